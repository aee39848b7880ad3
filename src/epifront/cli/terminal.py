"""What the user sees. Everything is printed as plain text, so no title or name can act as markup."""

import math
import re
import shutil
import sys
import textwrap
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_LINES = 10


def say(text: str = "") -> None:
    """Print an answer, on standard output."""
    print(_CONTROLS.sub(" ", text))


def tell(text: str) -> None:
    """Print anything that is not the answer, on standard error."""
    print(_CONTROLS.sub(" ", text), file=sys.stderr, flush=True)


def quantity(value: float | None, unit: str = "", digits: int = 4) -> str | None:
    """A number as people write it, with its unit; None for None."""
    if value is None or not math.isfinite(value):
        return None
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return f"{text}{unit}" if unit == "%" else f"{text} {unit}".rstrip()


def say_table(rows: Iterable[Sequence[str | None]]) -> None:
    """Print rows in aligned columns. A row that ends in None is left out."""
    kept = [[cell or "" for cell in row] for row in rows if row[-1] is not None]
    widths = [max(map(_width, column)) for column in zip(*kept, strict=True)]
    for row in kept:
        say(
            "  "
            + "  ".join(
                cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
            ).rstrip()
        )


def _width(text: str) -> int:
    """A Chinese or Korean letter takes two columns of a terminal, and an accent none."""
    spacing = [letter for letter in text if unicodedata.category(letter) != "Mn"]
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def say_warnings(warnings: Iterable[str]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for warning in warnings:
        say(textwrap.fill(f"Warning: {warning}", width, subsequent_indent="  "))


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A function that takes the share of the work that is done, and shows it on standard error."""
    if not sys.stderr.isatty():
        yield _lines(label)
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def _lines(label: str) -> Callable[[float], None]:
    """Progress for a log file: a line now and then."""
    last = time.monotonic()

    def advance(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            tell(f"{label}: {share:.0%}")

    return advance
