"""`front` on simulated fronts of known speed. Run as a script, it measures the error and the coverage."""

import argparse

import numpy as np
import pandas as pd

import epifront as ef

SPEED = 0.5  # km a day
BEARING = 53.13  # of the plane front: 0.8 east and 0.6 north
DAYS = 200
DESIGNS = {
    "first": "First arrivals only, scattered by 12 days",
    "pulse": "Cases fade over 60 days behind the front",
    "steady": "A steady rate of cases behind the front",
    "growing": "Cases behind the front grow 55-fold",
    "daily": "The same number of cases each day, anywhere behind the front",
}


def simulated(
    shape: str, design: str, count: int, seed: int, *, jumps: int = 0, notched: bool = False
) -> pd.DataFrame:
    """Cases in km and whole days, each reported after a gamma delay with a mean of 7 days."""
    random = np.random.default_rng(seed)
    drawn = 200 * count
    points = random.uniform(-1, 1, (drawn, 2)) * (100 if shape == "circle" else 50)
    arrival = (np.hypot(*points.T) if shape == "circle" else points @ [0.8, 0.6] + 50) / SPEED
    kept = (arrival > 0) & (arrival < DAYS)
    if notched:
        kept &= ((points[:, 0] < 0) | (points[:, 1] < -10)) & (points.sum(axis=1) > -60)
    if design == "first":
        day = arrival + random.normal(0, 12, drawn)
    elif design == "pulse":
        day = arrival + random.exponential(60, drawn)
        kept &= day < DAYS
    else:
        day = random.uniform(0, DAYS, drawn)
        kept &= day > arrival
    if design == "growing":
        kept &= random.random(drawn) < np.exp(4 * (day / DAYS - 1))
    if design == "daily":  # Thinned by the invaded area, which grows with the day.
        invaded = np.searchsorted(np.sort(arrival[arrival > 0]), day) / drawn
        kept &= random.random(drawn) * invaded < 0.01
    points, day = points[kept][:count], day[kept][:count] + random.gamma(2, 3.5, count)
    points[:jumps], day[:jumps] = random.uniform(-150, 150, (jumps, 2)), random.uniform(20, DAYS, jumps)
    return pd.DataFrame({"day": np.floor(day), "x": points[:, 0], "y": points[:, 1]})


def measured(cases: pd.DataFrame, resamples: int = 20, **options: object) -> "ef.inference.Front":
    return ef.front(cases, time="day", x="x", y="y", resamples=resamples, **options)


def rows() -> list[tuple[str, float, float, float, str]]:
    plane, circle = (measured(simulated(shape, "steady", 600, 0, jumps=3)) for shape in ("plane", "circle"))
    source = "Put in by `front.simulated`"
    return [
        (
            "Speed of a simulated plane front, from 600 delayed cases (km/day)",
            SPEED,
            plane.speed,
            0.1,
            source,
        ),
        ("Its bearing (degrees)", BEARING, plane.bearing, 0.1, source),
        (
            "Speed of a simulated circular front, from 600 delayed cases (km/day)",
            SPEED,
            circle.speed,
            0.1,
            source,
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=20, help="for each design")
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    options = parser.parse_args()
    print(
        "| Design | Mean error | Root mean square | Within 10% | Interval covers | Right shape, one front |"
    )
    print("|---|---|---|---|---|---|")
    for design in options.designs:
        errors, covered, right = [], 0, 0
        for seed in range(options.tables):
            shape = ("plane", "circle")[seed % 2]
            cases = simulated(shape, design, options.cases, 100 + seed, jumps=3, notched=seed % 4 > 1)
            found = measured(cases, resamples=40)
            errors.append((found.speed or 0) / SPEED - 1)
            covered += found.interval is not None and found.interval[0] <= SPEED <= found.interval[1]
            right += found.shape == shape and found.single_front
        sizes = f"{np.mean(errors):+.1%} | {np.sqrt(np.mean(np.square(errors))):.1%}"
        print(
            f"| {DESIGNS[design]} | {sizes} | {np.sum(np.abs(errors) <= 0.1)} | {covered} | {right} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
