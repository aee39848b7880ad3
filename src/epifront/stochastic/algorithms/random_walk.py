"""Individuals hop between cells. Each hops at most once in a substep, so nobody is made or lost."""

from bisect import bisect
from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel
from epifront.model import Varies, names_in
from epifront.problem import Problem
from epifront.problem.links import Walk
from epifront.problem.timeline.switches import changes_smoothly
from epifront.simulation.reactions.pointers import Pointer, pointer
from epifront.stochastic.algorithms.batch import ENTERED, Batch
from epifront.stochastic.algorithms.occupancy import Marks, mark, marks_for, marks_of, next_marked
from epifront.stochastic.algorithms.random_numbers import (
    Streams,
    binomial,
    key_for,
    poisson,
    random_bits,
    restart,
)

_MOST_LEAVING = 0.4  # the chance of a hop along each axis, in one substep
_WAYS = 4
_FIRST_TURN = 2**20  # the turns before it are the flows'
_HALF_WORD = 2**32
_ONE_BY_ONE = 120  # a larger crowd is shared out by binomial draws

_Plan = tuple[Floats, Integers, Integers, Floats, int]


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
        plans, cells = batch.conditions.plans.get(self, {}), self._problem.cells.count
        if (plan := plans.get(key)) is None:
            plan = self._plan({**batch.conditions.values(middle), **self._state(batch), "t": middle}, span)
            if not self._varies and self._problem.schedule.timers.isdisjoint(batch.conditions.parameters):
                batch.conditions.plans[self] = {**dict([*plans.items()][-7:]), key: plan}
        marks = batch.marks if self._everywhere is None else self._everywhere
        state = (batch.individuals, batch.streams, batch.records, batch.running, batch.arrival, marks)
        spare = np.zeros(cells + 1), np.zeros(marks.shape[1], np.uint64)
        _hop(*state, self._row, *plan, *spare, self._arrival_individuals, start, stop)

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
                # A line is given two more ways out, which nobody takes.
                spare = ((0, 0), (0, _WAYS - chances.shape[1]))
                ways = np.pad(chances, spare, "edge"), np.pad(hops.neighbours, spare, "edge")
                doors = np.flatnonzero(hops.inflow)
                return *ways, doors, hops.inflow[doors] * (span / substeps), substeps
            substeps = int(np.ceil(substeps * (over if substeps > 1 else over**0.5)))


@inlined()
def _leavers(stream: Pointer, crowd: float, a: float, b: float, c: float, d: float) -> tuple[float, ...]:
    """Given the cumulative chances of the four ways, the cumulative numbers who take them."""
    if crowd > _ONE_BY_ONE:
        four = binomial(stream, crowd, d)
        two = binomial(stream, four, b / d) if four else 0.0
        one = binomial(stream, two, a / b) if two else 0.0
        three = two + binomial(stream, four - two, (c - b) / (d - b)) if four > two else two
        return one, two, three, four
    edges = int(a * _HALF_WORD), int(b * _HALF_WORD), int(c * _HALF_WORD), int(d * _HALF_WORD)
    first, second, third, fourth, bits = 0, 0, 0, 0, np.uint64(0)
    for head in range(int(crowd)):
        bits = bits >> np.uint64(32) if head & 1 else random_bits(stream)
        pick = int(np.int64(bits & np.uint64(_HALF_WORD - 1)))
        first, second = first + (pick < edges[0]), second + (pick < edges[1])
        third, fourth = third + (pick < edges[2]), fourth + (pick < edges[3])
    return float(first), float(second), float(third), float(fourth)


@kernel()
def _hop(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    arrival: Floats,
    marks: Marks,
    row: int,
    chances: Floats,
    neighbours: Integers,
    doors: Integers,
    inflow: Floats,
    substeps: int,
    landed: Floats,
    reached: Marks,
    arrival_individuals: float,
    start: float,
    stop: float,
) -> None:
    """`chances` are cumulative over the ways out. `landed` is zeros, with one more entry for the outside.

    Only marked cells are looked at, and one row of `marks` may stand for every replicate. `reached` is unmarked.
    """
    cells, words, changed = len(chances), np.empty(4, np.uint64), pointer(reached, 0)
    for k in range(len(individuals)):
        stream, own = pointer(words, 0), marks_for(marks, k % len(marks))
        for substep in range(substeps * running[k]):
            now = start + (stop - start) * (substep + 1) / substeps
            key, at = key_for(streams, k, now, _FIRST_TURN + row), next_marked(own, 0)
            while at < cells:
                crowd = individuals[k, row, at]
                if crowd:
                    restart(stream, key, at)
                    gone = _leavers(
                        stream, crowd, chances[at, 0], chances[at, 1], chances[at, 2], chances[at, 3]
                    )
                    individuals[k, row, at], before = crowd - gone[3], 0.0
                    for way in range(_WAYS):
                        landed[neighbours[at, way]] += gone[way] - before
                        mark(changed, neighbours[at, way], gone[way] > before)
                        before = gone[way]
                at = next_marked(own, at + 1)
            restart(stream, key, cells)
            for door in range(len(doors)):
                entering = poisson(stream, inflow[door])
                landed[doors[door]] += entering
                records[k, ENTERED] += entering
                mark(changed, doors[door], entering > 0)
            mark(changed, cells, True)
            at = next_marked(changed, 0)
            while at < cells:
                individuals[k, row, at] += landed[at]
                if arrival[k, at] > now and individuals[k, row, at] >= arrival_individuals:
                    arrival[k, at] = now
                landed[at], at = 0.0, next_marked(changed, at + 1)
            for word in range(len(reached)):
                own[word], changed[word] = own[word] | changed[word], 0
            records[k, ENTERED] -= landed[cells]
            landed[cells] = 0.0
    words[0] = 0  # naming the array keeps it alive while pointers to it are in use
