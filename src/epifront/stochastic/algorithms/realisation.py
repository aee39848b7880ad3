"""One batch of replicates, from time 0 to the end."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.stochastic.algorithms.batch import ENTERED, EVENTS, LAST_END, PEAK, PEAK_TIME, Batch
from epifront.stochastic.algorithms.draws import Draw
from epifront.stochastic.algorithms.lookout import Lookout
from epifront.stochastic.algorithms.occupancy import marks_of
from epifront.stochastic.algorithms.preparation import Preparation
from epifront.stochastic.outcomes import TICKS, Outcomes


class Realisation:
    """With a `draw`, it is one replicate."""

    def __init__(
        self,
        prepared: Preparation,
        seed: int,
        replicates: range,
        places: Sequence[Integers] | Integers,
        draw: Draw | None = None,
    ) -> None:
        self._prepared, self._replicates, self._places = prepared, replicates, places
        count, compartments = len(replicates), len(prepared.expected)
        expected, conditions = (
            (prepared.expected, prepared.conditions) if draw is None else draw.read(prepared)
        )
        self._batch = Batch.empty(
            seed, replicates, len(prepared.flows.changes), prepared.problem.cells.count, conditions
        )
        self.held, self._tallies = np.split(self._batch.individuals, [compartments], axis=1)
        self._lowest = np.full(count, np.inf)
        self._moved = np.zeros((count, prepared.problem.schedule.treatments))
        self._curves = np.zeros((count, len(prepared.times), compartments + 1))
        self._new_cases = [np.zeros((0, 4), dtype=np.int64)]
        prepared.events.begin(self._batch, expected)
        self._tallies[:, 0] = self.held[:, prepared.problem.rows.counted].sum(axis=1)  # the first cases
        self._introduced = self._tallies[:, 0].sum(axis=1)
        self._first = self.held.sum(axis=(1, 2))
        self._lookout = lookout = Lookout(prepared.problem, prepared.engine, self._batch)
        watching = bool(prepared.problem.triggers)
        self._stops = prepared.problem.schedule.follow(
            lookout.advance if watching else partial(prepared.engine.advance, self._batch),
            partial(prepared.events.apply, self._batch, introduced=self._introduced, moved=self._moved),
            0.0,
            prepared.stops,
            conditions.parameters,
            replan=lookout.replan if watching else None,
        )
        self._after_events(next(self._stops))
        self._population = self.held[:, prepared.problem.rows.hosts].sum(axis=(1, 2))

    def follow(self, frames: Floats) -> Outcomes:
        """Its own outcomes hold no frames: it adds them to `frames`."""
        prepared, batch, problem = self._prepared, self._batch, self._prepared.problem
        counted = batch.individuals[:, prepared.counted_row]
        before = counted.copy()
        self._record(0.0, frames)
        for now in self._stops:
            if now in self._lookout.problem.schedule.events:
                self._after_events(now)
            if prepared.rules.brief:
                batch.running &= ~self._finished(now)
            self._record(now if batch.running.any() else problem.settings.until, frames)
            if now in prepared.count_at or not batch.running.any():
                self._count(now, counted, before)
            if not batch.running.any():
                break
        return self._outcomes()

    def _after_events(self, t: float) -> None:
        prepared, batch, records = self._prepared, self._batch, self._batch.records
        loads = self.held[:, prepared.flows.infected].sum(axis=1)
        batch.arrival[(loads >= prepared.arrival_individuals) & (batch.arrival > t)] = t
        batch.marks, total = marks_of(loads > 0), loads.sum(axis=1)
        higher = total > records[:, PEAK]
        records[higher, PEAK], records[higher, PEAK_TIME] = total[higher], t
        records[:, LAST_END] = np.where(total > 0, np.inf, np.minimum(records[:, LAST_END], t))

    def _record(self, t: float, frames: Floats) -> None:
        if t in self._prepared.times:
            _add_up(
                self._batch.individuals, self._curves, np.searchsorted(self._prepared.times, t), self._lowest
            )
        if t in self._prepared.frame_times:
            frames[np.searchsorted(self._prepared.frame_times, t)] += (
                self.held.sum(axis=0) if len(self.held) > 1 else self.held[0]
            )

    def _count(self, t: float, counted: Floats, before: Floats) -> None:
        if (period := np.searchsorted(self._prepared.count_at, t)) < len(self._prepared.count_at):
            k, cells = np.nonzero(counted != before)
            rows = [
                k + self._replicates.start,
                np.full(k.size, period),
                cells,
                counted[k, cells] - before[k, cells],
            ]
            self._new_cases.append(np.column_stack(rows).astype(np.int64))
            before[k, cells] = counted[k, cells]

    def _finished(self, t: float) -> Flags:
        prepared = self._prepared
        finished = self._tallies[:, 0].sum(axis=1) - self._introduced >= prepared.rules.enough_cases
        if t >= prepared.events.last_seeding and not prepared.can_return:
            finished |= ~self._is_infected()
        if len(self._places):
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
        arrivals = (
            arrival.T[self._places].min(axis=1)
            if isinstance(self._places, np.ndarray)
            else np.array([arrival[:, cells].min(axis=1, initial=np.inf) for cells in self._places])
        )
        reached = np.isfinite(arrival)
        ticks = np.rint(np.where(reached, arrival, 0) / self._prepared.problem.settings.until * TICKS)
        rows, curves = self._prepared.problem.rows, self._curves
        if (rows.counted != rows.infected).any():  # the engines' own peak counts vectors and reservoirs too
            ill = curves[..., :-1] @ rows.counted
            records[:, PEAK] = ill.max(axis=1)
            records[:, PEAK_TIME] = self._prepared.times[ill.argmax(axis=1)]
        own = self._lookout.problem
        began = [
            own.triggers.began(own.starts, index, own.settings.until) for index in own.triggers.conditions
        ]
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
            began=np.tile(began, (len(records), 1)),
            arrivals=np.where(np.isfinite(arrivals), arrivals, np.nan).reshape(-1, len(arrival)).T,
            new_cases=np.concatenate(self._new_cases),
            frames=np.zeros(()),
            reached=reached.sum(axis=0, dtype=float),
            arrival_ticks=ticks.sum(axis=0),
            cases_by_cell=self._tallies[:, 0].sum(axis=0),
        )


@kernel("reassoc")
def _add_up(individuals: Floats, curves: Floats, time: int, lowest: Floats) -> None:
    """Fill in one time of the curves, and lower each replicate's `lowest` count."""
    for k in range(len(individuals)):
        for row in range(curves.shape[2]):
            total, lower = 0.0, 0
            for cell in range(individuals.shape[2]):
                total += individuals[k, row, cell]
                lower += individuals[k, row, cell] < lowest[k]
            curves[k, time, row] = total
            for cell in range(individuals.shape[2] if lower and row < curves.shape[2] - 1 else 0):
                lowest[k] = min(lowest[k], individuals[k, row, cell])
