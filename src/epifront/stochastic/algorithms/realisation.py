"""One batch of replicates, from time 0 to the end."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.stochastic.algorithms.batch import ENTERED, EVENTS, LAST_END, PEAK, PEAK_TIME, Batch
from epifront.stochastic.algorithms.preparation import Preparation
from epifront.stochastic.outcomes import TICKS, Outcomes


class Realisation:
    def __init__(
        self, prepared: Preparation, seed: int, replicates: range, places: Sequence[Integers]
    ) -> None:
        self._prepared, self._replicates, self._places = prepared, replicates, places
        count, compartments = len(replicates), len(prepared.expected)
        self._batch = Batch.empty(seed, replicates, len(prepared.flows.changes), prepared.problem.cells.count)
        self.held, self._tallies = np.split(self._batch.individuals, [compartments], axis=1)
        self._lowest = np.full(count, np.inf)
        self._moved = np.zeros((count, len(prepared.problem.outbreak.interventions)))
        self._curves: list[Floats] = []
        self._frames: list[Floats] = []
        prepared.events.begin(self._batch, prepared.expected)
        self._tallies[:, 0] = self.held[:, prepared.problem.rows.counted].sum(axis=1)  # the first cases
        self._introduced = self._tallies[:, 0].sum(axis=1)
        self._first = self.held.sum(axis=(1, 2))
        self._stops = prepared.problem.schedule.follow(
            partial(prepared.engine.advance, self._batch),
            partial(prepared.events.apply, self._batch, introduced=self._introduced, moved=self._moved),
            0.0,
            prepared.stops,
        )
        self._after_events(next(self._stops))
        self._population = self.held[:, prepared.problem.rows.hosts].sum(axis=(1, 2))

    def follow(self) -> Outcomes:
        prepared, batch, problem = self._prepared, self._batch, self._prepared.problem
        self._record(0.0)
        for now in self._stops:
            if now in problem.schedule.events:
                self._after_events(now)
            if prepared.rules.brief:
                batch.running &= ~self._finished(now)
            self._record(now if batch.running.any() else problem.settings.until)
            if not batch.running.any():
                break
        return self._outcomes()

    def _after_events(self, t: float) -> None:
        prepared, batch, records = self._prepared, self._batch, self._batch.records
        loads = self.held[:, prepared.flows.infected].sum(axis=1)
        batch.arrival[(loads >= prepared.arrival_individuals) & (batch.arrival > t)] = t
        total = loads.sum(axis=1)
        higher = total > records[:, PEAK]
        records[higher, PEAK], records[higher, PEAK_TIME] = total[higher], t
        records[:, LAST_END] = np.where(total > 0, np.inf, np.minimum(records[:, LAST_END], t))

    def _record(self, t: float) -> None:
        if t in self._prepared.times:
            self._curves.append(self._batch.individuals[:, : self.held.shape[1] + 1].sum(axis=2))
            self._lowest = np.minimum(self._lowest, self.held.min(axis=(1, 2)))
        if t in self._prepared.frame_times:
            self._frames.append(self.held.sum(axis=0))

    def _finished(self, t: float) -> Flags:
        prepared = self._prepared
        finished = self._tallies[:, 0].sum(axis=1) - self._introduced >= prepared.rules.enough_cases
        if t >= prepared.events.last_seeding and not prepared.can_return:
            finished |= ~self._is_infected()
        if self._places:
            finished |= np.isfinite(self._batch.arrival[:, self._places[-1]]).any(axis=1)
        return finished

    def _is_infected(self) -> Flags:
        return self.held[:, self._prepared.flows.infected].sum(axis=(1, 2)) > 0

    def _outcomes(self) -> Outcomes:
        records, arrival = self._batch.records, self._batch.arrival
        tallies = dict(zip(self._prepared.problem.rows.tallies, self._tallies.sum(axis=2).T, strict=True))
        for index, column in enumerate(self._moved.T):
            column += tallies.get(f"moved {index}", 0.0)
        expected = self._first + records[:, ENTERED] + tallies.get("net births", 0.0)
        arrivals = np.array([arrival[:, cells].min(axis=1, initial=np.inf) for cells in self._places])
        reached = np.isfinite(arrival)
        ticks = np.rint(np.where(reached, arrival, 0) / self._prepared.problem.settings.until * TICKS)
        rows, curves = self._prepared.problem.rows, np.stack(self._curves, axis=1)
        if (rows.counted != rows.infected).any():  # the engines' own peak counts vectors and reservoirs too
            ill = curves[..., :-1] @ rows.counted
            records[:, PEAK] = ill.max(axis=1)
            records[:, PEAK_TIME] = np.array(sorted(self._prepared.times))[ill.argmax(axis=1)]
        return Outcomes(
            replicates=np.array(self._replicates),
            curves=curves,
            tallies=self._tallies.sum(axis=2),
            population=self._population,
            introduced=self._introduced,
            peak=records[:, PEAK],
            peak_time=records[:, PEAK_TIME],
            duration=np.where(self._is_infected(), np.nan, records[:, LAST_END]),
            events=records[:, EVENTS],
            imbalance=self.held.sum(axis=(1, 2)) - expected,
            lowest=self._lowest,
            moved=self._moved,
            arrivals=np.where(np.isfinite(arrivals), arrivals, np.nan).reshape(-1, len(arrival)).T,
            frames=np.array(self._frames),
            reached=reached.sum(axis=0, dtype=float),
            arrival_ticks=ticks.sum(axis=0),
            cases_by_cell=self._tallies[:, 0].sum(axis=0),
        )
