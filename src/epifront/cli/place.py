"""The options that pick the place and time for which theory is worked out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from epifront.errors import InputError

At = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE", help="Take the conditions at x, at x,y, at lon,lat or in a town; else the median."
    ),
]
Time = Annotated[float, typer.Option(metavar="T", help="Hold whatever changes in time as it is at T.")]


def location(text: str | None) -> str | float | list[float] | None:
    """A position if the text is numbers, and otherwise a place's name."""
    if text is None:
        return None
    try:
        parts = [float(part) for part in text.strip("[]() ").replace("−", "-").split(",")]
    except ValueError:
        return text
    return parts[0] if len(parts) == 1 else parts


@contextmanager
def flags(*names: str) -> Iterator[None]:
    """Make errors about these arguments name the flags that gave them."""
    try:
        yield
    except InputError as error:
        if error.key in names:
            error.key = f"--{error.key.replace('_', '-')}"
        raise
