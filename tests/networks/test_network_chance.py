"""Whole individuals on networks, against exact laws."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import epifront as ef

RATES = np.array([[0, 0.2, 0], [0.5, 0, 3], [0.04, 0, 0]])


def ends(model, network, runs, until, **start):
    """Each replicate's individuals, by compartment and node."""
    ensemble = ef.simulate_stochastic(model, network, until=until, runs=1, seed=1, save_every=until, **start)
    return np.array([ensemble.job(range(k, k + 1)).frames[-1] for k in range(runs)])


@pytest.mark.parametrize("count", [30, 3_000_000])
def test_migration_is_multinomial_however_long_the_step(sir, count):
    network = ef.Network({"name": list("ABC"), "people": [count, 0, 0]}, RATES)
    found = ends(sir(beta=0), network, 60, 4, background={"S": "people"}, step=4)[:, 0]
    chances = expm(4 * (RATES - np.diag(RATES.sum(axis=1))))[0]
    assert (found.sum(axis=1) == count).all()
    assert stats.chisquare(found.sum(axis=0), 60 * count * chances).pvalue > 1e-3
    assert found.var(axis=0) == pytest.approx(count * chances * (1 - chances), rel=0.55)


def test_farms_are_reached_as_the_master_equation_says(sir):
    weights = np.array([[0, 2.0, 0.2, 0], [0.1, 0, 0, 1], [0, 0, 0, 0.3], [0, 0.5, 1.5, 0]])
    states = list(itertools.product("SIR", repeat=4))
    generator = np.zeros((81, 81))
    for (row, state), node in itertools.product(enumerate(states), range(4)):
        after, rate = (
            ("I", 0.2 * weights[:, node] @ (np.array(state) == "I")) if state[node] == "S" else ("R", 0.2)
        )
        generator[row, states.index((*state[:node], after, *state[node + 1 :]))] += rate
    law = expm(8 * (generator - np.diag(generator.sum(axis=1))))[states.index(tuple("ISSS"))]
    start = {"background": {"S": 1}, "introductions": [ef.Introduction(1)]}
    runs = ef.simulate_stochastic(
        sir(m=0, b=0.2), ef.Network(range(1, 5), weights), until=8, runs=6000, seed=2, **start
    )
    assert [each["chance_reached"] for each in runs.places()] == pytest.approx(
        law @ (np.array(states) != "S"), abs=0.02
    )


def test_large_numbers_follow_the_equations(sir, towns):
    model = sir({"commuting": "rate"}, b=0.2)
    start = {"background": {"S": "1e4 * people"}, "initial": {"I": "1e-3 * S * (x == 0)"}, "until": 25}
    runs, mean = (
        ef.simulate_stochastic(model, towns, runs=4, seed=3, **start),
        ef.simulate(model, towns, **start),
    )
    assert runs.field("cases") == pytest.approx(mean.field("cases"), rel=0.01)
    assert runs.summary["balance_error"] == 0
    assert runs.data["I"].dims == ("time", "node")


def test_a_movement_is_a_hypergeometric_draw_and_takes_no_more_than_is_there(sir):
    moves = {"from": ["A", "C"], "to": ["B", "A"], "day": [1, 2], "count": [8, 5]}
    network = ef.Network(
        {"name": list("ABC"), "people": [20, 0, 2]}, [[0, 0, 0], [0, 0, 0], [1e-30, 0, 0]], movements=moves
    )
    start = {"background": {"S": "people"}, "introductions": [ef.Introduction("A", 3)], "until": 3, "seed": 4}
    runs = ef.simulate_stochastic(sir(beta=0, gamma=0), network, runs=3000, **start)
    assert runs.places()[1]["chance_reached"] == pytest.approx(
        1 - stats.hypergeom(20, 3, 8).pmf(0), abs=0.025
    )
    assert runs.data["I"][-1].values == pytest.approx([1.8, 1.2, 0], abs=0.05)
    assert (runs.data["I"] + runs.data["S"])[-1].values == pytest.approx([14, 8, 0])
    assert any("3 more individuals" in each for each in runs.warnings)
    ban = [ef.Intervention(close=0.75)]
    runs = ef.simulate_stochastic(sir(beta=0, gamma=0), network, runs=3000, interventions=ban, **start)
    assert runs.places()[1]["chance_reached"] == pytest.approx(
        0.25 * stats.hypergeom(20, 3, 8).sf(0), abs=0.025
    )


def test_steps_follow_quick_migration_between_unlike_nodes():
    network = ef.Network({"name": ["town", "fields"], "beta": [0.6, 0]}, np.array([[0, 5], [5, 0]]))
    flows = ["S -> I : beta * S * I / (S + I + R)", "I -> R : 0.25 * I"]
    model = ef.Model(flows, infected=["I"], migration={"I": 1}, layers=network.columns)
    start = {"background": {"S": 1e9}, "initial": {"I": 50_000}}
    runs = ef.simulate_stochastic(model, network, until=50, runs=4, seed=1, **start)
    expected = 50_000 * expm(50 * np.array([[0.35 - 5, 5], [5, -0.25 - 5]])).sum()
    assert runs.summary["totals"]["I"] == pytest.approx(expected, rel=0.04)
