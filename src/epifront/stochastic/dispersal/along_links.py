"""Which of a node's links a contact or an individual takes."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Floats, Integers
from epifront.jit import inlined, kernel
from epifront.simulation.reactions.pointers import Pointer
from epifront.stochastic.algorithms.prefetching import prefetch

if TYPE_CHECKING:
    from epifront.problem.network.weights import LinkKernel


class Ways(NamedTuple):
    """The rows of some sparse matrices, one below the other. A row holds the links out of one node."""

    firsts: Integers
    targets: NDArray[np.int32]
    shares: Floats
    """Of the row's weight, up to and with each link."""
    totals: Floats


_COUNTED = 16  # among so few links, counting is quicker than halving, whose branches cannot be foreseen
NO_WAYS = Ways(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


@lru_cache(maxsize=4)
def ways_of(kernels: tuple["LinkKernel", ...]) -> Ways:
    from scipy import sparse

    stacked = sparse.vstack([each.weights for each in kernels], "csr", float)
    firsts, shares = stacked.indptr.astype(np.int64), stacked.data.copy()
    return Ways(firsts, stacked.indices.astype(np.int32), shares, _accumulate(firsts, shares))


@kernel(plain=True)
def _accumulate(firsts: Integers, shares: Floats) -> Floats:
    totals = np.zeros(len(firsts) - 1)
    for row in range(len(totals)):
        for link in range(firsts[row], firsts[row + 1]):
            totals[row] += shares[link]
            shares[link] = totals[row]
        for link in range(firsts[row], firsts[row + 1]):
            shares[link] /= totals[row]
    return totals


@inlined()
def fetch_row(firsts: Pointer, targets: Pointer, shares: Pointer, row: int) -> None:
    """Start to bring a row into the cache. In a large network, waiting for it is most of the cost of a move."""
    for link in (firsts[row], firsts[row + 1] - 1):
        prefetch(shares, link)
        prefetch(targets, link)


@inlined()
def target_of(firsts: Pointer, targets: Pointer, shares: Pointer, row: int, lot: float) -> int:
    """For a `lot` from 0 to 1. The row must have a link."""
    low, high = firsts[row], firsts[row + 1] - 1
    while high - low > _COUNTED:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if shares[middle] <= lot else (low, middle)
    chosen = low
    for link in range(low, high):
        chosen += shares[link] <= lot
    return int(targets[chosen])
