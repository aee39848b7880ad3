"""Rows of cells from a text file, a workbook or a DataFrame."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any

from epifront.cautions import Caution
from epifront.errors import InputError, did_you_mean
from epifront.files import decode
from epifront.tables.cells import Cell, Merge, Row, folded, is_value, tidy, to_cell
from epifront.tables.workbooks import OLE, ZIP, Worksheet, read_workbook, unpacked_size

MAX_BYTES = 250_000_000

_SEPARATORS = ("\t", ";", ",", "|")
_SAVE_AS = "Save the table as CSV or xlsx."


@dataclass
class Sheet:
    """Every row of a source, titles and footnotes included."""

    rows: list[Row]
    separator: str | None = None
    guessed_encoding: str | None = None
    warnings: list[Caution] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    epoch: date | None = None


def read_file(path: Path, encoding: str | None, sheet: str | int | None, expecting: set[str]) -> Sheet:
    try:
        _check_size(path.stat().st_size)
        raw = path.read_bytes()
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*.*") if other.suffix == path.suffix]
        fix = did_you_mean(path.name, beside) if beside else "Check the path."
        raise InputError("there is no such file", fix) from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", "Give the path of a table's file.") from None
    if raw.startswith((ZIP, OLE)):
        _check_size(unpacked_size(raw))
        sheets, epoch = read_workbook(raw)
        chosen, warnings = _choose(sheets, sheet, expecting)
        return Sheet(chosen.rows, warnings=warnings, merges=chosen.merges, epoch=epoch)
    if sheet is not None:
        raise InputError("a text file has no sheets", "Leave the sheet out.", key="sheet")
    return _read_text(raw, encoding)


def read_frame(frame: Any) -> Sheet:
    """A DataFrame's rows, numbered from 1. An index that has a name, or holds dates, becomes a column.

    A mapping of columns of one length may stand in for it.
    """
    if isinstance(frame, Mapping):
        cells = zip(*(map(to_cell, (name, *column)) for name, column in frame.items()), strict=True)
        return Sheet([*enumerate(cells)])
    if any(frame.index.names) or frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp"):
        frame = frame.reset_index(allow_duplicates=True)
    titles = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    rows = zip(*(_column(column) for _, column in frame.items()), strict=True)
    return Sheet([(0, tuple(map(to_cell, titles))), *enumerate(rows, 1)])


def _column(column: Any) -> Iterator[Cell]:
    if column.dtype == object:  # It may hold lists, which cannot be told apart by a hash.
        return map(to_cell, column.where(column.notna(), None))
    places, distinct = column.factorize()
    return map([*map(to_cell, distinct), ""].__getitem__, places.tolist())


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the table takes {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB",
            "Save only the rows and columns that you need.",
        )


def _read_text(raw: bytes, encoding: str | None) -> Sheet:
    text, used = decode(raw, encoding)
    start = text[:2000].lstrip()
    if len(re.findall(r"[\x00-\x08\ufffd]", start)) > max(len(start) / 20, 5) or raw[:2] == b"\x1f\x8b":
        raise InputError("this is not a text table", f"Unpack it if it is compressed. {_SAVE_AS}")
    if re.match(r"<(!doctype|html|\?xml)|\[?\s*\{\s*\"", start, re.IGNORECASE):
        raise InputError("this is a web page, XML or JSON, not a table", f"Download the raw file. {_SAVE_AS}")
    # Lines are made as they are read: a list of them, or a StringIO, would take several times the file's size.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    del text
    separator = _separator(list(islice(lines, 200)))
    lines.seek(0)
    sheet = Sheet(list(_records(lines, separator)), separator)
    lines.seek(0)
    if sum(1 for _ in lines) > len(sheet.rows):
        lines.seek(0)
        _check_quotes(sheet.rows, lines.readlines(), separator)
    if encoding is None and not used.startswith("utf"):
        sheet.guessed_encoding = used
    return sheet


def _records(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    while True:
        first, batch = reader.line_num + 1, list[list[str]]()
        try:
            batch.extend(islice(reader, 2000))
        except csv.Error:
            raise _open_quote(_starts(batch, first)[-1]) from None
        if not batch:
            return
        starts = range(first, reader.line_num + 1)
        numbers = starts if len(starts) == len(batch) else _starts(batch, first)
        whole = "|".join(chain.from_iterable(batch))  # Most cells are tidy, which one look at many shows.
        if " |" in whole or "| " in whole or tidy(whole) != whole:
            batch = [list(map(tidy, record)) for record in batch]
        shared = dict[str, str]().setdefault  # Cells repeat, and one copy of each keeps a large table small.
        yield from zip(numbers, [tuple(map(shared, record, record)) for record in batch], strict=False)


def _starts(records: list[list[str]], first: int) -> list[int]:
    """The line on which each record starts, and then the next line, where cells hold line breaks."""
    return list(accumulate((1 + "".join(record).count("\n") for record in records), initial=first))


def _open_quote(line: int) -> InputError:
    return InputError(f"a quotation mark on line {line} is not closed", "Close it or remove it.")


def _check_quotes(rows: list[Row], lines: list[str], separator: str) -> None:
    """A cell may hold line breaks, but not whole rows: those were swallowed by a stray quotation mark."""
    ends = [line - 1 for line, _ in rows[1:]] + [len(lines)]
    for (line, _), end in zip(rows, ends, strict=False):
        if end == line:
            continue
        width = lines[line - 1].count(separator)
        for inner in lines[line:end]:
            cells = inner.strip().split(separator)
            if len(cells) > width > 0 and any(map(is_value, cells)) and '"' not in inner:
                raise _open_quote(line)


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most lines into equally many cells, and into whole numbers and dates."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        return declared[1]
    sample = [line[:20_000] for line in lines if line.strip() and not line.startswith("#")]

    def score(separator: str) -> float:
        by_width: Counter[int] = Counter()
        for line in sample:
            cells = [cell for _, row in _records([line], separator) for cell in row]
            if len(cells) > 1:
                by_width[len(cells)] += round(50 + 100 * _share_in_values(cells[:50]))
        return max(by_width.values(), default=0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    # Spaces occur in any table, so they count only when nothing else divides it.
    return " " if scores[best] < 25 * len(sample) and score(" ") > 2 * scores[best] else best


def _share_in_values(cells: list[Cell]) -> float:
    """By letters, since a cut at a decimal comma also leaves a number, though only the end of one."""
    return sum(len(str(cell)) for cell in cells if is_value(cell)) / max(
        1, sum(len(str(cell)) for cell in cells)
    )


def _choose(
    sheets: list[Worksheet], wanted: str | int | None, expecting: set[str]
) -> tuple[Worksheet, list[Caution]]:
    if wanted is not None:
        by_key = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        by_key |= {folded(sheet.name): sheet for sheet in sheets}
        if folded(str(wanted)) not in by_key:
            fix = did_you_mean(str(wanted), [sheet.name for sheet in sheets])
            raise InputError(f"there is no sheet '{wanted}'", fix, key="sheet")
        return by_key[folded(str(wanted))], []

    def promise(sheet: Worksheet) -> tuple[int, bool]:
        top = [cells for _, cells in sheet.rows[:100]]
        named = expecting & {folded(cell) for cells in top for cell in cells}
        return len(named), sum(any(map(is_value, cells)) for cells in top) > 1

    best = max(sheets, key=lambda sheet: (promise(sheet), not sheet.hidden))
    rivals = [repr(sheet.name) for sheet in sheets if sheet is not best and promise(sheet) == promise(best)]
    text = f"The sheet '{best.name}' was read, and not {', '.join(rivals)}. Set sheet to read another."
    return best, [Caution("several-sheets", text)] if rivals else []
