"""Individuals hop between cells. Each hops at most once in a substep, so nobody is made or lost."""

import threading
from bisect import bisect
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epifront.arrays import Floats, Integers, SmallIntegers
from epifront.model import Varies, names_in
from epifront.problem import Problem
from epifront.problem.links import Walk
from epifront.problem.timeline.switches import changes_smoothly
from epifront.stochastic.algorithms.batch import Batch
from epifront.stochastic.algorithms.hopping import ROOM, move_walkers
from epifront.stochastic.algorithms.occupancy import marks_of
from epifront.stochastic.algorithms.strides import (
    NO_STRIDES,
    WAYS,
    Strides,
    empty_strides,
)

_MOST_LEAVING = 0.4  # the chance of a hop along each axis, in one substep
_USES_FOR_A_TABLE = 8  # chances that a run has used so often are likely to last


class _Plan(NamedTuple):
    chances: Floats
    """Cumulative over the ways out of each cell, and then of the outside, which nobody leaves."""
    ways: SmallIntegers
    """For each cell, side by side in the cache: those chances times 2³¹, and then where they lead."""
    doors: Integers
    inflow: Floats
    substeps: int
    strides: dict[int, Strides]
    """Each thread fills in a table of its own."""


class _Habits:
    """What a batch keeps from one move to the next."""

    def __init__(self, replicates: int, cells: int, watched: bool) -> None:
        self.uses: Counter[Hashable] = Counter()
        self.depths = np.full((replicates, cells + 1), 0 if watched else 2**30, np.int32)
        """No cell that infection has yet to reach is fewer hops away."""
        self.depths[:, cells] = 2**30
        self.landed, self.passing = np.zeros(cells + 1, np.int32), np.zeros(cells + 1)
        self.lists = np.zeros(3 * ROOM, np.int64)


class RandomWalk:
    """Moves one compartment of a batch."""

    def __init__(self, problem: Problem, name: str, arrival_individuals: float) -> None:
        model, self._problem = problem.model, problem
        self.walk = walk = Walk(model, name, problem.cells, problem.edges)
        self._row = model.compartments.index(walk.name)
        self._arrival_individuals = arrival_individuals if walk.name in model.infected else np.inf
        expressions = [walk.diffusion, *walk.velocity.values()]
        self.follows_state = bool(names_in(*expressions) & {*model.compartments})
        self._varies = self.follows_state or changes_smoothly(expressions, problem.inputs.constants)
        self._timed = Varies.IN_TIME in model.varies(names_in(*expressions)) or bool(problem.obstacles)
        self._everywhere = (
            None if name in model.infected else marks_of(np.ones((1, problem.cells.count), dtype=bool))
        )

    def move(self, batch: Batch, start: float, stop: float) -> None:
        """A batch whose movement follows the state holds one replicate."""
        middle, span = (start + stop) / 2, float(f"{stop - start:.9g}")
        stretch = bisect(self._problem.schedule.switches, middle) + bisect(batch.conditions.unplanned, middle)
        key = (stretch * self._timed, span)
        if self not in batch.walking:
            batch.walking[self] = _Habits(
                len(batch.arrival), self._problem.cells.count, self._arrival_individuals < np.inf
            )
        plans, habits = dict(batch.conditions.plans.get(self, {})), batch.walking[self]
        plan = plans.pop(key, None) or self._plan(
            {**batch.conditions.values(middle), **self._state(batch), "t": middle}, span
        )
        if not self._varies and self._problem.schedule.timers.isdisjoint(batch.conditions.parameters):
            batch.conditions.plans[self] = dict([*plans.items(), (key, plan)][-8:])
            habits.uses[key] += 1
        marks = batch.marks if self._everywhere is None else self._everywhere
        state = (batch.individuals, batch.streams, batch.records, batch.running, batch.arrival, marks)
        strides = NO_STRIDES
        if habits.uses[key] >= _USES_FOR_A_TABLE:
            if (thread := threading.get_ident()) not in plan.strides:
                plan.strides[thread] = empty_strides(
                    self._problem.cells.count, self._problem.cells.inside.ndim, plan.substeps
                )
            strides = plan.strides[thread]
        work = (habits.depths, habits.landed, habits.passing, habits.lists)
        move_walkers(*state, self._row, *plan[:-1], *strides, *work, self._arrival_individuals, start, stop)

    def _state(self, batch: Batch) -> dict[str, Floats]:
        cells = self._problem.cells
        names = self._problem.model.compartments if self.follows_state else ()
        return {name: cells.unpack(batch.individuals[0, row] / cells.sizes) for row, name in enumerate(names)}

    def _plan(self, values: Mapping[str, Any], span: float) -> _Plan:
        substeps = 1
        while True:
            hops = self.walk.hops(values, span / substeps)
            chances = hops.rates.cumsum(axis=1) * (span / substeps)
            over = chances[:, -1].max() / (_MOST_LEAVING * chances.shape[1] / 2)
            if over <= 1:
                spare = ((0, 1), (0, WAYS - chances.shape[1]))
                chances, neighbours = np.pad(chances, spare, "edge"), np.pad(hops.neighbours, spare, "edge")
                chances[-1], doors = 0.0, np.flatnonzero(hops.inflow)
                ways = chances, np.hstack([np.rint(chances * 2**31), neighbours]).astype(np.int32)
                return _Plan(*ways, doors, hops.inflow[doors] * (span / substeps), substeps, {})
            substeps = int(np.ceil(substeps * (over if substeps > 1 else over**0.5)))
