"""Infection at a distance, event by event, at a cost that follows the events and not the cells.

It is the next-subvolume method (Elf and Ehrenberg) with thinning (Lewis and Shedler). A cell throws contacts as
if every other caught them at the highest rate that any does, and the one that is hit keeps its due share.
"""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.stochastic.algorithms.batch import EVENTS
from epifront.stochastic.algorithms.occupancy import Marks, mark, marks_for, next_marked
from epifront.stochastic.algorithms.random_numbers import (
    Streams,
    exponential,
    key_for,
    random_bits,
    restart,
    uniform,
)
from epifront.stochastic.dispersal.calendar_queue import (
    ENTRY,
    SEED,
    TICK_BITS,
    WHEN,
    Calendar,
    enter,
    withdraw,
)
from epifront.stochastic.dispersal.landing import LOST, Ground, Landings, ground_of, land, mass_of

_TICKS = 2**TICK_BITS
_HEADROOM = 1.25  # of a bound that had to be raised
_OVERRUN = 8  # times the events that were expected at most


class _Replicate(NamedTuple):
    """The compiled function at `address` gives the `local` rates, then each channel's g, and then its a."""

    address: int
    t: float
    dt: float
    cells: int
    compartments: int
    tallied: int
    local: int
    channels: int
    scalars: int
    fields: int
    contacts: int
    sizes: Pointer
    places: Pointer
    routes: Pointer
    tallies: Pointer
    ground: Ground
    individuals: Pointer
    felt: Pointer
    bounds: Pointer
    marks: Pointer
    stream: Pointer
    state: Pointer
    given: Pointer
    values: Pointer


@inlined()
def _evaluate(own: _Replicate, cell: int) -> None:
    for row in range(own.compartments):
        own.state[row] = own.individuals[row * own.cells + cell] / own.sizes[cell]
    for index in range(own.fields):
        own.given[own.scalars + index] = own.places[index * own.cells + cell]
    for index in range(own.contacts):
        own.given[own.scalars + own.fields + index] = own.felt[index * own.cells + cell]
    call_slopes(own.address, own.t, own.state, own.given, own.values)


@inlined()
def _total(own: _Replicate, cell: int) -> float:
    """Leaves the rates in `values`, and gives the events that are expected in a step. NaN if a rate is unsound."""
    _evaluate(own, cell)
    for index in range(own.channels):
        own.values[own.local + index] *= own.bounds[index] * mass_of(own.ground, index, cell)
    total, sound = 0.0, True
    for index in range(own.local + own.channels):
        total, sound = total + own.values[index], sound & (own.values[index] >= 0)
    return total * own.sizes[cell] * own.dt if sound else np.nan


@inlined()
def _raise_bounds(own: _Replicate, headroom: float) -> bool:
    """Whether the cell that was last evaluated catches at more than a bound, or at an unsound rate."""
    raised = False
    for index in range(own.channels):
        caught = own.values[own.local + own.channels + index]
        if not 0 <= caught <= own.bounds[index]:
            sound = caught > own.bounds[index]
            own.bounds[index], raised = headroom * caught if sound else np.nan, True
    return raised


@inlined()
def _next_tick(now: int, wait: float, total: float) -> int:
    """0 if the event falls after the step."""
    when = now + 1 + int(wait / total * _TICKS) if wait < total else _TICKS
    return when if when < _TICKS else 0


@inlined()
def _fire(own: _Replicate, route: int, cell: int) -> bool:
    source, target = own.routes[3 * route + 1], own.routes[3 * route + 2]
    if source >= 0:
        if own.individuals[source * own.cells + cell] < 1:
            return False
        own.individuals[source * own.cells + cell] -= 1
    if target >= 0:
        own.individuals[target * own.cells + cell] += 1
    for tally in range(own.tallied):
        change = own.tallies[route * own.tallied + tally]
        if change:
            own.individuals[(own.compartments + tally) * own.cells + cell] += change
    mark(own.marks, cell, True)
    return True


@inlined()
def _draw_first_events(own: _Replicate, entries: Pointer, key: np.uint64, now: int) -> float:
    """Returns how many events are expected in a step."""
    expected, cell = 0.0, next_marked(own.marks, 0)
    while cell < own.cells:
        total = _total(own, cell)
        restart(own.stream, key, cell)
        entries[ENTRY * cell + WHEN] = _next_tick(now, exponential(own.stream), total)
        entries[ENTRY * cell + SEED] = np.int64(random_bits(own.stream))
        expected, cell = expected + total, next_marked(own.marks, cell + 1)
    return expected


@inlined()
def _reschedule(own: _Replicate, calendar: Calendar, cell: int, now: int, total: float) -> None:
    withdraw(calendar, cell)
    wait, calendar.entries[ENTRY * cell + SEED] = exponential(own.stream), np.int64(random_bits(own.stream))
    when = _next_tick(now, wait, total)
    if when:
        enter(calendar, cell, when)


@subroutine
def _follow(own: _Replicate, calendar: Calendar, most: float) -> tuple[int, int, bool]:
    """Returns the tick reached, the events that changed the state, and whether only a bound stopped it."""
    events = 0
    for day in range(_TICKS >> calendar.shift):
        while calendar.days[day]:
            cell = calendar.days[day] - 1
            now, total = calendar.entries[ENTRY * cell + WHEN], _total(own, cell)
            restart(own.stream, np.uint64(calendar.entries[ENTRY * cell + SEED]), 0)
            pick, route = uniform(own.stream) * total / (own.sizes[cell] * own.dt), 0
            while route < own.local + own.channels - 1 and pick >= own.values[route]:
                pick, route = pick - own.values[route], route + 1
            most -= 1
            if route >= own.local:
                _reschedule(own, calendar, cell, now, total)
                needed = uniform(own.stream) * own.bounds[route - own.local]
                cell = land(own.ground, route - own.local, own.stream, cell)
                if cell == LOST:
                    continue
                _evaluate(own, cell)
                if own.values[route + own.channels] <= needed:
                    continue
            if not _fire(own, route, cell):
                return now, events, False
            events, total = events + 1, _total(own, cell)
            if most < 0 or not total < np.inf:
                return now, events, False
            if _raise_bounds(own, _HEADROOM):
                return now, events, True
            _reschedule(own, calendar, cell, now, total)
    return _TICKS, events, False


@kernel(plain=True)
def throw(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    marks: Marks,
    felt: Floats,
    bounds: Floats,
    queue: Integers,
    address: int,
    scalars: Floats,
    places: Floats,
    sizes: Floats,
    tallies: Floats,
    routes: Integers,
    landings: Landings,
    work: Floats,
    most: float,
    t: float,
    dt: float,
) -> Floats:
    """Run the flows for `dt`, with the clock held at `t`. Returns the time that each replicate still has to go.

    That is 0 unless it expects over `most` events, or meets a rate that cannot be thinned. `bounds` are by
    replicate and channel, and NaN where they must be found afresh. `queue` is zeros, and is left so.
    """
    (count, rows, cells), channels, width = individuals.shape, bounds.shape[1], work.shape[1]
    left, ground, stream = np.zeros(count), ground_of(landings, cells), np.empty(4, np.uint64)
    for index in range(len(scalars)):
        work[1, index] = scalars[index]
    tallied, local = tallies.shape[1], len(routes) - channels
    counts = (address, t, dt, cells, rows - tallied, tallied, local, channels, len(scalars), len(places))
    shared = (
        felt.shape[1],
        pointer(sizes, 0),
        pointer(places, 0),
        pointer(routes, 0),
        pointer(tallies, 0),
        ground,
    )
    room = (pointer(stream, 0), pointer(work, 0), pointer(work, width), pointer(work, 2 * width))
    for k in range(count):
        state = (pointer(individuals, k * rows * cells), pointer(felt, k * felt.shape[1] * cells))
        own = _Replicate(*counts, *shared, *state, pointer(bounds, k * channels), marks_for(marks, k), *room)
        if running[k] and np.isnan(bounds[k, 0]):
            for index in range(channels):
                bounds[k, index] = 0.0
            for cell in range(cells):
                _evaluate(own, cell)
                _raise_bounds(own, 1.0)
        now, again, entries = 0, running[k], pointer(queue, 0)
        while again:
            expected = _draw_first_events(own, entries, key_for(streams, k, t, -1 - now), now)
            shift, worth_it = TICK_BITS, expected <= most
            while worth_it and _TICKS >> shift < expected:
                shift -= 1
            calendar, cell = (
                Calendar(entries, pointer(queue, ENTRY * cells), shift),
                next_marked(own.marks, 0),
            )
            while cell < cells:
                when, entries[ENTRY * cell + WHEN] = entries[ENTRY * cell + WHEN], 0
                if when and worth_it:
                    enter(calendar, cell, when)
                cell = next_marked(own.marks, cell + 1)
            now, events, again = _follow(own, calendar, _OVERRUN * most) if worth_it else (now, 0, False)
            for day in range((_TICKS >> shift) * (now < _TICKS)):
                while calendar.days[day]:
                    withdraw(calendar, calendar.days[day] - 1)
            records[k, EVENTS] += events
            left[k] = dt * (1 - now / _TICKS)
    stream[0] = 0  # naming the array keeps it alive while pointers to it are in use
    return left
