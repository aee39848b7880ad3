"""Some of a model's flows, run by themselves within each cell."""

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.stochastic.algorithms.batch import Batch
from epifront.stochastic.algorithms.occupancy import marks_of
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.tau_leaping import react

_NO_CONTACTS = np.zeros((0, 0, 0))


class FlowGroup:
    def __init__(self, flows: Propensities, chosen: Flags) -> None:
        self._flows, self._routes = flows, flows.routes[chosen]
        rates = [flows.rates[index] for index in np.flatnonzero(chosen)]
        idle = all(not rate.has(*flows.contacts) and flows.vanishes(rate) for rate in rates)
        self._everywhere = None if idle else marks_of(np.ones((1, flows.cells.count), dtype=bool))
        tallies = flows.changes[len(flows.model.compartments) :, chosen]
        infecting = np.isin(self._routes[:, 2], flows.infected) | (tallies[0] > 0)
        self._gains = np.ascontiguousarray(np.vstack([tallies, infecting]).T)

    def react(
        self,
        batch: Batch,
        t: float,
        dt: float,
        half: int,
        chosen: Flags | None = None,
        felt: Floats = _NO_CONTACTS,
    ) -> None:
        """For the `chosen` replicates, or all that are running. Each `half` of a step has its own random numbers."""
        if not len(self._routes):
            return
        flows, running = self._flows, batch.running if chosen is None else chosen
        visited = batch.marks if self._everywhere is None else self._everywhere
        state = (batch.individuals, batch.streams, batch.records, running, batch.marks, visited, felt)
        inputs = batch.conditions.at(t, flows.arrays)
        model = (flows.address, *inputs, flows.cells.sizes, self._gains, self._routes, len(flows.rates))
        turn = 2 * int(self._routes[0, 0]) + half
        failed, cell = react(*state, *model, turn, t, dt)
        if failed >= 0:
            there = felt[failed, :, cell] if felt.size else np.zeros(len(flows.contacts))
            raise flows.failure(t, inputs, batch.individuals[failed, :, cell], cell, there.tolist())
