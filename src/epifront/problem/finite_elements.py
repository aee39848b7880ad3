"""Assembly on a mesh of linear finite elements."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.errors import InputError
from epifront.model import evaluate
from epifront.problem.faces import checked_motility
from epifront.problem.landscape.membranes import membranes_at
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
    mesh: Mesh,
    diffusion: sp.Expr,
    velocity: tuple[sp.Expr, sp.Expr],
    values: Mapping[str, Any],
    ecological: bool = False,
) -> Links:
    """Diffusion and drift between closed edges. In `ecological` diffusion each node sends at its own rate."""
    import skfem
    from skfem.helpers import dot, grad
    from skfem.models import laplace

    middles = {
        name: value[mesh.triangles].mean(axis=0) if np.ndim(value) else value
        for name, value in values.items()
    }
    spread, *drift = (
        evaluate(each, middles) + np.zeros(mesh.triangles.shape[1]) for each in (diffusion, *velocity)
    )
    if not (spread >= 0).all() or not np.isfinite([spread, *drift]).all():
        raise InputError("the movement is negative or undefined somewhere", "Keep diffusion at 0 or above.")

    spread *= not ecological

    @skfem.BilinearForm
    def gain(u: Any, v: Any, _: Any) -> Any:
        return dot(np.array(drift)[..., None] * u - spread[:, None] * grad(u), grad(v))

    basis = skfem.Basis(skfem.MeshTri(mesh.nodes, mesh.triangles), skfem.ElementTriP1())
    links = _off_diagonal(gain.assemble(basis))
    on_nodes = evaluate(diffusion, values) + np.zeros(mesh.shape)
    if ecological:
        links += _off_diagonal(-laplace.assemble(basis)).maximum(0) @ sparse.diags_array(
            checked_motility(on_nodes)
        )
    # An obtuse triangle, or drift that outruns diffusion, gives a negative link. The least added diffusion cures it.
    links += (-links).maximum((-links).T).maximum(0)
    if (membranes := membranes_at(mesh, values)) is not None:
        ends = mesh.edges[:, membranes.numbers]
        stopped = sparse.csr_array(
            (1 - membranes.passing(on_nodes[ends].mean(axis=0), values), tuple(ends)), links.shape
        )
        links -= links * (stopped + stopped.T)
    return Links(sparse.csr_array(sparse.diags_array(1 / mesh.sizes) @ links.T))


def _off_diagonal(matrix: Any) -> Any:
    return sparse.csr_array(matrix) - sparse.diags_array(matrix.diagonal())
