"""Dispersal kernels from cell to cell, for a kernel that changes with every draw of the parameters.

The engine's kernels are accurate to fourth order, and take long to set up for each size. Here a case lies
anywhere in its cell, and the set-up takes a fraction of a millisecond.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.jit import kernel
from epifront.model import Kernel
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.problem.landscape.segments import SINCE, Segments
from epifront.simulation.dispersal.crossing import Fences, fences, share_over
from epifront.space import Grid

Profile = Callable[[Floats], Floats]

_NEAR = 5  # cells, within which a kernel is integrated over both cells
_ROUND_OFF = 1e-14
_FEW_SOURCES = 300  # up to which a direct sum is quicker than Fourier transforms, on a map of any size
_RADII = np.geomspace(1e-4, 1e6, 700)  # in cells


class Dispersal:
    """What all kernels on a problem's cells share."""

    def __init__(self, problem: Problem) -> None:
        grid = problem.grid
        assert isinstance(grid, Grid) and grid.y is not None
        self.grid, self.cells, self.obstacles = grid, problem.cells, problem.obstacles
        self.rows, self.columns = np.nonzero(grid.inside)
        self.centres = np.column_stack([grid.x[self.columns], grid.y[self.rows]])
        self.padded = [fft.next_fast_len(2 * size - 1, real=True) for size in grid.shape]
        self._distances = np.hypot(*np.ix_(grid.y - grid.y[0], grid.x - grid.x[0])).clip(grid.dx)
        self._radii = grid.spacing * _RADII
        self._landing = self._landings()
        self.sightlines = Sightlines(self.obstacles, self.centres) if self.obstacles else None

    def spread(self, kernel: Kernel, parameters: Values) -> "Spread":
        return Spread(self, kernel.profile(parameters, 2), kernel.over_obstacles)

    def blur(self, profile: Profile) -> "Spread":
        return Spread(self, profile)

    def _landings(self) -> Floats:
        """For each near offset and each length of throw, the chance of landing there from anywhere in a cell."""
        angles, offsets = (np.arange(128) + 0.5) * np.pi / 64, np.arange(_NEAR)[:, None, None]
        radii = self._radii[_RADII < 2 * _NEAR, None]
        up = (1 - np.abs(radii * np.sin(angles) / self.grid.dy - offsets)).clip(0)
        across = (1 - np.abs(radii * np.cos(angles) / self.grid.dx - offsets)).clip(0)
        return np.einsum("ira,jra->ijr", up, across)[: self.grid.shape[0], : self.grid.shape[1]] / len(angles)

    def _rings(self, profile: Profile) -> Floats:
        rings = profile(self._radii) * self._radii**2 * 2 * np.pi * np.log(_RADII[1] / _RADII[0])
        if not 0 < rings.sum() < np.inf:
            fix = "Give one that falls faster than 1/r^2."
            raise InputError("a kernel has no finite, positive mass", fix, key="model.kernels")
        return rings

    def weights(self, profile: Profile) -> Floats:
        """The share of a cell's contacts that land so many rows and columns away."""
        rings = self._rings(profile)
        weights = profile(self._distances) * self.grid.dx * self.grid.dy
        weights[:_NEAR, :_NEAR] = self._landing @ rings[: self._landing.shape[-1]]
        return weights / rings.sum()

    def reach(self, profile: Profile, shares: list[float]) -> Floats:
        """The distances within which these shares of the contacts fall."""
        rings = self._rings(profile)
        return np.interp(shares, (np.cumsum(rings) - rings / 2) / rings.sum(), self._radii)


class Sightlines:
    """How often the straight way between two cells crosses each obstacle. It is worked out when first needed.

    Fences are built a section at a time, so the counts are kept for each set of segments that stand together.
    """

    def __init__(self, obstacles: Segments, centres: Floats) -> None:
        self._centres, self._obstacles = centres, len(obstacles.crossings)
        times = [0.0, *obstacles.changes]
        stages = [
            np.column_stack([each.ends.reshape(-1, 4), each.owner]) for each in map(obstacles.stage, times)
        ]
        segments, rows = np.unique(np.concatenate(stages), axis=0, return_inverse=True)
        stands = np.zeros((len(segments), len(times)))
        stands[rows, np.repeat(np.arange(len(times)), [*map(len, stages)])] = 1
        groups, group_of = np.unique(np.column_stack([segments[:, 4], stands]), axis=0, return_inverse=True)
        parts = [segments[group_of == group, :4].reshape(-1, 2, 2) for group in range(len(groups))]
        self._halving = [fences(ends, np.full(len(ends), 0.5)) for ends in parts]
        self._owners = groups[:, 0].astype(int)
        self.standing = {time: np.flatnonzero(groups[:, 1 + at]).tolist() for at, time in enumerate(times)}
        self._by_group: dict[tuple[int, int], np.ndarray] = {}
        self._by_time: dict[tuple[float, int], np.ndarray] = {}

    def crossed(self, since: float, source: int) -> np.ndarray:
        """By obstacle and cell, from the cell `source`, as the obstacles have stood `since` a time."""
        if (since, source) not in self._by_time:
            counts = np.zeros((self._obstacles, len(self._centres)), dtype=np.int64)
            for group in self.standing[since]:
                if (group, source) not in self._by_group:
                    self._by_group[group, source] = _crossings(self._halving[group], self._centres, source)
                counts[self._owners[group]] += self._by_group[group, source]
            self._by_time[since, source] = counts.clip(0, 255).astype(np.uint8)
        return self._by_time[since, source]


class Spread:
    """One kernel. Called with a value for each cell and the inputs of the time, it gives the convolution."""

    def __init__(self, dispersal: Dispersal, profile: Profile, over_obstacles: bool = False) -> None:
        self._dispersal, self._weights = dispersal, dispersal.weights(profile)
        self._sightlines = None if over_obstacles else dispersal.sightlines

    @cached_property
    def _mirrored(self) -> Floats:
        return np.hstack([self._weights[:, :0:-1], self._weights])

    @cached_property
    def _spectrum(self) -> Floats:
        (rows, columns), wrapped = self._weights.shape, np.zeros(self._dispersal.padded)
        wrapped[:rows, :columns] = self._weights
        wrapped[:rows, :-columns:-1] = self._weights[:, 1:]
        wrapped[:-rows:-1] = wrapped[1:rows]
        return fft.rfft2(wrapped).real

    def __call__(self, source: Floats, values: Values) -> Floats:
        dispersal, since = self._dispersal, values.get(SINCE, 0.0)
        sources = np.flatnonzero(source)
        if self._sightlines and self._sightlines.standing[since] and sources.size:
            crossed = np.array([self._sightlines.crossed(since, cell) for cell in sources.tolist()])
            shares = dispersal.obstacles.crossing(values)[:, None] ** np.arange(256)
            return _fenced(source, sources, dispersal.rows, dispersal.columns, self._weights, crossed, shares)
        if sources.size <= _FEW_SOURCES:
            return _summed(source, sources, dispersal.rows, dispersal.columns, self._mirrored)[
                dispersal.grid.inside
            ]
        (rows, columns), (height, width) = dispersal.grid.shape, dispersal.padded
        # Axis by axis, so that the rows of the padding are never transformed.
        waves = fft.fft(fft.rfft(dispersal.cells.unpack(source), width), height, axis=0) * self._spectrum
        found = fft.irfft(fft.ifft(waves, axis=0)[:rows], width)[:, :columns][dispersal.grid.inside]
        return (found - _ROUND_OFF * found.max()).clip(0)


@kernel(plain=True)
def _crossings(halving: Fences, centres: Floats, source: int) -> np.ndarray:
    counts = np.zeros(len(centres), dtype=np.uint8)
    for cell in range(len(centres)):
        share = share_over(
            halving, centres[source, 0], centres[source, 1], centres[cell, 0], centres[cell, 1]
        )
        counts[cell] = min(255.0, 0.5 - np.log2(share))
    return counts


@kernel()
def _summed(
    amounts: Floats, sources: Integers, rows: Integers, columns: Integers, mirrored: Floats
) -> Floats:
    width = (mirrored.shape[1] + 1) // 2
    found = np.zeros((len(mirrored), width))
    for row in range(len(found)):
        line = found[row]
        for source in sources:
            amount, weights = (
                amounts[source],
                mirrored[abs(row - rows[source]), width - 1 - columns[source] :],
            )
            for column in range(width):
                line[column] += amount * weights[column]
    return found


@kernel(plain=True)
def _fenced(
    amounts: Floats,
    sources: Integers,
    rows: Integers,
    columns: Integers,
    weights: Floats,
    crossed: np.ndarray,
    shares: Floats,
) -> Floats:
    found = np.zeros(len(amounts))
    for index in range(len(sources)):
        source = sources[index]
        for cell in range(len(found)):
            weight = weights[abs(rows[cell] - rows[source]), abs(columns[cell] - columns[source])]
            for obstacle in range(len(shares)):
                weight *= shares[obstacle, crossed[index, obstacle, cell]]
            found[cell] += amounts[source] * weight
    return found
