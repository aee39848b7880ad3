"""Thresholds and risk on networks, against small matrices worked by hand."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import fsolve

import epifront as ef

RATES = np.array([[0, 0.02, 0], [0.05, 0, 0.03], [0.004, 0, 0]])
PEOPLE = {"background": {"S": "people"}}


def radius(beta=(0.5, 0.5, 0.5), b=2.0, contacts=RATES, moves=RATES, caught=1.0):
    new = np.reshape(caught, (-1, 1)) * (np.diag(beta) + b * contacts.T)
    losses = np.diag(0.2 + moves.sum(axis=1)) - moves.T
    return np.linalg.eigvals(new @ np.linalg.inv(losses)).real.max(), np.linalg.eigvals(
        new - losses
    ).real.max()


def test_one_node_has_the_plain_models_threshold_and_risk(sir):
    model, node = sir({"commuting": "rate"}, b=0.1), ef.Network(["A"])
    found = ef.analyse(model, node, background={"S": 1000}).summary
    assert (found["r0"], found["domain"]["growth_rate"], found["critical_coverage"]) == pytest.approx(
        (3, 0.4, 2 / 3)
    )
    risk = ef.risk(model, node, background={"S": 1000}, introductions=[ef.Introduction("A", 2)])
    assert risk.major_outbreak == pytest.approx(1 - 1 / 9)


def test_shares_and_elasticities_are_the_slopes_of_r0(sir, towns):
    beta, nudge = np.array([0.3, 0.6, 0.6]), 1e-6
    found = ef.analyse(sir(b=2, beta="0.3 + 0.1 * x"), towns, **PEOPLE)
    r0, growth = radius(beta)

    def slope(**changed):
        return (radius(beta, **changed)[0] / r0 - 1) / nudge

    assert (found.r0, found.growth_rate) == pytest.approx((r0, growth))
    assert found.by_node["r0_alone"] == pytest.approx(beta / 0.2)
    assert found.by_node["share"] == pytest.approx(
        [slope(caught=1 + nudge * own) for own in np.eye(3)], abs=1e-5
    )
    assert found.elasticity["r0"]["m"] == pytest.approx(slope(moves=RATES * (1 + nudge)), abs=1e-5)
    assert len(found.links()) == 8
    for link in found.links():
        rates = RATES.copy()
        rates[towns.node(link["origin"]), towns.node(link["target"])] *= 1 + nudge
        changed = {"contacts" if link["kind"] == "contact" else "moves": rates}
        assert link["elasticity"] == pytest.approx(slope(**changed), abs=1e-5)
    assert "moving-hosts" in {each.code for each in found.warnings}


def test_dated_movements_count_at_their_mean_rate(sir):
    moves = {
        "from": ["A", "B"] * 10,
        "to": ["B", "A"] * 10,
        "day": np.repeat(7 * np.arange(10), 2),
        "count": [70] * 20,
    }
    herds = ef.Network({"name": ["A", "B"], "x": [1, 0]}, [[0, 1e-30], [0, 0]], movements=moves)
    found = ef.analyse(sir(beta="0.5 * x"), herds, background={"S": 100})
    assert found.r0 == pytest.approx(radius([0.5, 0], 0, np.zeros((2, 2)), 0.1 * (1 - np.eye(2)))[0])


def test_risk_by_node_solves_the_branching_process(sir, towns):
    beta = np.array([0.1, 0.4, 0.4])

    def change(p):
        return (1 - p) * (beta * p + 2 * RATES @ p) - 0.2 * p + 3 * (RATES @ p - RATES.sum(axis=1) * p)

    found = ef.risk(sir(b=2, m=3, beta="0.1 + 0.1 * x"), towns, **PEOPLE)
    assert [each["establishment"] for each in found.places()] == pytest.approx(fsolve(change, np.ones(3)))
    assert found.data["establishment"].dims == ("node",)


def test_large_networks_are_solved_by_iteration(sir):
    count, random = 2_000, np.random.default_rng(5)
    ends = np.tile(np.arange(count), 3), np.concatenate([random.permutation(count) for _ in range(3)])
    network = ef.Network(range(count), sparse.coo_array((np.full(3 * count, 0.01), ends)))
    model = sir(b=2)  # each node has links of 0.03 in and out, so all are alike
    assert ef.analyse(model, network, background={"S": 100}).r0 == pytest.approx(0.56 / 0.2, rel=1e-4)
    assert ef.risk(model, network, background={"S": 100}).establishment == pytest.approx(1 - 0.2 / 0.56)


def test_groups_on_a_network_give_the_plain_groups_numbers(towns):
    model = ef.Model(
        ["S -> I : beta * S * C(I / N)", "I -> R : gamma * I"],
        infected=["I"],
        groups=["young", "old"],
        contacts={"C": [[3, 1], [0.5, 1]]},
        definitions={"N": "S + I + R"},
        parameters={"beta": 0.1, "gamma": 0.2},
        migration=dict.fromkeys("SIR", (2, 0.5)),
    )
    alike = ef.Network(["A", "B"], [[0, 0.1], [0.1, 0]])
    start = {"background": {"S": [300, 700]}, "initial": {"I": [1, 0]}}
    whole = ef.analyse(model, alike, **start)
    assert whole.r0 == pytest.approx(0.5 * (2 + 1.5**0.5))
    assert sum(whole.by_group.values()) == pytest.approx(1)
    plain, run = (ef.simulate(model, domain, until=80, **start) for domain in (None, alike))
    for name, own in plain.summary["by_group"].items():
        assert run.summary["by_group"][name]["attack_rate"] == pytest.approx(own["attack_rate"], rel=1e-6)
    assert run.data["I"].dims == ("time", "group", "node")
    runs = ef.simulate_stochastic(model, alike, until=80, runs=5, seed=1, **start)
    assert runs.data["I"].dims == ("time", "group", "node")
    assert runs.summary["balance_error"] == 0


def test_sweeps_and_refusals(sir, towns):
    outbreak = ef.Outbreak(sir(b=2), towns, **PEOPLE)
    found = ef.sweep(outbreak, vary={"b": [1, 3]})
    assert found["r0"].values == pytest.approx([radius(b=b)[0] for b in (1, 3)])
    with pytest.raises(ef.InputError, match="cannot take"):
        ef.wave(outbreak)
    with pytest.raises(ef.InputError, match="cannot take"):
        ef.barrier(outbreak, coverage=0.9)
