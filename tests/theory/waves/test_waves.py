import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import epifront as ef


def test_fishers_front_has_the_exact_profile_at_its_special_speed(example):
    found = example(ef.wave, "fisher", speed=5 / math.sqrt(6))
    exact = (1 + (math.sqrt(2) - 1) * np.exp(found.z / math.sqrt(6))) ** -2
    assert found.profile["u"] == approx(exact, abs=2e-6)
    assert found.profile["u"] == approx(exact, rel=1e-3)
    assert (found.decay_rate, found.decay_rate_behind) == approx((2 / math.sqrt(6), 1 / math.sqrt(6)))


def test_perturbations_of_the_slowest_front_fade_at_the_known_rates(example):
    found = example(ef.wave, "fisher")
    assert (found.speed, found.kind, found.state_behind) == (2, "front", {"u": approx(1)})
    assert (found.stability.stable, found.stability.window) == (True, 10)
    assert found.stability.decay_rates == approx((0.20955, 0.59649, 1.03008), abs=5e-6)


@pytest.mark.parametrize(
    ("growth", "steepness"), [("u * (1 - u) * (1 + 8 * u)", 2), ("u * (1 - u) * (u - 0.25)", math.sqrt(0.5))]
)
def test_pushed_and_bistable_fronts_are_logistic_curves(scalar, growth, steepness):
    found = ef.wave(scalar(growth))
    assert found.profile["u"] == approx(1 / (1 + np.exp(steepness * found.z)), abs=2e-5)
    shift, following, _ = found.stability.decay_rates
    assert found.stability.stable
    assert abs(shift) < 0.01 * following


@pytest.mark.parametrize("speed", [None, 5])
def test_the_sir_pulse_leaves_the_known_survivors(sir, speed):
    found = ef.wave(sir(), background={"S": 100}, speed=speed)
    c, left = found.speed, 0.203188
    assert (found.kind, found.minimal_speed) == ("pulse", approx(math.sqrt(2)))
    assert found.state_behind["S"] == approx(100 * left, abs=1e-4)
    assert found.profile["S"][0] == approx(100 * left, abs=1e-3)
    assert integrate.simpson(found.infected, x=found.z) == approx(c * 100 * (1 - left) / 0.5, rel=1e-5)
    assert found.extinction_rate == approx(c * (math.sqrt(c * c + 4 * (0.5 - left)) - c) / 2, rel=1e-5)


def test_kendalls_wave_solves_its_integral_equation(example):
    found = example(ef.wave, "kendall", speed=82.1923)
    assert found.decay_rate == approx(0.15, abs=1e-6)
    scale, offsets = 2.3 / math.sqrt(2), np.linspace(0, 60, 3001)
    for z in (-40, -10, 0, 15):
        around = found.at(z + offsets)["I"] + found.at(z - offsets)["I"]
        contact = integrate.simpson(around * np.exp(-offsets / scale), x=offsets) / (2 * scale)
        behind, here, ahead = found.at([z - 0.3, z, z + 0.3])["S"]
        assert found.speed * (ahead - behind) / 0.6 == approx(10.5 * here * contact, rel=1e-3)
    far, near = found.at([-200, -180])["I"]
    assert math.log(near / far) / 20 == approx(found.decay_rate_behind, rel=1e-3)


@pytest.mark.parametrize(("bearing", "speed"), [(90, 32.93686), (270, 16.07643)])
def test_two_hosts_reach_the_endemic_state_with_the_flight_and_against_it(example, bearing, speed):
    found = example(ef.wave, "two-hosts-migrating", bearing=bearing)
    assert found.speed == approx(speed, rel=1e-6)
    assert [values[0] for values in found.profile.values()] == approx([99.72176, 74.92593], rel=1e-5)
    assert found.stability.stable


def test_a_kernel_front_nears_its_endemic_state_at_the_stated_rate():
    kernels = {"K": {"shape": "top-hat", "sd": 1}}
    found = ef.wave(
        ef.Model(["S -> I : 2 * S * K(I)", "I -> S : I"], infected=["I"], kernels=kernels),
        background={"S": 1},
    )
    far, near = 0.5 - found.at([-20, -16])["I"]
    assert math.log(near / far) / 4 == approx(found.decay_rate_behind, rel=5e-3)


def test_rabies_recurs_behind_the_first_wave(example):
    found = example(ef.wave, "fox-rabies-latent")
    rabid = found.profile["I"]
    peaks = found.z[1:-1][(rabid[1:-1] > rabid[2:]) & (rabid[1:-1] > rabid[:-2])]
    assert peaks.size >= 4
    assert peaks[1] - peaks[0] == approx(found.wavelength_behind, rel=0.06)


def test_a_rate_that_is_all_round_off_in_the_tail_still_gives_a_wave():
    model = ef.Model(["S -> I : 2 * S * (1 - exp(-I))", "I -> : I"], infected=["I"], diffusion={"I": 1})
    found = ef.wave(model, background={"S": 1})
    assert (found.speed, found.kind, found.warnings) == (approx(2), "pulse", [])
    assert integrate.simpson(found.infected, x=found.z) == approx(2 * (1 - found.state_behind["S"]), rel=1e-5)


def test_a_wave_that_is_far_steeper_than_its_tail(scalar):
    found = ef.wave(scalar("u * (1 - u) * (1 + 50 * u)"), speed=8)
    u = found.profile["u"]
    assert integrate.simpson(u * (1 - u) * (1 + 50 * u), x=found.z) == approx(8, rel=1e-4)


@pytest.mark.parametrize(
    ("build", "options", "words"),
    [
        ({}, {"speed": 1}, "minimal speed is 1.414213"),
        ({}, {"speed": math.nan}, "not a finite number"),
        ({}, {"window": 0}, "too small"),
        ({"gamma": 2}, {}, "Below the threshold"),
        ({"D": 0}, {}, "does not move"),
        ({"kernel": {"shape": "cauchy", "scale": 1}}, {}, "accelerates"),
        ({"advection": {"I": 5}}, {"bearing": 270}, "no fresh background"),
    ],
)
def test_a_wave_that_does_not_exist_is_refused(sir, build, options, words):
    with pytest.raises(ef.InputError, match=words):
        ef.wave(sir(**build), background={"S": 100}, **options)


def test_a_bistable_front_has_one_speed_and_unlimited_growth_has_no_wave(scalar):
    with pytest.raises(ef.InputError, match="only one speed"):
        ef.wave(scalar("u * (1 - u) * (u - 0.25)"), speed=1)
    with pytest.raises(ef.InputError, match="nothing limits"):
        ef.wave(scalar("u"))
