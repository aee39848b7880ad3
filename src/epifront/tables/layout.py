"""Finding the header and the body among titles, notes and empty rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from statistics import median_high

from epifront.errors import InputError
from epifront.tables.cells import Cell, Merge, Row, Spanned, as_text, folded, is_missing, is_total, is_value

SURPLUS = "more cells than the header has names"
NOTE = "a note, with no number or date"
_TOP_ROWS = 200
_DEEPEST_HEADER = 4


@dataclass(frozen=True)
class Layout:
    headings: list[tuple[str, ...]]
    """For each column, what each row of the header says of it, from the top down."""
    body: list[Row]
    left_out: dict[str, list[int]]
    """Lines, by the reason."""


def find_header(rows: list[Row], expecting: set[str]) -> int:
    """The index of the header: the row with the expected names, else the fullest row above the data."""
    top = {index: cells for index, (_, cells) in enumerate(rows[:_TOP_ROWS]) if _filled(cells)}
    if not top:
        raise InputError("the table is empty", "Check that it was saved or downloaded whole.")
    named = {index: len(expecting & {folded(_uncommented(cell)) for cell in top[index]}) for index in top}
    if most := max(named.values()):
        top = {index: cells for index, cells in top.items() if named[index] == most}
        return max(top, key=lambda index: _names(top[index]))
    top = {index: cells for index, cells in top.items() if not _is_remark(cells)} or top
    width = median_high([_filled(cells) for cells in top.values() if any(map(is_value, cells))] or [1])
    full = [index for index, cells in top.items() if 2 * _filled(cells) > width]
    first_data = next((index for index in full if any(map(is_value, top[index]))), full[-1])
    above = [index for index in full if index < first_data]
    # With nothing above it, the first row of values is itself the header: one column a day.
    return max(above, key=lambda index: (_names(top[index]), index + 1 in top), default=first_data)


def split(rows: list[Row], header: int, merges: Sequence[Merge] = (), *, tiers: bool = True) -> Layout:
    """The header around the row `header`, and the data below it. Without `tiers`, that row is all of it."""
    first, last = _header_rows(rows, header, merges) if tiers else (header, header)
    headings = _headings(rows, first, last, merges)
    _fill_down(rows, [merge for merge in merges if merge.top > last])
    left_out: dict[str, list[int]] = defaultdict(list)
    for line, cells in rows[:first]:
        if _filled(cells):
            left_out["above the header"].append(line)
    titles, width = [cells for _, cells in rows[first : last + 1]], len(headings)
    valued = lru_cache(1 << 14)(is_value)
    has_values = any(any(map(valued, cells)) for _, cells in rows[last + 1 :])
    # Most rows show that they are data by one cell, and a column whose cells repeat is the quickest to ask.
    sample = [cells for _, cells in rows[last + 1 : last + _TOP_ROWS] if len(cells) == width]
    witness = max(range(width), key=lambda at: _repeated_values([cells[at] for cells in sample]))
    labels = cache(lambda: _labels(cells for _, cells in rows[last + 1 :] if any(map(valued, cells))))
    body = []
    for row in rows[last + 1 :]:
        line, cells = row
        plain = len(cells) == width and valued(cells[witness])
        if not plain and not _filled(cells):
            left_out["empty"].append(line)
        elif cells in titles:
            left_out["repeats the header"].append(line)
        elif str(cells[0])[:2] == "# " or (
            not plain
            and has_values
            and not any(map(valued, cells))
            and not _is_record(cells, width, labels())
        ):
            left_out[NOTE].append(line)
        elif not plain and _filled(cells[width:]):
            left_out[SURPLUS].append(line)
        else:
            body.append(row)
    if len(left_out.get(SURPLUS, ())) > len(body):
        raise InputError(
            f"line {left_out[SURPLUS][0]} and most others have {SURPLUS} (line {rows[header][0]})",
            'Name every column, and put quotation marks round cells that hold the separator, as in "1,5".',
        )
    if not body:
        raise InputError(
            f"there are no rows of data under the header on line {rows[header][0]}",
            "Check that the table was saved or downloaded whole.",
        )
    return Layout(headings, body, dict(left_out))


def trimmed_square(rows: Sequence[Sequence[Cell]]) -> list[list[Cell]]:
    """A matrix without the titles above it, the notes below, its totals and its empty columns."""
    rows = [row for row in rows if _filled(row) and not as_text(row[0]).startswith("#")]
    widest = max(map(_filled, rows), default=0)
    full = [at for at, row in enumerate(rows) if 2 * _filled(row) > widest - (widest == 2)]
    rows = rows[full[0] : full[-1] + 1] if full else []
    if len(rows) > 1 and is_total(rows[-1][0]):
        rows = rows[:-1]
    used = sorted({at for row in rows for at, cell in enumerate(row) if cell != ""})
    kept = [[row[at] for at in used if at < len(row)] for row in rows]
    # In a list of pairs, which is longer than it is wide, "total" may head the values themselves.
    has_totals = bool(kept) and is_total(kept[0][-1]) and len(kept[-1]) > len(kept)
    return [row[:-1] for row in kept] if has_totals else kept


def _labels(rows: Iterable[Sequence[Cell]]) -> set[Cell]:
    return {cell for cell in {cell for cells in rows for cell in cells} if not is_missing(cell)}


def _is_record(cells: Sequence[Cell], width: int, labels: set[Cell]) -> bool:
    """A row that starts with a code such as C17, or with a label that rows of data have, only lacks its figures.

    The label may stand in another column there, as a town does at the other end of a link.
    """
    is_known = cells[0] in labels and _filled(cells) > 1
    return len(cells) == width and (is_known or bool(re.fullmatch(r"\w[\w/-]*\d", as_text(cells[0]))))


def _repeated_values(cells: list[Cell]) -> int:
    return 2 * sum(map(is_value, cells)) - len(set(cells))


def _header_rows(rows: list[Row], header: int, merges: Sequence[Merge]) -> tuple[int, int]:
    first = last = header
    while last - first + 1 < _DEEPEST_HEADER:
        if last + 2 < len(rows) and _are_tiers(rows, last, merges, named=last):
            last += 1
        elif first > 0 and _are_tiers(rows, first - 1, merges, named=first):
            first -= 1
        else:
            break
    return first, last


def _are_tiers(rows: list[Row], top: int, merges: Sequence[Merge], named: int) -> bool:
    """Whether the row `top` and the next are two tiers of one header, of which `named` is known to be one."""
    upper, lower = _padded(rows[top : top + 2])
    if not _filled(upper) or not _filled(lower) or upper == lower or _is_remark(upper):
        return False
    pairs = list(zip(upper, lower, strict=True))
    start = next(at for at, pair in enumerate(pairs) if pair != ("", ""))
    if _filled(upper) == 1 and upper[start] != "" and lower[start] != "":
        return False  # a title
    if any(merge.top <= top < merge.bottom for merge in merges) and lower[start] == "":
        return True
    other = lower if named == top else upper
    if any(map(is_value, other)) and (named == top or not _has_twins(lower)):
        return False
    if named == top and not any(is_value(cell) for _, cells in rows[top + 2 : top + 20] for cell in cells):
        return False  # In a table of words, the first row of data looks like a header too.
    if any(merge.bottom == top and _filled(lower[merge.left : merge.right + 1]) > 1 for merge in merges):
        return True
    # Saved as text, a merged cell leaves blanks or twins, which only the other tier tells apart.
    if named == top:
        return _has_twins(upper) or any(above == "" != below for above, below in pairs[start + 1 :])
    return _has_twins(lower) or (upper[start] != "" == lower[start] and _filled(upper) > 1)


def _headings(rows: list[Row], first: int, last: int, merges: Sequence[Merge]) -> list[tuple[str, ...]]:
    tiers = [[as_text(_uncommented(cell)) for cell in cells] for cells in _padded(rows[first : last + 1])]
    for depth, tier in enumerate(tiers[:-1]):
        spans = [merge for merge in merges if merge.top <= first + depth <= merge.bottom]
        for at in range(1, len(tier)):
            merged = any(merge.left < at <= merge.right for merge in spans)
            # Without merges to go by, a name reaches over the blanks to its right, if it has parts itself.
            below = tiers[depth + 1]
            implied = (
                not spans and below[at] and below[at - 1] and all(t[at] == t[at - 1] for t in tiers[:depth])
            )
            if not tier[at] and (merged or implied):
                tier[at] = tier[at - 1]
    return [tuple(dict.fromkeys(filter(None, parts))) for parts in zip(*tiers, strict=True)]


def _fill_down(rows: list[Row], merges: Sequence[Merge]) -> None:
    """A merged cell holds for each row that it spans."""
    for top, left, bottom, _ in merges:
        if top < len(rows) and left < len(rows[top][1]):
            cell = rows[top][1][left]
            copy = cell if isinstance(cell, str) else Spanned(cell)
            for at, (line, cells) in enumerate(rows[top + 1 : bottom + 1], top + 1):
                if _filled(cells):
                    rows[at] = (line, (*cells[:left], copy, *cells[left + 1 :]))


def _padded(rows: list[Row]) -> list[list[Cell]]:
    width = max(len(cells) for _, cells in rows)
    return [[*cells, *[""] * (width - len(cells))] for _, cells in rows]


def _has_twins(cells: Sequence[Cell]) -> bool:
    return len(set(cells) - {""}) < _filled(cells)


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _names(cells: Sequence[Cell]) -> int:
    return len({cell for cell in cells if not is_missing(cell)})


def _uncommented(cell: Cell) -> Cell:
    """NumPy and gnuplot write the header as a comment."""
    return cell.removeprefix("# ") if isinstance(cell, str) else cell


def _is_remark(cells: Sequence[Cell]) -> bool:
    first = as_text(cells[0])
    return first.startswith(("# ", "sep=", "```")) or first.endswith(":")
