import datetime
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epifront.errors import InputError
from epifront.files import decode
from epifront.tables import read_series, read_table, sources

CLEAN = "date,place,cases\n2020-03-01,Málaga,1200\n2020-03-02,Málaga,7.5\n2020-03-13,Málaga,15000\n2020-03-14,Jaén,0\n"
DAYS = np.array(["2020-03-01", "2020-03-02", "2020-03-13"], dtype="datetime64[s]")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


def assert_clean(source, **options):
    series = read_series(source, time="date", value="cases", where={"place": "Málaga"}, **options)
    assert series.values.tolist() == [1200, 7.5, 15000]
    assert (series.times == DAYS).all()
    return series


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
def test_encodings(saved, encoding):
    assert_clean(saved(CLEAN, encoding))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Łódź,Poznań,Białystok", "cp1250"),
        ("Plzeň,České Budějovice,Třebíč", "cp1250"),
        ("Diyarbakır,Muğla,Eskişehir", "cp1254"),
        ("Liège,Besançon,l’Île,20 °C", "cp1252"),
        ("Ñuñoa,São Tomé,Köln", "cp1252"),
        ("дата,область,случаи\nМосква,Новосибирская область", "cp1251"),
        ("Тверь,Омск", "cp1251"),
        ("Αθήνα,Θεσσαλονίκη,Πάτρα", "cp1253"),
        ("日期,地区,确诊病例\n北京市,湖北省,上海市", "gbk"),
        ("日付,都道府県,感染者数\n東京都,さいたま市,ほっかいどう", "cp932"),
    ],
)
def test_code_pages(text, encoding):
    assert decode(text.encode(encoding))[0] == text


def test_a_named_encoding_decides():
    assert decode("Plzeň".encode("cp1250"), "cp1250") == ("Plzeň", "cp1250")
    with pytest.raises(InputError, match="line 2 is not utf-8"):
        decode(b"a\n\xe9", "utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        decode(b"a", "klingon")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("15000", "15\xa0000"),
        CLEAN.replace("1200", '"1,200"').replace("15000", "1.5E+04"),
        CLEAN.replace(",", "\t").upper(),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n,,,\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Cases, Spain, 2020, by place\nSource:,ISCIII\n\n"
        + CLEAN
        + "Total,,16207.5\n* Revised, twice, in 2021\n",
        CLEAN.replace("cases\n", "cases\n,,(people)\n"),
        "# " + CLEAN,
        unicodedata.normalize("NFD", CLEAN),
        "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    ],
)
def test_layouts(saved, text):
    assert_clean(saved(text))


def test_the_header_is_found_without_a_hint(saved):
    table = read_table(saved("A report\nSource:,ISCIII\n\n,Where,How many\n" + CLEAN + "Notes, none\n"))
    assert table.columns == ["date", "place", "cases"]
    assert table.to_pandas().cases.to_dict() == {6: 1200, 7: 7.5, 8: 15000, 9: 0}


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%d-%m-%y",
            "%Y/%m/%d",
            "%y/%m/%d",
            "%Y%m%d",
            "%d %b %Y",
            "%d-%b-%y",
        ),
        *(
            "%B %d, %Y",
            "%a, %d %b %Y",
            "%d%b%Y",
            "%Y-%m-%dT00:00:00Z",
            "%Y-%m-%d 00:00:00+01:00",
            "%G-W%V-%u",
        ),
        *("%m/%d/%Y 12:00 AM", "%d de marzo de %Y", "%d. März %Y", "%Y年%m月%d日", "%A %d %B %Y"),
    ],
)
def test_spellings_of_dates(saved, form):
    rows = "".join(f'"{day.item().strftime(form)}",{count}\n' for count, day in enumerate(DAYS))
    assert (read_series(saved(f"date,n\n{rows}"), time="date", value="n").times == DAYS).all()


@pytest.mark.parametrize(
    ("name", "cells", "first", "period"),
    [
        ("t", "2020-W53 2021-W01", "2020-12-28", "week"),
        ("year_week", "2020-01 2020-02", "2019-12-30", "week"),
        ("t", "2020-12 2020-13", "2020-03-16", "week"),
        ("week", "202001 202002", "2019-12-30", "week"),
        ("t", "2020-01 2020-02", "2020-01-01", "month"),
        ("t", "Jan-2020 Feb-2020", "2020-01-01", "month"),
        ("Date", "43891 43892", "2020-03-01", None),
        ("t", "2020-03-01T05:30+05:30 2020-03-01T20:00-04:00", "2020-03-01", None),
    ],
)
def test_weeks_months_serials_and_zones(saved, name, cells, first, period):
    series = read_series(saved(f"{name},n\n" + ",1\n".join([*cells.split(), ""])), time=name, value="n")
    assert (series.times[0], series.period) == (np.datetime64(first), period)
    assert series.elapsed()[1] == {"week": 7, "month": 31, None: 1}[period]


def test_ambiguous_dates_name_their_setting(saved):
    file = saved("date,n\n03/04/2020,1\n04/04/2020,2\n05/04/2020,3\n")
    with pytest.raises(InputError, match=r"3 April 2020 or 4 March 2020.*date_order"):
        read_series(file, time="date", value="n")
    assert read_series(file, time="date", value="n", date_order="dmy").elapsed().tolist() == [0, 1, 2]
    assert read_series(file, time="date", value="n", date_order="mdy").elapsed().tolist() == [0, 31, 61]
    with pytest.raises(InputError, match="has the month first"):
        read_series(saved("date,n\n13/04/2020,1\n04/14/2020,2\n"), time="date", value="n")


@pytest.mark.parametrize("separator", ",;\t")
def test_ambiguous_numbers_name_their_setting(saved, separator):
    file = saved("t,n\n1,1.234\n2,2.345\n".replace(",", separator))
    with pytest.raises(InputError, match=r"1\.234 or 1234.*decimal"):
        read_series(file, time="t", value="n")
    assert read_series(file, time="t", value="n", decimal=",").values.tolist() == [1234, 2345]
    assert read_series(file, time="t", value="n", decimal=".").values.tolist() == [1.234, 2.345]


def test_other_cells_settle_a_number(saved):
    assert read_table(saved("a;b\n1.234;0,5\n2.345;1\n")).numbers("a").tolist() == [1234, 2345]
    assert read_table(saved("a;b\n1,234;0\n0,345;1\n")).numbers("a").tolist() == [1.234, 0.345]
    assert read_table(saved("a\tb\n5,623\t1\n")).numbers("a", small=True).tolist() == [5.623]


def test_odd_numbers(saved):
    numbers = read_table(
        saved("t;n\n1;−2\n2;(3)\n3;１２\n4;1'234.5\n5;12²\n6;inf\n7;1,00,000\n8;1e999\n")
    ).numbers("n")
    np.testing.assert_array_equal(numbers, [-2, -3, 12, 1234.5, np.nan, np.nan, 100_000, np.nan])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["Cases"], [], [None, "Date", "Place", "Cases", "Rate"]]:
        sheet.append(row)
    for day, count in ((1, 1200), (2, 7.5), (13, "15000")):
        sheet.append([None, datetime.date(2020, 3, day), "Málaga", count, 1.234])
    book.save(tmp_path / "book.xlsx")
    assert assert_clean(tmp_path / "book.xlsx").lines.tolist() == [4, 5, 6]
    assert read_table(tmp_path / "book.xlsx", sheet=2).numbers("rate").tolist() == [1.234] * 3
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table(tmp_path / "book.xlsx", sheet="Dta")


def test_a_dataframe(saved):
    assert_clean(pd.read_csv(saved(CLEAN), parse_dates=["date"], index_col="date"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("date,cases\n", "no rows of data"),
        ("<!DOCTYPE html><html>", "web page"),
        ("PK\x03\x04 cut short", "damaged"),
        ("2020-01-01,3\n2020-01-02,4\n", "add a row of column names"),
        ("date,cases\n2020-01-01,3,5\n2020-01-02,4,5\n", "more cells"),
        ('date,cases\n2020-01-01,"3\n2020-01-02,4\n2020-01-03,5\n', "line 2 is not closed"),
        ("date,cases,cases\n2020-01-01,3,4\n", "more than one column"),
        ("date,cases\n2020-01-01,few\n2020-01-02,many\n", "'few' is not a number"),
        ("date;cases\n2020-01-01;1,5\n2020-01-02;2.5\n", "has both"),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words) as caught:
        read_series(saved(text), time="date", value="cases")
    assert caught.value.file.name == "table.csv"


def test_a_table_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit is 250 MB"):
        read_table(tmp_path / "huge.csv")


def test_lines_are_counted_through_cells_with_line_breaks(saved):
    table = read_table(saved('t,note\n1,"two\nlines"\n' + "".join(f"{t},x\n" for t in range(2, 2500))))
    assert table.lines.tolist() == [2, *range(4, 2502)]


def test_a_name_with_a_space_is_missed_whole(saved):
    with pytest.raises(InputError, match=r"no column 'Wild boar'\. Did you mean 'Wild boar cases'"):
        read_series(saved("t,Wild boar cases\n1,2\n"), time="t", value="Wild boar")


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize("repeats", [1, 60])
def test_a_decimal_comma_in_every_row_is_not_taken_for_the_separator(saved, separator, repeats):
    text = "from;to;kind;rate\n" + "Málaga;León;road;0,012\nLeón;Ronda;rail;1,25\n" * repeats
    table = read_table(saved(text.replace(";", separator)))
    assert table.columns == ["from", "to", "kind", "rate"]
    assert table.numbers("rate", measured=True).tolist() == [0.012, 1.25] * repeats


def test_a_row_whose_only_number_is_in_full_width_digits_is_kept(saved):
    table = read_table(saved("place,rate\n東京,０．２５\n大阪,0.5\n京都,－１\n"))
    assert table.numbers("rate").tolist() == [0.25, 0.5, -1]
