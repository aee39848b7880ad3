"""Dated movements: so many individuals pass from one node to another, whatever their state of health."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import blaming, one_of
from epifront.jit import kernel
from epifront.networks.links import LinkTable
from epifront.problem.inputs import Values
from epifront.problem.landscape.obstacles import model_times

if TYPE_CHECKING:
    from epifront.networks import Network
    from epifront.problem.outbreak import Outbreak
    from epifront.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Shipments:
    """The movements of one time, which are made in the table's order."""

    time: float
    movements: LinkTable

    def apply(self, problem: "Problem", state: Floats, values: Values) -> float:
        """Each takes its share of every compartment. Returns how many were to go, and were not there."""
        moves = self.movements
        counts = moves.amounts * problem.weights.share_open(moves, values)
        return _ship(state, moving_rows(problem), moves.origins, moves.targets, counts)


def shipments_of(outbreak: "Outbreak", network: "Network") -> list[Shipments]:
    if (moves := network.movements) is None or moves.since is None:
        return []
    with blaming("domain.movements"):
        times = model_times(moves.since, outbreak.start, outbreak.units)
    order = np.argsort(times, kind="stable")
    dates, firsts = np.unique(times[order], return_index=True)
    days = zip(dates.tolist(), np.split(order, firsts[1:]), strict=False)
    return [Shipments(time, moves.only(rows)) for time, rows in days if time >= 0]


def moving_rows(problem: "Problem") -> Integers:
    """Those that the network names, or else all of each kind of host that can be infected."""
    rows, named = problem.rows, problem.network.moving
    if named is not None:
        chosen = {row for each in named for row in problem.model.groups.entries(each, key="domain.moving")}
        return np.sort(
            [rows.index(one_of(each, rows.compartments, "compartment", "domain.moving")) for each in chosen]
        )
    kinds = (own for own in rows.species.values() if rows.counted[own].any())
    return np.array(sorted(row for own in kinds for row in own), dtype=np.int64)


def overdrawn(short: float, each_run: bool = False) -> list[Caution]:
    if short < 1e-6:
        return []
    text = (
        f"Movements ask for {short:,.4g} more individuals than their nodes hold{' in a mean run' * each_run}, so "
        "those that were there went. Check the starting numbers, the births, and the order of one date's rows."
    )
    return [Caution("movements-overdrawn", text)]


@kernel(plain=True)
def _ship(state: Floats, rows: Integers, origins: Integers, targets: Integers, counts: Floats) -> float:
    short = 0.0
    for at in range(len(counts)):
        held = 0.0
        for row in rows:
            held += state[row, origins[at]]
        short += max(0.0, counts[at] - held * (1 + 1e-9))
        for row in rows:
            leaving = state[row, origins[at]] * (counts[at] / held if counts[at] < held else 1.0)
            state[row, origins[at]] -= leaving
            state[row, targets[at]] += leaving
    return short
