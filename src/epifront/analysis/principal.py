"""The principal eigenvalues of an operator, which are its growth rate and its R₀, with their vectors.

Off its diagonal the operator is positive, so λB − A has only positive pivots exactly when λ is above the
eigenvalue. That test brackets it even under a strong drift, where Krylov methods settle on false values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from epifront.analysis.operator import Operator, Rates
from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.theory.linear.roots import crossing

Map = Callable[[Floats], Floats]

_PRECISION = 1e-7
_GUIDED = 10  # factorisations, after which the bracket is only halved
_RESIDUAL = 3e-5


@dataclass(frozen=True, eq=False)
class Mode:
    """An eigenvalue, and its vector scaled to a peak of 1."""

    value: float
    vector: Floats


def factorised(matrix: sparse.sparray) -> Map | None:
    """The solver of an M-matrix; None if a pivot shows that it is not one."""
    try:
        factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return None
    return factors.solve if (factors.U.diagonal() > 0).all() else None


def growth(rates: Rates, pace: float) -> Mode:
    """The exponential rate of a small infection in the long run, and the shape that it takes."""
    near, identity = rates.near, sparse.eye_array(rates.near.shape[0], format="csc")
    bound = min(near.sum(axis=axis).max() for axis in (0, 1)) + 1e-5 * pace
    alone = _pencil(near, identity, near.diagonal().max(), bound, pace)
    if not rates.far:
        return alone
    radius = Radius(alone.vector.size)

    def excess(rise: float) -> float:
        solve = factorised((alone.value + rise + 3 * _PRECISION * pace) * identity - near)
        return radius.logarithm(lambda u: solve(rates.from_afar(u))) if solve else math.inf

    rise = crossing(excess, pace, 1e-5)
    return alone if rise is None else Mode(alone.value + rise, radius.vector)


def reproduction_number(operator: Operator) -> Mode | None:
    """The spectral radius of V⁻¹F; None where an infective never stops. The vector is time spent infected."""
    new, rest, size = operator.new, operator.rest, operator.dead_ends.size
    losses = sparse.diags_array(operator.pace * (operator.dead_ends - 1e-11)) - rest.near
    if (solve := factorised(losses)) is None:
        return None
    stays = solve(np.ones(size))
    if not (bound := (new @ stays).max()) > 0:
        return Mode(0.0, np.ones(size))
    if not (new.far or rest.far):
        return _pencil(new.near, losses, 0.0, 1.00001 * bound, 1e-3 * bound)
    radius = Radius(size)
    value = math.exp(radius.logarithm(lambda u: solve(new @ u)))
    if rest.far:
        found = crossing(
            lambda by: radius.logarithm(lambda u: solve(new @ u / by + rest.from_afar(u))), value, 1e-5
        )
        return None if found is None else Mode(found, radius.vector)
    return Mode(value, radius.vector)


def _pencil(gains: sparse.sparray, weights: sparse.sparray, low: float, high: float, scale: float) -> Mode:
    """The largest λ with `gains` u = λ `weights` u, between two bounds. Inverse iteration says where to test."""
    vector, estimate, doubt, trial, solve = np.ones(gains.shape[0]), low, math.inf, high, None
    for count in range(200):
        if (found := factorised(trial * weights - gains)) is None:
            low = trial
        else:
            high, solve = trial, found
            if count < _GUIDED:
                vector, gap, doubt = _inverse_iteration(solve, weights, vector, 10)
                estimate = high - gap
        if solve is None:
            raise ComputationError("one infected compartment lowers another, so there is no principal mode")
        tolerance = _PRECISION * max(scale, abs(high))
        if high - low < 3 * tolerance:
            break
        near = high - estimate < 1.5 * tolerance
        trial = (
            estimate - tolerance if near else estimate + np.clip(20 * doubt, tolerance, (high - estimate) / 4)
        )
        if count >= _GUIDED or not low < trial < high:
            trial = (low + high) / 2
    assert solve is not None
    value = estimate if low <= estimate <= high else (low + high) / 2
    return Mode(float(value), _inverse_iteration(solve, weights, vector, 4)[0])


def _inverse_iteration(
    solve: Map, weights: sparse.sparray, vector: Floats, count: int
) -> tuple[Floats, float, float]:
    """The next vector, how far the eigenvalue seems to lie below the shift, and how much that still changes."""
    gaps = [math.inf, 0.0]
    for _ in range(count):
        image = np.abs(solve(weights @ vector))
        if not 0 < image.max() < math.inf:
            break
        gaps.append(float(vector.sum() / image.sum()))
        vector = image / image.max()
    return vector, gaps[-1], abs(gaps[-1] - gaps[-2])


class Radius:
    """The spectral radius of positive maps that are much alike, by Arnoldi's method from the last one's vector."""

    def __init__(self, size: int, basis: int = 16) -> None:
        self.vector: Floats = np.ones(size)
        self._basis = min(basis, size)

    def logarithm(self, apply: Map) -> float:
        start, size = np.abs(apply(self.vector + 1e-9)), self.vector.size
        if not np.isfinite(start).all():
            raise ComputationError("infection grows beyond all measure")
        if not start.any():
            return -700.0
        scale = start.max()
        whole = LinearOperator((size, size), lambda u: apply(u) / scale, dtype=float)
        try:
            values, vectors = eigs(
                whole, 1, which="LR", v0=start / scale, ncv=self._basis, tol=_RESIDUAL, maxiter=300
            )
        except ArpackError:
            raise ComputationError("the principal mode did not settle") from None
        if abs(values[0].imag) > 1e-3 * values[0].real:
            raise ComputationError("the principal mode did not settle")
        self.vector = np.abs(vectors[:, 0]) / np.abs(vectors).max()
        return math.log(max(scale * values[0].real, 1e-300))
