"""How one value varies: over listed values, or by chance."""

import math
import re
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, finite
from epifront.probability.distributions import Distribution, named

MOST_MEMBERS = 1_000_000
_VALUES_IN_A_RANGE = 11
_CALL = re.compile(r"([A-Za-z][\w-]*)\s*\((.*)\)", re.DOTALL)
_FORMS = "Write values as 30,60, a range as 5:20:7 (from:to:how many), or a distribution as normal(10, 2)."


def read_range(given: Any, sampling: bool) -> Floats | Distribution:
    """The values or the distribution that `given` stands for. When `sampling`, "5:20" is uniform."""
    if hasattr(given, "ppf") and hasattr(given, "cdf"):
        return Distribution(getattr(getattr(given, "dist", None), "name", "a distribution"), given)
    if not isinstance(given, str):
        return _listed(np.atleast_1d(np.asarray(given, dtype=object)).tolist())
    text = given.replace("−", "-").strip().strip("'\"")
    if call := _CALL.fullmatch(text):
        return _distribution(call[1].lower().replace("-", ""), call[2])
    if ":" in text:
        return _spaced(text, sampling)
    return _listed([_number(part) for part in _parts(text.strip("[]"))])


def _parts(text: str) -> list[str]:
    return text.strip().removesuffix(",").split(",")


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{text.strip()}' is not a number", _FORMS)
    return number


def _listed(values: list[Any]) -> Floats:
    numbers = [finite(value, "") for value in values]
    if not numbers:
        raise InputError("there are no values", _FORMS)
    if len(set(numbers)) < len(numbers):
        raise InputError("a value is listed twice", "List each once, and write decimals with a point.")
    return np.array(numbers)


def _spaced(text: str, sampling: bool) -> Floats | Distribution:
    parts = [part.strip().lower() for part in text.split(":")]
    if logarithmic := parts[-1] == "log":
        parts.pop()
    if len(parts) not in (2, 3):
        raise InputError(f"'{text}' is not a range", _FORMS)
    first, last, *count = map(_number, parts)
    if first == last or (logarithmic and min(first, last) <= 0):
        raise InputError(f"the range {text} holds no values", "Give two different ends, above 0 for log.")
    if sampling and not count:
        return named("loguniform" if logarithmic else "uniform", sorted([first, last]), {})
    size = count[0] if count else _VALUES_IN_A_RANGE
    if size % 1 or not 2 <= size <= MOST_MEMBERS:
        raise InputError(
            f"{text} asks for {size:g} values",
            f"The third number is how many, from 2 to {MOST_MEMBERS:,}; it is not the step.",
        )
    values = (np.geomspace if logarithmic else np.linspace)(first, last, int(size))
    # So that 0.3 can be looked up as 0.3, and not as 0.30000000000000004.
    return _listed([float(f"{value:.14g}") for value in values])


def _distribution(name: str, arguments: str) -> Distribution:
    pairs = [part.rpartition("=") for part in _parts(arguments)]
    unnamed = [_number(value) for word, _, value in pairs if not word]
    return named(name, unnamed, {word.strip().lower(): _number(value) for word, _, value in pairs if word})
