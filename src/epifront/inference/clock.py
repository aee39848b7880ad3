"""Between the calendar and the model's time."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epifront.errors import InputError, finite
from epifront.tables import Series
from epifront.tables.times import DAY, show
from epifront.units import Units

When = float | datetime.date | str


@dataclass(frozen=True)
class Clock:
    """`origin` is the moment of time 0, where it has one."""

    origin: np.datetime64 | None
    units: Units

    @classmethod
    def of(cls, series: Sequence[Series], start: datetime.date | str | None, units: Units) -> Self:
        """Time 0 is `start`, or else where the first dated row begins."""
        if start is not None:
            return cls(_moment(start, "run.start"), units)
        return cls(min((each.begins for each in series if each.dated), default=None), units)

    @property
    def start(self) -> datetime.date | None:
        return None if self.origin is None else self.origin.astype("datetime64[D]").item()

    @property
    def starts_at_midnight(self) -> bool:
        return self.origin is not None and bool(self.origin == self.origin.astype("datetime64[D]"))

    def time(self, when: When, key: str) -> float:
        if not isinstance(when, str | datetime.date | np.datetime64):
            return finite(when, key)
        moment = _moment(when, key)
        if self.origin is None or self.units.days is None:
            raise InputError(
                f"the date {when} has no time 0 to count from", "Give run.start, or a number here.", key=key
            )
        return float((moment - self.origin) / DAY / self.units.days)

    def date(self, time: float) -> str | None:
        """The date of a time, with the time of day unless that is midnight."""
        if self.origin is None or self.units.days is None:
            return None
        return show(self.origin + np.timedelta64(round(time * self.units.days * 1440), "m"))

    def label(self, time: float) -> str:
        return self.date(time) or f"t = {time:.6g}"


def _moment(when: Any, key: str) -> np.datetime64:
    try:
        return np.datetime64(when, "s")
    except ValueError:
        raise InputError(f"'{when}' is not a date", "Write it as 2020-03-17.", key=key) from None
