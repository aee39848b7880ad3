"""A kernel in the plane as a short sum of products u(y) v(x), each applied along one axis and then the other.

Every sum runs over the kernel's own reach, so its round-off is a share of the values nearby.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel
from epifront.simulation.reactions.pointers import intrinsic, pointer
from epifront.threads import in_parallel, thread_count

_LANES = 32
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
        self._down, self._across, self._shape = down, across, wanted.shape
        rows = np.flatnonzero(wanted.any(axis=1))
        first, last = wanted[rows].argmax(axis=1), wanted.shape[1] - wanted[rows, ::-1].argmax(axis=1)
        work = int((last - first).sum()) * (down.size + across.size)
        threads = max(1, min(thread_count(), work // _PRODUCTS_PER_THREAD))
        self._parts = np.array_split(np.column_stack([rows, first, last]), threads)

    def __call__(self, field: Floats) -> Floats:
        (high, wide), up = self._shape, self._down.shape[1] - 1
        # Rows start on the boundaries of cache lines, and have room for the last lanes to run over.
        width = (field.shape[1] // _LANES + 2) * _LANES + 8
        memory = np.zeros((high + 2 * up) * width + 8)
        padded = memory[-memory.ctypes.data // 8 % 8 :][: memory.size - 8].reshape(-1, width)
        top = (len(padded) - len(field)) // 2
        padded[top : top + len(field), : field.shape[1]] = field
        summed = np.zeros((high, wide))
        in_parallel(_sum_terms, self._parts, padded, field.shape[1], self._down, self._across, summed)
        return summed


@intrinsic
def _add_folded(typing: Any, total: Any, middle: Any, stride: Any, taps: Any, count: Any) -> Any:
    """For _LANES neighbours i: total[i] += Σ taps[|d|] × middle[i + d × stride], over |d| < count.

    Numba would keep the sums in memory rather than in registers, and take three times as long.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from numba.core import cgutils

        total, middle, stride, taps, count = arguments
        lanes, fused = ir.VectorType(ir.DoubleType(), _LANES), ("contract",)
        first = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), None)

        def load(start: Any, offset: Any) -> Any:
            return builder.load(builder.bitcast(builder.gep(start, [offset]), lanes.as_pointer()), align=8)

        def add(index: Any, values: Any) -> None:
            tap = builder.insert_element(lanes(None), builder.load(builder.gep(taps, [index])), count.type(0))
            term = builder.fmul(builder.shuffle_vector(tap, tap, first), values, flags=fused)
            builder.store(builder.fadd(builder.load(sums), term, flags=fused), sums)

        sums = cgutils.alloca_once_value(builder, load(total, count.type(0)))
        add(count.type(0), load(middle, count.type(0)))
        with cgutils.for_range(builder, count, start=count.type(1)) as loop:
            offset = builder.mul(loop.index, stride)
            add(loop.index, builder.fadd(load(middle, offset), load(middle, builder.neg(offset))))
        builder.store(builder.load(sums), builder.bitcast(total, lanes.as_pointer()), align=8)

    return types.void(total, middle, types.int64, taps, types.int64), emit


@kernel()
def _sum_terms(
    spans: Integers, padded: Floats, columns: int, down: Floats, across: Floats, summed: Floats
) -> None:
    """`spans` hold a row, and its first and last column. The field fills the first `columns` of `padded`."""
    terms, up, far, width = len(down), down.shape[1] - 1, across.shape[1] - 1, padded.shape[1]
    margin, length = (columns - summed.shape[1]) // 2, width + 2 * far
    lines = np.empty((terms + 1, length))
    for span in range(len(spans)):
        row, first, last = spans[span, 0], spans[span, 1], spans[span, 2]
        lines.fill(0.0)
        for at in range(max(0, first + margin - far) // 8 * 8, min(columns, last + margin + far), _LANES):
            for term in range(terms):
                line, middle = (
                    pointer(lines, term * length + far + at),
                    pointer(padded, (row + up) * width + at),
                )
                _add_folded(line, middle, width, pointer(down, term * (up + 1)), up + 1)
        for at in range(first, last, _LANES):
            for term in range(terms):
                total, middle = (
                    pointer(lines, terms * length + at),
                    pointer(lines, term * length + far + margin + at),
                )
                _add_folded(total, middle, 1, pointer(across, term * (far + 1)), far + 1)
        for at in range(first, last):
            summed[row, at] = max(lines[terms, at], 0.0)
