"""Models that repeat in time, against closed forms and direct integration."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epifront as ef


def seasonal(beta, **more):
    flows = [f"S -> E : ({beta}) * S * I", "E -> I : 0.1 * E", "I -> R : 0.1 * I"]
    return ef.Model(flows, infected=["E", "I"], **more)


SEIR = seasonal("0.15 * (1 - 0.9 * cos(2*pi*t/60))", diffusion={"E": 1, "I": 1})


def test_a_latent_stage_makes_the_seasonal_r0_lower_than_the_mean():
    found = ef.analyse(SEIR, background={"S": 1})
    expected = {"r0": 1.36752, "growth_rate": 0.0165103, "speed": 2 * math.sqrt(0.0165103), "period": 60}
    assert {key: found.summary["seasonal"][key] for key in expected} == approx(expected, rel=2e-5)
    assert found.critical_length == approx(math.pi / math.sqrt(0.0165103), rel=1e-5)
    assert found.r0 == approx(0.15)
    assert "Below the threshold" not in " ".join(found.warnings)
    assert "takes hold over the seasons: R₀ is 1.37" in found.page().html()


@pytest.mark.parametrize(
    ("beta", "mean", "period"),
    [
        ("0.1 + 20 * (mod(t, 365.25) < 3)", 0.1 + 60 / 365.25, 365.25),
        ("0.6 * sin(pi*t/50)^2", 0.3, 50),
        ("0.3 + 0.1 * cos(2*pi*t/6) + 0.1 * sin(2*pi*t/10)", 0.3, 30),
        ("0.5 * mod(floor(t/7), 2)", 0.25, 14),
        ("91.25 * (mod(floor(t), 365) == 200)", 0.25, 365),
    ],
)
def test_one_infected_compartment_feels_the_mean(beta, mean, period):
    flows = [f"S -> I : ({beta}) * S * I", "I -> R : 0.2 * I"]
    model = ef.Model(flows, infected=["I"], diffusion={"I": 3}, advection={"I": 0.1})
    found = ef.analyse(model, background={"S": 1}).seasonal
    speed = 2 * math.sqrt(3 * (mean - 0.2))
    assert (found.period, found.r0, found.critical_coverage) == approx((period, mean / 0.2, 1 - 0.2 / mean))
    assert (found.speed, found.reverse_speed) == approx((speed + 0.1, speed - 0.1))


@pytest.mark.parametrize("beta", ["0.3 * (t < 50)", "0.3 * (1 + cos(t)) * exp(-t/1000)"])
def test_what_does_not_repeat_has_no_seasons(beta):
    assert ef.analyse(seasonal(beta), background={"S": 1}).seasonal is None


def test_hosts_follow_their_own_seasons():
    flows = ["-> S : 0.02 * (1 + cos(2*pi*t/100))", "S -> : 0.02 * S", "S -> E : 0.3 * S * I"]
    model = ef.Model([*flows, "E -> I : 0.1 * E", "I -> : 0.2 * I"], infected=["E", "I"])

    def change(t, state):
        s, e, i = state
        return [0.02 * (1 + np.cos(2 * np.pi * t / 100) - s), 0.3 * s * i - 0.1 * e, 0.1 * e - 0.2 * i]

    late = solve_ivp(change, (0, 1100), [0.2, 1, 1], t_eval=[1000, 1100], rtol=1e-10).y[2]
    assert ef.analyse(model, background={"S": 0.2}).seasonal.growth_rate == approx(
        np.log(late[1] / late[0]) / 100, rel=1e-4
    )


def test_a_vaccine_for_people_must_break_the_whole_cycle_through_a_vector():
    flows = ["H -> I : (2 + cos(t)) * H * V", "I -> R : I", "M -> V : M * I", "V -> M : V"]
    found = ef.analyse(ef.Model(flows, infected=["I", "V"]), background={"H": 1, "M": 1}).seasonal
    assert found.critical_coverage == approx(1 - 1 / found.r0**2)


def test_seasons_and_edges_together():
    found = ef.analyse(SEIR, ef.Line(0, 30, edges="absorbing"), background={"S": 1})
    assert found.whole_domain.growth_rate == approx(0.0165103 - math.pi**2 / 900, rel=1e-3)
    # A loss of Dπ²/L² from each stage is all that the edges do.
    lossy = SEIR.replace(flows=[*SEIR.flow_texts, *(f"{name} -> : pi^2 / 900 * {name}" for name in "EI")])
    assert found.whole_domain.r0 == approx(ef.analyse(lossy, background={"S": 1}).seasonal.r0, rel=1e-4)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("500 * exp(-((mod(t, 365) - 100.3) / 0.01)^2)", 5 * np.pi**0.5),
        ("5000 * (100.3 < mod(t, 365) < 100.302)", 10),
    ],
)
def test_a_brief_pulse_counts_in_one_place_and_in_a_domain(pulse, area):
    flows = [f"S -> I : (0.05 + {pulse}) * S * I", "I -> R : 0.05 * I"]
    model, line = ef.Model(flows, infected=["I"], diffusion={"I": 0.1}), ef.Line(0, 10, edges="absorbing")
    found, mean = ef.analyse(model, line, background={"S": 1}), 0.05 + area / 365
    assert (found.seasonal.period, found.seasonal.r0) == approx((365, mean / 0.05), rel=1e-3)
    assert found.whole_domain.r0 == approx(mean / (0.05 + 1e-3 * np.pi**2), rel=0.01)


def test_a_domains_seasons_may_be_far_longer_than_an_infection():
    """A Laplace kernel keeps 1/(1 + k²) of the contacts on a line 4 long, where k tan 2k = 1."""
    flows = ["S -> I : 0.4 * (1 + 0.8 * cos(2*pi*t/365)) * S * K(I)", "I -> R : 0.2 * I"]
    model = ef.Model(flows, infected=["I"], kernels={"K": {"shape": "laplace", "scale": 1}})
    kept = 1 / (1 + brentq(lambda k: k * math.tan(2 * k) - 1, 0.1, 0.78) ** 2)
    found = ef.analyse(model, ef.Line(0, 4), background={"S": 1}).whole_domain
    assert (found.r0, found.growth_rate) == approx((2 * kept, 0.4 * kept - 0.2), rel=1e-3)
