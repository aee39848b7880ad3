"""One module for each command, named after it, with a function `command` whose docstring is its help.

All of them are imported for `--help`, so each imports the lower floors inside its functions.
"""

_ORDER = (
    "forecast",
    "run",
    "analyse",
    "wave",
    "risk",
    "barrier",
    "fit",
    "assimilate",
    "front",
    "sweep",
    "examples",
    "new",
)


def command_order(name: str) -> int:
    """Where a command stands in lists."""
    return (*_ORDER, name).index(name)
