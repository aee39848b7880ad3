import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epifront as ef
from epifront.simulation import Trajectory


def test_the_peak_of_a_large_epidemic(sir):
    model = sir.with_parameters(beta=1.9615e-7, gamma=0.2626)
    peak = ef.simulate(model, initial={"S": 3e6 - 102, "I": 102}, until=200).summary["peak"]
    assert peak["infected"] == pytest.approx(581_073, abs=1)
    assert peak["time"] == pytest.approx(32.07, abs=0.005)


def test_peak_and_final_shares_from_a_tiny_seed(sir):
    def run(r0):
        return ef.simulate(
            sir.with_parameters(gamma=1 / r0), initial={"S": 1, "I": 1e-12}, until=5000
        ).summary

    assert run(3)["peak"]["infected"] == pytest.approx(0.300463, abs=1e-5)
    assert run(1.5)["attack_rate"] == pytest.approx(0.582812, abs=1e-6)


def test_an_introduction_takes_from_the_susceptibles_at_its_time(sir):
    late = [ef.Introduction(count=0.25, time=3)]
    result = ef.simulate(sir, background={"S": 1}, introductions=late, until=4, save_every=1)
    assert result.data.S.values[:4].tolist() == [1, 1, 1, 0.75]
    assert result.summary["population"] == 1


def test_stiff_flows_with_births_agree_with_an_implicit_solver():
    model = ef.Model(["-> S : 50", "S -> I : 200 * S * I", "I -> : 0.1 * I"], infected=["I"])
    result = ef.simulate(model, initial={"S": 2e4, "I": 1}, until=100)
    expected = solve_ivp(
        lambda t, u: [50 - 200 * u[0] * u[1], (200 * u[0] - 0.1) * u[1]],
        (0, 100),
        [2e4, 1],
        method="Radau",
        rtol=1e-9,
        atol=1e-12,
    ).y[:, -1]
    assert list(result.summary["totals"].values()) == pytest.approx(expected, rel=1e-6)
    assert result.summary["balance_error"] < 1e-9
    assert result.summary["minimum"] >= 0


def test_a_brief_pulse_in_time_is_not_stepped_over():
    model = ef.Model(["S -> I : 100 * S * (500 < t < 500.01)"], infected=["I"])
    assert Trajectory(model)(np.array([1.0, 0]), np.array([0, 1000.0]), {})[-1, 0] == pytest.approx(
        math.exp(-1)
    )


def test_a_flow_that_stops_at_zero_empties_its_source_exactly():
    model = ef.Model(["S -> I : 3 * (S > floor)"], infected=["I"], parameters={"floor": 0})
    totals = ef.simulate(model, initial={"S": 10}, until=5).summary["totals"]
    assert totals == {"S": 0, "I": pytest.approx(10, rel=1e-12)}
    with pytest.raises(ef.InputError, match=r"takes from S when it is empty.*\(S > 0\)"):
        ef.simulate(model.with_parameters(floor=-1), initial={"S": 10}, until=5)


def test_an_undefined_rate_and_a_blow_up_are_told_apart():
    model = ef.Model(["-> I : I^2 / V", "V -> : 0"], infected=["I"])
    with pytest.raises(ef.InputError, match=r"I\^2 / V.* is undefined"):
        ef.simulate(model, initial={"I": 1}, until=2)
    with pytest.raises(ef.ComputationError, match="growth without limit"):
        ef.simulate(model, initial={"I": 1, "V": 1}, until=2)


def test_a_kernel_sees_the_whole_of_a_well_mixed_population(sir):
    distant = sir.replace(flows=["S -> I : beta * S * K(I)", "I -> R : gamma * I"], kernels={"K": "exp(-r)"})
    totals = [
        ef.simulate(each, initial={"S": 1, "I": 0.01}, until=9).summary["totals"] for each in (sir, distant)
    ]
    assert totals[0] == totals[1]
