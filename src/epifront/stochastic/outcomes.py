"""What some replicates came to. Parts join into the same whole however the replicates were split."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers

TICKS = 2**24
"""Arrival times are summed in whole ticks of the run, because sums of whole numbers do not depend on order."""

_SUMS = ("frames", "reached", "arrival_ticks", "cases_by_cell")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays with the replicate first, and then sums over the replicates for each land cell."""

    replicates: Integers
    curves: Floats
    """By replicate, time and row: the total of each compartment, and then of cases."""
    tallies: Floats
    """By replicate: each of the problem's tallies at the end."""
    population: Floats
    introduced: Floats
    """The cases that were there at the start, or were introduced."""
    peak: Floats
    peak_time: Floats
    duration: Floats
    """When the last infective vanished; NaN if there is still one at the end."""
    events: Floats
    imbalance: Floats
    """Individuals that nothing accounts for."""
    lowest: Floats
    """The smallest count seen in any cell at the times of the curves."""
    moved: Floats
    """By replicate and intervention."""
    began: Floats
    """By replicate and intervention that waits for a condition: when it began; NaN if it did not."""
    arrivals: Floats
    """By replicate and watched place: when it was first reached; NaN if it was not."""
    new_cases: Integers
    """Rows of a replicate, a period, a cell, and its new cases then. The periods end at the times `count_at`."""
    frames: Floats
    """By frame, compartment and cell."""
    reached: Floats
    arrival_ticks: Floats
    cases_by_cell: Floats

    @property
    def cases(self) -> Floats:
        return self.curves[:, -1, -1]

    def cases_by_zone(self, zones: Integers, periods: int) -> Integers:
        """`new_cases` by replicate, period and zone. `zones` numbers each cell's from 0, with −1 for none."""
        replicate, period, cell, count = self.new_cases[zones[self.new_cases[:, 2]] >= 0].T
        summed = np.zeros((len(self), periods, zones.max() + 1), dtype=np.int64)
        np.add.at(summed, (np.searchsorted(self.replicates, replicate), period, zones[cell]), count)
        return summed

    def __len__(self) -> int:
        return len(self.replicates)

    @classmethod
    def join(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        """Takes parts in any order, and keeps only one set of sums in memory at a time."""
        sums: dict[str, Any] = {}
        blank: dict[str, Any] = dict.fromkeys(_SUMS)
        kept = []
        for part in parts:
            sums = {name: sums.get(name, 0.0) + getattr(part, name) for name in _SUMS}
            kept.append(replace(part, **blank))
        order: Any = np.argsort(np.concatenate([part.replicates for part in kept]))
        names = [each.name for each in fields(cls) if each.name not in (*_SUMS, "new_cases")]
        order = slice(None) if (np.diff(order) > 0).all() else order
        lists = {name: np.concatenate([getattr(part, name) for part in kept])[order] for name in names}
        new = np.concatenate([part.new_cases for part in kept])
        return cls(**lists, **sums, new_cases=new[np.argsort(new[:, 0], kind="stable")])
