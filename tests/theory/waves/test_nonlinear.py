import math

import numpy as np
import pytest
from pytest import approx

import epifront as ef
from epifront.theory import front_speeds


@pytest.mark.parametrize(
    ("growth", "diffusion", "speed"),
    [
        ("u * (1 - u) * (1 + 8 * u)", 1, 2.5),
        ("u * (1 - u) * (1 + 2.3 * u)", 1, math.sqrt(1.15) + 1 / math.sqrt(1.15)),
        ("u * (1 - u) * (1 + 800 * u)", 1, 20.05),
        ("1e-3 * u * (1 - u / 5e6) * (1 + 8 * u / 5e6)", 1e7, 250),
        ("u * (1 - u) * (u - 0.25)", 1, 0.353553),
        ("u * (1 - u) * (u - 0.75)", 1, -0.353553),
        ("u^2 * (1 - u)", 1, math.sqrt(0.5)),
        ("u * (1 - u)", "0.1 + u", 1.2 * math.sqrt(0.5)),
        ("u * (1 - u)", "u", math.sqrt(0.5)),
    ],
)
def test_pushed_bistable_and_sharp_fronts_have_their_exact_speeds(scalar, growth, diffusion, speed):
    found = front_speeds(scalar(growth, diffusion), {})
    assert found.front_type == "pushed"
    assert found.speed == approx(speed, rel=2e-4)


def test_a_little_help_from_behind_leaves_the_front_pulled(scalar):
    found = front_speeds(scalar("u * (1 - u) * (1 + 1.9 * u)"), {})
    assert (found.front_type, found.speed, found.reason) == ("pulled", 2, None)


def test_a_front_can_be_pushed_one_way_and_pulled_the_other(scalar):
    """With the flux ku²/2, Burgers and Fisher's equation has the speed k/2 + 2/k if k > 2."""
    found = front_speeds(scalar("u * (1 - u)", advection={"u": "2 * u"}), {})
    assert (found.speed, found.reverse_speed) == approx((2.5, 2), rel=1e-4)


def test_a_flat_start_outruns_a_pushed_front_only_if_flat_enough(scalar):
    model = scalar("u * (1 - u) * (1 + 8 * u)")
    assert front_speeds(model, {}).decay_rate == approx(2, rel=1e-4)
    assert [front_speeds(model, {}, tail=tail).speed for tail in (0.25, 0.8)] == approx([4.25, 2.5], rel=1e-4)


def test_cubic_autocatalysis_in_two_compartments():
    model = ef.Model(["S -> I : S * I^2"], infected=["I"], diffusion={"S": 1, "I": 1})
    assert front_speeds(model, {"S": 1}).speed == approx(math.sqrt(0.5), rel=1e-4)


def stepped_speed(change, start, spacing, step, until):
    """The rate at which susceptibles are used up late in a run by the midpoint rule, for each one used."""
    state, left = start, []
    for _ in range(2):
        for _ in range(round(until / 2 / step)):
            state = state + step * change(state + step / 2 * change(state))
        left.append(state[0].sum() * spacing)
    return (left[0] - left[1]) / (until / 2) / (1 - state[0, state.shape[1] // 5])


def test_a_pushed_pulse_with_a_sedentary_stage_agrees_with_time_stepping():
    flows = ["S -> E : S * I * (1 + 30 * I)", "E -> I : E", "I -> : 0.5 * I"]
    x = np.arange(0, 70, 0.1)

    def change(state):
        s, e, i = state
        new = s * i * (1 + 30 * i)
        return np.array([-new, new - e, e - 0.5 * i + np.diff(i, 2, prepend=i[0], append=i[-1]) / 0.01])

    expected = stepped_speed(change, np.array([1 + 0 * x, 0 * x, 0.3 * (x < 3)]), 0.1, 0.004, 36)
    found = front_speeds(ef.Model(flows, infected=["E", "I"], diffusion={"I": 1}), {"S": 1})
    assert (found.front_type, found.speed) == ("pushed", approx(expected, rel=1e-3))


def test_a_pushed_pulse_through_a_kernel_agrees_with_time_stepping():
    flows = ["S -> I : S * K(I) * (1 + 10 * I)", "I -> : 0.5 * I"]
    x, bell = np.arange(0, 90, 0.1), np.exp(-(np.linspace(-8, 8, 161) ** 2) / 2)

    def change(state):
        s, i = state
        new = s * np.convolve(i, bell / bell.sum(), "same") * (1 + 10 * i)
        return np.array([-new, new - 0.5 * i])

    expected = stepped_speed(change, np.array([1 + 0 * x, 0.3 * (x < 3)]), 0.1, 0.02, 40)
    model = ef.Model(flows, infected=["I"], kernels={"K": {"shape": "gaussian", "sd": 1}})
    assert front_speeds(model, {"S": 1}).speed == approx(expected, rel=1e-3)


def test_bistable_spread_stops_where_the_front_stalls_and_not_at_the_linear_threshold(scalar):
    found = ef.analyse(scalar("u * (1 - u) * (u - a)", parameters={"a": 0.25}))
    assert found.growth_rate == -0.25
    assert found.critical == {"a": approx(0.5, rel=1e-3)}
    assert found.elasticity["speed"]["a"] == approx(-1, rel=1e-3)
    assert found.critical_coverage is None
    assert [(state.state["u"], state.stability) for state in found.endemic] == [
        (approx(1), "stable"),
        (approx(0.25), "unstable"),
    ]


def test_a_pushed_front_answers_to_a_parameter_that_linear_theory_ignores(scalar):
    found = ef.analyse(scalar("u * (1 - u) * (1 + a * u)", parameters={"a": 8}))
    curve = found.curves["a"]
    assert found.linear_speed == 2
    assert found.elasticity["speed"]["a"] == approx(0.3, rel=1e-3)
    assert curve.speed == approx(np.sqrt(curve.values / 2) + np.sqrt(2 / curve.values), rel=3e-4)
