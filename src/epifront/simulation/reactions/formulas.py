"""Any expressions of a cell's state, as a C function that precompiled solvers can call."""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import sympy as sp

from epifront.jit import callback, generated_module
from epifront.model import symbol
from epifront.model.numeric import source
from epifront.simulation.reactions.loops_source import is_large, loops_source
from epifront.simulation.reactions.pointers import SLOPES_SIGNATURE

PREAMBLE = """\
import numpy as np

from epifront.jit import inlined, kernel


@inlined()
def ratio(above, below):
    return 0.0 if above == 0.0 else above / below


"""


def written(
    rates: Sequence[sp.Expr], compartments: Sequence[str], given: Sequence[sp.Expr], state: str, other: str
) -> list[str]:
    """Each one's code. `state` and `other` are the patterns of the compartments' and of the `given` variables."""
    variables = {symbol("t"): "t"} | {each: other.format(index) for index, each in enumerate(given)}
    variables |= {symbol(name): state.format(index) for index, name in enumerate(compartments)}
    return [source(rate, variables, scalar=True) for rate in rates]


def compiled_formulas(
    expressions: Sequence[sp.Expr], compartments: Sequence[str], given: Sequence[sp.Expr]
) -> int:
    """The address of a function of the time, the state and what is `given`."""
    if is_large(compartments):
        return int(_rates(generated_module(loops_source("rates", expressions, compartments, given))).address)
    codes = written(expressions, compartments, given, "u[{}]", "given[{}]")
    body = "\n".join(f"    out[{index}] = {code}" for index, code in enumerate(codes)) or "    pass"
    return int(_rates(generated_module(f"{PREAMBLE}def rates(t, u, given, out):\n{body}\n")).address)


@cache
def _rates(module: ModuleType) -> Any:
    return callback(SLOPES_SIGNATURE, module.rates)
