"""Bounds on an expression over boxes, by interval arithmetic. They find a seed that no sample lands on."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from epifront.model.functions import AtMost, Below, Choice, Floor, Same

Bounds = tuple[Any, Any]

_RISING = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.tanh: np.tanh,
    sp.sinh: np.sinh,
    sp.atan: np.arctan,
    Floor: np.floor,
}


def bounds(node: sp.Expr, ranges: Mapping[str, Bounds]) -> Bounds:
    """A low and a high bound, not always tight, and NaN or infinite where none is known."""
    if node.is_number:
        return float(node), float(node)
    if node.is_Symbol:
        return ranges[node.name]
    parts = [bounds(argument, ranges) for argument in node.args]
    low, high = parts[0]
    if node.is_Add:
        return sum(part[0] for part in parts), sum(part[1] for part in parts)
    if node.is_Mul:
        return reduce(lambda a, b: _hull(*(np.multiply(i, j) for i in a for j in b)), parts)
    if node.is_Pow:
        return _power(parts[0], parts[1])
    if node.func in _RISING:
        return _RISING[node.func](low), _RISING[node.func](high)
    if node.func in (sp.Abs, sp.cosh):
        nearest, furthest = _magnitude(parts[0])
        return (nearest, furthest) if node.func is sp.Abs else (np.cosh(nearest), np.cosh(furthest))
    if node.func in (sp.sin, sp.cos):
        shift = np.pi / 2 * (node.func is sp.sin)
        return _cosine(low - shift, high - shift)
    if isinstance(node, Below | AtMost):
        return 1.0 * np.less_equal(high, parts[1][0]), 1.0 * np.less(low, parts[1][1])
    if isinstance(node, Same):
        return 0.0, 0.0  # a single point holds no mass
    if isinstance(node, Choice):
        always, never = np.greater(low, 0) | np.less(high, 0), np.equal(low, 0) & np.equal(high, 0)
        either = _hull(*parts[1], *parts[2])
        low, high = (
            np.where(always, parts[1][end], np.where(never, parts[2][end], either[end])) for end in (0, 1)
        )
        return low, high
    return -np.inf, np.inf


def _hull(*values: Any) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _cosine(low: Any, high: Any) -> Bounds:
    def passes(angle: float) -> Any:
        return ~np.greater(np.ceil((low - angle) / (2 * np.pi)), np.floor((high - angle) / (2 * np.pi)))

    least, most = _hull(np.cos(low), np.cos(high))
    return np.where(passes(np.pi), -1.0, least), np.where(passes(0.0), 1.0, most)


def _magnitude(of: Bounds) -> Bounds:
    low, high = of
    return np.maximum(0, np.maximum(low, -high)), np.maximum(np.abs(low), np.abs(high))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    if not np.ndim(exponent[0]) and exponent[0] == exponent[1] and exponent[0] % 2 == 0:
        base = _magnitude(base)
    low, high = _hull(*(np.power(value, power) for value in base for power in exponent))
    pole = np.less(exponent[0], 0) & np.less(base[0], 0) & np.greater(base[1], 0)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)
