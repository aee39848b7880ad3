"""An expression of place as values in cells.

Where it is smooth, a cell takes the value at its centre, which the fourth-order stencils expect. A step or a
narrow seed is integrated instead, and keeps both its mass and its centre of mass.
"""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epifront.arrays import Floats, Integers
from epifront.model import evaluate, names_in
from epifront.model.states import check_densities
from epifront.problem.landscape.membranes import beside_obstacles, spacing_of
from epifront.problem.landscape.segments import NUDGE
from epifront.problem.sampling.interval_arithmetic import bounds
from epifront.space import Grid, Mesh

_GAUSS = 0.5 / 3**0.5
_ROUGH = 2e-4
_ROUNDS = 40
_SPLITS = 1_500
_UNCERTAIN = 5e-5


class _Boxes(NamedTuple):
    """Parts of cells. A centre is measured from its cell's, and it and the width are in cells."""

    owner: Integers
    centre: Floats
    width: Floats
    sums: Floats
    """Each box's size, its mass, and the mass's moment along each axis."""
    top: Floats
    doubt: Floats


def cell_values(expression: sp.Expr, parameters: Mapping[str, Any], grid: Grid | Mesh) -> Floats:
    if isinstance(grid, Mesh):
        return _node_values(expression, parameters, grid)
    values = np.where(grid.inside, evaluate(expression, {**parameters, **grid.variables}), 0.0)
    check_densities(values)
    axes = [axis for axis in grid.dims if axis in names_in(expression)]
    if axes:
        with np.errstate(all="ignore"):
            _Integrator(expression, parameters, grid, axes).mend(values)
        _keep_sides(values, expression, parameters, grid)
        check_densities(values)
    return values


def _keep_sides(values: Floats, expression: sp.Expr, parameters: Mapping[str, Any], cut: Grid | Mesh) -> None:
    """A cell that an obstacle runs through is wholly on its centre's side, and must hold nothing of the other.

    A seed that no centre sees is left as it was integrated.
    """
    beside = beside_obstacles(cut, parameters.get("t", 0.0))
    if beside.any():
        places, spacing = cut.variables, spacing_of(cut)
        shifted = {axis: places[axis] + spacing * step for axis, step in zip("xy", NUDGE, strict=True)}
        centres = np.where(cut.inside, evaluate(expression, {**parameters, **places, **shifted}), 0.0)
        if centres[~beside].max(initial=0) >= 0.5 * max(values[beside].max(), centres[beside].max()):
            values[beside] = centres[beside]


def _node_values(expression: sp.Expr, parameters: Mapping[str, Any], mesh: Mesh) -> Floats:
    """The values at the nodes, or the cells' around them where the grid had a step or a seed to mend."""
    grid = mesh.grid
    cells = cell_values(expression, parameters, grid)
    if not np.array_equal(
        cells, np.where(grid.inside, evaluate(expression, {**parameters, **grid.variables}), 0)
    ):
        values = mesh.carried(cells) if "density" in names_in(expression) else mesh.averaged(cells)
        _keep_sides(values, expression, parameters, mesh)
        return values
    values = evaluate(expression, {**parameters, **mesh.variables}) + np.zeros(mesh.shape)
    check_densities(values)
    return values


class _Integrator:
    def __init__(
        self, expression: sp.Expr, parameters: Mapping[str, Any], grid: Grid, axes: list[str]
    ) -> None:
        self.expression, self.parameters, self.grid, self.axes = expression, parameters, grid, axes
        self.spacings = [grid.dx if axis == "x" else grid.dy for axis in axes]
        self.corners = np.array(list(itertools.product((-1, 1), repeat=len(axes)))).T

    def mend(self, values: Floats) -> None:
        """Replace `values` in the cells that their centres misrepresent."""
        cells = self._doubtful(values)
        if not cells.size:
            return
        mean, moments, top = self._integrate(cells)
        flat = values.reshape(-1)
        places = self._places(cells)
        smooth = flat[cells] + sum(
            (self._at(places, step * 0.5) + self._at(places, step * -0.5) - 2 * flat[cells]) / 6
            for step in np.eye(len(self.axes))[..., None]
        )
        rough = ~(np.abs(mean - smooth) <= _ROUGH * np.ptp(values[self.grid.inside])) | (mean > 10 * smooth)
        cells, mean, moments, top = cells[rough], mean[rough], moments[:, rough], top[rough]
        flat[cells] = mean
        for axis, moment in zip(self.axes, moments, strict=True):
            self._lean(values, cells, axis, moment, top)

    def _doubtful(self, values: Floats) -> Integers:
        """Cells that may hold a real share of the expression's variation, or something hidden."""
        ranges = {name: (value, value) for name, value in {**self.parameters, **self.grid.variables}.items()}
        for axis, h in zip(self.axes, self.spacings, strict=True):
            ranges[axis] = (ranges[axis][0] - h / 2, ranges[axis][0] + h / 2)
        low, high = bounds(self.expression, ranges)
        spread = np.ptp(values[self.grid.inside])
        settled = (high - low <= _ROUGH * spread) & ((high <= 1e3 * values) | (high <= 1e-12 * spread))
        return np.flatnonzero(~settled & self.grid.inside)

    def _places(self, cells: Integers) -> dict[str, Any]:
        index = np.unravel_index(cells, self.grid.shape)
        return {
            name: np.broadcast_to(value, self.grid.shape)[index] if np.ndim(value) else value
            for name, value in self.grid.variables.items()
        }

    def _at(self, places: Mapping[str, Any], offsets: Floats) -> Floats:
        moved = {
            a: places[a] + h * offset for a, h, offset in zip(self.axes, self.spacings, offsets, strict=True)
        }
        return evaluate(self.expression, {**self.parameters, **places, **moved})

    def _integrate(self, cells: Integers) -> tuple[Floats, Floats, Floats]:
        """Each cell's mean, first moments and largest sample. The most uncertain boxes are split in each round."""
        dimensions, count = len(self.axes), self.corners.shape[1]
        boxes = self._boxes(
            cells, np.arange(cells.size), np.zeros((dimensions, cells.size)), np.ones(cells.size)
        )
        for _ in range(_ROUNDS):
            if boxes.doubt.sum() <= _UNCERTAIN * np.abs(boxes.sums[1]).sum():
                break
            split = np.argpartition(-boxes.doubt, min(_SPLITS, boxes.doubt.size - 1))[:_SPLITS]
            split = split[boxes.doubt[split] > 1e-3 * boxes.doubt.max()]
            centres = boxes.centre[:, split, None] + self.corners[:, None] * boxes.width[split, None] / 4
            parts = self._boxes(
                cells,
                np.repeat(boxes.owner[split], count),
                centres.reshape(dimensions, -1),
                np.repeat(boxes.width[split] / 2, count),
            )
            boxes = _Boxes(
                *(np.hstack([np.delete(old, split, -1), new]) for old, new in zip(boxes, parts, strict=True))
            )
        size, mass, *moments = (np.bincount(boxes.owner, row, cells.size) for row in boxes.sums)
        top = np.zeros(cells.size)
        np.maximum.at(top, boxes.owner, boxes.top)
        return mass / size, np.array(moments) / size, top

    def _boxes(self, cells: Integers, owner: Integers, centre: Floats, width: Floats) -> _Boxes:
        """Gauss's rule in each box. It is doubted where Simpson's differs, or the bounds hint at something unseen."""
        places, size = self._places(cells[owner]), width ** len(self.axes)
        points, corners = (
            centre[:, None] + share * self.corners[..., None] * width for share in (_GAUSS, 0.5)
        )
        inner, outer, middle = (
            np.nan_to_num(self._at(places, at), posinf=0) for at in (points, corners, centre)
        )
        ranges = {name: (value, value) for name, value in {**self.parameters, **places}.items()}
        for axis, h, ends in zip(self.axes, self.spacings, corners, strict=True):
            ranges[axis] = (places[axis] + h * ends[0], places[axis] + h * ends[-1])
        low, high = bounds(self.expression, ranges)
        bounded = np.nan_to_num(high - low, posinf=0)
        hidden = bounded > 3 * np.ptp(np.vstack([inner, outer, middle]), axis=0)
        doubt = np.where(hidden, bounded, np.abs(inner.mean(axis=0) - (2 * middle + outer.mean(axis=0)) / 3))
        weight = size * (
            1 + points[0] * self.grid.dx / places["x"] if self.grid.kind == "radial" else np.ones_like(inner)
        )
        sums = np.array([(weight * terms).mean(axis=0) for terms in (1.0, inner, *(inner * points))])
        return _Boxes(owner, centre, width, sums, inner.max(axis=0), doubt * size)

    def _lean(self, values: Floats, cells: Integers, axis: str, moment: Floats, top: Floats) -> None:
        """Pass part of each cell's mass to the neighbour that it lies towards, up to the height of its peak."""
        grid = self.grid
        flat, sizes = values.reshape(-1), np.broadcast_to(grid.sizes, grid.shape).reshape(-1)
        stride = 1 if axis == "x" else grid.x.size
        for direction in (-1, 1):
            ends = (0, 1) if direction > 0 else (1, 0)
            passable = np.pad(grid.open_faces(axis), [ends if each == axis else (0, 0) for each in grid.dims])
            chosen = (moment * direction > 0) & passable.reshape(-1)[cells]
            giver = cells[chosen]
            taker = giver + direction * stride
            room = np.maximum(0, top[chosen] - flat[taker]) * sizes[taker] / sizes[giver]
            passed = np.minimum(np.minimum(np.abs(moment[chosen]), room), flat[giver])
            flat[giver] -= passed
            flat[taker] += passed * sizes[giver] / sizes[taker]
