"""A model's rates taken apart, so that infectives can throw their contacts.

Where a rate is r + Σ a × K(g), and r and each g vanish without infectives, r is a local rate and each term a
channel: a cell throws in proportion to its g, and the cell where that lands catches it in proportion to its a.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Integers
from epifront.stochastic.algorithms.propensities import Propensities


@dataclass(frozen=True)
class Channels:
    flows: Flags
    """Those that are followed event by event."""
    routes: Integers
    """For each local rate and then each channel: its flow, and the rows of that flow's source and target."""
    local: list[sp.Expr]
    thrown: list[sp.Expr]
    """Each channel's K(g)."""
    caught: list[sp.Expr]
    fields: list[int]
    """The contacts that are not thrown, such as K(N). None of `flows` changes them."""


def channels_of(flows: Propensities) -> Channels | None:
    """None if some flow at a distance cannot be written so."""
    model = flows.model
    thrown = [use for use in flows.contacts if flows.vanishes(use)]
    fields = [index for index, use in enumerate(flows.contacts) if use not in thrown]
    disturbing = {flow for index in fields for flow in model.flows_changing(flows.contacts[index].args[0])}
    local, channels = [], []
    for index, rate in enumerate(flows.rates):
        parts = _linear_parts(rate, thrown)
        if parts is None or index in disturbing or not flows.vanishes(parts.get(None, sp.S.Zero)):
            if rate.has(*flows.contacts):
                return None
        elif rate.has(*flows.contacts) or flows.changes[flows.infected, index].any():
            local += [(index, parts.pop(None))] if None in parts else []
            channels += [(index, use, factor) for use, factor in parts.items()]
    if not channels:
        return None
    chosen = [index for index, _ in local] + [index for index, _, _ in channels]
    return Channels(
        np.isin(np.arange(len(flows.rates)), chosen),
        flows.routes[chosen],
        [rate for _, rate in local],
        [use for _, use, _ in channels],
        [factor for _, _, factor in channels],
        fields,
    )


def _linear_parts(rate: sp.Expr, uses: list[sp.Expr]) -> dict[sp.Expr | None, sp.Expr] | None:
    """The factor of each of `uses`, and under None the rest. None if the rate is not linear in them."""
    if rate in uses:
        return {rate: sp.S.One}
    if not rate.has(*uses):
        return {None: rate}
    if rate.is_Add:
        found: dict[sp.Expr | None, sp.Expr] = {}
        for term in rate.args:
            if (parts := _linear_parts(term, uses)) is None:
                return None
            found |= {use: found.get(use, 0) + factor for use, factor in parts.items()}
        return found
    holding = [factor for factor in rate.args if factor.has(*uses)]
    if not rate.is_Mul or len(holding) > 1 or (parts := _linear_parts(holding[0], uses)) is None:
        return None
    rest = sp.Mul(*(factor for factor in rate.args if factor != holding[0]))
    return {use: rest * factor for use, factor in parts.items()}
