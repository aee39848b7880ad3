"""Time to a given error on the two standard waves, after set-up, with each solver at its best settings."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import solvers
from workloads import W1, W2, Solver, Workload, seconds

Entry = tuple[str, Callable[..., Solver], Iterable[tuple[Any, ...]]]

ON_A_LINE: list[Entry] = [
    ("epifront", solvers.epifront, [(420, 0.45), (460, 0.45), (500, 0.45)]),
    ("by default", solvers.epifront, [(None, None)]),
    ("banded LSODA", solvers.lsoda, itertools.product((300, 320, 360, 400), (6e-5, 4e-5, 2e-5))),
]
ON_A_PLANE: list[Entry] = [
    ("epifront", solvers.epifront, [(72, 40 / 14), (76, 40 / 14), (80, 2.5), (90, 2.5)]),
    ("by default", solvers.epifront, [(None, None)]),
    (
        "Devito",
        solvers.devito,
        [
            (104, 8, 46, 4, 1),
            (104, 8, 46, 4, 2),
            (96, 12, 42, 4, 1),
            (100, 16, 50, 4, 1),
            (128, 8, 400, 2, 2),
        ],
    ),
    ("py-pde", solvers.py_pde, [(400, 40 / 7_700)]),
]


def race(title: str, work: Workload, entries: list[Entry]) -> None:
    """Find each solver's quickest accurate settings, then time them all in turn, so that noise hits them alike."""
    chosen = {}
    for name, make, candidates in entries:
        tried = []
        for settings in candidates:
            solve = make(work, *settings)
            if (error := work.error(*solve())) <= work.allowed_error:
                tried.append((seconds(solve, 5, 1), error, settings, solve))
        if tried:
            chosen[name] = min(tried, key=lambda each: each[0])
        else:
            print(f"{name} did not reach the error with any of its settings")
    times = {name: [each[0]] for name, each in chosen.items()}
    for _, (name, (first, _, _, solve)) in itertools.product(range(9), chosen.items()):
        times[name] += [seconds(solve, 3)] if first < 1 else []
    print(title)
    for name, (_, error, settings, _) in chosen.items():
        ratio = min(times[name]) / min(times["epifront"])
        print(
            f"  {name:<14}{1000 * min(times[name]):10.1f} ms {ratio:8.1f} × ours   error {error:.1e}   {settings}"
        )


def main() -> None:
    race("W1, to an error of 1e-3", W1, ON_A_LINE)
    race("W2, to an error of 1e-2", W2, ON_A_PLANE)


if __name__ == "__main__":
    main()
