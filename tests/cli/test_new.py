import shlex
from pathlib import Path

import pytest

from epifront import load_scenario
from epifront.scenario.examples import example_names


def test_examples_lists_each_with_its_command(epifront):
    listed = epifront("examples", "--json", "--no-report", "--out", "unused").json["examples"]
    assert sorted(each["name"] for each in listed) == example_names()
    mallorca = next(each for each in listed if each["name"] == "mallorca")
    assert (mallorca["command"], mallorca["title"]) == ("run", "An outbreak on Mallorca")
    assert "An outbreak on Mallorca" in epifront("examples").out


@pytest.mark.parametrize("name", example_names())
def test_a_new_scenario_is_the_example_with_its_data(epifront, name):
    written = epifront("new", name, "--out", "my work", "--json").json
    copy, original = load_scenario(written["scenario"]), load_scenario(name)
    tables = [each.document.model.model_dump(exclude={"contacts"}) for each in (copy, original)]
    assert tables[0] == tables[1]
    assert copy.model.written == original.model.written  # a file of contacts has moved, but holds the same
    assert [file.exists() for file in copy.files] == [file.exists() for file in original.files]
    assert shlex.split(written["command_line"])[2] == str(Path("my work", f"{name}.toml"))


def test_the_copy_keeps_its_comments_and_names_itself(epifront):
    epifront("new", "sir", "flu")
    assert "# Try it: epifront run flu.toml\n" in Path("flu.toml").read_text(encoding="utf-8")


def test_edits_are_not_overwritten_unasked(epifront):
    Path("sir.toml").write_text("mine")
    outcome = epifront("new", "sir")
    assert (outcome.status, Path("sir.toml").read_text()) == (2, "mine")
    assert "--force" in outcome.err
    assert epifront("new", "sir", "--force", "--set", "gamma=.5").status == 0
    assert load_scenario("sir.toml").model.parameters["gamma"] == 0.5


def test_an_unknown_example_gets_the_nearest(epifront):
    outcome = epifront("new", "majorca")
    assert outcome.status == 2
    assert "Did you mean 'mallorca'?" in outcome.err
