"""Convolution that invents nothing ahead of a front.

One Fourier transform of the whole field spreads round-off of 1e-16 of its peak over every cell, and ahead of a
front that grows into a false outbreak. Short kernels are therefore summed directly, from positive terms. Long
ones are transformed tile by tile, each tile as wide as the kernel's reach, and what lies below a tile's own
round-off is dropped. That is like cutting the kernel at 1e-15 of its peak, however small the field is there.
"""

import itertools

import numpy as np

from epifront.arrays import Floats
from epifront.jit import kernel
from epifront.threads import thread_count

_MOST_DIRECT_TAPS = {1: 600, 2: 1_000}
_NOISE = 2e-15
_LEVEL = 1e-11
_TRANSFORMED_AT_ONCE = 2**21


class Convolution:
    """Takes a field padded by `reach` cells on every side, and returns the cells inside the padding."""

    def __init__(self, weights: Floats) -> None:
        self.reach = tuple(size // 2 for size in weights.shape)
        self._weights = np.atleast_2d(weights)
        self._levels: list[_Tiles] = []
        if np.count_nonzero(weights) > _MOST_DIRECT_TAPS[weights.ndim]:
            # A fat tail spans more orders of magnitude than one transform can hold, so it is taken in levels.
            rest = self._weights.copy()
            while rest.max() > 1e-290:
                level = np.where(rest >= _LEVEL * rest.max(), rest, 0.0)
                rest -= level
                self._levels.append(_Tiles(level))

    def __call__(self, padded: Floats) -> Floats:
        field = np.atleast_2d(padded)
        if not self._levels:
            summed = np.zeros(np.subtract(field.shape, self._weights.shape) + 1)
            _sum_directly(field, self._weights, summed)
        else:
            rows, columns = (0, *self.reach)[-2:]
            whole = np.add.reduce([level(field) for level in self._levels])
            summed = whole[rows : len(whole) - rows, columns:-columns]
        return summed if padded.ndim == 2 else summed[0]


class ExponentialConvolution:
    """The same for the Laplace kernel on a line, whose weights fall by `ratio` from the second neighbour on."""

    def __init__(self, weights: Floats, ratio: float) -> None:
        self.reach = (weights.size // 2,)
        own, next_door, further = weights[self.reach[0] :][:3]
        self._weights = np.array([own, next_door, further]) / (
            own + 2 * next_door + 2 * further / (1 - ratio)
        )
        self._ratio = ratio

    def __call__(self, padded: Floats) -> Floats:
        summed = np.zeros(padded.size)
        _sum_recursively(padded, self._weights, self._ratio, summed)
        return summed[self.reach[0] : -self.reach[0]]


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


class _Tiles:
    """Overlap-add over tiles of the field; each tile's result covers itself and its eight neighbours."""

    def __init__(self, weights: Floats) -> None:
        from scipy import fft

        self._fft = fft
        used = np.nonzero(weights)
        self._reach = [
            size // 2 - int(indices.min()) for size, indices in zip(weights.shape, used, strict=True)
        ]
        self._tile = [max(1, reach) for reach in self._reach]
        self._shape = [fft.next_fast_len(max(1, 3 * reach), real=True) for reach in self._reach]
        self._spectrum = fft.rfft2(weights[tuple(slice(i.min(), i.max() + 1) for i in used)], self._shape)

    def __call__(self, field: Floats) -> Floats:
        (high, wide), (up, left) = self._tile, self._reach
        down, across = -(-field.shape[0] // high), -(-field.shape[1] // wide)
        tiles = np.zeros((down * high, across * wide))
        tiles[: field.shape[0], : field.shape[1]] = field
        tiles = tiles.reshape(down, high, across, wide).swapaxes(1, 2)
        summed = np.zeros((down + 2, high, across + 2, wide))
        occupied = np.argwhere(tiles.any(axis=(2, 3)))
        batch = max(1, _TRANSFORMED_AT_ONCE // (self._shape[0] * self._shape[1]))
        for first in range(0, len(occupied), batch):
            rows, columns = occupied[first : first + batch].T
            spread = self._spread(tiles[rows, columns])
            for j, i in itertools.product(range(3 if up else 1), range(3 if left else 1)):
                summed[rows + j, :, columns + i] += spread[
                    :, j * high : (j + 1) * high, i * wide : (i + 1) * wide
                ]
        whole = summed.reshape((down + 2) * high, -1)
        return whole[up : up + field.shape[0], left : left + field.shape[1]]

    def _spread(self, tiles: Floats) -> Floats:
        # Each tile is scaled to 1, so that the far tail's round-off does not turn subnormal.
        sizes = np.abs(tiles).max(axis=(1, 2), keepdims=True)
        spectra = self._fft.rfft2(tiles / sizes, self._shape, workers=thread_count())
        spectra *= self._spectrum
        spread = self._fft.irfft2(spectra, self._shape, workers=thread_count(), overwrite_x=True)
        spread *= spread > _NOISE * spread.max(axis=(1, 2), keepdims=True)
        spread *= sizes
        return spread
