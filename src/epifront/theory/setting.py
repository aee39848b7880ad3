"""From a scenario, in which anything may vary, to the one uniform place that theory describes."""

import copy
import datetime
import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite
from epifront.model import Model, State, Varies, evaluate, names_in, state_expressions, state_values, symbol
from epifront.problem import Obstacle, Outbreak
from epifront.problem.inputs import Inputs, Stepwise
from epifront.problem.towns import Place, at_towns, town_table
from epifront.space import Domain
from epifront.space.domains import Location
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.linear.local import LocalTheory, costliness, local_theory
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

_CELLS = {1: 4000, 2: 160_000}
_FEWEST_CELLS = 200


class Setting:
    """A model and its background at one place and time. `notes` say what had to be assumed."""

    def __init__(
        self,
        model: Model,
        background: State | None,
        domain: Domain | None = None,
        initial: State | None = None,
        at: Location | None = None,
        time: float = 0.0,
        layers: Mapping[str, "Layer"] | None = None,
        start: datetime.date | None = None,
        units: Units | None = None,
        obstacles: Sequence[Obstacle] = (),
    ) -> None:
        self.outbreak = Outbreak.of(
            model, domain, background, initial, (), (), layers, obstacles, start, units
        )
        self.model, self.domain = model, domain = self.outbreak.model, self.outbreak.domain
        self.time = finite(time, "time")
        self.notes: list[Caution] = [*model.cautions, *(domain.warnings if domain else ())]
        if domain and domain.edges.kinds - {"periodic"}:
            self.notes.append(
                Caution(
                    "edges-left-out",
                    "The figures for one place leave out the domain's edges: they are for land without end.",
                )
            )
        if obstacles:
            text = "The figures for one place leave out the obstacles: they are for open ground."
            self.notes.append(Caution("obstacles-left-out", text))
        self.dimensions = 1 if domain is None or domain.kind == "line" else 2
        self.written = self._disease_free(self.outbreak.background, self.outbreak.initial)
        self.expressions = state_expressions(model, self.written, "background")
        used = model.names_used | names_in(*self.expressions.values())
        passing = (model.parse(text) for each in obstacles for text in (each.permeability, each.crossing))
        self.rate_names = model.names_used | names_in(*passing)
        """What the rates, the movement and the obstacles depend on."""
        self.varies = sorted(name for name in used if Varies.IN_SPACE in model.varies([name]))
        self._cell: int | None = None
        self.place = {**self._place(at), **self.outbreak.landscape.everywhere(self.time), "t": self.time}
        self.notes += self.outbreak.landscape.warnings
        if Varies.IN_TIME in model.varies(used | self.rate_names):
            self.notes.append(
                Caution(
                    "frozen-in-time",
                    f"The model changes in time. Figures for one time hold it as it is at t = {time:g}.",
                )
            )
        self.linear = self._linearised(model)

    def _disease_free(self, background: State, initial: State) -> State:
        infected = self.model.infected
        if not background and (healthy := [name for name in initial if name not in infected]):
            self.notes.append(
                Caution(
                    "no-background",
                    f"There is no background, so the starting {', '.join(healthy)} stands for it.",
                )
            )
            return {**initial, **dict.fromkeys(infected, 0)}
        given = state_expressions(self.model, background, "background")
        if present := [name for name in infected if given[name] != 0]:
            self.notes.append(
                Caution(
                    "infected-background",
                    f"The background holds infection ({', '.join(present)}), which is left out: "
                    "a threshold and a front belong to a population that is free of it.",
                )
            )
        return {**background, **dict.fromkeys(present, 0)}

    @cached_property
    def local(self) -> LocalTheory | None:
        """Linear theory cell by cell, on a map and wherever conditions vary over the domain."""
        domain = self.domain
        if domain is None or not (self.varies or domain.kind == "map"):
            return None
        cells = max(_FEWEST_CELLS, _CELLS[domain.dimensions] / costliness(self.model))
        spacing = domain.spacing or (domain.cell_count(1.0) / cells) ** (1 / domain.dimensions)
        return local_theory(
            self.model, self.written, self.outbreak.landscape.laid_on(domain.grid(spacing), self.time)
        )

    @cached_property
    def weights(self) -> Floats:
        """How much each cell of `local` counts: by its people on a map, and otherwise by its size."""
        assert self.local is not None
        grid = self.local.grid
        people = grid.sizes * np.nan_to_num(grid.fields.get("density", 1.0))
        return people if people.any() else grid.sizes

    def places(self) -> list[Place]:
        if (local := self.local) is None:
            return []
        fields = {"r0": local.r0, "growth_rate": local.growth_rate, "speed": local.speed}
        return town_table(
            self.domain, {name: at_towns(each, self.domain, local.grid) for name, each in fields.items()}
        )

    def _place(self, at: Location | None) -> dict[str, float]:
        point: tuple[float, ...] = ()
        if at is not None:
            with blaming("at"):
                given = list(at) if np.ndim(at) else [at]  # type: ignore[arg-type]
                point = self.domain.locate(at) if self.domain else tuple(finite(part, "") for part in given)
        place = {"x": 0.0, "y": 0.0} | dict(zip("xy", point, strict=False))
        if not self.varies:
            return place
        if self.domain is None:
            self.outbreak.landscape.at(None)  # refuses a layer that needs a place
        if self.local is not None:
            grid, cell = self.local.grid, self._nearest(place) if point else self._median()
            self._cell = cell
            found = {
                name: float(np.broadcast_to(v, grid.shape).flat[cell]) for name, v in grid.variables.items()
            }
            place = found | dict(zip("xy", point, strict=False))
        which = "the place asked for" if point else "the origin" if self.local is None else "the median place"
        if not point and self.domain is not None and self.domain.kind == "map" and self.domain.peopled:  # type: ignore[attr-defined]
            which = "where the median inhabitant lives"
        held = ", ".join(f"{name} = {place[name]:.4g}" for name in self.varies if name in place)
        self.notes.append(
            Caution(
                "one-place",
                f"Conditions vary from place to place. Figures for one place hold for {which} ({held}).",
            )
        )
        return place

    def inputs_here(self, until: float) -> Inputs:
        """The values at this one place, with the layers that change in time."""
        grid = None if self._cell is None or self.local is None else self.local.grid
        used = self.model.names_used

        def here(layer: Stepwise, index: int) -> float:
            values = layer.value(index)
            return float(values.flat[self._cell] if np.ndim(values) else values)

        layers = self.outbreak.landscape.inputs(grid, until)
        return Inputs(
            self.linear.constants,
            {
                name: Stepwise(each.times, cache(partial(here, each)))
                for name, each in layers.items()
                if name in used
            },
        )

    def _nearest(self, place: dict[str, float]) -> int:
        assert self.local is not None
        grid = self.local.grid
        distance = np.hypot(grid.x - place["x"], grid.variables["y"] - np.float64(place["y"]))
        return int(np.where(grid.inside, distance, np.inf).argmin())

    def _median(self) -> int:
        local, weights = self.local, self.weights
        assert local is not None
        # Rounded, so that the density and not round-off orders cells with the same speed.
        keys = [
            np.nan_to_num(key, nan=-np.inf).astype(np.float32) for key in (local.growth_rate, local.speed)
        ]
        order = np.lexsort(np.array([weights, *keys]).reshape(3, -1))
        running = np.cumsum(weights.ravel()[order])
        return int(order[np.searchsorted(running, running[-1] / 2)])

    def _linearised(self, model: Model) -> Linearisation:
        state = state_values(model, self.expressions, self.place, "background")
        background = dict(zip(model.compartments, state.tolist(), strict=True))
        return Linearisation(model, background, place=self.place, dimensions=self.dimensions)

    @cached_property
    def values(self) -> dict[str, float]:
        """What can be varied: each parameter, and each compartment that the background holds."""
        model, values = self.model, {}
        for name in model.written["parameters"]:
            expression, *others = {model.parse(entry) for entry in model.groups.entries(name)}
            if (
                not others
                and names_in(expression) <= set(self.linear.constants)
                and not expression.has(*model.contacts)
            ):
                values[name] = float(evaluate(expression, self.linear.constants))
        values |= {name: value for name, value in self.linear.background.items() if value}
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def freed(self, name: str) -> "Setting":
        """A setting in which `name` is a plain number, if here it is a formula."""
        if name in self.model.parameters or name in self.model.compartments:
            return self
        freed = copy.copy(self)
        freed.model = self.model.with_parameters({name: self.values[name]})
        freed.expressions = state_expressions(freed.model, self.written, "background")
        freed.linear = freed._linearised(freed.model)
        return freed

    def varied(self, name: str, value: float) -> Linearisation:
        """The linearisation with one value changed. A background that is a formula follows its parameters."""
        if name in self.model.compartments:
            return self.linear.with_values(background={name: value})
        return self._linearised(self.model.with_parameters({name: value}))

    def swept(self, name: str, values: Floats) -> Coefficients:
        """The coefficients for many values at once, with kernels left as they are; unsound where invalid."""
        constants = {**self.linear.constants, name: values}
        state = np.repeat(self.linear.state[:, None], values.size, axis=1)
        for row, part in enumerate(self.expressions.values()):
            if part.has(symbol(name)):
                state[row] = evaluate(part, constants)
        if name in self.model.compartments:
            state[self.model.compartments.index(name)] = values
        coefficients = Coefficients(self.model, state, constants, self.dimensions)
        coefficients.sound &= (state >= 0).all(axis=0)
        return coefficients

    def formula_for(self, name: str) -> sp.Expr | None:
        """A compartment's background, if it is 0 or a formula of the parameters alone."""
        expression = self.expressions[name]
        names = names_in(expression)
        return expression if expression == 0 or (names and names <= set(self.model.parameters)) else None

    def require_linearisation(self) -> None:
        if self.linear.obstacle:
            raise InputError(self.linear.obstacle, "Check the rates, or run the model instead.", key="model")

    @property
    def unsteadiness(self) -> Caution | None:
        """What to say if the background is not a steady state."""
        if not (changing := self.linear.changing):
            return None
        rates = ", ".join(f"d{name}/dt = {rate:.4g}" for name, rate in changing.items())
        return Caution(
            "unsteady-background", f"The background is not a steady state: with no infection, {rates}."
        )
