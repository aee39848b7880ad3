import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epifront import InputError, load_scenario
from epifront.scenario.schema import json_schema

BELT = '[[intervention]]\nmove = "S -> R"\nshare = 0.5\n'


@pytest.mark.parametrize(
    ("old", "new", "key", "said"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "format", "newer than this epifront"),
        ("format = 1", "until = 3", "until", "[run]"),
        ("format = 1", 'units = "km"', "units", "a table"),
        ("[parameters]", "[paramters]", "paramters", "Did you mean 'parameters'?"),
        ("until = 5", "untill = 5", "run.untill", "Did you mean 'until'?"),
        ("until = 5", "spacing = 5", "run.spacing", "belongs under [domain]"),
        ("until = 5", 'title = "A"', "run.title", "top of the file"),
        ("until = 5", "", "run.until", "no end"),
        ("until = 5", 'until = "5"', "run.until", "without quotes"),
        ("until = 5", "until = true", "run.until", "true is not a number"),
        ("until = 5", "until = inf", "run.until", "finite"),
        ("until = 5", "until = -1", "run.until", "too small"),
        ("until = 5", "until = 2024-03-17", "run.until", "Give run.start"),
        ("until = 5", 'start = "17/03/2024"', "run.start", "2024-03-17"),
        ("until = 5", "stochastic = -1", "run.stochastic", "0"),
        ("until = 5", "seed = 1.5", "run.seed", "whole number"),
        ('infected = ["I"]', "", "model.infected", "missing"),
        ('infected = ["I"]', 'infected = ["I", 2]', "model.infected[1]", "text in quotes"),
        ('infected = ["I"]', 'use = "sirr"', "model.use", "Did you mean 'sir"),
        ("diffusion =", "difusion =", "model.difusion", "Did you mean 'diffusion'?"),
        ('diffusion = { I = "D" }', "kernels.K.shap = 1", "model.kernels.K.shap", "Did you mean 'shape'?"),
        (
            'diffusion = { I = "D" }',
            "advection.I = [1, true]",
            "model.advection.I[1]",
            "not a number or text",
        ),
        ("gamma * I", "gama * I", "model.flows[1]", "Did you mean 'gamma'?"),
        ("gamma * I", "__import__('os')", "model.flows[1]", "not allowed"),
        ("D = 1.0", "D = -1.0", "model.diffusion.I", "negative"),
        ("D = 1.0", "D = nan", "parameters.D", "finite"),
        ("D = 1.0", "D = [1]", "parameters.D", "the model has no groups"),
        ("S = 100", "s = 100", "background", "Did you mean 'S'?"),
        ('kind = "line"', "", "domain.kind", "line, radial, plane, map"),
        ('"line"', '"lien"', "domain.kind", "Did you mean 'line'?"),
        ('"line"', '"plane"', "domain.y", "y = [0, 100]"),
        ('"line"', '"map"', "domain.x", "no such key"),
        ('"line"', '"line"\nradius = 3', "domain.radius", "no such key"),
        ('"line"', '"line"\nmethod = "mesh"', "domain.method", "two dimensions"),
        ('"line"', '"radial"\nfollow_front = true', "domain.follow_front", "only a line"),
        ("[-20, 20]", "[20, -20]", "domain.x", "lower end first"),
        ("count = 2", "cuont = 2", "introduction[0].cuont", "Did you mean 'count'?"),
        ("count = 2", "count = -2", "introduction[0].count", "too small"),
        ("[run]", BELT + "region.disk = 0\n[run]", "intervention[0].region.disk", "Did you mean 'disc'?"),
        ("[run]", BELT + "region.disc = 0\n[run]", "intervention[0].region", "radius = 5"),
        (
            "[run]",
            BELT + "region = { disc = 0, radius = 0 }\n[run]",
            "intervention[0].region.radius",
            "above",
        ),
    ],
)
def test_a_fault_gets_its_file_key_and_fix(load, sample, old, new, key, said):
    assert old in sample
    with pytest.raises(InputError) as refusal:
        scenario = load(sample.replace(old, new))
        _ = scenario.outbreak, scenario.settings
    assert (refusal.value.file.name, refusal.value.key) == ("outbreak.toml", key)
    assert said in str(refusal.value)
    assert refusal.value.fix


def test_a_map_is_measured_in_km():
    with pytest.raises(InputError, match=r"units\.length: a map's lengths are km"):
        load_scenario("mallorca", {"units.length": "m"})


def test_an_empty_file_asks_for_a_model(load):
    with pytest.raises(InputError, match="model: this key is missing"):
        load("")


KEYS = ["model.flows", "model.taxis", "model.kernels.K", "model.advection.I", "parameters.D", "background.S"]
KEYS += ["domain.x", "domain.edges", "domain.kind", "introduction[0].at", "run.start", "run.until"]
values = st.recursive(
    st.sampled_from([0, -1, 2.5, True, "", "I", "left", "x +"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["I", "sd", "left"]), inner),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.sampled_from(KEYS), values)
def test_any_value_at_any_key_is_accepted_or_explained(key, value):
    try:
        scenario = load_scenario("sir", {"domain.kind": "line", "domain.x": [0, 9], "introduction[0].at": 1})
        scenario = scenario.changed({key: value})
        _ = scenario.outbreak, scenario.settings
    except InputError as refusal:
        assert refusal.key and refusal.fix


def test_the_schema_for_editors_is_up_to_date():
    stored = Path(__file__).parents[2] / "docs" / "scenario.schema.json"
    mend = "python -m epifront.scenario.schema > docs/scenario.schema.json"
    assert json.loads(stored.read_text(encoding="utf-8")) == json_schema(), f"Run: {mend}"
