"""Gillespie's exact method, for one well-mixed population."""

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import kernel, subroutine
from epifront.model import symbol
from epifront.problem import Problem
from epifront.problem.timeline.switches import changes_smoothly
from epifront.simulation.reactions.formulas import compiled_formulas
from epifront.simulation.reactions.loops_source import is_large
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.stochastic.algorithms.batch import EVENTS, LAST_END, PEAK, PEAK_TIME, Batch
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.random_numbers import Streams, exponential, stream_of, uniform

_HOLDS = -2
_HAZARD_ERROR = 1e-9  # expected events, in each piece of the integral
_FEWEST_PIECES = 2_000  # in a whole run, so that a short pulse in a rate is not stepped over


class Gillespie:
    """Advances a batch between two times with no switch between them."""

    method = "gillespie"
    step: float | None = None

    def __init__(self, problem: Problem, propensities: Propensities, most_events: float) -> None:
        self._flows, self._most = propensities, float(most_events)
        in_time = changes_smoothly(propensities.rates, problem.inputs.constants)
        self._longest = problem.settings.until / _FEWEST_PIECES if in_time else np.inf
        self._by_address = in_time or is_large(problem.model.compartments)
        self._triggers, self._parameters, self._watch = problem.triggers, problem.outbreak.model.parameters, 0
        if conditions := self._triggers.conditions:
            watched = {symbol(f"watched {index}"): each for index, each in conditions.items()}
            any_holds = sum(flag * each for flag, each in watched.items())
            given = [*watched, *map(symbol, self._parameters)]
            self._watch = compiled_formulas([any_holds], self._triggers.totals, given)

    def advance(self, batch: Batch, start: float, stop: float) -> None:
        self.advance_until(batch, start, stop, [])

    def advance_until(self, batch: Batch, start: float, stop: float, waiting: list[int]) -> float:
        """A batch of one stops at the event that makes a `waiting` condition hold. Returns the time reached."""
        flows, arrays = self._flows, batch.conditions.at(start, self._flows.arrays)
        shared = (
            batch.individuals,
            batch.streams,
            batch.records,
            batch.running,
            arrays[0],
            start,
            stop,
        )
        if self._by_address or waiting:
            values = {**self._parameters, **batch.conditions.parameters}
            watched = [index in waiting for index in self._triggers.conditions]
            watch = self._watch * bool(waiting), np.array([*watched, *map(values.get, self._parameters), 0.0])
            model = (flows.address, flows.routes, flows.changes, flows.infected)
            failed, t = _follow(*shared, self._most, *model, self._longest, *watch)
        else:
            failed, t = flows.module.gillespie(*shared, self._most)
        if failed >= 0:
            raise flows.failure(t, arrays, batch.individuals[failed, :, 0])
        return t if failed == _HOLDS else stop


@subroutine
def _total(model: tuple[int, Pointer, Pointer, Pointer, int], t: float) -> float:
    """The sum of the rates, which are left in the model's array; NaN if one is not a rate."""
    address, state, given, rates, count = model
    call_slopes(address, t, state, given, rates)
    total = 0.0
    for flow in range(count):
        total += max(rates[flow], 0.0) if -ROUND_OFF <= rates[flow] < np.inf else np.nan
    return total


@subroutine
def _next_event(
    model: tuple[int, Pointer, Pointer, Pointer, int], now: float, stop: float, hazard: float, longest: float
) -> float:
    """When the integral of the total rate reaches `hazard`; `stop` if not before. It ends early at a bad rate."""
    first = _total(model, now)
    span = min(longest, 2 * hazard / first) if first > 0 else longest
    while now < stop:
        span = min(span, stop - now)
        quarter, middle = _total(model, now + span / 4), _total(model, now + span / 2)
        last = _total(model, now + span)
        for share, total in ((0.0, first), (0.25, quarter), (0.5, middle), (1.0, last)):
            if np.isnan(total):
                return now + share * span
        # Over the piece, the total is first + slope × s + bend × s², with s from 0 to 1.
        slope, bend = 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
        if abs(first + slope / 4 + bend / 16 - quarter) * span > _HAZARD_ERROR and span > 1e-14 * stop:
            span /= 2
            continue
        whole = span * (first + slope / 2 + bend / 3)
        if whole > hazard:
            low, high, s = 0.0, 1.0, hazard / whole
            for _ in range(60):
                miss = s * (first + s * (slope / 2 + s * bend / 3)) - hazard / span
                if abs(miss) * span < _HAZARD_ERROR:
                    break
                low, high = (s, high) if miss < 0 else (low, s)
                s -= miss / (first + s * (slope + s * bend))
                s = s if low < s < high else (low + high) / 2
            return now + s * span
        hazard, now, first, span = hazard - whole, now + span, last, min(2 * span, longest)
    return stop


@kernel(plain=True)
def _follow(
    individuals: Floats,
    streams: Streams,
    records: Floats,
    running: Flags,
    given: Floats,
    start: float,
    stop: float,
    most: float,
    address: int,
    routes: Integers,
    changes: Floats,
    infected: Integers,
    longest: float,
    watch: int,
    watched: Floats,
) -> tuple[int, float]:
    """Like the generated loop, for large models and for rates that change between events.

    `longest` is infinite if they do not. Returns the replicate that failed, or −1; or _HOLDS, as soon as
    the function at the address `watch`, if there is one, is positive. It is given `watched`.
    """
    rates = np.empty(len(routes))
    # A switch lies at either end, and the rates between are those on its inner side.
    margin = min(1e-13 * stop, (stop - start) / 4)
    start, stop = start + margin, stop - margin
    for k in range(len(individuals)):
        stream, state = stream_of(streams, k), pointer(individuals, k * len(changes))
        model = (address, state, pointer(given, 0), pointer(rates, 0), len(routes))
        now = start
        while running[k]:
            if longest < np.inf:
                now = _next_event(model, now, stop, exponential(stream), longest)
                total = _total(model, now)
            else:
                total = _total(model, 0.5 * (start + stop))
                now = now if np.isnan(total) else min(now + exponential(stream) / total, stop)
            pick = uniform(stream) * total
            if np.isnan(pick) or records[k, EVENTS] >= most:
                return k, now
            if now >= stop:
                break
            for flow in range(len(routes)):
                pick -= max(rates[flow], 0.0)
                if pick < 0:
                    if routes[flow, 1] >= 0 and state[routes[flow, 1]] < 1:
                        return k, now
                    load, gain = 0.0, 0.0
                    for row in range(len(changes)):
                        state[row] += changes[row, flow]
                    for index in range(len(infected)):
                        load, gain = load + state[infected[index]], gain + changes[infected[index], flow]
                    if load > records[k, PEAK]:
                        records[k, PEAK], records[k, PEAK_TIME] = load, now
                    if load == 0 and gain < 0:
                        records[k, LAST_END] = now
                    records[k, EVENTS] += 1
                    break
            if watch:
                call_slopes(watch, now, state, pointer(watched, 0), pointer(rates, 0))
                if rates[0] > 0:
                    return _HOLDS, now
    return -1, rates[0]  # naming the array keeps it alive while pointers to it are in use
