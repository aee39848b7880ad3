"""The flows within each cell over one step: event by event where events are few, and by leaps where many.

A leap is the weak trapezoidal rule of Anderson and Mattingly, which is of second order. It is short enough
that no compartment turns over more than a small share of itself, so a compartment of few individuals is always
followed exactly. Every event takes one head from its source, and none is taken that is not there.

Cells are listed, and the list takes one event or leap at a time. The processor can then overlap their work, and need
not guess which of them will have another event.
"""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.stochastic.algorithms.batch import EVENTS, RECORDS
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF
from epifront.stochastic.algorithms.occupancy import Marks, list_marked, mark, marks_for
from epifront.stochastic.algorithms.random_numbers import (
    Streams,
    bits_for,
    exponential_for,
    key_for,
    lot_for,
    poisson,
    restart,
)

_TURNOVER = 0.15
_WORTH_A_LEAP = 8.0  # events
_MOST_INDIVIDUALS = 1e15
_MOST_ROUNDS = 10_000_000
_LISTED = 128  # cells


class _Flows(NamedTuple):
    """One replicate's flows. `routes` holds an index, a source and a target for each of those `listed`."""

    address: int
    listed: int
    routes: Pointer
    gains: Pointer
    """For each flow: what it adds to each tally, and then whether it brings infection to its cell."""
    compartments: int
    tallies: int
    cells: int
    sizes: Pointer
    scalars: int
    places: Pointer
    fields: int
    contacts: Pointer
    felt: int
    room: Pointer
    """For each listed cell, `width` numbers: what its rates are given, then its densities, then every rate."""
    width: int
    individuals: Pointer
    marks: Pointer
    events: Pointer
    t: float


@subroutine
def _find_rates(flows: _Flows, listed: Pointer, count: int, rates: Pointer, totals: Pointer) -> None:
    """Fill in the rates of events by flow and slot, and their sums, which are NaN if one of them cannot be."""
    room, width, cells, sizes = flows.room, flows.width, flows.cells, flows.sizes
    densities = flows.scalars + flows.fields + flows.felt
    every_rate = densities + flows.compartments
    for index in range(flows.fields + flows.felt):
        given = pointer(flows.places, index * cells)
        given = given if index < flows.fields else pointer(flows.contacts, (index - flows.fields) * cells)
        for slot in range(count):
            room[slot * width + flows.scalars + index] = given[listed[slot]]
    for row in range(flows.compartments):
        held, into = pointer(flows.individuals, row * cells), pointer(room, densities + row)
        for slot in range(count):
            into[slot * width] = held[listed[slot]] / sizes[listed[slot]]
    for slot in range(count):
        own, totals[slot] = pointer(room, slot * width), 0.0
        call_slopes(flows.address, flows.t, pointer(own, densities), own, pointer(own, every_rate))
    for flow in range(flows.listed):
        found, source = pointer(room, every_rate + flows.routes[3 * flow]), flows.routes[3 * flow + 1]
        # The outside is never empty.
        held = sizes if source < 0 else pointer(flows.individuals, source * cells)
        for slot in range(count):
            rate, most = sizes[listed[slot]] * found[slot * width], 1e300 * (held[listed[slot]] > 0)
            rates[flow * _LISTED + slot] = kept = max(min(rate, most), 0.0)
            totals[slot] += kept if abs(rate - kept) <= ROUND_OFF else np.nan


@inlined()
def _fire(flows: _Flows, at: int, flow: int, count: float) -> None:
    source, target = flows.routes[3 * flow + 1], flows.routes[3 * flow + 2]
    own, gains = pointer(flows.individuals, at), pointer(flows.gains, flow * (flows.tallies + 1))
    if source >= 0:
        count = min(count, own[source * flows.cells])
        own[source * flows.cells] -= count
    if target >= 0:
        own[target * flows.cells] += count
    for tally in range(flows.tallies):
        own[(flows.compartments + tally) * flows.cells] += gains[tally] * count
    mark(flows.marks, at, gains[flows.tallies] * count > 0)
    flows.events[0] += count


@inlined()
def _longest_leap(flows: _Flows, at: int, rates: Pointer) -> float:
    turnover = pointer(flows.room, flows.width - flows.compartments)
    for row in range(flows.compartments):
        turnover[row] = 0.0
    for flow in range(flows.listed):
        for end in range(1, 3):
            if flows.routes[3 * flow + end] >= 0:
                turnover[flows.routes[3 * flow + end]] += rates[flow * _LISTED]
    fastest = 0.0
    for row in range(flows.compartments):
        fastest = max(fastest, turnover[row] / max(flows.individuals[row * flows.cells + at], 1.0))
    return _TURNOVER / fastest


@inlined()
def _leap(flows: _Flows, cell: Pointer, stream: Pointer, rates: Pointer, span: float) -> bool:
    """`cell` is a list of one. False if its rates cannot be followed."""
    later = pointer(rates, flows.listed * _LISTED)
    total = pointer(later, flows.listed * _LISTED)
    for half in range(2):
        if half:
            _find_rates(flows, cell, np.int64(1), later, total)
            if np.isnan(total[0]):
                return False
        for flow in range(flows.listed):
            rate = 2 * later[flow * _LISTED] - rates[flow * _LISTED] if half else rates[flow * _LISTED]
            _fire(flows, cell[0], flow, poisson(stream, rate * span / 2))
    return True


@subroutine
def _advance(
    flows: _Flows, listed: Pointer, count: int, work: Pointer, stream: Pointer, key: np.uint64, dt: float
) -> int:
    """Let `dt` pass in the listed cells, with the clock held. Returns one whose rates cannot be followed, or −1."""
    lefts, totals, hazards = work, pointer(work, _LISTED), pointer(work, 2 * _LISTED)
    rates, busy = pointer(work, 3 * _LISTED), pointer(listed, _LISTED)
    for slot in range(count):
        lefts[slot] = dt
    for turn in range(_MOST_ROUNDS):
        timing, choosing = np.uint64(bits_for(key, 2 * turn)), np.uint64(bits_for(key, 2 * turn + 1))
        _find_rates(flows, listed, count, rates, totals)
        going = 0
        for slot in range(count):
            at, left, total, busy[going] = listed[slot], lefts[slot], totals[slot], slot
            if not total * left <= _WORTH_A_LEAP:
                leap = min(left, _longest_leap(flows, at, pointer(rates, slot)))
                if not total * leap <= _MOST_INDIVIDUALS:
                    return int(np.int64(at))
                if total * leap > _WORTH_A_LEAP:
                    restart(stream, choosing, at)
                    if not _leap(flows, pointer(listed, slot), stream, pointer(rates, slot), leap):
                        return int(np.int64(at))
                    lefts[slot], totals[slot], going = left - leap, 0.0, going + (leap < left)
                    continue
            hazard = exponential_for(timing, at, stream)
            hazards[slot], going = hazard, going + (hazard < total * left)
        if not going:
            return -1
        for index in range(going):
            slot = busy[index]
            listed[index], lefts[index], total = listed[slot], lefts[slot], totals[slot]
            if total:  # it has an event, and not a leap
                lefts[index] -= hazards[slot] / total
                pick, below, chosen = lot_for(choosing, listed[index]) * total, 0.0, 0
                for flow in range(flows.listed - 1):
                    below += rates[flow * _LISTED + slot]
                    chosen += below <= pick
                _fire(flows, listed[index], chosen, 1.0)
        count = going
    return int(np.int64(listed[0]))


@kernel(plain=True)
def react(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    marks: Marks,
    visited: Marks,
    contacts: Floats,
    address: int,
    scalars: Floats,
    places: Floats,
    sizes: Floats,
    gains: Floats,
    routes: Integers,
    formulas: int,
    turn: int,
    t: float,
    dt: float,
) -> tuple[int, int]:
    """Run the flows of `routes` for `dt`. Returns the replicate and cell that failed, or −1.

    Only the `visited` cells are run; one row of them may stand for every replicate. The model has `formulas` rates.
    """
    rows, cells, tallies, felt = (
        individuals.shape[1],
        individuals.shape[2],
        gains.shape[1] - 1,
        contacts.shape[1],
    )
    width = len(scalars) + len(places) + felt + rows - tallies + formulas
    work = np.empty(_LISTED * (width + 2 * len(routes) + 4))
    listed, words, failed = np.empty(2 * _LISTED, np.int64), np.empty(4, np.uint64), (-1, -1)
    for slot in range(min(cells, _LISTED)):
        for index in range(len(scalars)):
            work[slot * width + index] = scalars[index]
    model = (address, len(routes), pointer(routes, 0), pointer(gains, 0), rows - tallies, tallies)
    ground = (cells, pointer(sizes, 0), len(scalars), pointer(places, 0), len(places))
    room = (pointer(work, 0), width)
    for k in range(len(individuals)):
        own = (
            pointer(individuals, k * rows * cells),
            marks_for(marks, k),
            pointer(records, k * RECORDS + EVENTS),
        )
        flows = _Flows(*model, *ground, pointer(contacts, k * felt * cells), felt, *room, *own, t)
        key, start = key_for(streams, k, t, turn), 0 if running[k] else cells
        while start < cells and failed[0] < 0:
            count, start = list_marked(
                marks_for(visited, k % len(visited)), start, cells, pointer(listed, 0), _LISTED
            )
            at = _advance(
                flows, pointer(listed, 0), count, pointer(work, _LISTED * width), pointer(words, 0), key, dt
            )
            failed = (k if at >= 0 else -1, at)
    # Naming the arrays keeps them alive while pointers to them are in use.
    work[0], listed[0], words[0] = 0.0, 0, 0
    return failed
