"""Writes a large model's expressions as loops, with its matrices as data."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from epifront.arrays import Integers
from epifront.model import symbol
from epifront.model.loops import Loop, Place, Program
from epifront.model.numeric import source

_MOST_WRITTEN_OUT = 12  # compartments

_TEMPLATE = """\
import numpy as np

from epifront.jit import inlined
from epifront.simulation.reactions.pointers import on_stack

numbers = np.array({numbers})
{tables}


@inlined()
def ratio(above, below):
    return 0.0 if above == 0.0 else above / below


@inlined("contract", "reassoc")
def add(total, term):
    return total + term


def {name}(t, u, given, out):
    work = on_stack({work})
    {body}
"""


def is_large(compartments: Sequence[str]) -> bool:
    """Whether writing every flow out would take too long to compile."""
    return len(compartments) > _MOST_WRITTEN_OUT


def loops_source(
    name: str,
    outputs: Sequence[sp.Expr],
    compartments: Sequence[str],
    given: Sequence[sp.Expr],
    shared: Mapping[sp.Symbol, sp.Expr] | None = None,
    first: str = "",
) -> str:
    """A module with one function of SLOPES_SIGNATURE, which begins with the line `first`."""
    places = {symbol("t"): Place("t", 0)} | {each: Place("given", at) for at, each in enumerate(given)}
    places |= {symbol(each): Place("u", at) for at, each in enumerate(compartments)}
    program = Program(outputs, places, ["u"], shared)
    tables: list[str] = []
    body = [first, *(line for loop in program.loops for line in _lines(loop, tables))]
    return _TEMPLATE.format(
        numbers=[*program.numbers, 0.0],
        tables="\n".join(tables),
        name=name,
        work=program.work + 1,
        body="\n    ".join(filter(None, body)),
    )


def _lines(loop: Loop, tables: list[str]) -> list[str]:
    variables = {
        slot: "t" if array == "t" else f"{array}[{_index(operands, tables)}]"
        for slot, array, operands in zip(loop.slots, loop.arrays, loop.operands, strict=True)
    }
    count, terms = loop.operands.shape[1:]
    target, value = (
        f"{loop.into}[{_index(loop.targets[:, None], tables)}]",
        source(loop.formula, variables, scalar=True),
    )
    lines = [f"{target} = {value}"]
    if terms > 1:
        lines = [
            "total = 0.0",
            f"for j in range({terms}):",
            f"    total = add(total, {value})",
            f"{target} = total",
        ]
    return lines if count == 1 else [f"for k in range({count}):", *(f"    {line}" for line in lines)]


def _index(table: Integers, tables: list[str]) -> str:
    """Code for table[k, j]: a sum of multiples of k and j, or else a look-up in a new one of `tables`."""
    start = table[0, 0]
    steps = [int(np.diff(line[:2]).sum()) for line in (table[:, 0], table[0])]
    if (table == start + np.tensordot(steps, np.indices(table.shape), 1)).all():
        return " + ".join(
            [str(start), *(f"{step} * {at}" for step, at in zip(steps, "kj", strict=True) if step)]
        )
    tables.append(f"table{len(tables)} = np.array({table.tolist()}, dtype=np.uint32)")
    count, terms = table.shape
    return f"table{len(tables) - 1}[{'k' if count > 1 else 0}, {'j' if terms > 1 else 0}]"
