"""The flows within each cell over one step: event by event where events are few, and by leaps where many.

A leap is the weak trapezoidal rule of Anderson and Mattingly, which is of second order. It is short enough
that no compartment turns over more than a small share of itself, so a compartment of few individuals is always
followed exactly. Every event takes one head from its source, and none is taken that is not there.
"""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel, subroutine
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.stochastic.algorithms.batch import EVENTS
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF
from epifront.stochastic.algorithms.occupancy import Marks, mark, marks_for, next_marked
from epifront.stochastic.algorithms.random_numbers import (
    Streams,
    exponential,
    key_for,
    poisson,
    restart,
    uniform,
)

_TURNOVER = 0.15
_WORTH_A_LEAP = 8.0  # events
_MOST_INDIVIDUALS = 1e15
_MOST_ROUNDS = 10_000_000


class _Cell(NamedTuple):
    """One cell's work space. `routes` holds an index, a source and a target for each of the `flows` in hand."""

    address: int
    compartments: int
    flows: int
    size: float
    routes: Pointer
    individuals: Pointer
    given: Pointer
    spare: Pointer
    every_rate: Pointer
    rates: Pointer
    earlier: Pointer
    fired: Pointer


@subroutine
def _find_rates(cell: _Cell, t: float) -> float:
    """Fill in the rates of events and return their sum, or NaN if one of them cannot be."""
    for row in range(cell.compartments):
        cell.spare[row] = cell.individuals[row] / cell.size
    call_slopes(cell.address, t, cell.spare, cell.given, cell.every_rate)
    total = 0.0
    for flow in range(cell.flows):
        rate, source = cell.size * cell.every_rate[cell.routes[3 * flow]], cell.routes[3 * flow + 1]
        empty = source >= 0 and cell.individuals[source] < 1
        if not -ROUND_OFF <= rate <= (ROUND_OFF if empty else 1e300):
            return np.nan
        cell.rates[flow] = 0.0 if empty or rate < 0 else rate
        total += cell.rates[flow]
    return total


@subroutine
def _longest_leap(cell: _Cell) -> float:
    for row in range(cell.compartments):
        cell.spare[row] = 0.0
    for flow in range(cell.flows):
        for end in range(1, 3):
            if cell.routes[3 * flow + end] >= 0:
                cell.spare[cell.routes[3 * flow + end]] += cell.rates[flow]
    fastest = 0.0
    for row in range(cell.compartments):
        fastest = max(fastest, cell.spare[row] / max(cell.individuals[row], 1.0))
    return _TURNOVER / fastest


@subroutine
def _fire(cell: _Cell, flow: int, count: float) -> None:
    source, target = cell.routes[3 * flow + 1], cell.routes[3 * flow + 2]
    if source >= 0:
        count = min(count, cell.individuals[source])
        cell.individuals[source] -= count
    if target >= 0:
        cell.individuals[target] += count
    cell.fired[flow] += count


@subroutine
def _advance(cell: _Cell, stream: Pointer, t: float, left: float) -> bool:
    """Let `left` pass with the clock held at `t`. False if the rates cannot be followed."""
    for _ in range(_MOST_ROUNDS):
        total = _find_rates(cell, t)
        if not total > 0:
            return total == 0
        leap = min(left, _longest_leap(cell)) if total * left > _WORTH_A_LEAP else 0.0
        if total * leap > _MOST_INDIVIDUALS:
            return False
        if total * leap > _WORTH_A_LEAP:
            for flow in range(cell.flows):
                cell.earlier[flow] = cell.rates[flow]
                _fire(cell, flow, poisson(stream, cell.rates[flow] * leap / 2))
            if np.isnan(_find_rates(cell, t)):
                return False
            for flow in range(cell.flows):
                _fire(cell, flow, poisson(stream, (2 * cell.rates[flow] - cell.earlier[flow]) * leap / 2))
            left -= leap
            continue
        left -= exponential(stream) / total
        if left <= 0:
            return True
        pick = uniform(stream) * total
        for flow in range(cell.flows):
            pick -= cell.rates[flow]
            if pick < 0:
                _fire(cell, flow, 1.0)
                break
    return False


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
    tallies: Floats,
    routes: Integers,
    infected: Integers,
    work: Floats,
    turn: int,
    t: float,
    dt: float,
) -> tuple[int, int]:
    """Run the flows of `routes` for `dt`. Returns the replicate and cell that failed, or −1.

    Only the `visited` cells are run; one row of them may stand for every replicate. `work` has seven long enough rows.
    """
    compartments, width = individuals.shape[1] - len(tallies), work.shape[1]
    own, given = pointer(work, 0), pointer(work, width)
    spare, every_rate, rates = pointer(work, 2 * width), pointer(work, 3 * width), pointer(work, 4 * width)
    earlier, fired = pointer(work, 5 * width), pointer(work, 6 * width)
    for index in range(len(scalars)):
        given[index] = scalars[index]
    words, cells = np.empty(4, np.uint64), individuals.shape[2]
    for k in range(len(individuals)):
        key, stream, todo = (
            key_for(streams, k, t, turn),
            pointer(words, 0),
            marks_for(visited, k % len(visited)),
        )
        at = next_marked(todo, 0) if running[k] else cells
        while at < cells:
            for row in range(compartments):
                own[row] = individuals[k, row, at]
            for index in range(len(places)):
                given[len(scalars) + index] = places[index, at]
            for index in range(contacts.shape[1]):
                given[len(scalars) + len(places) + index] = contacts[k, index, at]
            counts = (address, compartments, len(routes), sizes[at], pointer(routes, 0))
            cell = _Cell(*counts, own, given, spare, every_rate, rates, earlier, fired)
            restart(stream, key, at)
            sound = _advance(cell, stream, t, dt)
            for row in range(compartments):
                individuals[k, row, at] = own[row]
            for index in range(len(infected)):
                mark(marks_for(marks, k), at, own[infected[index]] > 0)
            for flow in range(len(routes)):
                if fired[flow]:
                    for tally in range(len(tallies)):
                        individuals[k, compartments + tally, at] += (
                            tallies[tally, routes[flow, 0]] * fired[flow]
                        )
                    records[k, EVENTS] += fired[flow]
                    fired[flow] = 0.0
                    mark(marks_for(marks, k), at, len(tallies) > 0 and tallies[0, routes[flow, 0]] > 0)
            if not sound:
                return k, at
            at = next_marked(todo, at + 1)
    words[0] = 0  # naming the array keeps it alive while pointers to it are in use
    return -1, -1
