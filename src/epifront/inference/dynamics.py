"""An outbreak carried forward under trial values, well-mixed or in space.

A state has a row for each compartment and then one for the cases so far.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.inference.unknowns import SEED, seeds
from epifront.model import names_in, numeric
from epifront.model.functions import AtMost, Below, Floor
from epifront.problem import Outbreak, Settings
from epifront.problem.combinations import check_support
from epifront.problem.events import intervene, introduce
from epifront.problem.interventions import Programme
from epifront.problem.schedule import switches
from epifront.simulation import Propagator, Trajectory
from epifront.simulation.reactions import adaptive
from epifront.simulation.reactions.adaptive_steps import working_memory
from epifront.space import Grid

Values = Mapping[str, Any]


class Dynamics(ABC):
    def __init__(self, outbreak: Outbreak, grid: Grid | None) -> None:
        self.outbreak, self.grid = outbreak, grid
        self._programme = Programme(outbreak.model, outbreak.interventions)
        self.model = self._programme.model
        """With the lasting interventions written in."""
        self._covers = self._programme.covers(outbreak.domain, grid)
        self.constants = {**outbreak.values_on(grid), **self._programme.values(self._covers)}
        self.sick = np.array([*(name in self.model.infected for name in self.model.compartments), False])
        self._seeded = sum(outbreak.introductions[index].count for index in seeds(outbreak))
        self._shapers = sorted(
            names_in(*outbreak.initial_expressions.values()) & set(outbreak.model.parameters)
        )
        amounts = [each for each in outbreak.interventions if each.time == 0 and (each.add or each.set)]
        self._start_depends_on = [SEED, *(outbreak.model.parameters if amounts else self._shapers)]
        self._last_start: tuple[Any, Floats] = (None, np.zeros(0))

    def start(self, values: Values, *, strict: bool = True) -> Floats:
        """The state at time 0, after the events of that time. It is shared: do not change it.

        A compartment that would start below 0 is an error if `strict`, and otherwise starts empty.
        """
        key = [values.get(name) for name in self._start_depends_on]
        if key != self._last_start[0]:
            initial = self._initial(values)
            state = np.concatenate([initial, initial[self.sick[:-1]].sum(axis=0, keepdims=True)])
            self._apply_events(state, 0.0, values, values[SEED] / self._seeded if SEED in values else 1.0)
            state = state if strict else np.maximum(state, 0)
            if not (state >= 0).all():
                raise InputError("a compartment starts below 0", "Check the starting values.", key="initial")
            self._last_start = key, state
        return self._last_start[1]

    def _apply_events(self, state: Floats, t: float, values: Values, size: float = 1.0) -> None:
        outbreak = self.outbreak
        books: Any = SimpleNamespace(t=t, population=0, entered=0, treated={})
        before = state.copy()
        if introduce(outbreak, self.grid, books, state) and size != 1:
            state[...] = before + size * (state - before)
        intervene(outbreak, self.grid, books, state, self._covers, {**self.constants, **values})

    def total(self, density: Floats) -> Floats:
        return density if self.grid is None else self.grid.total(density)

    @abstractmethod
    def _initial(self, values: Values) -> Floats: ...

    @abstractmethod
    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        """The state at each of the ascending `times`, from `state` at the first."""

    def advance(self, states: Floats, start: float, stop: float, values: Mapping[str, Floats]) -> Floats:
        """Many states at `stop`, each under values of its own."""
        times = np.array([start, stop])
        return np.array([self.path(state, times, member(values, at))[1] for at, state in enumerate(states)])


class Mixed(Dynamics):
    def __init__(self, outbreak: Outbreak, settings: Settings) -> None:
        check_support(outbreak, settings)
        super().__init__(outbreak, None)
        outbreak.initial_on(None)  # names the compartment whose start is wrong
        self._trajectory = Trajectory(self.model, [self._programme.tallies()["cases"]])
        sudden = {each.time for each in outbreak.interventions if each.is_sudden}
        self._events = sorted({each.time for each in outbreak.introductions}.union(sudden) - {0})
        self._starts = numeric(list(outbreak.initial_expressions.values()), ["t", *self._shapers])

    def _initial(self, values: Values) -> Floats:
        return self._starts(0.0, *(values.get(name, self.constants[name]) for name in self._shapers))

    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        known = {**self.constants, **values}
        events = [t for t in self._events if times[0] < t <= times[-1]]
        if not events:
            return self._trajectory(state, times, known)
        stops = np.union1d(times, events)
        path = np.tile(state, (stops.size, 1))
        for first, last in pairwise(np.unique([0, *np.searchsorted(stops, events), stops.size - 1])):
            path[first : last + 1] = self._trajectory(path[first], stops[first : last + 1], known)
            if stops[last] in events:
                self._apply_events(path[last], float(stops[last]), values)
        return path[np.searchsorted(stops, times)]

    def advance(self, states: Floats, start: float, stop: float, values: Mapping[str, Floats]) -> Floats:
        """As for any dynamics, but without the cost of setting up each member's call."""
        if any(start < t <= stop for t in self._events) or self._timers & set(values):
            return super().advance(states, start, stop, values)
        flows = self._trajectory
        times = np.array([start, *switches(self.model, self.constants, start, stop), stop])
        given = np.tile(flows.scalars(self.constants), (len(states), 1))
        for column, name in enumerate(flows.source.scalars, start=2):
            given[:, column] = values.get(name, given[:, column])
        paths = np.repeat(states[:, None], times.size, axis=1)
        small = ~flows.infected * (1e-9 * states.max())
        solver = partial(adaptive.follow_cell, flows.address, working_memory(flows.rows, given.shape[1]))
        for path, scalars in zip(paths, given, strict=True):
            if solver(path, times, scalars, small, flows.infected, 1e-7)[0] != adaptive.DONE:
                return super().advance(states, start, stop, values)  # which explains the failure
        return paths[:, -1]

    @cached_property
    def _timers(self) -> set[str]:
        """The names that may decide when a rate switches."""
        jumps = [jump for each in self.model.expressions for jump in each.atoms(Below, AtMost, Floor)]
        return names_in(*(jump for jump in jumps if "t" in names_in(jump)))


class Spatial(Dynamics):
    def __init__(self, outbreak: Outbreak, settings: Settings) -> None:
        if outbreak.domain is not None and outbreak.domain.follow_front:
            raise InputError(
                "data cannot be placed in a window that moves", "Remove it.", key="domain.follow_front"
            )
        self.propagator = Propagator(outbreak, settings)
        super().__init__(outbreak, self.propagator.grid)

    def _initial(self, values: Values) -> Floats:
        model = self.outbreak.model.with_parameters(self._parameters(values))
        return replace(self.outbreak, model=model).initial_on(self.grid)

    def _parameters(self, values: Values) -> dict[str, float]:
        return {name: float(value) for name, value in values.items() if name != SEED}

    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        return self.propagator(state, times, self._parameters(values))


def dynamics_of(outbreak: Outbreak, settings: Settings) -> Dynamics:
    return (Mixed if outbreak.domain is None else Spatial)(outbreak, settings)


def member(values: Mapping[str, Floats], index: int) -> dict[str, float]:
    return {name: float(each[index]) for name, each in values.items()}
