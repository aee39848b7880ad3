"""Networks on real data: python validation/networks.py [connecticut cumbria]. It reads the folder EPIFRONT_DATA."""

import os
import sys
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import epifront as ef

DATA = Path(os.environ.get("EPIFRONT_DATA", "data")) / "networks"


def connecticut() -> None:
    """How much a river slows raccoon rabies between two townships."""
    townships = DATA / "connecticut_townships.csv"
    network = ef.Network(townships, DATA / "connecticut_neighbours.csv", both_ways=True)
    model = ef.Model(
        ["S -> I : beta * S * K(I)"],
        infected=["I"],
        kernels={"K": {"links": "slowing^(-river)"}},
        parameters={"beta": 0.2, "slowing": 3},
    )
    outbreak = ef.Outbreak(
        model, network, {"S": 1}, {"I": "First == 1", "S": "1 - I"}, units=ef.Units(time="month")
    )
    found = ef.fit(outbreak, townships, kind="arrival", time="First", region="NAME", free=["beta", "slowing"])
    print("| Method | Slowing | 95% interval |\n|---|--:|--:|")
    for method, (estimate, low, high) in (
        ("`fit` to the arrival times", (found.estimates["slowing"], *found.intervals["slowing"])),
        ("Monthly hazards", by_hazards(network)),
    ):
        print(f"| {method} | {estimate:.2g} | {low:.2g} to {high:.3g} |")


def by_hazards(network: ef.Network) -> tuple[float, float, float]:
    """The likelihood of each month's new townships, given those infected before; with its profile interval."""
    links, first = network.links, network.table.columns["First"]

    def deviance(rates: np.ndarray, slowing: float) -> float:
        weights, total = np.exp(rates[0] - slowing * links.columns["river"]), 0.0
        for month in np.arange(first.min() + 1, first.max() + 1):
            hazard = np.bincount(links.targets, weights * (first[links.origins] < month)) + np.exp(rates[1])
            total += hazard[first > month].sum() - np.log(-np.expm1(-hazard[first == month])).sum()
        return 2 * total

    def profile(slowing: float) -> float:
        return optimize.minimize(deviance, [-3, -5], (slowing,)).fun

    best = optimize.minimize_scalar(profile, bounds=(-2, 5))
    limit = best.fun + stats.chi2.ppf(0.95, 1)
    ends = [optimize.brentq(lambda at: profile(at) - limit, best.x, end, xtol=1e-3) for end in (-3, 6)]
    return tuple(np.exp([best.x, *ends]))


def cumbria() -> None:
    """Foot-and-mouth from farm to farm, 20 days ahead from days 50, 70 and 90."""
    farms = DATA / "fmd_cumbria_farms.csv"
    model = ef.Model(
        ["S -> E : beta * S * K(I)", "E -> I : E / 4", "I -> R : I / 8"],
        infected=["E", "I"],
        kernels={"K": "(1 + (r / scale)^2)^(-1 - tail / 2)"},
        parameters={"beta": 0.02, "scale": 1.5, "tail": 1.5},
    )
    spreads = {"beta": 1.5, "scale": 0.8, "tail": 0.6}
    priors = {
        name: f"lognormal(median={model.parameters[name]}, sigma={sigma})" for name, sigma in spreads.items()
    }
    outbreak = ef.Outbreak(model, ef.Network(farms), {"S": 1})
    test = ef.forecast(farms, outbreak, as_of=110, horizon=20, priors=priors, runs=32, workers=1).backtest
    print(
        "| From day | Log loss | By distance alone | Log skill | New farms | 90% interval |\n"
        + "|--:" * 6
        + "|"
    )
    for each in test.trials:
        losses, counts = (
            "{:.0f} | {:.0f}".format(*each.losses),
            f"{each.new_cells} | {each.low:.0f} to {each.high:.0f}",
        )
        print(f"| {each.as_of:g} | {losses} | {each.skill:+.2f} | {counts} |")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("connecticut", "cumbria"):
        {"connecticut": connecticut, "cumbria": cumbria}[name]()
