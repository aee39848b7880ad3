"""Where an individual is after several substeps of a random walk, in one draw.

A cell's row is Walker's alias table of the exact law, and is worked out when it is first needed. It holds differences
between cells' numbers, so that cells on even ground share one, which stays in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Integers, SmallIntegers
from epifront.jit import inlined, subroutine
from epifront.simulation.reactions.pointers import Pointer, pointer
from epifront.stochastic.algorithms.aliases import pair_up
from epifront.stochastic.algorithms.prefetching import prefetch

WAYS = 4
"""Out of a cell. A line is given two more than it has, which nobody takes."""
_WIDEST, _MOST_ENTRIES = 128, 2**22
_CELL_BITS = 18  # a row of 16 is the shortest, so _MOST_ENTRIES bounds the cells
_SHARE_BITS, _DRAW_BITS = 23, 45
_CELL, _SHARE = 2**_CELL_BITS - 1, 2**_SHARE_BITS - 1
_REMEMBERED = 2**12  # rows, by their hash


class Strides(NamedTuple):
    """The outside has a row too, after the cells'."""

    substeps: int
    """Of one stride; 0 if there is no table."""
    width: int
    entries: Integers
    rows: SmallIntegers
    """The row of each cell, and then the latest with each hash; −1 for none yet."""


NO_STRIDES = Strides(0, 0, np.zeros(0, np.int64), np.zeros(0, np.int32))


class Table(NamedTuple):
    """`Strides` for compiled code, with the `chances` and `ways` of the walk's plan."""

    width: int
    entries: Pointer
    rows: Pointer
    known: Pointer
    chances: Pointer
    ways: Pointer


def empty_strides(cells: int, dimensions: int, substeps: int) -> Strides:
    """As few as make up the `substeps`, or nearly."""

    def width(stride: int) -> int:
        within_reach = 1 + 2 * stride * (stride + 1) ** (dimensions - 1)
        return max(16, 1 << within_reach.bit_length())

    room = min(_WIDEST, _MOST_ENTRIES // (cells + 1))
    longest = sum(width(stride) <= room for stride in range(1, _WIDEST))
    if min(longest, substeps) < 2:
        return NO_STRIDES
    stride = substeps // -(-substeps // longest)
    rows = np.full(cells + 1 + _REMEMBERED, -1, np.int32)
    return Strides(stride, width(stride), np.zeros((cells + 1) * width(stride), np.int64), rows)


@inlined()
def ticket_for(table: Table, cell: int, stride: int) -> int:
    """A cell and the start of its row, in one word with room for a draw."""
    if table.rows[cell] < 0:
        _fill_row(table, cell, stride)
    return int(np.int64((table.rows[cell] * table.width << _SHARE_BITS) + (cell << _DRAW_BITS)))


@inlined()
def draw_for(table: Table, ticket: int, bits: int) -> int:
    """The lowest 30 random `bits` choose an entry and a lot. The entry is sent for, and is best read a while later."""
    draw = ticket | bits & ((table.width << _SHARE_BITS) - 1)
    prefetch(table.entries, draw >> _SHARE_BITS & (_MOST_ENTRIES - 1))
    return draw


@inlined()
def end_of(table: Table, draw: int) -> int:
    entry: int = table.entries[draw >> _SHARE_BITS & (_MOST_ENTRIES - 1)]
    # A comparison would become a branch, which cannot be foreseen.
    shift = ((draw & _SHARE) - (entry >> 2 * _CELL_BITS)) >> _SHARE_BITS & _CELL_BITS
    return ((draw >> _DRAW_BITS) + (entry >> shift)) & _CELL


@subroutine
def _fill_row(table: Table, cell: int, stride: int) -> None:
    width, chances, ways = table.width, table.chances, table.ways
    whole, real = np.zeros(6 * width, np.int64), np.zeros(2 * width)
    ends, slots, others = pointer(whole, 0), pointer(whole, width), pointer(whole, 5 * width)
    mass, before = pointer(real, 0), pointer(real, width)
    ends[0], mass[0], count = cell, 1.0, 1
    slots[_place(slots, ends, 4 * width, cell)] = 1
    for _ in range(stride):
        for slot in range(count):
            before[slot] = mass[slot]
        for slot in range(count):
            below = 0.0
            for way in range(WAYS * ends[slot], WAYS * ends[slot] + WAYS):
                moving, below = before[slot] * (chances[way] - below), chances[way]
                if moving > 0:
                    there = np.int64(ways[way + WAYS * (ends[slot] + 1)])
                    place = _place(slots, ends, 4 * width, there)
                    if not slots[place]:
                        ends[count], slots[place], count = there, count + 1, count + 1
                    mass[slot] -= moving
                    mass[slots[place] - 1] += moving
    for slot in range(width):
        mass[slot] *= width
    pair_up(mass, others, slots, width)
    row, digest = slots, 0
    for slot in range(width):
        share = min(int(mass[slot] * (_SHARE + 1) + 0.5), _SHARE)
        own, other = (ends[slot] - cell) & _CELL if share else 0, (ends[others[slot]] - cell) & _CELL
        row[slot] = (share << _CELL_BITS | own) << _CELL_BITS | other
        digest = (31 * digest + row[slot] % 1_000_003) % (_REMEMBERED - 3)
    like = np.int64(table.known[digest])
    for slot in range(width):
        if like < 0 or table.entries[like * width + slot] != row[slot]:
            like = np.int64(-1)
    for slot in range(width if like < 0 else 0):
        table.entries[cell * width + slot] = row[slot]
    table.rows[cell] = table.known[digest] = cell if like < 0 else like
    whole[0], real[0] = 0, 0.0  # naming the arrays keeps them alive while pointers to them are in use


@inlined()
def _place(slots: Pointer, ends: Pointer, size: int, cell: int) -> int:
    """In a hash table of the cells reached so far, which holds each one's slot plus 1."""
    place = (cell * 0x9E3779B1 >> 16) & (size - 1)
    while slots[place] and ends[slots[place] - 1] != cell:
        place = (place + 1) & (size - 1)
    return place
