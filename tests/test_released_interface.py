"""What each release offered to programs is still offered: names, arguments, flags, JSON keys and columns.

`released/interface-*.json` were recorded from the releases themselves, by running this file with the name of
the file to write. They are never rewritten.
"""

import csv
import inspect
import io
import json
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import epifront as ef
from epifront.cli import main
from epifront.cli.app import build_app, command_names
from epifront.scenario.schema import json_schema

RELEASED = Path(__file__).parent / "released"
INTERFACES = [json.loads(path.read_text("utf-8")) for path in sorted(RELEASED.glob("interface-*.json"))]
PACKAGES = [
    "",
    ".control",
    ".ensemble",
    ".geo",
    ".inference",
    ".model",
    ".report",
    ".scenario",
    ".simulation",
]
PACKAGES += [".space", ".stochastic", ".tables", ".theory"]
LOWER_LEVEL = {
    "epifront.simulation": ["Simulation", "Outbreak", "Settings"],
    "epifront.theory": ["Linearisation", "front_speeds", "local_theory"],
    "epifront.report": ["write", "plot", "write_gif"],
}
RESULTS = {
    "epifront.simulation": ["Result"],
    "epifront.theory": ["Analysis", "Wave"],
    "epifront.stochastic": ["Ensemble", "Risk"],
    "epifront.control": ["Barrier"],
    "epifront.inference": ["Fit", "Assimilation", "Front"],
    "epifront.ensemble": ["Sweep"],
    "epifront.scenario": ["Scenario"],
}
MAP = """
[model]
use = "sir-diffusion"
[parameters]
beta = 0.9
gamma = 0.2
D = 2
[background]
S = "density"
[domain]
kind = "map"
around = [2.91, 39.72]
radius = 10
spacing = 2
[[introduction]]
at = [2.91, 39.72]
count = 10
[[intervention]]
time = 2
scale = { beta = 0.8 }
[run]
start = 2024-03-01
until = 12
seed = 1
"""
LINES = [
    "run outbreak.toml",
    "run outbreak.toml --runs 5",
    "run map.toml",
    "run map.toml --runs 5",
    "analyse outbreak.toml --tail 0.1",
    "analyse series.toml",
    "wave fisher",
    "risk outbreak.toml --runs 20",
    "risk whittle --time 1 --runs 50 --seed 1",
    "risk map.toml",
    "barrier rabies-belt --coverage 0.9 --threshold 0.01 --length 1 --width 5 --accept 0.5 --runs 10",
    "fit series.toml --set fit.until=2024-03-06",
    "assimilate series.toml",
    "front cases.csv --time day --x x --y y --coordinates km --resamples 20",
    "sweep outbreak.toml --workers 1",
    "sweep map.toml --of run --vary beta=uniform(0.8,1) --samples 3 --workers 1",
    "examples",
]


def arguments(thing):
    """Each as [name, kind, default], with a default of None where there is none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]


def members(kind):
    """A class's own methods with their arguments, and its other attributes with none."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("epifront")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return {
        name: arguments(getattr(kind, name)) if inspect.isroutine(found) and callable(found) else None
        for name in sorted(names)
        if name[0] != "_"
        for found in [getattr(kind, name, None)]
    }


def flags():
    commands = typer.main.get_command(build_app(command_names())).commands
    return {name: sorted(flag for each in one.params for flag in each.opts) for name, one in commands.items()}


def keys_of(value, above=""):
    if isinstance(value, list):
        return set().union(*(keys_of(item, above) for item in value[:3]))
    inner = value.items() if isinstance(value, dict) else ()
    return set().union(*({above + key} | keys_of(item, f"{above}{key}.") for key, item in inner))


def scenario_keys():
    schema = json_schema()
    tables = {"": schema, **schema["$defs"]}
    return sorted(f"{name}.{key}" for name, table in tables.items() for key in table.get("properties", ()))


@cache
def outputs(line):
    """The JSON keys of a command, its files, and the columns of its tables."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()) as printed:
        shutil.copytree(RELEASED / "format-1", folder, dirs_exist_ok=True)
        Path("map.toml").write_text(MAP, encoding="utf-8")
        x, y, late = np.random.default_rng(0).uniform(0, 50, (3, 200))
        rows = np.column_stack([np.hypot(x - 25, y - 25) + late / 25, x, y])
        np.savetxt("cases.csv", rows, "%.3f", ",", header="day,x,y", comments="")
        assert main([*line.split(), "--json", "--no-report", "--out", "out"]) == 0
        found = keys_of(json.loads(printed.getvalue()))
        for path in Path("out").glob("[!.]*"):
            found.add(path.name)
            if path.suffix == ".csv":
                found |= {
                    f"{path.name}:{name}"
                    for name in next(csv.reader(path.read_text("utf-8-sig").splitlines()))
                }
    return found


def recorded():
    transport = import_module("epifront.theory.transport")
    closed_forms = [name for name, each in vars(transport).items() if inspect.isfunction(each)]
    own = [name for name in closed_forms if getattr(transport, name).__module__ == transport.__name__]
    callables = {"epifront": ef.__all__, transport.__name__: own, **LOWER_LEVEL}
    things = {
        f"{module}:{name}": getattr(import_module(module), name)
        for module, names in (*callables.items(), *RESULTS.items())
        for name in names
    }
    made_for_us = {
        "epifront:Result",
        *(f"{module}:{name}" for module, names in RESULTS.items() for name in names),
    }
    return {
        "names": {f"epifront{package}": import_module(f"epifront{package}").__all__ for package in PACKAGES},
        "arguments": {key: arguments(thing) for key, thing in things.items() if key not in made_for_us},
        "members": {key: members(thing) for key, thing in things.items() if inspect.isclass(thing)},
        "flags": flags(),
        "scenario": scenario_keys(),
        "outputs": {line: sorted(outputs(line)) for line in LINES},
    }


def released(part):
    return [pytest.param(*pair, id=pair[0]) for each in INTERFACES for pair in each[part].items()]


def find(key):
    module, name = key.split(":")
    return getattr(import_module(module), name)


def assert_takes(thing, old):
    new = arguments(thing)
    by_position = [[name for name, kind, _ in each if kind.startswith("POSITIONAL")] for each in (old, new)]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    defaults = {name: default for name, _, default in new}
    assert all(name in defaults and default in (None, defaults[name]) for name, _, default in old)
    added = [each for each in new if each[0] not in {name for name, _, _ in old}]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize(("module", "names"), released("names"))
def test_names_can_still_be_imported(module, names):
    assert [name for name in names if not hasattr(import_module(module), name)] == []


@pytest.mark.parametrize(("key", "old"), released("arguments"))
def test_arguments_keep_their_names_order_and_defaults(key, old):
    assert_takes(find(key), old)


@pytest.mark.parametrize(("key", "old"), released("members"))
def test_classes_keep_their_members(key, old):
    assert set(old) <= set(members(find(key)))
    for name in filter(old.get, old):
        assert_takes(getattr(find(key), name), old[name])


@pytest.mark.parametrize(("command", "old"), released("flags"))
def test_commands_keep_their_flags(command, old):
    assert set(old) <= set(flags()[command])


def test_scenarios_keep_their_keys():
    assert {key for each in INTERFACES for key in each["scenario"]} <= set(scenario_keys())


@pytest.mark.parametrize(("line", "old"), released("outputs"))
def test_commands_keep_their_keys_files_and_columns(line, old):
    assert set(old) - outputs(line) == set()


if __name__ == "__main__":
    parts = (
        f'"{part}": '
        + (
            "{\n"
            + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in table.items())
            + "\n}"
            if isinstance(table, dict)
            else json.dumps(table)
        )
        for part, table in recorded().items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
