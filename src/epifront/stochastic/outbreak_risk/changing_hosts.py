"""The hosts that the first infectives meet, where births, deaths and interventions change them."""

from bisect import bisect_right

import numpy as np
from scipy.interpolate import CubicSpline

from epifront.arrays import Floats
from epifront.problem import Intervention, Problem
from epifront.problem.timeline.events import apply_event
from epifront.problem.timeline.schedule import Event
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
        self._state = np.where(self._equations.sick[:, None], 0.0, start)
        self._ends: list[float] = []
        self._stretches: list[CubicSpline] = []
        ends = np.linspace(0, horizon, int(min(pace * horizon / 5, _MOST_STRETCHES)) + 2)[1:].tolist()
        self._stops = problem.schedule.follow(self._advance, self._apply, 0.0, ends, applied=True)

    def _advance(self, begin: float, end: float) -> None:
        times = np.linspace(begin, end, 5 if self._problem.grid else 30)
        if (np.diff(times) > 0).all():
            states = follow_hosts(self._equations, self._state, self._values, [begin, end], times, 5)
            self._state = states[-1]
            self._ends.append(end)
            self._stretches.append(CubicSpline(times, states))

    def _apply(self, event: Event) -> None:
        if isinstance(event.action, Intervention):
            apply_event(self._problem, event, state := self._problem.cells.unpack(self._state))
            self._state = self._problem.cells.pack(state)

    def at(self, t: float) -> Floats:
        while (not self._ends or self._ends[-1] <= t) and next(self._stops, None) is not None:
            pass
        index = bisect_right(self._ends, t)
        return self._state if index == len(self._ends) else np.maximum(self._stretches[index](t), 0)
