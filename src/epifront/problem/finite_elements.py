"""Assembly on a mesh of linear finite elements."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.errors import InputError
from epifront.model import evaluate
from epifront.problem.links import Links
from epifront.space import Mesh


def shared_mass(mesh: Mesh) -> Any:
    """Half of the consistent mass between neighbours. Lumped and consistent mass err equally in opposite ways."""
    along = np.diff((mesh.nodes[0] + 1j * mesh.nodes[1])[mesh.triangles], axis=0)
    areas = np.abs((along[0] * along[1].conj()).imag) / 2
    ends = (mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=0).ravel())
    one_way = sparse.csr_array((np.tile(areas / 24, 3), ends), shape=mesh.shape * 2)
    return one_way + one_way.T


def element_links(
    mesh: Mesh, diffusion: sp.Expr, velocity: tuple[sp.Expr, sp.Expr], values: Mapping[str, Any]
) -> Links:
    """Diffusion and drift between closed edges."""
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
    links += (-links).maximum((-links).T).maximum(0)
    return Links(sparse.csr_array(sparse.diags_array(1 / mesh.sizes) @ links.T))
