"""The arguments and options that the commands share."""

import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.errors import InputError

if TYPE_CHECKING:
    from epifront.scenario import Scenario

_SAMPLES = {"--set": "beta=0.4", "--option": "threshold=0.01"}

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a bundled example.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter (beta=0.4) or any key (run.until=60). May be repeated.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The folder for the results; else one named after the input."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out the report and its figures.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the answer as one JSON object.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Share the runs on the Dask cluster at tcp://HOST:PORT.")
]
# Scripts pass the same options to every command, also to those that write no results.
IdleOut = Annotated[Path | None, typer.Option("--out", hidden=True)]
IdleNoReport = Annotated[bool, typer.Option("--no-report", hidden=True)]


def open_scenario(source: str, changes: list[str] | None) -> "Scenario":
    from epifront.scenario import load_scenario

    return load_scenario(source, dict(named_value(text, "--set") for text in changes or ()))


def named_value(text: str, flag: str) -> tuple[str, Any]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(
            f"'{text}' is not NAME=VALUE", f"Write, for example, {flag} {_SAMPLES[flag]}.", key=flag
        )
    if re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", value):  # numbers to people, but not to TOML
        return name, float(value)
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value


def conditions(texts: list[str]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for text in texts:
        column, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"'{text}' is not COLUMN=VALUE", "Write --where species=fox.", key="--where")
        wanted.setdefault(column, []).append(value)
    return wanted
