"""Finds the commands, and runs the one that was asked for."""

import atexit
import gc
import io
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from epifront import __version__
from epifront.cli import commands
from epifront.cli.failures import guarded, stopping_cleanly

_STARTING_OBJECTS = 700_000  # about what the imports leave


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"epifront {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The spread of epidemics through space, from one model of compartments and flows.

    Start with `epifront run mallorca`, then `epifront new mallorca` for a scenario to edit.
    """


def command_names() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_"]
    return sorted(names, key=commands.command_order)


def build_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # help names tables in [brackets]
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in names:
        app.command(name)(guarded(import_module(f"{commands.__name__}.{name}").command))
    return app


def _spare_the_collector() -> None:
    """SymPy and Numba make many objects that live to the end: searching them for garbage only costs time."""

    def resume(*_: object) -> None:
        gc.set_threshold(30_000)

    gc.set_threshold(_STARTING_OBJECTS)
    gc.callbacks.append(resume)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:
        _spare_the_collector()
        sys.setswitchinterval(2e-4)  # a thread that writes a file needs the interpreter often, but briefly
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack the letters of a place's name
            stream.reconfigure(errors="replace")
    known = command_names()
    try:
        with stopping_cleanly():
            app = guarded(build_app)(words[:1] if words[0] in known else known)
            app(words, prog_name="epifront")
    except SystemExit as end:
        return int(end.code or 0)
    return 0
