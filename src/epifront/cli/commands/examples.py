"""`epifront examples`."""

from importlib.util import find_spec

from epifront.cli.commands import command_order
from epifront.cli.options import AsJson, IdleNoReport, IdleOut
from epifront.cli.terminal import say, say_table
from epifront.results import strict_json


def command(as_json: AsJson = False, out: IdleOut = None, no_report: IdleNoReport = False) -> None:
    """List the bundled examples."""
    from epifront.scenario.examples import Example, example_names

    examples = sorted(map(Example, example_names()), key=lambda example: command_order(example.command))
    if as_json:
        keys = ("name", "command", "title", "command_line", "needs")
        say(strict_json({"examples": [{key: getattr(each, key) for key in keys} for each in examples]}))
        return
    say_table(
        [("Example", "Command", "Title"), *((each.name, each.command, each.title) for each in examples)]
    )
    say("\nTry one with `epifront COMMAND EXAMPLE`, or copy it to edit with `epifront new EXAMPLE`.")
    if not find_spec("netgen"):
        meshed = " and ".join(each.name for each in examples if each.needs_mesher)
        say(f"\n{meshed} use finite elements, which need: pip install netgen-mesher")
    for each in examples:
        if each.needs:
            say(f"\n{each.name} needs {each.needs}\n`epifront new {each.name}` says where to get it.")
