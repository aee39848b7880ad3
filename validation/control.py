"""`barrier` against known widths and a branching process. As a script, also against a belt in two dimensions."""

import argparse

import numpy as np
from scipy.integrate import solve_bvp

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.stochastic import Chance, Replicates

RABIES = ef.Model(
    ["S -> I : beta * S * I", "I -> : mu * I"],
    infected=["I"],
    diffusion={"I": "D"},
    parameters={"beta": 10, "mu": 10, "D": 60},
)


def rabies_belt(**options: float) -> "ef.control.Barrier":
    return ef.barrier(RABIES, background={"S": 2}, **options)


def stepped_widths(coverage: float, thresholds: tuple[float, ...], dx: float = 0.2) -> dict[float, float]:
    """How far into treated land I reaches each threshold, by Euler's method and central differences."""
    x, dt = np.arange(-250 + dx / 2, 80, dx), dx**2 / 240
    foxes, rabid, highest = 2 * (1 - coverage * (x > 0)), 0.1 * (x < -245), np.zeros(x.size)
    for _ in range(round(7.5 / dt)):
        cases, flux = 10 * foxes * rabid, 60 * np.diff(rabid) / dx**2
        foxes, rabid = foxes - dt * cases, rabid + dt * (cases - 10 * rabid)
        rabid[:-1] += dt * flux
        rabid[1:] -= dt * flux
        np.maximum(highest, rabid, out=highest)
    return {each: float(np.interp(-np.log(each), -np.log(highest[x > 0]), x[x > 0])) for each in thresholds}


def branching_chance(width: float, length: float) -> float:
    """The chance that rabies crosses a belt in which every fox is immune.

    Each fox that is infected at x < 0 then gets across by itself, with chance exp(−k (width − x)), where
    k = √(μ/D). The expected number that do is exp(−k width) times a sum over the cases, and the density of
    cases, S₀ (1 − exp(−βw)), follows from the time integral w of I: D w″ = μw − cases.
    """
    k, x = (10 / 60) ** 0.5, np.linspace(-60, 0, 2_001)
    solved = solve_bvp(
        lambda _, w: np.array([w[1], (10 * w[0] + 2 * np.expm1(-10 * w[0])) / 60]),
        lambda far, edge: np.array([far[1], edge[1] + k * edge[0]]),
        x,
        np.array([0.15 + 0 * x, 0 * x]),
    )
    cases = -2 * np.expm1(-10 * solved.sol(x)[0])
    return float(-np.expm1(-length * np.trapezoid(cases * np.exp(-k * (width - x)), x)))


def rows() -> list[tuple[str, float, float, float, str]]:
    found = [
        (
            f"Rabies belt at {coverage:.0%} coverage, for {threshold} per km² (km)",
            width,
            rabies_belt(coverage=coverage, threshold=threshold).width,
            0.02,
            "`control.stepped_widths`",
        )
        for coverage in (0.8, 0.6)
        for threshold, width in stepped_widths(coverage, (0.01, 0.001)).items()
    ]
    breach = rabies_belt(coverage=1, width=15, length=100, runs=1_000, seed=1).chances.breach
    what = "Probability that a fully immune rabies belt, 15 km by 100 km, is crossed (1,000 runs)"
    return [*found, (what, branching_chance(15, 100), breach.estimate, 0.12, "`control.branching_chance`")]


def in_two_dimensions(width: float, length: float, runs: int) -> Chance:
    """The 80% belt on square cells of about 1 km², as a plain run with fewer foxes beyond x = 0."""
    spacing = width / (round(width) + 0.5)
    plane = ef.Plane(
        (-36 * spacing, width + 2.5 * spacing), (0, length), spacing=spacing, edges={"y": "periodic"}
    )
    outbreak = Outbreak(RABIES, plane, {"S": "2 - 1.6 * (x > 0)"}, {"I": "0.5 * (x < -25)"})
    job = Replicates(
        outbreak, Settings(4), 1, watch=lambda grid: [(..., grid.x > width - spacing / 2)], brief=True
    )
    return Chance.of(int(np.isfinite(job.run(runs).arrivals).sum()), runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    flat = rabies_belt(coverage=0.8, width=18, length=40, runs=runs, seed=1).chances.breach
    print("The 80% rabies belt, 18 km by 40 km\n  barrier:", flat, flush=True)
    print("  in two dimensions:", in_two_dimensions(18, 40, runs))


if __name__ == "__main__":
    main()
