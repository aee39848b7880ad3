"""The parameters and starting values that are to be learnt."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from epifront.errors import InputError, one_of
from epifront.inference.draft import Draft
from epifront.model import evaluate, names_in
from epifront.problem import Outbreak

SEED = "heads introduced"
"""The value that stands for all who are introduced at time 0."""

Bounds = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Unknown:
    name: str
    """What the user calls it."""
    key: str
    """The working model's parameter that holds it."""
    home: str
    """The scenario's table that it belongs to: parameters, initial, background, introduction or intervention."""
    guess: float
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        """Whatever cannot be negative is known to within a factor, not a difference."""
        return self.low >= 0 and self.guess > 0


def unknowns(draft: Draft, free: Sequence[str], bounds: Bounds, table: str) -> list[Unknown]:
    """One for each name in `free`. `table` is the scenario's table that asked."""
    model = draft.original.model
    names = list(dict.fromkeys([free] if isinstance(free, str) else free))
    known, found = [*draft.parameters, *model.compartments], []

    def entries(name: str) -> list[str]:
        """The name of a list stands for each of its values."""
        rows = [] if name in known else model.groups.entries(name, key=f"{table}.free")
        return rows if rows and {*rows} <= {*known} else [name]

    names = list(dict.fromkeys(each for name in names for each in entries(name)))
    bounds = {each: bounds[name] for name in sorted(bounds, key=len) for each in entries(name)}
    for name in names:
        one_of(name, known, "parameter or compartment", f"{table}.free")
        unknown = (_start if name in model.compartments else _parameter)(draft, name, f"{table}.free")
        found.append(_bounded(unknown, bounds[name], f"{table}.bounds.{name}") if name in bounds else unknown)
    for name in bounds:
        one_of(name, known, "parameter or compartment", f"{table}.bounds")
    return found


def seeds(outbreak: Outbreak) -> list[int]:
    """The indices of the introductions at time 0."""
    return [index for index, each in enumerate(outbreak.introductions) if each.time == 0]


def _parameter(draft: Draft, name: str, key: str) -> Unknown:
    model, value = draft.original.model, draft.parameters[name]
    if isinstance(value, str):
        parts = sorted(names_in(model.parse(name)) & set(model.parameters))
        raise InputError(
            f"'{name}' is the formula {value}, not a number",
            f"Give it a number{''.join(f', or free {part}' for part in parts[:3])}.",
            key=key,
        )
    velocities = names_in(*(part for velocity in model.advection.values() for part in velocity))
    signed = value < 0 or name in velocities
    return Unknown(name, name, "parameters", float(value), -math.inf if signed else 0.0, math.inf)


def _start(draft: Draft, name: str, key: str) -> Unknown:
    outbreak, model = draft.original, draft.original.model
    expression = outbreak.initial_expressions[name]
    seeded = [outbreak.introductions[index] for index in seeds(outbreak)]
    if expression == 0 and seeded and all(each.route(model)[1] == name for each in seeded):
        return Unknown(name, SEED, "introduction", sum(each.count for each in seeded), 0.0, math.inf)
    if names_in(expression) - {*model.parameters, "t"}:
        raise InputError(
            f"the start of {name} varies from place to place, so it is not one number",
            f'Put a parameter into it, as in {name} = "a * …", and free that.',
            key=key,
        )
    guess = float(evaluate(expression, {**model.parameters, "t": 0.0})) or _small_start(outbreak)
    home = "background" if name in draft.background and name not in draft.initial else "initial"
    getattr(draft, home)[name] = parameter = draft.add_parameter(f"{name}_start", guess)
    return Unknown(name, parameter, home, guess, 0.0, math.inf)


def _small_start(outbreak: Outbreak) -> float:
    """A first guess for a compartment that starts empty: the smallest of the others, if that is small."""
    values = {**outbreak.model.parameters, "t": 0.0}
    uniform = [each for each in outbreak.initial_expressions.values() if names_in(each) <= set(values)]
    sizes = np.array([float(evaluate(each, values)) for each in uniform])
    return float(min(sizes[sizes > 0].min(), 0.01 * sizes.max())) if (sizes > 0).any() else 1.0


def _bounded(unknown: Unknown, ends: Sequence[float], key: str) -> Unknown:
    pair = list(ends) if isinstance(ends, Sequence | np.ndarray) else []
    if len(pair) != 2 or not all(isinstance(end, Real) for end in pair) or not pair[0] < pair[1]:
        raise InputError(
            f"{ends!r} is not a range", "Write [lowest, highest], as in [0, 1] or [1, inf].", key=key
        )
    low, high = map(float, pair)
    if unknown.home != "parameters" and low < 0:
        raise InputError("a compartment cannot be negative", "Start the range at 0 or above.", key=key)
    return replace(unknown, guess=min(max(unknown.guess, low), high), low=low, high=high)
