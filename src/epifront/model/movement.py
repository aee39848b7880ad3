"""How each compartment moves, read from a model's tables of diffusion, advection, taxis and the like."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.errors import InputError, blaming, finite
from epifront.model.dispersal import Dispersal, read_dispersal
from epifront.model.expressions import names_in
from epifront.model.groups.labels import group_of, is_list, stem
from epifront.model.numeric import evaluate

if TYPE_CHECKING:
    from epifront.model.model import Model

ECOLOGICAL = "ecological_diffusion"
KINDS = ("diffusion", "advection", "taxis", "dispersal", ECOLOGICAL, "migration")


@dataclass(frozen=True)
class Taxis:
    """Movement with the velocity `strength` × the gradient of the compartment `up`."""

    up: str
    strength: sp.Expr


def read_diffusion(model: "Model") -> tuple[dict[str, sp.Expr], frozenset[str]]:
    """Every coefficient, and the compartments whose diffusion is ecological."""
    fick = {row: _local(model, row, text, key) for row, text, key in _table(model, "diffusion")}
    motility = {}
    for row, text, key in _table(model, ECOLOGICAL):
        if row in fick:
            raise InputError(f"{row} is in model.diffusion too", "Keep one of the two.", key=key)
        motility[row] = _local(model, row, text, key)
        if state := names_in(motility[row]) & {*model.compartments}:
            fix = "Use layers or the place, or use taxis."
            raise InputError(f"it cannot depend on '{min(state)}'", fix, key=key)
    return fick | motility, frozenset(motility)


def read_advection(model: "Model") -> dict[str, tuple[sp.Expr, sp.Expr]]:
    return {row: _velocity(model, row, given, key) for row, given, key in _table(model, "advection")}


def read_taxis(model: "Model") -> dict[str, tuple[Taxis, ...]]:
    return {row: _pulls(model, row, given, key) for row, given, key in _table(model, "taxis")}


def read_jumps(model: "Model") -> dict[str, Dispersal]:
    return {
        row: read_dispersal(given, key, model.kernels, model.compartments, partial(_local, model, row))
        for row, given, key in _table(model, "dispersal")
    }


def read_migration(model: "Model") -> dict[str, sp.Expr]:
    return {
        row: model.parse_on_links(text, key, group_of(row)) for row, text, key in _table(model, "migration")
    }


def check_values(model: "Model") -> None:
    """Refuse a constant rate of jumps or coefficient of diffusion that is negative or infinite."""
    for name, jumps in model.dispersal.items():
        if names_in(jumps.rate) <= set(model.parameters):
            finite(float(evaluate(jumps.rate, model.parameters)), f"model.dispersal.{name}.rate", at_least=0)
    for name, expression in model.diffusion.items():
        if names_in(expression) <= set(model.parameters):
            value = float(evaluate(expression, model.parameters))
            if not 0 <= value < np.inf:
                _, kind, given = model.diffusion_key(name).split(".", 2)
                raise InputError(
                    f"the diffusion coefficient {model.written[kind][given]} is {value:g}, and cannot be negative "
                    "or infinite",
                    "Give it a value of 0 or more.",
                    key=model.diffusion_key(name),
                )


def _table(model: "Model", kind: str) -> Iterator[tuple[str, Any, str]]:
    """Each row that moves in this way. An entry such as I[old] overrules I."""
    table = model.written.get(kind, {})
    found = {
        row: (table[name], f"model.{kind}.{name}")
        for name in sorted(table, key=lambda name: group_of(str(name)) is not None)
        for row in model.rows(name, f"model.{kind}")
    }
    return ((row, given, key) for row, (given, key) in found.items())


def _local(model: "Model", row: str, given: Any, key: str) -> sp.Expr:
    with blaming(key):
        expression = model.parse(model.groups.own(given, row, key), group_of(row))
        if expression.has(AppliedUndef):
            raise InputError("movement cannot depend on a kernel", "Use kernels in the rates of flows only.")
    return expression


def _velocity(model: "Model", row: str, given: Any, key: str) -> tuple[sp.Expr, sp.Expr]:
    groups = model.groups
    is_pair = is_list(given) and len(given) == 2 and not any(map(is_list, given))
    if is_pair and len(groups) == 2 and key.endswith(f".{stem(row)}"):
        fix = f"Give each group's by name, as in {{ {groups.names[0]} = [1, 0] }}."
        raise InputError("this could be [x, y], or a speed for each group", fix, key=key)
    given = groups.own(given, row, key) if groups and not is_pair else given
    pair: list[Any] = list(given) if isinstance(given, list | tuple) else [given, 0]
    if len(pair) != 2:
        raise InputError("a velocity has one part or two", "Give the speed along x, or [x, y].", key=key)
    return _local(model, row, pair[0], key), _local(model, row, pair[1], key)


def _pulls(model: "Model", row: str, given: Any, key: str) -> tuple[Taxis, ...]:
    if not isinstance(given, Mapping):
        raise InputError("taxis needs a gradient to follow", 'Write { B = { C = "chi" } }.', key=key)
    return tuple(
        Taxis(each, _local(model, row, text, f"{key}.{up}"))
        for up, text in given.items()
        for each in model.rows(up, key)
        if group_of(up) or group_of(each) == group_of(row)
    )
