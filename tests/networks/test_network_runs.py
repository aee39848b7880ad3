"""Deterministic runs on networks, against closed forms and SciPy's own solver."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epifront as ef

RATES = np.array([[0, 0.02, 0], [0.05, 0, 0.03], [0.004, 0, 0]])
PEOPLE = np.array([1000.0, 400, 2500])
START = {"background": {"S": "people"}, "introductions": [ef.Introduction("Aa", 5)]}


def generator(rates):
    return rates.T - np.diag(rates.sum(axis=1))


def by_scipy(rates, contacts, until, beta=0.5):
    def slopes(_, state):
        s, i, r = state = state.reshape(3, -1)
        new = s * (beta * i + contacts @ i) / (s + i + r)
        return (np.array([-new, new - 0.2 * i, 0.2 * i]) + state @ generator(rates).T).ravel()

    start = np.ravel([PEOPLE - [5, 0, 0], [5, 0, 0], [0, 0, 0]])
    return solve_ivp(slopes, (0, until), start, "DOP853", rtol=1e-11, atol=1e-12, dense_output=True).sol


def codes(result):
    return {each.code for each in result.warnings}


def test_one_node_gives_the_plain_models_numbers(sir):
    model = sir({"commuting": "rate"}, b=0.1)
    plain = ef.simulate(model, until=80, background={"S": 1000}, introductions=[ef.Introduction()]).summary
    start = {"background": {"S": 1000}, "introductions": [ef.Introduction("A")]}
    node = ef.simulate(model, ef.Network(["A"]), until=80, **start).summary
    assert node["totals"] == pytest.approx(plain["totals"], rel=1e-6)
    assert node["peak"] == pytest.approx(plain["peak"], rel=1e-3)


def test_a_chain_is_the_second_order_grid(sir):
    h, diffusion, count = 0.25, 1.5, 41
    x, rates = h * np.arange(count), (np.eye(count, k=1) + np.eye(count, k=-1)) * diffusion / h**2
    chain, mode = ef.Network({"x": x}, rates), 3 * np.pi / (count * h)
    initial = {"I": f"2 + cos({mode} * (x + {h / 2}))"}
    found = ef.simulate(sir(beta=0, gamma=0), chain, until=1, initial=initial).frame(-1)[1]
    decay = 4 * diffusion / h**2 * np.sin(mode * h / 2) ** 2
    assert found == pytest.approx(2 + np.exp(-decay) * np.cos(mode * (x + h / 2)), rel=1e-7)


def test_two_nodes_grow_at_the_eigenvalue_of_their_matrix(sir):
    pair = ef.Network({"name": ["A", "B"], "own": [0.5, 0.1]}, [[0, 0.3], [0.3, 0]])
    model = sir().replace(layers=pair.columns).with_parameters(beta="own")
    result = ef.simulate(model, pair, until=40, background={"S": 1e12}, introductions=[ef.Introduction("B")])
    matrix = np.array([[0.5 - 0.2 - 0.3, 0.3], [0.3, 0.1 - 0.2 - 0.3]])
    assert result.frame(-1)[1] == pytest.approx(expm(40 * matrix)[:, 1], rel=1e-5)


def test_migration_and_contacts_match_another_solver(sir, towns):
    result = ef.simulate(sir(migration="1 - 0.9 * river", b=2), towns, until=90, **START)
    path = by_scipy(RATES * [[1, 1, 1], [1, 1, 0.1], [1, 1, 1]], 2 * RATES.T, 90)
    assert result.frame(-1).ravel() == pytest.approx(path(90), rel=1e-6)
    assert result.summary["balance_error"] < 1e-13
    times = np.linspace(0, 90, 90_001)
    for place, infected in zip(result.places(), path(times)[3:6], strict=True):
        assert place["arrival_time"] == pytest.approx(times[np.argmax(infected >= 1)], abs=0.002)
        assert place["peak_time"] == pytest.approx(times[infected.argmax()], abs=0.01)


def test_commuters_meet_whoever_is_where_they_are(sir, towns):
    shares = 5 * RATES + np.diag(1 - 5 * RATES.sum(axis=1))
    meeting = PEOPLE[:, None] * (shares / (PEOPLE @ shares)) @ shares.T
    result = ef.simulate(sir({"commuting": "5 * rate"}, m=0, beta=0, b=0.5), towns, until=60, **START)
    assert result.frame(-1).ravel() == pytest.approx(by_scipy(0 * RATES, 0.5 * meeting, 60, 0)(60), rel=1e-6)
    assert result.frame(-1).sum(axis=0) == pytest.approx(PEOPLE, rel=1e-12)


def test_a_kernel_of_distance_is_one_within_a_node(sir, towns):
    result = ef.simulate(sir({"shape": "laplace", "scale": 2}, m=0, beta=0, b=0.4), towns, until=50, **START)
    weights = np.exp(-np.array([[0, 3, 5], [3, 0, 4], [5, 4, 0]]) / 2)
    assert result.frame(-1).ravel() == pytest.approx(by_scipy(0 * RATES, 0.4 * weights, 50, 0)(50), rel=1e-6)


def test_individuals_are_conserved_on_random_networks(sir):
    random = np.random.default_rng(1)
    for _ in range(5):
        count = random.integers(2, 30)
        rates = random.lognormal(-3, 2, (count, count)) * (random.random((count, count)) < 0.2)
        rates[0, 1] += 0.1
        moves = {"from": random.integers(1, count + 1, 50), "to": random.integers(1, count + 1, 50)}
        moves |= {"day": random.integers(0, 30, 50), "count": random.integers(1, 900, 50)}
        network = ef.Network({"people": random.lognormal(6, 2, count)}, rates, movements=moves)
        result = ef.simulate(
            sir(b=0.1), network, until=30, background={"S": "people"}, initial={"I": "0.01 * S"}
        )
        assert result.frame(-1).sum() == pytest.approx(result.summary["population"], rel=1e-12)
        assert result.summary["minimum"] >= 0


def moved(sir, network, until=10, **options):
    return ef.simulate(sir(beta=0, gamma=0), network, until=until, background={"S": "people"}, **options)


def test_links_change_by_date(sir):
    nodes = {"name": ["A", "B"], "people": [100, 0]}
    links = {"from": ["A", "B"], "to": ["B", "A"], "rate": [0.1, 0.2], "date": ["2024-02-20", "2024-03-05"]}
    result = moved(sir, ef.Network(nodes, links), start=datetime.date(2024, 3, 1))
    assert result.frame(-1)[0, 1] == pytest.approx(100 * (1 - np.exp(-0.4)) * np.exp(-1.2))
    with pytest.raises(ef.InputError, match=r"run\.start"):
        moved(sir, ef.Network(nodes, links))
    lasting = ef.Network(nodes, {"from": ["A"], "to": ["B"], "rate": [0.1], "time": [2], "until": [5]})
    assert moved(sir, lasting).frame(-1)[0, 0] == pytest.approx(100 * np.exp(-0.3))


@pytest.mark.parametrize(
    ("how", "left"),
    [
        ({"close": True}, np.zeros((3, 3))),
        ({"close": 0.75, "region": "ce"}, [[1, 1, 0.25], [1, 1, 0.25], [0.25, 1, 1]]),
        ({"close": "river"}, [[1, 1, 1], [1, 1, 0], [1, 1, 1]]),
        ({"close": "distance > 4.5"}, [[1, 1, 1], [1, 1, 1], [0, 1, 1]]),
        ({"close": [["Bé", "Aa"]]}, [[1, 0, 1], [0, 1, 1], [1, 1, 1]]),
        ({"scale": {"m": 0.5}, "region": {"county": "east"}}, [[1], [0.5], [0.5]]),
        ({"scale": {"m": 0}, "region": ["Aa", "Ce"]}, [[0], [1], [0]]),
        ({"scale": {"m": 0}, "region": ef.Disc("Aa", 3.5)}, [[0], [0], [1]]),
        ({"scale": {"m": 0}, "region": "people < 500"}, [[1], [0], [1]]),
    ],
)
def test_interventions_act_on_their_links_for_their_time(sir, towns, how, left):
    result = moved(sir, towns, interventions=[ef.Intervention(2, until=7, **how)])
    usual, changed = generator(RATES), generator(RATES * left)
    assert result.frame(-1)[0] == pytest.approx(
        expm(3 * usual) @ expm(5 * changed) @ expm(2 * usual) @ PEOPLE
    )


def test_movements_take_their_share_in_order_and_never_more_than_is_there(sir):
    nodes = {"name": ["A", "market", "C"], "people": [90, 0, 5]}
    moves = {
        "from": ["A", "market", "C"],
        "to": ["market", "C", "A"],
        "day": [1, 1, 8],
        "count": [30, 20, 40],
    }
    network = ef.Network(nodes, [[0, 0, 0], [0, 0, 0], [1e-30, 0, 0]], movements=moves)
    result = moved(sir, network, introductions=[ef.Introduction("A", 9)], save_every=5)
    assert result.frame(1)[:2] == pytest.approx(np.array([[54, 9, 23], [6, 1, 2]]))
    assert result.frame(2)[:2].sum(axis=0) == pytest.approx([85, 10, 0])
    assert any("15 more individuals" in each for each in result.warnings)
    banned = moved(sir, network, interventions=[ef.Intervention(close=True, region="C")])
    assert banned.frame(-1)[0] == pytest.approx([60, 30, 5])
    assert "movements-overdrawn" not in codes(banned)


@pytest.mark.parametrize(
    ("model", "options", "told"),
    [
        ({"m": -1}, {}, "migration is -1"),
        ({"migration": "1 - 2 * river"}, {}, "on the link from 'Bé' to 'Ce'"),
        ({"migration": "rivr"}, {}, "Did you mean 'river'"),
        ({"migration": "exp(-t * river)"}, {}, "t can only"),
        ({"kernel": {"commuting": "100 * rate"}}, {}, "would be away"),
        ({"people": 3}, {}, "both a column of the nodes and a parameter"),
        ({}, {"introductions": [ef.Introduction("Ab")]}, "no node 'Ab'"),
        ({}, {"introductions": [ef.Introduction("Bé", 401)]}, "only 400"),
        ({}, {"interventions": [ef.Intervention(close=True, region="Cee")]}, "Did you mean 'Ce'"),
        ({}, {"obstacles": [ef.Obstacle(line=[[0, 0], [1, 1]])]}, "a network cannot take obstacles"),
    ],
)
def test_faults_are_named(sir, towns, model, options, told):
    with pytest.raises(ef.InputError, match=told):
        ef.simulate(sir(**model), towns, until=1, **START | options)


def test_movement_belongs_to_its_own_kind_of_domain(sir, towns):
    with pytest.raises(ef.InputError, match="a network cannot take diffusion"):
        ef.simulate(ef.catalogue("sir-diffusion"), towns, until=1)
    with pytest.raises(ef.InputError, match="a line cannot take migration"):
        ef.simulate(sir(), ef.Line(0, 1), until=1)


def test_the_stored_result_has_a_node_dimension(sir, towns, tmp_path):
    result = ef.simulate(sir(), towns, until=20, store=tmp_path / "result.nc", **START)
    with ef.open_result(tmp_path / "result.nc") as data:
        assert data["I"].dims == ("time", "node")
        assert float(data["cases"].sel(node="Bé")) == result.places()[1]["cases"] > 0


def test_a_fit_finds_the_rates_from_a_column_for_each_node_and_from_arrivals(sir, towns):
    truth = ef.simulate(sir(m=0.6), towns, until=60, save_every=4, **START)
    wide = pd.DataFrame(
        {"day": truth.times, **{name: truth.data["I"].sel(node=name) for name in ("Ce", "Aa")}}
    )
    found = ef.fit(sir(beta=0.4), wide, domain=towns, time="day", free=["beta", "m"], **START)
    assert found.estimates == pytest.approx({"beta": 0.5, "m": 0.6}, rel=1e-3)
    arrivals = pd.DataFrame(truth.places())
    keys = {"kind": "arrival", "time": "arrival_time", "region": "name"}
    found = ef.fit(sir(), arrivals, domain=towns, free=["m"], **keys, **START)
    assert found.estimates["m"] == pytest.approx(0.6, rel=1e-3)


def test_the_crowds_that_commuters_meet_follow_a_fitted_size(sir, towns):
    model = sir({"commuting": "k * rate"}, beta=0, b=0.5, m=0, k=4, size=3000)
    start = {"background": {"S": "where(people == 400, size, people)"}, "initial": {"I": "people == 1000"}}
    truth = ef.simulate(model, towns, until=60, save_every=4, **start)
    keys = {"domain": towns, "time": "time", "value": "I", "region": "node", **start}
    long = truth.data["I"].to_dataframe().reset_index()
    found = ef.fit(model.with_parameters(size=500, k=2), long, free=["size", "k"], **keys)
    assert found.estimates == pytest.approx({"size": 3000, "k": 4}, rel=1e-3)


def test_a_parameter_that_shapes_a_region_is_pointed_out(sir, towns):
    steps = [
        ef.Intervention(move="S -> R", share=0.5, region=each) for each in ("Aa", "people > 1e3 * beta * k")
    ]
    given = {"domain": towns, "time": [1, 2, 3], "value": [2, 3, 5], "interventions": steps, **START}
    assert any("'beta' shapes a region" in each for each in ef.fit(sir(), free=["beta"], **given).warnings)
    with pytest.raises(ef.InputError, match="'k' shapes a region"):
        ef.fit(sir(), free=["k"], **given)


def test_fits_and_filters_weigh_contacts_in_their_reproduction_numbers(sir):
    ring = ef.Network({"name": ["Aa", "B"], "people": [1e7, 1e7]}, [[0, 0.01], [0.01, 0]])
    model = sir(beta=0.2, b=20, m=0)  # R₀ is (0.2 + 20 × 0.01) / 0.2
    truth = ef.simulate(model, ring, until=30, save_every=2, **START)
    keys = {"domain": ring, "time": "time", "value": "I", "region": "node", **START}
    long = truth.data["I"].to_dataframe().reset_index()
    assert ef.fit(model, long, free=["b"], **keys).summary["r0"] == pytest.approx(2, rel=1e-3)
    assert ef.assimilate(model, long, **keys).summary["reproduction_number"] == pytest.approx(2, rel=0.2)


def test_the_filter_follows_each_node(sir, towns):
    truth = ef.simulate(sir(), towns, until=24, save_every=2, **START)
    long = truth.data["I"].to_dataframe().reset_index()
    keys = {"time": "time", "value": "I", "region": "node"}
    found = ef.assimilate(sir(beta=0.4), long, domain=towns, **keys, **START)
    assert [each["infected"] for each in found.places()] == pytest.approx(truth.frame(-1)[1], rel=0.2)
