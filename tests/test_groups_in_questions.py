"""Groups in every question, against published figures, closed forms and the model without groups."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fixed_point, minimize_scalar

import epifront as ef
from epifront import Data, Intervention, Introduction, Line, Model
from epifront.report.group_equations import group_equations

FLOWS = ["S -> I : beta * s * S * C(I)", "I -> R : gamma * I"]
MIXING, SIZES, D = np.array([[2, 1], [0.6, 0.5]]), np.array([20.0, 30.0]), np.array([1.0, 3.0])
TWO = Model(
    FLOWS,
    infected=["I"],
    groups=["young", "old"],
    contacts={"C": MIXING},
    parameters={"beta": 0.01, "gamma": 0.2, "s": [1, 0.5]},
    diffusion={"I": D},
)
HOSTS = {"S": SIZES}
NEW = 0.01 * (SIZES * [1, 0.5])[:, None] * MIXING
SEED = {"background": HOSTS, "initial": {"I": {"old": 1}}}
PLAIN = Model(
    ["S -> I : beta * S * I", FLOWS[1]],
    infected=["I"],
    parameters={"beta": 0.01, "gamma": 0.2},
    diffusion={"I": 1},
)


def alike(count):
    """PLAIN, cut into groups that differ in nothing."""
    flows = ["S -> I : beta * S * sum(I)", FLOWS[1]]
    return PLAIN.replace(flows=flows, groups=[f"g{index}" for index in range(count)])


def test_the_final_sizes_of_the_finalsize_package(tmp_path, real_file):
    (tmp_path / "uk.toml").write_text(f"""
        [model]
        groups = ["0-19", "20-39", "40+"]
        contacts = {{ C = '{real_file("networks/polymod_uk_contacts.csv")}' }}
        flows = {FLOWS}
        infected = ["I"]
        [parameters]
        beta = 0.3
        gamma = 0.2
        s = [1, 0.5, 0.7]
        [background]
        S = {ef.read_table(real_file("networks/polymod_uk_population.csv")).numbers("population").tolist()}
        [[introduction]]
        group = "40+"
        [run]
        until = 3000
    """)
    scenario = ef.load_scenario(tmp_path / "uk.toml", {"s[40+]": 0.5})
    analysis = ef.analyse(scenario)
    assert analysis.r0 == pytest.approx(1.17176, abs=5e-6)
    for found in (analysis.by_group, ef.simulate(scenario).summary["by_group"]):
        shares = [each["attack_rate"] for each in found.values()]
        assert shares == pytest.approx([0.32850, 0.10532, 0.06995], abs=6e-6)


@pytest.mark.parametrize("count", [1, 5])
def test_groups_that_are_alike_give_the_plain_model(count):
    def run(model, hosts):
        culls = [Intervention(5, until=9, move="S ->", share=0.2), Intervention(7, move="I -> R", share=0.3)]
        start = {"background": {"S": hosts}, "introductions": [Introduction(0, 0.5)]}
        return ef.simulate(
            model, Line(-30, 30, spacing=0.5), **start, interventions=culls, until=15, step=0.05
        )

    plain, split = run(PLAIN, 50), run(alike(count), 50 / count)
    assert split.summary["totals"] == pytest.approx(plain.summary["totals"], rel=1e-9)
    assert split.frame(-1, ["I"]) == pytest.approx(plain.frame(-1, ["I"]), rel=1e-7)
    assert sum(each["cases"] for each in split.summary["by_group"].values()) == pytest.approx(
        plain.summary["cases"]
    )
    assert split.summary["balance_error"] < 1e-12


def test_one_group_gives_the_plain_runs_by_chance():
    start = {"background": {"S": 50}, "introductions": [Introduction()], "until": 50, "runs": 20, "seed": 1}
    plain, split = (ef.simulate_stochastic(model, **start).outcomes.cases for model in (PLAIN, alike(1)))
    assert (plain == split).all()


def test_many_groups_by_chance_follow_the_plain_law():
    start = {"introductions": [Introduction()]}
    exact = ef.risk(PLAIN, background={"S": 50}, **start).summary["mean_final_size"]
    runs = ef.simulate_stochastic(alike(5), background={"S": 10}, **start, until=500, runs=4000, seed=1)
    cases = runs.outcomes.cases
    assert cases.mean() - 1 == pytest.approx(exact, abs=4 * cases.std() / cases.size**0.5)
    assert sum(each["cases"] for each in runs.summary["by_group"].values()) == pytest.approx(cases.mean())
    assert "first-group" in [each.code for each in runs.warnings]


def test_ageing_passes_everyone_on_as_an_erlang_chain():
    model = Model(["I -> I[next] : I"], infected=["I"], groups=list("abc"))
    curves = ef.simulate(model, initial={"I[a]": 1}, until=2).curve_values
    assert [curves[f"I[{group}]"][-1] for group in "abc"] == pytest.approx(
        np.exp(-2) * np.array([1, 2, np.exp(2) - 3])
    )


def test_a_move_between_groups_keeps_every_individual():
    moves = [Intervention(1, move="S -> S[next]", share=0.3), Intervention(2, move="S -> S[g0]", share=0.45)]
    runs = ef.simulate_stochastic(
        alike(5), background={"S": [3, 8, 1, 6, 2]}, interventions=moves, until=3, runs=50
    )
    assert (runs.curve_values["S"] == 20).all()


def test_which_groups_matter():
    def r0(factors):
        return np.linalg.eigvals(NEW * np.array(factors)[:, None] / 0.2).max()

    found = ef.analyse(TWO, background=HOSTS).summary["by_group"]
    young = found["young"]
    assert young["elasticity"] == pytest.approx((r0([1 + 1e-7, 1]) / r0([1, 1]) - 1) / 1e-7, rel=1e-5)
    assert young["reproduction_number"] == pytest.approx(NEW[:, 0].sum() / 0.2)
    assert r0([1 - young["critical_coverage"], 1]) == pytest.approx(1)
    assert found["old"]["critical_coverage"] is None
    late = np.linalg.matrix_power(NEW, 50)[:, 0]
    assert young["share_of_cases"] == pytest.approx(late[0] / late.sum())


def test_the_speed_is_the_least_of_the_dispersion_relation():
    def speed(decay):
        return np.linalg.eigvals(NEW + np.diag(D * decay**2 - 0.2)).max() / decay

    least = minimize_scalar(speed, bounds=(0.01, 3)).fun
    assert ef.wave(TWO, background=HOSTS).speed == pytest.approx(least, rel=1e-6)


def test_the_risk_is_that_of_the_branching_process():
    births = NEW * [[1], [29 / 30]] / 0.2
    extinct = fixed_point(lambda q: 1 / (1 + (1 - q) @ births), np.zeros(2), method="iteration")
    found = ef.risk(TWO, background=HOSTS, introductions=[Introduction(group="old")], runs=10)
    assert found.major_outbreak == pytest.approx(1 - extinct[1], rel=1e-6)


def test_a_belt_treats_the_groups_that_are_named():
    def coverage(hosts):
        return ef.barrier(TWO, background=HOSTS, coverage=0.95, hosts=hosts).critical_coverage

    analysis = ef.analyse(TWO, background=HOSTS)
    assert coverage("S") == pytest.approx(analysis.critical_coverage, rel=1e-6)
    assert coverage("S[young]") == pytest.approx(analysis.by_group["young"]["critical_coverage"], rel=1e-6)


@pytest.mark.parametrize(
    ("intervention", "same"),
    [
        (Intervention(scale={"beta": 0.5}, group="old"), {"parameters": {"beta[old]": 0.005}}),
        (Intervention(scale={"C": 0.5}, group="young"), {"contacts": {"C": MIXING * [[0.5, 0.5], [0.5, 1]]}}),
        (Intervention(move="S -> R", share=0.5, group="old"), {"background": {"S": [20, 15], "R[old]": 15}}),
        (Intervention(add={"S": 5}, group=["young"]), {"background": {"S": [25, 30]}}),
    ],
)
def test_an_intervention_acts_on_its_groups_alone(intervention, same):
    changed = TWO.with_parameters(same.get("parameters")).replace(
        contacts=same.get("contacts", {"C": MIXING})
    )
    expected = ef.simulate(changed, **SEED | {"background": same.get("background", HOSTS)}, until=20)
    found = ef.simulate(TWO, **SEED, interventions=[intervention], until=20)
    assert found.frame(-1) == pytest.approx(expected.frame(-1), rel=1e-6)


def test_a_stored_result_has_a_group_dimension(tmp_path):
    held = ef.simulate(TWO, Line(-5, 5, spacing=0.5), **SEED, until=2)
    stored = ef.simulate(TWO, Line(-5, 5, spacing=0.5), **SEED, until=2, store=tmp_path / "result.nc")
    assert stored.frame(-1, ["I[old]", "S"]) == pytest.approx(held.frame(-1, ["I[old]", "S"]))
    with ef.open_result(tmp_path / "result.nc") as data:
        assert data["I"].dims == held.data["I"].dims == ("time", "group", "x")
        assert data["S"].sel(group="old")[0].values == pytest.approx(30)
        assert data["I"].sum("group")[-1].values == pytest.approx(held.frame(-1, ["I"])[0])


@pytest.fixture(scope="module")
def series():
    times, curves = np.arange(2.0, 30, 2), ef.simulate(TWO, **SEED, until=30, save_every=1).curve_values

    def data(values, **keys):
        return Data(
            time=times, value=values(lambda name: np.interp(times, curves["time"], curves[name])), **keys
        )

    def new(name):
        return lambda at: np.diff(at(name), prepend=0)

    return [
        data(lambda at: at("I[young]"), group="young"),
        data(lambda at: at("I[young]") + 0.5 * at("I[old]"), observes="sum(s * I)"),
        data(lambda at: at("I") / 51, observes="I / (S + I + R)"),
        data(lambda at: 20 - at("S[young]"), kind="cumulative", group="young"),
        data(new("R[old]"), kind="incidence", observes="I -> R", group="old"),
        data(new("R[old]"), kind="incidence", observes="gamma * I[old]"),
        data(new("R"), kind="incidence", observes="gamma * I"),
    ]


def test_a_fit_to_series_by_group_finds_the_entries(series):
    start = SEED | {"initial": {"I[old]": 0.5}}
    found = ef.fit(TWO.with_parameters(s=0.7), series, free=["s", "I[old]"], **start)
    assert found.estimates == pytest.approx({"s[young]": 1, "s[old]": 0.5, "I[old]": 1}, rel=1e-3)


def test_an_observed_list_needs_a_group_or_a_sum(series):
    with pytest.raises(ef.InputError, match=r"s differs by group.*sum\(…\)"):
        ef.fit(TWO, replace(series[1], observes="s * I"), free=["beta"], **SEED)


def test_a_sweep_varies_one_entry_or_all():
    found = ef.sweep(TWO, vary={"s[old]": [0, 1], "S": [10, 40]}, background=HOSTS, answers="r0", workers=1)
    radii = [np.linalg.eigvals(MIXING * [[1], [s]]).max() for s in (0, 1)]
    assert found["r0"].values == pytest.approx(np.outer(radii, [10, 40]) * 0.01 / 0.2)


def test_reports_show_one_equation_for_each_compartment():
    susceptible, _, recovered = ("".join(pieces).replace(r"\,", "") for pieces in group_equations(TWO, 0))
    assert susceptible.endswith(r"=-\beta s_{i} S_{i} \left(\sum_j C_{i j}I_{j}\right)")
    assert recovered.endswith(r"=\gamma I_{i}")
