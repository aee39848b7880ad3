"""A large model's expressions and their derivatives, a whole loop at a time.

SymPy differentiates each loop's one formula, and the chain rule is applied to numbers (forward mode, sparse).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epifront.arrays import Floats, Integers
from epifront.model import names_in, numeric, symbol
from epifront.model.loops import NUMBERS, OUT, WORK, Place, Program

_FEWEST_EXPRESSIONS = 16
_TERMS_IN_A_LOOP = 8  # on average, for loops to be quicker than the expressions one by one


class _Chain(NamedTuple):
    """One loop's part of the chain rule: each new derivative is a sum of partials times known derivatives."""

    partials: Any
    partial_at: Integers
    known_at: Integers
    starts: Integers


class Rolled:
    """Derivatives are with respect to the names `varying`."""

    def __init__(self, expressions: Sequence[sp.Expr], varying: Sequence[str]) -> None:
        self._varying, self._count = varying, len(expressions)
        self._names = sorted(names_in(*expressions))
        places = {
            symbol(name): Place("varying" if name in varying else "fixed", at)
            for at, name in enumerate(self._names)
        }
        self._program = program = Program(expressions, places, ["varying"])
        work = len(self._names) + len(program.numbers)
        first = {"varying": 0, "fixed": 0, NUMBERS: len(self._names), WORK: work, OUT: work + program.work}
        self._out = first[OUT]
        self._loops = [
            (
                numeric([loop.formula], loop.slots),
                loop.operands + np.array([first[array] for array in loop.arrays], dtype=int)[:, None, None],
                loop.targets + first[loop.into],
            )
            for loop in program.loops
        ]

    @classmethod
    def if_quicker(cls, expressions: Sequence[sp.Expr], varying: Sequence[str]) -> "Rolled | None":
        if len(expressions) < _FEWEST_EXPRESSIONS:
            return None
        rolled = cls(expressions, varying)
        terms = sum(np.prod(operands.shape[1:]) for _, operands, _ in rolled._loops)
        return rolled if terms > _TERMS_IN_A_LOOP * len(rolled._loops) else None

    def _memory(self, given: Sequence[Any]) -> Floats:
        arrays = {at: value for at, value in enumerate(given) if isinstance(value, np.ndarray)}
        numbers = [0.0 if at in arrays else value for at, value in enumerate(given)] + self._program.numbers
        memory = np.empty(
            (self._out + self._count, *np.broadcast_shapes(*{a.shape for a in arrays.values()}))
        )
        memory[: len(numbers)].T[...] = numbers
        for at, value in arrays.items():
            memory[at] = value
        with np.errstate(all="ignore"):
            for formula, operands, targets in self._loops:
                terms = formula(*memory[operands])[0]
                memory[targets] = terms.sum(axis=1) if len(operands) else terms
        return memory

    def __call__(self, *given: Any) -> Floats:
        """The expressions, from the values of their names in alphabetical order."""
        return self._memory(given)[self._out :]

    @cached_property
    def _chains(self) -> tuple[list[_Chain], Integers]:
        """Also where the expressions' own derivatives end up, by expression and then by column."""
        columns = {name: column for column, name in enumerate(self._varying)}
        # For each place in the memory, where its derivative in each column is kept. The first of them is 1.
        known = {at: {columns[name]: 0} for at, name in enumerate(self._names) if name in columns}
        chains, count = [], 1
        for loop, (_, operands, targets) in zip(self._program.loops, self._loops, strict=True):
            sums: dict[tuple[int, int], list[tuple[int, int]]] = {}
            receivers = np.broadcast_to(targets[:, None], operands.shape).ravel().tolist()
            for at, (operand, target) in enumerate(zip(operands.ravel().tolist(), receivers, strict=True)):
                for column, kept in known.get(operand, {}).items():
                    sums.setdefault((target, column), []).append((at, kept))
            for target, column in sums:
                known.setdefault(target, {})[column], count = count, count + 1
            pairs = np.array([pair for own in sums.values() for pair in own], dtype=int).reshape(-1, 2)
            partials = numeric([loop.formula.diff(slot) for slot in loop.slots], loop.slots)
            starts = np.cumsum([0, *map(len, sums.values())])[:-1]
            chains.append(_Chain(partials, pairs[:, 0], pairs[:, 1], starts))
        outputs = (known.get(self._out + row, {}) for row in range(self._count))
        return chains, np.array([own[column] for own in outputs for column in sorted(own)], dtype=int)

    def slopes(self, *given: Any) -> Floats:
        """Each expression's derivative in each varying name that it holds."""
        memory, (chains, wanted) = self._memory(given), self._chains
        shape, count = memory.shape[1:], 1
        found = np.ones((1 + sum(chain.starts.size for chain in chains), *shape))
        for chain, (_, operands, _) in zip(chains, self._loops, strict=True):
            if not chain.starts.size:
                continue
            outer = chain.partials(*memory[operands]).reshape(-1, *shape)[chain.partial_at]
            inner = found[chain.known_at]
            with np.errstate(all="ignore"):
                terms = outer * inner
                if np.isnan(terms).any():  # 0 × ∞ is 0, as in a rate that is written out
                    terms[(outer == 0) | (inner == 0)] = 0
                single = len(terms) == chain.starts.size
                found[count : count + chain.starts.size] = (
                    terms if single else np.add.reduceat(terms, chain.starts)
                )
            count += chain.starts.size
        return found[wanted]
