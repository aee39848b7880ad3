"""How a table's rows become a series."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.calendars import period_after
from epifront.tables.cells import Spanned, code
from epifront.tables.layout import NOTE
from epifront.tables.series import tally, totals
from epifront.tables.series.checks import Checks
from epifront.tables.series.record import Series
from epifront.tables.series.strays import drop_mistyped_years
from epifront.tables.series.values import row_values
from epifront.tables.sieve import Sieve, blank
from epifront.tables.times import DAY, Times, show

SINCE_LAST = "since-last"


class Rows:
    """The time, region and value of each row, on their way to a series."""

    def __init__(
        self, sieve: Sieve, time: str, year: str | int | None, limits: tuple[Any, Any], region: str | None
    ) -> None:
        self.sieve, self.table, self.region = sieve, sieve.table, region
        earlier = len(sieve.dropped)
        self.times = sieve.times(time, year)
        self.time = self.table.column(time)
        self.limits = sieve.between(self.times.values, *limits, self.time)
        if self.times.dated:
            drop_mistyped_years(sieve, self.times.values, self.limits)
        self.labels = _labels(sieve, region)
        blanks = {blank(name) for name in (self.time, region or "")}
        self.unplaced = [
            line for group in sieve.dropped[earlier:] if group.reason in blanks for line in group.lines
        ]

    def read_values(self, value: str) -> None:
        # `placed` still has the rows that lack only a value, and so spoil a sum.
        self.placed = self.sieve.kept.copy()
        self.values, self.columns = row_values(self.sieve, value)

    def forget_times_of_day(self, combine: bool, kind: str) -> None:
        """A daily count is of its whole day, at whatever hour it was entered."""
        if not self.times.dated or (self.times.days == self.times.values)[self.placed].all():
            return
        days, moments = self.times.days[self.placed], np.unique(self.times.values[self.placed])
        daily = len(set(zip(days.tolist(), self.labels[self.placed], strict=True))) == len(days)
        gaps = np.unique(np.diff(moments), return_counts=True)[1]
        by_the_clock = (
            len(moments) > 1.5 * len(np.unique(days)) and 2 * gaps.max() > gaps.sum() and len(gaps) < 5
        )
        if (daily and kind == "incidence") or (combine and not daily and not by_the_clock):
            self.times = Times(self.times.days)

    def drop_totals(self, combine: bool, kind: str) -> None:
        sieve, times = self.sieve, self.times.values
        names = [name for name in self.table.columns if name != self.time and name not in self.columns]
        if len(self.columns) == 1 and (combine or kind == "incidence"):
            copies = np.array(
                [isinstance(cell, Spanned) for cell in self.table.cells[next(iter(self.columns))]]
            )
            sieve.drop(copies, "its value is merged with the one above, and counts once", warn=True)
            self.placed &= ~copies
        self.placed &= ~totals.drop_summed_series(sieve, names, self.placed, times, self.values, self.labels)
        repeated = np.zeros_like(self.placed)
        if not combine and not self.region:
            _, places, sizes = np.unique(times[sieve.kept], return_inverse=True, return_counts=True)
            repeated[sieve.kept] = sizes[places] > 1
        if kind != "cumulative":
            self.placed &= ~totals.drop_running_totals(sieve, names, self.values, repeated)

    def listed(self, name: str, kind: str, combine: bool, wide: bool) -> Series:
        """An observation for each row, or with `combine` for each time and region."""
        sieve, table, labels = self.sieve, self.table, self.labels
        times, values, columns, summed = self.times.values, self.values, self.columns, {}
        if combine:
            tally.report_uncounted(self.unplaced, table)
            _drop_partial_sums(sieve, self.placed, times, labels)
        rows = _in_order(sieve, times, labels)
        checks = Checks(table, rows, times[rows], labels[rows])
        if combine:
            summed = (
                _by_first(np.split(table.lines[rows], np.flatnonzero(~checks.repeats)[1:]))
                if not wide
                else {}
            )
            rows, values = _sums(checks, values, kind)
            checks, columns = Checks(table, rows, times[rows], labels[rows]), {}
        else:
            checks.refuse_mixture({self.time, *columns}, wide)
        _report_faults(checks, values, columns, name, kind)
        rows = rows[np.argsort(times[rows], kind="stable")]
        return replace(
            self._series(name, kind, times[rows], values[rows], labels[rows], table.lines[rows]),
            summed=summed,
        )

    def tallied(self, name: str, kind: str, period: str | float | None) -> Series:
        """The rows added up in each period and region, with zeros where there are none."""
        if period == SINCE_LAST:
            raise InputError(
                "a line list is counted by equal periods", 'Give one, such as "week".', key="period"
            )
        sieve, rows = self.sieve, self.placed
        first, last = self.table.lines[rows][[0, -1]]
        notes = [line for group in sieve.dropped if group.reason == NOTE for line in group.lines]
        tally.report_uncounted(self.unplaced + [line for line in notes if first < line < last], self.table)
        bins = tally.bins(sieve, rows, self.times, self.limits, period)
        names, regions = _regions(self.labels, rows)
        places, counts = tally.tally(bins, rows, regions, np.where(sieve.kept, self.values, np.nan))
        counts[~bins.whole] = np.nan
        known = np.isfinite(counts).ravel()
        for lost, reason in (
            (~bins.whole[bins.of_row[rows]], "its period is cut short by from or to"),
            (~known[places], "another row of the same sum has no value"),
        ):
            sieve.drop(_spread(rows, lost), reason, warn=True)
        if kind == "cumulative":
            counts = np.nancumsum(counts, axis=0)
        order = np.argsort(places, kind="stable")
        taken, starts = np.unique(places[order], return_index=True)
        groups, lines = (
            np.split(self.table.lines[rows][order], starts[1:]),
            np.zeros(counts.size, dtype=np.int64),
        )
        lines[taken] = [group[0] for group in groups]
        times = bins.times
        if kind == "cumulative" and bins.period:  # A running total is dated by the last day that it includes.
            times = period_after(times, bins.period) - DAY
        columns = np.repeat(times, len(names)), counts.ravel(), np.tile(names, len(times)), lines
        series = self._series(name, kind, *(column[known] for column in columns))
        period = None if bins.period == "day" or kind == "cumulative" else bins.period
        return replace(series, period=period, tallied=True, summed=_by_first(groups))

    def _series(self, name: str, kind: str, *columns: NDArray[Any]) -> Series:
        times, values, labels, lines = columns
        return Series(
            times=times,
            values=values,
            regions=labels if self.region else None,
            lines=lines,
            name=name,
            kind=kind,
            period=self.times.period,
            account=self.sieve.account(),
            warnings=tuple(self.table.warnings),
            column=self.time,
        )


def _by_first(groups: list[Integers]) -> dict[int, Integers]:
    return {int(group[0]): group for group in groups if len(group) > 1}


def _spread(rows: Flags, among: Flags) -> Flags:
    """Flags for the whole table, from those for some of its rows."""
    flags = np.zeros_like(rows)
    flags[rows] = among
    return flags


def _regions(labels: NDArray[Any], rows: Flags) -> tuple[NDArray[np.object_], Integers]:
    """The regions of the rows, and each row's number among them. In a list of cases, "north" is "North"."""
    spellings: dict[str, str] = {}
    usual = {
        label: spellings.setdefault(code(label), label) for label, _ in Counter(labels[rows]).most_common()
    }
    names = sorted(spellings.values())
    numbers = {name: number for number, name in enumerate(names)}
    return np.array(names, dtype=object), np.array([numbers.get(usual.get(label, ""), 0) for label in labels])


def _labels(sieve: Sieve, region: str | None) -> NDArray[np.object_]:
    table = sieve.table
    if region is None:
        return np.full(len(table), "", dtype=object)
    labels = table.text(region)
    sieve.drop(labels == "", blank(region))  # Only blanks: NA is also Namibia.
    if table.guessed_encoding and (accented := [name for name in labels[sieve.kept] if not name.isascii()]):
        text = f"The file is not Unicode, and was read as {table.guessed_encoding}."
        table.warn(Caution("encoding-guessed", f"{text} If '{accented[0]}' is misspelt, set encoding."))
    return labels


def _in_order(sieve: Sieve, times: NDArray[Any], labels: NDArray[Any]) -> Integers:
    rows = np.flatnonzero(sieve.kept)
    return rows[np.lexsort((times[rows], labels[rows].astype(str)))]


def _drop_partial_sums(sieve: Sieve, placed: NDArray[Any], times: NDArray[Any], labels: NDArray[Any]) -> None:
    """A sum with a missing part is itself missing."""
    keys = list(zip(times.tolist(), labels, strict=True))
    spoilt = {keys[row] for row in np.flatnonzero(placed & ~sieve.kept)}
    sieve.drop(np.array([key in spoilt for key in keys]), "another row of the same sum has no value")


def _sums(checks: Checks, values: Floats, kind: str) -> tuple[Integers, Floats]:
    """The first row of each time and region, and values in which that row holds the sum."""
    starts = np.flatnonzero(~checks.repeats)
    parts = np.diff(starts, append=len(checks.rows))
    if (uneven := checks.same_region[starts] & (parts != np.roll(parts, 1))).any():
        index = uneven.argmax()
        text = (
            f"The sums do not all have the same number of rows: {parts[index]} at "
            f"{show(checks.times[starts[index]])}, after {parts[index - 1]}."
        )
        if kind == "incidence" and checks.times.dtype.kind == "M":
            text += ' If the rows are outbreaks, and a day with none is a zero, set period = "day" or "week".'
        checks.table.warn(Caution("uneven-sums", text))
    sums = values.copy()
    sums[checks.rows[starts]] = np.add.reduceat(values[checks.rows], starts)
    return checks.rows[starts], sums


def _report_faults(checks: Checks, values: Floats, columns: dict[str, Floats], name: str, kind: str) -> None:
    checks.duplicates()
    checks.negatives(values[checks.rows])
    if kind == "cumulative":
        checks.falls(values[checks.rows], f"'{name}'")
    elif len(columns) > 1:  # Active cases are often a difference of running totals.
        for column, numbers in columns.items():
            checks.falls(numbers[checks.rows], f"'{column}'", if_total=True)
