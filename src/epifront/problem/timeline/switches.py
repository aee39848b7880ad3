"""When an expression of time jumps or has a pulse, and how quickly it changes otherwise.

Samples alone would miss what is brief, so more are taken wherever interval arithmetic leaves room for it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Flags, Floats
from epifront.model import Model, evaluate, names_in, symbol
from epifront.model.functions import AtMost, Below, Floor
from epifront.problem.sampling.interval_arithmetic import bounds

_SAMPLES = 4_001
_MOST_SAMPLES = 1_000_000
_BRIEFEST = 1e-9  # of the whole time
_STOPS_ON_A_FLANK = 24


def switches(model: Model, values: Mapping[str, Any], start: float, stop: float) -> Floats:
    """The times between `start` and `stop` at which a comparison or floor of time alone jumps."""
    known = {name: value for name, value in values.items() if not np.ndim(value)}
    found: list[Any] = []
    for jump, root in _jumps(model.expressions):
        if names_in(jump) <= {"t", *known}:
            found += [evaluate(root, known)] if root is not None else [*_bisected(jump, known, start, stop)]
    times = np.unique(np.array(found, dtype=float))
    return times[(times > start) & (times < stop)]


def pulses(model: Model, values: Mapping[str, Any], start: float, stop: float) -> Floats:
    """Times that cut each brief, smooth rise or fall into pieces short enough for any engine's step."""
    known = {name: value for name, value in values.items() if not np.ndim(value)}
    found, parts = [np.zeros(0)], list(_shapes(model.expressions))
    while parts and stop > start:
        part = parts.pop()
        if names_in(part) <= {"t", *known} and (cuts := _cuts(*_course(part, known, start, stop))).size:
            found.append(cuts)
        else:
            parts += _shapes(part.args)
    return np.unique(np.concatenate(found))


def timers(model: Model) -> set[str]:
    """The names that decide when a rate switches or has a pulse."""
    jumps = (jump for jump, _ in _jumps(model.expressions))
    return names_in(*jumps, *_shapes(model.expressions)) - {*model.compartments}


def swinging_time(expressions: Sequence[sp.Expr], values: Mapping[str, Any], until: float) -> float:
    """The shortest time in which some part of `expressions` changes smoothly by its own size, on average."""
    known, shortest = {name: value for name, value in values.items() if not np.ndim(value)}, math.inf
    for part in {part for each in expressions for part in _timed_parts(each, {"t", *known})}:
        _, sampled, smooth = _course(part, known, 0, until)
        if travelled := float(np.abs(np.diff(sampled)).sum(where=smooth)):
            shortest = min(shortest, until * float(np.abs(sampled).max()) / travelled)
    return shortest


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
    times, shortest = np.linspace(0, until, _SAMPLES), swinging_time(expressions, values, until)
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
def _shapes(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The outermost powers and functions of time that could make a pulse, as a plain wave or a jump cannot."""

    def within(node: sp.Expr) -> Iterator[sp.Expr]:
        if node.is_Atom or not changes_smoothly([node], dict.fromkeys(names_in(node))):
            return
        if node.is_Add or node.is_Mul or isinstance(node, sp.sin | sp.cos | AppliedUndef):
            yield from (shape for argument in node.args for shape in within(argument))
        else:
            yield node

    return tuple({shape: None for each in expressions if each.has(symbol("t")) for shape in within(each)})


def _course(
    part: sp.Expr, values: Mapping[str, Any], start: float, stop: float
) -> tuple[Floats, Floats, Flags]:
    """Times that show all that `part` does, its values then, and whether it is smooth from each to the next."""
    return _remembered_course(
        part, tuple((name, float(values[name])) for name in names_in(part) - {"t"}), start, stop
    )


@lru_cache(maxsize=16)
def _remembered_course(
    part: sp.Expr, named: tuple[tuple[str, float], ...], start: float, stop: float
) -> tuple[Floats, Floats, Flags]:
    def unresolved(sampled: Floats, low: Floats, high: Floats) -> Flags:
        height = np.abs(sampled[1:] - np.median(sampled[:: 1 + sampled.size // _SAMPLES]))
        return np.isfinite(high - low) & (high - low > 1e-3 * np.ptp(sampled) + 0.1 * height)

    values = dict(named)
    times, sampled = _searched(part, values, start, stop, unresolved)
    smooth = np.ones(times.size - 1, dtype=bool)
    for jump, _ in _jumps((part,)):
        smooth &= np.diff(evaluate(jump, {**values, "t": times})) == 0
    return times, sampled, smooth


def _cuts(times: Floats, sampled: Floats, smooth: Flags) -> Floats:
    """None unless most of the change comes in a small share of the time."""
    spans, changes = np.diff(times), np.abs(np.diff(sampled)) * smooth
    brisk = changes / spans > 3 * changes.sum() / spans.sum()
    if changes[brisk].sum() <= 0.5 * changes.sum():
        return np.zeros(0)
    usual = np.median(np.interp(np.linspace(times[0], times[-1], _SAMPLES), times, sampled))
    # The cube root brings the cuts well down into a pulse's tails.
    heights = np.cbrt((sampled - usual) / np.ptp(sampled))
    climbed = np.cumsum(np.abs(np.diff(heights)) * smooth)
    return times[1:-1][np.diff(np.floor(_STOPS_ON_A_FLANK * climbed)) > 0]


def _searched(
    part: sp.Expr,
    values: Mapping[str, Any],
    start: float,
    stop: float,
    doubtful: Callable[[Floats, Floats, Floats], Flags],
) -> tuple[Floats, Floats]:
    """Times and values, with more times in each gap that is `doubtful`, given the values and the gaps' bounds."""
    times, ranges = np.linspace(start, stop, 258), {name: (value, value) for name, value in values.items()}
    while True:
        with np.errstate(all="ignore"):
            sampled = np.nan_to_num(evaluate(part, {**values, "t": times}), posinf=0, neginf=0)
            spans = np.diff(times)
            low, high = (end + 0 * spans for end in bounds(part, {**ranges, "t": (times[:-1], times[1:])}))
            split = doubtful(sampled, low, high) & (spans > _BRIEFEST * max(stop - start, abs(stop)))
        if not split.any() or times.size + 7 * split.sum() > _MOST_SAMPLES:
            return times, sampled
        times = np.union1d(times, times[:-1][split, None] + spans[split, None] * np.arange(1, 8) / 8)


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
    samples, sampled = _searched(jump, values, start, stop, lambda _, low, high: low != high)
    changes = np.flatnonzero(np.diff(sampled))
    low, high = samples[changes], samples[changes + 1]
    for _ in range(26 if changes.size else 0):
        middle = (low + high) / 2
        same = evaluate(jump, {**values, "t": middle}) == sampled[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high
