"""Which cells can be left alone: those ahead of the front, while infection there is too faint to matter."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.model import Model, numeric, symbol
from epifront.space import Domain

Faintest = Callable[[float], float]

_SHARE_OF_TOLERANCE = 1e-5
_FEWEST_CELLS = 4_000  # in a smaller grid, keeping track costs more than it saves


def can_skip_cells(model: Model, domain: Domain, cells: int) -> bool:
    """Whether only the infected move, only to their neighbours, and nothing comes in by the edges."""
    local = not (model.contacts or model.dispersal or model.taxis or domain.edges.kinds)
    return domain.dimensions == 2 and cells > _FEWEST_CELLS and local and {*model.moving} <= {*model.infected}


def rests_in_any_state(model: Model) -> bool:
    healthy = {symbol(name): sp.S.Zero for name in model.infected}
    healthy |= {contact: contact.args[0].xreplace(healthy) for contact in model.contacts}
    return all(flow.rate.xreplace(healthy) == 0 for flow in model.flows)


def rests_in(model: Model, state: Floats, values: Mapping[str, Any]) -> bool:
    """Whether births and losses balance in every cell of `state`, once its infected are taken out."""
    healthy = [
        0.0 if name in model.infected else row for name, row in zip(model.compartments, state, strict=True)
    ]
    if rests_in_any_state(model):
        return True
    mixed = {contact: contact.args[0] for contact in model.contacts}
    rates = numeric([flow.rate.xreplace(mixed) for flow in model.flows], [*model.compartments, *values])(
        *healthy, *values.values()
    )
    changes = np.tensordot(model.stoichiometry, rates, axes=1)
    return bool((np.abs(changes) <= 1e-14 * np.abs(rates).max(axis=0)).all())


def faintest_that_matters(seed: float, tolerance: float, growth: float | None, until: float) -> Faintest:
    """At each time, the density that could not grow to a noticeable share of `seed` by the end.

    `growth` bounds the rate at which faint infection grows, and is None where no bound is known.
    """
    if growth is None:
        return lambda t: 1e-200 * seed
    unnoticed = _SHARE_OF_TOLERANCE * tolerance * seed
    return lambda t: max(1e-250, unnoticed * min(1e-2, math.exp(-max(growth, 0.0) * (until - t))))
