import csv
import json
from pathlib import Path

import pytest
import xarray as xr

from epifront.scenario.examples import Example

_TABLE = """
[sweep]
answers = ["r0"]
samples = 20

[sweep.vary]
background.S = "uniform(1, 3)"
mu = [5, 10]
"""


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_flags_alone_give_every_file(command):
    status, out, err = command(
        "sweep fox-rabies --vary beta=5:20:7 --vary D=30,60,-1 --answer speed --out o --json"
    )
    assert status == 0, err
    *speeds, failed = json.loads(out)["answers"]["speed"]["values"][2]
    assert (speeds, failed) == (pytest.approx([34.6410, 48.9898], rel=1e-5), None)
    data = xr.load_dataset("o/sweep.nc")
    assert data.epifront_format == 1
    assert data.speed.sel(beta=15, D=30) == pytest.approx(48.9898)
    assert [bool(row["failure"]) for row in rows_of("o/sweep.csv")] == [False, False, True] * 7
    assert "cannot be negative" in Path("o/report.html").read_text(encoding="utf-8")
    assert not list(Path("o").glob(".epifront-unfinished*"))


def test_a_table_crosses_a_grid_with_samples_and_flags_replace_it(command):
    Path("s.toml").write_text(Example("fox-rabies").text + _TABLE, encoding="utf-8")
    assert command("sweep s.toml --out o --no-report")[0] == 0
    data = xr.load_dataset("o/sweep.nc")
    assert data.r0.sizes == {"mu": 2, "sample": 20}
    xr.testing.assert_allclose(data.r0, 10 / data.mu * data["background.S"])
    assert "mu = 4   r0 5\n" in command("sweep s.toml --vary mu=4 --no-report")[1]


def test_arrival_intervals_hold_the_best_guess(command):
    coarse = "mallorca-uncertain --set domain.spacing=4 --set run.until=35 --no-report"
    assert command(f"sweep {coarse} --samples 6 --workers 1 --out o")[0] == 0
    assert command(f"run {coarse} --out one")[0] == 0
    towns, guesses = ({row["name"]: row for row in rows_of(f"{out}/places.csv")} for out in ("o", "one"))
    assert (
        float(towns["Inca"]["arrival_low"])
        < float(guesses["Inca"]["arrival_time"])
        < float(towns["Inca"]["arrival_high"])
    )
    assert towns["Andratx"]["arrival_high"] == ""
    assert xr.load_dataset("o/sweep.nc").arrival_time.sizes == {"sample": 6, "town": len(towns)}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep fox-rabies", "--vary: nothing is varied"),
        ("sweep fox-rabies --vary beta", "--vary: 'beta' is not NAME=VALUES"),
        ("sweep fox-rabies --vary beta=a", "--vary beta: 'a' is not a number"),
        ("sweep fox-rabies --vary D=1 --of wave", "--of: unknown question"),
        ("sweep fox-rabies --vary D=1 --answer sped", "--answer: there is no answer"),
        ("sweep fox-rabies --vary D=1 --of barrier", "--option: barrier needs a value for coverage"),
        ("sweep fox-rabies --vary D=1 --option workers=3", "--option: analyse has no option"),
        ("sweep fox-rabies --vary D=1 --scheduler nowhere", "--scheduler: 'nowhere' is not an address"),
        ("run fox-rabies --scheduler nowhere", "--scheduler: a single run"),
    ],
)
def test_mistakes_name_their_flag_and_leave_nothing(command, line, message):
    status, _, err = command(line)
    assert (status, message in err) == (2, True), err
    assert not list(Path().iterdir())
