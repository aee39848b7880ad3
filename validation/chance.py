"""Exact laws, maps of risk and stochastic simulations, against known answers."""

import independent
import numpy as np

import epifront as ef

Row = tuple[str, float, float, float, str]
SIR = ef.Model(
    ["S -> I : beta * S * I", "I -> R : gamma * I"],
    infected=["I"],
    diffusion={"I": 1},
    parameters={"beta": 0.01, "gamma": 0.5},
)
TOWN = dict(zip((0, 5, 10, 15), independent.establishment([0, 5, 10, 15]), strict=True))


def rows() -> list[Row]:
    return [*_well_mixed(), *_in_space()]


def _well_mixed() -> list[Row]:
    small = ef.risk(SIR, background={"S": 100}, initial={"I": 1}, runs=100_000, seed=1).summary
    large = ef.risk(
        SIR.with_parameters(beta=0.5 / 400), background={"S": 1000}, initial={"I": 2}, runs=0
    ).summary
    simulated = small["simulated"]["final_size"]["mean"]
    few, many = independent.final_sizes(100, 1, 50), independent.final_sizes(1000, 2, 400)
    mean, source = few @ np.arange(101), "`independent.final_sizes`"
    return [
        ("Mean final size, n = 100, m = 1, ρ = 50", mean, small["mean_final_size"], 1e-7, source),
        ("The same, from 100,000 runs of Gillespie's method", mean, simulated, 0.01, source),
        ("Probability of 10 cases or fewer there", few[:11].sum(), small["whittle"]["exact"], 1e-6, source),
        (
            "Mean final size, n = 1,000, m = 2, ρ = 400",
            many @ np.arange(1001),
            large["mean_final_size"],
            1e-7,
            source,
        ),
        (
            "Probability of 100 cases or fewer there",
            many[:101].sum(),
            large["whittle"]["exact"],
            1e-5,
            source,
        ),
    ]


def _in_space() -> list[Row]:
    found = ef.risk(SIR, ef.Line(-40, 40), background={"S": "20 + 180 * exp(-x^2 / 50)"})
    chances = np.interp([*TOWN], found.grid.x, found.establishment)
    # A hundred times the hosts at the same R₀, so that their running out plays no part.
    checked = ef.risk(
        SIR.with_parameters(beta=1e-4),
        ef.Line(-20.25, 20.25, spacing=0.5),
        background={"S": "2000 + 18000 * exp(-x^2 / 50)"},
        introductions=[ef.Introduction(5)],
        runs=20_000,
        seed=1,
    ).summary["simulated"]["large_outbreak"]["chance"]
    return [
        *(
            (
                f"Probability of a major outbreak {x} km from a town",
                TOWN[x],
                float(chance),
                1e-4,
                "`independent.establishment`",
            )
            for x, chance in zip(TOWN, chances, strict=True)
        ),
        (
            "The same at 5 km, from 20,000 runs by tau-leaping",
            TOWN[5],
            checked,
            0.018,
            "`independent.establishment`",
        ),
    ]
