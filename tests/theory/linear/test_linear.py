import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special

import epifront as ef
from epifront.theory import Linearisation, front_speeds


@pytest.mark.parametrize(
    ("name", "changes", "r0", "speed", "reverse"),
    [
        ("sir-wave", {}, 2, math.sqrt(2), math.sqrt(2)),
        ("si-both-move", {}, 4 / 3, 1, 1),
        ("fox-rabies", {}, 2, 48.9898, 48.9898),
        ("fox-rabies-latent", {}, 2.00811, 49.0832, 49.0832),
        ("kendall", {}, 2.1, 58.531331, 58.531331),
        ("two-hosts", {}, 513.965, 24.12227, 24.12227),
        ("two-hosts", {"v": 3}, 513.965, 26.70744, 21.60387),
        ("two-hosts-migrating", {}, 513.965, 32.93686, 16.07643),
    ],
)
def test_examples_give_the_known_figures(example, name, changes, r0, speed, reverse):
    found = example(ef.analyse, name, changes)
    assert found.front_type == "pulled"
    assert found.r0 == approx(r0, rel=3e-6)
    assert (found.speed, found.reverse_speed) == approx((speed, reverse), rel=1e-6)


def test_decay_rates_and_flat_starts(example):
    kendall, fisher = example(ef.analyse, "kendall"), example(ef.analyse, "fisher")
    assert kendall.decay_rate == approx(0.302588, abs=5e-7)
    assert example(ef.analyse, "two-hosts").decay_rate == approx(2.21366, abs=5e-6)
    assert [kendall.speed_for_tail(a) for a in (0.15, 0.2, 5)] == approx(
        [82.1923, 67.4234, 58.5313], abs=5e-5
    )
    assert [fisher.speed_for_tail(a) for a in (0.25, 0.5, 3)] == approx([4.25, 2.5, 2])


def test_gaussian_kernel(sir):
    model = sir(10.5, 10, kernel={"shape": "gaussian", "sd": 2.3})
    assert front_speeds(model, {"S": 2}).speed == approx(54.386242, abs=5e-7)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(
    ("kernel", "height", "reach"),
    [
        ({"shape": "laplace", "scale": 1}, lambda r: math.exp(-r), 200),
        ({"shape": "gaussian", "scale": 1}, lambda r: math.exp(-r * r / 2), 20),
        ({"shape": "top-hat", "scale": 1}, lambda r: 1, 1),
        ("exp(-r) / (1 + r)^2", lambda r: math.exp(-r) / (1 + r) ** 2, 250),
        ("exp(-r^1.5)", lambda r: math.exp(-(r**1.5)), 40),
        ("max(0, 1 - r / 1.7)", lambda r: 1 - r / 1.7, 1.7),
        ("r * (r < 1.234)", lambda r: r, 1.234),
    ],
)
def test_kernel_speeds_agree_with_direct_quadrature(sir, kernel, height, reach, dimensions):
    around = np.cosh if dimensions == 1 else special.i0

    def weighted(decay):
        return integrate.quad(
            lambda r: height(r) * r ** (dimensions - 1) * around(decay * r), 0, reach, limit=200
        )[0]

    steepest = 0.9 if reach > 100 else 5
    least = optimize.minimize_scalar(
        lambda a: (1.3 * weighted(a) / weighted(0) - 1) / a, bounds=(0.01, steepest)
    )
    found = front_speeds(sir(1.3, 1, kernel=kernel), {"S": 1}, dimensions=dimensions)
    assert found.speed == approx(least.fun, rel=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [
        {"shape": "cauchy", "scale": 1},
        {"shape": "power-law", "scale": 1, "exponent": 6},
        "1 / (1 + r^40)",
        "exp(-sqrt(r))",
        "exp(-r^0.9)",
        "exp(-log(1 + r)^2)",
        "exp(-r^2) + 1e-9 / (1 + r^4)",
    ],
)
def test_a_fat_tail_accelerates_but_only_above_the_threshold(sir, kernel):
    found = front_speeds(sir(kernel=kernel), {"S": 100})
    assert (found.front_type, found.speed, found.decay_rate) == ("accelerating", None, None)
    assert "fat tail" in found.reason
    assert front_speeds(sir(kernel=kernel), {"S": 10}).front_type == "none"


def test_rare_long_jumps_set_the_speed_close_to_the_kernels_pole():
    model = ef.Model(
        ["-> u : u * (1 - u) + 1e-8 * K(u)"],
        infected=["u"],
        diffusion={"u": 1},
        kernels={"K": {"shape": "laplace", "scale": 5}},
    )
    decays = 0.2 * (1 - np.geomspace(1e-7, 0.1, 200_000))
    expected = ((1 + decays**2 + 1e-8 / (1 - 25 * decays**2)) / decays).min()
    assert Linearisation(model, {}).minimal_speed().speed == approx(expected, rel=1e-8)


def test_a_strong_wind_sweeps_the_upstream_edge_back(sir):
    found = ef.analyse(sir(advection={"I": [3, 4]}), background={"S": 100})
    assert (found.speed, found.reverse_speed) == approx((math.sqrt(2) + 3, math.sqrt(2) - 3))
    assert found.speed_towards(0) == approx(math.sqrt(2) + 4)
    x, y = found.shape.outline
    assert np.hypot(x - 3, y - 4) == approx(math.sqrt(2))


def test_infection_that_is_only_carried_moves_with_the_flow(sir):
    found = front_speeds(sir(D=0, advection={"I": 3}), {"S": 100})
    assert (found.speed, found.reverse_speed, found.decay_rate) == (3, -3, None)


@pytest.mark.parametrize(("coupling", "speed"), [("0", 2), ("v", 1.5 * math.sqrt(2))])
def test_a_cycle_that_feeds_a_steeper_one_spreads_anomalously(coupling, speed):
    """Each alone has the speed 2. Coupled, the speed is where 2/ν + ν/2 meets 1/ν + ν, at ν = √2."""
    model = ef.Model(
        [f"-> u : 2 * u + {coupling}", "-> v : v"], infected=["u", "v"], diffusion={"u": 0.5, "v": 1}
    )
    assert Linearisation(model, {}).minimal_speed().speed == approx(speed, rel=1e-8)


def test_feeding_a_flatter_cycle_changes_nothing():
    model = ef.Model(["-> u : 2 * u", "-> v : v + u"], infected=["u", "v"], diffusion={"u": 0.5, "v": 1})
    assert Linearisation(model, {}).minimal_speed().speed == approx(2)


@pytest.mark.parametrize(
    ("flows", "infected", "r0"),
    [
        (["S -> I : 3 * S * I / (S + I + R)", "I -> R : 2 * I"], "I", 1.5),
        (["S -> E : S * I", "E -> I : 3 * E", "E -> : E", "I -> : 5 * I"], "EI", 1.5),
        (["S -> I : S * W", "I -> : 2 * I", "-> W : 3 * I", "W -> : 5 * W"], "IW", 3),
        (["S -> I : S * V", "I -> : 2 * I", "-> V : (9 - V) * I", "V -> : 5 * V"], "IV", 3),
        (["S -> I : S * I", "I -> C : 4 * I"], "IC", 2.5),
        (["-> I : (S - 4) * I", "S -> : S * I"], "I", 2.5),
        (["I -> S : 4 * I - S * I"], "I", 2.5),
        (["S -> I : (1 - p) * S * I^q", "I -> : abs(I)"], "I", 5),
        (["S -> I : S * (1 - exp(-I))", "I -> : min(4 * I, 7)"], "I", 2.5),
    ],
    ids=[
        "frequency",
        "latent",
        "reservoir",
        "vector",
        "dead end",
        "net rate",
        "signed",
        "power",
        "saturating",
    ],
)
def test_r0_however_the_model_is_written(flows, infected, r0):
    model = ef.Model(flows, infected=list(infected), parameters={"p": 0.5, "q": 1})
    assert Linearisation(model, {"S": 10}).r0 == approx(r0)


def test_a_run_can_ask_for_a_speed_without_loading_scipy():
    code = (
        "import sys, epifront as ef; from epifront.theory import front_speeds;"
        "model = ef.Model(['S -> I : S * I', 'I -> : I'], infected=['I'], diffusion={'I': 1});"
        "print(front_speeds(model, {'S': 2}).speed, 'scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["2.0", "False"]
