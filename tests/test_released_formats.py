"""Files that releases wrote, from invented data. Every later release must pass this with them unchanged."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.cli import main
from epifront.simulation.run import Run
from epifront.sweeps.members import Plan

STORED = Path(__file__).parent / "released" / "format-1"
EVERY_FORMAT = pytest.mark.parametrize(
    "stored", sorted(STORED.parent.glob("format-*")), ids=lambda path: path.name
)
CHECKPOINTS = {
    "result.checkpoint": "out/.epifront-unfinished",
    "result.checkpoint.frames": "out/.epifront-unfinished",
    "sweep.checkpoint": "out/.epifront-unfinished-sweep",
}
RESULTS = {
    "result.nc": {"S", "I", "R", "arrival_time", "peak_time", "peak_infected", "cases", "population"},
    "by-chance.nc": {"S", "I", "R", "arrival_time", "chance_reached", "cases"},
    "risk.nc": {"establishment"},
    "sweep.nc": {"cases", "peak.time", "failure"},
}
TOLERANCE = 0.01  # the scenario's own: a later release may compute otherwise within it


@pytest.fixture
def stored():
    return STORED


@pytest.fixture
def command(stored, capsys, tmp_path, monkeypatch):
    """Runs a command line among copies of the files. Gives its summary, or the message of its refusal."""
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for name, folder in CHECKPOINTS.items():
        Path(folder).mkdir(parents=True, exist_ok=True)
        shutil.move(name, folder)

    def run(line, status=0):
        ended, (out, err) = (
            main([*line.split(), "--out", "out", "--json", "--no-report"]),
            capsys.readouterr(),
        )
        assert ended == status, err
        return err if status else json.loads(out)

    return run


@pytest.fixture
def summary(stored):
    return json.loads((stored / "summary.json").read_text(encoding="utf-8"))


def keys_of(table, above=""):
    inner = (keys_of(value, f"{above}{key}.") for key, value in table.items() if isinstance(value, dict))
    return {above + key for key in table}.union(*inner)


def assert_alike(file, *names):
    found, stored = ef.open_result(f"out/{file}"), ef.open_result(file)
    assert set(stored.variables) <= set(found.variables)
    for name in names:
        assert found[name].dims == stored[name].dims
        assert found[name].values == pytest.approx(
            stored[name].values, abs=TOLERANCE * stored[name].values.max()
        )


def spy_on(monkeypatch, kind, name, note):
    notes, original = [], getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *given: notes.append(note(*given)) or original(*given))
    return notes


@EVERY_FORMAT
def test_the_scenario_runs_to_the_stored_result(command, summary):
    found = command("run outbreak.toml")
    assert keys_of(summary) <= keys_of(found)
    for key in ("population", "totals", "cases", "peak", "doses"):
        assert found[key] == pytest.approx(summary[key], rel=TOLERANCE)
    assert_alike("result.nc", "time", "x", "S", "I", "R", "cases")


def test_the_scenario_gives_the_stored_risk(command):
    command("risk outbreak.toml")
    assert_alike("risk.nc", "x", "establishment")


@pytest.mark.parametrize(("file", "names"), RESULTS.items())
def test_a_result_opens_whole(file, names):
    data = ef.open_result(STORED / file).load()
    assert names <= set(data)
    assert data.attrs["epifront_format"] == 1
    assert ef.Model(**json.loads(data.attrs["model"])).compartments == ("S", "I", "R")


def test_a_dated_result_opens_in_the_scenario_s_time():
    data = ef.open_result(STORED.with_name("format-2") / "result.nc").load()
    assert data.attrs["epifront_format"] == 2
    assert data.time.values.tolist() == [0, 2, 4, 6, 8]
    assert data.I.dims == ("time", "group", "x")


def test_the_result_agrees_with_its_summary(summary):
    end = ef.open_result(STORED / "result.nc").isel(time=-1)  # its cells are 1 km wide
    assert {name: float(end[name].sum()) for name in "SIR"} == pytest.approx(summary["totals"])


@EVERY_FORMAT
def test_the_checkpoint_resumes_to_the_stored_result(command, summary, monkeypatch):
    starts = spy_on(monkeypatch, Run, "advance", lambda setup, run, *_: run.t)
    assert command("run outbreak.toml --resume")["totals"] == pytest.approx(summary["totals"], rel=TOLERANCE)
    assert starts[0] > 4
    assert_alike("result.nc", "time", "S", "I", "R", "cases")


@EVERY_FORMAT
def test_the_sweep_resumes_to_the_stored_result(command, monkeypatch, coded_warnings):
    computed = spy_on(monkeypatch, Plan, "member", lambda plan, number: number)
    command("sweep outbreak.toml --resume --workers 1")
    assert computed == [2]
    assert_alike("sweep.nc", "beta", "cases", "peak.time")
    coded_warnings.clear()  # format 1 stored them without their codes


@EVERY_FORMAT
def test_the_filter_goes_on_from_its_state(command):
    found, stored = command("assimilate series.toml --state state.npz"), pd.read_csv("forecast.csv")
    assert found["new_times"] == 3
    forecast = pd.DataFrame(found["forecast"])
    assert forecast["date"].tolist() == stored["date"].tolist()
    # Format 1's rows are filtered again. Later formats go on from members that the filter of their day made.
    afresh = pd.DataFrame(command("assimilate series.toml")["forecast"])
    assert forecast.equals(afresh) == any("filtered again" in text for text in found["warnings"])
    assert afresh["value"].between(forecast["low"], forecast["high"]).all()
    assert forecast["value"].between(stored["low"], stored["high"]).all()


@pytest.mark.parametrize("stored", [STORED.with_name("format-2")])
def test_a_sweep_takes_the_stored_posterior(command):
    command("sweep series.toml --draws posterior.nc --samples 5 --of analyse --workers 1")
    with netCDF4.Dataset("posterior.nc") as file:
        draws = file["posterior"]["beta"][:].ravel()
    assert set(ef.open_result("out/sweep.nc").beta.values) <= set(draws)


def raise_format(path):
    if path.suffix == ".nc":
        with netCDF4.Dataset(path, "a") as file:
            file.epifront_format = 99
    elif path.name in ("state.npz", "result.checkpoint"):
        with path.open("wb") as file:  # a newer format may hold quite other things
            np.savez(file, header=json.dumps({"format": 99}))
    else:
        text = path.read_text(encoding="utf-8")
        newer = text.replace("format = 1", "format = 99\nnovelty = 1").replace('"format": 1', '"format": 99')
        path.write_text(newer, encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("outbreak.toml", "run outbreak.toml"),
        ("result.checkpoint", "run outbreak.toml --resume"),
        ("sweep.checkpoint", "sweep outbreak.toml --resume"),
        ("state.npz", "assimilate series.toml --state state.npz"),
    ],
)
def test_a_newer_format_is_refused_and_left_alone(command, file, line):
    raise_format(path := Path(CHECKPOINTS.get(file, ""), file))
    before = path.read_bytes()
    message = command(line, status=2)
    assert "format 99" in message and "upgrade" in message.lower()
    assert path.read_bytes() == before


@pytest.mark.parametrize("file", RESULTS)
def test_a_newer_result_is_refused(tmp_path, file):
    raise_format(path := shutil.copyfile(STORED / file, tmp_path / file))
    with pytest.raises(ef.InputError, match=r"format 99.*Upgrade"):
        ef.open_result(path)
