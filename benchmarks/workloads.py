"""The two standard waves, their reference solutions, and timing.

Both are S_t = −SI, I_t = SI − I/2 + ΔI from S = 1. The error is the largest in I at the end, over I's peak.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Workload:
    dimensions: int
    seed_width: float
    until: float
    allowed_error: float

    def seed(self, radii: Any) -> Any:
        return 0.01 * np.exp(-(radii**2) / self.seed_width)

    def radii(self, x: Any) -> Any:
        """Distances from the centre, for coordinates on [−100, 100] along each axis."""
        return np.abs(x) if self.dimensions == 1 else np.hypot(x, x[:, None])

    @cached_property
    def reference(self) -> Any:
        """I against distance, by sixth-order differences and classical Runge–Kutta."""
        from scipy.interpolate import CubicSpline

        h, dt = 0.125, 0.004
        r = np.arange(h / 2, 100, h)
        second, first = (
            np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
            np.array([1, -9, 45, 0, -45, 9, -1]) / 60,
        )

        def slopes(state: Any) -> Any:
            mirrored = np.concatenate([state[1, 2::-1], state[1], state[1, :-4:-1]])
            spread = np.convolve(mirrored, second, "valid") / h**2
            spread += (self.dimensions - 1) * np.convolve(mirrored, first, "valid") / (h * r)
            infections = state[0] * state[1]
            return np.array([-infections, infections - state[1] / 2 + spread])

        state = np.array([np.ones_like(r), self.seed(r)])
        for _ in range(round(self.until / dt)):
            a = slopes(state)
            b = slopes(state + dt / 2 * a)
            c = slopes(state + dt / 2 * b)
            state = state + dt / 6 * (a + 2 * b + 2 * c + slopes(state + dt * c))
        return CubicSpline(np.append(-r[::-1], r), np.append(state[1, ::-1], state[1]))

    def error(self, x: Any, infected: Any) -> float:
        exact = self.reference(np.minimum(self.radii(x), 99.9))
        return float(np.nan_to_num(np.abs(infected - exact).max() / exact.max(), nan=np.inf))


W1 = Workload(dimensions=1, seed_width=1, until=60, allowed_error=1e-3)
W2 = Workload(dimensions=2, seed_width=4, until=40, allowed_error=1e-2)

Solver = Callable[[], tuple[Any, Any]]
"""Set up already; returns the cells' centres along one axis, and I at the end."""


def centres(cells: int) -> Any:
    return (np.arange(cells) + 0.5) * 200 / cells - 100


def seconds(work: Callable[[], Any], repeats: int = 7, patience: float = 8) -> float:
    """The median of several calls, or of fewer once `patience` seconds have gone."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < patience:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


def in_turns(works: list[Callable[[], Any]], repeats: int) -> list[float]:
    """Each one's least processor time. They take turns, so that a busy machine slows all alike."""
    spent = np.zeros((repeats, len(works)))
    for turn, at in np.ndindex(spent.shape):
        before = time.process_time()
        works[at]()
        spent[turn, at] = time.process_time() - before
    return spent.min(axis=0).tolist()
