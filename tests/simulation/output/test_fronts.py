"""Measured speeds against theory, and the window that follows the front."""

from functools import cache

import numpy as np
import pytest

import epifront as ef


@cache
def example(name, *changes):
    return ef.load_scenario(name, dict(changes)).simulate()


@pytest.mark.parametrize(
    ("name", "changes", "speed", "reverse_speed"),
    [
        ("fisher", {}, 2, None),
        ("fisher", {"initial.u": "exp(-0.5 * x)"}, 2.5, None),
        ("pushed-front", {}, 2.5, None),
        ("sir-wave", {}, 2**0.5, 2**0.5),
        ("fox-rabies", {}, 48.9898, None),
        ("kendall", {}, 58.531331, None),
        ("kendall-flat-start", {}, 82.1923, None),
        ("kendall-flat-start", {"nu": 0.2}, 67.4234, None),
        ("two-hosts", {}, 24.12227, 24.12227),
        ("two-hosts-migrating", {}, 32.93686, 16.07643),
    ],
)
def test_the_measured_speed(name, changes, speed, reverse_speed):
    summary = example(name, *changes.items()).summary
    assert summary["front"]["speed"] == pytest.approx(speed, rel=0.002)
    assert summary["front"]["theory"] == pytest.approx(speed, rel=0.002)
    assert summary["front"]["uncertainty"] < 0.01 * speed
    assert summary["front"]["reverse_speed"] == (reverse_speed and pytest.approx(reverse_speed, rel=0.002))
    assert summary["balance_error"] < 1e-9
    assert summary["minimum"] >= 0


def test_the_survivors_share():
    result = example("sir-wave")
    assert result.data.S.sel(x=160, method="nearest").values[-1] / 100 == pytest.approx(0.203188, rel=0.005)


def test_the_simulated_profile_approaches_the_travelling_wave(sir):
    wave = ef.wave(sir, background={"S": 1})
    profile = {"z": wave.z, **wave.profile}
    result = ef.simulate(
        sir, ef.Line(0, 450, spacing=0.25), background={"S": 1}, initial={"I": "x < 2"}, until=300
    )
    gaps = []
    for t in (30, 100, 300):
        frame = result.data.sel(time=t, method="nearest")
        shift = np.interp(0.6, frame.S[40:], frame.x[40:]) - np.interp(0.6, profile["S"], profile["z"])
        gaps.append(np.abs(np.interp(frame.x - shift, profile["z"], profile["I"]) - frame.I.values).max())
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]
    assert gaps[2] < 0.01 * float(profile["I"].max())


def test_a_short_run_and_an_edge_are_owned_up_to(sir):
    def front(length, until, model=sir):
        line = ef.Line(0, length, spacing=0.5)
        return ef.simulate(
            model, line, background={"S": 1}, initial={"I": "0.01 * (x < 2)"}, until=until
        ).summary["front"]

    assert front(100, 14)["status"] == "too short"
    assert front(100, 100)["status"] == "reached edge"
    assert front(200, 100)["status"] == "measured"
    assert front(100, 100, sir.with_parameters(gamma=2))["speed"] is None


@pytest.mark.parametrize(("start", "speed"), [("0.01 * (x < 5)", 2**0.5), ("0.01 * exp(-0.25 * x)", 2.25)])
def test_a_window_keeps_the_speed_far_beyond_its_own_length(sir, start, speed):
    window = ef.Line(0, 100, spacing=0.5, follow_front=True)
    result = ef.simulate(sir, window, background={"S": 1}, initial={"I": start}, until=600)
    assert result.summary["front"]["speed"] == pytest.approx(speed, rel=0.002)
    assert result.data.window_offset.values[-1] == pytest.approx(600 * speed - 50, abs=30)
    assert result.summary["balance_error"] < 1e-9


def test_a_disturbance_stays_where_it_was_made_and_the_wave_recovers():
    result = example("kendall-perturbed")
    assert result.summary["front"]["speed"] == pytest.approx(58.531331, rel=0.01)
    dents = []
    for t in (2.7, 3.0):
        frame = result.data.sel(time=t, method="nearest")
        dents.append(float(frame.x[int(np.argmin(frame.S.values))] + frame.window_offset))
    assert 20 < dents[0] < 30
    assert dents[1] == pytest.approx(dents[0], abs=1.5)


def test_the_semi_implicit_scheme_is_slow_and_loses_people(sir):
    line, start = ef.Line(0, 250, spacing=0.2), {"I": "0.01 * (x < 1)"}
    result = ef.simulate(
        sir, line, background={"S": 1}, initial=start, until=150, scheme="semi-implicit", step=0.1
    )
    assert result.summary["front"]["speed"] == pytest.approx(1.347, abs=0.001)
    assert result.summary["balance_error"] > 1e-5


def test_heuns_scheme_is_second_order(sir, sir_reference, error):
    exact, errors = sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 9), 30, 10), []
    for h in (0.8, 0.4):
        line, seed = ef.Line(0, 32, spacing=h), {"I": "0.01 * exp(-x^2 / 9)"}
        result = ef.simulate(
            sir, line, background={"S": 1}, initial=seed, until=10, scheme="heun", step=h / 20
        )
        errors.append(error(result.data.I[-1, :-10], exact(result.grid.x[:-10])))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)
