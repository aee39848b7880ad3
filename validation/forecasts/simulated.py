"""How often the 90% intervals hold on simulated outbreaks, with jumps and one case in ten reported.

The forecast is given the true model, with priors on transmission and on the local kernel's scale. Each outbreak
draws those two from the same priors. `--default` forecasts with nothing but the table.
"""

import argparse
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd
from invented import outbreak

import epifront as ef

TODAY, HORIZON, SIDE = 50, 20, 96
FEWEST_REPORTS = 30
PRIORS = {"beta": (0.2, 0.15), "scale": (2.0, 0.3)}
MODEL = ef.Model(
    ["S -> I : beta * S / 4 * K(I)", "I -> R : 0.1 * I"],
    infected=["I"],
    parameters={"beta": 0.2, "scale": 2},
    kernels={"K": "0.99 * exp(-r / scale) / scale^2 + 0.01 * exp(-r / 20) / 20^2"},
)


def outbreaks(first_seed: int) -> Iterator[tuple[dict[str, float], pd.DataFrame]]:
    """Those that have come to notice by today."""
    for seed in count(first_seed):
        random = np.random.default_rng(seed)
        truth = {name: median * np.exp(sigma * random.normal()) for name, (median, sigma) in PRIORS.items()}
        cases = outbreak(random, TODAY + HORIZON, side=SIDE, **truth)
        if (cases.day <= TODAY).sum() >= FEWEST_REPORTS:
            yield truth, cases


def trial(truth: dict[str, float], cases: pd.DataFrame, default: bool) -> dict[str, float]:
    options = {"as_of": TODAY, "horizon": HORIZON, "coordinates": "km", "backtest": False, "runs": 160}
    if not default:
        options["scenario"] = ef.Outbreak(MODEL, ef.Plane((0, SIDE), (0, SIDE), spacing=3), {"S": 4})
        options["priors"] = {name: f"lognormal(median={m}, sigma={s})" for name, (m, s) in PRIORS.items()}
        options["reporting"] = 0.1
    result = ef.forecast(cases, time="day", x="x_km", y="y_km", workers=1, **options)
    coming, forecast = (cases.day > TODAY).sum(), result.cases
    row = {
        "cases held": forecast["low"] <= coming <= forecast["high"],
        "cases, log ratio": np.log(forecast["mean"] / coming),
    }
    row["cases, log width"] = np.log(forecast["high"] / max(forecast["low"], 1))
    for name in () if default else truth:
        low, high = result.intervals[name]
        row |= {f"{name} held": low <= truth[name] <= high, f"{name}, log width": np.log(high / low)}
        row[f"{name}, log ratio"] = np.log(result.estimates[name] / truth[name])
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--default", action="store_true")
    given = parser.parse_args()
    rows = []
    for each in islice(outbreaks(given.seed), given.count):
        rows.append(trial(*each, given.default))
        if len(rows) % 10 == 0 or len(rows) == given.count:
            print(
                f"{len(rows)} outbreaks",
                pd.DataFrame(rows).astype(float).mean().round(2).to_dict(),
                flush=True,
            )


if __name__ == "__main__":
    main()
