"""Rough descents from many starts at once, to find which of them end in the same place.

One call for all the starts costs little more than a call for one, and most of a descent needs no accuracy.
"""

from collections.abc import Callable

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel

ROUGHLY = 1e-4
"""The tolerance of the runs."""
_NUDGE = 1e-2
_NEAR = 0.05
_LENGTHS = np.array([0.4, 1.0, 2.5])  # each step is tried at these
_MOST_STEPS = 20


def scout(
    residuals: Callable[[Floats], Floats], points: Floats, low: Floats, high: Floats
) -> tuple[Floats, Integers]:
    """Where each start got to by Levenberg–Marquardt, and the start that it joined on the way, or itself."""
    count, size = points.shape
    points, leaders, moving = points.copy(), np.arange(count), np.ones(count, dtype=bool)
    costs, steps, equations = (
        np.full(count, np.inf),
        np.zeros((count, size)),
        np.zeros((count + 1, size, size + 1)),
    )
    for turn in range(_MOST_STEPS):
        trials = np.empty((np.count_nonzero(moving), len(_LENGTHS) if turn else 1, size + 1, size))
        if not len(trials):
            break
        _propose(points, steps, moving, low, high, trials)
        found = np.ascontiguousarray(residuals(trials.reshape(-1, size))).reshape(*trials.shape[:3], -1)
        _learn(trials, found, points, costs, equations, steps, moving, low, high)
        _merge(points + steps, steps, costs, leaders, leaders.copy(), moving)
    return points, leaders


@kernel(plain=True)
def _propose(points: Floats, steps: Floats, moving: Flags, low: Floats, high: Floats, trials: Floats) -> None:
    """For each moving start and each length: a point, and then that point nudged along each axis."""
    row = 0
    for start in range(len(points)):
        for length in range(trials.shape[1] * moving[start]):
            for axis in range(len(low)):
                at = min(
                    max(points[start, axis] + _LENGTHS[length] * steps[start, axis], low[axis]), high[axis]
                )
                for other in range(len(low) + 1):
                    trials[row, length, other, axis] = at
                trials[row, length, axis + 1, axis] += _NUDGE if at + _NUDGE <= high[axis] else -_NUDGE
        row += moving[start]


@kernel(plain=True)
def _learn(
    trials: Floats,
    found: Floats,
    points: Floats,
    costs: Floats,
    equations: Floats,
    steps: Floats,
    moving: Flags,
    low: Floats,
    high: Floats,
) -> None:
    """Go to the best trial if it is better, and choose the next step.

    A start's normal `equations` are its curvature, with its gradient as a last column. One more set is work space.
    """
    row, size = -1, len(low)
    for start in range(len(points)):
        if not moving[start]:
            continue
        row, best, reach = row + 1, -1, 0.0
        for length in range(trials.shape[1]):
            cost = 0.0
            for miss in found[row, length, 0]:
                cost += miss * miss
            if cost < costs[start]:
                best, costs[start] = length, cost
        for axis in range(size):
            reach = 1.0 if best >= 0 else max(reach, abs(steps[start, axis]) / 10)
        if best >= 0:
            _linearise(trials[row, best], found[row, best], points[start], equations[start])
        _damped_step(equations[start], reach, equations[len(points)], steps[start])
        for axis in range(size):
            at = min(max(points[start, axis] + steps[start, axis], low[axis]), high[axis])
            steps[start, axis] = at - points[start, axis]


@inlined()
def _linearise(trial: Floats, found: Floats, point: Floats, equations: Floats) -> None:
    size = len(point)
    for axis in range(size):
        point[axis], nudge = trial[0, axis], trial[axis + 1, axis] - trial[0, axis]
        for at in range(found.shape[1]):
            found[axis + 1, at] = (found[axis + 1, at] - found[0, at]) / nudge
    for axis in range(size):
        for other in range(size + 1):
            equations[axis, other] = 0.0
            for at in range(found.shape[1]):
                equations[axis, other] += found[axis + 1, at] * found[(other + 1) % (size + 1), at]


@inlined()
def _damped_step(equations: Floats, reach: float, work: Floats, step: Floats) -> None:
    """By Gauss–Jordan elimination, which a positive definite matrix lets go without pivoting."""
    size, steepest, trace = len(step), 0.0, 0.0
    for axis in range(size):
        steepest, trace = max(steepest, abs(equations[axis, size])), trace + equations[axis, axis]
    # So much damping keeps a step within reach, and fades as the slope does.
    damping = steepest / reach + 1e-12 * trace + 1e-300
    for axis in range(size):
        for other in range(size + 1):
            work[axis, other] = equations[axis, other] + damping * (axis == other)
    for pivot in range(size):
        for axis in range(size):
            factor = work[axis, pivot] / work[pivot, pivot] * (axis != pivot)
            for other in range(size + 1):
                work[axis, other] -= factor * work[pivot, other]
    for axis in range(size):
        step[axis] = -work[axis, size] / work[axis, axis]


@kernel(plain=True)
def _merge(
    aims: Floats, steps: Floats, costs: Floats, leaders: Integers, before: Integers, moving: Flags
) -> None:
    """Starts that aim for one place follow the best of them. Those that follow, or have settled, stop moving."""
    for start in range(len(aims)):
        lowest, longest = np.inf, 0.0
        for other in range(len(aims)):
            gap = 0.0
            for axis in range(aims.shape[1]):
                gap = max(gap, abs(aims[before[start], axis] - aims[other, axis]))
            if gap < _NEAR and before[other] == other and costs[other] < lowest:
                leaders[start], lowest = other, costs[other]
        for axis in range(aims.shape[1]):
            longest = max(longest, abs(steps[start, axis]))
        moving[start] &= leaders[start] == start and longest > _NUDGE
