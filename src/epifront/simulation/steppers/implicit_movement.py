"""Movement as sparse matrices, for the steppers that solve linear systems: sizes × du/dt = matrix × u."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.model import Model, evaluate
from epifront.problem.faces import Faces
from epifront.simulation.layout import Layout
from epifront.simulation.movement.clock import Clock
from epifront.simulation.steppers.factorisation import Factors
from epifront.space import Edge, Grid, Mesh


class LinearMovement:
    """One compartment's diffusion and drift between closed edges, factorised once for each length of step."""

    def __init__(
        self, model: Model, name: str, layout: Layout, values: Mapping[str, Any], sharing: Any = None
    ) -> None:
        assert layout.cut is not None
        self.name, self.row = name, model.compartments.index(name)
        self._layout, self._values = layout, values
        self._sharing = sharing
        self._diffusion = model.diffusion.get(name, sp.S.Zero)
        self._velocity = model.advection.get(name, (sp.S.Zero, sp.S.Zero))
        self._clock = Clock([self._diffusion, *self._velocity], values)
        self.sizes = np.where(layout.cut.inside, layout.cut.sizes, 1.0).ravel()
        self._factors = lru_cache(maxsize=3)(self._factorise)

    def refresh(self, t: float) -> None:
        if self._clock.has_moved(t):
            cut, values = self._layout.cut, {**self._values, "t": t}
            with blaming(f"model.diffusion.{self.name}"):
                if isinstance(cut, Mesh):
                    links = _element_links(cut, self._diffusion, self._velocity, values)
                elif cut is not None:
                    links = _face_links(self._layout, cut, self._diffusion, values)
            self._links, self.matrix = links, _exchange(links)
            self._factors.cache_clear()

    def solve(self, given: Floats, dt: float, loss: float = 0.0) -> Floats:
        """A backward Euler step, with a constant rate of `loss`. It never makes a value negative."""
        mass, factors = self._factors(float(f"{dt:.11g}"), float(f"{loss:.11g}"))
        return factors.solve(mass @ given.ravel()).reshape(given.shape)

    def _factorise(self, dt: float, loss: float) -> tuple[Any, Any]:
        mass = sparse.diags_array(self.sizes)
        if self._sharing is not None:
            # No more is shared along a link than it carries, or the system would stop being an M-matrix.
            mass = mass + _exchange(self._sharing.minimum(0.99 * dt * self._links.minimum(self._links.T)))
        system = mass * (1 + dt * loss) - dt * self.matrix
        return mass, Factors(system)


def shared_mass(mesh: Mesh) -> Any:
    """Half of the consistent mass between neighbours. Lumped and consistent mass err equally in opposite ways."""
    along = np.diff((mesh.nodes[0] + 1j * mesh.nodes[1])[mesh.triangles], axis=0)
    areas = np.abs((along[0] * along[1].conj()).imag) / 2
    ends = (mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=0).ravel())
    one_way = sparse.csr_array((np.tile(areas / 24, 3), ends), shape=mesh.shape * 2)
    return one_way + one_way.T


def _exchange(links: Any) -> Any:
    return links - sparse.diags_array(links.sum(axis=0))


def _face_links(layout: Layout, grid: Grid, diffusion: sp.Expr, values: Mapping[str, Any]) -> Any:
    """Central differences: the rate at which individuals pass to each cell (rows) from each neighbour (columns)."""
    numbered = np.arange(grid.inside.size).reshape(grid.shape)
    links = sparse.csr_array((numbered.size, numbered.size))
    for axis in grid.dims:
        faces = Faces(layout, grid, axis, (Edge(), Edge()))
        sizes = np.add(*faces.sides(grid.sizes)) / 2
        rates = (faces.in_series(diffusion, values, set()) * sizes / faces.spacing**2)[faces.open]
        below, above = (side[faces.open] for side in faces.sides(numbered))
        links += sparse.csr_array((rates, (below, above)), shape=links.shape)
    return links + links.T


def _element_links(
    mesh: Mesh, diffusion: sp.Expr, velocity: tuple[sp.Expr, sp.Expr], values: Mapping[str, Any]
) -> Any:
    """The same by linear finite elements."""
    import skfem
    from skfem.helpers import dot, grad

    middles = {
        name: value[mesh.triangles].mean(axis=0) if np.ndim(value) else value
        for name, value in values.items()
    }
    spread, *drift = (
        evaluate(each, middles) + np.zeros(mesh.triangles.shape[1]) for each in (diffusion, *velocity)
    )
    if not (spread >= 0).all() or not np.isfinite([spread, *drift]).all():
        raise InputError("the movement is negative or undefined somewhere", "Keep diffusion at 0 or above.")

    @skfem.BilinearForm
    def gain(u: Any, v: Any, _: Any) -> Any:
        return dot(np.array(drift)[..., None] * u - spread[:, None] * grad(u), grad(v))

    matrix = sparse.csr_array(
        gain.assemble(skfem.Basis(skfem.MeshTri(mesh.nodes, mesh.triangles), skfem.ElementTriP1()))
    )
    links = matrix - sparse.diags_array(matrix.diagonal())
    # An obtuse triangle, or drift that outruns diffusion, gives a negative link. The least added diffusion cures it.
    return links + (-links).maximum((-links).T).maximum(0)
