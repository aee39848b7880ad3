"""The land cells as a plain list, and movement as random hops between neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats, Integers
from epifront.errors import InputError, blaming
from epifront.model import Model
from epifront.problem.faces import Faces
from epifront.simulation.layout import Layout
from epifront.space import Edges, Grid


class Lattice:
    """The cells that hold individuals. A well-mixed population is one cell of size 1."""

    def __init__(self, grid: Grid | None) -> None:
        self.grid = grid
        self.inside = np.array(True) if grid is None else grid.inside
        self.count = int(self.inside.sum())
        self.sizes = self.pack(1.0 if grid is None else grid.sizes)

    def pack(self, values: Any) -> Floats:
        """From the grid's shape, after any leading axes, to the list."""
        leading = np.shape(values)[: max(0, np.ndim(values) - self.inside.ndim)]
        full = np.broadcast_to(values, (*leading, *self.inside.shape))
        return np.ascontiguousarray(full[..., self.inside])

    def unpack(self, values: Floats, sea: float = 0.0) -> Floats:
        full = np.full((*values.shape[:-1], *self.inside.shape), sea, dtype=float)
        full[..., self.inside] = values
        return full


@dataclass(frozen=True, eq=False)
class Hops:
    """For each cell (rows) and way out (columns): one individual's rate of leaving, and where it lands."""

    rates: Floats
    neighbours: Integers
    """The number of cells stands for the outside."""
    inflow: Floats
    """Individuals that enter each cell in a unit of time, from an edge that holds a value."""
    excess: float
    """The diffusion that keeping the rates positive adds, as a share of all diffusion, where that is worst."""


class Walk:
    """One compartment's diffusion and drift. Differences are central wherever the rates then stay positive."""

    def __init__(self, model: Model, name: str, lattice: Lattice, edges: Edges) -> None:
        assert lattice.grid is not None
        self.name, self._model, self._lattice, self._grid = name, model, lattice, lattice.grid
        self.diffusion = model.diffusion.get(name, sp.S.Zero)
        self.velocity = dict(zip("xy", model.advection.get(name, (sp.S.Zero, sp.S.Zero)), strict=True))
        layout = Layout(self._grid)
        self._faces = [Faces(layout, self._grid, axis, edges.along(axis, name)) for axis in self._grid.dims]
        self._neighbours = np.stack(
            [self._beside(faces, side) for faces in self._faces for side in (0, 1)], 1
        )

    def _beside(self, faces: Faces, side: int) -> Integers:
        lattice, index = self._lattice, _index(faces)
        numbers = lattice.unpack(np.arange(lattice.count, dtype=float), lattice.count)
        beside = np.roll(numbers, 1 - 2 * side, index)
        if faces.edges[side].kind != "periodic":
            np.moveaxis(beside, index, 0)[-side] = lattice.count
        return lattice.pack(beside).astype(np.int64)

    def hops(self, values: Mapping[str, Any], step: float = 0.0) -> Hops:
        """For hops made once in every `step`, or at any time if it is 0."""
        rates, inflow, excess = [], np.zeros(self._grid.shape), 0.0
        for faces in self._faces:
            diffusion, velocity = self._coefficients(faces, values)
            # A walker who may hop only once a step spreads too little, by v²Δt/2 (Lax and Wendroff).
            wanted = diffusion + velocity**2 * step / 2
            spread = np.maximum(wanted, np.abs(velocity) * faces.spacing / 2)
            excess = max(excess, float(((spread - wanted) / np.where(spread > 0, spread, 1)).max()))
            for side, edge in enumerate(faces.edges):
                exchange, outward, diffusive = (
                    np.moveaxis(each / faces.spacing, _index(faces), 0)[side : -1 + side or None]
                    for each in (spread / faces.spacing, (2 * side - 1) * velocity, diffusion / faces.spacing)
                )
                rate, widening = exchange + outward / 2, self._widening(side)
                if edge.kind == "fixed":  # the value is held on the face, half a cell away
                    rate[-side] = 2 * diffusive[-side] + np.maximum(outward[-side], 0)
                    entering = edge.value * (rate[-side] - outward[-side])
                    np.moveaxis(inflow, _index(faces), 0)[-side] += entering
                rates.append(self._lattice.pack(np.moveaxis(rate, 0, _index(faces)) * widening))
        entering = self._lattice.pack(inflow) * self._lattice.sizes
        return Hops(np.stack(rates, 1).clip(0), self._neighbours, entering, excess)

    def doubts(self, hops: Hops) -> Iterator[str]:
        if hops.excess > 0.05:
            yield (
                f"{self.name} drifts faster than it diffuses across a cell, so the grid spreads it more than the "
                "model does. A spacing below 2 × diffusion / speed removes this."
            )

    def _coefficients(self, faces: Faces, values: Mapping[str, Any]) -> tuple[Floats, Floats]:
        with blaming(f"model.diffusion.{self.name}"):
            diffusion = _on_open(faces, faces.in_series(self.diffusion, values, {*self._model.compartments}))
        with blaming(f"model.advection.{self.name}"):
            return diffusion, _on_open(faces, faces.middle(self.velocity[faces.axis], values))

    def _widening(self, side: int) -> Any:
        """On a radial domain the outer face of a ring is longer than the inner."""
        grid = self._grid
        return 1 + (side - 0.5) * grid.dx / grid.x if grid.kind == "radial" else 1.0


def _index(faces: Faces) -> int:
    return -1 if faces.axis == "x" else 0


def _on_open(faces: Faces, values: Floats) -> Floats:
    values = np.where(faces.open, values, 0.0)
    if not np.isfinite(values).all():
        raise InputError("the value is undefined or infinite somewhere", "Look for a division by 0.")
    return values
