"""The engine against closed forms and theory, and the classic schemes beside it."""

import math
from typing import Any

import independent
import numpy as np

import epifront as ef

NOTE = """\
Measured speeds include a correction for lag. A pulled front trails its final speed by (3/2ν) ln t on a line, where ν is
the decay rate from linear theory, and that is added back before the [speed is fitted](simulation.md#measured-speed). So
these rows test the engine and the correction together; a pulled front's plain advance is slower."""
_LEAST, _BIRDS = "`independent.minimal_speed`", "`independent.two_hosts_speed`"
SPEEDS = [
    ("fisher", {}, "speed", 2, "2√(kD)"),
    ("fisher", {"initial.u": "exp(-0.5 * x)"}, "speed", 2.5, "Dν + k/ν"),
    ("pushed-front", {}, "speed", 2.5, "(a + 2)/√(2a)"),
    ("sir-wave", {}, "speed", math.sqrt(2), "2√(D(βS − γ))"),
    ("fox-rabies", {}, "speed", 2 * math.sqrt(600), "2√(D(βS − μ))"),
    ("fox-rabies-latent", {}, "speed", independent.minimal_speed(independent.latent_rabies)[0], _LEAST),
    ("kendall", {}, "speed", independent.minimal_speed(independent.kendall, 0.6)[0], _LEAST),
    (
        "kendall-flat-start",
        {},
        "speed",
        independent.kendall(0.15) / 0.15,
        "Λ(ν)/ν, with `independent.kendall`",
    ),
    ("two-hosts", {}, "speed", independent.two_hosts_speed(), _BIRDS),
    ("two-hosts-migrating", {}, "speed", independent.two_hosts_speed(10), _BIRDS),
    ("two-hosts-migrating", {}, "reverse_speed", independent.two_hosts_speed(-10), _BIRDS),
]


def run(name: str, changes: dict[str, Any] | None = None) -> ef.Result:
    return ef.load_scenario(name, changes or {}).simulate()


def rows() -> list[tuple[str, float, float, float, str]]:
    found = [
        (
            f"`{name}`{', flat start' if changes else ''}: measured {key.replace('_', ' ')}",
            speed,
            run(name, changes).summary["front"][key],
            2e-3,
            source,
        )
        for name, changes, key, speed, source in SPEEDS
    ]
    large = ef.catalogue("sir").replace(flows=["S -> I : 1.9615e-7 * S * I", "I -> R : 0.2626 * I"])
    peak = ef.simulate(large, initial={"S": 3e6 - 102, "I": 102}, until=100).summary["peak"]
    height, day = independent.sir_peak(3e6 - 102, 102, 1.9615e-7, 0.2626)
    bacteria = run("chemotaxis").data.B.values[-1]
    return [
        *found,
        (
            "SIR in 3,000,000 people: infected at the peak",
            height,
            peak["infected"],
            2e-6,
            "`independent.sir_peak`",
        ),
        ("The same: day of the peak", day, peak["time"], 2e-4, "`independent.sir_peak`"),
        (
            "`sir-wave`: surviving share",
            independent.surviving_share(2),
            run("sir-wave").data.S.sel(x=160, method="nearest").values[-1] / 100,
            5e-3,
            "`independent.surviving_share`",
        ),
        (
            "`drift`: height of the cloud",
            math.exp(2) / math.sqrt(88 * math.pi),
            run("drift").data.u.values[-1].max(),
            2e-3,
            "exp(αt)/√(2π(4 + 2Dt))",
        ),
        (
            "`skellam`: density at the centre",
            10 * math.exp(25) / (400 * math.pi),
            run("skellam").data.u.values[-1, 0],
            1e-2,
            "M exp(αt)/4πDt",
        ),
        (
            "`macrophage`: transit time in hours",
            independent.transit_time(280, 20, 22.5) / 60,
            run("macrophage").summary["transit_time"]["M"] / 60,
            1e-4,
            "`independent.transit_time`",
        ),
        (
            "`chemotaxis`: highest over lowest density",
            math.exp(2 - 2 * math.exp(-4.5)),
            bacteria.max() / bacteria.min(),
            1e-2,
            "B ∝ exp(χC/μ)",
        ),
    ]


def schemes() -> list[tuple[str, float, float, float, float]]:
    """For each scheme on `sir-wave` at a spacing of 0.2: its step, speed, error on day 60, and balance error."""
    longer = {"domain.x": [0, 400], "domain.spacing": 0.2, "run.until": 150, "run.save_every": 30}
    exact = run(
        "sir-wave", {**longer, "domain.spacing": 0.04, "run.until": 60, "run.tolerance": 1e-4}
    ).data.I[-1, 2::5]
    found = []
    for scheme, step in (("default", 0.1), ("heun", 0.01), ("semi-implicit", 0.1)):
        result = run("sir-wave", {**longer, "run.scheme": scheme, "run.step": step})
        error = np.abs(result.data.I.sel(time=60).values - exact.values).max() / exact.values.max()
        found.append((scheme, step, result.summary["front"]["speed"], error, result.summary["balance_error"]))
    return found
