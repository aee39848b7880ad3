import csv
from pathlib import Path

import pytest

SCENARIO = """
[model]
infected = ["I"]
flows = ["S -> I : beta * S * I / N", "I -> R : gamma * I"]

[parameters]
N = 763
beta = 1
gamma = 0.5

[background]
S = "N"

[[introduction]]
count = 1

[data]
file = "flu.csv"
time = "Date"
value = "<b>$in bed$"
"""
IN_BED = [1, 3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def write(days=15, more=""):
    rows = [f"{day + 13}/01/1978;{count}" for day, count in enumerate(IN_BED[:days])]
    Path("flu.csv").write_text("\n".join(["date;<b>$in bed$", *rows]))
    Path("flu.toml").write_text(SCENARIO + more)


def test_the_fitted_scenario_runs_as_it_was_fitted(epifront):
    write(more='[fit]\nfree = ["beta", "gamma", "I"]\nstarts = 1\nbounds = { gamma = [0.1, inf] }')
    fit = epifront("fit", "flu.toml", "--change", "1978-01-19", "--out", "out", "--json").json
    assert list(fit["estimates"]) == list(fit["intervals"]) == ["beta", "beta from 1978-01-19", "gamma", "I"]
    assert "<b>$in" not in Path("out/report.html").read_text(encoding="utf-8")
    run = epifront("run", "out/fitted.toml", "--no-report", "--json").json
    assert run["totals"]["I"] == pytest.approx(fit["forecast"][-1]["value"], rel=1e-5)
    again = epifront("fit", "out/fitted.toml", "--no-report", "--json").json
    assert again["rmse"] == pytest.approx(fit["rmse"], rel=1e-4)


def test_the_example_prints_its_estimates(epifront):
    outcome = epifront("fit", "school-flu", "--no-report", "--out", "out")
    assert "1.669" in outcome.out
    with Path("out/residuals.csv").open() as file:
        assert sum(float(row["residual"]) ** 2 for row in csv.DictReader(file)) == pytest.approx(
            4121.94, abs=0.01
        )


def test_each_morning_goes_on_in_the_same_folder(epifront):
    lockdown = "[[intervention]]\ntime = 1978-01-20\nscale = { beta = 0.9 }\n[assimilate]\nmembers = 30"
    write(10, lockdown)
    assert epifront("assimilate", "flu.toml", "--out", "out", "--no-report").status == 0
    write(15, lockdown)
    continued = epifront("assimilate", "flu.toml", "--out", "out", "--state", "out", "--json").json
    whole = epifront("assimilate", "flu.toml", "--no-report", "--json").json
    assert (continued["new_times"], whole["new_times"]) == (5, 15)
    assert all(continued[key] == whole[key] for key in ("estimates", "forecast", "scores"))
    assert Path("out/figures/reproduction.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "flu.toml"], "Give --free"),
        (["assimilate", "sir"], "Add [data]"),
        (["fit", "baleares"], "isciii_agregados_2020-05-18.csv"),
        (["fit", "flu.toml", "--free", "beta", "--change", "tomorrow"], "changes"),
        (["fit", "flu.toml", "--free", "beta", "--set", "data.time=Dat"], "data.time"),
        (["assimilate", "flu.toml", "--state", "none.npz"], "--state: there is no such state file"),
        (["assimilate", "flu.toml", "--set", "assimilate.members=1"], "assimilate.members"),
    ],
)
def test_bad_input_exits_with_2(epifront, words, message):
    write()
    outcome = epifront(*words)
    assert outcome.status == 2
    assert message in outcome.err


def test_free_may_be_repeated(epifront):
    write(more="[fit]\nstarts = 1")
    fit = epifront("fit", "flu.toml", "--free", "beta", "--free", "gamma", "--no-report", "--json").json
    assert fit["estimates"] == pytest.approx({"beta": 1.669, "gamma": 0.4435}, rel=1e-3)
