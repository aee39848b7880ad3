"""SEIR by age with a full contact matrix: seconds to compile it, and to read and analyse it."""

import time
from collections.abc import Callable

import numpy as np

import epifront as ef
from epifront.model import State
from epifront.simulation.reactions.cells import Trajectory

PARAMETERS = {"beta": 0.5, "sigma": 0.3, "gamma": 0.2}


def contacts(ages: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(0.2, 1.8, (ages, ages)) / ages


def declared(ages: int, moving: bool = False, spare: float = 0) -> tuple[ef.Model, State]:
    model = ef.Model(
        ["S -> E : beta * s * S * C(I / N)", "E -> I : sigma * E", f"I -> R : (gamma + {spare}) * I"],
        infected=["E", "I"],
        groups=[f"age {age}" for age in range(ages)],
        contacts={"C": contacts(ages)},
        definitions={"N": "S + E + I + R"},
        parameters=PARAMETERS | {"s": np.linspace(0.7, 1.3, ages)},
        diffusion={"I": 1} if moving else {},
    )
    return model, {"S": np.linspace(1000, 2000, ages)}


def by_hand(ages: int, moving: bool = False) -> tuple[ef.Model, State]:
    flows, each = [], range(ages)
    for i, row in enumerate(contacts(ages) * np.linspace(0.7, 1.3, ages)[:, None]):
        force = " + ".join(f"{weight} * I{j} / N{j}" for j, weight in enumerate(row))
        flows += [f"S{i} -> E{i} : beta * S{i} * ({force})", f"E{i} -> I{i} : sigma * E{i}"]
        flows += [f"I{i} -> R{i} : gamma * I{i}"]
    model = ef.Model(
        flows,
        infected=[f"{name}{i}" for name in "EI" for i in each],
        definitions={f"N{i}": f"S{i} + E{i} + I{i} + R{i}" for i in each},
        parameters=PARAMETERS,
        diffusion={f"I{i}": 1 for i in each if moving},
    )
    return model, {f"S{i}": size for i, size in enumerate(np.linspace(1000, 2000, ages))}


def analysing(make: Callable[..., tuple[ef.Model, State]], ages: int, moving: bool) -> float:
    started = time.perf_counter()
    model, background = make(ages, moving)
    assert ef.analyse(model, background=background).summary["r0"] > 1
    return time.perf_counter() - started


def compiling(ages: int) -> float:
    """A number that no earlier run had keeps the kernel out of the cache."""
    model = declared(ages, spare=1e-6 * np.random.default_rng().random())[0]
    started = time.perf_counter()
    assert Trajectory(model).address
    return time.perf_counter() - started


def main() -> None:
    analysing(declared, 2, moving=True), compiling(4)  # imports
    for ages in (4, 16, 40):
        print(f"{f'Compile {ages} ages':<48}{compiling(ages):8.2f} s")
    for make in (declared, by_hand):
        for moving in (False, True):
            label = f"Analyse 16 ages, {make.__name__.replace('_', ' ')}" + ", with diffusion" * moving
            print(f"{label:<48}{analysing(make, 16, moving):8.2f} s")


if __name__ == "__main__":
    main()
