"""R₀ by the next-generation matrix: new infections F, and every other change −V."""

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Floats
from epifront.model import Flow, Model, names_in
from epifront.model.roles import reservoirs
from epifront.theory.linear.matrices import dominant, reach


def crossings(model: Model) -> Flags:
    """Whether each flow (middle axis) may bring new infections of one kind (first) from another (last)."""
    shed = reservoirs(model)
    crosses = [(flow.source in model.infected) != (flow.target in model.infected) for flow in model.flows]
    counted = [[row not in shed] * len(model.infected) for row in model.infected]
    return np.array(crosses, dtype=bool)[None, :, None] & np.array(counted)[:, None, :]


def with_terms_apart(model: Model) -> Model:
    """The model with a flow for each term of a net rate, such as "-> I : (beta * S - gamma) * I"."""

    def terms(rate: sp.Expr) -> list[sp.Expr]:
        factors = sp.Mul.make_args(rate)
        sums = [factor for factor in factors if factor.is_Add and names_in(factor) & set(model.compartments)]
        sums = sums or [factor for factor in factors if factor.is_Add]
        if len(sums) != 1:
            return [rate]
        return [term * sp.Mul(*(factor for factor in factors if factor != sums[0])) for term in sums[0].args]

    apart = model.altered({})
    apart.flows = tuple(
        Flow(flow.source, flow.target, term, flow.text) for flow in model.flows for term in terms(flow.rate)
    )
    return apart


def next_generation(new: Floats, transitions: Floats) -> tuple[Floats, Flags]:
    """F V⁻¹ in each cell, and whether it exists there: it does not where an infective never stops."""
    leads_on = reach((transitions != 0).any(axis=0))[new.any(axis=(0, 1))].any(axis=0)
    size = new.shape[-1]
    # What never leads to a new infection counts for nothing, however long it lasts.
    losses = np.where(
        np.outer(leads_on, leads_on), transitions, np.eye(size) * transitions.max(initial=1e-300)
    )
    exists = dominant(-losses) < -1e-14 * np.abs(losses).max(axis=(1, 2))
    losses[~exists] = np.eye(size)
    return (new / losses if size == 1 else new @ np.linalg.inv(losses)), exists


def reproduction_number(new: Floats, transitions: Floats) -> Floats:
    """R₀ in each cell; NaN where it does not exist."""
    matrices, exists = next_generation(new, transitions)
    return np.where(new.any(axis=(1, 2)), np.where(exists, dominant(matrices), np.nan), 0.0)
