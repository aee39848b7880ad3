"""Interventions that start when a condition first holds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

import epifront as ef
from epifront.problem import Settings
from epifront.simulation import Simulation
from epifront.stochastic.replicates import Replicates

GROWTH = ef.Model(["-> I : r * I"], infected=["I"], parameters={"r": 0.5}, diffusion={"I": 1})
HALT = ef.Intervention(when="I >= 100", delay=2, scale={"r": 0})
LINE = ef.Line(0, 1, spacing=0.1)


@pytest.mark.parametrize("domain", [None, LINE])
def test_growth_halts_a_delay_after_the_threshold(domain):
    summary = ef.simulate(GROWTH, domain, initial={"I": 1}, interventions=[HALT], until=20).summary
    assert summary["interventions"][0]["began"] == pytest.approx(2 * math.log(100) + 2, abs=2e-3)
    assert summary["totals"]["I"] == pytest.approx(100 * math.e, rel=1e-3)


def test_one_intervention_sets_off_another_and_each_acts_once():
    culls = [
        ef.Intervention(when="cases > 50", move="I ->", share=0.5),
        ef.Intervention(1, when="I < 30 and cases > 40", move="I ->", share=0.2),
        ef.Intervention(when="I > 1e9", scale={"r": 0}),
    ]
    model = ef.Model(["S -> I : 0.5 * I", "I -> R : 0 * r * I"], infected=["I"], parameters={"r": 1})
    result = ef.simulate(model, initial={"S": 1e6, "I": 1}, interventions=culls, until=12)
    first, second, never = result.summary["interventions"]
    assert (first["moved"], second["moved"]) == pytest.approx((25, 5), rel=1e-4)
    assert first["began"] == second["began"]
    assert never["began"] is None
    assert "idle-event" in [each.code for each in result.warnings]


def test_a_resumed_run_remembers_what_has_begun(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFRONT_CHECKPOINT_SECONDS", "0")
    job = Simulation(ef.Outbreak(GROWTH, LINE, initial={"I": 1}, interventions=[HALT]), Settings(20))

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job.run(progress=interrupt, checkpoint=tmp_path / "state")
    assert job.run(checkpoint=tmp_path / "state", resume=True).summary == job.run().summary


def test_each_replicate_stops_at_its_own_threshold():
    outbreak = ef.Outbreak(GROWTH, initial={"I": 1}, interventions=[replace(HALT, when="I >= 20", delay=0)])
    outcomes = Replicates(outbreak, Settings(60), seed=1).run(100)
    assert (outcomes.curves[:, -1, 0] == 20).all()
    # A Yule process reaches 20 at the largest of 19 exponential times.
    assert kstest(outcomes.began[:, 0], lambda t: (1 - np.exp(-t / 2)) ** 19).pvalue > 0.01


def test_leaps_in_space_stop_near_the_threshold():
    halt = replace(HALT, when="I >= 100000", delay=0)
    summary = ef.simulate_stochastic(
        GROWTH, LINE, initial={"I": 1000}, interventions=[halt], until=20, runs=4, seed=1
    ).summary
    assert summary["totals"]["I"] == pytest.approx(1e5, rel=0.02)
    assert summary["interventions"][0]["share_begun"] == 1


@pytest.mark.parametrize("when", ["x > 3", "I", "I == 4", "J > 1"])
def test_what_is_no_condition_on_the_totals_is_refused(when):
    with pytest.raises(ef.InputError, match=r"intervention\[0\].when"):
        ef.simulate(GROWTH, LINE, initial={"I": 1}, interventions=[replace(HALT, when=when)], until=1)


def test_risk_refuses_it_by_name():
    with pytest.raises(ef.InputError, match="`when`"):
        ef.risk(GROWTH, initial={"I": 1}, interventions=[HALT])
