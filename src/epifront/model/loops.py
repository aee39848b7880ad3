"""Many expressions of few shapes, rolled into loops over tables (loop rerolling).

Sixteen ages give sixteen rates of one shape, with a sum of sixteen terms in each. Rolled up they are two loops,
so the work of compiling does not grow with the groups, whether they were declared or written out by hand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epifront.arrays import Integers

OUT, WORK, NUMBERS = "out", "work", "numbers"
_FEWEST_TERMS = 3  # alike, for a sum to get a loop

Shape = Any
"""The name of an array, for any place in it; a number; or a function with the shapes of its arguments."""


class Place(NamedTuple):
    array: str
    at: int


@dataclass(frozen=True)
class Loop:
    """into[targets[k]] = Σⱼ formula, in which the slot n is arrays[n][operands[n, k, j]]."""

    into: str
    targets: Integers
    formula: sp.Expr
    slots: tuple[sp.Symbol, ...]
    arrays: tuple[str, ...]
    operands: Integers


class _Term(NamedTuple):
    shape: Shape
    places: tuple[Place, ...]


_Statement = tuple[tuple[_Term, ...], Place]


class Program:
    """The `loops` that put each of `outputs` into OUT, in the order in which to run them.

    `places` says where each symbol's value is. WORK holds `work` values on the way, and NUMBERS the `numbers`.
    `shared` are parts to work out only once, by the symbols that stand for them.
    """

    def __init__(
        self,
        outputs: Sequence[sp.Expr],
        places: Mapping[sp.Expr, Place],
        varying: Sequence[str],
        shared: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self.numbers: list[float] = []
        self._terms = {part: _Term(place.array, (place,)) for part, place in places.items()}
        self._varying = {*varying, WORK}
        self._sums: dict[tuple[_Term, ...], Place] = {}
        self._depths: list[int] = []
        for stand_in, part in (shared or {}).items():
            self._terms[stand_in] = self._stored([self._term(part)])
        self.loops = self._rolled([self._term(sp.S(each)) for each in outputs])
        self.work = len(self._sums)

    def _term(self, node: sp.Expr) -> _Term:
        if node not in self._terms:
            self._terms[node] = self._new_term(node)
        return self._terms[node]

    def _new_term(self, node: sp.Expr) -> _Term:
        if node.is_number and ((node.is_Rational and abs(node) <= 1) or not node.is_comparable):
            return _Term(node, ())
        if node.is_number:
            self.numbers.append(float(node))
            return _Term(NUMBERS, (Place(NUMBERS, len(self.numbers) - 1),))
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Pow and node.exp.is_number:
            return _joined(sp.Pow, [self._term(node.base), _Term(node.exp, ())])
        return _joined(node.func, [*map(self._term, node.args)])

    def _sum(self, parts: Sequence[sp.Expr]) -> _Term:
        alike: dict[Shape, list[sp.Expr]] = {}
        for part in parts:
            alike.setdefault(self._term(part).shape, []).append(part)
        terms: list[_Term] = []
        for own in alike.values():
            if len(own) < _FEWEST_TERMS:
                terms += map(self._term, own)
            else:
                terms.append(self._stored([*map(self._weighted, own)]))
        return _joined(sp.Add, terms)

    def _weighted(self, part: sp.Expr) -> _Term:
        """In C[i][j] × I[j] / N[j], all but the weight is the same for every i, and is worked out once."""
        weights, rest = list[_Term](), list[_Term]()
        for factor in map(self._term, sp.Mul.make_args(part)):
            (rest if any(place.array in self._varying for place in factor.places) else weights).append(factor)
        product = _joined(sp.Mul, rest)
        # A divisor stays under its numerator, so that 0 / 0 is still 0.
        if not weights or product.shape in self._varying or all(_is_divisor(each.shape) for each in rest):
            return self._term(part)
        return _joined(sp.Mul, [*weights, self._stored([product])])

    def _stored(self, terms: Sequence[_Term]) -> _Term:
        """A place in WORK for the sum of terms of one shape."""
        key = tuple(terms)
        if key not in self._sums:
            self._sums[key] = Place(WORK, len(self._sums))
            below = [self._depths[at] for term in key for array, at in term.places if array == WORK]
            self._depths.append(1 + max(below, default=0))
        return _Term(WORK, (self._sums[key],))

    def _rolled(self, outputs: Sequence[_Term]) -> list[Loop]:
        statements = sorted(self._sums.items(), key=lambda each: self._depths[each[1].at])
        statements += [((term,), Place(OUT, at)) for at, term in enumerate(outputs)]
        alike: dict[tuple[Any, ...], list[_Statement]] = {}
        for terms, target in statements:
            depth = self._depths[target.at] if target.array == WORK else None
            alike.setdefault((depth, terms[0].shape, len(terms)), []).append((terms, target))
        moved: dict[Place, int] = {}
        return [self._loop(own, moved) for own in alike.values()]

    def _loop(self, statements: list[_Statement], moved: dict[Place, int]) -> Loop:
        """Terms and statements go in the order of their operands, and WORK is filled in that order too.

        Groups lie side by side, so most tables then rise evenly, and the loop can be vectorised.
        """
        (first, *_), (into, _) = statements[0]
        arrays = tuple(place.array for place in first.places)
        leading = sorted(range(len(arrays)), key=lambda slot: arrays[slot] not in self._varying)

        def operands(terms: Sequence[_Term]) -> list[list[int]]:
            found = ([moved.get(place, place.at) for place in term.places] for term in terms)
            return sorted(found, key=lambda row: [row[slot] for slot in leading])

        tables = [(operands(terms), target) for terms, target in statements]
        if into == WORK:
            tables.sort()
            moved |= {target: at for at, (_, target) in enumerate(tables, len(moved))}
        slots = tuple(sp.Symbol(f"slot {n:04}", real=True) for n in range(len(arrays)))
        return Loop(
            into,
            np.array([moved.get(target, target.at) for _, target in tables]),
            _formula(first.shape, list(slots[::-1])),
            slots,
            arrays,
            np.array([table for table, _ in tables], dtype=np.int64).transpose(2, 0, 1),
        )


def _is_divisor(shape: Shape) -> bool:
    return isinstance(shape, tuple) and shape[0] is sp.Pow and bool(getattr(shape[2], "is_negative", False))


def _joined(function: Any, terms: list[_Term]) -> _Term:
    if function in (sp.Add, sp.Mul):
        if len(terms) == 1:
            return terms[0]
        terms = sorted(terms, key=lambda term: (_spelt(term.shape), term.places))
    return _Term((function, *(term.shape for term in terms)), sum((term.places for term in terms), ()))


@lru_cache(maxsize=4096)
def _spelt(shape: Shape) -> str:
    return str(shape)


def _formula(shape: Shape, slots: list[sp.Symbol]) -> sp.Expr:
    if isinstance(shape, tuple):
        return shape[0](*(_formula(part, slots) for part in shape[1:]))
    return slots.pop() if isinstance(shape, str) else shape
