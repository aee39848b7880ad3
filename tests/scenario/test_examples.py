import json
import math
import shutil

import pytest

from epifront import load_scenario
from epifront.cli.app import command_names, main
from epifront.scenario.examples import Example, example_names


@pytest.mark.parametrize("name", example_names())
def test_every_example_reads_and_names_its_command(name):
    example, scenario = Example(name), load_scenario(name)
    assert f"# Try it: epifront {example.command} {name}" in example.text
    assert example.command in command_names()
    assert scenario.model.infected
    assert scenario.title == example.title != name
    learnt = ["illustrative-values"] if example.command == "forecast" else []
    assert [warning.code for warning in scenario.warnings] == learnt


@pytest.mark.parametrize("name", example_names())
def test_every_example_runs_as_the_listing_says(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["examples", "--json"])
    [listed] = [each for each in json.loads(capsys.readouterr().out)["examples"] if each["name"] == name]
    status = main([listed["command"], name, "--no-report"])
    if listed["needs"]:
        assert status == 2
        assert listed["needs"].partition(",")[0] in capsys.readouterr().err
    else:
        assert status == 0, capsys.readouterr().err


def test_an_example_runs_once_it_has_what_it_needs(real_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(real_file(f"series/{Example('baleares').needs.partition(',')[0]}"), tmp_path)
    assert main(["fit", "baleares", "--no-report"]) == 0


def test_sir_peaks_when_and_where_it_should():
    peak = load_scenario("sir").simulate().summary["peak"]
    assert peak["infected"] == pytest.approx(581_073, rel=1e-3)
    assert peak["time"] == pytest.approx(32.07, abs=0.05)


@pytest.mark.parametrize(
    ("name", "speed"), [("sir-wave", math.sqrt(2)), ("si-both-move", 1), ("fox-rabies", 2 * math.sqrt(600))]
)
def test_waves_travel_at_the_speed_that_their_comments_promise(name, speed):
    assert load_scenario(name).simulate().summary["front"]["speed"] == pytest.approx(speed, rel=0.005)


def test_the_wave_is_faster_through_a_town():
    arrival = load_scenario("sir-towns").simulate().data["arrival_time"]

    def days_across(middle):
        return float(arrival.interp(x=middle + 10) - arrival.interp(x=middle - 10))

    assert days_across(200) < days_across(300) < days_across(250)


def test_on_mallorca_every_town_has_the_final_size_of_its_r0():
    result = load_scenario("mallorca", {"domain.spacing": 1}).simulate()
    assert [town["attack_rate"] for town in result.places()] == pytest.approx(
        [0.892645] * len(result.places()), abs=0.005
    )
    assert [warning.code for warning in result.warnings] == ["approximate-map"]


def test_cases_that_wander_are_warned_of():
    warnings = load_scenario("mallorca-wandering").simulate().warnings
    assert any("displaces 16% of the hosts" in warning for warning in warnings)
