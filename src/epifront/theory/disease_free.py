"""The hosts of a domain while there is no infection: how they move, and the steady state that they come to."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epifront.arrays import Floats
from epifront.problem import Problem
from epifront.problem.links import Walk
from epifront.theory.equations import equations_of

_MOST_STEPS = 40
_STILL = 1e-5  # of the highest density, in a step
_DIAGONAL = 1 - math.sqrt(0.5)  # of Alexander's L-stable method of second order


def movement(problem: Problem, name: str, state: Floats, time: float) -> tuple[sparse.sparray, Floats]:
    """By diffusion, drift or migration, a compartment's densities u change at the rate matrix @ u + inflow."""
    model, cells = problem.model, problem.cells
    if name not in model.moving and name not in model.migration:
        return sparse.csc_array((cells.count, cells.count)), np.zeros(cells.count)
    values = {
        **problem.inputs.at(time),
        "t": time,
        **dict(zip(model.compartments, cells.unpack(state), strict=True)),
    }
    if problem.outbreak.network:
        return problem.weights.migrations(name, values).generator.T, np.zeros(cells.count)
    hops = Walk(model, name, cells, problem.edges).hops(values)
    return hops.links.generator.T * cells.sizes / cells.sizes[:, None], hops.inflow / cells.sizes


def mover(
    problem: Problem, names: Sequence[str], state: Floats, time: float, step: float
) -> Callable[[Floats], Floats]:
    """What moves these compartments of a state (compartments, cells) on by `step`, as they move at `time`."""
    parts = {problem.rows.index(name): movement(problem, name, state, time) for name in names}
    solvers = {row: _implicit(matrix, _DIAGONAL * step) for row, (matrix, _) in parts.items()}

    def move(state: Floats) -> Floats:
        moved = state.copy()
        for row, (matrix, inflow) in parts.items():
            first = solvers[row](matrix @ state[row] + inflow) / _DIAGONAL
            middle = state[row] + (1 - _DIAGONAL) * first
            moved[row] = middle + solvers[row](matrix @ middle + inflow)
        return moved.clip(0)

    return move


def _implicit(slopes: sparse.sparray, step: float) -> Callable[[Floats], Floats]:
    """From rates of change to the change in one linearly implicit Euler step."""
    return splu(sparse.csc_array(sparse.eye_array(slopes.shape[0]) / step - slopes), "MMD_AT_PLUS_A").solve


class Hosts:
    """The compartments without infection, on a problem's cells, with conditions held as they are at `time`."""

    def __init__(self, problem: Problem, time: float) -> None:
        self._problem, self._time, self._equations = problem, time, equations_of(problem.model)
        self._values = {**problem.inputs.sampled(problem.cells.pack)(time), "t": time}
        self._rows = np.flatnonzero(self._equations.active & ~self._equations.sick)

    def _change(self, state: Floats) -> tuple[Floats, list[sparse.sparray]]:
        """The rates of change, and each compartment's matrix of movement."""
        change, matrices = np.nan_to_num(self._equations.change(state, self._values))[self._rows], []
        for own, row in zip(change, self._rows, strict=True):
            matrix, inflow = movement(self._problem, self._equations.compartments[row], state, self._time)
            own += matrix @ state[row] + inflow
            matrices.append(matrix)
        return change, matrices

    def are_at_rest(self, state: Floats, pace: float) -> bool:
        """Whether they hardly change in the time that infection takes."""
        return bool(np.abs(self._change(state)[0]).sum() <= 1e-4 * pace * state[self._rows].sum())

    def settled(self, state: Floats, pace: float) -> Floats | None:
        """By implicit steps that lengthen into Newton's. None if they come to no rest, or cannot be followed."""
        model, rows = self._problem.model, self._rows
        own = [flow for flow in model.flows if not {flow.source, flow.target} & {*model.infected}]
        if model.taxis.keys() - {*model.infected} or any(flow.rate.has(*model.contacts) for flow in own):
            return None
        state, step, last, scale = state.copy(), 0.1 / pace, 0.0, state[rows].max()
        for _ in range(_MOST_STEPS):
            change, matrices = self._change(state)
            slopes = np.nan_to_num(self._equations.jacobians(state + 1e-80, self._values))
            local = sparse.block_array([[sparse.diags_array(slopes[:, i, j]) for j in rows] for i in rows])
            # A step longer than the time in which hosts multiply would lead back to where there are none.
            multiplying = change.sum() / (state[rows].sum() or math.inf)
            step = min(4 * step, 0.5 / multiplying if multiplying > 0 else math.inf)
            moved = _implicit(local + sparse.block_diag(matrices), step)(change.ravel()).reshape(change.shape)
            state[rows] = np.maximum(state[rows] + moved, state[rows] / 10)
            size = np.abs(moved).max() / max(scale, state[rows].max())
            if size < min(_STILL, last):
                return state
            last = size
        return None
