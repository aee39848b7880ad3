"""Every cell of the tables in docs/combinations.md, tried through the command line on a tiny problem."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import pytest
import tomli_w

from epifront.cli import main
from epifront.control import belt
from epifront.problem import combinations_page
from epifront.simulation.run import Run
from epifront.stochastic.algorithms.realisation import Realisation
from epifront.stochastic.outbreak_risk import spatial
from epifront.sweeps.members import Plan

PAGE = Path(__file__).parents[2] / "docs" / "combinations.md"

DIFFUSION = {"diffusion": {"I": 4}}
MOVEMENTS = {
    "none": {},
    "diffusion": DIFFUSION,
    "advection": DIFFUSION | {"advection": {"I": 1}},
    "taxis": DIFFUSION | {"taxis": {"I": {"S": 0.02}}},
    "kernel": {
        "flows": ["S -> I : beta * S * K(I)", "I -> R : gamma * I"],
        "kernels": {"K": {"shape": "gaussian", "sd": 3}},
    },
    "state-dependent": {"diffusion": {"I": "4 + S / 25"}},
}
LINE = {"kind": "line", "x": [0, 24], "spacing": 2}
PLANE = LINE | {"kind": "plane", "y": [0, 8]}
# Each with the place of the introduction.
DOMAINS = {
    "well-mixed": (None, None),
    "line": (LINE, 7),
    "window": (LINE | {"follow_front": True}, 7),
    "radial": (LINE | {"kind": "radial"}, 7),
    "plane": (PLANE, [7, 3]),
    "map": ({"kind": "map", "around": [2.91, 39.72], "radius": 10, "spacing": 2}, [2.91, 39.72]),
    "mesh": (PLANE | {"method": "mesh"}, [7, 3]),
}
# Each with the way to a number of its summary that movement changes.
COMMANDS = {
    "run": ("run", ["cases"]),
    "stochastic": ("run --set run.stochastic=10", ["cases"]),
    "analyse": ("analyse", ["speed"]),
    "wave": ("wave", ["peak", "infected"]),
    "risk": ("risk --runs 0", ["major_outbreak"]),
    "barrier": ("barrier --coverage 0.9 --threshold 0.3", ["width"]),
    "fit": ("fit", ["estimates", "beta"]),
    "assimilate": ("assimilate", ["reproduction_number"]),
    "sweep": ("sweep --of run --vary beta=0.02,0.03 --workers 1", ["answers", "cases", "highest"]),
}
CALLED = {"state-dependent": "depends on the state", "none": "no travelling wave"}


def cells(heading):
    """(row, column, verdict) for the table under a heading."""
    section = PAGE.read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    lines = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
    return [(row[0], *cell) for row in lines[1:] for cell in zip(lines[0][1:], row[1:], strict=True)]


def scenario(movement, domain):
    table, at = DOMAINS[domain]
    flows = ["S -> I : beta * S * I", "I -> R : gamma * I"]
    return {
        "model": {"flows": flows, "infected": ["I"]} | MOVEMENTS[movement],
        "parameters": {"beta": 0.02, "gamma": 0.5},
        "background": {"S": "50 + 10 * cos(x / 3)" if table else 50},
        "introduction": [{"count": 10} | ({"at": at} if table else {})],
        "run": {"until": 3, "save_every": 1, "seed": 1},
        "data": {"time": [1, 2, 3], "value": [15, 21, 30], "observes": "I"},
        "fit": {"free": ["beta"], "starts": 1},
        "assimilate": {"members": 4, "forecast": 1, "leads": []},
    } | ({"domain": table} if table else {})


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """The exit status, and the summary or else the message."""

    @cache
    def run(movement, domain, words):
        folder, out, err = tmp_path_factory.mktemp("cell"), io.StringIO(), io.StringIO()
        (folder / "s.toml").write_text(tomli_w.dumps(scenario(movement, domain)), encoding="utf-8")
        with redirect_stdout(out), redirect_stderr(err):
            status = main(
                [
                    *words.split(),
                    str(folder / "s.toml"),
                    "--json",
                    "--no-report",
                    "--out",
                    str(folder / "out"),
                ]
            )
        return status, json.loads(out.getvalue()) if status == 0 else err.getvalue()

    return run


@pytest.fixture(autouse=True)
def no_curve_of_belts(monkeypatch):
    """It repeats the work of one width at eight other coverages."""
    monkeypatch.setattr(belt, "_CURVE", belt._CURVE[:0])


@pytest.fixture
def refused(ask, monkeypatch):
    """Checks that a call is refused in one of these words, with all ways of working taken away."""

    def check(movement, domain, words, *names):
        for work in ((Run, "advance"), (Realisation, "follow"), (spatial, "survival"), (Plan, "member")):
            monkeypatch.setattr(*work, None)
        status, message = ask(movement, domain, words)
        assert status == 2, message
        assert any(name in message.partition("s.toml")[2] for name in names), message

    return check


@pytest.fixture
def check(ask, refused):
    def number(movement, domain, command):
        words, way = COMMANDS[command]
        status, found = ask(movement, domain, words)
        assert status == 0, found
        for key in way:
            found = found[key]
        return found

    def cell(movement, domain, command, verdict):
        if verdict == "no":
            names = [CALLED.get(name, name) for name in (movement, domain) if name != "line"]
            return refused(movement, domain, COMMANDS[command][0], *names)
        found = number(movement, domain, command)
        warnings = " ".join(ask(movement, domain, COMMANDS[command][0])[1]["warnings"])
        assert {"yes": False, "left out": True}[verdict] == ("movement is left out" in warnings)
        assert found > 0 if found is not None else movement == "none"
        return found

    cell.number = number
    return cell


def simpler(movement):
    """The movement that would be left if this one were ignored."""
    return "none" if movement in ("diffusion", "kernel") else "diffusion"


def test_the_page_is_written_from_the_table():
    assert PAGE.read_text(encoding="utf-8").endswith(combinations_page.tables())


def test_the_tables_have_every_pair():
    for heading, rows, columns in (
        ("Movement and domain", MOVEMENTS, DOMAINS),
        ("Movement and command", MOVEMENTS, COMMANDS),
        ("Domain and command", DOMAINS, COMMANDS),
    ):
        assert [cell[:2] for cell in cells(heading)] == [(row, column) for row in rows for column in columns]


@pytest.mark.parametrize(("movement", "domain", "verdict"), cells("Movement and domain"))
def test_movement_and_domain(check, refused, movement, domain, verdict):
    found = check(movement, domain, "run", verdict)
    if verdict == "no":
        for command in ("stochastic", "risk", "fit", "assimilate", "sweep"):
            refused(movement, domain, COMMANDS[command][0], domain)
    elif movement != "none":
        same = found == pytest.approx(check.number(simpler(movement), domain, "run"), rel=1e-5)
        assert same == (verdict == "left out")


@pytest.mark.parametrize(("movement", "command", "verdict"), cells("Movement and command"))
def test_movement_and_command(check, movement, command, verdict):
    found = check(movement, "line", command, verdict)
    # The hosts are uniform ahead of a pulled front, so taxis cannot change its speed.
    if verdict == "yes" and movement != "none" and (movement, command) != ("taxis", "analyse"):
        other = simpler(movement)
        assert (other, command) == ("none", "wave") or found != check.number(other, "line", command)


@pytest.mark.parametrize(("domain", "command", "verdict"), cells("Domain and command"))
def test_domain_and_command(check, domain, command, verdict):
    check("diffusion", domain, command, verdict)


@pytest.mark.parametrize(
    ("movement", "domain", "words", "name"),
    [
        ("diffusion", "radial", "risk --runs 10", "radial"),
        ("taxis", "line", "barrier --coverage 0.9 --length 10", "taxis"),
        ("taxis", "line", "sweep --of barrier --vary coverage=0.8,0.9 --option length=10", "taxis"),
        ("diffusion", "mesh", "sweep --of risk --vary beta=0.02,0.03", "mesh"),
        ("diffusion", "radial", "sweep --of run --vary beta=0.02,0.03 --set run.stochastic=3", "radial"),
        ("diffusion", "window", "run --set domain.edges=absorbing", "edges"),
        ("diffusion", "mesh", "run --set domain.edges=absorbing", "edges"),
        ("advection", "line", "run --set run.scheme=heun", "advection"),
        ("diffusion", "line", "fit --set run.scheme=heun", "scheme"),
        ("diffusion", "radial", "run --set model.advection.I=[1,1]", "outward"),
    ],
)
def test_options_that_narrow_the_tables(refused, movement, domain, words, name):
    refused(movement, domain, words, name)


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("run --set model.advection.I=[1,1]", "drift along y is left out"),
        ("risk --set model.advection.I=[1,1]", "drift along y is left out"),
        ("analyse --set domain.edges=absorbing", "leave out the domain's edges"),
    ],
)
def test_what_is_left_out_is_named(ask, words, warning):
    assert warning in " ".join(ask("diffusion", "line", words)[1]["warnings"])
