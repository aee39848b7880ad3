"""Drift, taxis, uneven diffusion and edges against closed forms."""

import math

import numpy as np
import pytest

import epifront as ef


def mover(**movement):
    return ef.Model(infected=["u"], **movement)


def end(model, domain, start, until, **options):
    result = ef.simulate(model, domain, initial={"u": start}, until=until, **options)
    assert result.summary["minimum"] >= 0
    assert result.summary["balance_error"] < 1e-9
    return result.grid.x, result.data.u.values[-1]


def test_a_growing_cloud_in_the_wind(error):
    result = ef.load_scenario("drift").simulate()
    exact = math.exp(2) * np.exp(-((result.grid.x - 80) ** 2) / 88) / math.sqrt(88 * math.pi)
    assert error(result.data.u[-1], exact) < 1e-3


def test_skellam(error):
    result = ef.load_scenario("skellam").simulate()
    assert (
        error(result.data.u[-1], 10 * math.exp(25) * np.exp(-(result.grid.x**2) / 400) / (400 * math.pi))
        < 0.01
    )
    assert result.summary["front"]["speed"] == pytest.approx(2, rel=0.005)


@pytest.mark.parametrize("velocity", [1, -1])
def test_drift_alone_carries_a_profile_round_a_ring_at_high_order(error, velocity):
    errors = []
    for spacing in (0.4, 0.2, 0.1):
        ring = ef.Line(-10, 10, spacing=spacing, edges="periodic")
        x, found = end(mover(advection={"u": velocity}), ring, "exp(-x^2 / 4)", 20)
        errors.append(error(found, np.exp(-(x**2) / 4)))
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 3
    assert errors[-1] < 1e-4


def test_a_carried_step_does_not_overshoot():
    _, found = end(mover(advection={"u": 1}), ef.Line(0, 40, spacing=0.2), "5 < x < 10", 20)
    assert 0.999 < found.max() < 1.001


def test_drift_that_varies_in_place_and_time_is_second_order(error):
    errors, stretch = [], math.exp(math.sin(2) / 2)
    for h in (0.2, 0.1, 0.05):
        model = mover(advection={"u": "x * cos(t) / 2"})
        x, found = end(model, ef.Line(-12, 12, spacing=h), "exp(-(x - 1)^2)", 2, step=h / 2, save_every=2)
        errors.append(error(found, np.exp(-((x / stretch - 1) ** 2)) / stretch))
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.8


def test_a_bell_turns_a_quarter_circle(error):
    plane, start = ef.Plane((-8, 8), (-8, 8)), {"u": "exp(-(x - 3)^2 - y^2)"}
    result = ef.simulate(mover(advection={"u": ["-y", "x"]}), plane, initial=start, until=math.pi / 2)
    assert error(result.data.u[-1], np.exp(-(result.grid.x**2) - (result.grid.y[:, None] - 3) ** 2)) < 0.01


def test_outward_drift_thins_a_ring(error):
    r, found = end(mover(advection={"u": 1}), ef.Radial(0, 30), "exp(-(x - 6)^2)", 12)
    assert error(found, np.maximum(r - 12, 0) / r * np.exp(-((r - 18) ** 2))) < 0.01


def test_drift_fills_a_line_from_a_held_edge_and_leaves_by_the_other():
    line = ef.Line(0, 10, spacing=0.1, edges={"left": 2.0, "right": "absorbing"})
    result = ef.simulate(mover(advection={"u": 0.5}), line, until=60)
    assert result.data.u.values[-1] == pytest.approx(2)
    assert result.summary["transit_time"]["u"] == pytest.approx(20)


def test_chemotaxis_settles_to_its_closed_form(error):
    result = ef.load_scenario("chemotaxis").simulate()
    shape = np.exp(2 * np.exp(-((result.grid.x - 3) ** 2) / 2))
    assert error(result.data.B[-1], shape / shape.mean()) < 0.01


def test_chemotaxis_whose_coefficients_depend_on_the_attractant(error):
    model = ef.Model(
        infected=["u"], compartments=["u", "C"], diffusion={"u": "1 / C"}, taxis={"u": {"C": "C / 2"}}
    )
    result = ef.simulate(model, ef.Line(0, 1, spacing=0.025), initial={"u": 1, "C": "1 + x"}, until=2)
    shape = np.exp((1 + result.grid.x) ** 3 / 6)
    assert error(result.data.u[-1], shape / shape.mean()) < 0.01


def test_diffusion_that_grows_with_density_follows_barenblatt(error):
    x, found = end(mover(diffusion={"u": "2 * u"}), ef.Line(-10, 10, spacing=0.1), "max(0, 1 - x^2 / 12)", 7)
    assert error(found, np.maximum(0, 1 - x**2 / 48) / 2) < 0.01
    assert found[np.abs(x) < 5] == pytest.approx((1 - x[np.abs(x) < 5] ** 2 / 48) / 2, abs=2e-4)


def test_a_river_narrower_than_a_cell_still_resists():
    model = mover(diffusion={"u": "where(abs(x - 5) < 0.0625, 0.0125, 1)"})
    line = ef.Line(0, 10, spacing=0.5, edges={"left": 1.0, "right": "absorbing"})
    _, found = end(model, line, 0, 300)
    assert found[2] - found[4] == pytest.approx(1 / (9.875 + 10), rel=1e-3)


@pytest.mark.parametrize(("edges", "wave"), [("absorbing", np.sin), ("closed", np.cos), ("periodic", np.sin)])
def test_a_mode_decays_between_each_kind_of_edge(error, edges, wave):
    lift = 0 if edges == "absorbing" else 1
    length = math.pi * (2 if edges == "periodic" else 1)
    plane, name = ef.Plane((0, length), (0, length), spacing=0.1, edges=edges), wave.__name__
    result = ef.simulate(
        mover(diffusion={"u": 1}), plane, initial={"u": f"{lift} + {name}(x) * {name}(y)"}, until=0.5
    )
    assert error(result.data.u[-1] - lift, wave(result.grid.x) * wave(result.grid.y)[:, None] / math.e) < 1e-3
    assert result.summary["balance_error"] < 1e-9


def test_transit_times():
    assert ef.load_scenario("macrophage").simulate().summary["transit_time"]["M"] / 60 == pytest.approx(
        62.19, abs=0.005
    )
    line = ef.Line(0, 10, spacing=0.2, edges={"left": 1.0, "right": "absorbing"})
    early, late = (ef.simulate(mover(diffusion={"u": 2}), line, until=until) for until in (5, 100))
    assert late.summary["transit_time"]["u"] == pytest.approx(25)
    assert early.summary["transit_time"] is None
    assert any("steady" in text for text in early.warnings)
