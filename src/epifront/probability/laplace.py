"""The Laplace approximation: a density's mode, and the covariance that its curvature there implies."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from epifront.arrays import Floats

LogDensity = Callable[[Floats], Floats]
"""Takes a row for each point, and gives a number for each, which is −inf where the point is impossible."""

_NUDGE = 1e-5
_WIDEST = 2.0  # in units of the scale, which are about a prior's standard deviation
_REFINEMENTS = 4


def mode(log_density: LogDensity, start: Floats) -> Floats:
    """By L-BFGS. A value and its central differences are asked for in one call."""
    size = start.size
    around = _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    # Somewhat worse than the start: the line search backs away from that, and gives up at an infinity.
    wall = 2 * abs(log_density(start[None])[0]) + 100

    def loss(point: Floats) -> tuple[float, Floats]:
        found = -log_density(point + around)
        if not np.isfinite(found).all():
            return wall, np.zeros(size)
        return found[0], (found[1 : size + 1] - found[size + 1 :]) / (2 * _NUDGE)

    return optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", options={"maxfun": 100, "ftol": 1e-8}
    ).x


def covariance(log_density: LogDensity, centre: Floats) -> Floats:
    """From second differences, taken again along the axes found until they span about a standard deviation.

    Differences that wide see through a solver's noise, and past a flat top or a kink.
    """
    size = centre.size
    first, second = np.triu_indices(size)
    moves = np.eye(size)[first] + np.eye(size)[second]
    moves[first == second] /= 2
    top, axes = log_density(centre[None])[0], 0.02 * np.eye(size)
    for _ in range(_REFINEMENTS):
        steps = moves @ axes.T
        sides = log_density(centre + np.vstack([steps, -steps])).reshape(2, -1)
        if not np.isfinite(sides).all():
            axes /= 4
            continue
        falls = np.zeros((size, size))
        falls[first, second] = falls[second, first] = 2 * top - sides.sum(axis=0)
        along = np.diag(falls)
        curvature = (falls - along - along[:, None]) / 2
        np.fill_diagonal(curvature, along)
        strengths, turns = np.linalg.eigh(curvature)
        directions, widths, _ = np.linalg.svd(axes @ turns / np.sqrt(np.maximum(np.abs(strengths), 1e-4)))
        axes = directions * np.minimum(widths, _WIDEST)
        if (np.abs(strengths - 1) < 0.5).all():
            break
    return axes @ axes.T
