"""Expressions that have a value on each link of a network: rates of migration, and weights of contacts."""

import re
from collections.abc import Collection

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.errors import InputError
from epifront.model.expressions import NAME, names_in, symbol
from epifront.model.groups.labels import stem
from epifront.model.names import Names

RATE = symbol("rate of the link")
"""Migration is in proportion to it."""


def read_on_links(
    text: str | float, names: Names, compartments: Collection[str], group: str | None = None
) -> sp.Expr:
    """A word that the model does not know is left for the network to explain, as a column of its links."""
    words = re.findall(rf"\b({NAME})\b(?!\s*\()", str(text))
    expression = names.read(
        text, group, {word: symbol(word) for word in {*words} - {"pi", *map(stem, names)}}
    )
    if state := names_in(expression) & {*compartments} or {
        use.name for use in expression.atoms(AppliedUndef)
    }:
        raise InputError(
            f"it cannot depend on '{min(state)}'", "Use parameters, and the columns of the nodes and links."
        )
    return expression


def split_migration(factor: sp.Expr, of_links: Collection[str]) -> tuple[sp.Expr, sp.Expr]:
    """The part that belongs to the node that is left, and the part that belongs to the link."""
    own = (factor * RATE).as_independent(RATE, *map(symbol, of_links), as_Add=False)
    return own[0], own[1]
