import json
from pathlib import Path

import pandas as pd
import pytest
import rasterio.warp
import shapely

from epifront.scenario.examples import FOLDER

CASES = FOLDER / "boar-findings.csv"
QUICK = ("--no-backtest", "--no-report", "--runs", 32, "--json", "--out", "out")


def test_the_files_agree_with_each_other(epifront):
    west, east = (shapely.geometry.mapping(shapely.box(x, 45, x + 2, 48)) for x in (0.75, 2.75))
    zones = [
        {"type": "Feature", "properties": {"id": at}, "geometry": each}
        for at, each in enumerate((west, east))
    ]
    Path("zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": zones}))
    flags = (
        "--time found --x lon --y lat --as-of 2025-08-31 --horizon 30 --zones zones.geojson --zones-column id"
    )
    summary = epifront("forecast", CASES, *flags.split(), *QUICK).json
    assert (summary["as_of"], summary["horizon"], summary["backtest"]) == ("2025-08-31", 30, None)
    assert (
        summary["estimates"].keys() == summary["intervals"].keys() == {"offspring", "period", "scale", "tail"}
    )
    assert summary["new_zones"] == {"mean": 0, "low": 0, "high": 0}
    table = pd.read_csv("out/zones.csv", encoding="utf-8-sig")
    assert table.expected_cases.sum() == pytest.approx(summary["cases"]["mean"], rel=1e-4)
    places = pd.read_csv("out/places.csv", encoding="utf-8-sig")
    town = places.loc[places.expected_cases.idxmax()]
    areas = json.loads(Path("out/areas.geojson").read_text())["features"]
    assert [each["properties"]["share"] for each in areas] == [0.95, 0.8, 0.5]
    assert shapely.contains_xy(shapely.geometry.shape(areas[0]["geometry"]), town.lon, town.lat)
    with rasterio.open("out/probability.tif") as raster:
        x, y = rasterio.warp.transform("EPSG:4326", raster.crs, [town.lon], [town.lat])
        assert 0.1 < next(raster.sample([(x[0], y[0])]))[0] <= town.probability


def test_a_scenario_brings_its_model_its_dates_and_the_priors_of_its_fit(epifront):
    Path("own.toml").write_text("""
        [model]
        use = "sir-diffusion"
        [parameters]
        beta = 0.06
        gamma = 0.05
        D = 1
        [background]
        S = 3
        [fit]
        free = ["D"]
        [[intervention]]
        time = 2025-07-01
        move = "S ->"
        share = 0.9
    """)
    flags = "--scenario own.toml --as-of 2025-06-30 --horizon 30 --spacing 4"
    summary = epifront("forecast", CASES, *flags.split(), *QUICK).json
    assert summary["estimates"].keys() == {"D", "stray"}
    assert summary["what_if"]["cases"]["mean"] < summary["cases"]["mean"]
    assert "probability_what_if" in Path("out/zones.csv").read_text(encoding="utf-8-sig")


def test_an_error_names_the_flag(epifront):
    outcome = epifront("forecast", CASES, "--as-of", "soon")
    assert outcome.status == 2
    assert "--as-of" in outcome.err
