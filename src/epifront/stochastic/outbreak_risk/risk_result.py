"""What `risk` is asked, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.parallel.workers import Workers
from epifront.problem import Outbreak, Settings
from epifront.problem.towns import Place, at_towns, town_table
from epifront.results import Answer, plain
from epifront.space import Grid
from epifront.stochastic import datasets
from epifront.stochastic.outcomes import Outcomes
from epifront.units import Units

if TYPE_CHECKING:
    import xarray as xr

    from epifront.stochastic.outbreak_risk.final_size import Law

MOST_LISTED = 1_000_000
_KEYS = (
    "susceptibles",
    "infectives",
    "whittle",
    "deterministic",
    "extinction",
    "at_time",
    "simulated",
    "establishment",
)


@dataclass(frozen=True)
class RiskOptions:
    intensity: float
    time: float | None
    runs: int
    seed: int | None
    units: Units
    progress: Callable[[float], None] | None
    workers: Workers


@dataclass(eq=False, repr=False)
class Risk(Answer):
    """`major_outbreak` is the chance for the outbreak's own first infectives; `summary` has every figure."""

    outbreak: Outbreak
    units: Units
    major_outbreak: float | None
    warnings: list[Caution]
    _found: dict[str, Any]
    law: "Law | None" = None
    """The final size's law without the sizes that cannot occur, for populations too large to list."""
    state_at_time: Floats | None = None
    """For SIR, the chance of s susceptibles (rows) and i infectives (columns) at the time that was asked for."""
    outcomes: Outcomes | None = None
    grid: Grid | None = None
    establishment_by_type: dict[str, Floats] = field(default_factory=dict)

    _headline = ("major_outbreak",)
    _page = "risk"

    @property
    def establishment(self) -> Floats | None:
        """For each cell, the chance that one new infective there starts a major outbreak; NaN at sea."""
        return (
            self.establishment_by_type[self._found["establishment"]["compartment"]]
            if self.establishment_by_type
            else None
        )

    @cached_property
    def final_size(self) -> Floats | None:
        """The chance that 0, 1, … susceptibles are ever infected."""
        largest = int(self._found.get("susceptibles", 0))
        if self.law is None or max(largest, self.law.sizes[-1]) > MOST_LISTED:
            return None
        return self.law.listed(largest)

    @cached_property
    def summary(self) -> dict[str, Any]:
        law = self.law
        return {
            "major_outbreak": self.major_outbreak,
            "final_size_method": law and law.method,
            "mean_final_size": law and law.mean,
            **{key: plain(self._found.get(key)) for key in _KEYS},
            "final_size": None if self.final_size is None else self.final_size.tolist(),
            "warnings": self.warnings,
        }

    @cached_property
    def data(self) -> "xr.Dataset":
        """`establishment` over the domain, and the same for each infected compartment if there are several."""
        if self.establishment is None:
            raise InputError("there is no map of the risk", "It needs a domain, and a branching process.")
        meaning = "chance that one {} put here starts a major outbreak"
        fields = {"establishment": (self.establishment, "1", meaning.format("new infective"))}
        for name, values in self.establishment_by_type.items() if len(self.establishment_by_type) > 1 else ():
            fields[f"establishment_{name}"] = (values, "1", meaning.format(name))
        none = np.zeros(0)
        return datasets.dataset(
            self.outbreak.model, Settings(1, units=self.units), self.grid, none, none, fields
        )

    def _dataset(self) -> "xr.Dataset":
        return super()._dataset() if self.establishment is None else self.data

    @property
    def telling_bounds(self) -> dict[str, Any] | None:
        """Whittle's bounds, unless all that they say is that a small outbreak is out of the question."""
        bounds = self.summary["whittle"]
        return bounds if bounds and bounds["upper"] > 1e-6 else None

    def places(self) -> list[Place]:
        """On a map, each town with the probability in the cell at its centre, largest town first."""
        if self.establishment is None:
            return []
        domain = self.outbreak.domain
        return town_table(domain, {"establishment": at_towns(self.establishment, domain, self.grid)})
