import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epifront as ef
from epifront.inference import Data

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = {"time": range(1, 15), "value": IN_BED, "initial": {"S": "N - I", "I": 1}}
TOWN = {"initial": {"S": "N - I", "I": 20}, "starts": 1}
REPORTED = {"observes": "I / F", "initial": {"S": "N - I", "I": "107 * F"}, "until": "2020-04-15"}


@pytest.fixture(scope="module")
def town(solved):
    return solved(0.5, 0.2, 50_000, 20, 50)


@pytest.fixture(scope="module")
def guess(sir):
    return sir(beta=0.4, gamma=0.25, N=50_000, rho=0.5)


def test_school_flu_reaches_the_known_optimum():
    fit = ef.load_scenario("school-flu").fit()
    assert fit.estimates == pytest.approx({"beta": 1.66923, "gamma": 0.44345}, rel=1e-5)
    assert fit.summary["squared_error"] == pytest.approx(4121.94, abs=0.01)
    assert (fit.observations, fit.warnings) == (14, [])
    assert fit.r0 == pytest.approx(1.66923 / 0.44345, rel=1e-4)
    json.dumps(fit.summary, allow_nan=False)


@pytest.mark.parametrize(
    "first", [(1.61, 2.0, 124.85), (1.0, 10.0, 1.0), (20.0, 0.3, 5000.0), (0.5, 30.0, 3.0)]
)
def test_baleares_optimum_is_found_from_poor_guesses_and_called_absurd(sir, baleares, first):
    model = sir(N=1.2e6, beta="1 / T", gamma="beta / R0", **dict(zip(("R0", "T", "F"), first, strict=True)))
    fit = ef.fit(model, baleares, ["R0", "T", "F"], **REPORTED)
    assert fit.estimates == pytest.approx({"R0": 7.878, "T": 2.690, "F": 873}, rel=2e-4)
    assert (fit.rmse, fit.observations) == (pytest.approx(36.32, abs=0.005), 30)
    assert any("attack rate of 99.3%" in warning for warning in fit.warnings)


def test_a_lockdown_explains_baleares_better_and_with_few_infected(sir, baleares):
    model = sir(N=1.2e6, beta=0.3, gamma=0.1, F=10)
    fit = ef.fit(model, baleares, ["beta"], changes=["2020-03-23", "2020-03-30"], starts=1, **REPORTED)
    assert fit.rmse < 36.32 < fit.without_changes.rmse
    assert fit.attack_rate < 0.03
    assert fit.summary["changes"][-1]["r0_interval"][1] < 1


def test_eyam_is_fitted_to_two_series_at_uneven_times(sir, real_file):
    data = [Data(real_file("series/Eyam.csv"), time="time", value=name, observes=name) for name in "SI"]
    fit = ef.fit(sir(beta=1, gamma=1, N=261), data, ["beta", "gamma"], initial={"S": 254, "I": 7})
    # Raggett (1982) found 0.0178 and 2.73 a month.
    assert fit.estimates["beta"] / 261 == pytest.approx(0.0178, rel=0.05)
    assert fit.intervals["gamma"][0] < 2.73 < fit.intervals["gamma"][1]


def test_bombay_as_incidence_beats_kermack_and_mckendricks_curve(sir, real_file):
    deaths = pd.read_csv(real_file("series/bombay.csv"))
    keys = {"time": "week", "value": "mort", "kind": "incidence", "observes": "R", "starts": 3}
    model, start = sir(beta=3, gamma=2.5, N=50_000), {"S": "N - I", "I": 1}
    fit = ef.fit(model, deaths, ["beta", "N", "I"], initial=start, **keys)
    theirs = min(
        np.std(deaths.mort - 890 / np.cosh(0.2 * (deaths.week - lag) - 3.4) ** 2) for lag in (0, 1, 2)
    )
    assert fit.rmse < theirs
    assert fit.predicted.sum() == pytest.approx(deaths.mort.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("kind", "observes", "make"),
    [
        ("prevalence", "rho * I", lambda s, i, r: i[1:]),
        ("incidence", "rho * cases", lambda s, i, r: -np.diff(s)),
        ("incidence", "rho * (N - S)", lambda s, i, r: -np.diff(s)),
        ("incidence", "rho * R", lambda s, i, r: np.diff(r)),
        ("incidence", "rho * (I -> R)", lambda s, i, r: np.diff(r)),
        ("cumulative", "rho * cases", lambda s, i, r: (i + r)[1:]),
        ("cumulative", "rho * (I -> R)", lambda s, i, r: r[1:]),
    ],
)
def test_each_kind_meets_its_own_quantity(guess, town, kind, observes, make):
    data = {"time": range(1, 51), "value": 0.3 * make(*town), "kind": kind, "observes": observes}
    fit = ef.fit(guess, free=["beta", "gamma", "rho"], **data, **TOWN)
    assert fit.estimates == pytest.approx({"beta": 0.5, "gamma": 0.2, "rho": 0.3}, rel=1e-4)


def test_a_rate_counted_by_period_is_integrated(guess, town):
    data = {"time": range(1, 51), "value": np.diff(town[2]), "kind": "incidence", "observes": "gamma * I"}
    assert ef.fit(guess, free=["beta", "gamma"], **data, **TOWN).rmse < 1e-3


@pytest.mark.parametrize(
    ("days", "keys"),
    [
        (np.arange(0, 49, 7), {}),
        (np.array([0, 7, 14, 28, 35, 42]), {}),  # a missing week is not added to the next
        (np.arange(7, 50, 7), {"stamp": "end"}),
    ],
)
def test_weekly_counts_cover_the_week_that_their_date_names(guess, town, days, keys):
    first = days - 7 * bool(keys)
    counts = pd.Series(town[0][first] - town[0][first + 7], np.datetime64("2024-01-01") + days)
    fit = ef.fit(guess, counts, ["beta", "gamma"], kind="incidence", start="2024-01-01", **keys, **TOWN)
    assert fit.estimates == pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=1e-5)
    assert fit.forecast[0]["date"] == str(np.datetime64("2024-01-01") + np.timedelta64(days[-1] + 7, "D"))


def test_uneven_rows_may_count_all_since_the_last(guess, town):
    days = np.array([2, 4, 7, 9, 14, 19, 21, 23, 30, 41])
    data = {"time": days, "value": -np.diff(town[0][[0, *days]]), "kind": "incidence"}
    assert ef.fit(guess, free=["beta", "gamma"], period="since-last", **data, **TOWN).rmse < 1e-3
    assert any("unevenly spaced" in each for each in ef.fit(guess, free=["beta"], **data, **TOWN).warnings)


def test_a_period_before_time_0_is_dropped_and_accounted_for(guess, town):
    data = {"time": range(51), "value": [7, *-np.diff(town[0])], "kind": "incidence"}
    fit = ef.fit(guess, free=["beta", "gamma"], **data, **TOWN)
    assert (fit.observations, round(fit.rmse, 2)) == (50, 0)
    assert "before the model's time 0" in fit.summary["data"][0]["rows"]["dropped"][0]["reason"]


@pytest.mark.parametrize(
    "start",
    [{"initial": {"S": "N - I", "I": 1}}, {"background": {"S": "N"}, "introductions": [ef.Introduction()]}],
)
def test_a_free_compartment_is_its_start_and_the_fitted_outbreak_runs(guess, town, start):
    fit = ef.fit(guess, free=["beta", "gamma", "I"], time=range(51), value=town[1], starts=1, **start)
    assert fit.estimates["I"] == pytest.approx(20, rel=1e-5)
    assert fit.outbreak.initial.get("I") or fit.outbreak.introductions[0].count == pytest.approx(20, rel=1e-5)


def test_a_change_in_transmission_is_recovered_as_an_intervention(guess, solved):
    ill = solved(lambda t: 0.5 if t < 15 else 0.15, 0.2, 50_000, 20, 40)[1]
    model = guess.with_parameters(gamma=0.2)
    fit = ef.fit(model, free=["beta"], time=range(41), value=ill, changes=[15], **TOWN)
    assert list(fit.estimates.values()) == pytest.approx([0.5, 0.15], rel=1e-5)
    assert fit.outbreak.interventions[0].scale == pytest.approx({"beta": 0.3}, rel=1e-5)


def test_events_happen_in_a_fit_as_in_a_run(guess):
    events = {
        "background": {"S": "N"},
        "introductions": [ef.Introduction(count=5, time=2.5)],
        "interventions": [ef.Intervention(20, move="S -> R", share=0.4)],
    }
    ill = ef.simulate(guess.with_parameters(beta=0.6), until=40, save_every=1, **events).data["I"].values
    fit = ef.fit(guess, free=["beta"], time=range(41), value=ill, starts=1, **events)
    assert fit.estimates["beta"] == pytest.approx(0.6, rel=1e-6)


def test_count_losses_maximise_their_likelihoods(guess, town, solved):
    mean = -np.diff(town[0])
    counts = np.random.default_rng(1).negative_binomial(8, 8 / (8 + mean))
    model = guess.with_parameters(gamma=0.2)

    def unlikeliness(values):
        mean, k = -np.diff(solved(values[0], 0.2, 50_000, 20, 50)[0]), values[1]
        return -stats.nbinom.logpmf(counts, k, k / (k + mean)).sum()

    beta, k = optimize.minimize(unlikeliness, [0.5, 8], method="Nelder-Mead", tol=1e-4).x
    data = {"time": range(1, 51), "value": counts, "kind": "incidence", **TOWN}
    fit = ef.fit(model, free=["beta"], loss="negative-binomial", **data)
    assert fit.estimates["beta"] == pytest.approx(beta, rel=1e-4)
    assert fit.summary["series"]["count"]["noise"] == pytest.approx(k, rel=0.01)
    plain = ef.fit(model, free=["beta"], loss="poisson", **data)
    best = optimize.minimize_scalar(lambda beta: unlikeliness([beta, 1e9]), bounds=(0.45, 0.55)).x
    assert plain.estimates["beta"] == pytest.approx(best, rel=1e-4)
    assert any("negative-binomial" in warning for warning in plain.warnings)


@pytest.mark.parametrize(
    ("loss", "kind", "draw"),
    [
        ("least-squares", "incidence", lambda random, mean: random.normal(mean, 40)),
        ("least-squares", "incidence", lambda random, mean: random.poisson(mean)),
        ("least-squares", "cumulative", lambda random, mean: 20 + random.poisson(mean).cumsum()),
        ("poisson", "incidence", lambda random, mean: random.poisson(mean)),
        ("negative-binomial", "incidence", lambda random, mean: random.negative_binomial(8, 8 / (8 + mean))),
    ],
)
def test_intervals_cover_the_truth(guess, town, loss, kind, draw):
    random, hits = np.random.default_rng(0), []
    for _ in range(60):
        data = {"time": range(1, 51), "value": draw(random, -np.diff(town[0])), "kind": kind}
        intervals = ef.fit(guess, free=["beta", "gamma"], loss=loss, **data, **TOWN).intervals
        hits += [low < true < high for (low, high), true in zip(intervals.values(), (0.5, 0.2), strict=True)]
    assert 0.86 <= np.mean(hits) < 1


def test_the_forecast_band_holds_later_observations(guess, town):
    random, hits = np.random.default_rng(0), []
    for _ in range(20):
        counts = random.poisson(-np.diff(town[0]))
        data = {"time": range(1, 51), "value": counts, "kind": "incidence", "until": 25, "loss": "poisson"}
        forecast = ef.fit(guess, free=["beta", "gamma"], **data, **TOWN).forecast
        hits += [row["low"] <= count <= row["high"] for row, count in zip(forecast, counts[25:], strict=True)]
    assert 0.9 < np.mean(hits) < 0.995


def test_names_that_the_data_cannot_separate_are_named(sir):
    fit = ef.fit(
        sir(beta=1, gamma=0.5, N=700), free=["beta", "gamma", "N"], **SCHOOL | {"initial": {"S": 762, "I": 1}}
    )
    assert fit.summary["inseparable"] == [["beta", "N"]]
    assert fit.intervals["beta"] is None
    assert fit.intervals["gamma"][0] < 0.44345 < fit.intervals["gamma"][1]
    assert fit.summary["r0_interval"] is not None
    assert any("cannot separate beta and N" in warning for warning in fit.warnings)


def test_early_growth_cannot_separate_transmission_from_recovery(guess, town):
    noisy = np.random.default_rng(0).poisson(town[1][:9])
    fit = ef.fit(guess, free=["beta", "gamma"], time=range(9), value=noisy, **TOWN)
    assert any("beta" in warning or "gamma" in warning for warning in fit.warnings)


def test_bounds_hold_and_say_when_they_bind(sir):
    fit = ef.fit(
        sir(beta=1, gamma=0.9, N=763), free=["beta", "gamma"], bounds={"gamma": [0.5, np.inf]}, **SCHOOL
    )
    alone = ef.fit(sir(beta=1, gamma=0.5, N=763), free=["beta"], **SCHOOL)
    assert fit.estimates == pytest.approx({**alone.estimates, "gamma": 0.5}, rel=1e-4)
    assert fit.intervals["gamma"][0] == pytest.approx(0.5)
    assert any("gamma ended at the lower end" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free": ["bta"]}, "Did you mean 'beta'"),
        ({"free": []}, "0 unknowns"),
        ({"free": ["rho"]}, "nothing depends on 'rho'"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"bounds": {"beta": [2, 1]}}, "not a range"),
        ({"changes": [20]}, "only between"),
        ({"changes": ["2020-01-01"]}, "no time 0"),
        ({"observes": "J"}, "data.observes: unknown name 'J'"),
        ({"observes": "S -> I"}, "taken for a prevalence"),
        ({"observes": "I", "kind": "incidence"}, "can fall"),
        ({"observes": "S -> R", "kind": "incidence"}, "no flow 'S -> R'"),
        ({"value": [1, 2]}, "14 times and 2 values"),
        ({"period": 7}, "prevalence data have no period"),
        ({"obsrves": "I"}, "Did you mean 'observes'"),
    ],
)
def test_bad_input_is_explained(guess, arguments, message):
    with pytest.raises(ef.InputError, match=message):
        ef.fit(guess, **{"free": ["beta"], **SCHOOL, **arguments})
