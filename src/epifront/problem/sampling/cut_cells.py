"""The cells in which a rate jumps, as where(x < 3, a, b) does. Their centres would misplace the jump."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Floats, Integers
from epifront.model import Model, Varies, evaluate, names_in, symbol
from epifront.model.functions import AtMost, Below, Choice, Floor, Same
from epifront.problem.landscape.membranes import beside_obstacles
from epifront.problem.sampling.interval_arithmetic import bounds
from epifront.space import Grid

# Fibonacci lattices, whose points differ in both x and y, so an edge at any angle is found as finely.
_LATTICES = ((233, 144), (34, 21), (5, 3))
_MOST_POINTS = 300_000
_JUMPS, _AXES = (Below, AtMost, Floor), (symbol("x"), symbol("y"))


def jumps_in_space(model: Model) -> tuple[sp.Expr, ...]:
    """The comparisons and floors in the flows' rates that depend on x or y, and not on the state."""
    known = {*model.parameters, "x", "y", "t"}
    jumps = {jump for flow in model.flows for jump in flow.rate.atoms(*_JUMPS)}
    return tuple(jump for jump in jumps if names_in(jump) <= known and names_in(jump) & {"x", "y"})


class Patches:
    """A model in which each part of a rate that jumps at fixed places is an input, to be given as cell means.

    A jump whose place depends on a parameter is left as it is, since a fit may move it.
    """

    def __init__(self, model: Model) -> None:
        self._parts: dict[sp.Expr, sp.Symbol] = {}
        flows = tuple(replace(flow, rate=self._named(flow.rate)) for flow in model.flows)
        inputs = {each.name: Varies.IN_SPACE for each in self._parts.values()}
        self.model = model.with_flows(flows, inputs) if inputs else model

    def _named(self, node: sp.Expr) -> sp.Expr:
        if not (node.has(*_JUMPS) and node.has(*_AXES)):
            return node
        if _is_fixed(node):
            return self._parts.setdefault(node, symbol(f"patch {len(self._parts)}"))
        if not isinstance(node, Choice):
            return node if isinstance(node, (*_JUMPS, Same)) else node.func(*map(self._named, node.args))
        condition, chosen, otherwise = node.args
        if not _is_fixed(condition) or names_in(chosen, otherwise) & {"x", "y"}:
            return Choice(condition, self._named(chosen), self._named(otherwise))
        share = self._named(Choice(condition, 1, 0))
        return Choice(share, share * chosen, 0) + Choice(1 - share, (1 - share) * otherwise, 0)

    def values(self, grid: Grid) -> dict[str, Floats]:
        """A cell that an obstacle runs through is wholly on its centre's side."""
        centres = {axis: np.broadcast_to(grid.variables[axis], grid.shape).ravel() for axis in "xy"}
        found = {}
        for part, name in self._parts.items():
            means = evaluate(part, centres) + np.zeros(grid.shape).ravel()
            cut, count, within = points_in_cut_cells([*part.atoms(*_JUMPS)], centres, grid)
            samples = (evaluate(part, within) + np.zeros(cut.size * count)).reshape(-1, count).mean(axis=1)
            means[cut] = np.where(
                beside_obstacles(grid).ravel()[cut] | ~np.isfinite(samples), means[cut], samples
            )
            found[name.name] = means.reshape(grid.shape)
        return found


def _is_fixed(node: sp.Expr) -> bool:
    return names_in(node) <= {"x", "y"} and not node.has(AppliedUndef)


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
