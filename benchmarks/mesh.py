"""One step on about 50,000 nodes, beside a plain scikit-fem loop with a symmetric-mode SuperLU."""

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace
from workloads import seconds

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.simulation.run import Run

STEP = 0.1


def main() -> None:
    model = ef.Model(["S -> I : S * I", "I -> R : I / 2"], infected=["I"], diffusion={"I": 1})
    plane = ef.Plane((-50, 50), (-50, 50), spacing=0.48, method="mesh")
    outbreak, settings = (
        Outbreak(model, plane, {"S": 1}, {"I": "0.01 * exp(-(x^2 + y^2) / 100)"}),
        Settings(99, step=STEP),
    )
    setup = Run.of(outbreak, settings)
    next(setup.follow(run := setup.begin(), [0.0]))

    sizes = setup.problem.mesh.sizes
    stiffness = laplace.assemble(
        skfem.Basis(
            skfem.MeshTri(setup.problem.mesh.nodes, setup.problem.mesh.triangles), skfem.ElementTriP1()
        )
    )
    system = (sparse.diags(sizes * (1 / STEP + 0.5)) + stiffness).tocsc()
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    s, i, r = setup.problem.start.copy()

    def plain_step() -> None:
        i[:] = factors.solve(sizes * i * (1 / STEP + s))
        s[:] /= 1 + STEP * i
        r[:] += STEP * 0.5 * i

    works = {"scikit-fem, semi-implicit": plain_step, "epifront": lambda: setup.advance(run, run.t + STEP)}
    best = np.min([[seconds(work, 15) for work in works.values()] for _ in range(5)], axis=0)
    print(f"One step on {sizes.size:,} nodes")
    for name, time in zip(works, best, strict=True):
        print(f"  {name:<28}{1000 * time:6.1f} ms {time / best[1]:6.2f} × ours")


if __name__ == "__main__":
    main()
