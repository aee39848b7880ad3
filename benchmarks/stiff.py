"""Stiff diffusion: SIS with susceptibles 10,000 times as mobile as the infected, beside SciPy's BDF.

The model is Allen, Bolker, Lou and Nevai's. BDF has 400 cells and the Jacobian's pattern. Ours chooses its own
cells and steps, and its time includes the coarser run by which it estimates its error.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from workloads import in_turns

import epifront as ef
from epifront.simulation import Outbreak, Settings, Simulation

CELLS, UNTIL = 400, 500


def by_bdf(tolerance: float) -> float:
    h = 10 / CELLS
    beta = 0.6 + 2 * np.exp(-(((np.arange(CELLS) + 0.5) * h - 5) ** 2))
    neighbours = sparse.diags_array([np.ones(CELLS - 1)] * 2, offsets=[-1, 1])
    laplacian = (neighbours - sparse.diags_array(neighbours.sum(axis=0))) / h**2
    movement = sparse.block_diag([100 * laplacian, 0.01 * laplacian], "csr")
    pattern = abs(movement) + sparse.kron(np.ones((2, 2)), sparse.eye_array(CELLS))

    def slopes(_: float, state: np.ndarray) -> np.ndarray:
        s, i = state[:CELLS], state[CELLS:]
        gain = beta * s * i / (s + i) - i
        return movement @ state + np.concatenate([-gain, gain])

    start = np.repeat([100.0, 1.0], CELLS)
    found = solve_ivp(slopes, (0, UNTIL), start, "BDF", [UNTIL], rtol=tolerance, jac_sparsity=pattern)
    return float(found.y[CELLS:].sum() * h)


def main() -> None:
    model = ef.Model(
        ["S -> I : (0.6 + 2 * exp(-(x - 5)^2)) * S * I / (S + I)", "I -> S : I"],
        infected=["I"],
        diffusion={"S": 100, "I": 0.01},
    )
    simulation = Simulation(Outbreak(model, ef.Line(0, 10), {"S": 100}, {"I": 1}), Settings(UNTIL))
    entries = {
        "epifront, default settings": lambda: simulation.run().summary["totals"]["I"],
        "BDF, default tolerance of 1e-3": partial(by_bdf, 1e-3),
        "BDF, tolerance of 1e-6": partial(by_bdf, 1e-6),
    }
    print("Stiff diffusion")
    for (name, work), spent in zip(entries.items(), in_turns([*entries.values()], 9), strict=True):
        print(f"  {name:<34}{spent:8.3f} s   infected at the end {work():.2f}")


if __name__ == "__main__":
    main()
