"""Convolution by Fourier transforms, which spread round-off of 1e-16 of the peak over all that they cover."""

import itertools

import numpy as np
from scipy import fft

from epifront.arrays import Floats
from epifront.threads import thread_count

_NOISE = 2e-15
_LEVEL = 1e-11
_TRANSFORMED_AT_ONCE = 2**21


class Whole:
    """One transform of a field of this `shape`, whose outer `margins` are sources only."""

    def __init__(self, weights: Floats, shape: tuple[int, ...], margins: tuple[int, ...]) -> None:
        axes = [
            (n, far, margin)
            for n, far, margin in zip(shape, np.array(weights.shape) // 2, margins, strict=True)
        ]
        self._size = [fft.next_fast_len(int(n + far - margin), real=True) for n, far, margin in axes]
        self._kept = [slice(far + margin, far + n - margin) for n, far, margin in axes]
        self._spectrum = fft.rfft2(weights, self._size)

    def __call__(self, field: Floats) -> Floats | None:
        """None if some cell's value is too small to be told from round-off."""
        high, wide = self._size
        spectrum = fft.fft(fft.rfft(field, wide), high, axis=0)
        spectrum *= self._spectrum
        rows = fft.ifft(spectrum, axis=0, overwrite_x=True)[self._kept[0]]
        summed = fft.irfft(rows, wide)
        kept = summed[:, self._kept[1]]
        return kept if kept.min() >= _LEVEL * summed.max() else None


class Tiled:
    """Tile by tile, dropping what lies below each tile's own round-off.

    That is like cutting the kernel at 1e-15 of its peak, however small the field is there.
    """

    def __init__(self, weights: Floats) -> None:
        self._reach = [size // 2 for size in weights.shape]
        self._levels, rest = [], weights.copy()
        # A fat tail spans more orders of magnitude than one transform can hold, so it is taken in levels.
        while rest.max() > 1e-290:
            level = np.where(rest >= _LEVEL * rest.max(), rest, 0.0)
            rest -= level
            self._levels.append(_Tiles(level))

    def __call__(self, padded: Floats) -> Floats:
        whole, (rows, columns) = np.add.reduce([level(padded) for level in self._levels]), self._reach
        return whole[rows : len(whole) - rows, columns:-columns]


class _Tiles:
    """Overlap-add over tiles of the field; each tile's result covers itself and its eight neighbours."""

    def __init__(self, weights: Floats) -> None:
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
        spectra = fft.rfft2(tiles / sizes, self._shape, workers=thread_count())
        spectra *= self._spectrum
        spread = fft.irfft2(spectra, self._shape, workers=thread_count(), overwrite_x=True)
        spread *= spread > _NOISE * spread.max(axis=(1, 2), keepdims=True)
        spread *= sizes
        return spread
