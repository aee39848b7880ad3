"""epifront and its peers, each set up for a workload with the given settings."""

import os
from typing import Any

import numpy as np
from workloads import Solver, Workload, centres


def epifront(work: Workload, cells: int | None, step: float | None) -> Solver:
    """Without cells and step it has only the tolerance, and estimates its error by a second run."""
    import epifront as ef
    from epifront.simulation import Outbreak, Settings, Simulation

    model = ef.Model(["S -> I : S * I", "I -> : I / 2"], infected=["I"], diffusion={"I": 1})
    spacing = 200 / cells if cells else None
    if work.dimensions == 1:
        domain, square = ef.Line(-100, 100, spacing=spacing), "x^2"
    else:
        domain, square = ef.Plane((-100, 100), (-100, 100), spacing=spacing), "(x^2 + y^2)"
    outbreak = Outbreak(model, domain, {"S": 1}, {"I": f"0.01 * exp(-{square} / {work.seed_width})"})
    simulation = Simulation(outbreak, Settings(work.until, work.until, work.allowed_error, step=step))

    def solve() -> tuple[Any, Any]:
        result = simulation.run()
        return result.grid.x, result.frame(-1)[1]

    return solve


def lsoda(work: Workload, cells: int, tolerance: float) -> Solver:
    """Fourth-order differences, with S and I interleaved so that the Jacobian is banded."""
    from scipy.integrate import odeint

    x = centres(cells)
    stencil = np.array([-1, 16, -30, 16, -1]) / 12 * (cells / 200) ** 2
    start = np.column_stack([np.ones(cells), work.seed(x)]).ravel()
    change, padded = np.empty(2 * cells), np.empty(cells + 4)

    def slopes(state: Any, _: float) -> Any:
        infected = padded[2:-2] = state[1::2]
        padded[:2], padded[-2:] = infected[1::-1], infected[:-3:-1]
        infections = state[::2] * infected
        change[::2], change[1::2] = (
            -infections,
            infections - 0.5 * infected + np.convolve(padded, stencil, "valid"),
        )
        return change

    options = {"rtol": tolerance, "atol": tolerance / 100, "ml": 4, "mu": 4, "mxstep": 10**6}
    return lambda: (x, odeint(slopes, start, [0, work.until], **options)[-1, 1::2])


def py_pde(work: Workload, cells: int, step: float) -> Solver:
    """Compiled Euler steps. A well-chosen step cancels the error of the Laplacian."""
    import pde

    grid = pde.CartesianGrid([[-100, 100]] * work.dimensions, cells)
    x = centres(cells)
    start = pde.FieldCollection([pde.ScalarField(grid, 1.0), pde.ScalarField(grid, work.seed(work.radii(x)))])
    equations = pde.PDE({"S": "-S * I", "I": "S * I - 0.5 * I + laplace(I)"})
    stepper = pde.solvers.EulerSolver(equations, backend="numba", adaptive=False).make_stepper(start, dt=step)

    def solve() -> tuple[Any, Any]:
        state = start.copy()
        stepper(state, 0.0, work.until)
        return x, state[1].data

    return solve


def devito(work: Workload, cells: int, order: int, steps: int, stages: int, threads: int) -> Solver:
    """Differences of the given order, with the midpoint rule (2 stages) or classical Runge–Kutta (4)."""
    os.environ.setdefault("DEVITO_LOGGING", "ERROR")
    import devito as dv

    x, dt = centres(cells), work.until / steps
    grid = dv.Grid((cells, cells), extent=(x[-1] - x[0],) * 2, dtype=np.float64)

    def field(name: str, order: int) -> Any:
        return dv.TimeFunction(name=name, grid=grid, space_order=order, time_order=1)

    s, i = field("s", 0), field("i", order)
    trial_s, trial_i, equations = s, i, []
    gains = [0, 0]
    for stage, (weight, ahead) in enumerate(
        [(0, 0.5), (1, 0)] if stages == 2 else [(1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1), (1 / 6, 0)]
    ):
        slopes = [-trial_s * trial_i, (trial_s - 0.5) * trial_i + trial_i.laplace]
        if not ahead:
            equations += [
                dv.Eq(u.forward, u + gain + weight * dt * k)
                for u, gain, k in zip((s, i), gains, slopes, strict=True)
            ]
            break
        trial_s, trial_i = (
            dv.Function(name=f"{n}{stage}", grid=grid, space_order=o) for n, o in (("s", 0), ("i", order))
        )
        for index, (trial, u, k) in enumerate(zip((trial_s, trial_i), (s, i), slopes, strict=True)):
            equations.append(dv.Eq(trial, u + ahead * dt * k))
            gains[index] += weight / ahead * (trial - u)
    operator = dv.Operator(equations, language="openmp" if threads > 1 else "C", subs=grid.spacing_map)
    seed, extra = work.seed(work.radii(x)), {"nthreads": threads} if threads > 1 else {}

    def solve() -> tuple[Any, Any]:
        s.data[:], i.data[:] = 1.0, seed
        operator.apply(time_M=steps - 1, **extra)
        return x, np.asarray(i.data[steps % 2])

    return solve
