"""An outbreak carried forward under trial values, well-mixed or in space.

A state has a row for each compartment and then one for the cases so far.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import EpifrontError, InputError, blaming
from epifront.inference.trajectories import follow_each
from epifront.inference.unknowns import SEED, seeds
from epifront.model import names_in, numeric
from epifront.problem import Introduction, Outbreak, Problem, Settings
from epifront.problem.checks import check
from epifront.problem.inputs import Values
from epifront.problem.timeline.events import apply_event
from epifront.problem.timeline.schedule import Event
from epifront.simulation import Propagator, Trajectory
from epifront.simulation.reactions import adaptive
from epifront.simulation.reactions.adaptive_steps import working_memory


class Dynamics(ABC):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.grid, self.model, self.total = problem, problem.grid, problem.model, problem.total
        self.outbreak = outbreak = problem.outbreak
        self.sick = np.append(problem.rows.infected, False)
        self._seeded = sum(outbreak.introductions[index].count for index in seeds(outbreak))
        self._shapers = sorted(
            names_in(*outbreak.initial_expressions.values()) & {*outbreak.model.parameters, *outbreak.layers}
        )
        amounts = [each for each in outbreak.interventions if each.time == 0 and (each.add or each.set)]
        self._start_depends_on = [SEED, *(outbreak.model.parameters if amounts else self._shapers)]
        self._last_start: tuple[Any, Floats] = (None, np.zeros(0))

    def start(self, values: Values, *, strict: bool = True) -> Floats:
        """The state at time 0, after the events of that time. It is shared: do not change it.

        A compartment that would start below 0 is an error if `strict`, and otherwise starts empty.
        """
        key = [values.get(name) for name in self._start_depends_on]
        if (key, strict) != self._last_start[0]:
            state = self.problem.rows.with_cases(self._initial(values))
            self._seed(state, values)
            state = state if strict else np.maximum(state, 0)
            if not (state >= 0).all():
                raise InputError("a compartment starts below 0", "Check the starting values.", key="initial")
            self._last_start = (key, strict), state
        return self._last_start[1]

    def starts(self, values: Mapping[str, Floats]) -> Floats:
        """The start under each of many values; NaN throughout where it is impossible."""
        count = len(next(iter(values.values())))
        if values.keys().isdisjoint(self._start_depends_on):
            return np.repeat(self.start({})[None], count, axis=0)
        states = np.full((count, *self.start({}, strict=False).shape), np.nan)
        for at in range(count):
            with suppress(InputError):
                states[at] = self.start(member(values, at))
        return states

    def _seed(self, state: Floats, values: Values) -> None:
        """Apply the events of time 0, with the introductions scaled to the number that is being tried."""
        for event in self.problem.schedule.events.get(0, ()):
            before = state.copy()
            with blaming(event.key):
                apply_event(self.problem, event, state, values)
            if SEED in values and isinstance(event.action, Introduction):
                state[...] = before + values[SEED] / self._seeded * (state - before)

    @abstractmethod
    def _initial(self, values: Values) -> Floats: ...

    @abstractmethod
    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        """The state at each of the ascending `times`, from `state` at the first."""

    def paths(self, states: Floats, times: Floats, values: Mapping[str, Floats], tolerance: float) -> Floats:
        """A path from each of `states`, each under values of its own; NaN throughout where it cannot be followed.

        `tolerance` is the relative error allowed in a step of a well-mixed population.
        """
        paths = np.full((len(states), times.size, *states.shape[1:]), np.nan)
        for at, state in enumerate(states):
            with suppress(EpifrontError):
                paths[at] = self.path(state, times, member(values, at))
        return paths

    def advance(self, states: Floats, start: float, stop: float, values: Mapping[str, Floats]) -> Floats:
        """Many states at `stop`, as finely as a filter needs them. A failure is raised."""
        times = np.array([start, stop])
        found = self.paths(states, times, values, 1e-5)[:, 1]
        for at in np.flatnonzero(np.isnan(found.reshape(len(found), -1)[:, 0])).tolist():
            found[at] = self.path(states[at], times, member(values, at))[1]
        return found


class Mixed(Dynamics):
    def __init__(self, outbreak: Outbreak, settings: Settings) -> None:
        super().__init__(Problem.of(outbreak, settings))
        self.problem.start  # noqa: B018 - it names the compartment whose start is wrong
        self._trajectory = Trajectory(self.model, [self.problem.rows.tallies["cases"]])
        self._starts = numeric(list(outbreak.initial_expressions.values()), ["t", *self._shapers])

    def _initial(self, values: Values) -> Floats:
        return self._starts(
            0.0, *(values.get(name, self.problem.inputs.at(0)[name]) for name in self._shapers)
        )

    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        problem, now = self.problem, state.copy()
        path = np.repeat(state[None], len(times), axis=0)

        def advance(start: float, stop: float) -> None:
            # The solver stops at the wanted times by itself, so one call serves all until the next event.
            first, last = times.searchsorted((start, stop), "right")
            stops = np.concatenate(([start], times[first:last], [stop]))
            found = self._trajectory.follow(now, stops, {**problem.inputs.at(start), **values})
            path[first:last], now[:] = found[1:-1], found[-1]

        def apply(event: Event) -> None:
            apply_event(problem, event, now, values)
            path[times == event.action.time] = now

        for _ in problem.schedule.follow(
            advance, apply, float(times[0]), [float(times[-1])], values, applied=True
        ):
            pass
        return path

    def paths(self, states: Floats, times: Floats, values: Mapping[str, Floats], tolerance: float) -> Floats:
        """As for any dynamics, but without the cost of setting up each member's call."""
        schedule, flows, start = self.problem.schedule, self._trajectory, float(times[0])
        breaks = (*schedule.events, *self.problem.inputs.changes_within(start, float(times[-1])))
        if any(start < t <= times[-1] for t in breaks) or schedule.timers & set(values):
            return super().paths(states, times, values, tolerance)
        stops = np.array(schedule.stops(start, times.tolist()), dtype=float)
        given = flows.scalars(self.problem.inputs.at(start))[None].repeat(len(states), axis=0)
        for column, name in enumerate(flows.source.scalars, start=2):
            if name in values:
                given[:, column] = values[name]
        paths, outcomes = states[:, None].repeat(stops.size, axis=1), np.zeros(len(states), np.int64)
        small, memory = ~flows.infected * (1e-9 * states[0].max()), working_memory(flows.rows, given.shape[1])
        follow_each(flows.address, memory, paths, stops, given, small, flows.infected, tolerance, outcomes)
        paths[outcomes != adaptive.DONE] = np.nan
        return paths if stops.size == times.size else paths[:, stops.searchsorted(times)]


class Spatial(Dynamics):
    def __init__(self, outbreak: Outbreak, settings: Settings) -> None:
        self.propagator = Propagator(outbreak, settings)
        super().__init__(self.propagator.problem)

    def _initial(self, values: Values) -> Floats:
        model = self.outbreak.model.with_parameters(self._parameters(values))
        return replace(self.outbreak, model=model).initial_on(self.grid)

    def _parameters(self, values: Values) -> dict[str, float]:
        return {name: float(value) for name, value in values.items() if name != SEED}

    def path(self, state: Floats, times: Floats, values: Values) -> Floats:
        return self.propagator(state, times, self._parameters(values))


def dynamics_of(outbreak: Outbreak, settings: Settings) -> Dynamics:
    check("fit", outbreak)
    return (Mixed if outbreak.domain is None else Spatial)(outbreak, settings)


def member(values: Mapping[str, Floats], index: int) -> dict[str, float]:
    return {name: float(each[index]) for name, each in values.items()}
