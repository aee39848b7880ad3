"""Rough descents from many starts at once, to find which of them end in the same place.

One call for all the starts costs little more than a call for one, and most of a descent needs no accuracy.
"""

from collections.abc import Callable

import numpy as np

from epifront.arrays import Floats, Integers

ROUGHLY = 1e-4
"""The tolerance of the runs."""
_NUDGE = 1e-2
_NEAR = 0.05
_LENGTHS = np.array([[0.4], [1.0], [2.5]])  # each step is tried at these
_MOST_STEPS = 20


def scout(
    residuals: Callable[[Floats], Floats], points: Floats, low: Floats, high: Floats
) -> tuple[Floats, Integers]:
    """Where each start got to by Levenberg–Marquardt, and the start that it joined on the way, or itself."""
    count, size = points.shape
    points, leaders, moving = points.copy(), np.arange(count), np.ones(count, dtype=bool)
    costs, reach, steps = np.full(count, np.inf), np.ones(count), np.zeros((count, size))
    gradients, curvatures = np.zeros((count, size)), np.zeros((count, size, size))
    around = np.vstack([np.zeros(size), np.eye(size)])
    for turn in range(_MOST_STEPS):
        rows = np.flatnonzero(moving)
        trials = (points[rows, None] + steps[rows, None] * (_LENGTHS if turn else 0)).clip(low, high)
        nudges = np.where(trials + _NUDGE <= high, _NUDGE, -_NUDGE)
        found = residuals((trials[:, :, None] + around * nudges[:, :, None]).reshape(-1, size))
        found = found.reshape(*trials.shape[:2], size + 1, -1)
        tried = (found[:, :, 0] ** 2).sum(axis=-1)
        better = tried.min(axis=1) < costs[rows]
        reach[rows] = np.where(better, 1.0, np.abs(steps[rows]).max(axis=1) / 10)
        rows, best = rows[better], (better, tried[better].argmin(axis=1))
        found = found[best]
        slopes = (found[:, 1:] - found[:, :1]) / nudges[best][..., None]
        points[rows], costs[rows], curvatures[rows] = trials[best], tried[best], slopes @ slopes.mT
        gradients[rows] = (slopes @ found[:, 0, :, None])[..., 0]
        # So much damping keeps a step within reach, and fades as the slope does.
        damping = np.abs(gradients).max(axis=1) / reach + 1e-12 * np.einsum("kii->k", curvatures) + 1e-300
        steps = -np.linalg.solve(curvatures + damping[:, None, None] * np.eye(size), gradients[..., None])[
            ..., 0
        ]
        steps = (points + steps).clip(low, high) - points
        near = np.abs((points + steps)[:, None] - (points + steps)).max(axis=2) < _NEAR
        leaders = np.where(near & (leaders == np.arange(count)), costs, np.inf).argmin(axis=1)[leaders]
        moving &= (leaders == np.arange(count)) & (np.abs(steps).max(axis=1) > _NUDGE)
        if not moving.any():
            break
    return points, leaders
