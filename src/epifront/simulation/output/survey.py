"""One compiled pass over the cells after each step, which gathers everything that a run records."""

from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.jit import inlined, kernel
from epifront.simulation.layout import Spans

# What a survey finds. All but the totals are maxima, so lower bounds are kept negated.
LOWEST, HIGHEST, RIGHT, LEFT, FIRST_ROW, LAST_ROW, FIRST_COLUMN, LAST_COLUMN, TOTALS = range(9)
NOTHING = -1e300


@inlined()
def _crossing(inner: float, outer: float, level: float) -> float:
    """How far from one cell to the next the level is crossed, on a falling exponential."""
    return np.log(inner / level) / np.log(inner / outer) if outer > 0 else 1 - level / inner


@inlined()
def bits_of(value: float) -> Any:
    """Floats from 0 up are ordered like their bits, and negative ones come first. Integer extremes vectorise."""
    return np.float64(value).view(np.int64)


@inlined("reassoc")
def _add_totals(
    state: Floats, sizes: Floats, compartments: int, start: int, stop: int, found: Floats
) -> None:
    for row in range(len(state)):
        total, lowest = 0.0, bits_of(1e300)
        for i in range(start, stop):
            total += state[row, i]
            lowest = min(lowest, bits_of(state[row, i]))
        if len(sizes) == 1:
            total *= sizes[0]
        else:
            total = 0.0
            for i in range(start, stop):
                total += state[row, i] * sizes[i]
        found[TOTALS + row] += total
        if row < compartments:
            found[LOWEST] = max(found[LOWEST], -np.int64(lowest).view(np.float64))


@kernel(plain=True)
def totals(spans: Spans, state: Floats, sizes: Floats) -> Floats:
    found = np.zeros(TOTALS + len(state))
    for span in range(len(spans)):
        _add_totals(state, sizes, 0, spans[span, 0], spans[span, 1], found)
    return found[TOTALS:]


@kernel()
def survey(
    spans: Spans,
    found: Floats,
    state: Floats,
    shape: Integers,
    sizes: Floats,
    infected: Floats,
    arrival_time: Floats,
    peak_time: Floats,
    peak: Floats,
    t: float,
    dt: float,
    threshold: float,
    level: float,
    faintest: float,
) -> None:
    """Update each cell's records, and `found`. `shape` is the number of compartments and the layout's width.

    The front is the outermost crossing of `level` along x, and the rows and columns bound the cells in which
    infection exceeds `faintest`.
    """
    for span in range(len(spans)):
        start, stop = spans[span, 0], spans[span, 1]
        _add_totals(state, sizes, shape[0], start, stop, found)
        bits = arrivals = 0
        for i in range(start, stop):
            bits = max(bits, bits_of(infected[i]))
            arrivals += (infected[i] >= threshold) & (peak[i] < threshold)
        if arrivals:
            for i in range(start, stop):
                if infected[i] >= threshold > peak[i]:
                    arrival_time[i] = t - dt * _crossing(infected[i], peak[i], threshold)
        for i in range(start, stop):
            # Maxima need no masked store, which is slow.
            now, before = bits_of(infected[i]), bits_of(peak[i])
            peak[i] = np.int64(max(now, before)).view(np.float64)
            peak_time[i] = np.fmax(peak_time[i], t if now > before else np.nan)
        highest = np.int64(bits).view(np.float64)
        found[HIGHEST] = max(found[HIGHEST], highest)

        first, last = np.int64(start), np.int64(stop) - 1
        row = first // shape[1]
        origin, low, high = row * shape[1], first, last
        if highest > faintest:
            while infected[low] <= faintest:
                low += 1
            while infected[high] <= faintest:
                high -= 1
            found[FIRST_ROW], found[LAST_ROW] = max(found[FIRST_ROW], -row), max(found[LAST_ROW], row)
            found[FIRST_COLUMN] = max(found[FIRST_COLUMN], origin - low)
            found[LAST_COLUMN] = max(found[LAST_COLUMN], high - origin)
        if highest >= level:
            while infected[low] < level:
                low += 1
            while infected[high] < level:
                high -= 1
            ahead = _crossing(infected[high], infected[high + 1], level) if high < last else 0.5
            behind = _crossing(infected[low], infected[low - 1], level) if low > first else 0.5
            found[RIGHT] = max(found[RIGHT], high - origin + ahead)
            found[LEFT] = max(found[LEFT], origin - low + behind)
