import csv
import json

import pytest
from pytest import approx

import epifront as ef
from epifront.cli import main
from epifront.report.pages.analyse import analyse_page
from epifront.report.pages.wave import wave_page


@pytest.fixture
def answer(tmp_path, capsys):
    def run(*arguments):
        assert main([*arguments, "--out", str(tmp_path), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_analyse_writes_its_summary_curves_and_report(answer, tmp_path):
    found = answer("analyse", "kendall", "--tail", "0.15")
    assert (found["speed"], found["tail"]["speed"]) == approx((58.531331, 82.1923), rel=1e-6)
    assert found["critical"]["rho"] == approx(21)
    assert "58.5 km/day" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "curves.csv").open(encoding="utf-8") as file:
        widths = [row for row in csv.DictReader(file) if row["name"] == "sigma"]
    assert [float(row["speed"]) / float(row["value"]) for row in widths] == approx([58.531331 / 2.3] * 49)


def test_analyse_takes_a_place_and_a_well_mixed_seed(answer):
    assert answer("analyse", "sir-towns", "--at", "200", "--no-report")["r0"] == approx(3, rel=1e-4)
    assert answer("analyse", "sir", "--no-report")["peak"]["time"] == approx(32.07, abs=0.005)


def test_wave_writes_its_profile(answer, tmp_path):
    found = answer("wave", "sir-wave", "--speed", "2", "--no-report")
    assert (found["speed"], found["stability"]["stable"]) == (2, True)
    with (tmp_path / "profile.csv").open(encoding="utf-8") as file:
        heading, first, *_, last = csv.reader(file)
    assert heading == ["z", "S", "I", "R"]
    assert (float(first[1]), float(last[1])) == approx((20.3188, 100), abs=1e-3)


def test_a_slow_wave_is_refused_with_the_minimum(tmp_path, capsys):
    assert main(["wave", "fox-rabies", "--speed", "30", "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert "--speed" in message
    assert "48.9897" in message


@pytest.mark.parametrize(
    ("build", "domain", "density", "figures"),
    [
        ({"gamma": 2}, None, 100, {"curves"}),
        ({}, None, 0, set()),
        ({"kernel": "1 / (1 + r^4)"}, None, 100, {"curves", "well-mixed"}),
        (
            {},
            ef.Line(0, 200),
            "x",
            {"concentration", "local-r0", "local-speed", "dispersion", "curves", "well-mixed"},
        ),
        (
            {"advection": {"I": [3, 1]}},
            ef.Plane((0, 200), (0, 100), spacing=5),
            "x + y",
            {"concentration", "local-r0", "local-speed", "dispersion", "shape", "curves", "well-mixed"},
        ),
    ],
)
def test_the_report_shows_what_there_is_to_show(sir, build, domain, density, figures):
    assert set(analyse_page(ef.analyse(sir(**build), domain, background={"S": density})).figures) == figures


def test_the_wave_report(example):
    page = wave_page(example(ef.wave, "fisher"))
    assert set(page.figures) == {"profile", "tails", "phase-portrait"}
    assert "0.20955" in page.html()
