"""What is run: a model on a domain, from a starting state, with whatever happens to it on the way."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.model import Model, State, Varies, state_expressions, state_values
from epifront.model.expressions import NAME
from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.landscape.layers import Landscape, as_layers, variation
from epifront.problem.landscape.obstacles import Obstacle
from epifront.problem.network.checks import check_columns
from epifront.problem.sampling.cell_values import cell_values
from epifront.questions import PARTS, calendar_for, left_out, parts_for
from epifront.space import Domain, Grid, Mesh
from epifront.units import Units, as_date

if TYPE_CHECKING:
    from epifront.geo import Layer
    from epifront.networks import Network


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
    layers: Mapping[str, "Layer"] = field(default_factory=dict)
    obstacles: Sequence[Obstacle] = ()
    start: datetime.date | None = None
    """The date of time 0, from which the dates of layers and obstacles are counted, in `units`."""
    units: Units = field(default_factory=Units)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"a {type(self.model).__name__} is not a model", "Give a Model or a scenario.")
        if not isinstance(self.domain, Domain | None):
            raise InputError(
                f"{self.domain!r} is not a domain",
                "Give a Line, Radial, Plane, Map or Network, or None.",
                key="domain",
            )
        if self.domain is not None:
            self.domain.edges.check([*self.model.rows_of, *self.model.compartments])
        for key in ("background", "initial") if self.model.groups else ():
            object.__setattr__(
                self, key, self.model.groups.by_row(getattr(self, key), self.model.rows_of, key)
            )
        if not np.iterable(self.obstacles) or not all(isinstance(each, Obstacle) for each in self.obstacles):
            raise InputError("these are not obstacles", "Give a list of Obstacle.", key="obstacles")
        object.__setattr__(self, "start", as_date(self.start, "run.start"))
        self._take_layers()
        self.initial_expressions  # noqa: B018 - a mistake in them should show now
        if self.domain is not None:
            ground = self.domain.with_people() if self._names_people() else self.domain.without_people()
            object.__setattr__(self, "domain", ground)

    def _take_layers(self) -> None:
        layers = as_layers(self.layers)
        columns = dict.fromkeys(self.network.columns if self.network else (), Varies.IN_SPACE)
        if self.network:
            check_columns(self.model, layers, self.network)
        for name in sorted(self.model.layers.keys() - layers.keys() - columns.keys()):
            fix = f'Give it, as in layers={{"{name}": Layer("{name}.tif")}}.'
            raise InputError(f"the model's layer '{name}' has no values", fix, key="layers")
        model = self.model.with_layers({name: variation(each) for name, each in layers.items()} | columns)
        object.__setattr__(self, "layers", layers)
        object.__setattr__(self, "model", model)

    def _names_people(self) -> bool:
        acts = [(each.region, each.add, each.set) for each in self.interventions]
        words = re.findall(NAME, str([self.model.written, self.background, self.initial, acts]))
        return not {"density", "max_density"}.isdisjoint(words)

    @classmethod
    def of(
        cls,
        model: Model,
        domain: Domain | None,
        background: State | None,
        initial: State | None,
        introductions: Sequence[Introduction],
        interventions: Sequence[Intervention],
        layers: Mapping[str, "Layer"] | None = None,
        obstacles: Sequence[Obstacle] = (),
        start: datetime.date | None = None,
        units: Units | None = None,
    ) -> Self:
        """From the arguments of a question."""
        parts = model, domain, background or {}, initial or {}, tuple(introductions), tuple(interventions)
        return cls(*parts, layers=layers or {}, obstacles=obstacles, start=start, units=units or Units())

    def ask(self, function: Callable[..., Any], given: dict[str, Any]) -> Any:
        """Call a question with as much of the outbreak as it takes."""
        parts = parts_for(function, self, given)
        for name in (name for name in PARTS if given.pop(name, None)):
            raise InputError("the outbreak has its own", "Leave it out, or give a Model.", key=name)
        result = function(**calendar_for(function, self) | given, **parts)
        result.warn(left_out(parts, interventions=self.interventions, obstacles=self.obstacles))
        return result

    @cached_property
    def background_expressions(self) -> dict[str, sp.Expr]:
        return state_expressions(self.model, self.background, "background")

    @cached_property
    def initial_expressions(self) -> dict[str, sp.Expr]:
        return state_expressions(self.model, self.initial, "initial", self.background_expressions)

    @property
    def features(self) -> tuple[str, ...]:
        """Those of `combinations` that neither the model nor the domain shows."""
        found = {
            "obstacles": self.obstacles,
            "closing": any(each.close for each in self.interventions),
            "triggered": any(each.when is not None for each in self.interventions),
            "layers": not all(each.uniform for each in self.layers.values()),
        }
        return tuple(name for name, present in found.items() if present)

    @property
    def network(self) -> "Network | None":
        """The domain, if it is one."""
        return cast("Network", self.domain) if self.domain and self.domain.kind == "network" else None

    @property
    def landscape(self) -> Landscape:
        return Landscape(self.layers, self.domain, self.start, self.units)

    def values_on(self, grid: Grid | Mesh | None, t: float = 0.0) -> dict[str, Any]:
        """The parameters, the names that depend on place, and the layers as they are at one time."""
        places = {} if grid is None else grid.variables
        return {**self.model.parameters, **places, **self.landscape.at(grid, t)}

    def covers_on(self, grid: Grid | Mesh | None) -> list[Any]:
        """For each intervention, the share of each cell that it acts on."""
        covers, ground = [], self.landscape.laid_on(grid)
        for index, each in enumerate(self.interventions):
            with blaming(f"intervention[{index}].region"):
                covers.append(each.cover(self.model, self.domain, ground))
        return covers

    def background_on(self, grid: Grid | Mesh | None) -> Floats:
        return self._at_centres(self.background_expressions, "background", grid)

    def _at_centres(
        self, expressions: dict[str, sp.Expr], key: str, grid: Grid | Mesh | None, t: float = 0.0
    ) -> Floats:
        values = self.values_on(grid, t)
        return state_values(self.model, expressions, values, key, grid.inside if grid else None)

    def initial_on(self, grid: Grid | Mesh | None, t: float = 0.0) -> Floats:
        """The state before any introduction, for a start at `t`. A seed narrower than a cell keeps its mass."""
        self._at_centres(self.background_expressions, "background", grid, t)
        if grid is None:
            return self._at_centres(self.initial_expressions, "initial", None, t)
        state, grid = np.empty((len(self.model.compartments), *grid.shape)), self.landscape.laid_on(grid, t)
        for row, (name, expression) in zip(state, self.initial_expressions.items(), strict=True):
            with blaming(f"{'initial' if name in self.initial else 'background'}.{name}"):
                row[...] = cell_values(expression, {**self.model.parameters, "t": t}, grid)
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
