"""Every question takes a scenario, and every result does the same few things."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.cautions import Caution

SCENARIO = """
title = "A small island"
[model]
use = "sir-diffusion"
[parameters]
beta = 0.9
gamma = 0.2
D = 2
[background]
S = "density"
[domain]
kind = "map"
around = [2.91, 39.72]
radius = 10
spacing = 2
[[introduction]]
at = [2.91, 39.72]
count = 10
[run]
until = 12
seed = 1
stochastic = 6
[data]
time = [1, 2, 3]
value = [18, 37, 80]
[fit]
free = ["beta"]
starts = 1
[assimilate]
members = 5
leads = []
[barrier]
coverage = 0.95
[sweep]
of = "run"
vary = { beta = "uniform(0.8, 1)" }
samples = 3
"""
QUESTIONS = {
    "simulate": ef.Result,
    "simulate_stochastic": ef.Ensemble,
    "analyse": ef.Analysis,
    "wave": ef.Wave,
    "risk": ef.Risk,
    "barrier": ef.Barrier,
    "fit": ef.Fit,
    "assimilate": ef.Assimilation,
    "sweep": ef.Sweep,
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("api") / "island.toml"
    path.write_text(SCENARIO, encoding="utf-8")
    return ef.load_scenario(path)


@pytest.fixture(scope="module")
def answer(scenario):
    deterministic = scenario.changed({"run.stochastic": False})
    return cache(
        lambda name: ef.sweep(deterministic, workers=1) if name == "sweep" else getattr(ef, name)(scenario)
    )


@pytest.mark.parametrize(("question", "kind"), QUESTIONS.items())
def test_a_scenario_is_asked_and_its_result_does_everything(answer, question, kind, tmp_path):
    result = answer(question)
    assert isinstance(result, kind)
    assert "Inca" in [row["name"] for row in result.places()]
    assert "A small island" in result.report(tmp_path / "page.html").read_text("utf-8")
    result.save(tmp_path / "summary.json")
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["warnings"] == result.warnings
    assert all(isinstance(each, Caution) and " " not in each.code for each in result.warnings)
    result.save(tmp_path / "stored")
    if question != "assimilate":
        with ef.open_result(tmp_path / "stored") as data:
            assert json.loads(data.attrs["summary"]).keys() == result.summary.keys()


def test_a_front_takes_a_scenario_first_or_by_name(tmp_path):
    x, y, late = np.random.default_rng(0).uniform(0, 50, (3, 200))
    cases, rabies = pd.DataFrame({"t": x / 49 + late / 500, "x": x, "y": y}), ef.load_scenario("fox-rabies")
    columns = {"time": "t", "x": "x", "y": "y", "coordinates": "km", "resamples": 20}
    found = ef.front(rabies, cases, **columns)
    assert found.summary == ef.front(source=cases, scenario=rabies, **columns).summary
    assert found.diffusion.value == pytest.approx(60, rel=0.2)
    assert found.plot().axes


def test_arguments_overrule_the_scenario_and_an_outbreak_serves_too():
    rabies = ef.load_scenario("fox-rabies")
    assert ef.analyse(rabies, background={"S": 3}).speed == pytest.approx(2 * (60 * 20) ** 0.5)
    assert ef.analyse(rabies.outbreak).speed == ef.analyse(model=rabies).speed == pytest.approx(48.9898)
    assert ef.simulate(ef.load_scenario("sir", {"run.until": None}), until=3).times[-1] == 3


def test_a_question_that_leaves_an_outbreaks_interventions_out_says_so():
    campaign = ef.Intervention(move="S -> R", share=0.7)
    found = ef.analyse(ef.Outbreak(ef.catalogue("sir"), None, {"S": 1000}, interventions=[campaign]))
    assert found.warnings[0].code == "interventions-left-out"


def test_older_spellings_mean_the_same():
    flu = ef.load_scenario("school-flu", {"fit.starts": 1})
    new, old = ef.fit(flu, horizon=3, tolerance=0.02), ef.fit(flu, forecast=3, numerics={"tolerance": 0.02})
    assert new.until == old.until == 17
    assert new.forecast == old.forecast


def test_each_kind_of_interval_has_one_name(answer):
    cases = answer("simulate_stochastic").summary["stochastic"]["cases"]
    assert np.mean(cases["confidence_interval"]) == pytest.approx(cases["mean"])
    assert cases["range"] == pytest.approx(
        np.quantile(answer("simulate_stochastic").outcomes.cases, [0.05, 0.95])
    )
    swept = answer("sweep")
    assert swept.summary["answers"]["cases"]["range"] == pytest.approx(
        np.quantile(swept["cases"], [0.05, 0.95])
    )
    for question in ("simulate_stochastic", "sweep"):
        assert {"arrival_q05", "arrival_if_reached_q95"} <= answer(question).places()[0].keys()
