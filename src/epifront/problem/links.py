"""Movement as directed, weighted links between cells. On a grid they are hops to the neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import blaming
from epifront.model import Model
from epifront.problem.cells import Cells
from epifront.problem.faces import Faces
from epifront.space import Edges, Grid


@dataclass(frozen=True, eq=False)
class Links:
    """One individual's rate of passing from each cell (rows) to each other (columns), and out of the domain."""

    rates: sparse.csr_array
    leaving: Floats | float = 0.0

    @property
    def generator(self) -> sparse.csr_array:
        """Of the individual's walk, in which to leave the domain is to die."""
        return self.rates - sparse.diags_array(self.rates.sum(axis=1) + self.leaving)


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

    @property
    def links(self) -> Links:
        cells, ways = self.rates.shape
        ends = np.repeat(np.arange(cells), ways), self.neighbours.ravel()
        rates = sparse.csr_array((self.rates.ravel(), ends), (cells, cells + 1))
        rates.eliminate_zeros()
        return Links(rates[:, :cells], rates[:, [cells]].sum(axis=1))


class Walk:
    """One compartment's diffusion and drift. Differences are central wherever the rates then stay positive."""

    def __init__(self, model: Model, name: str, cells: Cells, edges: Edges) -> None:
        assert isinstance(cells.grid, Grid)
        self.name, self._model, self._cells, self._grid = name, model, cells, cells.grid
        self.diffusion = model.diffusion.get(name, sp.S.Zero)
        self.velocity = dict(zip("xy", model.advection.get(name, (sp.S.Zero, sp.S.Zero)), strict=True))
        self._faces = [Faces(self._grid, axis, edges.along(axis, name)) for axis in self._grid.dims]
        self._neighbours = np.stack(
            [self._beside(faces, side) for faces in self._faces for side in (0, 1)], 1
        )

    def _beside(self, faces: Faces, side: int) -> Integers:
        cells, index = self._cells, faces.index
        numbers = cells.unpack(np.arange(cells.count, dtype=float), cells.count)
        beside = np.roll(numbers, 1 - 2 * side, index)
        if faces.edges[side].kind != "periodic":
            np.moveaxis(beside, index, 0)[-side] = cells.count
        return cells.pack(beside).astype(np.int64)

    def hops(self, values: Mapping[str, Any], step: float = 0.0) -> Hops:
        """For hops made once in every `step`, or at any time if it is 0."""
        rates, inflow, excess = [], np.zeros(self._grid.shape), 0.0
        for faces in self._faces:
            diffusion, velocity, preference = self._coefficients(faces, values)
            # A walker who may hop only once a step spreads too little, by v²Δt/2 (Lax and Wendroff).
            wanted = diffusion + velocity**2 * step / 2
            velocity = velocity + preference
            spread = np.maximum(wanted, np.abs(velocity) * faces.spacing / 2)
            excess = max(excess, float(((spread - wanted) / np.where(spread > 0, spread, 1)).max()))
            for side, edge in enumerate(faces.edges):
                exchange, outward, diffusive = (
                    np.moveaxis(each / faces.spacing, faces.index, 0)[side : -1 + side or None]
                    for each in (spread / faces.spacing, (2 * side - 1) * velocity, diffusion / faces.spacing)
                )
                rate, widening = exchange + outward / 2, self._widening(side)
                if edge.kind == "fixed":  # the value is held on the face, half a cell away
                    rate[-side] = 2 * diffusive[-side] + np.maximum(outward[-side], 0)
                    entering = edge.value * (rate[-side] - outward[-side])
                    np.moveaxis(inflow, faces.index, 0)[-side] += entering
                rates.append(self._cells.pack(np.moveaxis(rate, 0, faces.index) * widening))
        entering = self._cells.pack(inflow) * self._cells.sizes
        return Hops(np.stack(rates, 1).clip(0), self._neighbours, entering, excess)

    def doubts(self, hops: Hops) -> Iterator[Caution]:
        if hops.excess > 0.05:
            yield Caution(
                "numerical-diffusion",
                f"{self.name} drifts faster than it diffuses across a cell, so the grid spreads it more than the "
                "model does. A spacing below 2 × diffusion / speed removes this.",
            )

    def _coefficients(self, faces: Faces, values: Mapping[str, Any]) -> tuple[Floats, Floats, Any]:
        """Diffusion, drift, and the drift towards slower ground that makes diffusion ecological."""
        with blaming(self._model.diffusion_key(self.name)):
            diffusion = faces.in_series(self.diffusion, values, {*self._model.compartments})
            preference: Any = 0.0
            passing = faces.passing(diffusion, values)
            if self.name in self._model.ecological:
                motility = faces.motility(self.diffusion, values)
                diffusion, preference = np.add(*faces.sides(motility)) / 2, -faces.gradient(motility)
            diffusion = faces.on_open(passing * diffusion)
        with blaming(f"model.advection.{self.name}"):
            velocity = faces.on_open(passing * faces.middle(self.velocity[faces.axis], values))
        return diffusion, velocity, faces.on_open(passing * preference)

    def _widening(self, side: int) -> Any:
        """On a radial domain the outer face of a ring is longer than the inner."""
        grid = self._grid
        return 1 + (side - 0.5) * grid.dx / grid.x if grid.kind == "radial" else 1.0
