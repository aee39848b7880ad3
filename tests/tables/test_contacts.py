import pytest

from epifront import InputError, read_contacts

LABELLED = {"[0,20)": {"[0,20)": 1.5, "20+": 2}, "20+": {"[0,20)": 3, "20+": 4e-8}}


def read(tmp_path, text):
    (tmp_path / "contacts.csv").write_text(text, encoding="utf-8")
    return read_contacts(tmp_path / "contacts.csv")


@pytest.mark.parametrize(
    "text",
    [
        '"","[0,20)","20+"\n"[0,20)",1.5,2\n"20+",3,4e-08\n',
        "age;[0,20);20+;Total\n[0,20);1,5;2;3,5\n20+;3;4e-08;3\nTotal;4,5;2;6,5\n",
        '"[0,20)","20+"\n1.5,2\n3,4e-08\n',
        '"[0,20)" "20+"\n"[0,20)" 1.5 2\n"20+" 3 4e-08\n',
        "\ufeffContacts a day\n\nage;[0,20);20+\n[0,20);1,5;2\n20+;3;4e-08\nSource: a survey\n",
        '"","age.group","contact.age.group","contacts"\n"1","[0,20)","[0,20)",1.5\n"2","20+","[0,20)",3\n'
        '"3","[0,20)","20+",2\n"4","20+","20+",4e-08\n',
    ],
)
def test_the_forms_that_r_and_spreadsheets_write(tmp_path, text):
    assert read(tmp_path, text) == LABELLED


def test_bare_numbers_are_rows(tmp_path):
    assert read(tmp_path, "1.5,2\n3,4\n") == [[1.5, 2], [3, 4]]


def test_numbers_may_be_labels(tmp_path):
    assert read(tmp_path, ",0,20\n0,1,2\n20,3,4\n") == {"0": {"0": 1, "20": 2}, "20": {"0": 3, "20": 4}}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",a,b,c\na,1,2,3\nb,4,5,6\n", "2 rows of 3 values"),
        (",a,b\na,1,NA\nb,3,4\n", "'NA' is not a number"),
        (",a,b\na,1,\nb,3,4\n", "missing"),
        (",a,b\na,1,2\na,3,4\n", "twice"),
        ("", "no table"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)
