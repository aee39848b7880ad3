"""Movement coefficients on the faces between cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Floats
from epifront.errors import InputError
from epifront.model import evaluate, names_in
from epifront.problem.landscape.membranes import face_numbers, membranes_at, obstacles_on, on_faces
from epifront.space import Edge, Grid

_SAMPLES = 8


class Faces:
    """The faces across one axis, the two on the domain's edges included."""

    def __init__(self, grid: Grid, axis: str, edges: tuple[Edge, Edge]) -> None:
        self._shape, self.axis, self.edges = grid.shape, axis, edges
        self._grid, self.is_fenced = grid, obstacles_on(grid) is not None
        self.spacing = grid.dx if axis == "x" else grid.dy
        self.index = -1 if axis == "x" else 0
        self._periodic = edges[0].kind == "periodic"
        ends = [self._end(grid.inside, side) & (edge.kind != "closed") for side, edge in enumerate(edges)]
        if grid.kind == "radial" and grid.x[0] < grid.dx * (0.5 + 1e-9):
            ends[0][...] = False  # the centre is no edge
        self.open: Flags = np.concatenate([ends[0], grid.open_faces(axis), ends[1]], axis=self.index)
        self._open_ends = ends

    def on_edge(self, values: Any, side: int) -> Any:
        """The values of the cells that have an open face on the low edge (0) or on the high one (1)."""
        return self._end(values, side)[self._open_ends[side]]

    def _end(self, values: Any, side: int) -> Any:
        return np.take(values, [-side], axis=self.index)

    def sides(self, values: Any) -> tuple[Any, Any]:
        """The cells' values below and above each face."""
        if not np.ndim(values):
            return values, values
        cells = np.broadcast_to(values, self._shape)
        first, last = self._end(cells, 0), self._end(cells, 1)
        low, high = (last, first) if self._periodic else (first, last)
        return np.concatenate([low, cells], axis=self.index), np.concatenate([cells, high], axis=self.index)

    def gradient(self, values: Floats) -> Floats:
        below, above = self.sides(values)
        return (above - below) / self.spacing

    def middle(self, expression: sp.Expr, values: Mapping[str, Any]) -> Floats:
        """The expression on the faces themselves."""
        return self._sample(expression, values, (), 0.0)

    def in_series(self, expression: sp.Expr, values: Mapping[str, Any], state: set[str]) -> Floats:
        """A diffusion coefficient's harmonic mean from centre to centre, so that a thin barrier counts.

        The state is averaged instead: with D = I, nothing would ever enter an empty cell otherwise.
        """
        names = names_in(expression)
        of_place = {name for name in names - state if np.ndim(values.get(name, 0))}
        count = 1 if not of_place else _SAMPLES if self.axis in names and not names & state else 2
        resistance: Any = 0.0
        for offset in (np.arange(count) + 0.5) / count - 0.5:
            sample = np.where(self.open, self._sample(expression, values, of_place, offset), 1.0)
            if not (sample >= 0).all():
                raise InputError(
                    f"the diffusion coefficient falls to {sample.min():g} somewhere",
                    "Keep it at 0 or above, for example with max(0, …).",
                )
            if count == 1:
                return sample
            with np.errstate(divide="ignore", over="ignore"):
                resistance = resistance + 1 / sample
        with np.errstate(divide="ignore"):
            return count / resistance

    def passing(self, diffusion: Any, values: Mapping[str, Any]) -> Any:
        """The share of each face's flux that the obstacles leave, by diffusion and by drift alike."""
        if (membranes := membranes_at(self._grid, values)) is None:
            return 1.0
        numbers, first = membranes.numbers, face_numbers(self._grid, self.axis)[0]
        on_links = np.broadcast_to(diffusion, self.open.shape).flat[
            (numbers - first).clip(0, self.open.size - 1)
        ]
        share = on_faces(self._grid, self.axis, numbers, membranes.passing(on_links, values), 1.0)
        if self._periodic:  # the two half links are one
            ends = np.moveaxis(share, self.index, 0)
            with np.errstate(divide="ignore"):
                ends[[0, -1]] = 2 / (1 / ends[0] + 1 / ends[-1])
        return share

    def motility(self, expression: sp.Expr, values: Mapping[str, Any]) -> Floats:
        """The coefficient of ecological diffusion, which belongs to the cells and not to the faces."""
        return checked_motility(np.where(self._grid.inside, evaluate(expression, values), 0.0))

    def _sample(self, expression: sp.Expr, values: Mapping[str, Any], stepped: Any, offset: float) -> Floats:
        sampled = {}
        for name in names_in(expression) & set(values):
            if name == self.axis:
                centres = values[name]
                faces = np.concatenate([centres, centres[-1:] + self.spacing]) + (offset - 0.5) * self.spacing
                if self._periodic:  # the two ends are one face
                    faces[[0, -1]] = faces[-1 if offset < 0 else 0]
                sampled[name] = np.clip(faces, centres[0] - self.spacing / 2, centres[-1] + self.spacing / 2)
            else:
                below, above = self.sides(values[name])
                sampled[name] = (above if offset > 0 else below) if name in stepped else (below + above) / 2
        return evaluate(expression, sampled)

    def on_open(self, values: Floats) -> Floats:
        """Face values, with 0 where a face is closed."""
        values = np.where(self.open, values, 0.0)
        if not np.isfinite(values).all():
            raise InputError("the value is undefined or infinite somewhere", "Look for a division by 0.")
        return values


def checked_motility(values: Floats) -> Floats:
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            "it is negative or undefined somewhere", "Keep it at 0 or above, for example with max(0, …)."
        )
    return values
