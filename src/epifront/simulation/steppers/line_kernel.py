"""Many split steps on a line in one compiled call.

A step on a line takes microseconds, far less than Python takes to call its kernels. This loop calls the same
kernels in the same order and under the same rules as `SplitStepper`, so the two give the same numbers.
"""

import math
from typing import NamedTuple

import numba as nb
import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.jit import Remote, kernel, subroutine
from epifront.simulation.accuracy.pacing import (
    MOST_STEPS,
    Pacing,
    Splitting,
    first_substeps,
    implicit_step,
    next_substeps,
    parts,
    split_step,
)
from epifront.simulation.layout import Spans
from epifront.simulation.output import survey
from epifront.simulation.output.recorder import tracked_level
from epifront.simulation.reactions import adaptive
from epifront.simulation.reactions.cells import inside_of
from epifront.simulation.reactions.pointers import copy_floats, pointer

_BATCH_WORK = 3e7  # cell updates, after which progress is shown and Ctrl-C is heard

_F, _I, _ROW, _ROWS = nb.float64, nb.int64, nb.float64[::1], nb.float64[:, ::1]
_SPANS, _MARKS, _NONE, _FLAG = nb.uint64[:, ::1], nb.uint8[::1], nb.types.none, nb.boolean
SWEEP = Remote(
    nb.types.UniTuple(_F, 2),
    _ROW,
    _ROW,
    _NONE,
    _ROW,
    _F,
    _I,
    _FLAG,
    _FLAG,
    _ROW,
    _I[::1],
    _I[::1],
    _ROW,
    _ROW,
)
SOLVE = Remote(_F, _SPANS, _ROW, _ROWS, _NONE, _ROW, _F, _I, _I, _ROW, _F)
REACT = Remote(nb.types.Tuple((_I, _F)), _SPANS, _ROWS, _ROWS, _ROW, _ROW, _MARKS, _F, _F, _I, _F)
FINISH = Remote(
    nb.types.Tuple((_I, _I, _F)),
    _SPANS,
    _I,
    _ROW,
    _ROWS,
    _ROWS,
    _ROW,
    _ROW,
    _FLAG[::1],
    _MARKS,
    _F,
    _F,
    _I,
    _F,
)
SURVEY = Remote(_NONE, _SPANS, _ROW, _ROWS, _I[::1], _ROW, _ROW, _ROW, _ROW, _ROW, _F, _F, _F, _F, _F)
_sweep, _solve, _react, _finish, _survey = (each.call for each in (SWEEP, SOLVE, REACT, FINISH, SURVEY))


class Sweeps(NamedTuple):
    """A row for each sweep. Those of one compartment lie together, from its entry in `starts`."""

    explicit_kernel: int
    implicit_kernel: int
    starts: Integers
    rows: Integers
    advective: Flags
    even: Flags
    implicit: Flags
    counted: Flags
    stable: Floats
    rates: Floats
    ghosts: Integers
    sources: Integers
    factors: Floats
    offsets: Floats
    curvature: Floats
    entering: Floats
    work: Floats


class Flows(NamedTuple):
    """`Reactions`, as its kernels take it. An address is 0 where there are no flows, or none has been needed."""

    fused_kernel: int
    adaptive_kernel: int
    model: int
    memory: Floats
    fields: Floats
    scalars: Floats
    small: Floats
    infected: Flags
    left_at: NDArray[np.uint8]
    limit: float
    tolerance: float


class Records(NamedTuple):
    kernel: int
    shape: Integers
    sizes: Floats
    threshold: float
    highest_level: float


class Progress(NamedTuple):
    """The fields of `RunState` that each step changes for the next."""

    t: float
    steps: int
    largest_step: float
    allowed_step: float
    pace: float
    substeps: int
    unrest: float
    entered: float
    highest: float
    level: float


@subroutine
def _move(
    by: Sweeps,
    spans: Spans,
    values: Floats,
    spare: Floats,
    crossed: Floats,
    dt: float,
    backwards: int,
    longest: float,
    notable: float,
    change: float,
) -> tuple[float, int]:
    """Every compartment's move. Returns `change` with the implicit sweeps' added, and the number of sweeps."""
    movers, sweeps = len(by.rows), 0
    for order in range(movers):
        mover = movers - 1 - order if backwards else order
        u, first, last = values[by.rows[mover]], by.starts[mover], by.starts[mover + 1] - 1
        turns = max(parts(dt, by.stable[first]), parts(dt, by.stable[last])) if last > first else 1
        for turn in range(turns):
            for place in range(last - first + 1):
                k = last - place if (turn + backwards * turns) % 2 else first + place
                rate, curvature = by.rates[k], by.curvature
                if by.implicit[k]:
                    count = max(1, parts(dt, longest))
                    given = (spans, u, by.work[k], None, rate, dt / count, count, 1, curvature, notable)
                    change += _solve(by.implicit_kernel, given)
                else:
                    count = parts(dt / turns, by.stable[k])
                    line = (u, spare, None, rate, dt / turns / count, count, by.advective[k], by.even[k])
                    ghosts = (by.ghosts[k], by.sources[k], by.factors[k], by.offsets[k])
                    low, high = _sweep(by.explicit_kernel, (*line, curvature, *ghosts))
                    crossed[k, 0] += by.entering[0] * low
                    crossed[k, 1] += by.entering[1] * high
                sweeps += count
    return change, sweeps


@subroutine
def _flow(by: Flows, spans: Spans, values: Floats, t: float, dt: float, substeps: int) -> tuple[int, float]:
    """Returns how many cells were hard, or −1 if they could not be finished, and the pace."""
    by.scalars[0], by.scalars[1] = inside_of(t, dt)
    given, step = (values, by.fields, by.scalars, by.small), (by.left_at, t, dt, substeps)
    hard, gain = _react(by.fused_kernel, (spans, *given, *step, by.limit))
    if hard:
        if not by.adaptive_kernel:
            return -1, 0.0
        rest = (spans, by.model, by.memory, *given, by.infected, *step, by.tolerance)
        outcome, _, hard_gain = _finish(by.adaptive_kernel, rest)
        hard, gain = hard if outcome == adaptive.DONE else -1, max(gain, hard_gain)
    return hard, math.log(max(1.0, gain)) * substeps / dt


@kernel(plain=True)
def march(
    progress: Progress,
    stop: float,
    fixed_step: float,
    pacing: Pacing,
    splitting: Splitting,
    sweeps: Sweeps,
    flows: Flows,
    records: Records,
    spans: Spans,
    values: Floats,
    by_cell: tuple[Floats, Floats, Floats],
    edge_flows: Floats,
    log: Floats,
) -> tuple[int, Progress]:
    """Returns how many steps were taken. Each has a row of `log`: its time, and what the survey found."""
    t, steps, largest, last, pace, substeps, unrest, entered, highest, level = progress
    size, taken, work = values.shape[1], 0, 0
    before, spare, crossed = np.empty(values.shape), np.empty(size), np.empty((len(sweeps.stable), 2))
    while t < stop and taken < len(log) and work < _BATCH_WORK:
        allowed = fixed_step if fixed_step else split_step(pacing, splitting, pace, unrest, last)
        if not (stop - t) / allowed < MOST_STEPS:
            break
        remaining = parts(stop - t, allowed)
        dt, longest = (stop - t) / max(1, remaining), implicit_step(splitting, unrest)

        copy_floats(pointer(values, 0), pointer(before, 0), values.size)
        for k in range(len(crossed)):
            crossed[k, 0] = crossed[k, 1] = 0.0
        change, count = _move(sweeps, spans, values, spare, crossed, dt / 2, 0, longest, highest, 0.0)
        if flows.fused_kernel:
            within = substeps if steps else first_substeps(pace * dt)
            hard, found = _flow(flows, spans, values, t, dt, within)
            if hard < 0:
                copy_floats(pointer(before, 0), pointer(values, 0), values.size)
                for i in range(size):
                    flows.left_at[i] = 0
                break
            pace, substeps, count = found, next_substeps(within, steps, hard, size, found * dt), count + hard
        change = _move(sweeps, spans, values, spare, crossed, dt / 2, 1, longest, highest, change)[0]
        for mover in range(len(sweeps.rows)):
            flow = edge_flows[sweeps.rows[mover]]
            flow[0] = flow[1] = 0.0
            for k in range(sweeps.starts[mover], sweeps.starts[mover + 1]):
                if sweeps.counted[k]:
                    flow[0], flow[1] = flow[0] + crossed[k, 0] / dt, flow[1] + crossed[k, 1] / dt
                    entered += crossed[k, 0] + crossed[k, 1]
        t, unrest, last = t + dt if remaining > 1 else stop, change / dt, allowed

        infected, row = _infected(values, flows.infected, spare), log[taken]
        for k in range(1, len(row)):
            row[k] = survey.NOTHING if k <= survey.TOTALS else 0.0
        seen = (spans, row[1:], values, records.shape, records.sizes, infected, *by_cell)
        _survey(records.kernel, (*seen, t, dt, records.threshold, level, 0.0))
        row[0], highest = t, max(0.0, row[1 + survey.HIGHEST])
        level = tracked_level(level, highest, records.threshold, records.highest_level)
        steps, taken, largest, work = steps + 1, taken + 1, max(largest, dt), work + size * (10 + 2 * count)
    return taken, Progress(t, steps, largest, last, pace, substeps, unrest, entered, highest, level)


@subroutine
def _infected(values: Floats, infected: Flags, total: Floats) -> Floats:
    found, first = total, True
    for row in range(len(infected)):
        if infected[row] and first:
            found, first = values[row], False
        elif infected[row]:
            for i in range(len(total)):
                total[i] = found[i] + values[row, i]
            found = total
    return found
