"""A sparse M-matrix, factorised once and solved many times."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from epifront.arrays import Floats
from epifront.jit import kernel
from epifront.simulation.reactions.runge_kutta import FLUSHED

Indices = NDArray[np.uint32]


class Factors:
    """Without pivoting the factors keep the matrix's signs, so a solve only ever adds: nothing goes negative.

    A solve's time goes on reading the factors from memory, so a symmetric matrix keeps just one of the two.
    """

    def __init__(self, matrix: Any) -> None:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        symmetric = abs(matrix - matrix.T).max() <= 1e-14 * abs(matrix).max()
        self._general = None if symmetric and np.array_equal(lu.perm_r, lu.perm_c) else lu
        if self._general is None:
            lower = sparse.csc_array(sparse.tril(lu.L, -1))
            lower.sort_indices()
            self._order, self._places = np.argsort(lu.perm_r), lu.perm_c
            indices = lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32)
            self._lower = (*indices, lower.data, lu.U.diagonal())

    def solve(self, given: Floats) -> Floats:
        if self._general is not None:
            return self._general.solve(given)
        values = given[self._order]
        _substitute(values, *self._lower)
        return values[self._places]


@kernel("reassoc", "contract")
def _substitute(values: Floats, starts: Indices, rows: Indices, entries: Floats, pivots: Floats) -> None:
    """Solve L D Lᵀ in place."""
    for column in range(len(values)):
        value = values[column] if abs(values[column]) > FLUSHED else 0.0
        for entry in range(starts[column], starts[column + 1]):
            values[rows[entry]] -= entries[entry] * value
        values[column] = value / pivots[column]
    for column in range(len(values) - 1, -1, -1):
        known = 0.0
        for entry in range(starts[column], starts[column + 1]):
            known += entries[entry] * values[rows[entry]]
        values[column] -= known
        if abs(values[column]) < FLUSHED:
            values[column] = 0.0
