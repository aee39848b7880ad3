"""Individuals that move by a kernel, each jump drawn by itself."""

import math

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.jit import kernel
from epifront.model import Varies, names_in
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.simulation.dispersal.grid_kernels import GridKernels
from epifront.simulation.dispersal.jumps import Jumps
from epifront.simulation.reactions.pointers import pointer
from epifront.stochastic.algorithms.batch import ENTERED, Batch
from epifront.stochastic.algorithms.occupancy import Marks, mark, marks_for, marks_of, next_marked
from epifront.stochastic.algorithms.random_numbers import (
    JUMPING,
    Streams,
    binomial,
    exponential,
    key_for,
    restart,
    uniform,
)
from epifront.stochastic.dispersal.landing import LOST, Landings, ground_of, land, landings_of


class RandomJumps:
    """Moves one compartment of a batch."""

    def __init__(self, problem: Problem, name: str, kernels: GridKernels, arrival_individuals: float) -> None:
        model, self._problem, self._name, self._kernels = problem.model, problem, name, kernels
        infected, self._dispersal = name in model.infected, model.dispersal[name]
        self._arrival_individuals = arrival_individuals if infected else np.inf
        self._everywhere = None if infected else marks_of(np.ones((1, problem.cells.count), dtype=bool))
        self._follows_clock = Varies.IN_TIME in model.varies(names_in(self._dispersal.rate))

    def _plan(self, values: Values) -> tuple[Floats, Landings]:
        jumps, cells = Jumps.of(self._problem.model, self._name, self._kernels, values), self._problem.cells
        return cells.pack(jumps.rate), landings_of((jumps.kernel,), cells)

    def move(self, batch: Batch, start: float, stop: float) -> None:
        plan = batch.conditions.at((start + stop) / 2, self._plan, afresh=self._follows_clock)
        marks = batch.marks if self._everywhere is None else self._everywhere
        state = (batch.individuals, batch.streams, batch.records, batch.running, batch.arrival, marks)
        row, spare = self._problem.rows.index(self._name), np.zeros(self._problem.cells.count)
        _jump(
            *state, row, *plan, self._dispersal.strays_are_lost, spare, self._arrival_individuals, start, stop
        )


@kernel(plain=True)
def _jump(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    arrival: Floats,
    marks: Marks,
    row: int,
    rates: Floats,
    landings: Landings,
    strays_are_lost: bool,
    landed: Floats,
    arrival_individuals: float,
    start: float,
    stop: float,
) -> None:
    """`landed` is zeros. Only marked cells are looked at, and one row of `marks` may stand for every replicate."""
    cells, ground, words = len(rates), ground_of(landings, len(rates)), np.empty(4, np.uint64)
    for k in range(len(individuals)):
        stream, own = pointer(words, 0), marks_for(marks, k % len(marks))
        key, origin = (
            key_for(streams, k, stop, JUMPING + row),
            next_marked(own, 0) if running[k] else cells,
        )
        while origin < cells:
            restart(stream, key, origin)
            chance = -math.expm1(-rates[origin] * (stop - start))
            leavers = binomial(stream, individuals[k, row, origin], chance)
            individuals[k, row, origin] -= leavers
            for _ in range(int(leavers)):
                at, now = origin, start - math.log1p(-chance * uniform(stream)) / rates[origin]
                while now < stop and at != LOST:
                    there = land(ground, 0, stream, at) if uniform(stream) < landings.masses[0] else LOST
                    at = at if there == LOST and not strays_are_lost else there
                    if at != LOST:
                        if arrival_individuals == 1:
                            arrival[k, at] = min(arrival[k, at], now)
                        now += exponential(stream) / rates[at]
                if at == LOST:
                    records[k, ENTERED] -= 1
                else:
                    landed[at] += 1
                    mark(own, at, True)
            origin = next_marked(own, origin + 1)
        at = next_marked(own, 0)
        while at < cells:
            individuals[k, row, at] += landed[at]
            landed[at], at = 0.0, next_marked(own, at + 1)
    words[0] = 0  # naming the array keeps it alive while pointers to it are in use
