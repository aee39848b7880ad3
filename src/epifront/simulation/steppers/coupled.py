"""All the nodes of a network through time, by Dormand and Prince's 5(4) pair with one step for all.

Nothing is split, so individuals are conserved to round-off and the error is that of one method. The model comes
in as the addresses of C functions, so this is compiled once for all models. Arrays are by node and then by row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.reactions.adaptive import DONE, STALLED
from epifront.simulation.reactions.adaptive_steps import ERROR, NODES, WEIGHTS
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.simulation.reactions.runge_kutta import FLUSHED

TOO_STIFF = -3
_MOST_STEPS = 1_000_000
_SLOPES = 2  # the work arrays are the state, the trial state, and then the seven slopes


class Coupling(NamedTuple):
    """Sparse matrices, one below the other, with a row for each node that receives; or that sends, in a full one."""

    channels: NDArray[np.uint64]
    """The first channel of each matrix, and then their number."""
    starts: NDArray[np.uint64]
    senders: NDArray[np.uint32]
    weights: Floats
    totals: Floats
    """By node and channel: the sum of the weights out of it."""
    passing: Floats
    """Room for what each node sends, and for what it receives."""
    sums: Floats
    """Zeros, by channel and node."""


@inlined("contract")
def _receive_from_all(
    weights: Pointer, sent: Floats, received: Floats, first: int, last: int, sums: Floats
) -> None:
    """By a matrix that has every entry, and a row for each sender. Four rows are added up at a time."""
    nodes = len(sent)
    for top in range(0, nodes, 4):
        rows = top, min(top + 1, nodes - 1), min(top + 2, nodes - 1), min(top + 3, nodes - 1)
        a, b = pointer(weights, rows[0] * nodes), pointer(weights, rows[1] * nodes)
        c, d = pointer(weights, rows[2] * nodes), pointer(weights, rows[3] * nodes)
        for channel in range(first, last):
            sa, sb = sent[top, channel], sent[rows[1], channel] * (top + 1 < nodes)
            sc, sd = sent[rows[2], channel] * (top + 2 < nodes), sent[rows[3], channel] * (top + 3 < nodes)
            own = pointer(sums, channel * nodes)
            for node in range(nodes):
                own[node] = own[node] + sa * a[node] + sb * b[node] + sc * c[node] + sd * d[node]
    for channel in range(first, last):
        for node in range(nodes):
            received[node, channel], sums[channel, node] = sums[channel, node], 0.0


@inlined("contract")
def _receive(coupling: Coupling) -> None:
    starts, senders, weights, nodes = (
        coupling.starts,
        coupling.senders,
        coupling.weights,
        len(coupling.totals),
    )
    sent, received = coupling.passing[0], coupling.passing[1]
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for matrix in range(len(coupling.channels) - 1):
        first, last, top = coupling.channels[matrix], coupling.channels[matrix + 1], matrix * nodes
        if starts[top + nodes] - starts[top] == nodes * nodes:
            full = pointer(weights, np.int64(starts[top]))
            _receive_from_all(full, sent, received, np.int64(first), np.int64(last), coupling.sums)
            continue
        for node in range(nodes):
            at, low, high = first, starts[top + node], starts[top + node + 1]
            while at + four <= last:  # four sums at once do not wait for each other
                a = b = c = d = 0.0
                for link in range(low, high):
                    weight, sender = weights[link], senders[link]
                    a, b = a + weight * sent[sender, at], b + weight * sent[sender, at + one]
                    c, d = c + weight * sent[sender, at + two], d + weight * sent[sender, at + three]
                received[node, at], received[node, at + one] = a, b
                received[node, at + two], received[node, at + three] = c, d
                at += four
            for channel in range(at, last):
                a = 0.0
                for link in range(low, high):
                    a += weights[link] * sent[senders[link], channel]
                received[node, channel] = a


@subroutine
def _find_slopes(
    t: float,
    state: Floats,
    slopes: Floats,
    model: int,
    given: Floats,
    sender: int,
    told: Floats,
    coupling: Coupling,
    migrants: Integers,
) -> None:
    (nodes, rows), channels, width = state.shape, coupling.totals.shape[1], given.shape[1]
    sent, received, contacts = coupling.passing[0], coupling.passing[1], channels - len(migrants)
    t = min(max(t, given[0, 0]), given[0, 1])
    for node in range(nodes):
        here = pointer(state, node * rows)
        call_slopes(sender, t, here, pointer(told, node * told.shape[1]), pointer(sent, node * channels))
    _receive(coupling)
    for node in range(nodes):
        for channel in range(contacts):
            given[node, width - 3 * (contacts - channel)] = received[node, channel]
        call_slopes(
            model, t, pointer(state, node * rows), pointer(given, node * width), pointer(slopes, node * rows)
        )
        for index in range(len(migrants)):
            channel = contacts + index
            change = received[node, channel] - sent[node, channel] * coupling.totals[node, channel]
            slopes[node, migrants[index]] += change if sent[node, channel] >= 0 else np.nan


@inlined("contract")
def _combine(flat: Floats, stage: int, h: float) -> None:
    """The state at which a stage is evaluated. Rates are never shown a negative number."""
    lowest, weights, last = 0.0 if stage < 6 else -np.inf, WEIGHTS[stage], _SLOPES + stage - 1
    # Slopes that are not yet known have the weight 0, and the last known one stands in for them.
    a, b, c = flat[_SLOPES], flat[min(_SLOPES + 1, last)], flat[min(_SLOPES + 2, last)]
    d, e, f = flat[min(_SLOPES + 3, last)], flat[min(_SLOPES + 4, last)], flat[last]
    wa, wb, wc, wd, we, wf = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    state, trial = flat[0], flat[1]
    for at in range(len(state)):
        value = state[at] + h * (wa * a[at] + wb * b[at] + wc * c[at] + wd * d[at] + we * e[at] + wf * f[at])
        trial[at] = lowest if value < lowest else value


@inlined()
def _infection(values: Floats, node: int, infected: Flags) -> float:
    total = 0.0
    for row in range(len(infected)):
        total += values[node, row] if infected[row] else 0.0
    return total


@subroutine
def _allowances(work: Floats, infected: Flags, small: Floats, floors: Floats) -> None:
    """Infection grows from any size, so it is followed far below its highest level."""
    highest, trial = 0.0, work[1]
    for node in range(len(trial)):
        highest = max(highest, _infection(trial, node, infected))
    for row in range(len(infected)):
        floors[row] = small[row] + 1e-9 * highest * infected[row] + FLUSHED


@subroutine
def _overdrawn(work: Floats, floors: Floats, tolerance: float) -> tuple[int, int]:
    """The first node and row that the trial takes below 0. A mere trace below it is made 0."""
    for node in range(work.shape[1]):
        for row in range(len(floors)):
            if work[1, node, row] < FLUSHED:
                if work[1, node, row] < -tolerance * floors[row]:
                    return node, row
                work[1, node, row] = 0.0
    return -1, STALLED


@subroutine
def _error(work: Floats, floors: Floats, h: float) -> tuple[float, int]:
    """The worst relative error, and its node. The second slopes, which have no weight in it, are overwritten."""
    flat, misses = work.reshape(len(work), -1), work[_SLOPES + 1]
    a, c, d, e, f, g = flat[2], flat[4], flat[5], flat[6], flat[7], flat[8]
    out = flat[_SLOPES + 1]
    for at in range(len(out)):
        early = ERROR[0] * a[at] + ERROR[2] * c[at] + ERROR[3] * d[at]
        out[at] = h * abs(early + ERROR[4] * e[at] + ERROR[5] * f[at] + ERROR[6] * g[at])
    worst, where = 0.0, 0
    for node in range(work.shape[1]):
        for row in range(len(floors)):
            miss, size = misses[node, row], max(work[0, node, row], work[1, node, row]) + floors[row]
            if not miss <= worst * size:
                if not (miss < 1e300 and size < 1e300):
                    return np.inf, node
                worst, where = miss / size, node
    return worst, where


@inlined()
def _cubic(s: float, before: float, after: float, first: float, last: float) -> float:
    rise = after - before
    return before + s * (first + s * (3 * rise - 2 * first - last + s * (first + last - 2 * rise)))


@subroutine
def _note(
    work: Floats,
    infected: Flags,
    arrival: Floats,
    when: Floats,
    peak: Floats,
    threshold: float,
    t: float,
    h: float,
) -> float:
    """Arrivals and peaks within a step, by Hermite's cubic. Returns how fast the whole infection changes."""
    old, new, early, late = work[0], work[1], work[_SLOPES], work[_SLOPES + 6]
    total = change = 0.0
    for node in range(len(peak)):
        before, after = _infection(old, node, infected), _infection(new, node, infected)
        first, last = h * _infection(early, node, infected), h * _infection(late, node, infected)
        total, change, top = total + before + after, change + first + last, 1.0
        if first > 0 > last:
            low, bend = 0.0, 3 * (first + last - 2 * (after - before))
            for _ in range(30):
                s = (low + top) / 2
                low, top = (s, top) if first + s * (last - first + bend * (s - 1)) > 0 else (low, s)
        height = after if top == 1 else _cubic(top, before, after, first, last)
        if height > peak[node]:
            if peak[node] < threshold <= height:
                low, high = 0.0, top
                for _ in range(40):
                    s = (low + high) / 2
                    low, high = (s, high) if _cubic(s, before, after, first, last) < threshold else (low, s)
                arrival[node] = t + h * high
            peak[node], when[node] = height, t + h * top
    return abs(change) / (h * total + FLUSHED)


@kernel()
def follow_nodes(
    values: Floats,
    work: Floats,
    model: int,
    given: Floats,
    sender: int,
    told: Floats,
    coupling: Coupling,
    migrants: Integers,
    arrival: Floats,
    peak_time: Floats,
    peak: Floats,
    threshold: float,
    infected: Flags,
    small: Floats,
    tolerance: float,
    start: float,
    stop: float,
    wanted: float,
    slopes_known: bool,
) -> tuple[int, int, float, float, float]:
    """Advance `values`, by row and node. Returns the outcome, the node to blame, the time, the next step and the pace.

    With `slopes_known`, the last call's final slopes serve again if the values are as it left them.
    """
    flat, floors, t, pace = work.reshape(len(work), -1), np.empty(len(infected)), start, 0.0
    # Rates are read just inside the interval, so that a switch at either end falls on the right side.
    margin = min(1e-13 * (abs(start) + abs(stop)), 0.25 * (stop - start))
    for node in range(len(given)):
        given[node, 0], given[node, 1] = start + margin, stop - margin
    for row in range(len(values)):
        for node in range(len(given)):
            slopes_known &= work[0, node, row] == values[row, node]
            work[0, node, row] = values[row, node]
    if not slopes_known:
        _find_slopes(t, work[0], work[_SLOPES], model, given, sender, told, coupling, migrants)
    for _ in range(_MOST_STEPS):
        h = (stop - t) / np.ceil((stop - t) / (1.05 * wanted))
        node, row, error = -1, STALLED, np.inf
        for stage in range(1, 7):
            _combine(flat, stage, h)
            if stage == 6:
                _allowances(work, infected, small, floors)
                node, row = _overdrawn(work, floors, tolerance)
            slopes = work[_SLOPES + stage]
            _find_slopes(
                t + NODES[stage] * h, work[1], slopes, model, given, sender, told, coupling, migrants
            )
        if node < 0:
            error, node = _error(work, floors, h)
        wanted = h * min(5.0, max(0.3, 0.9 * (error / tolerance + 1e-10) ** -0.2))
        if error > tolerance:
            if h < 1e-14 * abs(stop):
                return row, node, t, wanted, pace
            continue
        pace = _note(work, infected, arrival, peak_time, peak, threshold, t, h)
        for at in range(flat.shape[1]):
            flat[0, at], flat[_SLOPES, at] = flat[1, at], flat[_SLOPES + 6, at]
        if h >= stop - t:
            for row in range(len(values)):
                for node in range(len(given)):
                    values[row, node] = work[0, node, row]
            return DONE, 0, stop, wanted, pace
        t += h
    return TOO_STIFF, 0, t, wanted, pace
