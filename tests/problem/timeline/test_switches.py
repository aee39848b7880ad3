"""Pulses briefer than any step, and rates that switch on the state."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import epifront as ef
from epifront.problem.timeline.switches import pulses, switches
from epifront.simulation.reactions import Trajectory

YEARS = 50
UNTIL = 365.25 * YEARS - 1
# Each has a hazard of 0.02 a year.
CAMPAIGNS = [
    "0.02 * (mod(t, 365.25) < 1)",
    "0.2 / sqrt(pi) * exp(-((mod(t, 365.25) - 100) / 0.1)^2)",
]


def vaccinating(rate):
    return ef.Model([f"S -> V : {rate} * S", "I -> R : 0.1 * I"], infected=["I"])


@pytest.mark.parametrize("rate", CAMPAIGNS)
def test_brief_campaigns_leave_one_in_e(rate):
    model, start = vaccinating(rate), {"S": 1e6, "I": 1}
    run = ef.simulate(model, initial=start, until=UNTIL)
    assert run.summary["totals"]["S"] == pytest.approx(1e6 / math.e, rel=1e-6)
    state = np.array([start.get(name, 0.0) for name in model.compartments])
    assert Trajectory(model)(state, np.array([0, UNTIL]), {})[1, 0] == pytest.approx(1e6 / math.e, rel=1e-6)
    for hosts, within in ((1e4, 0.03), (1e8, 0.01)):  # event by event, and by leaps
        runs = ef.simulate_stochastic(model, initial={"S": hosts, "I": 1}, until=UNTIL, runs=2, seed=1)
        assert runs.summary["totals"]["S"] == pytest.approx(hosts / math.e, rel=within)


def test_every_crest_of_a_wave_is_found():
    found = switches(vaccinating("(cos(2 * pi * t) > 0.99999)"), {}, 0.5, 1000.5)
    half = math.acos(0.99999) / (2 * math.pi)
    assert found == pytest.approx((np.arange(1, 1001)[:, None] + [-half, half]).ravel(), abs=1e-9)


def test_seasons_need_no_stops():
    assert not pulses(vaccinating("exp(cos(2 * pi * t / 365))"), {}, 0, UNTIL).size


LOCKDOWN = ef.Model(
    ["S -> I : 0.5 * where(I > 1000, 0.3, 1) * S * I / 1e5", "I -> R : 0.2 * I"],
    infected=["I"],
    diffusion={"I": 1},
)


@pytest.mark.parametrize(("domain", "within"), [(None, 1e-4), (ef.Line(0, 1, spacing=0.25), 0.01)])
def test_a_lockdown_holds_infection_at_its_threshold(domain, within):
    # Until the threshold, S + I − 40,000 ln S keeps its value. From then on 200 a day are infected.
    def infected(s):
        return 1e5 - s + 4e4 * math.log(s / 99_990)

    left = brentq(lambda s: infected(s) - 1000, 9e4, 99_990)
    reached = quad(lambda s: 2e5 / (s * infected(s)), left, 99_990)[0]
    totals = ef.simulate(LOCKDOWN, domain, initial={"S": 99_990, "I": 10}, until=100).summary["totals"]
    assert totals["I"] == pytest.approx(1000, rel=within)
    assert 1e5 - totals["S"] == pytest.approx(1e5 - left + 200 * (100 - reached), rel=within)


def test_treatment_with_room_to_spare_keeps_a_compartment_empty():
    model = ef.Model(["S -> I : 0.01 * S", "I -> R : 50 * (I > 0)"], infected=["I"])
    totals = ef.simulate(model, initial={"S": 1000, "I": 20}, until=30).summary["totals"]
    assert totals["I"] == pytest.approx(0, abs=1e-3)
    assert totals["R"] == pytest.approx(1020 - 1000 * math.exp(-0.3), rel=1e-4)


@pytest.mark.parametrize("domain", [None, ef.Line(0, 3, spacing=1)])
def test_risk_under_pulses_is_kendalls(domain):
    flows = ["S -> I : (0.1 + 20 * (mod(t, 10) < 0.1)) * S * I / 1000", "I -> R : 0.2 * I"]
    model = ef.Model(flows, infected=["I"], diffusion={"I": 1})
    seed = ef.Introduction(at=1.5) if domain else ef.Introduction()
    found = ef.risk(model, domain, background={"S": 1000}, introductions=[seed], runs=0)
    t = np.arange(5e-4, 200, 1e-3)
    growth = np.cumsum(20 * (t % 10 < 0.1) - 0.1) * 1e-3
    assert found.major_outbreak == pytest.approx(1 / (1 + 0.2e-3 * np.exp(-growth).sum()), abs=2e-3)
