"""From densities to whole individuals: the starting state, introductions, and sudden interventions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.problem import Intervention, Introduction, Outbreak
from epifront.problem.links import Lattice
from epifront.stochastic.algorithms.batch import ENTERED, Batch
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.random_numbers import next_uniform

_MOST_INDIVIDUALS = 1e13


def starting_individuals(outbreak: Outbreak, lattice: Lattice, warnings: list[str]) -> Floats:
    """The number expected in each cell before any introduction, scaled so that each total is whole."""
    model = outbreak.model
    expected = lattice.pack(outbreak.initial_on(lattice.grid)) * lattice.sizes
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
            warnings.append(
                f"{name} starts with {total:.4g} individuals in all, which is rounded to {whole:.0f}."
            )
    return expected * (wholes / np.where(totals > 0, totals, 1))[:, None]


def whole(expected: Floats, offset: Floats | float) -> Floats:
    """Whole numbers along the last axis, each within one of its expectation, and so is their sum.

    With a uniform `offset` this is systematic sampling, which is unbiased in every cell.
    """
    return np.diff(np.floor(np.cumsum(expected, axis=-1) + offset), prepend=0.0)


class Events:
    """What happens to a batch at single times."""

    def __init__(self, outbreak: Outbreak, flows: Propensities, covers: Sequence[Any]) -> None:
        self._outbreak, self._flows, self._covers = outbreak, flows, covers
        self._lattice, self._rows = flows.lattice, outbreak.model.compartments.index
        self._sudden = [(index, each) for index, each in enumerate(outbreak.interventions) if each.is_sudden]
        model, sudden = outbreak.model, [each for _, each in self._sudden]
        introduced = {each.time for each in outbreak.introductions}
        self.times = introduced | {each.time for each in sudden}
        seeding = {each.time for each in sudden if not each.move or each.route(model)[1] in model.infected}
        self.last_seeding = max(introduced | seeding, default=0.0)
        """After this time, no event can infect anyone."""

    def begin(self, batch: Batch, expected: Floats) -> None:
        for group, offset in self._groups(batch):
            batch.individuals[group, : len(expected)] = whole(expected, offset)

    def apply(self, batch: Batch, t: float, introduced: Floats, moved: Floats) -> None:
        """Also adds to each replicate's count of those `introduced`, and of those `moved` by each intervention."""
        for index, introduction in enumerate(self._outbreak.introductions):
            for group, offset in self._groups(batch) if introduction.time == t else ():
                with blaming(f"introduction[{index}]"):
                    introduced[group] += self._introduce(introduction, batch, group, offset)
        for index, intervention in self._sudden:
            for group, offset in self._groups(batch, later=t > 0) if intervention.time == t else ():
                with blaming(f"intervention[{index}]"):
                    moved[group, index] += self._intervene(
                        intervention, self._covers[index], batch, group, offset
                    )

    def _groups(self, batch: Batch, *, later: bool = False) -> list[tuple[Any, Any]]:
        """Replicates to treat at once, with their offsets.

        One population's start is rounded to the nearest, so that it has the exact laws. A `later` share is
        rounded by lot, or isolating 40% of the infected would never catch a lone one.
        """
        running = np.flatnonzero(batch.running)
        if self._lattice.grid is None and not later:
            return [(running, 0.5)]
        # Round-off in a long sum must not tip a whole total over.
        lots = np.clip([next_uniform(batch.lots, k) for k in running], 1e-4, 1 - 1e-4)
        if self._lattice.grid is None:
            return [(running, lots[:, None, None])]
        return [(np.array([k]), lot) for k, lot in zip(running, lots, strict=True)]

    def _introduce(self, each: Introduction, batch: Batch, group: Any, offset: float) -> Floats:
        model, lattice = self._outbreak.model, self._lattice
        source, target = each.route(model)
        if source is None:
            count = whole(lattice.pack(each.heads(self._outbreak.domain, lattice.grid, None)), offset)
            batch.records[group, ENTERED] += count.sum()
        else:
            count = self._taken(each, batch.individuals[group, self._rows(source)], offset)
            batch.individuals[group, self._rows(source)] -= count
        batch.individuals[group, self._rows(target)] += count
        cases = count * (target in model.infected)
        batch.individuals[group, len(model.compartments)] += cases
        return cases.sum(axis=-1)

    def _taken(self, each: Introduction, available: Floats, offset: float) -> Floats:
        """Later in a run, chance may have left too few to infect; at the start, that is a mistake."""
        lattice = self._lattice
        if each.time > 0 and (lattice.grid is None or available.sum() <= each.count):
            return np.minimum(available, each.count)
        wanted = each.heads(self._outbreak.domain, lattice.grid, lattice.unpack(available[0]))
        return np.minimum(whole(lattice.pack(wanted), offset), available)

    def _intervene(self, each: Intervention, cover: Any, batch: Batch, group: Any, offset: Any) -> Floats:
        model, lattice = self._outbreak.model, self._lattice
        individuals = batch.individuals[group, : len(model.compartments)]
        if lattice.grid is None:
            change = each.change(model, individuals[..., 0].T, cover, self._flows.values, None)[0].T[
                ..., None
            ]
        else:
            state = lattice.unpack(individuals[0] / lattice.sizes)
            change = lattice.pack(each.change(model, state, cover, self._flows.values, lattice.grid)[0])[None]
        # Losses and gains are rounded alike, so what leaves one compartment is what enters the other.
        change = change * lattice.sizes
        gains, losses = (
            whole(change.clip(0), offset),
            np.minimum(whole((-change).clip(0), offset), individuals),
        )
        batch.individuals[group, : individuals.shape[1]] += gains - losses
        batch.records[group, ENTERED] += (gains - losses).sum(axis=(1, 2))
        return (losses if each.move else gains + losses).sum(axis=(1, 2))
