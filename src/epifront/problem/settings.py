"""How long and how finely to run."""

import datetime
from dataclasses import dataclass, field

from epifront.errors import InputError, finite, one_of
from epifront.units import Units, as_date

SCHEMES = ("default", "semi-implicit", "heun")


@dataclass(frozen=True)
class Settings:
    """`tolerance` is the largest error of the infected density, as a share of its peak.

    `step` fixes the time step, which is otherwise chosen from the tolerance. `start` is the date of time 0.
    The outbreak has arrived where the infected density first reaches `arrival_threshold`.
    """

    until: float
    save_every: float | None = None
    tolerance: float = 0.01
    scheme: str = "default"
    step: float | None = None
    start: datetime.date | None = None
    arrival_threshold: float | None = None
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        for name in ("until", "save_every", "tolerance", "step", "arrival_threshold"):
            if getattr(self, name) is not None or name in ("until", "tolerance"):
                object.__setattr__(self, name, finite(getattr(self, name), f"run.{name}", above=0))
        if not 1e-8 <= self.tolerance <= 0.5:
            raise InputError(
                f"a tolerance of {self.tolerance:g} is out of range",
                "Give a share from 1e-8 to 0.5; 0.01 is 1%.",
                key="run.tolerance",
            )
        one_of(self.scheme, SCHEMES, "scheme", "run.scheme")
        object.__setattr__(self, "start", as_date(self.start, "run.start"))
