"""A stiff integrator of high order: Radau collocation, with all the stages of a step evaluated at once.

Importing scipy.integrate takes longer than the whole of a small analysis, and its steps are far shorter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from epifront.arrays import Floats

_STAGES = 7
_NODES = np.append(-1.0, legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _STAGES))
_SLOPES = 2 * (legendre.legvander(_NODES, _STAGES - 1) @ legendre.legder(_TO_SERIES))[1:, 1:]
# In these eigenvectors, Newton's matrix falls apart into a small one for each stage (Butcher 1976).
_SHIFTS, _MODES = np.linalg.eig(_SLOPES)
_UPPER = _SHIFTS.imag >= 0  # each of the others is a conjugate, and adds as much again
_TO_MODES, _MODES = np.linalg.inv(_MODES)[_UPPER], (_MODES * (1 + np.sign(_SHIFTS.imag)))[:, _UPPER]


@dataclass(frozen=True, eq=False)
class Step:
    """From `start` for `length`, with the state as a Legendre series in time."""

    start: float
    length: float
    series: Floats

    def sample(self, count: int) -> tuple[Floats, Floats]:
        """Evenly spaced times up to the step's end, and the states (columns) at them."""
        shares = np.arange(1, count + 1) / count
        return self.start + self.length * shares, (
            legendre.legvander(2 * shares - 1, _STAGES) @ self.series
        ).T


def steps(
    change: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    state: Floats,
    *,
    first: float,
    floors: Floats,
    tolerance: float,
) -> Iterator[Step]:
    """Steps from time 0, for as long as they succeed. Errors are relative to the state plus `floors`."""
    time, length, failures = 0.0, first, 0
    while failures < 30:
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(jacobian(state), posinf=0, neginf=0)
            gains = _stages(change, slopes, state, length, floors, tolerance)
            series = _TO_SERIES[:, 1:] @ gains
            error = float(np.abs(series[-1] / _sizes(state, gains, floors)).max()) / tolerance
        if error <= 1:
            series[0] += state
            yield Step(time, length, series)
            time, state = time + length, state + gains[-1]
        failures = 0 if error <= 1 else failures + 1
        length *= min(5, max(0.2, 0.75 * (error + 1e-30) ** (-1 / _STAGES))) if np.isfinite(error) else 0.4


def _sizes(state: Floats, gains: Floats, floors: Floats) -> Floats:
    return np.maximum(np.abs(state), np.abs(state + gains[-1])) + floors


def _stages(
    change: Callable[[Floats], Floats],
    slopes: Floats,
    state: Floats,
    length: float,
    floors: Floats,
    tolerance: float,
) -> Floats:
    """What the state has gained at each stage (rows), by Newton's method; NaN if that fails."""
    gains = np.zeros((_STAGES, state.size))
    units = np.abs(state) + floors
    matrices = _SHIFTS[_UPPER, None, None] * np.eye(state.size) - length * slopes * units / units[:, None]
    try:
        inverses = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return gains + np.nan
    for _ in range(12):
        miss = (length * change((state + gains).T).T - _SLOPES @ gains) / units
        correction = (_MODES @ (inverses @ (_TO_MODES @ miss)[..., None])[..., 0]).real * units
        gains += correction
        if np.abs(correction / _sizes(state, gains, floors)).max() < 0.01 * tolerance:
            return gains
    return gains + np.nan
