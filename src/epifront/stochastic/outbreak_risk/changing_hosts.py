"""The hosts that the first infectives meet, where births, deaths and interventions change them."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from epifront.arrays import Floats
from epifront.problem import Intervention, Problem
from epifront.problem.timeline.events import apply_event
from epifront.problem.timeline.schedule import Event
from epifront.theory.disease_free import mover
from epifront.theory.equations import equations_of
from epifront.theory.well_mixed.hosts import follow_hosts

_MOST_STRETCHES = 5_000


class HostCourse:
    """Each cell's hosts with no infection, from `start` (compartments, cells), followed only as far as is asked.

    `pace` is the fastest rate of infection or recovery, which says how closely they need be sampled. The
    compartments `moving` diffuse, drift or migrate too.
    """

    def __init__(
        self, problem: Problem, start: Floats, pace: float, horizon: float, moving: Sequence[str] = ()
    ) -> None:
        self._moving = moving
        self._problem, self._equations = problem, equations_of(problem.model)
        self._values = problem.inputs.sampled(problem.cells.pack if problem.grid else lambda value: value)
        self._state = np.where(self._equations.sick[:, None], 0.0, start)
        self._ends: list[float] = []
        self._stretches: list[CubicSpline] = []
        ends = np.linspace(0, horizon, int(min(pace * horizon / 5, _MOST_STRETCHES)) + 2)[1:]
        upsets = [0.0, *problem.schedule.events] if moving else []
        self.hurried = np.unique(np.add.outer(upsets, 4.0 ** np.arange(-4, 1) / pace))
        """Times soon after each event, when movement may level the hosts far faster than infection acts."""
        stops = np.union1d(ends, self.hurried[self.hurried < horizon]).tolist()
        self._stops = problem.schedule.follow(self._advance, self._apply, 0.0, stops, applied=True)

    def _advance(self, begin: float, end: float) -> None:
        times = np.linspace(begin, end, 5 if self._problem.grid else 30)
        if (np.diff(times) > 0).all():
            states = self._moved(times) if self._moving else self._in_place(self._state, times)
            self._state = states[-1]
            self._ends.append(end)
            self._stretches.append(CubicSpline(times, states))

    def _in_place(self, state: Floats, times: Floats) -> Floats:
        return follow_hosts(self._equations, state, self._values, times[[0, -1]].tolist(), times, 5)

    def _moved(self, times: Floats) -> Floats:
        """By Strang's splitting."""
        move = mover(self._problem, self._moving, self._state, times.mean(), (times[1] - times[0]) / 2)
        states = [self._state]
        for ends in itertools.pairwise(times):
            states.append(move(self._in_place(move(states[-1]), np.array(ends))[-1]))
        return np.array(states)

    def _apply(self, event: Event) -> None:
        if isinstance(event.action, Intervention):
            apply_event(self._problem, event, state := self._problem.cells.unpack(self._state))
            self._state = self._problem.cells.pack(state)

    def at(self, t: float) -> Floats:
        while (not self._ends or self._ends[-1] <= t) and next(self._stops, None) is not None:
            pass
        index = bisect_right(self._ends, t)
        return self._state if index == len(self._ends) else np.maximum(self._stretches[index](t), 0)
