"""`epifront new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from epifront.cli.options import AsJson, Changes, IdleNoReport, open_scenario
from epifront.cli.terminal import say
from epifront.errors import InputError
from epifront.files import replacing
from epifront.results import strict_json


def command(
    name: Annotated[str, typer.Argument(metavar="EXAMPLE", help="A name from `epifront examples`.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The file to write; else EXAMPLE.toml.")
    ] = None,
    changes: Changes = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder to write in.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: AsJson = False,
    no_report: IdleNoReport = False,
) -> None:
    """Write a commented scenario to edit."""
    from epifront.scenario.examples import example

    chosen = example(name)
    path = _destination(chosen.name, file, out)
    scenario = open_scenario(str(chosen.path), changes)
    quoted = shlex.quote(path.name)
    text = scenario.to_toml(chosen.path.parent) if changes else chosen.text_as(quoted)
    contents = {path: text.encode()}
    for data in scenario.files:
        if data.is_relative_to(chosen.path.parent):
            contents[path.parent / data.relative_to(chosen.path.parent)] = data.read_bytes()
    _write(contents, force)

    next_step = chosen.command_line.replace(f" {chosen.name}", f" {shlex.quote(str(path))}", 1)
    if as_json:
        say(strict_json({"scenario": path, "files": list(contents), "command_line": next_step}))
    else:
        say(f"Wrote {', '.join(map(str, contents))}. Edit it, then: {next_step}")


def _destination(name: str, file: Path | None, out: Path | None) -> Path:
    if file is None and out is not None and out.suffix == ".toml":
        return out
    path = (out or Path()) / (file or f"{name}.toml")
    if path.is_dir():
        return path / f"{name}.toml"
    return path if path.suffix else path.with_suffix(".toml")


def _write(contents: dict[Path, bytes], force: bool) -> None:
    try:
        for path, content in contents.items():
            if not force and path.exists() and path.read_bytes() != content:
                raise InputError(
                    "this file exists", "Give another name, or --force to replace it.", file=path
                )
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"the file cannot be written: {error.strerror}", "Choose another folder.", file=path
        ) from None
