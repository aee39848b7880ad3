"""The cells in which a rate jumps, as where(x < 3, a, b) does. Their centres would misplace the jump."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Integers
from epifront.model import Model, names_in
from epifront.model.functions import AtMost, Below, Floor
from epifront.problem.sampling.interval_arithmetic import bounds
from epifront.space import Grid

# Fibonacci lattices, whose points differ in both x and y, so an edge at any angle is found as finely.
_LATTICES = ((233, 144), (34, 21), (5, 3))
_MOST_POINTS = 300_000


def jumps_in_space(model: Model) -> tuple[sp.Expr, ...]:
    """The comparisons and floors in the flows' rates that depend on x or y, and not on the state."""
    known = {*model.parameters, "x", "y", "t"}
    jumps = {jump for flow in model.flows for jump in flow.rate.atoms(Below, AtMost, Floor)}
    return tuple(jump for jump in jumps if names_in(jump) <= known and names_in(jump) & {"x", "y"})


def points_in_cut_cells(
    jumps: Sequence[sp.Expr], values: Mapping[str, Any], grid: Grid
) -> tuple[Integers, int, dict[str, Any]]:
    """The cells, how many points each gets, and `values`, which have the cells last, at all those points."""
    if not jumps:
        return np.zeros(0, dtype=np.int64), 0, {}
    steps = dict(zip(grid.dims[::-1], (grid.dx, grid.dy), strict=False))
    boxes = {name: (values[name], values[name]) for name in names_in(*jumps)}
    boxes |= {
        axis: (values[axis] - 0.499 * step, values[axis] + 0.499 * step) for axis, step in steps.items()
    }
    with np.errstate(all="ignore"):
        cut = np.flatnonzero(sum(np.not_equal(*bounds(jump, boxes)) for jump in jumps) + 0 * values["x"])
    count, stride = next((each for each in _LATTICES if each[0] * cut.size <= _MOST_POINTS), _LATTICES[-1])
    within = {
        name: np.repeat(own[..., cut], count, -1) if np.ndim(own) else own for name, own in values.items()
    }
    for (axis, step), turn in zip(steps.items(), (1, stride), strict=False):
        within[axis] = within[axis] + step * np.tile(
            (np.arange(count) * turn % count + 0.5) / count - 0.5, cut.size
        )
    return cut, count, within
