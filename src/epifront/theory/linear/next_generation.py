"""R₀ by the next-generation matrix: new infections F, and every other change −V."""

from dataclasses import replace

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Floats
from epifront.model import Model, names_in
from epifront.model.roles import reservoirs
from epifront.theory.linear.matrices import dominant, reach


def crossings(model: Model) -> Flags:
    """Whether each flow (columns) may bring new infections to each infected compartment (rows)."""
    shed = reservoirs(model)
    crosses = [(flow.source in model.infected) != (flow.target in model.infected) for flow in model.flows]
    return np.outer([name not in shed for name in model.infected], np.array(crosses, dtype=bool))


def with_terms_apart(model: Model) -> Model:
    """The model with a flow for each term of a net rate, such as "-> I : (beta * S - gamma) * I"."""

    def terms(rate: sp.Expr) -> list[sp.Expr]:
        factors = sp.Mul.make_args(rate)
        sums = [factor for factor in factors if factor.is_Add and names_in(factor) & set(model.compartments)]
        sums = sums or [factor for factor in factors if factor.is_Add]
        if len(sums) != 1:
            return [rate]
        return [term * sp.Mul(*(factor for factor in factors if factor != sums[0])) for term in sums[0].args]

    return model.with_flows(
        replace(flow, rate=term)
        for flow in model.flows
        for term in ([flow.rate] if flow.moves else terms(flow.rate))
    )


def lasting(new: Floats, transitions: Floats) -> Floats:
    """V without the dead ends: what never leads to a new infection counts for nothing, however long it lasts."""
    leads_on = reach((transitions != 0).any(axis=0))[new.any(axis=(0, 1))].any(axis=0)
    ending = np.eye(new.shape[-1]) * (transitions.max(initial=0) or 1.0)
    return np.where(np.outer(leads_on, leads_on), transitions, ending)


def next_generation(new: Floats, transitions: Floats) -> tuple[Floats, Flags]:
    """F V⁻¹ in each cell, and whether it exists there: it does not where an infective never stops."""
    size, losses = new.shape[-1], lasting(new, transitions)
    exists = dominant(-losses) < -1e-14 * np.abs(losses).max(axis=(1, 2))
    losses[~exists] = np.eye(size)
    return (new / losses if size == 1 else new @ np.linalg.inv(losses)), exists


def reproduction_number(new: Floats, transitions: Floats) -> Floats:
    """R₀ in each cell; NaN where it does not exist."""
    matrices, exists = next_generation(new, transitions)
    return np.where(new.any(axis=(1, 2)), np.where(exists, dominant(matrices), np.nan), 0.0)
