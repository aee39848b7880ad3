"""What is run: a model on a domain, from a starting state, with whatever happens to it on the way."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.model import Model, State, state_expressions, state_values
from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.landscape.obstacles import Obstacle
from epifront.problem.sampling import cell_values
from epifront.questions import PARTS, calendar_for, parts_for
from epifront.space import Domain, Grid, Mesh
from epifront.units import Units, as_date


@dataclass(frozen=True)
class Outbreak:
    """`background` is the state ahead of the front, and `initial` replaces it where it names a compartment."""

    model: Model
    domain: Domain | None = None
    background: State = field(default_factory=dict)
    initial: State = field(default_factory=dict)
    introductions: Sequence[Introduction] = ()
    interventions: Sequence[Intervention] = ()
    _: KW_ONLY
    obstacles: Sequence[Obstacle] = ()
    start: datetime.date | None = None
    """The date of time 0, from which the dates of obstacles are counted, in `units`."""
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"a {type(self.model).__name__} is not a model", "Give a Model or a scenario.")
        if not isinstance(self.domain, Domain | None):
            raise InputError(
                f"{self.domain!r} is not a domain",
                "Give a Line, Radial, Plane or Map, or None.",
                key="domain",
            )
        if self.domain is not None:
            self.domain.edges.check(self.model.compartments)
        if not np.iterable(self.obstacles) or not all(isinstance(each, Obstacle) for each in self.obstacles):
            raise InputError("these are not obstacles", "Give a list of Obstacle.", key="obstacles")
        object.__setattr__(self, "start", as_date(self.start, "run.start"))
        self.initial_expressions  # noqa: B018 - a mistake in them should show now

    @classmethod
    def of(
        cls,
        model: Model,
        domain: Domain | None,
        background: State | None,
        initial: State | None,
        introductions: Sequence[Introduction],
        interventions: Sequence[Intervention],
        obstacles: Sequence[Obstacle] = (),
        start: datetime.date | None = None,
        units: Units | None = None,
    ) -> Self:
        """From the arguments of a question."""
        parts = model, domain, background or {}, initial or {}, tuple(introductions), tuple(interventions)
        return cls(*parts, obstacles=obstacles, start=start, units=units or Units())

    def ask(self, function: Callable[..., Any], given: dict[str, Any]) -> Any:
        """Call a question with as much of the outbreak as it takes."""
        parts = parts_for(function, self, given)
        for name in (name for name in PARTS if given.pop(name, None)):
            raise InputError("the outbreak has its own", "Leave it out, or give a Model.", key=name)
        return function(**calendar_for(function, self) | given, **parts)

    @cached_property
    def background_expressions(self) -> dict[str, sp.Expr]:
        return state_expressions(self.model, self.background, "background")

    @cached_property
    def initial_expressions(self) -> dict[str, sp.Expr]:
        return state_expressions(self.model, self.initial, "initial", self.background_expressions)

    def values_on(self, grid: Grid | Mesh | None) -> dict[str, Any]:
        """The parameters, and the names that depend on place."""
        return {**self.model.parameters, **({} if grid is None else grid.variables)}

    def background_on(self, grid: Grid | Mesh | None) -> Floats:
        return self._at_centres(self.background_expressions, "background", grid)

    def _at_centres(self, expressions: dict[str, sp.Expr], key: str, grid: Grid | Mesh | None) -> Floats:
        if grid is None:
            return state_values(self.model, expressions, {}, key)
        return state_values(self.model, expressions, grid.variables, key, grid.inside)

    def initial_on(self, grid: Grid | Mesh | None) -> Floats:
        """The state at time 0, before any introduction. A seed narrower than a cell keeps its mass."""
        self.background_on(grid)
        if grid is None:
            return self._at_centres(self.initial_expressions, "initial", None)
        state = np.empty((len(self.model.compartments), *grid.shape))
        for row, (name, expression) in zip(state, self.initial_expressions.items(), strict=True):
            with blaming(f"{'initial' if name in self.initial else 'background'}.{name}"):
                row[...] = cell_values(expression, {**self.model.parameters, "t": 0.0}, grid)
        return state

    def typical_density(self, start: Floats) -> float:
        """The median density of hosts where there are any. A model without hosts has only its seed to go by."""
        row = self.model.compartments.index
        hosts = np.atleast_1d(start[[row(name) for name in self.model.susceptible]].sum(axis=0))
        if hosts.any():
            return float(np.median(hosts[hosts > 1e-6 * hosts.max()]))
        seeds = [start[row(name)].max() for name in self.model.infected] + [
            each.count for each in self.introductions
        ]
        return float(max(*seeds, self.domain.edges.highest if self.domain else 0.0)) or 1.0
