"""A flow between compartments, and its written form "S -> I : rate"."""

import re
from dataclasses import dataclass

import sympy as sp

from epifront.errors import InputError
from epifront.model.expressions import ENTRY

_ROUTE = re.compile(rf"\s*({ENTRY})?\s*(?:-+>|[−–—]>|→)\s*({ENTRY})?\s*")


@dataclass(frozen=True)
class Flow:
    """`rate` individuals pass from `source` to `target` in each unit of time and space. None is the outside."""

    source: str | None
    target: str | None
    rate: sp.Expr
    text: str
    moves: bool = False
    """Whether it only stands for movement by a kernel, which the engines make in their own way."""
    group: str | None = None
    """The group in which `text` was read."""


def read_route(text: str) -> tuple[str | None, str | None]:
    """The two ends of "S -> I", "-> S" or "I ->"."""
    match = _ROUTE.fullmatch(text)
    if match is None or match[1] == match[2]:
        raise InputError(
            f"'{text.strip()}' does not lead from one compartment to another",
            'Write "S -> I"; "-> S" is a birth and "I ->" a loss.',
        )
    return match[1], match[2]


def read_flow(text: str) -> tuple[str | None, str | None, str]:
    """The source, the target and the rate's text."""
    if not isinstance(text, str) or ":" not in text:
        raise InputError(f"the flow {text!r} has no rate", 'Write it as "S -> I : beta * S * I".')
    route, rate = text.split(":", 1)
    return *read_route(route), rate.strip()
