"""From densities to whole individuals: the starting state, introductions, and sudden interventions."""

from dataclasses import replace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.problem import Intervention, Introduction, Problem
from epifront.problem.timeline.schedule import Event
from epifront.stochastic.algorithms.batch import ENTERED, Batch
from epifront.stochastic.algorithms.random_numbers import next_uniform
from epifront.stochastic.dispersal.migration import ship

_MOST_INDIVIDUALS = 1e13


def starting_individuals(problem: Problem, start: Floats, warnings: list[Caution]) -> Floats:
    """The number expected in each cell before any introduction, scaled so that each total is whole."""
    outbreak, model, cells = problem.outbreak, problem.outbreak.model, problem.cells
    expected = cells.pack(start) * cells.sizes
    totals = expected.sum(axis=1)
    wholes = np.floor(totals + 0.5)
    for name, total, whole in zip(model.compartments, totals, wholes, strict=True):
        key = f"{'initial' if name in outbreak.initial else 'background'}.{name}"
        if total > _MOST_INDIVIDUALS:
            raise InputError(
                f"{total:.3g} individuals are too many to count", "Run it as densities.", key=key
            )
        if total > 0 and whole == 0 and name in (*model.infected, *model.susceptible):
            raise InputError(
                f"{name} starts with {total:.3g} individuals in all, which rounds to none",
                "Chance needs head counts, not shares: raise the value, or use an introduction.",
                key=key,
            )
        if abs(whole - total) > 1e-3 * total:
            text = f"{name} starts with {total:.4g} individuals in all, which is rounded to {whole:.0f}."
            warnings.append(Caution("rounded-start", text))
    return expected * (wholes / np.where(totals > 0, totals, 1))[:, None]


def whole(expected: Floats, offset: Floats | float) -> Floats:
    """Whole numbers along the last axis, each within one of its expectation, and so is their sum.

    With a uniform `offset` this is systematic sampling, which is unbiased in every cell.
    """
    return np.diff(np.floor(np.cumsum(expected, axis=-1) + offset), prepend=0.0)


class Events:
    """What happens to a batch at single times."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._outbreak, self._cells = problem, problem.outbreak, problem.cells
        self._rows, model = problem.rows.index, problem.outbreak.model
        every = (event.action for events in problem.schedule.events.values() for event in events)
        actions = [each for each in every if isinstance(each, Introduction | Intervention)]
        actions += [
            replace(each, time=problem.settings.until)  # it may come at any time
            for each in problem.outbreak.interventions
            if each.is_sudden and each.when is not None
        ]
        seeding = [
            each.time
            for each in actions
            if isinstance(each, Introduction) or not each.move or each.route(model)[1] in model.infected
        ]
        self.last_seeding = max(seeding, default=0.0)
        """After this time, no event can infect anyone."""

    def begin(self, batch: Batch, expected: Floats) -> None:
        for group, offset in self._groups(batch):
            batch.individuals[group, : len(expected)] = whole(expected, offset)

    def apply(self, batch: Batch, event: Event, introduced: Floats, moved: Floats) -> None:
        """Also adds to each replicate's count of those `introduced`, and of those `moved` by each intervention."""
        action = event.action
        if isinstance(action, Introduction):
            for group, offset in self._groups(batch):
                introduced[group] += self._introduce(action, batch, group, offset)
            return
        if not isinstance(action, Intervention):
            moved[:, event.index] += ship(self._problem, action, batch)
            return
        cover = self._problem.covers[event.index]
        for group, offset in self._groups(batch, later=action.time > 0):
            moved[group, event.index] += self._intervene(action, cover, batch, group, offset)

    def _groups(self, batch: Batch, *, later: bool = False) -> list[tuple[Any, Any]]:
        """Replicates to treat at once, with their offsets.

        One population's start is rounded to the nearest, so that it has the exact laws. A `later` share is
        rounded by lot, or isolating 40% of the infected would never catch a lone one.
        """
        running = np.flatnonzero(batch.running)
        if self._cells.grid is None and not later:
            return [(running, 0.5)]
        # Round-off in a long sum must not tip a whole total over.
        lots = np.clip([next_uniform(batch.lots, k) for k in running], 1e-4, 1 - 1e-4)
        if self._cells.grid is None:
            return [(running, lots[:, None, None])]
        return [(np.array([k]), lot) for k, lot in zip(running, lots, strict=True)]

    def _introduce(self, each: Introduction, batch: Batch, group: Any, offset: float) -> Floats:
        model, cells = self._outbreak.model, self._cells
        source, target = each.route(model)
        if source is None:
            count = whole(cells.pack(each.heads(self._outbreak.domain, self._problem.grid, None)), offset)
            batch.records[group, ENTERED] += count.sum()
        else:
            count = self._taken(each, batch.individuals[group, self._rows(source)], offset)
            batch.individuals[group, self._rows(source)] -= count
        batch.individuals[group, self._rows(target)] += count
        cases = count * self._problem.rows.counted[self._rows(target)]
        batch.individuals[group, len(model.compartments)] += cases
        return cases.sum(axis=-1)

    def _taken(self, each: Introduction, available: Floats, offset: float) -> Floats:
        """Later in a run, chance may have left too few to infect; at the start, that is a mistake."""
        cells = self._cells
        if each.time > 0 and (cells.grid is None or available.sum() <= each.count):
            return np.minimum(available, each.count)
        wanted = each.heads(self._outbreak.domain, self._problem.grid, cells.unpack(available[0]))
        return np.minimum(whole(cells.pack(wanted), offset), available)

    def _intervene(self, each: Intervention, cover: Any, batch: Batch, group: Any, offset: Any) -> Floats:
        model, cells = self._outbreak.model, self._cells
        individuals, values = (
            batch.individuals[group, : len(model.compartments)],
            batch.conditions.values(each.time),
        )
        gains, losses = np.zeros((2, *individuals.shape))
        for part in each.route_by_route(model):
            if cells.grid is None:
                change = part.change(model, individuals[..., 0].T, cover, values, None)[0].T[..., None]
            else:
                state = cells.unpack(individuals[0] / cells.sizes)
                change = cells.pack(part.change(model, state, cover, values, self._problem.grid)[0])[None]
            # Losses and gains are rounded alike, so what leaves one compartment is what enters the other.
            change = change * cells.sizes
            gains += whole(change.clip(0), offset)
            losses += np.minimum(whole((-change).clip(0), offset), individuals)
        batch.individuals[group, : individuals.shape[1]] += gains - losses
        batch.records[group, ENTERED] += (gains - losses).sum(axis=(1, 2))
        return (losses if each.move else gains + losses).sum(axis=(1, 2))
