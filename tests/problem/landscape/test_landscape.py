"""Layers in every question, against the same ground written as a formula, or a closed form."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.cautions import coded
from epifront.problem.fingerprint import fingerprint

FLOWS = ["S -> I : beta * forest * S * I", "I -> R : gamma * I"]
VALUES = {"beta": 0.02, "gamma": 0.5, "D": 1.0}
MODEL = ef.Model(FLOWS, infected=["I"], parameters=VALUES, diffusion={"I": "D"}, layers=["forest"])
PLANE = ef.Plane([0, 12], [0, 4], spacing=1)
FOREST = np.where(np.arange(12) < 6, 1.0, 0.25) * np.ones((4, 1))
START = {"background": {"S": "50 + 50 * forest"}, "introductions": [ef.Introduction([2.5, 2.5], 5)]}
DAYS = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=6), "warmth": [1, 1, 0, 3, 0.5, 2]})


@pytest.fixture(scope="module")
def wooded(raster):
    return ef.Outbreak(MODEL, PLANE, **START, layers={"forest": raster(FOREST)})


@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_a_layer_is_the_same_as_its_formula(wooded, method):
    plane = ef.Plane([0, 12], [0, 4], spacing=0.25, method=method)
    written = MODEL.replace(layers=[], parameters=VALUES | {"forest": "0.25 + 0.75 * (x < 6)"})
    found = ef.simulate(MODEL, plane, **START, layers=wooded.layers, until=4).summary
    expected = ef.simulate(written, plane, **START, until=4).summary
    assert found["population"] == pytest.approx(24 * (100 + 62.5), rel=1e-3)
    assert found["cases"] == pytest.approx(expected["cases"], rel=1e-2 if method == "mesh" else 1e-6)


def test_theory_holds_layers_at_a_place_and_a_time(raster):
    layers = {"forest": ef.Layer(raster([FOREST, 2 * FOREST]), dates=["2024-03-01", "2024-03-11"])}
    outbreak = ef.Outbreak(MODEL, PLANE, {"S": 100}, layers=layers, start="2024-03-05")
    assert ef.analyse(outbreak, at=[1, 1], time=5).r0 == pytest.approx(4)
    assert ef.analyse(outbreak, at=[9, 1], time=6).r0 == pytest.approx(2)
    assert ef.wave(outbreak, at=[9, 1], time=6).speed == pytest.approx(2 * math.sqrt(0.5))
    assert ef.barrier(outbreak, coverage=0.9, at=[9, 1], time=6).critical_coverage == pytest.approx(0.5)


def test_risk_and_individuals_see_a_layer(wooded):
    still = ef.Outbreak(MODEL.with_parameters(D=1e-6), PLANE, **START, layers=wooded.layers)
    chance = ef.risk(still).establishment_by_type["I"]
    assert chance[1, [1, 10]] == pytest.approx([1 - 0.5 / 2, 0], abs=1e-3)
    runs = ef.simulate_stochastic(wooded, until=1, runs=200, seed=1).outcomes.cases
    assert runs.mean() == pytest.approx(ef.simulate(wooded, until=1).summary["cases"], rel=0.1)


def test_a_layer_in_time_is_followed_day_by_day_and_must_cover_the_run():
    model = ef.Model(["-> I : r * warmth * I"], infected=["I"], parameters={"r": 0.3}, layers=["warmth"])
    outbreak = ef.Outbreak(model, initial={"I": "warmth"}, layers={"warmth": DAYS}, start="2024-03-02")
    assert ef.simulate(outbreak, until=4.5).summary["totals"]["I"] == pytest.approx(math.exp(0.3 * 5.5))
    with pytest.raises(ef.InputError, match=r"layers.warmth: .* does not cover the run"):
        ef.simulate(outbreak, until=7)
    counts = DAYS.assign(warmth=np.exp(0.2 * np.cumsum([0, 1, 1, 0, 3, 0.5])))
    unstarted = ef.Outbreak(model, initial={"I": "warmth"}, layers=outbreak.layers)
    found = ef.fit(
        unstarted, counts, ["r"], time="date", value="warmth", observes="I", kind="prevalence", horizon=0
    )
    assert found.estimates["r"] == pytest.approx(0.2, rel=1e-4)


def test_a_coefficient_is_fitted_and_swept_by_workers(wooded):
    truth = ef.simulate(wooded, until=4, save_every=1).curves
    days = np.arange(1.0, 5)
    counts = pd.DataFrame({"time": days, "I": np.interp(days, truth["time"], truth["I"])})
    guess = ef.Outbreak(MODEL.with_parameters(beta=0.03), PLANE, **START, layers=wooded.layers)
    assert ef.fit(guess, counts, ["beta"], time="time", value="I", observes="I", starts=1).estimates[
        "beta"
    ] == pytest.approx(0.02, rel=0.01)
    swept = ef.sweep(pickle.loads(pickle.dumps(guess)), vary={"beta": [0.01, 0.02]}, at=[1, 1], workers=1)
    assert swept.summary["answers"]["r0"]["highest"] == pytest.approx(4)


def test_the_fingerprint_reads_the_files_and_the_obstacles(wooded, raster):
    def marks(values, *obstacles):
        return fingerprint(
            ef.Outbreak(MODEL, PLANE, **START, layers={"forest": raster(values)}, obstacles=obstacles)
        )

    assert marks(FOREST) == fingerprint(wooded) != marks(FOREST[:, ::-1])
    fences = [
        marks(FOREST, ef.Obstacle(line=[[5, 0], [5, 4]], **keys))
        for keys in ({}, {"time": 1}, {"permeability": 1})
    ]
    assert len({str(each) for each in (fingerprint(wooded), *fences)}) == 4


def test_a_map_has_no_people_unless_they_are_named():
    land, model = ef.Map([2.91, 39.72], radius=10, spacing=2), ef.catalogue("sir-diffusion")
    boar = ef.simulate(model, land, background={"S": 5}, until=1)
    assert not boar.outbreak.domain.peopled and not coded(boar.warnings, "approximate-map")
    assert coded(boar.warnings, "cells-overhang")
    people = ef.simulate(model, boar.outbreak.domain, background={"S": "density"}, until=1)
    assert coded(people.warnings, "approximate-map") and not coded(people.warnings, "cells-overhang")


def test_a_scenario_names_its_layers_and_their_faults(raster, tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(
        f'[model]\nuse = "sir-diffusion"\n[parameters]\nbeta = "2 * woods"\ngamma = 0.5\n[background]\nS = "forest"\n'
        f"[layers]\nforest = '{raster(FOREST)}'\nwoods = {{ file = '{raster(FOREST)}', classes = [1] }}\n"
        '[domain]\nkind = "plane"\nx = [0, 12]\ny = [0, 4]\n'
    )
    scenario = ef.load_scenario(path)
    assert ef.analyse(scenario, at=[1, 1]).r0 == pytest.approx(4)
    assert len(scenario.files) == 2
    for change, message in [
        ({"domain.x": [0, 20]}, r"layers.forest: it has no data on 40%"),
        ({"layers.woods.column": "a"}, r"layers.woods.column"),
        ({"layers.woods.clases": [1]}, r"Did you mean 'classes'"),
        ({"layers.gamma": str(raster(FOREST))}, r"already in parameters"),
        ({"domain": None}, r"layers.forest: it varies in space"),
    ]:
        with pytest.raises(ef.InputError, match=message):
            ef.analyse(scenario.changed(change))
    with pytest.raises(ef.InputError, match="layer 'forest' has no values"):
        ef.analyse(MODEL)
