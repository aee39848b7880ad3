"""A random walk's compiled loops, which draw from one law in three ways.

Crowds are shared out by binomial draws. The rest go one by one: hop by hop where they could be the first to arrive
in a cell, and elsewhere in strides of many substeps.
"""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.reactions.pointers import Pointer, pointer
from epifront.stochastic.algorithms.batch import ENTERED
from epifront.stochastic.algorithms.occupancy import Marks, first_of, mark, marks_for, next_marked
from epifront.stochastic.algorithms.random_numbers import (
    WALKING,
    Streams,
    binomial,
    bits_for,
    key_for,
    poisson,
    random_bits,
    restart,
)
from epifront.stochastic.algorithms.strides import (
    WAYS,
    Table,
    draw_for,
    end_of,
    ticket_for,
)

_HEAD_BITS = 12  # a walker's number is its cell's, and then so many bits of its own
_ONE_BY_ONE = 60  # for each substep of a draw; a larger crowd is shared out by binomial draws
_LISTED = 256  # walkers at a time, so that they stay in the cache
ROOM = _LISTED + 2**_HEAD_BITS


class _Leg(NamedTuple):
    """Some substeps of one replicate. `held` and `landed` are by cell: those who are yet to go, and the others."""

    table: Table
    cells: int
    held: Pointer
    landed: Pointer
    touched: Pointer
    """For each 64 cells, whether anyone has landed in them."""
    arrival: Pointer
    key: np.uint64
    start: float
    dt: float
    substeps: int


@inlined()
def _hop(ways: Pointer, at: int, bits: int) -> int:
    own, way = pointer(ways, 2 * WAYS * at), 0
    for each in range(WAYS):
        way += bits >> 32 >= own[each]
    there: int = own[WAYS + (way & (WAYS - 1))]
    return at if way == WAYS else there


@inlined()
def _land(leg: _Leg, at: int) -> None:
    leg.landed[at] += 1
    leg.touched[at >> 6] = 1


@inlined()
def _finish_strides(leg: _Leg, draws: Pointer, count: int) -> int:
    for walker in range(count):
        draws[walker] = end_of(leg.table, draws[walker])
    for walker in range(count):
        _land(leg, draws[walker])
    return 0


@subroutine
def _hop_by_hop(leg: _Leg, numbers: Pointer, places: Pointer, count: int, watched: bool) -> None:
    """Each hop is made by the whole list in turn, so that no branch depends on chance."""
    for walker in range(count):
        places[walker] = numbers[walker] >> _HEAD_BITS
    for substep in range(leg.substeps):
        key, now = np.uint64(bits_for(leg.key, -2 - 2 * substep)), leg.start + leg.dt * (substep + 1)
        for walker in range(count):
            places[walker] = _hop(leg.table.ways, places[walker], bits_for(key, numbers[walker]))
        for walker in range(count * watched):
            if places[walker] < leg.cells and leg.arrival[places[walker]] > now:
                leg.arrival[places[walker]] = now
    for walker in range(count):
        _land(leg, places[walker])


@inlined()
def _is_inland(leg: _Leg, depths: Pointer, at: int) -> bool:
    """Whether infection has reached every cell within the leg's reach. The `depths` catch up a hop at a time."""
    if depths[at] <= leg.substeps and leg.arrival[at] <= leg.start:
        around = pointer(leg.table.ways, 2 * WAYS * at + WAYS)
        depths[at] = 1 + min(depths[around[0]], depths[around[1]], depths[around[2]], depths[around[3]])
    return bool(depths[at] > leg.substeps)


@subroutine
def _move_the_few(
    leg: _Leg,
    own: Pointer,
    crowded: Pointer,
    depths: Pointer,
    lists: Pointer,
    striding: bool,
    arriving: float,
) -> bool:
    """Marks as `crowded` the cells that it leaves, and says if there are any."""
    places, draws = pointer(lists, ROOM), pointer(lists, 2 * ROOM)
    listed, drawn, left = np.int64(0), np.int64(0), False
    for word in range((leg.cells >> 6) + 1):
        bits = own[word]
        while bits:
            at, bits = first_of(word, bits)
            if at == leg.cells:
                break
            crowd, inland, first = np.int64(leg.held[at]), _is_inland(leg, depths, at), at << _HEAD_BITS
            if striding and inland and crowd <= _ONE_BY_ONE * leg.substeps:
                ticket, head = ticket_for(leg.table, at, leg.substeps), 0
                while True:  # two at a time, wanted or not, so that most cells take one turn
                    lots = bits_for(leg.key, first + head)
                    draws[drawn + head] = draw_for(leg.table, ticket, lots)
                    draws[drawn + head + 1] = draw_for(leg.table, ticket, lots >> 32)
                    head += 2
                    if head >= crowd:
                        break
                drawn += crowd
                if drawn >= _LISTED:
                    drawn = _finish_strides(leg, draws, drawn)
            elif crowd <= _ONE_BY_ONE and (inland or arriving == 1):
                for head in range(crowd):
                    lists[listed + head] = first + head
                listed += crowd
                if listed >= _LISTED:
                    _hop_by_hop(leg, lists, places, listed, arriving == 1)
                    listed = np.int64(0)
            else:
                mark(crowded, at, True)
                left = True
                continue
            leg.held[at] = 0.0
    _finish_strides(leg, draws, drawn)
    _hop_by_hop(leg, lists, places, listed, arriving == 1)
    return left


@inlined()
def _share_out(leg: _Leg, stream: Pointer, at: int, passing: Pointer, changed: Pointer) -> None:
    """One substep of one cell's crowd."""
    crowd, chances = leg.held[at], pointer(leg.table.chances, WAYS * at)
    if crowd <= _ONE_BY_ONE:
        for _ in range(int(crowd)):
            there = _hop(leg.table.ways, at, int(np.int64(random_bits(stream) >> np.uint64(1))))
            passing[there] += 1
            mark(changed, there, True)
        leg.held[at] = 0.0
        return
    below = 0.0
    for way in range(WAYS):
        there, leaving = (
            leg.table.ways[(2 * at + 1) * WAYS + way],
            binomial(stream, crowd, (chances[way] - below) / (1 - below)),
        )
        passing[there] += leaving
        mark(changed, np.int64(there), leaving > 0)
        crowd, below = crowd - leaving, chances[way]
    leg.held[at] = crowd


@inlined()
def _move_the_crowds(
    leg: _Leg, crowded: Pointer, passing: Pointer, doors: Integers, inflow: Floats, arriving: float
) -> float:
    """Returns how many came in by the `doors`. After `crowded` there is room for more marks, and for a stream."""
    cells, words, entered = leg.cells, (leg.cells >> 6) + 1, 0.0
    changed, stream = pointer(crowded, words), pointer(crowded, 2 * words)
    mark(crowded, cells, True)
    for substep in range(leg.substeps):
        key, now = np.uint64(bits_for(leg.key, -3 - 2 * substep)), leg.start + leg.dt * (substep + 1)
        at = next_marked(crowded, np.int64(0))
        while at < cells:
            restart(stream, key, at)
            _share_out(leg, stream, at, passing, changed)
            at = next_marked(crowded, at + 1)
        restart(stream, key, cells)
        for door in range(len(doors)):
            entering = poisson(stream, inflow[door])
            passing[doors[door]] += entering
            entered += entering
            mark(changed, doors[door], entering > 0)
        mark(changed, cells, True)
        at = next_marked(changed, np.int64(0))
        while at < cells:
            leg.held[at] += passing[at]
            if leg.arrival[at] > now and leg.held[at] >= arriving:
                leg.arrival[at] = now
            passing[at], at = 0.0, next_marked(changed, at + 1)
        for word in range(words):
            crowded[word], changed[word] = crowded[word] | changed[word], 0
    return entered


@inlined()
def _gather(leg: _Leg, own: Pointer, crowded: Pointer) -> None:
    """Add those who have landed to those who are held, and mark their cells."""
    for word in range((leg.cells >> 6) + 1):
        bits = crowded[word]
        if leg.touched[word]:
            held, landed = pointer(leg.held, 64 * word), pointer(leg.landed, 64 * word)
            for bit in range(min(64, leg.cells - 64 * word)):
                bits |= np.uint64(landed[bit] > 0) << np.uint64(bit)
                held[bit], landed[bit] = held[bit] + landed[bit], 0
        own[word], crowded[word], leg.touched[word] = own[word] | bits, 0, 0


@kernel(plain=True)
def move_walkers(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    arrival: Floats,
    marks: Marks,
    row: int,
    chances: Floats,
    ways: Integers,
    doors: Integers,
    inflow: Floats,
    substeps: int,
    stride: int,
    width: int,
    entries: Integers,
    rows: Integers,
    depths: Integers,
    landed: Integers,
    passing: Floats,
    lists: Integers,
    arrival_individuals: float,
    start: float,
    stop: float,
) -> None:
    """`landed` and `passing` are zeros. Only marked cells are looked at; one row may stand for every replicate."""
    cells, words = len(chances) - 1, marks.shape[1]
    spare, touched = np.zeros(2 * words + 4, np.uint64), np.zeros(words, np.uint8)
    crowded, dt = pointer(spare, 0), (stop - start) / substeps
    table = Table(
        width,
        pointer(entries, 0),
        pointer(rows, 0),
        pointer(rows, cells + 1),
        pointer(chances, 0),
        pointer(ways, 0),
    )
    for k in range(len(individuals)):
        held, own = (
            pointer(individuals, (k * individuals.shape[1] + row) * cells),
            marks_for(marks, k % len(marks)),
        )
        state = (held, pointer(landed, 0), pointer(touched, 0), pointer(arrival, k * cells))
        for done in range(0, substeps * running[k], stride or substeps):
            now, length = start + dt * done, min(stride or substeps, substeps - done)
            leg = _Leg(table, cells, *state, key_for(streams, k, now + dt, WALKING + row), now, dt, length)
            few = (pointer(depths, k * (cells + 1)), pointer(lists, 0), length == stride)
            if _move_the_few(leg, own, crowded, *few, arrival_individuals) or len(doors):
                records[k, ENTERED] += _move_the_crowds(
                    leg, crowded, pointer(passing, 0), doors, inflow, arrival_individuals
                )
            records[k, ENTERED] -= landed[cells] + passing[cells]
            landed[cells], passing[cells] = 0, 0.0
            _gather(leg, own, crowded)
    spare[0], touched[0] = 0, 0  # naming the arrays keeps them alive while pointers to them are in use
