"""Searches along one positive number, for functions that are dear to evaluate."""

import math
from collections.abc import Callable
from functools import cache

_FURTHEST = 30  # e-folds from the guess


def crossing(falling: Callable[[float], float], guess: float, tolerance: float) -> float | None:
    """Where a falling function of a positive number passes through 0, to a relative tolerance; None if nowhere."""
    from scipy.optimize import brentq

    at = cache(lambda folds: falling(guess * math.exp(folds)))
    last, step = 0.0, math.copysign(0.1, at(0.0))
    while (at(now := last + step) > 0) == (at(last) > 0):
        if abs(now) > _FURTHEST:
            return None
        ahead = at(now) / (at(last) - at(now)) if abs(at(now)) < abs(at(last)) else 2.0
        last, step = now, step * min(1.05 * ahead + 0.05, 10)
        step = math.copysign(min(max(abs(step), 0.01), 3), step)
    return guess * math.exp(brentq(at, last, now, xtol=tolerance))


def least_speed(
    growth: Callable[[float], float], guess: float, steepest: float
) -> tuple[float, float] | tuple[None, None]:
    """The least of growth(ν)/ν for ν near `guess` and below `steepest`, and that ν; None if it is still falling."""
    from scipy.optimize import minimize_scalar

    top = math.log(min(1e3 * guess, steepest))
    found = minimize_scalar(
        lambda folds: growth(math.exp(folds)) / math.exp(folds),
        bounds=(min(math.log(guess), top) - 7, top),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return (float(found.fun), math.exp(found.x)) if found.x < top - 1e-3 else (None, None)
