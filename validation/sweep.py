"""Samples and Sobol indices, against closed forms."""

import math

import numpy as np

import epifront as ef
from epifront.sweeps.design import Design
from epifront.sweeps.sobol import sobol_indices


def rows() -> list[tuple[str, float, float, float, str]]:
    x, y, z = Design.of(dict.fromkeys("xyz", f"{-math.pi}:{math.pi}"), 8192, True, 0).draws.values()
    found = sobol_indices(np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x), 3, 0)
    of_x, of_y, of_both = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    variance = of_x + of_y + of_both
    rabies = ef.load_scenario("fox-rabies")
    speeds = ef.sweep(rabies.model, background=rabies.background, vary={"D": "30:90"}, samples=200, workers=1)
    late = speeds.summary["answers"]["speed"]["range"][1]
    return [
        (
            "Ishigami function: first-order Sobol index of x₁",
            of_x / variance,
            found["first"][0],
            0.02,
            "(1 + bπ⁴/5)²/2V",
        ),
        (
            "Ishigami function: total Sobol index of x₃",
            of_both / variance,
            found["total"][2],
            0.02,
            "8b²π⁸/225V",
        ),
        (
            "Fox rabies, D uniform from 30 to 90: 95% quantile of the speed",
            2 * math.sqrt(870),
            late,
            0.005,
            "2√(D(βS − μ)) at D = 87",
        ),
    ]
