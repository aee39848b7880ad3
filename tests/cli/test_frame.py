import errno
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from epifront import ComputationError, InputError, __version__
from epifront.cli.app import command_names
from epifront.cli.terminal import progress, quantity, say
from epifront.results import strict_json


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "epifront", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert re.findall(r"^  (\w+)  ", done.stdout, re.MULTILINE) == command_names()
    assert "typer" in done.stderr
    assert not re.findall(r"\| +(numpy|sympy|pydantic|pandas|matplotlib)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("name", command_names())
def test_every_command_has_help_and_speaks_json(epifront, name):
    outcome = epifront(name, "--help")
    assert outcome.status == 0
    assert "--json" in outcome.out


def test_version(epifront):
    assert epifront("--version").out == f"epifront {__version__}\n"


@pytest.mark.parametrize(
    "words", [["runn"], ["run"], ["run", "sir", "--jsn"], ["run", "sir", "--set", "beta"]]
)
def test_a_wrong_command_line_is_bad_input(epifront, words):
    outcome = epifront(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert "Error" in outcome.err


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (
            InputError("[/bold] is odd", "Mend it.", key="k", file="a.toml"),
            2,
            "a.toml: k: [/bold] is odd. Mend it.",
        ),
        (InputError("too high", key="--share", file="a.toml"), 2, "Error: --share: too high."),
        (ComputationError("it diverged"), 1, "it diverged"),
        (OSError(errno.ENOSPC, "No space left on device", "a.nc"), 1, "Free some space"),
        (MemoryError(), 1, "domain.spacing"),
        (KeyboardInterrupt(), 1, "stopped"),
        (ZeroDivisionError("oops"), 1, "EPIFRONT_DEBUG"),
    ],
)
def test_a_failure_is_one_line_and_a_status(epifront, monkeypatch, error, status, said):
    def fail(*_):
        raise error

    monkeypatch.setattr("epifront.scenario.load_scenario", fail)
    outcome = epifront("run", "sir", "--json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert said in outcome.err


def test_json_has_null_for_what_is_not_finite():
    value = {"a": np.array([1, np.nan]), "b": (np.float32("inf"), np.int64(2), np.True_)}
    assert json.loads(strict_json(value)) == {"a": [1, None], "b": [None, 2, True]}


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (581072.6, "", "581,073"),
        (1.41421, "km/day", "1.414 km/day"),
        (79.68, "%", "79.68%"),
        (None, "km", None),
    ],
)
def test_quantities_read_well(value, unit, text):
    assert quantity(value, unit) == text


def test_text_cannot_steer_the_terminal(capsys):
    say("a\x1b[2Jb")
    assert capsys.readouterr().out == "a [2Jb\n"


def test_the_progress_bar_keeps_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress("[/red] run") as advance:
        advance(0.5)
    out, err = capsys.readouterr()
    assert out == ""
    assert "[/red] run" in err and "50%" in err
