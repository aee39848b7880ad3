"""One cell's flows, integrated with steps of its own.

It serves well-mixed populations, and the cells of a grid that are too fast for the common step. Steps are
explicit until stability limits them, and then implicit. One that would overdraw a compartment is taken again,
shorter. A state caught between the two sides of a switch slides along it. The model comes in as the
address of a C function, so this is compiled once for all models.
"""

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats
from epifront.jit import kernel, subroutine
from epifront.simulation.layout import Spans
from epifront.simulation.reactions.adaptive_steps import (
    Cell,
    cell_in,
    differentiate,
    explicit_step,
    implicit_step,
)
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.simulation.reactions.runge_kutta import FLUSHED

DONE, STALLED = -1, -2
"""Outcomes. An outcome of 0 or more is the index of an empty compartment that a flow still drains."""

_MOST_STEPS = 1_000_000
_PATIENCE = 32  # attempts at a step, between two looks for a switch
_LONGEST_SLIDE = 100_000
_CLEAR_OF_THE_SWITCH = 200  # steps without crossing it


@subroutine
def _infection(cell: Cell, values: Pointer, infected: Pointer) -> float:
    total = 0.0
    for k in range(cell.compartments):
        total += infected[k] * values[k]
    return total


@subroutine
def _error(cell: Cell, infected: Pointer, tolerance: float) -> float:
    """The worst error over its allowance. Infection grows from any size, so its allowance is relative."""
    infection, worst = _infection(cell, cell.new, infected), 0.0
    for k in range(cell.compartments):
        if not (0 <= cell.new[k] < 1e300 and abs(cell.miss[k]) < 1e300):
            return np.inf
        size = max(cell.state[k], cell.new[k]) + cell.small[k] + 1e-9 * infection * infected[k]
        worst = max(worst, abs(cell.miss[k]) / (tolerance * size + FLUSHED))
    return worst


@subroutine
def _first_to_empty(cell: Cell) -> tuple[int, float]:
    first, soonest = DONE, np.inf
    for k in range(cell.compartments):
        if cell.slopes[k] < 0 and cell.state[k] / -cell.slopes[k] < soonest:
            first, soonest = k, cell.state[k] / -cell.slopes[k]
    return first, soonest


@subroutine
def _allow_for_sources(cell: Cell, start: float, span: float) -> None:
    """What an outside source is about to bring sets the scale of the error in a cell that is still empty."""
    call_slopes(cell.model, start, cell.state, cell.given, cell.slopes)
    call_slopes(cell.model, start + span, cell.state, cell.given, cell.probe)
    for k in range(cell.compartments):
        brought = span * (cell.probe[k] - cell.slopes[k])
        cell.small[k] += 0.01 * brought if 1e3 * cell.state[k] < brought < 1e300 else 0.0


@subroutine
def _short_step(cell: Cell, span: float, tolerance: float) -> float:
    """An Euler step that changes each compartment by a small share at most."""
    share, total, h = max(2e-5, tolerance**0.5 / 3), 0.0, span / 100
    for k in range(cell.compartments):
        total += cell.state[k]
    for k in range(cell.compartments):
        allowed = share * (cell.state[k] + 1e-3 * total)
        if h * abs(cell.slopes[k]) > allowed:
            h = allowed / abs(cell.slopes[k])
    return h


@subroutine
def _change_after(cell: Cell, t: float, h: float) -> float:
    """How much the slopes differ an Euler step away."""
    for k in range(cell.compartments):
        cell.probe[k] = max(0.0, cell.state[k] + h * cell.slopes[k])
    call_slopes(cell.model, t, cell.probe, cell.given, cell.new)
    change = 0.0
    for k in range(cell.compartments):
        change += abs(cell.new[k] - cell.slopes[k])
    return change


@subroutine
def _jump_within(cell: Cell, t: float, h: float) -> float:
    """The size of a jump in the slopes within an Euler step, or 0. Unlike a steep change, it outlasts bisection."""
    low, high, before = 0.0, h, 0.0
    whole = after = _change_after(cell, t, h)
    for _ in range(30):
        middle = (low + high) / 2
        change = _change_after(cell, t, middle)
        if change < whole / 2:
            low, before = middle, change
        else:
            high, after = middle, change
        if not after - before > whole / 2:
            return 0.0
    return whole


@subroutine
def _slide(cell: Cell, start: float, elapsed: float, span: float, tolerance: float) -> float:
    """Follow a switch that the flows on both sides lead back to, if there is one. Returns the time elapsed.

    Short Euler steps cross it to and fro, and so spend on each side the share of the time that keeps the state
    there. That is Filippov's sliding motion, and it needs no formula for the switch.
    """
    call_slopes(cell.model, start + elapsed, cell.state, cell.given, cell.slopes)
    jump, clear = _jump_within(cell, start + elapsed, _short_step(cell, span, tolerance)), 0
    for _ in range(_LONGEST_SLIDE if jump > 0 else 0):
        emptied, wait = _first_to_empty(cell)
        h = min(_short_step(cell, span, tolerance), wait, span - elapsed)
        if not h > 0 or clear > _CLEAR_OF_THE_SWITCH:
            break
        for k in range(cell.rows):
            cell.state[k] = 0.0 if k == emptied and h == wait else cell.state[k] + h * cell.slopes[k]
            cell.new[k] = cell.slopes[k]
        elapsed = span if h >= span - elapsed else elapsed + h
        call_slopes(cell.model, start + elapsed, cell.state, cell.given, cell.slopes)
        change = 0.0
        for k in range(cell.compartments):
            change += abs(cell.new[k] - cell.slopes[k])
        if not change < np.inf:
            break
        clear = 0 if change > 0.1 * jump else clear + 1
    return elapsed


@subroutine
def _integrate(
    cell: Cell, infected: Pointer, start: float, span: float, wanted: float, tolerance: float
) -> tuple[int, float, float]:
    """Advance the cell's state, trying a step of `wanted` first. Returns the outcome, the time, and the next step."""
    _allow_for_sources(cell, start, span)
    elapsed, implicit, known = 0.0, False, True
    for step in range(_MOST_STEPS):
        if step % _PATIENCE == _PATIENCE - 1:
            slid = _slide(cell, start, elapsed, span, tolerance)
            if slid >= span:
                return DONE, start + span, span
            implicit, elapsed, known = implicit and slid == elapsed, slid, True
        t, h = start + elapsed, min(wanted, span - elapsed)
        if not known:
            call_slopes(cell.model, t, cell.state, cell.given, cell.slopes)
        if implicit or step % 8 == 1:
            implicit = h * differentiate(cell, t, h) > (1.0 if implicit else 2.0)
        if not implicit:
            explicit_step(cell, t, h)
        error = _error(cell, infected, tolerance) if not implicit or implicit_step(cell, t, h) else np.inf
        if error > 1 or h == wanted:
            wanted = h * min(5.0, max(0.2, 0.9 * (error + 1e-10) ** (-0.25 if implicit else -0.2)))
        known = error > 1 or not implicit
        if error <= 1:
            for k in range(cell.rows):
                cell.state[k] = cell.new[k] if abs(cell.new[k]) > FLUSHED else 0.0
                cell.slopes[k] = cell.slopes[6 * cell.rows + k]
            if h >= span - elapsed:
                return DONE, start + span, wanted
            elapsed += h
        elif h < (1e-9 if error == np.inf else 1e-13) * span:
            # No smooth step gets past a jump, as in 100 * (S > 0). A tiny Euler step does, stopping at 0.
            call_slopes(cell.model, t, cell.state, cell.given, cell.slopes)
            emptied, wait = _first_to_empty(cell)
            if wait == 0:
                return emptied, t, wanted
            h = min(wait, 2 * h, span - elapsed)
            for k in range(cell.rows):
                if not abs(cell.state[k] + h * cell.slopes[k]) < 1e290:
                    return STALLED, t, wanted
            for k in range(cell.rows):
                cell.state[k] = 0.0 if k == emptied and h == wait else cell.state[k] + h * cell.slopes[k]
            if h >= span - elapsed:
                return DONE, start + span, wanted
            elapsed, known, wanted = elapsed + h, False, 10 * wanted + 1e-12 * span
    return STALLED, start + elapsed, wanted


@kernel(plain=True)
def finish_cells(
    spans: Spans,
    model: int,
    memory: Floats,
    state: Floats,
    fields: Floats,
    scalars: Floats,
    small: Floats,
    infected: Flags,
    left_at: NDArray[np.uint8],
    t: float,
    dt: float,
    substeps: int,
    tolerance: float,
) -> tuple[int, int, float]:
    """Bring the cells that the fused kernel left, each at its substep, to the end of the step.

    Returns the outcome, the cell where it failed, and the largest factor by which infection grew in a substep.
    """
    cell, sick = cell_in(pointer(memory, 0), model, len(infected), len(state)), pointer(infected, 0)
    for k in range(len(scalars)):
        cell.given[k] = scalars[k]
    growth = 0.0
    for span in range(len(spans)):
        for i in range(spans[span, 0], spans[span, 1]):
            if left_at[i] == 0:
                continue
            remaining = substeps + 1 - left_at[i]
            left_at[i] = 0
            for k in range(len(fields)):
                cell.given[len(scalars) + k] = fields[k, i]
            for k in range(cell.rows):
                cell.state[k] = state[k, i]
            for k in range(cell.compartments):
                cell.small[k] = small[k] + 0.01 * cell.state[k]
            before, rest = _infection(cell, cell.state, sick), dt * remaining / substeps
            outcome = _integrate(cell, sick, t + dt - rest, rest, rest, tolerance)[0]
            for k in range(cell.rows):
                state[k, i] = cell.state[k]
            if outcome != DONE:
                return outcome, np.int64(i), 0.0  # type: ignore[return-value]
            growth = max(growth, (_infection(cell, cell.state, sick) / (before + FLUSHED)) ** (1 / remaining))
    return DONE, 0, growth


@kernel(plain=True)
def follow_cell(
    model: int,
    memory: Floats,
    path: Floats,
    times: Floats,
    scalars: Floats,
    small: Floats,
    infected: Flags,
    tolerance: float,
) -> tuple[int, float]:
    """Fill `path` with the state at each time, from its first row. Returns the outcome and the time reached."""
    cell, sick = cell_in(pointer(memory, 0), model, len(infected), path.shape[1]), pointer(infected, 0)
    for k in range(len(scalars)):
        cell.given[k] = scalars[k]
    for k in range(cell.rows):
        cell.state[k] = path[0, k]
    outcome, reached, step = DONE, times[0], times[-1] - times[0]
    for index in range(1, len(times)):
        start, stop = times[index - 1], times[index]
        # Rates are read just inside the interval, so that a switch at either end falls on the right side.
        margin = min(1e-13 * (abs(start) + abs(stop)), 0.25 * (stop - start))
        cell.given[0], cell.given[1] = start + margin, stop - margin
        for k in range(cell.compartments):
            cell.small[k] = small[k]
        if stop > start:
            outcome, reached, step = _integrate(cell, sick, start, stop - start, step, tolerance)
        for k in range(cell.rows):
            path[index, k] = cell.state[k]
        if outcome != DONE:
            break
    return outcome, reached
