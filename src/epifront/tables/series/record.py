"""A series of observations, with the account of the rows that it came from."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.account import Account
from epifront.tables.calendars import months_apart, period_after
from epifront.tables.times import DAY, show
from epifront.units import Units


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Observations in order of time, and then of region. None is missing: those rows are in the account."""

    times: NDArray[Any]  # datetime64[s], or floats
    values: Floats
    regions: NDArray[np.object_] | None
    lines: Integers
    name: str
    kind: str
    period: str | None  # such as "week", if the table names those: each time is then the period's first day
    account: Account
    warnings: tuple[Caution, ...]
    column: str = ""
    """The name of the column of times."""
    tallied: bool = False
    """Whether these are counts of a line list. A count of no rows has line 0."""
    summed: Mapping[int, Integers] = field(default_factory=dict)
    """For the first line of each sum, all of its lines."""
    ending: bool = False
    """Whether each date is the last day of the period that it counts, as in "week ending"."""

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    @property
    def begins(self) -> Any:
        """The first time that the series says anything about."""
        if not self.ending:
            return self.times[0]
        closes = np.unique(self.times) + DAY
        if months := months_apart(closes):
            return period_after(closes, "month", -months)[0]
        gaps, counts = np.unique(np.diff(closes), return_counts=True)
        return closes[0] - (gaps[counts.argmax()] if gaps.size else 7 * DAY)

    def warned(self, *cautions: Caution) -> Self:
        new = [caution for caution in cautions if caution not in self.warnings]
        return replace(self, warnings=(*self.warnings, *new)) if new else self

    def lines_of(self, rows: Flags) -> tuple[int, ...]:
        """Every line of the file that went into these observations."""
        firsts = self.lines[rows & (self.lines > 0)].tolist()
        if not self.summed:
            return tuple(firsts)
        return tuple(
            np.sort(np.concatenate([[], *(self.summed.get(n, [n]) for n in firsts)])).astype(int).tolist()
        )

    def elapsed(self, start: date | np.datetime64 | str | None = None, units: Units | None = None) -> Floats:
        """The model's time of each observation. Dates count from `start`, or else from the first of them."""
        if not self.dated:
            return self.times
        units = units or Units()
        if units.days is None:
            raise InputError(
                f"the table has dates, but no calendar has the unit '{units.time}'",
                "Use day, week, month or year.",
                key="units.time",
            )
        return (self.times - (self.begins if start is None else np.datetime64(start))) / DAY / units.days

    @property
    def summary(self) -> dict[str, Any]:
        ends = [show(time) if self.dated else float(time) for time in self.times[[0, -1]]]
        return {
            "value": self.name,
            "kind": self.kind,
            "observations": len(self),
            "from": ends[0],
            "to": ends[1],
            "regions": None if self.regions is None else sorted(set(self.regions)),
            "rows": self.account.summary,
            "warnings": list(self.warnings),
        }

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        regions = "" if self.regions is None else f" in {len(set(self.regions))} regions"
        span = f"{show(self.times[0])} to {show(self.times[-1])}"
        return f"<Series of {self.name} ({self.kind}): {len(self):,} values{regions}, {span}>"

    def _repr_html_(self) -> str:
        text = "\n".join([repr(self)[1:-1], repr(self.account), *self.warnings])
        return f"<pre>{html.escape(text)}</pre>"
