"""A kernel among obstacles. A cell near one sums its surroundings directly, in runs that it sees equally well."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.jit import inlined, kernel
from epifront.simulation.dispersal.crossing import Fences
from epifront.space import Grid
from epifront.threads import in_parallel, thread_count

_MOST_RUNS = 100_000_000
_TAPS_PER_BATCH = 10_000_000
_RUN = np.dtype(
    [("row", np.int32), ("first", np.int32), ("stop", np.int32), ("share", np.float64)], align=True
)


class _Views(NamedTuple):
    """What each of some cells sees: the `runs` from its entry in `ends` up to the next."""

    cells: Integers
    ends: Integers
    runs: NDArray[np.void]


class Shadows:
    """For fields that have these `margins` beyond the grid. `cells` are those within reach of a fence."""

    def __init__(self, tree: Fences, grid: Grid, weights: Floats, margins: tuple[int, int]) -> None:
        segments = tree[len(tree) // 2 :]
        segments = segments[~np.isnan(segments[:, 4])]
        origin = np.array([grid.x[0], 0.0 if grid.y is None else grid.y[0]])
        ends = (segments[:, :4].reshape(-1, 2, 2) - origin) / (grid.dx, grid.dy) + margins[::-1]
        self._weights, self._margins = weights, margins
        inside = np.atleast_2d(grid.inside)
        shape = np.add(inside.shape, 2 * np.array(margins))
        reach, crossing = np.array(weights.shape[::-1]) // 2, segments[:, 4].copy()
        near = self._near(ends.min(axis=1) - reach, ends.max(axis=1) + reach, shape)
        self.cells = np.ascontiguousarray(np.argwhere(inside & near) + margins)

        def seen_from(cells: Integers) -> _Views:
            spare = np.empty(min(weights.size, shape.prod()), _RUN)
            runs = [
                spare[: _find_runs(ends, crossing, here, reach, shape, spare)].copy()
                for here in cells[:, ::-1].copy()
            ]
            return _Views(cells, np.cumsum([0, *map(len, runs)]), np.concatenate([spare[:0], *runs]))

        # In batches, which threads share, and which are never copied into one array.
        size, count = max(1, _TAPS_PER_BATCH // min(weights.size, shape.prod())), 0
        batches = [self.cells[first : first + size] for first in range(0, len(self.cells), size)]
        self._views: list[_Views] = []
        while chosen := batches[len(self._views) :][: thread_count()]:
            self._views += (found := in_parallel(seen_from, chosen))
            if (count := count + sum(len(each.runs) for each in found)) > _MOST_RUNS:
                raise InputError(
                    "a kernel reaches too many cells among the obstacles to hold in memory",
                    "Set a wider spacing, or give the kernel over_obstacles = true.",
                    key="domain.spacing",
                )

    def _near(self, low: Floats, high: Floats, shape: Integers) -> NDArray[np.bool_]:
        near, (up, left) = np.zeros(shape, dtype=bool), self._margins
        firsts, stops = (each.clip(0, shape[::-1]).astype(int) for each in (np.ceil(low), np.floor(high) + 1))
        for (x, y), (to_x, to_y) in zip(firsts.tolist(), stops.tolist(), strict=True):
            near[y:to_y, x:to_x] = True
        return near[up : shape[0] - up, left : shape[1] - left]

    def correct(self, field: Floats, summed: Floats) -> None:
        """Put the right values for `cells` in place of those of a plain convolution."""
        field, threads = np.ascontiguousarray(field), max(1, min(thread_count(), len(self._views)))

        def put(first: int) -> None:
            for views in self._views[first::threads]:
                summed[tuple((views.cells - self._margins).T)] = _sum_runs(field, self._weights, *views)

        in_parallel(put, range(threads))


@inlined()
def _left_of(
    low: float, high: float, y: int, x0: float, y0: float, dx: float, dy: float
) -> tuple[float, float]:
    """The part of a stretch of row y that lies to the left of a line."""
    if dy == 0:
        return (low, high) if dx * (y - y0) > 0 else (high, high)
    x = x0 + dx / dy * (y - y0)
    return (low, min(high, x)) if dy > 0 else (max(low, x), high)


@kernel(plain=True)
def _find_runs(
    ends: Floats, crossing: Floats, here: Integers, reach: Integers, shape: Integers, runs: NDArray[np.void]
) -> int:
    """Each segment casts a shadow, bounded by itself and by the rays through its ends. Returns the count of runs."""
    left, right = max(-reach[0], -here[0]), min(reach[0] + 1, shape[1] - here[0])
    bottom, top = max(-reach[1], -here[1]), min(reach[1] + 1, shape[0] - here[1])
    seen = np.ones((top - bottom, right - left))
    for index in range(len(ends)):
        a, b = ends[index, 0, 0] - here[0], ends[index, 0, 1] - here[1]
        c, d = ends[index, 1, 0] - here[0], ends[index, 1, 1] - here[1]
        if max(a, c) < left or min(a, c) > right or max(b, d) < bottom or min(b, d) > top:
            continue
        if a * d < b * c:
            a, b, c, d = c, d, a, b
        for y in range(
            bottom if min(b, d) < 0 else int(min(b, d)), top if max(b, d) > 0 else int(max(b, d)) + 1
        ):
            low, high = _left_of(float(left), float(right), y, 0.0, 0.0, a, b)
            low, high = _left_of(low, high, y, 0.0, 0.0, -c, -d)
            low, high = _left_of(low, high, y, c, d, a - c, b - d)
            if low < high:
                for x in range(math.ceil(low), math.ceil(high)):
                    seen[y - bottom, x - left] *= crossing[index]
    count = 0
    for y in range(bottom, top):
        first = left
        for x in range(left + 1, right + 1):
            share = seen[y - bottom, first - left]
            if x == right or seen[y - bottom, x - left] != share:
                run = runs[count]
                run.row, run.first, run.stop, run.share = y, first, x, share
                first, count = x, count + (share > 0)
    return count


@kernel("contract", "reassoc")
def _sum_runs(
    field: Floats, weights: Floats, cells: Integers, ends: Integers, runs: NDArray[np.void]
) -> Floats:
    found, up, far = np.zeros(len(cells)), len(weights) // 2, weights.shape[1] // 2
    for cell in range(len(cells)):
        for index in range(ends[cell], ends[cell + 1]):
            run, total = runs[index], 0.0
            row, column = np.uint64(cells[cell, 0] + run.row), np.uint64(cells[cell, 1] + run.first)
            down, across = np.uint64(up + run.row), np.uint64(far + run.first)
            for step in range(np.uint64(run.stop - run.first)):
                total += weights[down, across + step] * field[row, column + step]
            found[cell] += run.share * total
    return found
