import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.space import Grid
from epifront.stochastic import Replicates

CROWDED_TOWN = {"S": "2000 + 18000 * exp(-x^2 / 50)"}


def walkers(domain, sir, until, runs=1, start=None, **movement):
    """Infectives who neither infect nor recover; their mean number in each cell at the end."""
    found = ef.simulate_stochastic(
        sir(0.0, 0.0, **movement), domain, until=until, runs=runs, seed=1, **(start or {})
    )
    assert found.summary["balance_error"] == 0
    return found.grid, found.data["I"][-1].values * found.grid.sizes


@pytest.mark.parametrize(("count", "runs"), [(50, 200), (1_000_000, 1)])
def test_walkers_drift_and_spread_as_they_should(sir, count, runs):
    domain = ef.Plane((-10.25, 14.25), (-12.25, 10.25), spacing=0.5)
    start = {"background": {"S": 4 * count}, "introductions": [ef.Introduction([0, 0], count)]}
    grid, heads = walkers(domain, sir, 2, runs, start, diffusion={"I": 1}, advection={"I": [2, -1]})
    error = 4 / np.sqrt(count * runs)
    assert heads.sum() == pytest.approx(count)
    for position, centre in ((grid.x, 4), (grid.y[:, None], -2)):
        assert (heads * position).sum() / count == pytest.approx(centre, abs=2 * error)
        assert (heads * (position - centre) ** 2).sum() / count == pytest.approx(4, abs=6 * error)


def hop_rates(cells, edge=1):
    """Along one axis, with an absorbing lower edge if `edge` is 3: the value is held half a cell away."""
    matrix = np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)
    matrix[0, 0], matrix[-1, -1] = -edge, -1
    return matrix


def test_strides_of_many_hops_keep_the_law_of_the_walk_beside_edges(sir, fit_of):
    domain = ef.Plane((0, 60), (0, 48), spacing=1, edges={"left": "absorbing"})
    start = {
        "background": {"S": "200 * (max(abs(x - 15.5), abs(y - 3.5)) < 0.5)"},
        "initial": {"I": "x > 59"},
    }
    model = sir(0.0, 0.0, diffusion={"S": 10})
    found = ef.simulate_stochastic(model, domain, until=10, step=0.1, runs=200, seed=1, **start)
    law = np.outer(expm(100 * hop_rates(48))[3], expm(100 * hop_rates(60, 3))[15]).ravel()
    heads = np.rint(200 * found.data["S"][-1].values).astype(int).ravel()
    samples = np.repeat(np.arange(law.size + 1), [*heads, 40_000 - heads.sum()])
    assert fit_of(samples, np.append(law, 1 - law.sum())) > 0.001
    assert found.summary["balance_error"] == 0


def test_no_stride_passes_over_a_cell_that_it_would_be_the_first_to_reach(sir):
    """Against walkers who are followed hop by hop. Each half of a step of 0.1 is a stride of 4 hops."""
    random, runs, count, half = np.random.default_rng(1), 60, 300, 75
    domain = ef.Plane((-half - 0.5, half + 0.5), (-half - 0.5, half + 0.5), spacing=1)
    start = {"background": {"S": count}, "introductions": [ef.Introduction([0, 0], count)]}
    model = sir(0.0, 0.0, diffusion={"I": 15})
    found = ef.simulate_stochastic(model, domain, until=10, step=0.1, runs=runs, seed=1, **start)
    places, seen = np.full((2, runs, count), half), np.zeros((runs, 2 * half + 1, 2 * half + 1), bool)
    for _ in range(800):
        way = np.minimum(random.integers(16, size=(runs, count)) // 3, 4)
        places += np.array([[1, -1, 0, 0, 0], [0, 0, 1, -1, 0]])[:, way]
        places = places.clip(0, 2 * half)
        seen[np.arange(runs)[:, None], *places] = True
    visited = seen.sum(axis=(1, 2))
    error = visited.std() * np.sqrt(2 / runs)
    assert found.field("chance_reached").sum() == pytest.approx(visited.mean(), abs=3.5 * error)


def test_held_and_absorbing_edges_make_a_straight_profile(sir):
    domain = ef.Line(0, 2, spacing=0.25, edges={"left": {"I": 4000}, "right": "absorbing"})
    grid, heads = walkers(domain, sir, 5, 100, diffusion={"I": 1})
    assert heads == pytest.approx(1000 * (1 - grid.x / 2), abs=11)


def test_drift_carries_walkers_round_a_periodic_line(sir):
    domain, start = (
        ef.Line(0, 10, spacing=0.1, edges="periodic"),
        {"initial": {"I": "1e5 * (abs(x - 8) < 0.2)"}},
    )
    grid, heads = walkers(
        domain, sir, 7, start=start, diffusion={"I": 0.06}, advection={"I": "1.0 * (t < 5)"}
    )
    assert heads @ grid.x / heads.sum() == pytest.approx(3, abs=0.03)


def test_diffusion_may_depend_on_the_state(sir):
    domain = ef.Line(-4, 4, spacing=0.2)
    start = {"initial": {"I": "1e5 * max(0, 1 - x^2)"}}
    grid, heads = walkers(domain, sir, 1, start=start, diffusion={"I": "I / 1e5"})
    # Barenblatt's solution widens as (1 + 6t)^(1/3).
    assert heads @ grid.x**2 / heads.sum() == pytest.approx(7 ** (2 / 3) / 5, rel=0.03)


def test_nobody_crosses_water(sir):
    class Islands(ef.Plane):
        def grid(self, spacing):
            cells = super().grid(spacing)
            land, walls = np.ones(cells.shape, dtype=bool), (np.zeros((8, 7), bool), np.zeros((7, 8), bool))
            land[5], walls[0][:, 3] = False, True
            return Grid("plane", cells.x, cells.dx, cells.y, cells.dy, land, walls)

    start = {"background": {"S": 1e4}, "introductions": [ef.Introduction([1.5, 1.5], 1e4)]}
    _, heads = walkers(Islands((0, 8), (0, 8), spacing=1), sir, 30, start=start, diffusion={"I": 1})
    assert heads[:5, :4].sum() == 1e4
    assert heads[:5, :4] == pytest.approx(500, abs=90)


@pytest.mark.parametrize(
    ("more", "runs"),
    [
        ({"diffusion": {"I": 1}, "advection": {"I": -1}}, 3000),
        ({"infection": "beta * S * K(I)", "kernels": {"K": {"shape": "laplace", "sd": 3}}}, 300),
    ],
)
def test_runs_take_off_as_often_as_the_map_says(sir, share_near, more, runs):
    model, start = sir(1e-4, 0.5, **more), [ef.Introduction(9.5)]
    found = ef.risk(
        model, ef.Line(-15, 20, spacing=1), background=CROWDED_TOWN, introductions=start, runs=runs, seed=1
    )
    assert 0.3 < found.major_outbreak < 0.45
    assert found.summary["simulated"]["large_outbreak"]["chance"] == share_near(found.major_outbreak, runs)


def test_busy_births_do_not_bias_the_take_off(share_near):
    flows = ["S -> I : 2 * S * I / (S + I)", "I -> : I", "-> S : 1e4", "S -> : S"]
    outbreak = Outbreak(ef.Model(flows, infected=["I"]), None, {"S": 1e4}, {"I": 1})
    outcomes = Replicates(outbreak, Settings(50), 1, exact=False, brief=True, enough_cases=100).run(10_000)
    assert (outcomes.cases > 100).mean() == share_near(0.5, 10_000)
    assert not outcomes.imbalance.any()


def test_a_crowd_follows_the_densities(sir):
    model, domain = sir(1e-6, 0.5, diffusion={"I": 1}), ef.Line(0, 60, spacing=0.5)
    start = {"background": {"S": 1e6}, "initial": {"I": "1e4 * exp(-x^2 / 8)"}, "until": 15}
    runs, certain = (
        ef.simulate_stochastic(model, domain, runs=4, seed=1, **start),
        ef.simulate(model, domain, **start),
    )
    assert runs.summary["cases"] == pytest.approx(certain.summary["cases"], rel=0.01)
    assert runs.summary["minimum"] == runs.summary["balance_error"] == 0


def test_a_front_of_individuals_is_a_little_slower_than_one_of_densities(sir):
    start = {"background": {"S": 1e6}, "introductions": [ef.Introduction(2, 100)]}
    runs = ef.simulate_stochastic(
        sir(1e-6, 0.5, diffusion={"I": 1}), ef.Line(0, 120), until=70, runs=4, seed=1, **start
    )
    assert 0.92 < runs.summary["front"]["speed"] / np.sqrt(2) < 1


def test_first_arrival_is_the_first_passage_of_a_walker(sir, share_near):
    outbreak = Outbreak(
        sir(0.0, diffusion={"I": 1}), ef.Line(-6, 4, spacing=0.1), {"S": 10}, {}, [ef.Introduction(0.05)]
    )
    job = Replicates(outbreak, Settings(30), 1, brief=True, watch=lambda grid: [grid.x > 1, grid.x > 2])
    reached = np.isfinite(pickle.loads(pickle.dumps(job)).run(3000).arrivals).mean(axis=0)
    assert reached.tolist() == [share_near(np.exp(-1), 3000), share_near(np.exp(-2), 3000)]


def test_replicates_in_space_are_independent_of_their_company(sir, monkeypatch):
    def run(threads):
        monkeypatch.setenv("EPIFRONT_THREADS", str(threads))
        return ef.simulate_stochastic(
            sir(0.4, diffusion={"S": 0.1, "I": 1}),
            ef.Plane((0, 8), (0, 8), spacing=1),
            background={"S": "5.3 + x / 7"},
            introductions=[ef.Introduction([2, 2], 12), ef.Introduction([6, 6], 2, time=1)],
            interventions=[ef.Intervention(0.5, move="S -> R", share=0.7, region=ef.Disc([6, 6], 2))],
            until=3,
            runs=24,
            seed=3,
        )

    one, three = run(1), run(3)
    assert one.data.identical(three.data)
    assert (one.replicate(13).outcomes.curves[0] == one.outcomes.curves[13]).all()
    assert (one.outcomes.curves[..., :3].sum(axis=2) == round(64 * (5.3 + 4 / 7))).all()
    assert (one.outcomes.introduced == 14).all()
    assert any("cell holds only" in text for text in one.warnings)


def test_a_far_off_intervention_leaves_each_replicates_early_luck_alone(sir):
    def cases(*interventions):
        start = {"background": {"S": 100}, "introductions": [ef.Introduction(2)], "until": 2}
        domain = ef.Line(0, 60, spacing=1)
        model = sir(0.02, diffusion={"I": 1})
        return ef.simulate_stochastic(
            model, domain, interventions=interventions, runs=30, seed=1, **start
        ).outcomes.cases

    assert (cases(ef.Intervention(move="S -> R", share=0.5, region="x > 50")) == cases()).all()
    assert np.ptp(cases()) > 5


def test_steps_follow_walkers_through_fine_stripes():
    model = ef.Model(["-> I : 0.6 * (x < 1) * I", "I -> : 0.25 * I"], infected=["I"], diffusion={"I": 2})
    ring = ef.Line(0, 2, spacing=0.1, edges="periodic")
    runs = ef.simulate_stochastic(model, ring, initial={"I": 10_000}, until=30, runs=4, seed=1)
    growth = 0.05 + 0.6**2 / (48 * 2)  # the mean, and the stripes' first correction to it
    assert runs.summary["totals"]["I"] == pytest.approx(20_000 * np.exp(30 * growth), rel=0.05)


def test_steps_follow_quick_jumps_between_habitats():
    model = ef.Model(
        ["-> I : 0.6 * (x < 1) * I", "I -> : 0.25 * I"],
        infected=["I"],
        kernels={"K": {"shape": "gaussian", "sd": 2}},  # so wide that jumps land anywhere
        dispersal={"I": {"kernel": "K", "rate": 8}},
    )
    ring = ef.Line(0, 2, spacing=0.25, edges="periodic")
    runs = ef.simulate_stochastic(model, ring, initial={"I": 10_000}, until=30, runs=2, seed=1)
    growth = 0.05 - 4 + np.hypot(4, 0.3)
    assert runs.summary["totals"]["I"] == pytest.approx(20_000 * np.exp(30 * growth), rel=0.05)
