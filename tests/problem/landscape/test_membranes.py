"""Obstacles and habitat preference, against closed forms."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

import epifront as ef
from epifront.cautions import coded
from epifront.problem import Problem, Settings
from epifront.problem.landscape.cautions import gaps_of

WALKERS = ef.Model(infected=["I"], parameters={"kappa": 0.1, "D": 2, "v": 0}, diffusion={"I": "D"})
DRIFTERS = WALKERS.replace(advection={"I": "v"}).with_parameters(v=0.3)
SIR = ef.catalogue("sir-diffusion")
HELD = {"left": 1, "right": 0}
FENCE = ef.Obstacle(at=4.3, permeability="kappa")


def square(spacing, method="grid", **more):
    return ef.Plane([0, 10], [0, 10], spacing=spacing, method=method, **more)


def ring(radius=3.0, corners=200):
    points = [
        (5 + radius * math.cos(a), 5 + radius * math.sin(a)) for a in np.arange(corners) * math.tau / corners
    ]
    return [*points, points[0]]


def slowest_rate(domain, *obstacles):
    """At which diffusion evens out the domain."""
    problem = Problem.of(ef.Outbreak(WALKERS, domain, obstacles=obstacles), Settings(1), domain.spacing)
    root, generator = np.sqrt(problem.cells.sizes), problem.links("I", problem.inputs.at(0)).generator
    matrix = sparse.diags_array(root) @ -generator @ sparse.diags_array(1 / root)
    return eigsh(((matrix + matrix.T) / 2).tocsc(), 2, sigma=-1e-6)[0].max()


def last(result, name="I"):
    return result.data[name].isel(time=-1)


@pytest.mark.parametrize("spacing", [0.5, 0.25, 0.1, None])
def test_the_steady_flux_through_a_membrane(spacing):
    line = ef.Line(0, 10, spacing=spacing, edges=HELD)
    summary = ef.simulate(WALKERS, line, obstacles=[FENCE], until=200).summary
    assert summary["totals"]["I"] == pytest.approx(4.53333, rel=0.003)
    assert summary["totals"]["I"] / summary["transit_time"]["I"] == pytest.approx(1 / 15, rel=1e-5)


def test_drift_heaps_up_before_a_membrane():
    """On each side u = J/v + A exp(vx/D), and J is κ times the jump."""
    left, right = math.exp(0.15 * 4.3), math.exp(-0.15 * 5.7)
    flux = 0.1 * left / (1 + 0.1 / 0.3 * (left - right))
    line = ef.Line(0, 10, spacing=0.1, edges=HELD)
    summary = ef.simulate(DRIFTERS, line, obstacles=[FENCE], until=300).summary
    assert summary["totals"]["I"] / summary["transit_time"]["I"] == pytest.approx(flux, rel=0.01)


def test_a_round_fence_on_a_radial_domain():
    inside, outside = math.pi * 4.3**2, math.pi * (100 - 4.3**2)
    fence = replace(FENCE, permeability=1e-4)
    expected = 1e-4 * math.tau * 4.3 * (1 / inside + 1 / outside)
    assert slowest_rate(ef.Radial(0, 10, spacing=0.5), fence) == pytest.approx(expected, rel=0.01)


def test_parallel_fences_slow_a_front():
    model = ef.Model(["-> I : 0.5 * I * (1 - I)"], infected=["I"], diffusion={"I": 1})
    fences = [ef.Obstacle(at=list(range(5, 300, 5)), permeability=0.1)]
    result = ef.simulate(
        model, ef.Line(0, 300, spacing=0.3), initial={"I": "x < 3"}, obstacles=fences, until=250
    )
    assert result.summary["front"]["speed"] == pytest.approx(0.980445, rel=0.007)


@pytest.mark.parametrize(
    ("method", "spacing", "within"), [("grid", 0.5, 0.01), ("grid", 0.2, 0.01), ("mesh", 0.25, 0.02)]
)
def test_two_areas_even_out_by_the_length_of_their_fence_at_any_angle(method, spacing, within):
    for angle in np.radians([0, 10, 30, 45]):
        fence = ef.Obstacle(line=[[5 - 5 * np.tan(angle), 0], [5 + 5 * np.tan(angle), 10]], permeability=1e-3)
        expected = 1e-3 * 10 / np.cos(angle) * 2 / 50
        assert slowest_rate(square(spacing, method), fence) == pytest.approx(expected, rel=within)


def test_a_line_that_winds_within_a_cell_counts_in_full():
    teeth = np.column_stack([5.03 + 0.05 * (np.arange(201) % 2), np.linspace(0, 10, 201)]).tolist()
    found = slowest_rate(square(0.5), ef.Obstacle(line=teeth, permeability=1e-3))
    assert found == pytest.approx(1e-3 * 10 * math.sqrt(2) * 2 / 50, rel=0.01)


@pytest.mark.parametrize("width", [0.01, 0.15])
@pytest.mark.parametrize(
    ("method", "spacing", "within"),
    [("grid", 1, 0.06), ("grid", 0.2, 0.06), ("mesh", 0.5, 0.06), ("mesh", 0.25, 0.1)],
)
def test_a_gap_narrower_than_a_cell_leaks_like_a_slit(width, method, spacing, within):
    """A slit in a channel W wide has the resistance (2/π) ln(1/sin(πw/2W)), and each room adds a third of its own."""
    halves = [ef.Obstacle(line=[[5.1, 5 + side * width / 2], [5.1, 5 + side * 5]]) for side in (-1, 1)]
    resistance = 2 / math.pi * -math.log(math.sin(math.pi * width / 20)) + 2 * 0.5 / 3
    assert slowest_rate(square(spacing, method), *halves) == pytest.approx(
        2 * (2 / 50) / resistance, rel=within
    )


def test_gaps_are_found_named_and_shut():
    lines = [
        [[5, 0.2], [5, 4]],
        [[5, 4.5], [5, 10]],
        [[1, 7], [5.3, 7]],
    ]  # the last overshoots, which is no gap
    outbreak = ef.Outbreak(
        WALKERS, square(0.5), {}, {"I": "x < 2"}, obstacles=[ef.Obstacle(line=each) for each in lines]
    )
    assert sorted(gap.width for gap in gaps_of(outbreak)) == pytest.approx([0.2, 0.5, 1], abs=1e-3)
    leaky = ef.simulate(outbreak, until=5)
    assert "0.2 km wide, at [5, 0.1]" in coded(leaky.warnings, "obstacle-gap")[0]
    assert last(leaky).sel(x=slice(5, None)).min() > 1e-3
    shut = ef.simulate(
        replace(outbreak, obstacles=[ef.Obstacle(line=each, close_gaps=0.6) for each in lines[:2]]), until=5
    )
    assert not last(shut).sel(x=slice(5, None)).any() and not coded(shut.warnings, "obstacle-gap")


@pytest.mark.parametrize("method", ["grid", "mesh"])
@pytest.mark.parametrize("seed", range(3))
def test_a_closed_ring_lets_exactly_nothing_out(method, seed):
    """With drift, a start that fills it, a seed just within it, and a spur that all but touches it."""
    random = np.random.default_rng(seed)
    fences = [ef.Obstacle(line=ring()), ef.Obstacle(line=[[8.02, 5], [10, 5.3]])]
    angle, domain = random.uniform(0, math.tau), square(random.uniform(0.3, 0.5), method)
    seeded = ef.Introduction([5 + 2.98 * math.cos(angle), 5 + 2.98 * math.sin(angle)])
    filled = {"I": "(x - 5)^2 + (y - 5)^2 < 2.99^2"}
    found = last(
        ef.simulate(DRIFTERS, domain, initial=filled, introductions=[seeded], obstacles=fences, until=5)
    )
    outside = np.hypot(found.x - 5, found.y - 5) > 3
    assert found.sum() > 0 and not found.where(outside, 0).any()


def test_a_fence_leaves_no_mark_on_even_ground_in_a_meshs_results():
    result = ef.simulate(
        WALKERS, square(0.4, "mesh"), initial={"I": 1}, obstacles=[ef.Obstacle(line=ring())], until=1
    )
    assert last(result).values == pytest.approx(1, abs=0.1)
    assert last(result).mean() == pytest.approx(1)


def test_a_fence_from_coast_to_coast_leaves_no_way_round():
    import shapely

    for spacing in (0.7, 1.0, 1.9):
        island = ef.Map([2.91, 39.72], radius=8, spacing=spacing)
        ends = shapely.get_coordinates(island.land.intersection(shapely.LineString([(-3, -20), (9, 20)])))
        fence = ef.Obstacle(line=np.column_stack(island.to_lonlat(*ends.T)).tolist())
        assert abs(slowest_rate(island, fence)) < 1e-12


def test_a_fence_on_a_periodic_edge():
    line = ef.Line(0, 10, spacing=0.5, edges="periodic")
    fences = ef.Obstacle(at=[0.1, 5], permeability=1e-4)
    assert slowest_rate(line, fences) == pytest.approx(2e-4 * 2 / 5, rel=0.01)


def test_individuals_cross_at_the_permeability_and_only_while_it_stands():
    """Two stirred rooms of 1 even out at the rate 2κ."""
    fence = ef.Obstacle(at=1, permeability=0.01, until=20)
    crowd = ef.Outbreak(
        WALKERS, ef.Line(0, 2, spacing=0.25), initial={"I": "400 * (x < 1)"}, obstacles=[fence]
    )
    for result in (
        ef.simulate_stochastic(crowd, until=30, save_every=10, runs=20, seed=1),
        ef.simulate(crowd, until=30, save_every=10),
    ):
        beyond = result.data["I"].sel(x=slice(1, None)).mean("x") / 400
        assert beyond.values[2:] == pytest.approx([(1 - math.exp(-0.4)) / 2, 0.5], abs=0.015)


def test_risk_within_a_ring_knows_nothing_of_the_ground_outside():
    model = SIR.with_parameters(beta="0.5 * (x < 4)")
    found = ef.risk(model, ef.Line(0, 10, spacing=0.25), background={"S": 100}, obstacles=[ef.Obstacle(at=4)])
    assert found.establishment_by_type["I"][[15, 16]] == pytest.approx([0.6, 0], abs=1e-6)


def test_a_permeability_is_fitted_filtered_and_swept():
    line, days = ef.Line(0, 10, spacing=0.5), np.arange(2.0, 14, 2)
    truth = ef.Outbreak(WALKERS, line, initial={"I": "100 * (x < 4)"}, obstacles=[replace(FENCE, at=4)])
    beyond = ef.simulate(truth, until=12, save_every=2).data["I"].sel(x=slice(4, None)).sum("x") / 2
    table = pd.DataFrame({"t": days, "beyond": beyond.values[1:], "within": 400 - beyond.values[1:]})
    data = [
        ef.Data(table, time="t", value=name, observes=f"I * ({side})", kind="prevalence")
        for name, side in (("beyond", "x > 4"), ("within", "x < 4"))
    ]
    guess = replace(truth, model=WALKERS.with_parameters(kappa=0.2))
    assert ef.fit(guess, free=["kappa"], starts=1, data=data).estimates["kappa"] == pytest.approx(
        0.1, rel=0.01
    )
    followed = ef.assimilate(
        guess,
        drift={"kappa": 0.01},
        spread={"kappa": 0.7},
        error=0.02,
        members=20,
        leads=[],
        horizon=1,
        data=data,
    )
    assert followed.summary["estimates"]["kappa"] == pytest.approx(0.1, rel=0.2)
    held = replace(truth, domain=ef.Line(0, 10, spacing=0.5, edges=HELD), initial={})
    swept = ef.sweep(
        held, of="run", vary={"obstacle[0].permeability": [0, 0.1]}, answers="totals.I", until=200, workers=1
    )
    assert [swept.summary["answers"]["totals.I"][end] for end in ("lowest", "highest")] == pytest.approx(
        [4, 13 / 3], rel=1e-3
    )


def test_what_obstacles_cannot_do_is_said():
    with pytest.raises(ef.InputError, match="follows the front cannot take obstacles"):
        ef.simulate(WALKERS, ef.Line(0, 10, follow_front=True), obstacles=[FENCE], until=1)
    assert any(
        "obstacles are left out" in each for each in ef.simulate(WALKERS, obstacles=[FENCE], until=1).warnings
    )
    astray = ef.simulate(WALKERS, square(1), obstacles=[ef.Obstacle(line=[[20, 0], [20, 9]])], until=1)
    assert coded(astray.warnings, "idle-obstacle")


def test_the_built_in_rivers_are_an_obstacle():
    loire = ef.Map([1.9, 47.9], radius=25, spacing=2, population=False)
    assert slowest_rate(loire, ef.Obstacle("rivers", permeability=1e-3)) < 0.05 * slowest_rate(loire)


CHOOSY = ef.Model(infected=["I"], ecological_diffusion={"I": "0.5 + 1.5 * (x > 4)"})


@pytest.mark.parametrize(
    ("domain", "question"),
    [
        (ef.Line(0, 10, spacing=0.5), "simulate"),
        (ef.Line(0, 10, spacing=0.5, edges="periodic"), "simulate"),
        (square(0.5), "simulate"),
        (square(0.5, "mesh"), "simulate"),
        (ef.Line(0, 10, spacing=0.5), "simulate_stochastic"),
    ],
)
def test_ecological_diffusion_settles_to_the_inverse_of_the_motility(domain, question):
    chance = {"runs": 10, "seed": 1} if question == "simulate_stochastic" else {}
    found = last(getattr(ef, question)(CHOOSY, domain, initial={"I": 400}, until=150, **chance))
    ratio = found.sel(x=slice(0.5, 3)).mean() / found.sel(x=slice(5, 9.5)).mean()
    assert ratio == pytest.approx(4, rel=0.05 if chance else 2e-3)


def test_ecological_diffusion_follows_its_closed_form():
    """With D = x², the flux is 0 at both ends of [1, e] for the mode x^(−3/2) (cos(π ln x) − sin(π ln x)/2π)."""
    mode = "x^(-1.5) * (cos(pi * log(x)) - sin(pi * log(x)) / (2 * pi))"
    model = CHOOSY.replace(ecological_diffusion={"I": "x^2"})
    found = last(
        ef.simulate(model, ef.Line(1, math.e, spacing=0.02), initial={"I": f"3 / x^2 + {mode}"}, until=0.1)
    )
    x, fading = found.x.values, math.exp(-0.1 * (math.pi**2 + 0.25))
    expected = 3 / x**2 + fading * x**-1.5 * (
        np.cos(np.pi * np.log(x)) - np.sin(np.pi * np.log(x)) / math.tau
    )
    assert found.values == pytest.approx(expected, abs=1e-3)


def test_displacement_is_movement_and_not_culling_or_death():
    def warned(model, hosts, **more):
        seed = [ef.Introduction(1.0)]
        result = ef.simulate(
            model, ef.Line(0, 10, spacing=0.5), background={"S": hosts}, introductions=seed, until=80, **more
        )
        return coded(result.warnings, "hosts-displaced")

    cull = [ef.Intervention(1, move="S ->", share=0.5, region="x > 5")]
    assert not warned(SIR.with_parameters(D=1e-4), 100, interventions=cull)
    dying = ef.Model(
        ["S -> I : 0 * S * I", "S -> : 0.01 * S"], infected=["I"], diffusion={"S": "D"}, parameters={"D": 9}
    )
    assert not warned(dying, 100)
    leaps = {"kernels": {"K": {"shape": "gaussian", "sd": 3}}, "dispersal": {"S": {"kernel": "K", "rate": 1}}}
    assert warned(ef.Model(["S -> I : 0 * S * I"], infected=["I"], **leaps), "100 * (x < 5)")
    assert "50% of the hosts" in warned(dying.replace(flows=dying.written["flows"][:1]), "100 * (x < 5)")[0]


def test_displacement_by_chance_is_more_than_the_noise_of_a_walk():
    walking = ef.Model(["S -> I : 0 * S * I"], infected=["I"], diffusion={"S": 9})

    def warned(hosts, runs):
        line = ef.Line(0, 10, spacing=0.5)
        result = ef.simulate_stochastic(walking, line, background={"S": hosts}, until=20, runs=runs, seed=1)
        return coded(result.warnings, "hosts-displaced")

    assert not warned(20, 1)
    assert float(re.search(r"(\d+)%", warned("100 * (x < 5)", 10)[0])[1]) == pytest.approx(50, abs=3)
