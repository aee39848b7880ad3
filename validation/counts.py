"""The filter as it ships: R on simulated epidemics, measles in Weser-Ems beside `hhh4`, and weekly series.

    python validation/counts.py

All but the first need the public data in EPIFRONT_DATA, and the scorer of weekly counts beside that folder.
"""

import os
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epifront as ef

PEOPLE, DAYS, SETTLING = 1e7, 70, 5
COURSES = {
    "A lockdown: 1.8, then 0.7": lambda t: 1.8 if t < 30 else 0.7,
    "A reopening: 0.9, then 1.6": lambda t: 0.9 if t < 30 else 1.6,
    "A steady fall from 2 to 0.6": lambda t: 2 - 1.4 * t / DAYS,
    "Waves between 0.7 and 1.6": lambda t: np.exp(0.1 + 0.4 * np.sin(t / 9)),
    "A constant 1.5": lambda t: 1.5,
}
HHH4 = (1.102, 0.7478)  # the best log score and ranked probability score in the package's vignette


def simulated(course, error: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Negative binomial daily cases of an SIR epidemic whose R₀ takes this course, and each day's true R."""

    def slopes(t, state):
        new = 0.2 * course(t) * state[0] * state[1] / PEOPLE
        return [-new, new - 0.2 * state[1]]

    left = solve_ivp(slopes, (0, DAYS), [PEOPLE, 200], t_eval=range(DAYS + 1), rtol=1e-9, max_step=0.5).y[0]
    random = np.random.default_rng(seed)
    cases = random.poisson(-np.diff(left) * random.gamma(error**-2, error**2, DAYS))
    return cases, np.array([course(day + 0.5) for day in range(DAYS)]) * left[1:] / PEOPLE


def coverage(course, seeds: int = 2) -> tuple[float, float]:
    """The shares of the days on which the 95% intervals held R, and the count a week later."""
    model, found = ef.catalogue("sir").with_parameters(beta=0.3, gamma=0.2), []
    for seed, error in enumerate([0.05, 0.2] * seeds):
        cases, truth = simulated(course, error, seed)
        data = {"time": range(1, DAYS + 1), "value": cases, "kind": "incidence"}
        result = ef.assimilate(model, initial={"S": PEOPLE, "I": 50}, leads=[7], seed=seed, **data)
        _, low, high = result.reproduction.T
        found.append([((low <= truth) & (truth <= high))[SETTLING:].mean(), result.scores[0]["coverage"]])
    return tuple(np.mean(found, axis=0))


def measles(folder: Path, weeks: range = range(66, 79), **settings) -> tuple[float, float, int]:
    """The mean log score and ranked probability score, one week ahead, and the number of forecasts."""
    table = pd.read_csv(folder / "measles_weser_ems_cases.csv").drop(columns=["year", "week"])
    districts = sorted(table.columns)
    table["week"] = table.index + 1
    model = ef.Model(
        ["S -> I : beta * S * (I + mixing * K(I)) / (S + I + R)", "I -> R : gamma * I"],
        infected=["I"],
        parameters={"beta": 0.7, "gamma": 0.7, "mixing": 0.02},  # a generation of ten days
        kernels={"K": {"links": "rate"}},
    )
    given = {
        "domain": ef.Network(folder / "measles_weser_ems_districts.geojson", name="id"),
        "background": {"S": "POPULATION"},
        "initial": {"I": 0.1},
        "units": ef.Units(time="week"),
        "time": "week",
        "kind": "incidence",
        "free": ["mixing"],
        "forecast": 1,
        "leads": [],
    }
    result, logs, ranked = None, [], []
    for week in weeks:
        result = ef.assimilate(model, table[: week - 1], state=result, **given | settings)
        reported, paths = table.loc[week - 1, districts].to_numpy(), result.draws(50_000)[:, 0]
        if (paths == reported).sum(axis=0).min() < 3:  # a surprise needs more draws to be given a probability
            paths = result.draws(1_000_000)[:, 0]
        for draws, seen in zip(paths.T, reported, strict=True):
            shares = np.bincount(draws.clip(max=2_000).astype(int), minlength=2_001) / draws.size
            logs.append(-np.log(shares[seen]))
            ranked.append(np.sum((shares.cumsum() - (np.arange(shares.size) >= seen)) ** 2))
    return float(np.mean(logs)), float(np.mean(ranked)), len(logs)


def weekly_series(folder: Path) -> dict[str, pd.DataFrame]:
    """Counts by week and place."""
    world = pd.read_csv(folder / "jhu_time_series_covid19_confirmed_global.csv")
    totals = world.groupby("Country").sum(numeric_only=True).iloc[:, 2:].drop("China")
    weeks = totals.loc[totals.iloc[:, -1].nlargest(11).index].T[::7].diff()
    level = np.random.default_rng(0).negative_binomial(20, 20 / (20 + np.geomspace(5, 500, 4)), (40, 4))
    return {
        "COVID-19 in eleven countries": weeks,
        "Plague in Bombay": pd.read_csv(folder / "bombay.csv")[["mort"]],
        "Level series, invented": pd.DataFrame(level),
    }


def score_weekly(data: Path) -> None:
    scorer = runpy.run_path(str(data.resolve().parent / "hindcasts" / "counts.py"))
    rows = [scorer["score"](file) for file in sorted(scorer["SERIES"].glob("*_weekly.csv"))]
    with tempfile.TemporaryDirectory() as folder:
        for name, table in weekly_series(data / "series").items():
            long = table.reset_index(drop=True).stack().dropna().rename_axis(["date", "place"])
            long.rename("count").to_csv(file := Path(folder, f"{name}.csv"))
            rows.append(scorer["score"](file))
    print(pd.DataFrame(rows).round(3).to_string(index=False))


def main() -> None:
    found = {name: coverage(course) for name, course in COURSES.items()}
    print(f"{'Within the 95% interval':32}{'R':>6}{'A week ahead':>14}")
    for name, (number, count) in (found | {"All": np.mean([*found.values()], axis=0)}).items():
        print(f"{name:32}{number:6.0%}{count:14.0%}")
    folder = Path(os.environ.get("EPIFRONT_DATA", "")) / "networks"
    if folder.is_dir():
        log, ranked, count = measles(folder)
        print(f"Measles, {count} forecasts: log score {log:.3f}, ranked probability score {ranked:.4f}")
        print("hhh4: {} and {}".format(*HHH4))
        score_weekly(folder.parent)


if __name__ == "__main__":
    main()
