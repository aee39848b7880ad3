"""The sheets of an xlsx, xls, xlsb or ods workbook. Calamine reads the cells; the rest is looked up here."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any
from xml.etree import ElementTree

from epifront.errors import InputError
from epifront.tables.cells import Merge, Row, to_cell

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_MOST_CELLS = 100_000_000
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass(frozen=True)
class Worksheet:
    name: str
    rows: list[Row]
    merges: list[Merge]
    hidden: bool


def unpacked_size(raw: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        return len(raw)


def read_workbook(raw: bytes) -> tuple[list[Worksheet], date | None]:
    """The sheets, and the date of day number 0 if the workbook has its own."""
    import python_calamine as calamine

    try:
        parts = _parts(raw)
        for name, part in parts.items():
            if "worksheets/" in name:
                _check_extent(part)
        spans = dict(_ods_merges(parts.get("content.xml", b"")))
        epoch = _epoch(raw, parts)
        parts.clear()
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [
            _worksheet(
                book.get_sheet_by_name(about.name),
                spans.get(about.name),
                about.visible != calamine.SheetVisibleEnum.Visible,
            )
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A damaged file can make calamine panic, and a panic is no Exception.
        sheets = []
    if not sheets:
        raise InputError(
            "this is not a workbook, or it is damaged or protected by a password",
            "Unpack it if it is an archive, or save the table again as CSV or xlsx.",
        )
    return sheets, epoch


def _worksheet(sheet: Any, spans: list[Merge] | None, hidden: bool) -> Worksheet:
    values = sheet.to_python(skip_empty_area=False)
    rows: list[Row] = [(line, tuple(map(to_cell, row))) for line, row in enumerate(values, 1)]
    merges = spans or [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
    return Worksheet(sheet.name, rows, merges, hidden)


def _parts(raw: bytes) -> dict[str, bytes]:
    if not raw.startswith(ZIP):
        return {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}


def _check_extent(sheet: bytes) -> None:
    """Calamine holds the whole rectangle of a sheet, and ends the process if one stray cell makes it too large."""
    far = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
    if not far:
        return
    letters = max(far, key=lambda name: (len(name), name))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    height = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>/]*><(?!/)', sheet)), default=0)
    if width * height > _MOST_CELLS:
        raise InputError(
            f"a sheet has cells as far as column {letters.decode()} and row {height}",
            "Delete the stray cells, or save the table as CSV.",
        )


def _epoch(raw: bytes, parts: dict[str, bytes]) -> date | None:
    if raw.startswith(OLE):  # The record Date1904 follows the one that opens the workbook.
        record = re.search(
            rb"\x09\x08..\x00[\x05\x06]\x05\x00.*?\x22\x00\x02\x00([\x00\x01])\x00", raw, re.DOTALL
        )
        in_1904 = record is not None and record[1] == b"\x01"
    else:
        settings = parts.get("xl/workbook.xml") or parts.get("content.xml", b"")
        in_1904 = bool(re.search(rb'date1904="(1|true)"|null-date [^>]*"1904-01-01', settings))
    return date(1904, 1, 1) if in_1904 else None


def _ods_merges(content: bytes) -> Iterator[tuple[str, list[Merge]]]:
    """Calamine gives the merged cells of Excel's formats only."""
    if b"-spanned=" not in content:
        return

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    for table in ElementTree.fromstring(content).iter(f"{_ODS}table"):
        merges, top = [], 0
        for row in table.iter(f"{_ODS}table-row"):
            left = 0
            for cell in row:
                down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if down * across > 1:
                    merges.append(Merge(top, left, top + down - 1, left + across - 1))
                left += count(cell, "columns-repeated")
            top += count(row, "rows-repeated")
        yield table.get(f"{_ODS}name", ""), merges
