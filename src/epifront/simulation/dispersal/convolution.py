"""Convolution that invents nothing ahead of a front.

One Fourier transform of the whole field spreads round-off of 1e-16 of its peak over every cell, and ahead of a
front that grows into a false outbreak. So it is used only for a fat tail, which lifts every cell far above that.
Other kernels are summed directly, as separable terms, or by transforms of tiles, whichever is cheapest.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.jit import kernel
from epifront.simulation.dispersal.separable import Separable, factors, product

_TILES_COST = {1: 600, 2: 1_000}  # in taps of the direct sum
_SEPARABLE_TAP = 0.2
_WHOLE_COST = 300
_FAT = 1e-13  # the least weight, as a share of the largest


class Convolution:
    """Gives the `wanted` cells of a field. If anything lies beyond them, the field is padded by `reach` cells.

    A `strict` one takes no transforms, so that it is exactly 0 wherever the field is 0 within its reach.
    """

    def __init__(self, weights: Floats, wanted: Flags, *, strict: bool = False) -> None:
        self.reach = tuple(size // 2 for size in weights.shape)
        self.weights = np.atleast_2d(weights)
        """As they are applied."""
        self._wanted, self._taps = np.atleast_2d(wanted), int(np.count_nonzero(weights))
        self._most_taps = np.inf if strict else _TILES_COST[weights.ndim]
        self._is_fat = not strict and self._taps > _WHOLE_COST and weights.min() > _FAT * weights.max()
        self._wholes: dict[tuple[int, ...], Callable[[Floats], Floats | None]] = {}
        self._separable = None
        _keep_freed_memory()
        if weights.ndim == 2 and not self._is_fat:
            down, across = factors(weights)
            # A kernel with a sharp edge takes many terms, and so keeps its edge.
            if 2 * len(down) < down.shape[1] and _SEPARABLE_TAP * (down.size + across.size) < self._most_taps:
                self._separable = Separable(down, across, wanted)
                self.weights = product(down, across).clip(0)

    def __call__(self, field: Floats) -> Floats:
        rows = np.atleast_2d(field)
        summed = self._whole(rows) if self._is_fat else None
        if summed is None:
            summed = (self._separable or self._locally)(rows)
        return summed if field.ndim == 2 else summed[0]

    def _whole(self, field: Floats) -> Floats | None:
        from epifront.simulation.dispersal.fourier import Whole

        if field.shape not in self._wholes:
            margins = np.subtract(field.shape, self._wanted.shape) // 2
            self._wholes[field.shape] = Whole(self.weights, field.shape, tuple(margins))
        return self._wholes[field.shape](field)

    def _locally(self, field: Floats) -> Floats:
        if field.shape == self._wanted.shape:
            field = np.pad(field, [(size // 2,) * 2 for size in self.weights.shape])
        if self._taps > self._most_taps:
            return self._tiled(field)
        summed = np.zeros(self._wanted.shape)
        _sum_directly(field, self.weights, summed)
        return summed

    @cached_property
    def _tiled(self) -> Callable[[Floats], Floats]:
        from epifront.simulation.dispersal.fourier import Tiled

        return Tiled(self.weights)


class ExponentialConvolution:
    """The same for the Laplace kernel on a line, whose weights fall by `ratio` from the second neighbour on."""

    def __init__(self, weights: Floats, ratio: float, cells: int) -> None:
        self.reach, self._cells = (weights.size // 2,), cells
        own, next_door, further = weights[self.reach[0] :][:3]
        self._weights = np.array([own, next_door, further]) / (
            own + 2 * next_door + 2 * further / (1 - ratio)
        )
        self._ratio = ratio

    def __call__(self, field: Floats) -> Floats:
        padded = np.pad(field, self.reach[0]) if field.size == self._cells else field
        summed = np.zeros(padded.size)
        _sum_recursively(padded, self._weights, self._ratio, summed)
        return summed[self.reach[0] : -self.reach[0]]


def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the system, and every convolution would then fault their pages in again.

    It stops doing so for blocks smaller than one that it has seen freed, up to 32 MB. This one is never touched.
    """
    np.empty(30 << 20, np.uint8)


@kernel("contract", plain=True)
def _sum_recursively(line: Floats, weights: Floats, ratio: float, summed: Floats) -> None:
    behind = ahead = 0.0
    last = len(line) - 1
    for i in range(2, last - 1):
        behind = line[i - 2] + (ratio * behind if behind > 1e-280 else 0.0)
        ahead = line[last - i + 2] + (ratio * ahead if ahead > 1e-280 else 0.0)
        summed[i] += weights[0] * line[i] + weights[1] * (line[i - 1] + line[i + 1]) + weights[2] * behind
        summed[last - i] += weights[2] * ahead


@kernel("contract")
def _sum_directly(field: Floats, weights: Floats, summed: Floats) -> None:
    """Each weight off the middle column is taken together with its mirror image."""
    middle = weights.shape[1] // 2
    for row in range(len(summed)):
        for down in range(len(weights)):
            for across in range(middle + 1):
                weight = weights[down, across] * (0.5 if across == middle else 1.0)
                left, right = np.uint64(across), np.uint64(2 * middle - across)
                for column in range(np.uint64(summed.shape[1] if weight else 0)):
                    pair = field[row + down, column + left] + field[row + down, column + right]
                    summed[row, column] += weight * pair
