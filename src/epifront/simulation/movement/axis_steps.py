"""Diffusion or advection of one compartment along one axis, in as many substeps as stability needs."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.problem.faces import Faces
from epifront.simulation.accuracy.pacing import parts
from epifront.simulation.layout import GHOSTS, Box, Layout, Runs
from epifront.simulation.movement import implicit, stencils
from epifront.simulation.movement.boundaries import Ghosts, Rim
from epifront.space import Grid
from epifront.threads import in_parallel


class AxisStep:
    """Holds the faces' rates: D/h² for diffusion, or v/h for advection."""

    def __init__(
        self,
        faces: Faces,
        layout: Layout,
        grid: Grid,
        rim: Rim,
        compartment: str,
        infected: bool,
        advective: bool,
    ) -> None:
        self.faces, self.advective = faces, advective
        self._grid, self._layout, self._rim = grid, layout, rim
        self._stride, numbered = layout.stride(faces.axis), layout.cells(np.arange(layout.size))
        self._on_edges = [faces.on_edge(numbered, side) + side * self._stride for side in (0, 1)]
        self._compartment, self._infected = compartment, infected
        kinds = {edge.kind for edge in faces.edges}
        self.is_closed, self.is_periodic = kinds == {"closed"}, kinds == {"periodic"}
        self._largest_number = stencils.LARGEST_COURANT_NUMBER
        if not advective:
            # A held value lies half a cell away, which doubles the rate of that face.
            self._largest_number = stencils.LARGEST_DIFFUSION_NUMBER * (0.65 if "fixed" in kinds else 1)
        self._ghosts: Ghosts | None = None
        self.counts_edges = bool(kinds & {"fixed", "tail"})
        self.is_implicit = False
        """The stepper sets it where diffusion is stiff."""
        self.crossed = np.zeros(2)
        """Individuals that have come in through the low edge and through the high one, until the caller resets it."""

    def use(self, coefficients: Floats, lasting: bool, motility: Floats | None = None) -> None:
        """Take D or v on the faces. If they will last, it pays to find where the quick stencil will do.

        In ecological diffusion, `motility` is each cell's D as a share of the faces'.
        """
        self.motility = None
        if motility is not None:
            beyond: Any = "wrap" if self.is_periodic else "symmetric"
            self.motility = np.pad(motility, GHOSTS, beyond).ravel()
        self.rates = self._flatten(coefficients) / self.faces.spacing ** (1 if self.advective else 2)
        self._fastest = float(np.abs(self.rates).max())
        self.stable_step = self._largest_number / self._fastest if self._fastest else math.inf
        self._may_be_even = lasting and not self.advective and motility is None
        self.is_uniform = self._may_be_even and self._is_uniform()
        self.__dict__.pop("_even_and_uneven", None)
        self.__dict__.pop("work", None)

    def _is_uniform(self) -> bool:
        """Whether every face between two cells is open and has the same rate."""
        rates = np.moveaxis(self._layout.cells(self.rates), self.faces.index, 0)
        return len(rates) >= GHOSTS and bool((rates[not self.is_periodic :] == self._fastest).all())

    def _flatten(self, values: Floats) -> Floats:
        """Face values at the index of the cell above each, 0 where closed, and continued past the edges."""
        faces = np.moveaxis(self.faces.on_open(values), self.faces.index, 0)
        flat = np.zeros(self._layout.size)
        target = np.moveaxis(self._layout.padded(flat), self.faces.index, 0)
        if target.ndim == 2:
            target = target[:, GHOSTS:-GHOSTS]
        target[GHOSTS : 1 - GHOSTS] = faces
        if self.is_periodic:
            target[: GHOSTS + 1], target[-GHOSTS:] = faces[-GHOSTS - 1 :], [faces[-1], *faces[1:GHOSTS]]
        else:
            target[:GHOSTS], target[1 - GHOSTS :] = faces[GHOSTS:0:-1], faces[-2 : -GHOSTS - 1 : -1]
        return flat

    def substeps(self, dt: float) -> int:
        return parts(dt, self.stable_step)

    def apply(self, old: Floats, spare: Floats, box: Box, dt: float) -> tuple[Floats, Floats]:
        """Move `old` for `dt`. Returns the array that holds the result, and the one that is now spare."""
        count = self.substeps(dt)
        if count and self._grid.y is None:
            self._sweep_line(old, spare, dt / count, count)
            return old, spare
        for _ in range(count):
            self._step(old, spare, box, dt / count)
            old, spare = spare, old
        return old, spare

    def solve(self, row: Floats, dt: float, longest: float, notable: float) -> float:
        """Move `row` in place by implicit steps. Returns the largest change, as a share of the density."""
        count, spans = max(1, parts(dt, longest)), self._layout.land.all
        return implicit.diffuse_implicitly(
            spans,
            row,
            self.work,
            self.motility,
            self.rates,
            dt / count,
            count,
            self._stride,
            self.curvature,
            notable,
        )

    def _step(self, old: Floats, new: Floats, box: Box, dt: float) -> None:
        stride = self._stride
        if not self.is_closed:
            ghosts = self.ghost_rule()
            old[ghosts.cells] = ghosts.factors * old[ghosts.sources] + ghosts.offsets
        for side, faces in enumerate(self._on_edges if self.counts_edges else ()):
            flux = stencils.total_flux(faces, old, self.motility, self.rates, dt, stride, self.advective)
            self.crossed[side] += (2 * side - 1) * self._layout.sizes[0] * flux
        if self._may_be_even and dt * self._fastest >= 1 / 6:
            even, uneven = self._even_and_uneven
            in_parallel(stencils.diffuse_evenly, even.within(box), old, new, dt * self._fastest, stride)
            in_parallel(stencils.diffuse, uneven.within(box), old, new, None, self.rates, dt, stride)
        elif self.advective:
            in_parallel(stencils.advect, self._layout.land.within(box), old, new, self.rates, dt, stride)
        else:
            cells = self._layout.land.within(box)
            in_parallel(stencils.diffuse, cells, old, new, self.motility, self.rates, dt, stride)

    def _sweep_line(self, line: Floats, spare: Floats, dt: float, count: int) -> None:
        how = (self.advective, self.is_even_line, self.curvature, *self.ghost_rule())
        fluxes = stencils.sweep_line(line, spare, self.motility, self.rates, dt, count, *how)
        if self.counts_edges:
            self.crossed += self.entering * fluxes

    @property
    def is_even_line(self) -> bool:
        return self.is_uniform and self._grid.kind == "line" and not self.counts_edges

    @cached_property
    def entering(self) -> Floats:
        """On a line, the individuals that come in for a unit of flux down through either end."""
        grid = self._grid
        ends = grid.x[[0, -1]] + (-grid.dx / 2, grid.dx / 2)
        return np.array([-grid.dx, grid.dx]) * (2 * math.pi * ends if grid.kind == "radial" else 1)

    @cached_property
    def work(self) -> Floats:
        return np.zeros((implicit.WORK_ROWS, self._layout.size))

    def ghost_rule(self) -> Ghosts:
        if self._ghosts is None or self._rim.tails is not None:
            numbered = self._layout.padded(np.arange(self._layout.size))
            self._ghosts = self._rim.ghosts(
                numbered, self.faces.axis, self._compartment, self._infected, self.advective
            )
        return self._ghosts

    @cached_property
    def curvature(self) -> Floats:
        grid = self._grid
        radii = (grid.x[0] + grid.dx * (np.arange(self._layout.size) - GHOSTS)) * (grid.kind == "radial")
        return np.divide(grid.dx / 2, radii, out=np.zeros_like(radii), where=radii > grid.dx / 4)

    @cached_property
    def _even_and_uneven(self) -> tuple[Runs, Runs]:
        inside, stride = self._layout.inside, self._stride
        fastest = self.rates == self._fastest
        even = inside.copy()
        for shift in (-2, -1, 0, 1):
            even &= np.roll(fastest, shift * stride)
        for shift in (-2, 2):
            even &= np.roll(inside, shift * stride)
        return Runs(self._layout, even), Runs(self._layout, inside & ~even)
