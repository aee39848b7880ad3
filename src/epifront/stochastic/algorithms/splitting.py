"""Whole individuals on a grid: movement and flows take turns, in a symmetric order that is of second order.

The flows fall into three groups, each run by itself: those at a distance, the disease's others, and the rest.
Keeping the last apart lets a few infectives be followed event by event in a city where thousands are born or
vaccinated in every step.
"""

import math
from itertools import pairwise

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.problem import Problem
from epifront.simulation.dispersal.grid_kernels import kernels_of
from epifront.simulation.reactions.pointers import pointer
from epifront.stochastic.algorithms.batch import LAST_END, PEAK, PEAK_TIME, Batch
from epifront.stochastic.algorithms.flow_groups import FlowGroup
from epifront.stochastic.algorithms.occupancy import Marks, first_of, marks_for
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.random_walk import RandomWalk
from epifront.stochastic.dispersal.distant_flows import DistantFlows
from epifront.stochastic.dispersal.migration import Migration
from epifront.stochastic.dispersal.random_jumps import RandomJumps


class TauLeaping:
    """Advances a batch between two times with no switch between them, in steps no longer than `step`."""

    method = "leaping"

    def __init__(
        self, problem: Problem, flows: Propensities, step: float, arrival_individuals: float
    ) -> None:
        self._flows, self.step, self._arrival_individuals = flows, step, arrival_individuals
        model, grid = problem.model, problem.grid
        self.walkers = [RandomWalk(problem, name, arrival_individuals) for name in model.moving if grid]
        kernels = kernels_of(problem) if grid else None
        jumpers = [
            RandomJumps(problem, name, kernels, arrival_individuals) for name in model.dispersal if kernels
        ]
        migrants = [Migration(problem, name) for name in model.migration if grid]
        self._movers: list[RandomWalk | RandomJumps | Migration] = [*self.walkers, *jumpers, *migrants]
        self._changes = {*problem.schedule.events, *problem.schedule.switches}
        self._timers = problem.schedule.timers
        self._distant, rest = None, np.ones(len(flows.rates), dtype=bool)
        if flows.contacts and kernels:
            self._distant = DistantFlows(problem, flows, kernels)
            rest = ~self._distant.chosen
        of_disease = flows.changes[flows.infected].any(axis=0)
        self._disease, self._others = (
            FlowGroup(flows, rest & of_disease),
            FlowGroup(flows, rest & ~of_disease),
        )

    def advance(self, batch: Batch, start: float, stop: float) -> None:
        count = max(1, math.ceil((stop - start) / self.step - 1e-9))
        times = [*(start + index * ((stop - start) / count) for index in range(count)), stop]
        moved = start
        changed = start in self._changes or start in batch.conditions.unplanned
        changed = changed or not self._timers.isdisjoint(batch.conditions.parameters)
        for index, (before, after) in enumerate(pairwise(times)):
            middle = (before + after) / 2
            # The second half of one step's movement is joined to the first half of the next's.
            for mover in self._movers:
                mover.move(batch, moved, middle)
            moved = middle
            self._run_flows(batch, middle, after - before, changed and not index)
            if index == count - 1:
                for mover in self._movers:
                    mover.move(batch, middle, stop)
            self._take_notes(batch, before, after)

    def _run_flows(self, batch: Batch, t: float, dt: float, changed: bool) -> None:
        self._others.react(batch, t, dt / 2, 0)
        self._disease.react(batch, t, dt / 2 if self._distant else dt, 0)
        if self._distant:
            self._distant.advance(batch, t, dt, changed=changed)
            self._disease.react(batch, t, dt / 2, 1)
        self._others.react(batch, t, dt / 2, 1)

    def _take_notes(self, batch: Batch, before: float, after: float) -> None:
        state = (batch.individuals, batch.records, batch.running, batch.arrival, batch.marks)
        cases = len(self._flows.model.compartments)
        _take_notes(*state, self._flows.infected, cases, self._arrival_individuals, before, after)


@kernel(plain=True)
def _take_notes(
    individuals: Floats,
    records: Floats,
    running: Flags,
    arrival: Floats,
    marks: Marks,
    infected: Integers,
    cases: int,
    arrival_individuals: float,
    before: float,
    after: float,
) -> None:
    """Note peaks, arrivals and the end of infection. LAST_END is infinite for as long as anyone is infected."""
    middle, (rows, cells) = (before + after) / 2, individuals.shape[1:]
    for k in range(len(individuals)):
        if not running[k]:
            continue
        total, own = 0.0, marks_for(marks, k)
        held, reached = pointer(individuals, k * rows * cells), pointer(arrival, k * cells)
        for word in range(marks.shape[1]):
            bits, empty = own[word], np.uint64(0)
            while bits:
                at, bits = first_of(word, bits)
                if at == cells:
                    break
                load = held[infected[0] * cells + at] if len(infected) else 0.0
                for index in range(1, len(infected)):
                    load += held[infected[index] * cells + at]
                total += load
                if (
                    reached[at] > middle
                    and max(load, min(held[cases * cells + at], 1.0)) >= arrival_individuals
                ):
                    reached[at] = middle
                empty |= np.uint64(load == 0) << np.uint64(at & 63)
            own[word] ^= empty
        if total > records[k, PEAK]:
            records[k, PEAK], records[k, PEAK_TIME] = total, after
        records[k, LAST_END] = np.inf if total else min(records[k, LAST_END], middle)
