"""A bit for each cell that may hold infection, so that loops pass over the others 64 at a time."""

from typing import Any

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from epifront.arrays import Flags
from epifront.jit import inlined
from epifront.simulation.reactions.pointers import Pointer, pointer

Marks = NDArray[np.uint64]
trailing_zeros: Any = numbers.trailing_zeros


def marks_of(chosen: Flags) -> Marks:
    """The last axis runs over the cells. One more bit is always set, and stops every search."""
    cells = chosen.shape[-1]
    bits = np.zeros((*chosen.shape[:-1], (cells // 64 + 1) * 64), dtype=bool)
    bits[..., :cells], bits[..., cells] = chosen, True
    return np.packbits(bits, axis=-1, bitorder="little").view("<u8")


@inlined()
def marks_for(marks: Marks, replicate: int) -> Pointer:
    return pointer(marks, replicate * marks.shape[1])


@inlined()
def next_marked(marks: Pointer, start: int) -> int:
    """The first marked cell from `start` on; the number of cells if there is none."""
    word = start >> 6
    bits = marks[word] >> np.uint64(start & 63) << np.uint64(start & 63)
    while not bits:
        word += 1
        bits = marks[word]
    return 64 * word + int(np.int64(trailing_zeros(bits)))


@inlined()
def first_of(word: int, bits: np.uint64) -> tuple[int, np.uint64]:
    """The first marked cell among what is left of a word's `bits`, and the rest of them."""
    return 64 * word + int(np.int64(trailing_zeros(bits))), bits & (bits - np.uint64(1))


@inlined()
def list_marked(marks: Pointer, start: int, cells: int, listed: Pointer, room: int) -> tuple[int, int]:
    """List marked cells from `start` on, 64 cells at a time. Returns how many, and the next start."""
    count = 0
    while start < cells and count + 64 <= room:
        bits = marks[start >> 6]
        while bits:
            listed[count], bits = first_of(start >> 6, bits)
            count += 1
        start += 64
    return count - (start > cells), start


@inlined()
def mark(marks: Pointer, cell: int, wanted: bool) -> None:
    marks[cell >> 6] |= np.uint64(wanted) << np.uint64(cell & 63)
