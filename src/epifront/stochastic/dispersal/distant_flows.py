"""The flows that act at a distance, over one step: by thrown contacts while events are few, and else by convolution."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Floats, Integers
from epifront.model import names_in
from epifront.problem import Problem
from epifront.problem.timeline.switches import changes_smoothly
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.grid_kernels import GridKernels
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim
from epifront.stochastic.algorithms.batch import Batch
from epifront.stochastic.algorithms.flow_groups import FlowGroup
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.dispersal.calendar_queue import ENTRY
from epifront.stochastic.dispersal.channels import Channels, channels_of
from epifront.stochastic.dispersal.landing import landings_of
from epifront.stochastic.dispersal.thinning import throw

# A step by convolution costs about as much as this many events.
_EVENTS_PER_CELL, _EVENTS_PER_STEP = 2.5, 3_000


class DistantFlows:
    """With them go those local flows that are `chosen` too, because they can be followed in the same events."""

    def __init__(self, problem: Problem, flows: Propensities, kernels: GridKernels) -> None:
        self._problem, self._flows, self._layout = problem, flows, Layout(problem.grid)
        self._contacts = Contacts(problem.model, self._layout, kernels, Rim(problem.edges))
        self._contacts.use(problem.inputs.at(0))
        distant = np.array([rate.has(*flows.contacts) for rate in flows.rates], dtype=bool)
        channels = None if flows.held_at_edges else channels_of(flows)
        self._thrower = channels and _Thrower(problem, flows, channels)
        self.chosen: Flags = channels.flows if channels else distant
        self._distant, self._local = FlowGroup(flows, distant), FlowGroup(flows, self.chosen & ~distant)

    def advance(self, batch: Batch, t: float, dt: float, *, changed: bool) -> None:
        """`changed` says that an event or a change of inputs has come since the last step."""
        left, thrower = dt * batch.running, self._thrower
        if thrower:
            if batch.throwing is None:
                batch.throwing, changed = thrower.memory(len(left)), True
            if thrower.fields and (changed or thrower.fields_change):
                self._feel(batch, batch.running, t, thrower.fields, batch.throwing.felt)
            left = thrower.advance(batch, self._contacts_at(batch, t), t, dt, changed)
        for span in np.unique(left[left > 0]).tolist() if left.any() else ():
            self._leap(batch, left == span, t, span)

    def _leap(self, batch: Batch, chosen: Flags, t: float, dt: float) -> None:
        """The weak trapezoidal rule: those infected in the first half are made up for in the second."""
        every = [*range(len(self._flows.contacts))]
        early = np.zeros((len(chosen), len(every), self._flows.cells.count))
        self._local.react(batch, t, dt / 2, 0, chosen)
        self._feel(batch, chosen, t, every, early)
        self._distant.react(batch, t, dt / 2, 0, chosen, early)
        late = early.copy()
        self._feel(batch, chosen, t, [index for index in every if not self._contacts.steady[index]], late)
        self._distant.react(batch, t, dt / 2, 1, chosen, np.maximum(2 * late - early, 0))
        self._local.react(batch, t, dt / 2, 1, chosen)

    def _contacts_at(self, batch: Batch, t: float) -> Contacts:
        return batch.conditions.at(t, self._contacts.given)

    def _feel(self, batch: Batch, chosen: Flags, t: float, which: list[int], felt: Floats) -> None:
        """Fill in the values of some contacts, by replicate, contact and cell."""
        contacts, inside = self._contacts_at(batch, t), self._layout.inside
        state = np.zeros((len(self._flows.model.compartments), self._layout.size))
        for k in np.flatnonzero(chosen):
            for row, individuals in zip(state, batch.individuals[k], strict=False):
                row[inside] = individuals / self._flows.cells.sizes
            for index in which:
                felt[k, index] = contacts.row(index, state, t)[inside]


@dataclass
class Throwing:
    """What a batch keeps from one step of thinning to the next."""

    felt: Floats
    bounds: Floats
    queue: Integers
    work: Floats


class _Thrower:
    def __init__(self, problem: Problem, flows: Propensities, channels: Channels) -> None:
        self._flows, self._channels, self.fields, model = flows, channels, channels.fields, problem.model
        self._parts = [*channels.local, *(use.args[0] for use in channels.thrown), *channels.caught]
        self._thrown = [flows.contacts.index(use) for use in channels.thrown]
        self._address = flows.compiled(self._parts)
        self._tallies = np.ascontiguousarray(
            flows.changes[len(model.compartments) :, channels.routes[:, 0]].T
        )
        self._most = _EVENTS_PER_CELL * flows.cells.count + _EVENTS_PER_STEP
        others = np.flatnonzero(~channels.flows).tolist()

        def changes(expressions: list[sp.Expr]) -> bool:
            """Between one step of thinning and the next."""
            return (
                bool(names_in(*expressions) & {*model.moving, *model.dispersal, *model.migration})
                or any({*others} & {*model.flows_changing(each)} for each in expressions)
                or changes_smoothly(expressions, problem.inputs.constants)
            )

        self.fields_change = changes([flows.contacts[index].args[0] for index in self.fields])
        self._bounds_change = changes(channels.caught)

    def memory(self, replicates: int) -> Throwing:
        flows, cells = self._flows, self._flows.cells.count
        return Throwing(
            np.zeros((replicates, len(flows.contacts) * bool(self.fields), cells)),
            np.zeros((replicates, len(self._channels.caught))),
            np.zeros(ENTRY * cells + 2 * int(self._most) + 2, dtype=np.int64),
            np.zeros((3, max(len(flows.changes), len(flows.given), len(self._parts)))),
        )

    def advance(self, batch: Batch, contacts: Contacts, t: float, dt: float, changed: bool) -> Floats:
        flows, kept = self._flows, batch.throwing
        if changed or self._bounds_change:
            kept.bounds[:] = np.nan
        kernels = tuple(contacts.kernels[index] for index in self._thrown)
        state = (batch.individuals, batch.streams, batch.records, batch.running, batch.marks)
        model = (self._address, *batch.conditions.at(t, flows.arrays), flows.cells.sizes, self._tallies)
        where = (self._channels.routes, landings_of(kernels, flows.cells))
        left = throw(*state, kept.felt, kept.bounds, kept.queue, *model, *where, kept.work, self._most, t, dt)
        kept.bounds[left > 0] = np.nan
        return left
