"""Rates that jump from one patch to the next."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import epifront as ef


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("2 * (x < 3.37)", 0.674),
        ("where(mod(x, 2.5) < 0.83, a, 1)", 1 + 0.83 / 2.5),
        ("where(x > 6.1, sqrt(x - 6.1), 0)", 3.9**1.5 / 15),
        ("a * ((x - 5)^2 + (y - 5)^2 < 9)", 0.18 * math.pi),
    ],
)
def test_a_patch_keeps_its_size_on_any_grid(rate, mean):
    model = ef.Model([f"-> I : {rate}"], infected=["I"], parameters={"a": 2})
    result = ef.simulate(model, ef.Plane((0, 10), (0, 10), spacing=0.5), until=1)
    assert result.summary["totals"]["I"] == pytest.approx(100 * mean, rel=3e-3)


@pytest.mark.parametrize("spacing", [0.1, 0.13])
def test_a_run_grows_at_its_patchs_rate_wherever_the_faces_fall(spacing):
    """With k² = 2 − r within the patch and q² = 1 + r outside it, k tan(kL/2) = q."""
    rate = brentq(lambda r: math.sqrt(2 - r) * math.tan(0.685 * math.sqrt(2 - r)) - math.sqrt(1 + r), 0, 1.9)
    model = ef.Model(["-> I : 3 * (abs(x) < 0.685) * I", "I -> : I"], infected=["I"], diffusion={"I": 1})
    curves = ef.simulate(
        model, ef.Line(-10, 10, spacing=spacing), initial={"I": "exp(-x^2)"}, until=10
    ).curve_values
    late = np.log(np.interp([8, 10], curves["time"], curves["I"]))
    assert (late[1] - late[0]) / 2 == pytest.approx(rate, abs=5e-3)
