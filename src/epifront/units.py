"""The names of a scenario's units. They label numbers; nothing is converted."""

import datetime
from dataclasses import dataclass
from typing import Any

from epifront.errors import InputError

_DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
_SHORT = {"s": "second", "min": "minute", "h": "hour", "d": "day", "wk": "week", "yr": "year", "y": "year"}


@dataclass(frozen=True)
class Units:
    """The unit of length and the unit of time."""

    length: str = "km"
    time: str = "day"

    @property
    def speed(self) -> str:
        return f"{self.length}/{self.time}"

    @property
    def times(self) -> str:
        """The unit of time in the plural."""
        return f"{self.time}s" if self.time in _DAYS else self.time

    @property
    def days(self) -> float | None:
        """Days in one unit of time, or None for a unit that no calendar has."""
        name = self.time.lower()
        return _DAYS.get(_SHORT.get(name, name.removesuffix("s")))

    def date(self, time: float, start: datetime.date | None) -> datetime.date | None:
        """The date on which `time` falls, if there is one."""
        if start is None or self.days is None:
            return None
        try:
            return start + datetime.timedelta(days=time * self.days)
        except OverflowError:
            return None


def as_date(given: Any, key: str) -> datetime.date | None:
    if isinstance(given, datetime.date | None):
        return given
    try:
        return datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"{given!r} is not a date", "Write it as 2026-03-31.", key=key) from None
