"""Numbers as people write them: with either decimal mark, and with marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable

from epifront.tables.cells import Cell

OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{OTHER_MARK[decimal]} '’]"
    # Groups of two, before the last three digits, are India's lakhs and crores.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in OTHER_MARK}
# Plain numbers, which can add nothing once their mark is proved.
_SETTLED = {decimal: re.compile(rf"-?\d+[{decimal}]\d+") for decimal in OTHER_MARK}
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")


def to_number(cell: Cell, decimal: str, *, grouped: bool = True) -> float:
    """The cell's value with the given decimal mark, or NaN if it is not a finite number."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else math.nan
    if len(cell) < 300 and cell.removeprefix("-").replace(decimal, "", 1).isdecimal():
        return float(cell.replace(",", "."))
    text = cell if cell.isascii() else _plain(cell)
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if not _PATTERNS[decimal].fullmatch(text) or (not grouped and OTHER_MARK[decimal] in text):
        return math.nan
    try:
        return to_number(float(re.sub(f"[{OTHER_MARK[decimal]} '’]", "", text).replace(",", ".")), decimal)
    except ValueError:
        return math.nan


def _plain(text: str) -> str:
    """Digits of any script as ASCII. Superscripts stay: they mark footnotes, and are no part of a number."""
    digits = "".join(str(unicodedata.decimal(letter, letter)) for letter in text)
    return digits.translate(str.maketrans("−–－．，", "---.,"))


def survey(cells: Iterable[Cell]) -> tuple[dict[str, str], list[str]]:
    """For each decimal mark a cell that can be read only with it, and the cells that read two ways."""
    proofs: dict[str, str] = {}
    doubtful = []
    for cell in cells:
        if not isinstance(cell, str) or cell.isdecimal():
            continue
        if proofs and _SETTLED[next(iter(proofs))].fullmatch(cell):
            continue
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if math.isnan(point) != math.isnan(comma):
            proofs.setdefault("," if math.isnan(point) else ".", cell)
        elif not math.isnan(point) and point != comma:
            doubtful.append(cell)
    return proofs, doubtful
