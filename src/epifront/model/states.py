"""Backgrounds and starting values: one expression of place for each compartment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Flags, Floats
from epifront.errors import InputError, blaming
from epifront.model.expressions import names_in, symbol
from epifront.model.groups.labels import group_of
from epifront.model.model import ByGroup, Model
from epifront.model.numeric import evaluate

State = Mapping[str, ByGroup]


def state_expressions(
    model: Model, table: State | None, key: str, base: Mapping[str, sp.Expr] | None = None
) -> dict[str, sp.Expr]:
    """Each compartment's value, from `table` where it is named and from `base` (or 0) elsewhere.

    A value may name other compartments, as in S = "N0 - I". Its own name stands for its base value, and so
    do the names of compartments that depend on it in turn: I = "0.01 * S" with S = "S - I" moves 1% of S.
    """
    under = {name: (base or {}).get(name, sp.S.Zero) for name in model.compartments}
    given = {}
    for name, text in model.groups.by_row(table or {}, model.rows_of, key).items():
        with blaming(f"{key}.{name}"):
            given[name] = model.parse(text, group_of(name))
            if given[name].has(AppliedUndef):
                raise InputError(
                    "a starting value cannot use a kernel", "Write it as an expression of place."
                )

    def written_out(name: str, waiting: tuple[str, ...]) -> sp.Expr:
        if name not in given or name in waiting:
            return under[name]
        others = names_in(given[name]) & set(under)
        return given[name].xreplace({symbol(other): written_out(other, (*waiting, name)) for other in others})

    return {name: written_out(name, ()) for name in model.compartments}


def state_values(
    model: Model,
    expressions: Mapping[str, sp.Expr],
    variables: Mapping[str, Any],
    key: str,
    inside: Flags | None = None,
) -> Floats:
    """The state at the places in `variables` at time 0, compartments first, and 0 outside `inside`."""
    values = {"t": 0.0, **model.parameters, **variables}
    state = np.empty((len(expressions), *np.broadcast_shapes(*(np.shape(v) for v in variables.values()))))
    for index, (name, expression) in enumerate(expressions.items()):
        with blaming(f"{key}.{name}"):
            state[index] = np.where(True if inside is None else inside, evaluate(expression, values), 0.0)
            check_densities(state[index])
    return state


def check_densities(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError(
            "the value is undefined or infinite somewhere", "Look for a division by 0 or an overflow."
        )
    if (values < 0).any():
        raise InputError(
            f"the value falls to {values.min():g}", "Keep it at 0 or above, for example with max(0, …)."
        )
