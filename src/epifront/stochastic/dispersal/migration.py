"""Whole individuals that pass between the nodes of a network: at a rate, or so many on a date.

Migration over a step is exact, however many links an individual takes in it. Where few move, each is followed by
itself. Where many do, they go in bulk, by uniformisation: everyone tries to move at the highest rate of any node.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import inlined, kernel, subroutine
from epifront.model import names_in
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.simulation.reactions.pointers import Pointer, pointer
from epifront.stochastic.algorithms.batch import Batch
from epifront.stochastic.algorithms.occupancy import Marks, mark, marks_for
from epifront.stochastic.algorithms.random_numbers import (
    MIGRATING,
    SHIPPING,
    Streams,
    binomial,
    exponential,
    key_for,
    lot_for,
    restart,
    uniform,
)
from epifront.stochastic.dispersal.along_links import Ways, fetch_row, target_of, ways_of

if TYPE_CHECKING:
    from epifront.problem.network.shipments import Shipments

_AHEAD = 8  # nodes
_MOST_TRIES = 100.0  # in one round of uniformisation, so that its Poisson weights stay in range


class Migration:
    """Moves one compartment of a batch."""

    def __init__(self, problem: Problem, name: str) -> None:
        self._weights, self._name, self._row = problem.weights, name, problem.rows.index(name)
        self._infected = name in problem.model.infected
        self._follows_clock = "t" in names_in(problem.model.migration[name])

    def _plan(self, values: Values) -> tuple[Floats, Ways]:
        ways = ways_of((self._weights.ways(self._name, values),))
        return self._weights.leaving(self._name, values) * ways.totals, ways

    def move(self, batch: Batch, start: float, stop: float) -> None:
        plan = batch.conditions.at((start + stop) / 2, self._plan, afresh=self._follows_clock)
        state = (batch.individuals, batch.streams, batch.running, batch.marks)
        _migrate(*state, self._row, self._infected, *plan, stop - start, stop)


def ship(problem: Problem, shipments: "Shipments", batch: Batch) -> Floats:
    """Make one time's movements. Returns, by replicate, how many were to go and were not there."""
    from epifront.problem.network.shipments import moving_rows

    moves, time = shipments.movements, shipments.time
    allowed = problem.weights.share_open(moves, batch.conditions.values(time))
    state = (batch.individuals, batch.streams, batch.running, moving_rows(problem))
    return _ship(*state, moves.origins, moves.targets, moves.amounts, allowed, time)


@inlined()
def _tables(ways: Ways) -> tuple[Pointer, Pointer, Pointer]:
    return pointer(ways.firsts, 0), pointer(ways.targets, 0), pointer(ways.shares, 0)


@subroutine
def _one_by_one(
    held: Floats, landed: Floats, rates: Floats, ways: Ways, stream: Pointer, key: np.uint64, dt: float
) -> None:
    """A node's individuals wait in line, each for `dt`, and one exponential clock skips to the next that leaves."""
    tables, busy, found = _tables(ways), np.zeros(len(held) + _AHEAD, np.int32), 0
    for node in range(len(held)):
        busy[found] = node
        found += lot_for(key, node) < held[node] * rates[node] * dt
    for index in range(found):
        fetch_row(*tables, busy[index + _AHEAD])
        origin = np.int64(busy[index])
        hazard, lot, count = rates[origin] * dt, lot_for(key, origin), held[origin]
        restart(stream, key, origin)
        place = -math.log1p(-lot) / hazard
        while place < count:
            at, left = origin, (math.floor(place) + 1 - place) * dt
            while left > 0:
                at = target_of(*tables, at, uniform(stream))
                left -= exponential(stream) / rates[at] if rates[at] else dt
            held[origin] -= 1
            landed[at] += 1
            place = math.floor(place) + 1 + exponential(stream) / hazard


@inlined()
def _one_more(mean: float, made: int) -> float:
    """The chance that a Poisson count exceeds `made`, given that it reaches it."""
    term, beyond, count = 1.0, 0.0, made
    while term > 1e-17 * beyond or count < mean:
        count += 1
        term *= mean / count
        beyond += term
    return beyond / (1 + beyond)


@subroutine
def _scatter(ways: Ways, stream: Pointer, origin: int, count: float, landed: Floats) -> None:
    """A multinomial draw over the links out of a node."""
    link, below = ways.firsts[origin], 0.0
    if count < ways.firsts[origin + 1] - link:
        for _ in range(int(count)):
            landed[target_of(*_tables(ways), origin, uniform(stream))] += 1
        return
    while count:
        taking = binomial(stream, count, (ways.shares[link] - below) / (1 - below))
        landed[ways.targets[link]] += taking
        count, below, link = count - taking, ways.shares[link], link + 1


@subroutine
def _in_bulk(
    held: Floats, settled: Floats, rates: Floats, ways: Ways, stream: Pointer, fastest: float, dt: float
) -> None:
    """Empties `held` into `settled`."""
    trying, made, left = np.zeros(len(held)), 0, 1.0
    while left:
        chance, made, left = _one_more(fastest * dt, made), made + 1, 0.0
        for node in range(len(held)):
            tries = binomial(stream, held[node], chance)
            leavers = binomial(stream, tries, rates[node] / fastest)
            settled[node] += held[node] - tries
            trying[node] += tries - leavers
            _scatter(ways, stream, node, leavers, trying)
            left += tries
        for node in range(len(held)):
            held[node], trying[node] = trying[node], 0.0


@kernel("reassoc")
def _migrate(
    individuals: Floats,
    streams: Streams,
    running: Flags,
    marks: Marks,
    row: int,
    infected: bool,
    rates: Floats,
    ways: Ways,
    dt: float,
    t: float,
) -> None:
    landed, words, fastest = np.zeros(len(rates)), np.empty(4, np.uint64), 0.0
    for k in range(len(individuals)):
        held, stream, key = individuals[k, row], pointer(words, 0), key_for(streams, k, t, MIGRATING + row)
        moves = 0.0
        for node in range(len(held)):
            moves += held[node] * rates[node] * dt
        if not (running[k] and moves):
            continue
        size = 2.0 * (len(held) + len(ways.targets))
        fastest = rates.max() if moves > size and not fastest else fastest
        in_bulk = moves > size * (1 + fastest * dt)
        rounds = math.ceil(fastest * dt / _MOST_TRIES) if in_bulk else 1
        restart(stream, key, len(held))
        for _ in range(rounds):
            if in_bulk:
                _in_bulk(held, landed, rates, ways, stream, fastest, dt / rounds)
            else:
                _one_by_one(held, landed, rates, ways, stream, key, dt)
            for node in range(len(held) * infected):
                if landed[node]:
                    mark(marks_for(marks, k), node, True)
            for node in range(len(held)):
                held[node], landed[node] = held[node] + landed[node], 0.0
    words[0] = 0  # naming the array keeps it alive while pointers to it are in use


@kernel(plain=True)
def _ship(
    individuals: Floats,
    streams: Streams,
    running: Flags,
    rows: Integers,
    origins: Integers,
    targets: Integers,
    counts: Floats,
    allowed: Floats,
    t: float,
) -> Floats:
    """Each is drawn without replacement. Under a partial ban, a whole movement is either made or not."""
    short, words = np.zeros(len(individuals)), np.empty(4, np.uint64)
    for k in range(len(individuals)):
        state, stream, key = individuals[k], pointer(words, 0), key_for(streams, k, t, SHIPPING)
        for at in range(len(counts) * running[k]):
            restart(stream, key, at)
            origin, wanted = (
                origins[at],
                math.floor(counts[at] + uniform(stream)) * (uniform(stream) < allowed[at]),
            )
            held = 0.0
            for row in rows:
                held += state[row, origin]
            short[k] += max(0.0, wanted - held)
            left = min(1.0 * wanted, held)
            for row in rows:
                taken = _hypergeometric(stream, state[row, origin], held, left)
                held, left = held - state[row, origin], left - taken
                state[row, origin] -= taken
                state[row, targets[at]] += taken
    words[0] = 0  # naming the array keeps it alive while pointers to it are in use
    return short


@inlined()
def _hypergeometric(stream: Pointer, marked: float, total: float, drawn: float) -> float:
    """How many of the `marked` are drawn. The law is the same with the two swapped, so the fewer are gone through."""
    few, many, found = min(marked, drawn), max(marked, drawn), 0.0
    while few and 0 < many < total:
        hit = uniform(stream) * total < many
        found, many, total, few = found + hit, many - hit, total - 1, few - 1
    return found + (few if many else 0.0)
