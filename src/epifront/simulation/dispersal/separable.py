"""A kernel in the plane as a short sum of products u(y) v(x), each applied along one axis and then the other.

Every sum runs over the kernel's own reach, so its round-off is a share of the values nearby.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.simulation.reactions.pointers import intrinsic, pointer
from epifront.threads import in_parallel, thread_count

_LANES = 16
_TERMS = 4  # taken at once
_ERROR = 1e-4  # of the largest weight; a smaller weight may err by this much of their geometric mean
_FAINTEST = 1e-11
_PRODUCTS_PER_THREAD = 10_000_000


def factors(weights: Floats) -> tuple[Floats, Floats]:
    """The fewest terms that stand for the weights, along y and along x, each from its middle outwards.

    It is a singular value decomposition, scaled so that the tail, which sets a front's speed, is kept too.
    """
    quadrant = weights[len(weights) // 2 :, weights.shape[1] // 2 :]
    floored = quadrant + _FAINTEST * quadrant.max()
    high, wide = floored.max(axis=1, keepdims=True) ** 0.25, floored.max(axis=0) ** 0.25
    left, sizes, right = np.linalg.svd(quadrant / high / wide, full_matrices=False)
    down, across = (left * sizes * high).T, right * wide
    allowed, rest, rank = _ERROR * np.sqrt(floored * quadrant.max()), quadrant.copy(), 0
    while rank < len(sizes) and (np.abs(rest) > allowed).any():
        rest -= np.outer(down[rank], across[rank])
        rank += 1
    down, across = down[:rank], across[:rank].copy()
    return np.ascontiguousarray(down * (weights.sum() / product(down, across).sum())), across


def product(down: Floats, across: Floats) -> Floats:
    """The weights that the terms add up to."""
    quadrant = down.T @ across
    return np.pad(quadrant, [(size - 1, 0) for size in quadrant.shape], mode="reflect")


class Separable:
    """Takes a field with or without margins as wide as the reach, and gives the `wanted` cells within them."""

    def __init__(self, down: Floats, across: Floats, wanted: Flags) -> None:
        self._down, self._across, self._shape = _grouped(down), _grouped(across), wanted.shape
        strips = []
        for first in range(0, wanted.shape[1], _LANES):
            if (rows := np.flatnonzero(wanted[:, first : first + _LANES].any(axis=1))).size:
                strips.append((first, rows[0], rows[-1] + 1))
        threads = max(
            1, min(thread_count(), int(wanted.sum()) * (down.size + across.size) // _PRODUCTS_PER_THREAD)
        )
        self._parts = np.array_split(np.array(strips, dtype=np.int64), threads)

    def __call__(self, field: Floats) -> Floats:
        width = self._shape[1] + 2 * (self._across.shape[1] - 1)
        padded, left = np.zeros((len(field), width + _LANES)), (width - field.shape[1]) // 2
        padded[:, left : left + field.shape[1]] = field
        summed = np.zeros(self._shape)
        in_parallel(_sum_terms, self._parts, padded, self._down, self._across, summed)
        return summed


def _grouped(terms: Floats) -> Floats:
    """By group, distance and term. Each tap is taken on both sides, so the middle one is halved."""
    filled = np.pad(terms, [(0, -len(terms) % _TERMS), (0, 0)])
    filled[:, 0] /= 2
    return np.ascontiguousarray(filled.reshape(-1, _TERMS, terms.shape[1]).swapaxes(1, 2))


@kernel()
def _sum_terms(strips: Integers, padded: Floats, down: Floats, across: Floats, summed: Floats) -> None:
    """`strips` hold a first column, and the rows that are wanted there."""
    up, far, width = down.shape[1] - 1, across.shape[1] - 1, padded.shape[1]
    margin = (len(padded) - len(summed)) // 2
    memory = np.empty((len(padded) + 2 * up + 1) * _LANES)
    strip = memory[-np.int64(memory.ctypes.data // 8) % 8 :]  # it starts where a cache line does
    for index in range(len(strips)):
        first, bottom, top = strips[index, 0], strips[index, 1] + margin, strips[index, 2] + margin
        strip[:] = 0.0
        for row in range(max(0, bottom - up), min(len(padded), top + up)):
            occupied = False
            for column in range(np.uint64(first), np.uint64(first + 2 * far + _LANES)):
                occupied |= padded[row, column] > 0
            for group in range(len(down) * occupied):
                source, target = (
                    pointer(padded, row * width + first + far),
                    pointer(strip, (row + up) * _LANES),
                )
                taps = pointer(across, group * (far + 1) * _TERMS), pointer(down, group * (up + 1) * _TERMS)
                _spread(source, taps[0], far + 1, target, taps[1], up + 1)
        for row in range(bottom, top):
            for lane in range(min(_LANES, summed.shape[1] - first)):
                summed[row - margin, first + lane] = max(strip[(row + up) * _LANES + lane], 0.0)


@intrinsic
def _spread(typing: Any, source: Any, across: Any, columns: Any, target: Any, down: Any, rows: Any) -> Any:
    """For _LANES neighbouring cells: gather each term along their row, and scatter the sum up and down a strip.

    It is written in vectors because Numba would hold the terms in memory rather than in registers.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, across, columns, target, down, rows = arguments
        lanes, whole = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(64)

        def at(start: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(start, [offset]), lanes.as_pointer())

        def plus_product(total: Any, taps: Any, distance: Any, term: int, values: Any) -> Any:
            tap = builder.load(
                builder.gep(taps, [builder.add(builder.mul(distance, whole(_TERMS)), whole(term))])
            )
            tap = builder.insert_element(lanes(None), tap, whole(0))
            tap = builder.shuffle_vector(tap, tap, ir.VectorType(ir.IntType(32), _LANES)(None))
            return builder.fadd(total, builder.fmul(tap, values, flags=["contract"]), flags=["contract"])

        terms = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(_TERMS)]
        with cgutils.for_range(builder, columns) as loop:
            pair = builder.fadd(
                *(builder.load(at(source, d), align=8) for d in (loop.index, builder.neg(loop.index)))
            )
            for term, total in enumerate(terms):
                builder.store(plus_product(builder.load(total), across, loop.index, term, pair), total)
        with cgutils.for_range(builder, rows) as loop:
            gain, offset = lanes(None), builder.mul(loop.index, whole(_LANES))
            for term, total in enumerate(terms):
                gain = plus_product(gain, down, loop.index, term, builder.load(total))
            for cells in (at(target, offset), at(target, builder.neg(offset))):
                builder.store(builder.fadd(builder.load(cells, align=8), gain), cells, align=8)

    return types.void(source, across, types.int64, target, down, types.int64), emit
