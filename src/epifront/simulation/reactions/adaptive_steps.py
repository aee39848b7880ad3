"""Single steps of one cell's flows, explicit and implicit. Both conserve whatever the flows conserve."""

from typing import NamedTuple

import numpy as np

from epifront.arrays import Floats
from epifront.jit import subroutine
from epifront.simulation.reactions.pointers import Pointer, call_slopes, pointer
from epifront.simulation.reactions.runge_kutta import FLUSHED

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# Extrapolation to a zero step from 1, 2, 3 and 4 Euler steps, and its difference from that by 2, 3 and 4.
_EXTRAPOLATED = np.array([-1 / 6, 4, -27 / 2, 32 / 3])
_EXTRAPOLATION_ERROR = _EXTRAPOLATED - np.array([0, 2, -9, 8])


class Cell(NamedTuple):
    """One cell's model and working memory. Its rows are the compartments and then the tallies."""

    model: int
    compartments: int
    rows: int
    given: Pointer
    state: Pointer
    new: Pointer
    miss: Pointer
    probe: Pointer
    small: Pointer
    slopes: Pointer
    jacobian: Pointer
    factors: Pointer


def working_memory(rows: int, given: int) -> Floats:
    return np.zeros(rows * (12 + 2 * rows) + given)


@subroutine
def cell_in(memory: Pointer, model: int, compartments: int, rows: int) -> Cell:
    return Cell(
        model,
        compartments,
        rows,
        pointer(memory, rows * (12 + 2 * rows)),
        memory,
        pointer(memory, rows),
        pointer(memory, 2 * rows),
        pointer(memory, 3 * rows),
        pointer(memory, 4 * rows),
        pointer(memory, 5 * rows),
        pointer(memory, 12 * rows),
        pointer(memory, rows * (12 + rows)),
    )


@subroutine
def explicit_step(cell: Cell, t: float, h: float) -> None:
    """Dormand and Prince's 5(4) pair, from the slopes at the start. The seventh slopes are those at the end."""
    rows, slopes, weights = cell.rows, cell.slopes, pointer(WEIGHTS, 0)
    for stage in range(1, 7):
        for k in range(rows):
            change = 0.0
            for earlier in range(stage):
                change += weights[6 * stage + earlier] * slopes[rows * earlier + k]
            cell.new[k] = cell.state[k] + h * change
        call_slopes(cell.model, t + NODES[stage] * h, cell.new, cell.given, pointer(slopes, rows * stage))
    for k in range(rows):
        miss = 0.0
        for stage in range(7):
            miss += ERROR[stage] * slopes[rows * stage + k]
        cell.miss[k] = h * miss


@subroutine
def differentiate(cell: Cell, t: float, h: float) -> float:
    """Find the Jacobian, which extrapolation needs only roughly, and return the fastest rate of decay."""
    rows, nudged = cell.rows, pointer(cell.slopes, cell.rows)
    total = fastest = 0.0
    for k in range(cell.compartments):
        cell.probe[k] = cell.state[k]
        total += cell.state[k]
    for j in range(cell.compartments):
        size = cell.state[j] + min(h * abs(cell.slopes[j]), total)
        nudge = 1e-5 * size + 1e-12 * total + FLUSHED
        cell.probe[j] += nudge
        call_slopes(cell.model, t, cell.probe, cell.given, nudged)
        cell.probe[j] = cell.state[j]
        for k in range(rows):
            cell.jacobian[rows * k + j] = (nudged[k] - cell.slopes[k]) / nudge if size > 0 else 0.0
        fastest = max(fastest, -cell.jacobian[rows * j + j])
    return fastest


@subroutine
def _factorise(rows: int, jacobian: Pointer, factors: Pointer, h: float) -> bool:
    """LU of 1 − hJ. A small pivot means growth faster than the step, which an implicit step would damp."""
    for entry in range(rows * rows):
        factors[entry] = -h * jacobian[entry]
    for j in range(rows):
        factors[rows * j + j] += 1.0
        if not factors[rows * j + j] > 0.3:
            return False
        for k in range(j + 1, rows):
            factors[rows * k + j] /= factors[rows * j + j]
            for column in range(j + 1, rows):
                factors[rows * k + column] -= factors[rows * k + j] * factors[rows * j + column]
    return True


@subroutine
def _solve(rows: int, factors: Pointer, values: Pointer) -> None:
    for k in range(rows):
        for j in range(k):
            values[k] -= factors[rows * k + j] * values[j]
    for k in range(rows - 1, -1, -1):
        for j in range(k + 1, rows):
            values[k] -= factors[rows * k + j] * values[j]
        values[k] /= factors[rows * k + k]


@subroutine
def implicit_step(cell: Cell, t: float, h: float) -> bool:
    """Linearly implicit Euler, extrapolated to fourth order. False if the step is too long to be trusted."""
    rows, change = cell.rows, pointer(cell.slopes, cell.rows)
    for k in range(rows):
        cell.new[k], cell.miss[k], cell.probe[k] = cell.state[k], 0.0, cell.state[k]
    for count in range(1, 5):
        if not _factorise(rows, cell.jacobian, cell.factors, h / count):
            return False
        for step in range(count):
            call_slopes(cell.model, t + (step + 1) * h / count, cell.probe, cell.given, change)
            _solve(rows, cell.factors, change)
            for k in range(rows):
                cell.probe[k] += h / count * change[k]
        for k in range(rows):
            cell.new[k] += _EXTRAPOLATED[count - 1] * (cell.probe[k] - cell.state[k])
            cell.miss[k] += _EXTRAPOLATION_ERROR[count - 1] * (cell.probe[k] - cell.state[k])
            cell.probe[k] = cell.state[k]
    # A fast outflow can overshoot 0 by a hair. Run that outflow backwards, and count it as error.
    for j in range(cell.compartments):
        if cell.new[j] < 0 and cell.jacobian[rows * j + j] < 0:
            excess = cell.new[j] / cell.jacobian[rows * j + j]
            cell.miss[j] = abs(cell.miss[j]) - cell.new[j]
            for k in range(rows):
                cell.new[k] -= excess * cell.jacobian[rows * k + j]
            cell.new[j] = 0.0
    return True
