"""Whole individuals on a grid: movement and flows take turns, in a symmetric order that is of second order.

The flows fall into three groups, each run by itself. Keeping those that touch no infective apart lets a few
infectives be followed event by event in a city where thousands are born or vaccinated in every step.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.problem import Problem
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.grid_kernels import GridKernels
from epifront.simulation.layout import Layout
from epifront.simulation.movement import Rim
from epifront.stochastic.algorithms.batch import LAST_END, PEAK, PEAK_TIME, Batch
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.random_walk import RandomWalk
from epifront.stochastic.algorithms.tau_leaping import react


class _Group(NamedTuple):
    routes: Integers
    needed: Integers
    """Rows of which a cell must hold someone for these flows to run; none if they may run anywhere."""


class TauLeaping:
    """Advances a batch between two times with no switch between them, in steps no longer than `step`."""

    method = "leaping"

    def __init__(
        self, problem: Problem, flows: Propensities, step: float, arrival_individuals: float
    ) -> None:
        self._flows, self.step, self._arrival_individuals = flows, step, arrival_individuals
        model, grid = problem.model, problem.grid
        self.walkers = [RandomWalk(problem, name, arrival_individuals) for name in model.moving if grid]
        distant = np.array([rate.has(*flows.contacts) for rate in flows.rates], dtype=bool)
        of_disease = flows.changes[flows.infected].any(axis=0)
        self._distant, self._disease, self._others = (
            self._group(chosen) for chosen in (distant, of_disease & ~distant, ~of_disease & ~distant)
        )
        self._tallies = np.ascontiguousarray(flows.changes[len(model.compartments) :])
        self._width = max(*flows.changes.shape, len(flows.given))
        if flows.contacts and grid:
            self._layout = Layout(grid)
            contacts = Contacts(model, self._layout, GridKernels(problem), Rim(problem.edges))
            contacts.use(problem.inputs.at(0))
            self._contacts = problem.inputs.derived(contacts.given)

    def _group(self, chosen: Flags) -> _Group:
        flows = self._flows
        rates = [flows.rates[index] for index in np.flatnonzero(chosen)]
        idle = all(not rate.has(*flows.contacts) and flows.vanishes(rate) for rate in rates)
        return _Group(flows.routes[chosen], flows.infected[: None if idle else 0])

    def advance(self, batch: Batch, start: float, stop: float) -> None:
        count = max(1, math.ceil((stop - start) / self.step - 1e-9))
        times = np.linspace(start, stop, count + 1).tolist()
        moved = start
        for index, (before, after) in enumerate(pairwise(times)):
            middle = (before + after) / 2
            # The second half of one step's movement is joined to the first half of the next's.
            for walker in self.walkers:
                walker.move(batch, moved, middle)
            moved = middle
            self._run_flows(batch, middle, after - before)
            if index == count - 1:
                for walker in self.walkers:
                    walker.move(batch, middle, stop)
            self._take_notes(batch, before, after)

    def _run_flows(self, batch: Batch, t: float, dt: float) -> None:
        none = np.zeros((len(batch.individuals), 0, 0))
        self._react(batch, self._others, none, t, dt / 2)
        if self._flows.contacts:
            self._react(batch, self._disease, none, t, dt / 2)
            # The trapezoidal rule again: those infected in the first half are made up for in the second.
            early = self._felt(batch, t)
            self._react(batch, self._distant, early, t, dt / 2)
            self._react(batch, self._distant, np.maximum(2 * self._felt(batch, t) - early, 0), t, dt / 2)
        self._react(batch, self._disease, none, t, dt / 2 if self._flows.contacts else dt)
        self._react(batch, self._others, none, t, dt / 2)

    def _react(self, batch: Batch, group: _Group, contacts: Floats, t: float, dt: float) -> None:
        if not len(group.routes):
            return
        flows = self._flows
        state = (batch.individuals, batch.streams, batch.records, batch.running, contacts)
        model = (flows.address, *flows.inputs(t), flows.cells.sizes, self._tallies)
        failed, cell = react(*state, *model, *group, np.zeros((7, self._width)), t, dt)
        if failed >= 0:
            felt = contacts[failed, :, cell] if contacts.size else np.zeros(len(flows.contacts))
            raise flows.failure(t, batch.individuals[failed, :, cell], cell, felt.tolist())

    def _felt(self, batch: Batch, t: float) -> Floats:
        """Each contact's value in each cell."""
        cells, layout = self._flows.cells, self._layout
        felt = np.zeros((len(batch.individuals), len(self._flows.contacts), cells.count))
        state = np.zeros((len(self._flows.model.compartments), layout.size))
        chosen = np.flatnonzero(layout.inside)
        for k in np.flatnonzero(batch.running):
            state[:, chosen] = batch.individuals[k, : len(state)] / cells.sizes
            felt[k] = self._contacts(t)(state, t)[:, chosen]
        return felt

    def _take_notes(self, batch: Batch, before: float, after: float) -> None:
        state = (batch.individuals, batch.records, batch.running, batch.arrival)
        cases = len(self._flows.model.compartments)
        _take_notes(*state, self._flows.infected, cases, self._arrival_individuals, before, after)


@kernel(plain=True)
def _take_notes(
    individuals: Floats,
    records: Floats,
    running: Flags,
    arrival: Floats,
    infected: Integers,
    cases: int,
    arrival_individuals: float,
    before: float,
    after: float,
) -> None:
    """Note peaks, arrivals and the end of infection. LAST_END is infinite for as long as anyone is infected."""
    middle = (before + after) / 2
    for k in range(len(individuals)):
        if not running[k]:
            continue
        total = 0.0
        for at in range(individuals.shape[2]):
            load = 0.0
            for index in range(len(infected)):
                load += individuals[k, infected[index], at]
            total += load
            if max(load, min(individuals[k, cases, at], 1.0)) >= arrival_individuals:
                arrival[k, at] = min(arrival[k, at], middle)
        if total > records[k, PEAK]:
            records[k, PEAK], records[k, PEAK_TIME] = total, after
        records[k, LAST_END] = np.inf if total else min(records[k, LAST_END], middle)
