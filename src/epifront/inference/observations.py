"""Every observation in the model's time, with the period that it covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.inference.clock import Clock
from epifront.inference.data import Data, key_of, without
from epifront.results import plain
from epifront.tables import Series
from epifront.tables.calendars import PERIODS, months_apart, period_after
from epifront.tables.dates import MONTHS_IN
from epifront.tables.series.dating import named_as_ending
from epifront.tables.series.rows import SINCE_LAST
from epifront.tables.series.tally import added_up, incomplete
from epifront.tables.times import DAY, show, unit_in
from epifront.units import Units


@dataclass(frozen=True)
class Channel:
    """One series in one region."""

    series: int
    name: str
    region: str | None
    kind: str
    period: float
    """How long an incidence is counted for."""
    lag: float
    """How long after the time in its row an observation is complete."""

    @property
    def label(self) -> str:
        return self.name if self.region is None else f"{self.name}, {self.region}"


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in order of `times`, when each is complete. One with `opens` counts what happened since then."""

    series: tuple[Series, ...]
    channels: tuple[Channel, ...]
    clock: Clock
    channel: Integers
    stamps: Floats
    opens: Floats
    times: Floats
    values: Floats
    awaited: Flags
    """Arrivals that had not yet come at their time."""

    @classmethod
    def gather(cls, data: Sequence[Data], series: Sequence[Series], clock: Clock) -> Self:
        kept, parts = [], []
        channels: list[Channel] = []
        for index, (spec, rows) in enumerate(zip(data, series, strict=True)):
            if rows.dated != series[0].dated and clock.origin is None:
                raise InputError("some series have dates and others not", "Give run.start.", key="data")
            rows, stamps, opens, times, period, lag = _placed(spec, rows, clock, key_of(index, len(data)))
            names = [None] * len(rows) if rows.regions is None else rows.regions.tolist()
            numbers = {name: len(channels) + at for at, name in enumerate(sorted(set(names), key=str))}
            label = spec.name or rows.name
            if any(channel.name == label for channel in channels):
                label = f"{label} ({index + 1})"
            channels += [Channel(index, label, name, rows.kind, period, lag) for name in numbers]
            arrivals = rows.kind == "arrival"
            values, awaited = times if arrivals else rows.values, arrivals & (rows.values > 0)
            parts.append([[numbers[name] for name in names], stamps, opens, times, values, awaited])
            kept.append(rows)
        channel, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.lexsort((channel, columns[2]))
        return cls(
            tuple(kept), tuple(channels), clock, channel[order], *(column[order] for column in columns)
        )

    def __len__(self) -> int:
        return len(self.values)

    def only(self, rows: Flags) -> Self:
        columns: dict[str, Any] = {
            name: getattr(self, name)[rows]
            for name in ("channel", "stamps", "opens", "times", "values", "awaited")
        }
        return replace(self, **columns)

    def until(self, last: float) -> Self:
        """What was known at `last`: later counts are left out, and later arrivals are still awaited."""
        later, arrivals = self.stamps > last, self.of_kind("arrival")
        cut: dict[str, Any] = {
            name: np.where(later, last, getattr(self, name)) for name in ("stamps", "times", "values")
        }
        return replace(self, awaited=self.awaited | later, **cut).only(arrivals | ~later)

    @cached_property
    def of_series(self) -> Integers:
        """The series that each row belongs to."""
        return np.array([channel.series for channel in self.channels])[self.channel]

    def of_kind(self, kind: str) -> Flags:
        return np.array([channel.kind == kind for channel in self.channels])[self.channel]

    @cached_property
    def earlier(self) -> Integers:
        """For a running total, the channel's last row at an earlier time; otherwise −1."""
        found = np.full(len(self), -1)
        for channel in np.unique(self.channel[self.of_kind("cumulative")]):
            rows = np.flatnonzero(self.channel == channel)
            before = np.searchsorted(self.times[rows], self.times[rows]) - 1
            found[rows] = np.where(before >= 0, rows[before], -1)
        return found

    def increases(self, values: Floats) -> Floats:
        """`values`, a row for each observation, with running totals turned into what each row adds."""
        later = self.earlier >= 0
        added = values.copy()
        added[later] -= values[self.earlier[later]]
        return added

    @cached_property
    def step(self) -> float:
        """The usual time from one row to the next."""
        steps = [usual_gap(self.times[self.of_series == index]) for index in range(len(self.series))]
        return min(filter(None, steps), default=self.channels[0].period or 1.0)

    def row(self, channel: Channel, stamp: float, **figures: float) -> dict[str, Any]:
        """Figures with their time and place, for a table of results."""
        place = {"series": channel.name, "region": channel.region}
        return plain({"time": stamp, "date": self.clock.date(stamp), **place, **figures})

    @property
    def warnings(self) -> list[Caution]:
        return [warning for series in self.series for warning in series.warnings]

    @property
    def summary(self) -> list[dict[str, Any]]:
        return [
            {key: value for key, value in each.summary.items() if key != "warnings"} for each in self.series
        ]


def usual_gap(times: Floats) -> float | None:
    """The commonest gap, and the shortest of those that are equally common."""
    gaps = np.diff(np.unique(times))
    if not gaps.size:
        return None
    _, first, counts = np.unique(np.round(np.log(gaps), 6), return_index=True, return_counts=True)
    return float(f"{gaps[first[counts.argmax()]]:.12g}")


def _placed(
    spec: Data, series: Series, clock: Clock, key: str
) -> tuple[Series, Floats, Floats, Floats, float, float]:
    """The rows from time 0 on; when each is stamped, opens and closes; and the channels' period and lag."""
    series, stamps = _stamps(spec, series, clock, key)
    opens, times, period, lag = np.full(len(series), np.nan), stamps, 0.0, 0.0
    if series.kind == "incidence":
        if series.tallied and not isinstance(spec.period, str | None):
            series, stamps = _regrouped(spec, series, stamps, float(spec.period), clock, key)
        series, ending = _ending(spec, series, clock)
        starting = not ending
        series, lengths = _periods(spec, series, stamps, starting, clock, key)
        last_day = series.ending / (clock.units.days or 1.0)
        times = np.round(stamps + lengths * starting + last_day, 10)
        opens, period = np.round(times - lengths, 10), float(np.median(lengths))
        lag = period * starting + last_day
        if spec.period == SINCE_LAST:
            opens = _since_last(opens, times, series.regions)
    early = np.fmin(opens, times) < 0
    what = "the period begins" if series.kind == "incidence" else "the time is"
    series = without(series, early, f"{what} before the model's time 0")
    return series, stamps[~early], opens[~early], times[~early], period, lag


def _stamps(spec: Data, series: Series, clock: Clock, key: str) -> tuple[Series, Floats]:
    """The model's time in each row."""
    stamps, days = series.elapsed(clock.origin, clock.units), clock.units.days
    if spec.time_unit:
        if days is None:
            cause = f"a {spec.time_unit} cannot be turned into the model's unit, '{clock.units.time}'"
            raise InputError(cause, "Remove it.", key=f"{key}.time_unit")
        return series, stamps * (Units(time=spec.time_unit).days or days) / days
    # Many a model has its rates per week and never names its unit, so the name alone converts nothing.
    if not series.dated and days and (unit := unit_in(series.column)) and Units(time=unit).days != days:
        text = (
            f"The numbers in '{series.column}' were taken as {clock.units.times}, the model's unit of time. "
            f'If they are {unit}s, set time_unit = "{unit}"; or if the model\'s rates are per {unit}, set units.time.'
        )
        series = series.warned(Caution("time-unit", text))
    return series, stamps


def _regrouped(
    spec: Data, series: Series, stamps: Floats, length: float, clock: Clock, key: str
) -> tuple[Series, Floats]:
    """A line list's counts, added up over periods of `length` from time 0."""
    step = usual_gap(stamps) or length
    if np.isclose(step, length, rtol=0.1):
        return series, stamps
    if length < step or (series.dated and not np.isclose(length / step, round(length / step))):
        cause = f"a period of {length:g} {clock.units.times} is no whole number of the list's own, {step:g}"
        raise InputError(cause, 'Give a multiple, or a name such as "month".', key=f"{key}.period")
    opens = stamps - step * (not series.dated)
    groups = np.floor(opens / length + 1e-9)
    short = (groups == groups[-1]) & (opens[-1] + step < (groups[-1] + 1) * length - 1e-9)
    if spec.to is None and short.any():
        series = series.warned(incomplete("period", series.times[-1]))
    cut = short & (spec.to is not None)
    if spec.from_ is not None:
        cut |= (groups == groups[0]) & (opens[0] > groups[0] * length + 1e-9)
    series, groups = without(series, cut, "its period is cut short by from or to"), groups[~cut]
    stamps = length * (groups + (not series.dated))
    times = stamps
    if clock.origin is not None and series.dated:
        times = clock.origin + np.round(stamps * (clock.units.days or 1)).astype(int) * DAY
    series, rows = added_up(series, times)
    return series, stamps[rows]


def _ending(spec: Data, series: Series, clock: Clock) -> tuple[Series, bool]:
    """Whether the rows' times end their periods."""
    if series.tallied or series.period:
        return series, not series.dated
    if series.ending and not named_as_ending(series.column) and _counts_from(series, clock.origin):
        text = (
            f"Periods were counted from run.start, so the first runs up to {show(series.times[0])} without "
            "that day. If each date is its period's last day, call the column 'period ending'."
        )
        return replace(series, ending=False).warned(Caution("period-ending", text)), True
    return series, series.ending or (spec.stamp == "end" if spec.stamp else not series.dated)


def _counts_from(series: Series, origin: np.datetime64 | None) -> bool:
    """Whether a whole number of periods lies between time 0 and the start of the first row's date."""
    if origin is None or series.times[0] <= origin:
        return False
    return not (series.times[0] - origin) % (series.times[0] - series.begins + DAY)


def _periods(
    spec: Data, series: Series, stamps: Floats, starting: bool, clock: Clock, key: str
) -> tuple[Series, Floats]:
    """How long each row of an incidence was counted for."""
    days = clock.units.days or 1.0
    if not isinstance(spec.period, str | None):
        return series, np.full(len(series), float(spec.period))
    name = str(spec.period if spec.period in PERIODS else series.period)
    named = {"day": 1, "week": 7}.get(name) or MONTHS_IN.get(name, 0) * 365.25 / 12
    if (usual_gap(stamps) or np.inf) < 0.8 * named / days:
        fix = f'To add them up by {name}, write combine = "sum"; for overlapping periods, give a number.'
        raise InputError(f"the rows are less than a {name} apart", fix, key=f"{key}.period")
    if series.dated and name not in ("day", "week"):
        edges = series.times + DAY * series.ending
        if months := MONTHS_IN.get(name) or months_apart(edges):
            return series, abs(
                period_after(edges, "month", months if starting else -months) - edges
            ) / DAY / days
    gap = named / days or usual_gap(stamps)
    if gap is None:
        raise InputError(
            "one row does not show how long a period is", "Give its length.", key=f"{key}.period"
        )
    gaps = np.diff(np.unique(stamps)) / gap
    if spec.period is None and not np.allclose(gaps, np.maximum(1, np.round(gaps)), atol=0.11):
        warning = (
            f"The rows of '{series.name}' are unevenly spaced, and each was taken to count {gap:g} "
            f'{clock.units.times}. If each counts all since the row before, write period = "{SINCE_LAST}".'
        )
        series = series.warned(Caution("uneven-rows", warning))
    return series, np.full(len(series), gap)


def _since_last(opens: Floats, times: Floats, regions: Any) -> Floats:
    opens = opens.copy()
    for rows in [slice(None)] if regions is None else [regions == name for name in set(regions)]:
        before = np.searchsorted(times[rows], times[rows]) - 1
        opens[rows] = np.where(before >= 0, times[rows][before], opens[rows])
    return opens
