import json

import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.inference import Data

QUICK = {"initial": {"S": "N - I", "I": 20}, "members": 40, "leads": [1]}
REPORTED = {"observes": "I / F", "initial": {"S": "N - I", "I": "107 * F"}}
DAYS = pd.date_range("2024-03-01", periods=40)


@pytest.fixture(scope="module")
def model(sir):
    return sir(beta=0.3, gamma=0.2, N=1e6)


@pytest.fixture(scope="module")
def truth(solved):
    """R is 2.25 until day 20, and then 0.75."""
    return solved(lambda t: 0.45 if t < 20 else 0.15, 0.2, 1e6, 100, 47)


@pytest.fixture(scope="module")
def daily(truth):
    return pd.Series(np.random.default_rng(0).poisson(-np.diff(truth[0]))[:40], DAYS, name="cases")


def same(one, other):
    keys = ("estimates", "intervals", "forecast", "scores", "history")
    return all(one.summary[key] == other.summary[key] for key in keys)


def test_the_default_beats_same_as_today_on_baleares(sir, baleares):
    result = ef.assimilate(sir(N=1.2e6, beta=0.3, gamma=0.1, F=10), baleares, **REPORTED)
    day, week = result.scores
    assert (day["lead"], day["same_as_today"]) == (1, pytest.approx(22.9, abs=0.05))
    assert day["error"] < 22
    assert (week["lead"], week["same_as_today"]) == (7, pytest.approx(98, abs=0.1))
    assert week["error"] < week["same_as_today"]
    assert min(day["coverage"], week["coverage"]) > 0.8
    assert result.warnings == []
    assert result.forecast[-1]["date"] == "2020-05-24"
    json.dumps(result.summary, allow_nan=False)


def test_the_classic_baleares_set_up_runs_for_62_days_without_negatives(sir, baleares):
    shares = pd.Series(baleares.values * 100 / 1.2e6, baleares.times)
    result = ef.assimilate(
        sir(N=1, beta=0.2637, gamma=0.1943),
        shares,
        initial={"S": "1 - I", "I": shares.iloc[0]},
        scale="linear",
        error=0.01,
        drift=0,
        spread={"I": 0.01, "beta": 0.02, "gamma": 0.02},
        leads=[1],
    )
    assert len(result.history) == 62
    assert np.sqrt(np.mean((result.infected[:, 0] - shares) ** 2)) < 0.01
    assert result.memory.ensemble.states.min() >= 0
    assert min(row["low"] for row in result.forecast) >= 0


@pytest.mark.parametrize("kind", ["prevalence", "incidence", "cumulative"])
def test_r_and_next_week_are_recovered_from_each_kind(model, truth, daily, kind):
    ill = pd.Series(np.random.default_rng(0).poisson(truth[1][:40]), DAYS)
    data = {"prevalence": ill, "incidence": daily, "cumulative": pd.Series([0, *daily.cumsum()[:-1]], DAYS)}
    result = ef.assimilate(model, data[kind], kind=kind, **QUICK)
    assert result.reproduction[17, 0] == pytest.approx(2.25 * truth[0][17] / 1e6, rel=0.15)
    assert result.reproduction[-10:, 0].mean() == pytest.approx(0.75 * truth[0][35] / 1e6, rel=0.1)
    later = {"prevalence": truth[1][46], "incidence": -np.diff(truth[0])[46]}.get(
        kind, truth[0][0] - truth[0][46]
    )
    assert result.forecast[-1]["date"] == "2024-04-16"
    assert result.forecast[-1]["low"] < later < result.forecast[-1]["high"]
    assert result.forecast[-1]["value"] == pytest.approx(later, rel=0.25)
    assert result.memory.ensemble.states[:, :3].sum(axis=1) == pytest.approx(1e6)


def test_r_counts_the_infected_among_the_population(solved):
    susceptible, ill, _ = solved(1.6, 0.4, 763, 1, 7)
    model = ef.catalogue("sir").with_parameters(beta=1.6, gamma=0.4)
    exact = {"drift": 0, "noise": 0, "spread": {"beta": 0, "I": 0}, "members": 3, "leads": []}
    result = ef.assimilate(model, time=range(8), value=ill, initial={"S": 762, "I": 1}, **exact)
    assert result.reproduction[:, 0] == pytest.approx(4 * susceptible / 763, rel=1e-4)


@pytest.mark.parametrize("kind", ["prevalence", "incidence", "cumulative"])
def test_going_on_from_a_state_is_one_long_run(model, daily, tmp_path, kind):
    rows = (daily.cumsum() if kind == "cumulative" else daily)[:16].drop(DAYS[[4, 9, 10]])
    whole = ef.assimilate(model, rows, kind=kind, **QUICK)
    ef.assimilate(model, rows[:8], kind=kind, **QUICK).save(tmp_path / "state")
    for later in (rows, rows[8:]):
        continued = ef.assimilate(model, later, kind=kind, state=tmp_path / "state", **QUICK)
        assert same(continued, whole)
        assert (continued.summary["new_times"], continued.warnings) == (5, whole.warnings)


def test_daily_and_weekly_series_continue_in_the_middle_of_a_week(model, truth, daily):
    recovered = pd.Series(np.round(np.diff(truth[2][:29:7])), DAYS[:28:7], name="recovered")

    def run(days, weeks, state=None):
        data = [Data(daily[:days], kind="incidence"), Data(recovered[:weeks], kind="incidence", observes="R")]
        return ef.assimilate(model, data, state=state, **QUICK)

    continued = run(22, 3, run(17, 2))
    assert continued.summary["new_times"] == 5
    assert same(continued, run(22, 3))


def test_a_revised_row_is_reported_and_taken_in(model, daily):
    revised = daily[:12].copy()
    revised.iloc[3] += 30
    result = ef.assimilate(model, revised, state=ef.assimilate(model, daily[:10], **QUICK), **QUICK)
    assert "revised since the state was saved (2024-03-04)" in result.warnings[0]
    assert same(result, ef.assimilate(model, revised, **QUICK))


def test_a_wrong_state_is_refused(model, daily, tmp_path):
    state = tmp_path / "state.npz"
    ef.assimilate(model, daily[:3], **QUICK).save(state)
    with pytest.raises(ef.InputError, match="differ in their parameters"):
        ef.assimilate(model.with_parameters(gamma=0.1), daily, state=state, **QUICK)
    with np.load(state, allow_pickle=False) as file:
        arrays = dict(file)
    np.savez(state, **arrays | {"header": json.dumps({"format": 99})})
    with pytest.raises(ef.InputError, match="format 99, which is newer"):
        ef.assimilate(model, daily, state=state, **QUICK)
    for content in (state.read_bytes()[:500], b"", b"date,cases\n"):
        state.write_bytes(content)
        with pytest.raises(ef.InputError, match="not a filter's state"):
            ef.assimilate(model, daily, state=state, **QUICK)


def test_a_model_that_cannot_follow_the_data_is_said_to_diverge(model, daily):
    rigid = {"drift": 0, "noise": 0, "error": 0.01, "spread": {"beta": 0.01}}
    result = ef.assimilate(model, daily, kind="incidence", **rigid, **QUICK)
    assert any("diverged" in warning for warning in result.warnings)


def test_inflation_widens_and_the_seed_decides(model, daily):
    def width(**settings):
        result = ef.assimilate(model, daily[:12], kind="incidence", drift=0, **settings, **QUICK)
        return np.ptp(result.intervals["beta"])

    assert width() == width() != width(seed=1)
    assert width(inflation=1.2) > 1.2 * width()


@pytest.mark.parametrize("inflation", [1, 1.2, 2])
def test_steady_growth_is_believed_and_inflation_does_not_run_away(model, solved, inflation):
    susceptible, ill, _ = solved(0.4, 0.2, 1e6, 10, 42)
    counts = np.random.default_rng(0).poisson(-np.diff(susceptible))
    keys = {"kind": "incidence", "inflation": inflation, **QUICK}
    result = ef.assimilate(model, time=range(1, 36), value=counts[:35], **keys)
    assert result.reproduction_number == pytest.approx(2 * susceptible[35] / 1e6, rel=0.1)
    assert result.estimates["I"] == pytest.approx(ill[35], rel=0.15)
    assert result.forecast[-1]["low"] < counts[-1] < result.forecast[-1]["high"]


def test_zeros_and_a_late_outbreak_are_followed(model):
    counts = [0] * 25 + [3, 5, 9, 12, 20, 26, 41, 55, 80, 110]
    checked, unchecked = (
        ef.assimilate(model, time=range(1, 36), value=counts, kind="incidence", reversion=each, **QUICK)
        for each in (None, False)
    )
    assert unchecked.forecast[0]["value"] == pytest.approx(150, rel=0.2)
    assert checked.forecast[0]["low"] < 150 < checked.forecast[0]["high"]
    assert checked.reproduction[-1, 1] > 1
    assert checked.forecast[-1]["value"] < unchecked.forecast[-1]["value"]


def test_a_first_guess_that_is_far_off_is_forgotten(model, daily):
    near, far = (
        ef.assimilate(model, daily[:15], kind="incidence", initial={"S": "N - I", "I": ill}, leads=[])
        for ill in (100, 0.01)
    )
    assert far.reproduction_number == pytest.approx(near.reproduction_number, rel=0.1)


@pytest.mark.parametrize("error", [0.05, 0.4])
def test_the_reporting_error_is_learnt(model, error):
    counts = np.random.default_rng(0).negative_binomial(error**-2, 1 / (1 + 1000 * error**2), 60)
    result = ef.assimilate(model, time=range(1, 61), value=counts, kind="incidence", **QUICK)
    assert result.learnt["error"]["count"] == pytest.approx(error, rel=0.35)


@pytest.mark.parametrize(("rate", "days"), [(0.08, 30), (0.15, 21)])
def test_weeks_of_steady_growth_are_carried_on(sir, rate, days):
    means = 10 * np.exp(rate * np.arange(days + 7))
    counts = np.random.default_rng(1).poisson(means[:days])
    given = {"time": range(1, days + 1), "value": counts, "kind": "incidence", "leads": []}
    result = ef.assimilate(sir(N=8e6, beta=0.3, gamma=0.2), initial={"S": "N", "I": 50}, **given)
    assert result.reproduction_number == pytest.approx(1 + rate / 0.2, rel=0.07)
    assert result.forecast[-1]["value"] == pytest.approx(means[-1], rel=0.2)


def test_a_quiet_weekend_is_not_read_as_a_fall(model):
    days = pd.date_range(end="2024-03-31", periods=35)  # a Sunday
    factors = np.array([2.0, 1.2, 1.1, 1.1, 1.1, 0.5, 0])
    counts = pd.Series(np.random.default_rng(0).poisson(300 * factors[days.day_of_week]), days, name="cases")
    result = ef.assimilate(model, counts, kind="incidence", **QUICK)
    assert list(result.learnt["weekdays"]["cases"].values()) == pytest.approx(factors, abs=0.1)
    assert result.reproduction_number == pytest.approx(1, abs=0.15)
    assert [row["value"] for row in result.forecast] == pytest.approx(300 * factors, rel=0.2, abs=5)
    earlier = ef.assimilate(model, counts[:25], kind="incidence", **QUICK)
    assert same(ef.assimilate(model, counts, kind="incidence", state=earlier, **QUICK), result)


def test_late_reports_are_not_read_as_a_fall(model):
    random = np.random.default_rng(0)
    onsets = random.uniform(0, 30, 30 * 400)
    known = np.histogram(onsets[onsets + random.gamma(4, 1, onsets.size) < 30], range(31))[0]
    naive, mended = (
        ef.assimilate(model, time=range(1, 31), value=known, kind="incidence", delay=delay, **QUICK)
        for delay in (None, "gamma(mean=4, sd=2)")
    )
    assert naive.reproduction_number < 0.5
    assert mended.reproduction_number == pytest.approx(1, abs=0.15)
    assert mended.forecast[0]["value"] == pytest.approx(400, rel=0.15)
    with pytest.raises(ef.InputError, match="only counts of new events can be late"):
        ef.assimilate(model, time=range(1, 31), value=known, delay="0:3", **QUICK)


def test_the_hubverse_rows_are_the_forecasts_quantiles(model, daily):
    weeks = daily[1:36].resample("W-FRI").sum()  # each is dated by its last day
    result = ef.assimilate(model, weeks, kind="incidence", stamp="end", forecast=14, **QUICK | {"leads": []})
    table = pd.DataFrame(result.hubverse)
    assert set(table.reference_date) == {"2024-04-05"}
    assert table.target_end_date.unique().tolist() == ["2024-04-12", "2024-04-19"]
    first = table[table.horizon == 1].set_index("output_type_id").value
    assert (len(first), first.is_monotonic_increasing) == (23, True)
    assert first[[0.5, 0.025, 0.975]].tolist() == [
        result.forecast[0][key] for key in ("value", "low", "high")
    ]
    assert np.median(result.draws(5000)[:, 0, 0]) == pytest.approx(first[0.5], rel=0.05)


def test_a_falling_total_is_reported_and_not_taken_in(model, daily):
    totals = daily[:12].cumsum()
    totals.iloc[6] = totals.iloc[5] - 1
    result = ef.assimilate(model, totals, kind="cumulative", **QUICK)
    assert any("not taken in: 2024-03-07" in warning for warning in result.warnings)
