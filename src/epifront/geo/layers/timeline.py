"""When each slice of a layer begins. A slice holds until the next one does."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.tables.times import DAY, show
from epifront.units import Units

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_.]?(\d\d)(?:[-_.]?(\d\d))?)?(?!\d)")
_PARTS_OF_YEAR = {12: "month", 52: "week", 53: "week", 365: "day", 366: "day"}
_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Timeline:
    starts: np.ndarray
    """Ascending dates, or ascending times since the start of the run."""
    yearly: bool = False
    unit: str | None = None
    """The unit of those times, where it may not be the model's."""
    bridged: bool = False
    """Whether a slice may stand in for missing ones after it."""

    def __post_init__(self) -> None:
        if self.yearly and self._dated and self.starts[-1] >= _years_later(self.starts[:1], 1)[0]:
            raise InputError(
                f"its dates run from {show(self.starts[0])} to {show(self.starts[-1])}, which is over a year",
                "Give one year, or remove repeat.",
                key="repeat",
            )

    @property
    def _dated(self) -> bool:
        return self.starts.dtype.kind == "M"

    def times(self, start: datetime.date | None, units: Units, until: float, checked: bool = True) -> Floats:
        """The model time at which each slice begins, from the first, for all that begin before `until`."""
        if units.days is None and (self._dated or self.yearly or self.unit):
            raise InputError(
                f"its dates cannot be counted in the unit '{units.time}'", "Use a unit such as day."
            )
        if self._dated and start is None:
            raise InputError("its dates have no time 0 to count from", "Give run.start, such as 2024-03-17.")
        days = units.days or 1.0
        times = self._dates_as_times(start, days, until) if self._dated else self._as_times(days, until)
        if checked:
            self._check_covers(times, start, units, until)
        return times[(times < until) | (times <= _SLACK)]

    def _check_covers(self, times: Floats, start: datetime.date | None, units: Units, until: float) -> None:
        days, steps = units.days or 1.0, np.diff(times[: len(self.starts) + self.yearly])
        usual = float(np.median(steps))
        end = times[-1] + usual * (31 / 30 if self._dated and usual * days > 27 else 1)  # months differ

        def shown(time: float) -> str:
            return str(units.date(time, start)) if self._dated else f"time {time:g}"

        if times[0] > _SLACK or end < until - _SLACK:
            raise InputError(
                f"it runs from {shown(times[0])} to {shown(end)}, which does not cover the run, "
                f"from {shown(0)} to {shown(until)}",
                "Add the missing dates, change run.start or run.until, "
                'or for one year of values set repeat = "yearly".',
            )
        regular = len(steps) > 3 and np.mean(np.abs(steps / usual - 1) < 0.15) >= 0.75
        gaps = np.flatnonzero(
            (np.diff(times) > 1.75 * usual) & (times[1:] > 0) & (times[:-1] + usual < until)
        )
        # 29 February is often absent from one year of daily values.
        gaps = gaps[np.diff(times)[gaps] * days > 2] if self._dated and usual * days == 1 else gaps
        if regular and len(gaps) and not self.bridged:
            raise InputError(
                f"it has no dates between {shown(times[gaps[0]])} and {shown(times[gaps[0] + 1])}",
                'Add them, or set fill = "nearest" to keep the last value until the next.',
            )

    def _dates_as_times(self, start: datetime.date | None, days: float, until: float) -> Floats:
        zero, dates = np.datetime64(start, "s"), self.starts
        if self.yearly:
            first = int((zero.astype("M8[Y]") - dates[0].astype("M8[Y]")).astype(int))
            first -= int(_years_later(dates[:1], first)[0] > zero)
            years = range(first, first + 3 + int(until * days / 365))
            dates = np.maximum.accumulate(np.concatenate([_years_later(dates, each) for each in years]))
        return (dates - zero) / DAY / days

    def _as_times(self, days: float, until: float) -> Floats:
        times = self.starts * ((Units(time=self.unit).days or days) / days if self.unit else 1)
        if not self.yearly:
            return times
        year = 365.25 / days
        if times[-1] - times[0] >= year:
            raise InputError("its times span over a year", "Give one year, or remove repeat.", key="repeat")
        years = np.arange(np.floor(-times[0] / year), (until - times[0]) / year + 2)
        return np.add.outer(year * years, times).ravel()


def _years_later(dates: np.ndarray, years: int) -> np.ndarray:
    months = dates.astype("M8[M]")
    return (months + 12 * years).astype("M8[s]") + (dates - months.astype("M8[s]"))


def listed_dates(dates: Sequence[Any]) -> np.ndarray:
    """Dates or model times that the user listed."""
    if all(isinstance(each, Real) for each in dates):
        moments = np.array(dates, dtype=float)
    else:
        try:
            moments = np.array([np.datetime64(str(each), "s") for each in dates])
        except ValueError:
            moments = np.array([np.nan])
    if not np.isfinite(moments).all():
        raise InputError("they are not all dates, nor all times", "Write each as 2024-03-17.", key="dates")
    return moments


def dates_in_names(names: Sequence[str]) -> np.ndarray | None:
    """The dates of bands with names such as "ndvi_2024_03", if each has one of its own."""
    found = [match.groups("01") for name in names if (match := _DATE_IN_NAME.search(name))]
    try:
        return (
            np.array(["-".join(each) for each in found], "M8[s]") if len(set(found)) == len(names) else None
        )
    except ValueError:
        return None


def period_starts(stamps: np.ndarray) -> np.ndarray:
    """Weather files stamp a day at its noon, and a month in its middle or at its end."""
    if stand_for_months(stamps):
        return stamps.astype("M8[M]").astype("M8[s]")
    return stamps.astype("M8[D]").astype("M8[s]") if (np.abs(np.diff(stamps)) >= DAY).all() else stamps


def stand_for_months(stamps: np.ndarray) -> bool:
    steps, day = np.abs(np.diff(stamps)) / DAY, (stamps - stamps.astype("M8[M]")) // DAY + 1
    monthly = ((steps >= 28) & (steps <= 31)).all()
    return bool(monthly and (np.isin(day, [14, 15, 16]).all() or (day >= 28).all()))


def parts_of_year(numbers: Floats, part: str | None = None) -> np.ndarray | None:
    """The dates of months, weeks or days that are numbered from 1. How many there are may tell which."""
    part = part or _PARTS_OF_YEAR.get(len(numbers))
    most = {"month": 12, "week": 53, "day": 366}.get(part or "", 0)
    if not ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= most)).all():
        return None
    steps = numbers.astype(int) - 1
    if part == "month":
        return (np.datetime64("2001-01") + steps).astype("M8[s]")
    first = np.datetime64("2000-01-01" if numbers.max() == 366 else "2001-01-01", "s")
    return first + steps * DAY * (7 if part == "week" else 1)
