import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import epifront as ef

FOXES = {"beta": 10, "mu": 10, "D": 60}


def foxes(infection="beta * S * I", **changes):
    options = {"infected": ["I"], "diffusion": {"I": "D"}, "parameters": FOXES, **changes}
    return ef.Model([f"S -> I : {infection}", "I -> R : mu * I"], **options)


def belt(model, **options):
    return ef.barrier(model, **{"background": {"S": 2}, "coverage": 0.8, "threshold": 0.01, **options})


def fall(found):
    """The rate at which the highest density falls with depth, over the last third of the belt."""
    reach = found.penetration
    near, far = np.interp([2 * found.width / 3, found.width], reach.x, np.log(reach.peaks + 1e-300))
    return (near - far) / (found.width / 3)


@pytest.mark.parametrize(
    ("coverage", "threshold", "width"),
    [(0.8, 0.01, 7.74), (0.8, 0.001, 14.62), (0.6, 0.01, 11.29), (0.6, 0.001, 21.90)],
)
def test_the_rabies_belt(rabies, coverage, threshold, width):
    found = rabies(coverage=coverage, threshold=threshold)
    assert found.width == pytest.approx(width, rel=0.005)
    assert found.critical_coverage == pytest.approx(0.5)
    assert found.doses == pytest.approx(2 * coverage * width, rel=0.005)


def test_where_infection_saturates_with_hosts_a_belt_needs_the_coverage_that_analyse_gives():
    """30 s/(1 + s) is 10 at s = 1/2, a quarter of the hosts."""
    model = foxes("3 * beta * S * I / (1 + S)")
    found = belt(model, coverage=0.6)
    assert found.width is None
    assert (
        found.critical_coverage
        == pytest.approx(0.75)
        == ef.analyse(model, background={"S": 2}).critical_coverage
    )


@pytest.mark.parametrize("coverage", [0, 0.3, 0.5])
def test_no_width_will_do_up_to_the_critical_coverage(rabies, coverage):
    found = rabies(coverage=coverage)
    assert found.width is None
    assert found.warnings[0].startswith("No width will do")


def test_the_cheapest_belt_beats_its_neighbours(rabies):
    found = rabies(background={"S": 4 / 3}, threshold=1e-5)
    widths = [each.width for each in found.curve]
    assert widths == sorted(widths, reverse=True)
    best = found.cheapest
    assert 0.3 < best.coverage < 0.9
    for coverage in (best.coverage - 0.08, best.coverage + 0.08):
        assert rabies(background={"S": 4 / 3}, threshold=1e-5, coverage=coverage).doses > best.doses


def test_units_do_not_matter():
    in_metres_and_days = {"beta": 1e7 / 365, "mu": 10 / 365, "D": 6e7 / 365}
    found = belt(foxes(parameters=in_metres_and_days), background={"S": 2e-6}, threshold=1e-8)
    assert found.width == pytest.approx(7_740, rel=0.005)


def test_a_threshold_that_is_never_reached_needs_no_width(rabies):
    found = rabies(threshold=1)
    assert found.width == 0
    assert found.cheapest is None


def test_conditions_are_those_of_the_place_asked_for(rabies):
    found = rabies(domain=ef.Line(0, 100), background={"S": "1 + x / 50"}, at=50)
    assert found.width == pytest.approx(7.74, rel=0.005)
    assert "x = 50" in found.warnings[0]


def test_place_and_time_in_the_rates_are_held_too():
    found = belt(foxes("beta * S * I * x * t / 6"), at=2, time=3)
    assert found.width == pytest.approx(7.74, rel=0.005)


def test_the_vaccinated_stay_in_the_population_and_the_culled_do_not():
    model = foxes("2 * beta * S * I / (S + I + R)")
    vaccinated, culled = belt(model), belt(model, cull=True)
    assert vaccinated.critical_coverage == pytest.approx(0.5)
    result = ef.simulate(
        model,
        ef.Line(-200, 60, spacing=0.5),
        background={"S": 2},
        initial={"I": "0.1 * (x < -190)"},
        interventions=[ef.Intervention(region="x > 0", move="S -> R", share=0.8)],
        until=5.5,
    )
    peaks = np.log(result.field("peak_infected"))[result.grid.x > 0]
    by_running = np.interp(-math.log(0.01), -peaks, result.grid.x[result.grid.x > 0])
    assert vaccinated.width == pytest.approx(by_running, rel=0.01)
    assert (culled.width, culled.critical_coverage) == (None, None)
    assert "do not grow with density" in culled.reason


def test_with_mass_action_a_cull_is_as_good_as_a_vaccine(rabies):
    assert rabies(cull=True).width == pytest.approx(7.74, rel=0.005)


def test_some_hosts_alone_can_be_treated():
    flows = ["A -> I : beta * A * I", "B -> I : beta * B * I", "I -> : mu * I"]
    model = ef.Model(flows, infected=["I"], diffusion={"I": "D"}, parameters=FOXES)
    background = {"A": 1.6, "B": 0.4}
    found = belt(model, background=background, hosts="A", coverage=1)
    assert found.critical_coverage == pytest.approx(1 / 1.6)
    assert found.width == pytest.approx(7.74, rel=0.005)
    assert belt(model, background=background).critical_coverage == pytest.approx(0.5)
    assert belt(model, background=background, hosts="B").critical_coverage is None


def test_with_births_and_a_latent_stage_the_land_is_kept_treated():
    model = ef.load_scenario("fox-rabies-latent").model
    found = belt(model, background={"S": "K"}, threshold=1e-6)
    assert found.counted == ["I"]
    assert found.critical_coverage == pytest.approx(1 - 1 / 2.00811, rel=1e-5)
    fading = math.sqrt(74 * (1 - 0.2 * 2.00811) / 200)
    assert fall(found) == pytest.approx(fading, rel=0.07)
    assert belt(model, background={"S": "K"}, scale="K").critical_coverage == pytest.approx(
        0.502021, rel=1e-5
    )


def steady_width(gain, coverage, behind, threshold):
    """For u″ + gain(u) − u = 0, with less gain in the belt, from the conservation of u′²/2 + ∫ rate du."""

    def energy(u, share):
        return quad(lambda v: share * gain(v) - v, 0, u)[0]

    edge = brentq(lambda u: energy(behind, 1) - energy(u, 1) + energy(u, 1 - coverage), 1e-9, behind)
    return quad(lambda u: (-2 * energy(u, 1 - coverage)) ** -0.5, threshold, edge)[0]


def endemic(gain, **options):
    return ef.Model([f"-> u : {gain}", "u -> : u"], infected=["u"], diffusion={"u": 1}, **options)


def test_without_susceptibles_transmission_is_lowered():
    coverage = 0.72
    found = ef.barrier(endemic("3 * u * (1 - u)"), coverage=coverage, threshold=1e-3)
    assert found.critical_coverage == pytest.approx(2 / 3)
    assert found.width == pytest.approx(
        steady_width(lambda u: 3 * u * (1 - u), coverage, 2 / 3, 1e-3), rel=0.01
    )
    assert found.doses is None


def test_a_bistable_front_halts_where_the_areas_balance():
    found = ef.barrier(endemic("10 * u^2 * (1 - u)"), coverage=0.8, threshold=1e-3)
    assert found.critical_coverage == pytest.approx(1 - 4.5 / 10, abs=0.003)
    behind = (1 + math.sqrt(0.6)) / 2
    assert found.width == pytest.approx(
        steady_width(lambda u: 10 * u**2 * (1 - u), 0.8, behind, 1e-3), rel=0.01
    )


def test_a_drift_carries_infection_further_one_way():
    model = endemic("3 * u * (1 - u)", advection={"u": [0, 1]})
    found = ef.barrier(model, coverage=1, threshold=1e-3, bearing=0)
    with_it, against_it = (math.sqrt(5) - 1) / 2, (math.sqrt(5) + 1) / 2
    assert fall(found) == pytest.approx(with_it, rel=0.01)
    assert fall(found.reverse) == pytest.approx(against_it, rel=0.01)


@pytest.mark.parametrize(("domain", "power"), [(None, 1), (ef.Plane((0, 1), (0, 1)), 1.5)])
def test_a_kernel_is_seen_as_a_flat_front_sees_it(domain, power):
    kernels = {"K": {"shape": "laplace", "scale": 1}}
    model = ef.Model(["-> u : 3 * K(u) * (1 - u)", "u -> : u"], infected=["u"], kernels=kernels)
    found = ef.barrier(model, domain, coverage=0.8, threshold=1e-5)
    fading = math.sqrt(1 - 0.6 ** (1 / power))  # where 0.6 M(μ) = 1
    assert fall(found) == pytest.approx(fading, rel=0.01)


@pytest.mark.parametrize(
    ("model", "background", "words"),
    [
        (foxes(), {"S": 0.9}, "No belt is needed. Below the threshold"),
        (foxes(diffusion={}), {"S": 2}, "does not move"),
        (foxes(advection={"I": -60}), {"S": 2}, "swept back"),
        (foxes("beta * S * K(I)", kernels={"K": {"shape": "cauchy", "sd": 1}}), {"S": 2}, "fat tail"),
        (ef.Model(["-> u : u * (1 - u)"], infected=["u"], diffusion={"u": 1}), {}, "loss of infectives"),
    ],
)
def test_a_missing_width_has_its_reason(model, background, words):
    found = belt(model, background=background)
    assert (found.width, found.curve, found.cheapest) == (None, [], None)
    assert words in found.reason


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"coverage": 80}, "coverage"),
        ({"coverage": math.nan}, "coverage"),
        ({"threshold": 0}, "threshold"),
        ({"hosts": "I"}, "hosts"),
        ({"scale": "beat"}, "scale"),
        ({"scale": "beta", "cull": True}, "scale"),
        ({"count": "S"}, "count"),
        ({"width": 10}, "length"),
        ({"length": 10, "accept": 5}, "accept"),
        ({"length": 10, "runs": 0}, "runs"),
        ({"length": 10, "width": 1e9}, "runs"),
    ],
)
def test_mistakes_name_their_argument(rabies, options, key):
    with pytest.raises(ef.InputError) as caught:
        rabies(**options)
    assert caught.value.key == key
