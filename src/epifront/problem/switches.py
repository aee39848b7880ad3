"""When an expression of time jumps, and how quickly it changes between its jumps."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Floats
from epifront.model import Model, evaluate, names_in, symbol
from epifront.model.functions import AtMost, Below, Floor

_SAMPLES = 4_001


def switches(model: Model, values: Mapping[str, Any], start: float, stop: float) -> Floats:
    """The times between `start` and `stop` at which a comparison or floor of time alone jumps."""
    known = {name: value for name, value in values.items() if not np.ndim(value)}
    found: list[Any] = []
    for jump, root in _jumps(model.expressions):
        if names_in(jump) <= {"t", *known}:
            found += [evaluate(root, known)] if root is not None else [*_bisected(jump, known, start, stop)]
    times = np.unique(np.array(found, dtype=float))
    return times[(times > start) & (times < stop)]


def timers(model: Model) -> set[str]:
    """The names that decide when a rate switches."""
    return names_in(*(jump for jump, _ in _jumps(model.expressions)))


def changes_smoothly(expressions: Sequence[sp.Expr], constants: Mapping[str, Any]) -> bool:
    """Whether the clock does more to the expressions than switch them at the times that `switches` finds."""
    found = {
        jump: sp.Dummy() for jump, _ in _jumps(tuple(expressions)) if names_in(jump) <= {"t", *constants}
    }
    return "t" in names_in(*(each.xreplace(found) for each in expressions))


def changing_time(
    model: Model, expressions: Sequence[sp.Expr], values: Mapping[str, Any], until: float
) -> float:
    """The shortest time in which some part of `expressions` changes smoothly by its own size.

    `values` are those of one place. Jumps do not count, since a run stops at them.
    """
    parts = {part for each in expressions for part in _timed_parts(each, {"t", *values})}
    if not parts:
        return math.inf
    times, shortest = np.linspace(0, until, _SAMPLES), math.inf
    smooth = np.ones(_SAMPLES + 1, dtype=bool)
    for nudge in (-1e-9 * until, 1e-9 * until):
        smooth[np.searchsorted(times, switches(model, values, -times[1], until + times[1]) + nudge)] = False
    for part in parts:
        sampled = np.nan_to_num(evaluate(part, {**values, "t": times}), posinf=0, neginf=0)
        if change := float(np.abs(np.diff(sampled)).max(initial=0, where=smooth[1:-1])):
            shortest = min(shortest, times[1] * float(np.abs(sampled).max()) / change)
    return shortest


def _timed_parts(node: sp.Expr, known: set[str]) -> list[sp.Expr]:
    """The largest factors that depend on time and on nothing unknown."""
    if "t" not in (names := names_in(node)):
        return []
    if names <= known and not node.is_Mul and not node.has(AppliedUndef):
        return [node]
    return [part for argument in node.args for part in _timed_parts(argument, known)]


@lru_cache(maxsize=256)
def _jumps(expressions: tuple[sp.Expr, ...]) -> list[tuple[sp.Expr, sp.Expr | None]]:
    """Each jumping part that depends on time, with the time of its jump where that has a formula."""
    t = symbol("t")
    jumps = []
    for jump in {jump for each in expressions for jump in each.atoms(Below, AtMost, Floor) if jump.has(t)}:
        gap = jump.args[0] - jump.args[-1]
        slope = gap.diff(t)
        straight = slope != 0 and not slope.has(t) and not gap.has(Below, AtMost, Floor)
        jumps.append((jump, -gap.xreplace({t: sp.S.Zero}) / slope if straight else None))
    return jumps


def _bisected(jump: sp.Expr, values: Mapping[str, Any], start: float, stop: float) -> Floats:
    samples = np.linspace(start, stop, _SAMPLES)
    sampled = evaluate(jump, {**values, "t": samples})
    changes = np.flatnonzero(np.diff(sampled))
    low, high = samples[changes], samples[changes + 1]
    for _ in range(50 if changes.size else 0):
        middle = (low + high) / 2
        same = evaluate(jump, {**values, "t": middle}) == sampled[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high
