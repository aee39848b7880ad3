"""The raw rate of cell updates on 4096² cells, all active, beside a hand-fused Numba loop."""

from typing import Any

import numba
import numpy as np
from workloads import seconds

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.simulation.run import Run

SIDE = 4096


@numba.njit(parallel=True, fastmath=True)
def euler_step(s: Any, i: Any, new_s: Any, new_i: Any) -> None:
    for row in numba.prange(1, SIDE - 1):
        for column in range(1, SIDE - 1):
            here = i[row, column]
            around = i[row - 1, column] + i[row + 1, column] + i[row, column - 1] + i[row, column + 1]
            infections = 0.025 * s[row, column] * here
            new_s[row, column] = s[row, column] - infections
            new_i[row, column] = here + infections - 0.0125 * here + 0.1 * (around - 4 * here)


def main() -> None:
    arrays = [np.full((SIDE, SIDE), value) for value in (1, 0.01, 1, 0.01)]
    model = ef.Model(["S -> I : S * I", "I -> : I / 2"], infected=["I"], diffusion={"I": 1})
    outbreak = Outbreak(model, ef.Plane((0, SIDE / 2), (0, SIDE / 2), spacing=0.5), {"S": 1.0}, {"I": 0.01})
    settings = Settings(100, step=0.2)
    setup = Run.of(outbreak, settings)
    next(setup.follow(run := setup.begin(), [0.0]))
    works = {
        "fused Euler loop, 1 stage": (1, lambda: euler_step(*arrays)),
        "epifront, 4 stages, with its records": (4, lambda: setup.advance(run, run.t + 0.2)),
        "epifront, 4 stages, stepping alone": (4, lambda: setup.stepper.advance(run, 0.2)),
    }
    rates = [[stages * SIDE**2 / seconds(work, 3) / 1e6 for stages, work in works.values()] for _ in range(4)]
    best = np.max(rates, axis=0)
    print("Cell updates for each stage, 4096²")
    for name, rate in zip(works, best, strict=True):
        print(f"  {name:<40}{rate:7.0f} million/s {rate / best[0]:6.0%}")


if __name__ == "__main__":
    main()
