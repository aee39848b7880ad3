"""One cell of a table: tidying it, and telling a value from a word."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from numbers import Real
from typing import NamedTuple

# Text, or a number that a workbook or a DataFrame stored as one.
Cell = str | float
# The line on which a row starts, and its cells.
Row = tuple[int, Sequence[Cell]]


class Merge(NamedTuple):
    """The first and last row and column of a merged cell, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int


class Spanned(float):
    """A number that stands in a row only because the cell above is merged over it."""


_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\u200b\u200e\u200f\ufeff]")
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "n/d", "missing"}
    | {"-", "--", "–", "—", ".", "..", "...", ":", "?"}
)
_TOTALS = (
    "(sub-?|sous-)?(totals?|totale[sn]?|totaal|totaux|totalt)|sum|(zwischen|gesamt)?summe|suma|gesamt(ergebnis)?"
    "|insgesamt|razem|ogółem|celkem|összesen|toplam|итого|всего|合计|合計|总计|小计|합계"
)
_TOTAL = re.compile(rf"(grand )?({_TOTALS})( g[eé]n[eé]ral| geral)?:?")
_HINT_OF_TOTAL = re.compile(rf"\b({_TOTALS}|all|overall|ensemble|alle|tod[oa]s|tous|toutes|ergebnis)\b")
_TRUTHS = {
    **dict.fromkeys(["true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "prawda"], True),
    **dict.fromkeys(["false", "0", "falsch", "faux", "falso", "onwaar", "fałsz"], False),
}
_VALUE = re.compile(
    r"[-+−－(]?[.,]?\d[-+−\d.,．，:/'’ TWZe)年月日]*"
    r"|(?:[^\W\d]+,? )?(?:\d\d?\w{0,2}[-./ ]*(?:de )?[^\W\d]{3,10}|[^\W\d]{3,10}\.? \d\d?\w{0,2},?)"
    r"[-./ ]*(?:de )?\d\d(?:\d\d)?(?: \d.*)?"
    r"|[^\W\d]{3,10}\.?[- ][^\W\d]{3,10}\.? \d{4}|\d{4}[- ]?[QHw]\d\d?|[QHW]\d\d?[-/ ]\d{4}"
    r"|\d[-\d./]+[ T]\d\d?:\d\d.*|\d\.?\d*E[-+]?\d+"
    r"|[-+−NSEW]? ?\d[\d.,]* ?[°º][\d.,'\"′″’” ]*[NSEWO]?",
)


def tidy(text: str) -> str:
    """The text without invisible characters or spare spaces, with accents joined to their letters."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def to_cell(value: object) -> Cell:
    """A value of a workbook or a DataFrame. True and False are 1 and 0, and a date is its ISO text."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, float | int | Real):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else tidy(str(value))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def folded(cell: Cell) -> str:
    """The form in which names are compared: whatever their letter case, spacing and accents."""
    letters = unicodedata.normalize("NFKD", tidy(as_text(cell)).casefold())
    return "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")


def words(name: str) -> str:
    """A column's name as folded words with spaces between, however it joined them: "weekEnding", "week_ending"."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", name))


def code(cell: Cell) -> str:
    """The form in which labels are compared: folded, and without the leading zeros that spreadsheets lose."""
    return re.sub(r"^0*(\d+)(?:\.0)?$", r"\1", folded(cell))


def truth(cell: Cell) -> bool | None:
    """What a spreadsheet's TRUE or FALSE says, in any of its languages."""
    return _TRUTHS.get(as_text(cell).lower())


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and _TOTAL.fullmatch(cell.lower()) is not None


def hints_at_total(cell: Cell) -> bool:
    """Whether the cell may label a total, as "All regions" and "North total" do. Only the sums can tell."""
    return isinstance(cell, str) and _HINT_OF_TOTAL.search(cell.lower()) is not None


def is_value(cell: Cell) -> bool:
    """Whether the cell has the look of a number, a date or an angle."""
    return not isinstance(cell, str) or (len(cell) < 50 and _VALUE.fullmatch(cell) is not None)
