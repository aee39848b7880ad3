"""The one writer of CSV files. Text stays text when a spreadsheet opens them."""

import csv
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def write_csv(path: str | PathLike[str], columns: Mapping[str, Iterable[object]]) -> None:
    """Write equally long columns, by heading, as UTF-8. None and NaN are left blank."""
    rows = [[_cell(heading) for heading in columns]]
    rows += ([_cell(value) for value in row] for row in zip(*columns.values(), strict=True))
    # Excel takes a file for UTF-8 only if it starts with a mark, and other readers are happier without one.
    plain = all(cell.isascii() for row in rows for cell in row)
    with Path(path).open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)


def _cell(value: object) -> str:
    if isinstance(value, float):  # nearly every cell, and far quicker to tell than a Real
        return "" if math.isnan(value) else f"{value:.12g}"
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return _cell(float(value))
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) else text
