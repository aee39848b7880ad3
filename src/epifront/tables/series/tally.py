"""Line lists, with one row a case, counted by day, week or month."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.account import on_lines
from epifront.tables.calendars import period_after, period_start
from epifront.tables.cells import is_value, words
from epifront.tables.numbers import to_number
from epifront.tables.series.record import Series
from epifront.tables.sieve import Sieve
from epifront.tables.table import Table
from epifront.tables.times import DAY, Times, show

_MOST_COUNTS = 5_000_000
_COUNT_NAME = re.compile(
    r"^n$|\b(cases|count|casos|cas|casi|falle|anzahl|deaths|dead|value|total|incidence)\b"
)
_ID_NAME = re.compile(r"\b(id|no|nr|number|age|x|y|lon|lat|longitude|latitude|easting|northing)\b|^case$")


@dataclass(frozen=True)
class Bins:
    """Every period from the first to the last, and the one that each row falls in."""

    times: NDArray[Any]  # a date begins its period, and a number ends it
    of_row: Integers
    whole: Flags  # not cut short by `from` or `to`
    period: str | None


def refuse_counts(sieve: Sieve, times: Times, used: set[str]) -> None:
    """A table of counts whose `value` was forgotten must not pass for a list of single cases."""
    table, rows = sieve.table, np.flatnonzero(sieve.kept)
    sample = {
        name: [cells[row] for row in rows[:500]] for name, cells in table.cells.items() if name not in used
    }
    numeric = [
        name
        for name, cells in sample.items()
        if not _ID_NAME.search(words(name))
        and any(is_value(cell) and abs(to_number(cell, ".") - 1) > 0 for cell in cells)
    ]
    counts = [name for name in numeric if _COUNT_NAME.search(words(name))]
    moments, sizes = np.unique(times.values[rows], return_counts=True)
    gaps = np.diff(moments).astype(float)
    even = gaps.size > 0 and (gaps < 1.2 * gaps.min()).mean() > 0.7 and (sizes == sizes[0]).mean() > 0.9
    if numeric and (even or (counts and sizes.max() == 1)):
        raise InputError(
            "no column is named as the value, and these rows look like counts rather than single cases",
            f'Name it, as in value = "{(counts or numeric)[0]}". To count the rows, write value = "1".',
            key="value",
        )
    if counts:
        text = f"Each row was counted as one case. To add up '{counts[0]}', name it as value, and set period."
        table.warn(Caution("rows-counted", text))


def report_uncounted(lines: list[int], table: Table) -> None:
    """A row with no date or place lowers a sum, so it is not dropped in silence as a blank in a series is."""
    if lines:
        text = f"Rows with no time or place were not counted: {len(lines):,} ({on_lines(lines)})."
        table.warn(Caution("cases-not-counted", text))


def bins(
    sieve: Sieve, rows: Flags, times: Times, limits: tuple[Any, Any], period: str | float | None
) -> Bins:
    """The periods that cover the `rows`, or that reach to the limits where those are given."""
    if not times.dated:
        if isinstance(period, str):
            raise InputError(
                f"the times are numbers, which have no {period}s", "Give a number.", key="period"
            )
        return _numbered_bins(times.values, rows, limits, period or 1.0)
    days = times.days
    weeks = sieve.table.weeks or "iso"
    own = times.period or _spacing(np.unique(days[rows]))
    if period is not None and not isinstance(period, str):
        if period % 1:
            raise InputError(f"cases cannot be counted by {period:g} days", "Give whole days.", key="period")
        zero = (days[rows].min() if limits[0] is None else period_start(limits[0], "day")) - DAY
        in_days = tuple(None if limit is None else np.floor((limit - zero) / DAY) for limit in limits)
        found = _numbered_bins((days - zero) / DAY, rows, (in_days[0], in_days[1]), period)
        return replace(found, times=zero + (found.times - period + 1).astype(int) * DAY)
    period = period or own
    if period_after(days[rows][:1], period) < period_after(days[rows][:1], own):
        if times.period:
            raise InputError(f"the table gives only the {own} of each row", "Leave it out.", key="period")
        own = period
    ends = np.array([days[rows].min(), days[rows].max()])
    span = np.array(
        [end if limit is None else limit for end, limit in zip(ends, limits, strict=True)], ends.dtype
    )
    _check_size((span[1] - span[0]) / DAY)
    # Dates a week apart are kept as they are, whichever day of the week they name.
    shift = ends[0] - period_start(ends, period, weeks)[0] if period == own == "week" else 0 * DAY
    every_day = np.arange(period_start(span, "day")[0], span[1] + np.timedelta64(1, "s"), DAY)
    starts = np.unique(period_start(every_day - shift, period, weeks)) + shift
    closes = period_after(starts, period)
    whole = np.ones(len(starts), dtype=bool)
    whole[0] &= limits[0] is None or starts[0] >= span[0]
    whole[-1] &= limits[1] is None or period == own or closes[-1] <= span[1] + DAY
    if limits[1] is None and period != own and closes[-1] > period_after(ends, own)[1]:
        sieve.table.warn(incomplete(period, ends[1]))
    return Bins(starts, np.searchsorted(starts, days, side="right") - 1, whole, period)


def incomplete(period: str, end: Any) -> Caution:
    text = f"The last {period} may be incomplete: the rows end at {show(end)}. Say how far the list goes with to."
    return Caution("last-period-incomplete", text)


def tally(found: Bins, rows: Flags, regions: Integers, values: Floats) -> tuple[Integers, Floats]:
    """The place of each of the `rows` among the counts, and the counts: a row a period and a column a region."""
    width = int(regions[rows].max()) + 1
    _check_size(len(found.times) * width)
    places = found.of_row[rows] * width + regions[rows]
    return places, np.bincount(places, values[rows], len(found.times) * width).astype(float).reshape(
        -1, width
    )


def _numbered_bins(times: Floats, rows: Flags, limits: tuple[Any, Any], length: float) -> Bins:
    ends = np.ceil(np.round(np.where(rows, times, 0) / length, 9))
    first = ends[rows].min() if limits[0] is None else np.ceil(round(limits[0] / length, 9))
    last = ends[rows].max() if limits[1] is None else np.ceil(round(limits[1] / length, 9))
    _check_size(last - first)
    closes = length * np.arange(first, last + 1)
    whole = closes <= (np.inf if limits[1] is None else limits[1] + 1e-9 * length)
    if limits[0] is not None:
        # Day 8 is the first of the period that ends at 14.
        step = 1.0 if (times[rows] % 1 == 0).all() else 0.0
        whole &= closes - length + step >= limits[0] - 1e-9 * length
    return Bins(closes, (ends - first).astype(np.int64), whole, None)


def _spacing(days: NDArray[Any]) -> str:
    """The period that dates stand for, when a list has only the week or the month of each case."""
    if len(days) > 2 and (period_start(days, "month") == days).all():
        return "month"
    return "week" if len(days) > 3 and not (np.diff(days) / DAY % 7).any() else "day"


def _check_size(count: float) -> None:
    if count > _MOST_COUNTS:
        raise InputError(
            f"that makes {count:,.0f} counts, and the limit is {_MOST_COUNTS:,}",
            "Count by a longer period, or narrow the times with from and to.",
            key="period",
        )


def added_up(series: Series, times: NDArray[Any]) -> tuple[Series, Integers]:
    """The counts added up under these new times, and the first of the old rows in each sum."""
    regions = np.zeros(len(series)) if series.regions is None else series.regions.astype(str)
    names, numbers = np.unique(regions, return_inverse=True)
    keys = np.unique(times, return_inverse=True)[1] * len(names) + numbers
    _, rows, places = np.unique(keys, return_index=True, return_inverse=True)
    members: dict[int, list[Any]] = {}
    for place, line in zip(places.tolist(), series.lines.tolist(), strict=True):
        if line:
            members.setdefault(place, []).extend(series.summed.get(line, [line]))
    return replace(
        series,
        times=times[rows],
        values=np.bincount(places, series.values).astype(float),
        regions=None if series.regions is None else series.regions[rows],
        lines=np.array([members.get(place, [0])[0] for place in range(len(rows))]),
        period=None,
        summed={int(lines[0]): np.array(lines) for lines in members.values()},
    ), rows


def with_empty_regions(series: Series, names: list[str]) -> Series:
    """A line list's counts, with zeros at every time for more regions."""
    assert series.regions is not None
    moments = np.unique(series.times)
    zeros = np.zeros(len(moments) * len(names), dtype=np.int64)
    times = np.r_[series.times, np.repeat(moments, len(names))]
    regions = np.r_[series.regions, np.tile(np.array(names, dtype=object), len(moments))]
    order = np.lexsort((regions.astype(str), times))
    values, lines = np.r_[series.values, zeros][order], np.r_[series.lines, zeros][order]
    return replace(series, times=times[order], values=values, regions=regions[order], lines=lines)
