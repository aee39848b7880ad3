"""Gillespie's method beside rebop's, and the exact final-size law of a large population.

SIR with N = 10,000, one infective and R₀ = 2.5, 2,000 runs. It needs `pip install rebop`.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from itertools import product

import rebop

import epifront as ef
from epifront.threads import thread_count

N, RUNS, BETA, GAMMA, UNTIL = 10_000, 2_000, 0.5, 0.2, 400
SIR = ef.Model(
    ["S -> I : beta * S * I / N", "I -> R : gamma * I"],
    infected=["I"],
    parameters={"beta": BETA, "gamma": GAMMA, "N": N},
)


def with_epifront(runs: int, threads: int) -> int:
    """The ordinary call, which also keeps each run's curves at 201 times."""
    os.environ["EPIFRONT_THREADS"] = str(threads)
    found = ef.simulate_stochastic(
        SIR, background={"S": N - 1}, initial={"I": 1}, until=UNTIL, runs=runs, seed=1
    )
    return found.summary["numerics"]["events"]


def with_rebop(runs: int) -> int:
    """Only the final state is asked for, which is rebop's quickest way."""
    solver = rebop.Gillespie()
    solver.add_reaction(BETA / N, ["S", "I"], ["I", "I"])
    solver.add_reaction(GAMMA, ["I"], ["R"])
    events = 0
    for seed in range(runs):
        end = solver.run({"S": N - 1, "I": 1}, tmax=UNTIL, nb_steps=1, rng=seed)
        events += N - 1 - int(end.variables["S"].values[-1]) + int(end.variables["R"].values[-1])
    return events


def exact_law(n: int) -> int:
    found = ef.risk(SIR.with_parameters(N=n), background={"S": n}, initial={"I": 1}, runs=0)
    return len(found.final_size)


def timed(works: dict[str, Callable[[], int]], turns: int = 9) -> dict[str, tuple[int, float]]:
    """What each returns, and its best time. They take turns, so that a busy machine slows all alike."""
    best: dict[str, tuple[int, float]] = {}
    for _, (name, work) in product(range(turns), works.items()):
        start = time.perf_counter()
        answer, seconds = work(), time.perf_counter() - start
        best[name] = answer, min(seconds, best.get(name, (0, seconds))[1])
    return best


def main() -> None:
    works = {"rebop, 1 thread": partial(with_rebop, RUNS)}
    for threads in sorted({1, thread_count()}):
        works[f"epifront, {threads} thread{'s' * (threads > 1)}"] = partial(with_epifront, RUNS, threads)
    results = timed(works)
    rates = {name: events / seconds for name, (events, seconds) in results.items()}
    print(f"{'':22}{'events':>12}{'seconds':>10}{'million/s':>11}{'× rebop':>9}")
    for name, (events, seconds) in results.items():
        ratio = rates[name] / rates["rebop, 1 thread"]
        print(f"{name:22}{events:12,}{seconds:10.2f}{rates[name] / 1e6:11.1f}{ratio:9.1f}")
    seconds = timed({"law": partial(exact_law, 20_000)}, 3)["law"][1]
    print(f"\nThe exact final-size law for 20,000 susceptibles: {seconds:.2f} s")


if __name__ == "__main__":
    main()
