"""Rows that add up other rows, and would count everyone twice. They are known by their labels, or by their sums."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.tables.account import on_lines
from epifront.tables.cells import Cell, as_text, hints_at_total, is_total, is_value
from epifront.tables.sieve import Sieve

_REASON = "a row of totals"
_BY_SUM = "a row of totals, which is the sum of other rows"
_MOST_SERIES = 3000
_TIMES_COMPARED = 24


def drop_labelled_totals(sieve: Sieve, names: Iterable[str]) -> None:
    """Drop the rows that say "Total" in one of these columns, unless they are all that was asked for."""
    for name in names:
        totals = _labelled(sieve, [name], is_total)
        if (sieve.kept & ~totals).any():
            sieve.drop(totals, _REASON)


def drop_running_totals(sieve: Sieve, names: list[str], values: Floats, suspects: Flags) -> Flags:
    """Drop and give the rows that add up all those above, or all since the last such row.

    Only `suspects` and rows labelled like a total are tried, and the former need more rows to bear them out.
    """
    labelled = _labelled(sieve, names, hints_at_total)
    found = np.zeros(len(values), dtype=bool)
    counted = np.where(sieve.kept, values, 0)
    sums, places = np.cumsum(counted) - counted, np.cumsum(sieve.kept) - sieve.kept
    since, since_place, twice = 0.0, 0, 0.0
    for row in np.flatnonzero(sieve.kept & (labelled | suspects) & (counted > 0)).tolist():
        value, parts = counted[row], places[row] - since_place
        block = _equal(sums[row] - since, value) and (
            parts > 1 if labelled[row] else parts > 3 and value >= 10
        )
        if block or (twice and _equal(sums[row] - twice, value)):
            found[row], since, since_place, twice = True, sums[row] + value, places[row] + 1, twice + value
    sieve.drop(found, _BY_SUM, warn=True)
    return found


def drop_summed_series(
    sieve: Sieve, names: list[str], rows: Flags, times: NDArray[Any], values: Floats, regions: NDArray[Any]
) -> Flags:
    """Among the `rows`, drop and give those of a label whose value is, time after time, the sum of other labels'."""
    found = np.zeros(len(rows), dtype=bool)
    at = np.flatnonzero(rows)
    moments = np.unique(times[at], return_inverse=True)[1]
    series, columns = _series(sieve, names, at, moments)
    if not 0 < series.max() < _MOST_SERIES:
        return found
    counts = np.where(sieve.kept, values, 0)[at]
    busiest = np.argsort(-np.bincount(moments, np.abs(counts)))[:_TIMES_COMPARED]
    matrix = np.array([np.bincount(series, counts * (moments == moment)) for moment in busiest], float).T
    firsts = at[np.unique(series, return_index=True)[1]]
    labels = np.array([[as_text(sieve.table.cells[name][row]) for name in columns] for row in firsts])
    plain = np.ones(len(firsts), dtype=bool)
    # Subtotals are smaller than the total above them, and so are out of the way when it is tried.
    for one in np.argsort(matrix.sum(axis=1), kind="stable").tolist():
        hinted, own = any(map(hints_at_total, labels[one])), at[series == one]
        plain[one] = False
        parts = next(
            (each for each in _parts(matrix, labels, plain, one) if _adds_up(matrix, one, each, hinted)), None
        )
        # A region that happens to equal two others is counted twice by no one, so its label must agree.
        if parts is not None and (hinted or (regions[firsts[parts]] == regions[firsts[one]]).all()):
            found[own] = True
            continue
        plain[one] = True
        if parts is not None or (not regions[firsts[one]] and (hinted or _nearly_half(matrix, one))):
            text = (
                f"'{' '.join(labels[one])}' ({on_lines(sieve.table.lines[own].tolist())}) may be a total of other "
                "rows, but was kept. If it is one, choose the others with where."
            )
            sieve.table.warn(Caution("may-be-total", text))
    sieve.drop(found, _BY_SUM, warn=True)
    return found


def _labelled(sieve: Sieve, names: list[str], test: Any) -> Flags:
    found = np.zeros(len(sieve.table), dtype=bool)
    for name in names:
        cells = sieve.table.cells[name]
        worded = (
            cell for cell in cells if isinstance(cell, str) and (cell[:2].isalpha() or cell[-2:].isalpha())
        )
        if labels := set(filter(test, set(worded))):
            found |= np.array([cell in labels for cell in cells])
    return found


def _equal(first: Any, second: Any) -> Any:
    return abs(first - second) <= 1e-9 * abs(second)


def _numbered(cells: Iterable[Cell]) -> Integers:
    """Equal cells get equal numbers, in order of first appearance."""
    seen: dict[Cell, int] = {}
    return np.array([seen.setdefault(cell, len(seen)) for cell in cells])


def _series(sieve: Sieve, names: list[str], at: Integers, moments: Integers) -> tuple[Integers, list[str]]:
    """The series that each row belongs to, and the columns that tell the rows of one time apart."""
    span = int(moments.max()) + 1

    def slots(labels: Integers) -> int:
        return len(np.unique(labels * span + moments))

    series, taken, chosen = np.zeros(len(at), dtype=np.int64), span, []
    if taken == len(at):
        return series, []
    cells = sieve.table.cells
    names = [name for name in names if len(set(cells[name][: 2 * _MOST_SERIES])) <= _MOST_SERIES]
    columns = {name: _numbered(cells[name][row] for row in at.tolist()) for name in names}
    # A label comes back at most times. Another count or a remark does not.
    filling = {name: slots(labels) / span / (labels.max() + 1) for name, labels in columns.items()}
    for name in sorted(names, key=lambda name: (-round(filling[name], 1), is_value(cells[name][at[0]]))):
        if filling[name] < 0.4 or taken == len(at):
            break
        finer = _numbered((series * len(at) + columns[name]).tolist())
        if (more := slots(finer)) > taken:
            series, taken = finer, more
            chosen.append(name)
    if taken > 0.9 * len(at):
        return series, chosen
    # With no labels, a row's place among those of its time stands for one, if each time has as many rows.
    if np.ptp(np.bincount(moments)) == 0:
        series[np.argsort(moments, kind="stable")] = np.arange(len(at)) % (len(at) // span)
        return series, []
    return np.zeros_like(series), []


def _parts(matrix: Floats, labels: NDArray[Any], plain: Flags, one: int) -> Iterator[Integers]:
    """What a series may be the sum of: all others, those that share a label with it, or a run next to it."""
    others = np.flatnonzero(plain)
    yield others
    if labels.shape[1] > 1:
        same = labels[others] == labels[one]
        for column in range(labels.shape[1]):
            yield others[same[:, column]]
            yield others[np.delete(same, column, axis=1).all(axis=1)]
    for run in (others[others < one][::-1], others[others > one]):
        gaps = np.abs(np.cumsum(matrix[run[:200]], axis=0) - matrix[one]).sum(axis=1)
        if gaps.size:
            yield run[: gaps.argmin() + 1]


def _adds_up(matrix: Floats, one: int, parts: Integers, hinted: bool) -> bool:
    """A slip in a few of the totals is forgiven. Without a label to hint at it, small counts prove nothing."""
    total, rows = matrix[one], matrix[parts]
    telling = (total != 0) | rows.any(axis=0)
    agree = _equal(rows.sum(axis=0), total) & telling
    large = np.median(np.abs(total[agree])) > 30 if agree.any() else False
    if not agree.any() or agree.sum() < (0.5 if hinted or large else 0.8) * telling.sum():
        return False
    several = agree & ((rows != 0).sum(axis=0) > 1)
    return (hinted and len(matrix) > 2) or (
        several.sum() > 1 and np.log2(1 + np.abs(total[several])).sum() > 12
    )


def _nearly_half(matrix: Floats, one: int) -> bool:
    """Whether a series is always a little above all others together, as a total with some unplaced cases is."""
    total = matrix[one]
    rest = matrix.sum(axis=0) - total
    return (
        len(matrix) > 3
        and (total > 20).sum() > 3
        and bool(((total >= rest) & (total <= 1.1 * rest + 2)).all())
    )
