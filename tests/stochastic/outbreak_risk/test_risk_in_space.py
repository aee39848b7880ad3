import numpy as np
import pytest
from scipy.integrate import solve_bvp

import epifront as ef

TOWN = {"S": "20 + 180 * exp(-x^2 / 50)"}


def hosts(x):
    return 20 + 180 * np.exp(-(x**2) / 50)


def at(found, x, name="establishment"):
    return np.interp(x, found.grid.x, found.data[name])


def test_the_example_gives_the_known_chances():
    scenario = ef.load_scenario("risk-map")
    found = ef.risk(
        scenario.model, scenario.domain, background=scenario.background, introductions=scenario.introductions
    )
    assert at(found, [0, 5, 10, 15]) == pytest.approx([0.743185, 0.588770, 0.154978, 0.012946], abs=3e-6)
    assert found.major_outbreak == pytest.approx(0.588770, abs=3e-6)


def test_drift_and_uneven_diffusion_enter_as_the_adjoint():
    flows = ["S -> E : 0.01 * S * I", "E -> I : E", "E -> : 0.2 * E", "I -> : 0.5 * I"]
    movement = {"diffusion": {"E": 0.5, "I": "1 + 0.5 * sin(x / 3)"}, "advection": {"I": "0.6 + x / 50"}}
    found = ef.risk(ef.Model(flows, infected=["E", "I"], **movement), ef.Line(-20, 20), background=TOWN)

    def slopes(x, y):
        e, e_flux, i, i_flux = y
        i_slope = i_flux / (1 + 0.5 * np.sin(x / 3))
        growth = 0.01 * hosts(x) * e * (1 - i) - 0.5 * i
        return [e_flux / 0.5, 1.2 * e - i, i_slope, -(0.6 + x / 50) * i_slope - growth]

    x = np.linspace(-20, 20, 81)
    guess = np.outer([0.7, 0, 0.7, 0], np.exp(-(x**2) / 200))
    expected = solve_bvp(
        slopes, lambda a, b: [a[1], a[3], b[1], b[3]], x, guess, tol=1e-7, max_nodes=9000
    ).sol(x)
    assert at(found, x) == pytest.approx(expected[0], abs=1e-4)
    assert at(found, x, "establishment_I") == pytest.approx(expected[2], abs=1e-4)
    assert at(found, -10) > 1.5 * at(found, 10)


@pytest.mark.parametrize("rate", ["beta * S * K(I)", "beta * S * K(100 * I / (S + I))", "beta * I * K(S)"])
def test_kernels_weigh_the_hosts_at_the_right_end(sir, rate):
    model = sir(0.01, 0.5, rate, kernels={"K": {"shape": "gaussian", "sd": 3}})
    found = ef.risk(model, ef.Line(-25, 25, spacing=0.25), background=TOWN)
    x = found.grid.x
    kernel = np.exp(-((x[:, None] - x) ** 2) / 18) * 0.25 / np.sqrt(18 * np.pi)
    births = 0.01 * kernel * hosts(x)
    if "100" in rate:
        births *= 100 / hosts(x)[:, None]
    elif "K(S)" in rate:
        births = np.diag(births.sum(axis=1))
    p = np.ones_like(x)
    for _ in range(3000):
        p = births @ p / (0.5 + births @ p)
    assert found.establishment == pytest.approx(p, abs=1e-4)


def test_a_patch_with_deadly_edges_has_a_critical_size(sir):
    def highest(width):
        domain = ef.Line(0, width, edges="absorbing")
        return ef.risk(sir(0.02, diffusion={"I": 1}), domain, background={"S": 100}).establishment.max()

    assert highest(0.99 * np.pi) == 0
    # Just above it, the first mode's amplitude is 3π/8 of the growth rate over the birth rate.
    assert highest(1.01 * np.pi) == pytest.approx(3 * np.pi / 16 * (1 - 1.01**-2), rel=0.01)


def test_a_round_town_is_the_same_on_a_plane_and_on_rings(sir):
    model = sir(0.01, 0.5, diffusion={"I": 1})
    rings = ef.risk(model, ef.Radial(0, 30), background=TOWN)
    town = {"S": "20 + 180 * exp(-(x^2 + y^2) / 50)"}
    plane = ef.risk(model, ef.Plane((0, 30), (0, 24), spacing=0.4), background=town)
    distance = np.hypot(plane.grid.x, plane.grid.y[:, None])
    assert plane.establishment == pytest.approx(at(rings, distance), abs=0.002)


def test_a_periodic_plane_has_no_edge(sir):
    model = sir(
        0.02,
        infection="beta * S * K(I)",
        kernels={"K": {"shape": "laplace", "sd": 1}},
        advection={"I": [1, 2]},
    )
    domain = ef.Plane((0, 8), (0, 6), spacing=0.5, edges="periodic")
    assert ef.risk(model, domain, background={"S": 100}).establishment == pytest.approx(0.5, abs=1e-6)


def test_interventions_count_if_they_stand_from_the_start(sir):
    steps = [
        ef.Intervention(move="S -> R", share=0.5, region="x > 0"),
        ef.Intervention(scale={"beta": 0.5}),
        ef.Intervention(5, move="S ->", share=1, name="late cull"),
    ]
    found = ef.risk(
        sir(0.08, diffusion={"I": 1}), ef.Line(-30, 30), background={"S": 100}, interventions=steps
    )
    assert at(found, [-25, 25]) == pytest.approx([0.75, 0.5])
    assert any("late cull" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("domain", "more", "key"),
    [
        (ef.Plane((0, 9), (0, 9), method="mesh"), {}, "domain.method"),
        (ef.Line(0, 9, follow_front=True), {}, "domain.follow_front"),
        (ef.Line(0, 9), {"taxis": {"I": {"S": 1}}}, "model.taxis"),
    ],
)
@pytest.mark.parametrize("options", [None, {"until": 1}])
def test_what_is_not_supported_is_refused_by_name(sir, domain, more, key, options):
    call = ef.simulate_stochastic if options else ef.risk
    with pytest.raises(ef.InputError) as caught:
        call(sir(0.02, **more), domain, background={"S": 100}, **(options or {}))
    assert caught.value.key == key


def test_a_net_rate_is_refused_by_name():
    model = ef.Model(["-> u : u * (1 - u / 1000)"], infected=["u"], diffusion={"u": 1})
    with pytest.raises(ef.InputError, match="u / 1000"):
        ef.risk(model, ef.Line(0, 9))


@pytest.mark.parametrize(("background", "warned"), [(TOWN, True), ({"S": 100}, False)])
def test_hosts_that_will_not_stay_where_they_are_get_a_warning(sir, background, warned):
    leaps = {"kernels": {"K": {"shape": "gaussian", "sd": 3}}, "dispersal": {"S": {"kernel": "K", "rate": 1}}}
    model = sir(0.01, 0.5, diffusion={"I": 1}, **leaps)
    found = ef.risk(model, ef.Line(-20, 20, spacing=0.5), background=background)
    assert any("Movement soon changes the density of S" in text for text in found.warnings) == warned


def test_a_fraction_of_an_infective_gets_a_warning(sir):
    model, line = sir(0.01, 0.5, diffusion={"I": 1}), ef.Line(0, 10, spacing=0.5)
    found = ef.risk(model, line, background={"S": 100}, initial={"I": "0.01 * (x < 2)"})
    assert any("only 0.02 of an individual" in text for text in found.warnings)
