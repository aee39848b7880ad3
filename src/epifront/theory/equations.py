"""A model's rates and their derivatives, as functions of arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model, names_in, numeric, symbol
from epifront.theory.rolled import Rolled

Values = Mapping[str, Any]


class Formulas:
    """A list of expressions. Called with a value for each name, it stacks them along a first axis."""

    def __init__(self, expressions: Sequence[sp.Expr], varying: Sequence[str] = ()) -> None:
        self.expressions = [sp.S(expression) for expression in expressions]
        self.names = sorted(names_in(*self.expressions))
        self._function = Rolled.if_quicker(self.expressions, varying) or numeric(self.expressions, self.names)

    def __call__(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        return _evaluated(self._function, self.names, values, shape)


def _evaluated(
    function: Callable[..., Floats], names: Sequence[str], values: Values, shape: tuple[int, ...]
) -> Floats:
    try:
        stacked = function(*map(values.__getitem__, names))
    except KeyError as missing:
        raise InputError(
            f"the model uses {missing}, which only a map has", "Give it a map, or use a parameter."
        ) from None
    if stacked.shape[1:] == shape:
        return stacked
    full = np.empty((len(stacked), *shape))
    full[...] = stacked.reshape(len(stacked), *[1] * (full.ndim - stacked.ndim), *stacked.shape[1:])
    return full


@lru_cache(maxsize=2**14)
def _symbols(expression: sp.Expr) -> frozenset[sp.Symbol]:
    return (
        frozenset([expression])
        if expression.is_Symbol
        else frozenset().union(*map(_symbols, expression.args))
    )


def _derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """SymPy's own reasons about every term of a sum, which takes seconds where many groups infect each other."""
    if variable not in _symbols(expression):
        return sp.S.Zero
    parts = expression.args
    varying = [index for index, part in enumerate(parts) if variable in _symbols(part)]
    if expression.is_Add:
        return sp.Add(*(_derivative(parts[index], variable) for index in varying))
    if expression.is_Mul:
        return sp.Add(
            *(sp.Mul(*parts[:at], _derivative(parts[at], variable), *parts[at + 1 :]) for at in varying)
        )
    if expression.is_Pow and expression.exp.is_Integer:
        return (
            expression.exp * expression.base ** (expression.exp - 1) * _derivative(expression.base, variable)
        )
    return sp.S.One if expression.is_Symbol else expression.diff(variable)


class Slopes:
    """The derivative of each expression (rows) with respect to each name (columns)."""

    def __init__(self, expressions: Sequence[sp.Expr], names: Sequence[str]) -> None:
        self.shape = (len(expressions), len(names))
        self._expressions, self._columns_of = expressions, names
        self.entries = [
            (row, column)
            for row, expression in enumerate(expressions)
            for used in [names_in(expression)]
            for column, name in enumerate(names)
            if name in used
        ]
        """The rows and columns of those that are not always 0."""
        self._rows, self._columns = np.array(self.entries, dtype=int).reshape(-1, 2).T
        rolled = Rolled.if_quicker(expressions, names)
        self._names = sorted(names_in(*(expressions if rolled else self.formulas.values())))
        self._function = rolled.slopes if rolled else numeric([*self.formulas.values()], self._names)

    @cached_property
    def formulas(self) -> dict[tuple[int, int], sp.Expr]:
        return {
            (row, column): _derivative(self._expressions[row], symbol(self._columns_of[column]))
            for row, column in self.entries
        }

    def values(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        """Of the `entries` alone, in their order."""
        return _evaluated(self._function, self._names, values, shape)

    def __call__(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        dense = np.zeros((*self.shape, *shape))
        dense[self._rows, self._columns] = self.values(values, shape)
        return dense


class Equations:
    """Everything symbolic about a model that does not depend on its parameters' values.

    Each use of a kernel, such as K(I), is a variable of its own, a *contact*, whose *source* is I.
    """

    def __init__(self, model: Model) -> None:
        self.compartments = model.compartments
        self.infected = model.infected
        self.sick = np.array([name in model.infected for name in model.compartments])
        self.stoichiometry = model.stoichiometry.reshape(len(model.compartments), len(model.flows))
        self.contacts = tuple(f"contact {index}" for index in range(len(model.contacts)))
        self.kernels = tuple(use.name for use in model.contacts)
        named = {use: symbol(name) for use, name in zip(model.contacts, self.contacts, strict=True)}
        self.rates = Formulas([flow.rate.xreplace(named) for flow in model.flows], self.compartments)
        self.sources = Formulas([use.args[0] for use in model.contacts])
        self.diffusion = Formulas([model.diffusion.get(name, 0) for name in self.compartments])
        self.velocity = Formulas(
            [model.advection.get(name, (0, 0))[axis] for axis in (0, 1) for name in self.compartments]
        )
        used = {*self.rates.names, *self.sources.names, *self.diffusion.names, *self.velocity.names}
        used.update(
            *({pull.up, *names_in(pull.strength)} for pulls in model.taxis.values() for pull in pulls)
        )
        self.active = self.sick | np.array([name in used for name in self.compartments])
        """False for a mere tally, such as the dead, on which nothing depends."""

    @cached_property
    def rate_slopes(self) -> Slopes:
        return Slopes(self.rates.expressions, self.compartments + self.contacts)

    @cached_property
    def source_slopes(self) -> Slopes:
        return Slopes(self.sources.expressions, self.compartments)

    def uniform(self, state: Floats, constants: Values) -> dict[str, Any]:
        """Every name's value where the state is the same all around, so that K(I) is I."""
        values = {**constants, **dict(zip(self.compartments, state, strict=True))}
        if self.contacts:
            values.update(zip(self.contacts, self.sources(values, state.shape[1:]), strict=True))
        return values

    def change(self, state: Floats, constants: Values) -> Floats:
        """The rate of change of a well-mixed state, compartments first."""
        rates = self.rates(self.uniform(state, constants), state.shape[1:])
        with np.errstate(invalid="ignore", over="ignore"):
            return self.stoichiometry @ rates

    def jacobians(self, states: Floats, constants: Values) -> Floats:
        """The derivative of `change` at each state (columns), with the states along the first axis."""
        values, shape = self.uniform(states, constants), states.shape[1:]
        direct, through = np.split(self.rate_slopes(values, shape).transpose(2, 0, 1), [len(states)], axis=2)
        with np.errstate(invalid="ignore", over="ignore"):
            if self.contacts:
                direct = direct + through @ self.source_slopes(values, shape).transpose(2, 0, 1)
            return self.stoichiometry @ direct

    def jacobian(self, state: Floats, constants: Values) -> Floats:
        return self.jacobians(state[:, None], constants)[0]


_KNOWN: dict[tuple[Any, ...], Equations] = {}
_MOST_KNOWN = 64


def equations_of(model: Model) -> Equations:
    """The model's equations, derived once however often its parameters change."""
    key = (
        model.compartments,
        model.infected,
        model.flows,
        *model.diffusion.items(),
        *model.advection.items(),
        *model.taxis.items(),
    )
    if len(_KNOWN) > _MOST_KNOWN:
        _KNOWN.clear()
    return _KNOWN.get(key) or _KNOWN.setdefault(key, Equations(model))
