"""The two ways in which epifront fails: bad input, and a computation that did not succeed."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from os import PathLike
from typing import SupportsInt


class EpifrontError(Exception):
    """A failure with its cause, its fix, and the file and key that it came from."""

    def __init__(
        self,
        cause: str,
        fix: str | None = None,
        *,
        key: str | None = None,
        file: str | PathLike[str] | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.fix = fix
        self.key = key
        self.file = file

    def __str__(self) -> str:
        place = "".join(f"{part}: " for part in (self.file, self.key) if part)
        cause = self.cause if self.cause.endswith((".", "?")) else f"{self.cause}."
        return f"{place}{cause} {self.fix or ''}".rstrip()


class InputError(EpifrontError, ValueError):
    """Something that the user gave cannot be used. The command line exits with status 2."""


class ComputationError(EpifrontError, RuntimeError):
    """The input was sound, but the computation failed. The command line exits with status 1."""


@contextmanager
def blaming(key: str | None = None, *, file: str | PathLike[str] | None = None) -> Iterator[None]:
    """Give errors raised inside a key and a file, where they have none yet."""
    try:
        yield
    except EpifrontError as error:
        error.key = error.key or key
        error.file = error.file or file
        raise


def counted(count: SupportsInt, noun: str) -> str:
    """For a message: 1 row, 1,200 rows."""
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def did_you_mean(name: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or lists them when none is near."""
    known = list(options)
    by_case = {option.casefold(): option for option in known}
    if near := difflib.get_close_matches(str(name).casefold(), by_case, n=1, cutoff=0.6):
        return f"Did you mean '{by_case[near[0]]}'?"
    if not known:
        return "None is defined."
    return f"Choose from: {', '.join(known[:20])}{', …' if len(known) > 20 else '.'}"


def one_of(value: str, options: Iterable[str], what: str, key: str | None = None) -> str:
    """`value`, if it is among the options."""
    known = list(options)
    if value not in known:
        raise InputError(f"unknown {what} '{value}'", did_you_mean(value, known), key=key)
    return value


def finite(value: object, key: str, *, above: float | None = None, at_least: float | None = None) -> float:
    """`value` as a float, if it is a finite number within the given bound."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{value!r} is not a finite number", "Write a number such as 0.5.", key=key)
    number = float(value)
    if above is not None and number <= above:
        raise InputError(f"{number:g} is too small", f"Give a number above {above:g}.", key=key)
    if at_least is not None and number < at_least:
        raise InputError(f"{number:g} is too small", f"Give {at_least:g} or more.", key=key)
    return number


def whole_number(value: object, key: str, least: int = 0, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number within the bounds."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:  # type: ignore[operator]
        limit = f"from {least} to {most:,.0f}" if most < math.inf else f"of {least} or more"
        raise InputError(f"{value!r} cannot be used here", f"Give a whole number {limit}.", key=key)
    return int(value)  # type: ignore[call-overload]


def refuse_newer(found: float, newest: int, what: str) -> None:
    """Stop at a stored file from a later release, before its contents are misread."""
    if found > newest:
        raise InputError(
            f"the {what} has format {found}, which is newer than this epifront reads ({newest})",
            "Upgrade epifront.",
        )
