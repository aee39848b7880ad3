import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.stochastic import Outcomes, Replicates

START = {"background": {"S": 100}, "initial": {"I": 1}}


def test_gillespie_follows_the_exact_laws_and_a_wrong_rate_does_not(sir, fit_of):
    exact = ef.risk(sir(0.02), **START, time=2, runs=0)

    def fits(beta):
        curves = ef.simulate_stochastic(
            sir(beta), **START, until=100, save_every=2, runs=10_000, seed=1
        ).curves
        return (
            fit_of(curves["cases"][:, -1] - 1, exact.final_size),
            fit_of(curves["I"].sel(time=2), exact.state_at_time.sum(axis=0)),
        )

    assert min(fits(0.02)) > 0.001
    assert max(fits(0.022)) < 1e-6


def test_duration_and_peak_are_taken_from_every_event(sir, share_near):
    outcomes = ef.risk(sir(1e-12), background={"S": 1}, initial={"I": 5}, seed=1).outcomes
    assert stats.kstest(outcomes.duration, lambda t: (1 - np.exp(-t)) ** 5).pvalue > 0.001
    # Gambler's ruin: at twice the death rate, one infective becomes three with chance 4/7.
    peaks = ef.risk(sir(2e-3), background={"S": 1000}, initial={"I": 1}, seed=1).outcomes.peak
    assert (peaks >= 3).mean() == share_near(4 / 7, 2000)


def test_leaps_follow_the_exact_law(sir, fit_of):
    outbreak = Outbreak(sir(1 / 1500), None, {"S": 3000}, {"I": 1})
    outcomes = Replicates(outbreak, Settings(100), 1, exact=False, brief=True).run(3000)
    law = ef.risk(outbreak.model, background={"S": 3000}, initial={"I": 1}, runs=0).final_size
    assert fit_of(outcomes.cases - 1, law) > 0.001
    assert not outcomes.imbalance.any()


def test_rates_that_change_in_time_stay_exact(sir, fit_of):
    model = sir(0.0, "t / 20 + 5 * exp(-((t - 3) / 0.05)^2)")
    runs = ef.simulate_stochastic(model, initial={"I": 10}, until=4, runs=3000, seed=1)
    hazard = 0.4 + 0.25 * np.sqrt(np.pi)
    assert fit_of(runs.curve_values["I"][:, -1], stats.binom.pmf(np.arange(11), 10, np.exp(-hazard))) > 0.001


def test_seasonal_take_off_is_kendalls(sir):
    dying = quad(lambda t: np.exp(-t - 1.6 * (1 - np.cos(t))), 0, 40, limit=200)[0]
    found = ef.risk(sir("0.002 * (1 + 0.8 * sin(t))"), background={"S": 1000}, initial={"I": 1}, runs=0)
    assert found.major_outbreak == pytest.approx(1 / (1 + dying), abs=2e-4)


def test_deaths_in_the_latent_stage_lower_the_chance(share_near):
    flows = ["S -> E : 3 * S * I / (S + E + I + R)", "E -> I : 3 * E", "E -> : E", "I -> R : I"]
    found = ef.risk(ef.Model(flows, infected=["E", "I"]), background={"S": 2000}, seed=1)
    expected = 0.75 * (1 - 1 / 2.25)
    assert found.major_outbreak == pytest.approx(expected, abs=1e-8)
    assert found.summary["simulated"]["large_outbreak"]["chance"] == share_near(expected, 2000)
    assert found.summary["final_size_method"] == "simulation"
    certain = found.summary["deterministic"]["final_size"]
    assert found.summary["simulated"]["if_large"]["final_size"]["mean"] == pytest.approx(certain, rel=0.005)
    assert found.final_size[0] == share_near(0.25 + 0.75 / 4, 2000)


def test_vectors_and_hosts_have_bartletts_chances():
    flows = ["S -> I : 0.004 * S * W", "I -> R : I", "V -> W : 0.0006 * V * I", "W -> : 2 * W"]
    model, hosts = ef.Model(flows, infected=["I", "W"]), {"S": 1000, "V": 5000}
    for first, (own, other) in {"I": (3, 2), "W": (2, 3)}.items():
        found = ef.risk(model, background=hosts, initial={first: 1}, runs=0)
        assert found.major_outbreak == pytest.approx(1 - (other + 1) / (other * (own + 1)), abs=1e-8)


def test_growth_without_hosts_or_end(share_near):
    model = ef.Model(["-> I : 2 * I", "I -> : I"], infected=["I"])
    found = ef.risk(model, initial={"I": 2}, runs=400, seed=1)
    assert found.major_outbreak == pytest.approx(0.75)
    assert found.summary["simulated"]["unfinished"] == share_near(0.75, 400)
    assert found.summary["mean_final_size"] is None
    assert any("had not ended" in text for text in found.warnings)


def test_a_replicate_is_the_same_however_it_is_run(sir, monkeypatch):
    def run(threads, runs, seed=7):
        monkeypatch.setenv("EPIFRONT_THREADS", str(threads))
        return ef.simulate_stochastic(sir(0.02), **START, until=20, runs=runs, seed=seed)

    whole = run(1, 60)
    assert run(3, 60).summary == whole.summary != run(1, 60, seed=8).summary
    assert (run(2, 10).outcomes.curves == whole.outcomes.curves[:10]).all()
    assert (whole.replicate(41).outcomes.curves[0] == whole.outcomes.curves[41]).all()
    elsewhere = pickle.loads(pickle.dumps(whole.job))
    joined = Outcomes.join([elsewhere(range(17, 60)), elsewhere(range(17))])
    assert (joined.curves == whole.outcomes.curves).all()
    assert (joined.frames == whole.outcomes.frames).all()
    drawn = run(1, 5, seed=None)
    assert run(1, 5, seed=drawn.summary["seed"]).summary == drawn.summary


def test_interventions(sir):
    steps = [
        ef.Intervention(1, move="S -> R", share=0.25),
        ef.Intervention(2, until=3, move="S ->", share=0.5),
        ef.Intervention(4, add={"S": 10}),
        ef.Intervention(1, until=4, scale={"gamma": 0}),
    ]
    runs = ef.simulate_stochastic(
        sir(0.0), background={"S": 400}, initial={"I": 100}, interventions=steps, until=5, runs=2000, seed=1
    )
    assert [each["moved"] for each in runs.summary["interventions"]] == [
        100,
        pytest.approx(150, abs=0.7),
        10,
        None,
    ]
    assert runs.curve_values["S"][:, -1].var() == pytest.approx(75, rel=0.12)
    assert runs.summary["totals"]["I"] == pytest.approx(100 * np.exp(-2), abs=0.3)
    assert runs.summary["balance_error"] == 0


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ("-> I : (0.02 * S - 1.5) * I", "is negative at"),
        ("-> R : 3 - R + 0.5 * (R > 0)", "is negative near"),
        ("R -> S : 0.5", "when it is empty"),
    ],
)
def test_a_flow_that_is_no_rate_of_events_is_refused_by_name(flow, words):
    model = ef.Model(["S -> I : 0.02 * S * I", "I -> R : I", flow], infected=["I"])
    with pytest.raises(ef.InputError, match=words) as caught:
        ef.simulate_stochastic(model, **START, until=20, runs=20, seed=1)
    assert flow in str(caught.value)
    assert caught.value.key == "model.flows[2]"


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"background": {"S": 0.99}, "initial": {"I": 0.01}}, "initial.I"),
        ({"background": {"S": 9}, "introductions": [ef.Introduction(count=0.5)]}, "introduction[0].count"),
        ({"background": {"S": 9}, "introductions": [ef.Introduction(count=10)]}, "introduction[0]"),
        ({**START, "intensity": 10}, "intensity"),
        ({**START, "runs": 2.5}, "runs"),
        ({**START, "seed": -1}, "seed"),
        ({**START, "time": 0}, "time"),
    ],
)
def test_bad_input(sir, options, key):
    with pytest.raises(ef.InputError) as caught:
        ef.risk(sir(0.02), **options)
    assert caught.value.key == key


def test_a_large_cluster_gets_a_chunk_for_every_thread(sir):
    chunks = []

    def mapper(function, given):
        chunks.extend(given)
        return map(function, given)

    mapper.threads = 50
    job = Replicates(Outbreak(sir(0.02), None, {"S": 100}, {"I": 1}), Settings(5), 1, brief=True)
    assert np.array_equal(job.run(100, mapper=mapper).cases, job.run(100).cases)
    assert len(chunks) >= 50


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_isolating_a_share_catches_a_lone_infective_that_often(sir, share_near, share):
    isolation = [ef.Intervention(1, move="I -> R", share=share)]
    runs = ef.simulate_stochastic(sir(0.0, 0.0), until=2, runs=1000, seed=1, interventions=isolation, **START)
    assert runs.summary["totals"]["R"] == share_near(share, 1000)
    assert runs.summary["balance_error"] == 0
