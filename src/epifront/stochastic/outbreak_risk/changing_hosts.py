"""The hosts that the first infectives meet, where births, deaths and interventions change them."""

from bisect import bisect_right

import numpy as np

from epifront.arrays import Floats
from epifront.problem import Introduction, Problem
from epifront.problem.events import apply_event
from epifront.problem.schedule import Event
from epifront.theory.equations import equations_of
from epifront.theory.well_mixed.hosts import follow_hosts

_MOST_STRETCHES = 5_000


class HostCourse:
    """Each cell's hosts with no infection, from `start` (compartments, cells), followed only as far as is asked.

    `pace` is the fastest rate of infection or recovery, which says how closely they need be sampled.
    """

    def __init__(self, problem: Problem, start: Floats, pace: float, horizon: float) -> None:
        self._problem, self._equations = problem, equations_of(problem.model)
        self._values = problem.inputs.sampled(problem.cells.pack if problem.grid else lambda value: value)
        self._times, self._states = [0.0], [np.where(self._equations.sick[:, None], 0.0, start)]
        self._samples = 10 if problem.grid else 100
        ends = np.linspace(0, horizon, int(min(pace * horizon / 5, _MOST_STRETCHES)) + 2)[1:].tolist()
        self._stops = problem.schedule.follow(self._advance, self._apply, 0.0, ends, applied=True)

    def _advance(self, begin: float, end: float) -> None:
        times = np.linspace(begin, end, self._samples + 1)[1:]
        states = follow_hosts(self._equations, self._states[-1], self._values, [begin, end], times, 5)
        self._times.extend(times.tolist())
        self._states.extend(states)

    def _apply(self, event: Event) -> None:
        if not isinstance(event.action, Introduction):
            cells = self._problem.cells
            apply_event(self._problem, event, state := cells.unpack(self._states[-1]))
            self._times.append(self._times[-1])
            self._states.append(cells.pack(state))

    def at(self, t: float) -> Floats:
        while self._times[-1] <= t and next(self._stops, None) is not None:
            pass
        if (after := bisect_right(self._times, t)) == len(self._times):
            return self._states[-1]
        (early, late), (first, second) = (
            self._times[after - 1 : after + 1],
            self._states[after - 1 : after + 1],
        )
        return first + (t - early) / (late - early) * (second - first)
