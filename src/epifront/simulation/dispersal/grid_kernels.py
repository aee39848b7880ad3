"""A model's kernels on the cells of a problem, among the obstacles that stand."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model import Kernel
from epifront.problem import Problem
from epifront.problem.cells import Cells
from epifront.simulation.dispersal.convolution import Convolution, ExponentialConvolution
from epifront.simulation.dispersal.crossing import NO_FENCES, Fences, fences
from epifront.simulation.dispersal.kernel_weights import kernel_weights, wound
from epifront.simulation.dispersal.shadows import Shadows
from epifront.space import Grid

_MOST_WEIGHTS = 300_000
_KEPT = 8  # of each kernel


def kernels_of(problem: Problem) -> "GridKernels":
    """A network's weights answer to the same calls."""
    return cast("GridKernels", problem.weights) if problem.outbreak.network else GridKernels(problem)


class GridKernels:
    """Each is made again only when its size or its obstacles change. Threads may share it."""

    def __init__(self, problem: Problem) -> None:
        assert problem.grid is not None
        self.grid: Grid = problem.grid
        self._problem, first = problem, problem.model.compartments[0]
        self.periods = [
            count * (problem.edges.along(axis, first)[0].kind == "periodic")
            for axis, count in zip(self.grid.dims, self.grid.shape, strict=True)
        ]
        """In cells along each axis; 0 where it is not periodic."""
        self._made = lru_cache(_KEPT * len(problem.model.kernels))(self._make)

    def at(self, name: str, values: Mapping[str, Any]) -> "GridKernel":
        """`values` are the problem's inputs at some time, with any parameters in place of its own."""
        kernel, obstacles, segments = self._problem.model.kernels[name], self._problem.obstacles, np.zeros(0)
        if obstacles and not kernel.over_obstacles:
            standing = obstacles.standing(values)
            segments = np.column_stack([standing.ends.reshape(-1, 4), standing.crossing])
        sizes = tuple((each, float(values[each])) for each in sorted(kernel.parameter_names))
        return self._made(name, sizes, segments.tobytes())

    def _make(self, name: str, sizes: tuple[tuple[str, float], ...], segments: bytes) -> "GridKernel":
        rows, kernel = np.frombuffer(segments).reshape(-1, 5), self._problem.model.kernels[name]
        return GridKernel(kernel, dict(sizes), self._problem.cells, self.periods, rows)


class GridKernel:
    """Called with a field, which is padded by `reach` if anything lies beyond the grid, it gives the convolution."""

    def __init__(
        self, kernel: Kernel, sizes: Mapping[str, float], cells: Cells, periods: list[int], segments: Floats
    ) -> None:
        assert isinstance(cells.grid, Grid)
        self._kernel, self._sizes, self._cells, self.periods = kernel, sizes, cells, periods
        self.grid: Grid = cells.grid
        # Round a periodic axis, a contact can cross many times its width.
        laps = max(4, (_MOST_WEIGHTS / math.prod(self.grid.shape)) ** (1 / max(1, sum(map(bool, periods)))))
        furthest = [
            int(laps * period) or count for count, period in zip(self.grid.shape, periods, strict=True)
        ]
        self._spacings = (self.grid.dy, self.grid.dx)[-len(periods) :]
        self.weights = kernel_weights(kernel, sizes, self._spacings, furthest)
        self.fences = self._fences(segments) if len(segments) else NO_FENCES
        if not len(self.fences) and any(0 < p < n for p, n in zip(periods, self.weights.shape, strict=True)):
            self.weights, self._is_wound = wound(self.weights, periods), True
        else:
            self._is_wound = False
        self.reach = tuple(size // 2 for size in self.weights.shape)
        self._shadows: dict[tuple[int, ...], Shadows] = {}

    def _fences(self, segments: Floats) -> Fences:
        """Along a periodic axis, the part within the domain is repeated as far as the kernel reaches."""
        ends, crossing = segments[:, :4].reshape(-1, 2, 2), segments[:, 4]
        along = zip((self.grid.x, self.grid.y), self.periods[::-1], self._spacings[::-1], strict=False)
        for axis, (centres, period, h) in enumerate(along):
            if period and centres is not None:
                ends, kept = _clipped(ends, axis, centres[0] - h / 2, centres[-1] + h / 2)
                laps = math.ceil(self.weights.shape[-1 - axis] / 2 / period)
                shifts = np.arange(-laps, laps + 1)[:, None, None, None] * (period * h * np.eye(2)[axis])
                ends, crossing = (ends + shifts).reshape(-1, 2, 2), np.tile(crossing[kept], len(shifts))
        return fences(ends, crossing, self.grid.spacing)

    @cached_property
    def _convolution(self) -> Convolution | ExponentialConvolution:
        kernel, grid, fenced = self._kernel, self.grid, bool(len(self.fences))
        plain = kernel.shape == "laplace" and grid.y is None and not (fenced or self._is_wound)
        if plain and (cells := kernel.scale_at(self._sizes, 1) / grid.dx) > 1:
            return ExponentialConvolution(self.weights, math.exp(-1 / cells), grid.x.size)
        return Convolution(self.weights, grid.inside, strict=fenced)

    def __call__(self, field: Floats) -> Floats:
        convolution = self._convolution
        if not (len(self.fences) and isinstance(convolution, Convolution)):
            return convolution(field)
        if field.shape not in self._shadows:
            up, left = (0, *(np.subtract(field.shape, self.grid.shape) // 2).tolist())[-2:]
            self._shadows[field.shape] = Shadows(self.fences, self.grid, convolution.weights, (up, left))
        shadows = self._shadows[field.shape]
        summed = convolution(field) if len(shadows.cells) < self._cells.count else np.zeros(self.grid.shape)
        shadows.correct(np.atleast_2d(field), np.atleast_2d(summed))
        return summed

    def within(self, field: Floats) -> Floats:
        """For a field of the grid's shape that is 0 beyond every edge, but goes round a periodic axis."""
        if any(self.periods):
            for axis, period in enumerate(self.periods):
                widths = [(far * (other == axis),) * 2 for other, far in enumerate(self.reach)]
                field = np.pad(field, widths, mode="wrap") if period else np.pad(field, widths)
        return self(field)

    @cached_property
    def landing(self) -> Floats:
        """From each cell, the share that lands in a cell."""
        return self.within(self.grid.inside.astype(float))

    def among_cells(self, values: Floats) -> Floats:
        """The same for values of either sign, in the list of cells."""
        gains, losses = (self._cells.unpack(part.clip(0)) for part in (values, -values))
        return self._cells.pack(self.within(gains) - (self.within(losses) if losses.any() else 0.0))

    adjoint = among_cells  # a kernel is even


def _clipped(ends: Floats, axis: int, low: float, high: float) -> tuple[Floats, Flags]:
    """The parts of the segments between two values of one coordinate, and which segments have such a part."""
    along = ends[..., axis]
    kept = (along.max(axis=1) > low) & (along.min(axis=1) < high) | (along == low).all(axis=1)
    ends, along = ends[kept], along[kept]
    rise = along[:, 1:] - along[:, :1]
    moved = (along.clip(low, high) - along) / np.where(rise == 0, 1.0, rise)
    return ends + moved[..., None] * (ends[:, 1:] - ends[:, :1]), kept
