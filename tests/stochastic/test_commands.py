import csv
import json

import numpy as np
import pytest
import rasterio
import xarray as xr

from epifront import Map
from epifront.cli import main

BELT = """
[[intervention]]
name = "<b>belt</b>"
move = "S -> R"
share = 0.9
region = { disc = "Palma, ES", radius = 15 }
"""


@pytest.fixture
def epifront(capsys, tmp_path):
    def run(*words, status=0):
        code = main([*map(str, words), "--out", str(tmp_path / "out"), "--json"])
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else json.loads(out, parse_constant=pytest.fail)

    return run


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def island(tmp_path):
    from epifront.scenario.examples import Example

    path = tmp_path / "island.toml"
    text = Example("mallorca-wandering").text.replace("spacing = 0.5", "spacing = 3\ntotal = 40000")
    path.write_text(text.replace("D = 1.0", "D = 4.0") + BELT, encoding="utf-8")
    return path


def test_whittle(epifront, tmp_path):
    summary = epifront("risk", "whittle", "--intensity", 0.1, "--time", 20)
    assert summary["whittle"]["exact"] == pytest.approx(0.503214, abs=1e-6)
    assert summary["simulated"]["seed"] == 1955
    low, high = summary["at_time"]["extinct_simulated"]["interval"]
    assert low - 0.02 < summary["at_time"]["extinct"] < high + 0.02
    assert "0.503214" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_eyams_dead_are_what_its_rates_expect(epifront):
    law = np.cumsum(epifront("risk", "eyam", "--no-report", "--runs", 0)["final_size"])
    assert 0.2 < law[171] < 0.8


def test_risk_on_a_line(epifront, tmp_path):
    assert epifront("risk", "risk-map")["major_outbreak"] == pytest.approx(0.588770, abs=1e-5)
    with xr.open_dataset(tmp_path / "out" / "risk.nc") as data:
        assert float(data["establishment"].interp(x=10)) == pytest.approx(0.154978, abs=1e-5)


def test_risk_on_a_map(epifront, island, tmp_path):
    epifront("risk", island)
    towns = {row["name"]: float(row["establishment"]) for row in rows(tmp_path / "out" / "risk_places.csv")}
    assert towns["Manacor"] == pytest.approx(0.6, abs=0.002)
    assert towns["Palma"] < 0.1
    with (
        rasterio.open(tmp_path / "out" / "risk.tif") as raster,
        xr.open_dataset(tmp_path / "out" / "risk.nc") as data,
    ):
        x, y = Map("Inca, ES").locate("Manacor, ES")
        assert next(raster.sample([(1000 * x, 1000 * y)]))[0] == pytest.approx(towns["Manacor"])
        assert data["establishment"].attrs["grid_mapping"] in data


def test_runs_on_a_map_beside_those_without_the_belt(epifront, island, tmp_path):
    summary = epifront("run", island, "--set", "run.stochastic=8", "--set", "run.seed=4")
    assert summary["population"] == sum(summary["totals"].values()) == 40_000
    assert summary["cases_averted"] > 0.8 * summary["doses"] > 10_000
    towns = {row["name"]: row for row in rows(tmp_path / "out" / "places.csv")}
    assert float(towns["Inca"]["chance_reached"]) == float(towns["Palma"]["baseline_chance_reached"]) == 1
    assert float(towns["Alcúdia"]["arrival_high"]) < float(towns["Manacor"]["arrival_time"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;belt" in page


def test_a_replicate_can_be_made_again_from_the_stored_seed(epifront, tmp_path):
    epifront("run", "eyam", "--no-report")
    earlier = rows(tmp_path / "out" / "replicates.csv")[123]
    with xr.open_dataset(tmp_path / "out" / "result.nc", decode_times=False) as data:
        seed = data.attrs["seed"]
    epifront("run", "eyam", "--replicate", 123, "--set", f"run.seed={seed}")
    assert rows(tmp_path / "out" / "replicates.csv") == [earlier]


@pytest.mark.parametrize(
    ("words", "blamed"),
    [
        (["risk", "whittle", "--intensity", 10], "--intensity"),
        (["risk", "risk-map", "--time", 3], "--time"),
        (["run", "risk-map", "--gif"], "--gif"),
        (["run", "sir", "--replicate", 3], "--replicate"),
    ],
)
def test_options_that_cannot_be_met_are_named(epifront, words, blamed):
    assert blamed in epifront(*words, status=2)
