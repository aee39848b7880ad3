import math

import numpy as np
import pytest
from scipy.linalg import expm

import epifront as ef
from epifront.stochastic.outbreak_risk.final_size import approximate_law


def exact(model, n, m, **options):
    return ef.risk(model, background={"S": n}, initial={"I": m}, runs=0, **options)


@pytest.mark.parametrize(
    ("n", "m", "rho", "first", "mean", "bounds"),
    [
        (100, 1, 50, [1 / 3, 0.0750717], 38.420033, [0.5, 0.503214, 0.555556]),
        (1000, 2, 400, [0.0816327, 0.0333790], 749.11400, [0.16, 0.160690, 0.197531]),
    ],
)
def test_final_size_and_whittles_bounds(sir, n, m, rho, first, mean, bounds):
    summary = exact(sir(1 / rho), n, m).summary
    assert len(summary["final_size"]) == n + 1
    assert summary["final_size"][:2] == pytest.approx(first, abs=1e-7)
    assert summary["mean_final_size"] == pytest.approx(mean, abs=1e-5)
    assert [summary["whittle"][key] for key in ("lower", "exact", "upper")] == pytest.approx(bounds, abs=1e-6)
    assert summary["major_outbreak"] == pytest.approx(1 - bounds[0])


@pytest.mark.parametrize(("rho", "regime", "major"), [(50, 1, 0.5), (95, 2, 0.05), (100, 3, 0), (200, 3, 0)])
def test_regimes(sir, rho, regime, major):
    found = exact(sir(1.0, rho), 100, 1)
    assert found.summary["whittle"]["regime"] == regime
    assert found.major_outbreak == pytest.approx(major)


@pytest.mark.parametrize(
    "flows",
    [
        ["well -> ill : 2.02 * well * ill / (well + ill + gone)", "ill -> gone : ill"],
        ["ill -> : ill / 4", "well -> ill : ill * well / 200"],
        ["well -> ill : well * ill / 50", "ill -> gone : 0.3 * ill", "ill -> dead : 0.7 * ill"],
        ["well -> ill : well * ill / 50", "ill -> gone : ill", "gone -> well : mu * gone", "-> well : mu"],
    ],
)
def test_sir_is_known_however_it_is_written(flows):
    model = ef.Model(flows, infected=["ill"], parameters={"mu": 0})
    found = ef.risk(model, background={"well": 101}, introductions=[ef.Introduction()], runs=0)
    assert found.summary["whittle"]["exact"] == pytest.approx(0.503214, abs=1e-6)


def generator(n, m, infection):
    states = [(s, i) for s in range(n + 1) for i in range(n + m - s + 1)]
    rates = np.zeros((len(states), len(states)))
    for row, (s, i) in enumerate(states):
        for after, rate in (((s - 1, i + 1), s and i and infection(s, i)), ((s, i - 1), i)):
            if rate:
                rates[row, states.index(after)] += rate
                rates[row, row] -= rate
    return states, rates


@pytest.mark.parametrize("time", [0.7, 1e6])
def test_the_law_at_a_time_solves_kolmogorovs_equations(sir, time):
    states, rates = generator(12, 2, lambda s, i: 0.2 * s * i)
    expected = expm(rates * min(time, 200))[states.index((12, 2))]
    law = exact(sir(0.2), 12, 2, time=time).state_at_time
    assert law[tuple(np.transpose(states))] == pytest.approx(expected, abs=1e-12)


def test_contact_among_the_living_has_an_exact_law_but_no_bounds(sir):
    states, rates = generator(12, 2, lambda s, i: 2 * s * i / (s + i))
    end = expm(rates * 200)[states.index((12, 2))]
    found = exact(sir(2.0, infection="beta * S * I / (S + I)"), 12, 2)
    assert found.final_size == pytest.approx(
        [end[states.index((12 - size, 0))] for size in range(13)], abs=1e-12
    )
    assert found.summary["whittle"] is None


@pytest.mark.parametrize("b", [0.5, 1.0, 2.0])
def test_extinction_by_a_time_is_the_birth_death_processs(sir, b):
    rise = math.exp((b - 1) * 3)
    expected = (0.75 if b == 1 else (rise - 1) / (b * rise - 1)) ** 2
    found = exact(sir(b / 8192), 8192, 2, time=3)
    assert found.summary["at_time"]["extinct_branching"] == pytest.approx(expected, rel=1e-6)
    assert found.state_at_time is None
    assert any("Kolmogorov" in text for text in found.warnings)


@pytest.mark.parametrize(("m", "r0"), [(1, 2.5), (3, 0.7), (2000, 0.8)])
def test_large_populations_are_stable_and_near_the_approximation(sir, m, r0):
    n = 20_000 if m == 1 else 8_000
    law = exact(sir(r0 / n), n, m).final_size
    assert law.min() >= 0
    assert law.sum() == pytest.approx(1, abs=1e-10)
    assert np.abs(np.cumsum(law - approximate_law(n, m, n / r0).listed(n))).max() < 0.01


def test_past_the_limit_the_law_says_that_it_is_approximate(sir):
    found = exact(sir(1.5e-5), 100_000, 1)
    assert found.summary["final_size_method"] == "approximate"
    assert any("approximation" in text for text in found.warnings)
    assert found.law.mean == pytest.approx(58_281.2 / 3, rel=0.001)


def test_without_removal_everyone_is_infected(sir):
    assert exact(sir(0.1, 0.0), 5, 1).final_size.tolist() == [0, 0, 0, 0, 0, 1]


def test_vaccination_at_the_start_lowers_n(sir):
    found = exact(sir(1 / 50), 250, 1, interventions=[ef.Intervention(move="S -> R", share=0.6)])
    assert found.summary["whittle"]["exact"] == pytest.approx(0.503214, abs=1e-6)
