import datetime
import struct
import zipfile

import openpyxl
import pytest

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.tables import read_series, read_table

MARCH = [datetime.date(2024, 3, day) for day in (4, 11, 18)]
TWO_TIERS = [
    ["Weekly report"],
    ["Date", "Wild boar", None, "Pigs", None],
    [None, "Cases", "Deaths", "Cases", "Deaths"],
    *([day, 1 + n, 0, 10 + n, 5] for n, day in enumerate(MARCH)),
]


@pytest.fixture
def book(tmp_path):
    def save(rows, merges=(), epoch=None):
        made = openpyxl.Workbook()
        made.epoch = epoch or made.epoch
        for row in rows:
            made.active.append(row)
        for cells in merges:
            made.active.merge_cells(cells)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_a_merged_date_holds_for_each_row(book):
    rows = [
        ["Date", "Region", "Cases"],
        [MARCH[0], "N", 1],
        [None, "S", 2],
        [MARCH[1], "N", 4],
        [None, "S", 8],
    ]
    found = read_series(book(rows, ["A2:A3", "A4:A5"]), time="date", value="cases", combine="sum")
    assert found.values.tolist() == [3, 12]


def test_a_merged_count_is_added_once(book):
    rows = [["Date", "Farm", "Cases"], [MARCH[0], "A", 5], [MARCH[0], "B", None], [MARCH[0], "C", 1]]
    assert read_series(book(rows, ["C2:C3"]), time="date", value="cases", combine="sum").values.tolist() == [
        6
    ]


@pytest.mark.parametrize("merges", [["A1:E1", "A2:A3", "B2:C2", "D2:E2"], []])
def test_a_header_of_two_rows(book, merges):
    file = book(TWO_TIERS, merges)
    assert read_table(file).columns == [
        "Date",
        "Wild boar Cases",
        "Wild boar Deaths",
        "Pigs Cases",
        "Pigs Deaths",
    ]
    assert read_series(file, time="date", value="Pigs Cases").values.tolist() == [10, 11, 12]
    for name in ("Cases", "Pigs"):
        with pytest.raises(InputError, match=f"'{name}' stands for .*'Pigs Cases'"):
            read_series(file, time="date", value=name)


@pytest.mark.parametrize("top", ["Date,Cases,,\n,", "Date,Cases,Cases,Cases\nDate,"])
def test_a_name_over_several_columns_is_their_total(series, top):
    found = series(f"{top}Boar,Pigs,Total\n2024-03-04,1,2,3\n2024-03-11,4,5,9\n", time="date", value="cases")
    assert found.values.tolist() == [3, 9]
    assert coded(found.warnings, "several-subcolumns")


@pytest.mark.parametrize("wanted", ["TRUE", True, 1])
def test_booleans(book, series, wanted):
    keys = {"time": "t", "value": "n", "where": {"wild": wanted}}
    assert read_series(book([["t", "wild", "n"], [1, True, 5], [2, False, 6]]), **keys).values.tolist() == [5]
    assert series("t,wild,n\n1,WAHR,5\n2,FALSCH,6\n", **keys).values.tolist() == [5]


@pytest.mark.parametrize("second", [42431, datetime.date(2020, 3, 3)])
def test_day_numbers_from_1904(book, second):
    file = book([["date", "n"], [42430, 1], [second, 2]], epoch=datetime.datetime(1904, 1, 1))
    days = read_series(file, time="date", value="n").times.astype("datetime64[D]")
    assert days.astype(str).tolist() == ["2020-03-02", "2020-03-03"]


def test_a_stray_cell_in_the_far_corner(tmp_path):
    made = openpyxl.Workbook()
    made.active["A1"], made.active["XFD1048576"] = "date", 1
    made.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="as far as column XFD"):
        read_table(tmp_path / "book.xlsx")


def test_ods_with_merged_cells(tmp_path):
    def cell(value, extra=""):
        kind = "string" if isinstance(value, str) else "float"
        stored = f'office:value="{value}"' * (kind == "float")
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}" {stored} {extra}>{text}</table:table-cell>'

    rows = [
        cell("t") + cell("n"),
        cell(1, 'table:number-rows-spanned="2"') + cell(3),
        "<table:covered-table-cell/>" + cell(4),
    ]
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="S">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert read_series(tmp_path / "book.ods", time="t", value="n", combine="sum").values.tolist() == [7]


def xls(rows, in_1904):
    """The least that makes an Excel 97 file: records for a workbook and a sheet, inside a compound file."""

    def record(kind, form="", *values):
        return struct.pack(f"<HH{form}", kind, struct.calcsize(f"<{form}"), *values)

    def opening(start):
        name = record(0x85, "IHBB1s", start, 0, 1, 0, b"S")
        return record(0x809, "HH12x", 0x600, 5) + record(0x22, "H", in_1904) + name + record(0x0A)

    cells = b"".join(
        record(0x204, f"4HB{len(value)}s", row, column, 0, len(value), 0, value.encode())
        if isinstance(value, str)
        else record(0x203, "3Hd", row, column, 0, value)
        for row, values in enumerate(rows)
        for column, value in enumerate(values)
    )
    stream = opening(len(opening(0))) + record(0x809, "HH12x", 0x600, 0x10) + cells + record(0x0A)

    def entry(name, kind, child, start, size):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", text, len(text), kind, 1, -1, -1, child, start, size)

    head = struct.pack("<5H6x9i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0) + bytes(4)
    parts = [
        (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + head).ljust(512, b"\xff"),
        struct.pack("<10i", -3, -2, *range(3, 10), -2).ljust(512, b"\xff"),
        (entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)).ljust(512, b"\0"),
        stream.ljust(4096, b"\0"),
    ]
    return b"".join(parts)


@pytest.mark.parametrize(("in_1904", "number"), [(0, 43892), (1, 42430)])
def test_xls(tmp_path, in_1904, number):
    (tmp_path / "book.xls").write_bytes(xls([["date", "n"], [number, 7], [number + 1, 8]], in_1904))
    found = read_series(tmp_path / "book.xls", time="date", value="n")
    assert (found.summary["from"], found.values.tolist()) == ("2020-03-02", [7, 8])


@pytest.mark.parametrize("text", ["t,r,n\n1,a,1\n,b,2\n2,a,3\n,b,4\n", "t,r,n\n1,a,1\n2,,3\n1,b,2\n2,,4\n"])
def test_merged_cells_saved_as_text(series, text):
    assert series(text, time="t", value="n", combine="sum").values.tolist() == [3, 7]
    assert series(text, time="t", value="n", where={"r": "b"}).values.tolist() == [2, 4]
