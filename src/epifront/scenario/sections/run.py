"""[run] and `units`: how long, how exactly, and by which clock."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import Field

from epifront.errors import InputError
from epifront.scenario.sections.base import Date, Section, Time
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.problem import Settings

DEFAULT_REPLICATES = 200


@dataclass(frozen=True)
class Calendar:
    """Turns the dates in a scenario into model time."""

    start: datetime.date | None
    units: Units

    def time(self, when: float | datetime.date, key: str) -> float:
        if not isinstance(when, datetime.date):
            return when
        if self.start is None:
            raise InputError(
                f"the date {when} has no time 0 to count from", "Give run.start, or a number here.", key=key
            )
        if self.units.days is None:
            raise InputError(
                f"a date cannot be counted in the unit '{self.units.time}'", "Give a number here.", key=key
            )
        if when < self.start:
            raise InputError(f"{when} is before run.start", f"Give {self.start} or later.", key=key)
        return (when - self.start).days / self.units.days


class UnitsSection(Section):
    """The names of the units. They label the numbers; nothing is converted."""

    length: str = Field("km", min_length=1, description="The unit of length; km on a map.")
    time: str = Field("day", min_length=1, description="The unit of time.")


class RunSection(Section):
    """How long to run, and how exactly."""

    until: Time | None = Field(None, description="The time, or the date, at which the run ends.")
    start: Date | None = Field(None, description="The calendar date of time 0.")
    save_every: float | None = Field(None, description="The time between saved frames.")
    tolerance: float = Field(0.01, description="The error aimed for, as a share of the peak.")
    scheme: str = Field("default", description="default, or the classic semi-implicit or heun.")
    step: float | None = Field(None, description="The time step; chosen for you when left out.")
    arrival_threshold: float | None = Field(None, description="The infected density that counts as arrival.")
    stochastic: bool | int = Field(
        False, ge=0, description=f"A number of runs by chance; true is {DEFAULT_REPLICATES}."
    )
    seed: int | None = Field(None, ge=0, description="Makes runs by chance repeatable.")

    @property
    def replicates(self) -> int:
        """How many stochastic runs are asked for; 0 for a deterministic run."""
        return DEFAULT_REPLICATES if self.stochastic is True else int(self.stochastic)

    def build(self, calendar: Calendar) -> "Settings":
        if self.until is None:
            raise InputError(
                "the run has no end", "Add a [run] table with, say, until = 100.", key="run.until"
            )

        from epifront.problem import Settings

        until = calendar.time(self.until, "run.until")
        return Settings(until=until, units=calendar.units, **self.given("until", "stochastic", "seed"))
