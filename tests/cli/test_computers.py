"""Windows's rules, odd paths, and what other programs make of our files."""

import datetime
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epifront as ef
from epifront import netcdf_files
from epifront.cli import app

NAMED = """
units = { time = "week" }
[model]
compartments = ["population", "infected", "cases"]
infected = ["infected", "cases"]
flows = ["population -> infected : 0.005 * population * cases", "infected -> cases : infected", "cases -> : cases / 5"]
diffusion = { cases = 1 }
[background]
population = 100
[domain]
kind = "line"
x = [0, 40]
spacing = 0.5
[[introduction]]
at = 5
count = 10
[run]
until = 20
save_every = 2.5
start = 2020-03-01
"""


@pytest.mark.skipif(sys.platform != "linux", reason="open files are found through /proc")
def test_the_rule_of_windows_notices_an_open_file(windows_rule, tmp_path):
    with app.stopping_cleanly(), (tmp_path / "open").open("w"):
        (tmp_path / "open").replace(tmp_path / "moved")
    assert windows_rule.broken.pop() == f"os.rename {tmp_path.resolve() / 'open'}"


@pytest.mark.parametrize("runs", [0, 3])
def test_compartments_displace_nothing_and_time_is_dated(epifront, runs):
    Path("named.toml").write_text(NAMED)
    summary = epifront("run", "named.toml", "--out", "o", "--json", *["--runs", runs] * bool(runs)).json
    curves = pd.read_csv("o/curves.csv")
    assert curves["total_cases"].iloc[-1] == pytest.approx(summary["cases"])
    assert curves["cases"].iloc[-1] == pytest.approx(summary["totals"]["cases"])
    assert np.allclose(curves["total_infected"], curves["infected"] + curves["cases"])
    with ef.open_result("o/result.nc") as ours, xr.open_dataset("o/result.nc") as theirs:
        assert ours["cases"].dims == ours["population"].dims == ("time", "x")
        assert 0.5 * ours["total_cases"].sum() == pytest.approx(summary["cases"])
        assert ours["time"].values.tolist() == [2.5 * frame for frame in range(9)]
        assert ours["time"].attrs == {"units": "week", "axis": "T"}
        assert "model_time" not in ours
        assert pd.Timestamp(theirs["time"].values[1]) == datetime.datetime(2020, 3, 18, 12)


@pytest.mark.parametrize("line", ["run sir", "sweep fox-rabies --vary D=1,2 --workers 1"])
def test_a_folder_that_the_netcdf_library_cannot_name(epifront, monkeypatch, line):
    monkeypatch.setattr(netcdf_files, "_ON_WINDOWS", True)
    for folder in ("plain", "Résultats 結果", "Résultats 結果"):
        assert epifront(*line.split(), "--out", folder, "--no-report").status == 0
    [plain], [odd] = Path("plain").glob("*.nc"), Path("Résultats 結果").glob("*.nc")
    assert not netcdf_files.library_can_open(odd)
    with ef.open_result(plain) as expected, ef.open_result(odd) as found:
        xr.testing.assert_identical(found, expected)
    if sys.platform == "linux":
        assert "結果" not in Path("/proc/self/maps").read_text("utf-8")


def test_risk_counts_all_cases_whatever_the_compartments_are_called():
    def final_size(name):
        flows = [f"S -> E : 0.01 * S * {name}", f"E -> {name} : E", f"{name} -> : {name} / 2"]
        model = ef.Model(flows, infected=["E", name])
        found = ef.risk(model, background={"S": 100}, initial={name: 1}, runs=10, seed=1)
        return found.summary["deterministic"]["final_size"]

    assert 79 < final_size("cases") == pytest.approx(final_size("I"))
