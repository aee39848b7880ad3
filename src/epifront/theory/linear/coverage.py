"""The critical coverage: the share of hosts whose vaccination brings the growth rate down to 0."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.model import Flow, Model, names_in, symbol
from epifront.model.roles import hosts, reservoirs, species
from epifront.theory.equations import Formulas
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.linear.matrices import dominant

_ROUNDS, _TRIED = 8, 17  # each round narrows the range 16 times
_ALL = 1 - 1e-9


def preventable(model: Model, *, in_vectors: bool = True) -> list[bool]:
    """Which flows a vaccine stops: infections of hosts, but not shedding or birth to the infected."""
    state, shed = {*model.compartments}, reservoirs(model)
    written = {name for own in species(model).values() if {*own} & {*model.susceptible} for name in own}
    new = [flow for flow in model.infections if flow.target not in shed]

    def has_hosts(flow: Flow) -> bool:
        named = names_in(flow.rate) & state
        is_linear = not any(names_in(flow.rate.diff(symbol(name))) & named for name in named)
        return flow.target not in written and not is_linear

    chosen = {flow for flow in new if flow.source or has_hosts(flow)}
    # A species whose hosts show in none of its gains is still infected by them, as Y is by a X in a X − a X Y.
    for own in species(model).values() if not model.susceptible else ():
        gains = {flow for flow in new if flow.target in own}
        chosen |= gains if gains.isdisjoint(chosen) else set()
    treated = model.compartments if in_vectors else hosts(model)
    return [flow in chosen and flow.target in treated for flow in model.flows]


def spared(model: Model, flow: Flow, left: sp.Expr) -> sp.Expr:
    """An infection's rate where only the share `left` of its hosts can catch it. All of them still count in totals."""
    if flow.source not in names_in(flow.rate):
        return left * flow.rate
    host, state = symbol(str(flow.source)), {*model.compartments}
    totals = {total: total for total in flow.rate.atoms(sp.Add) if _is_a_total(total, host, state)}
    rate = flow.rate.xreplace({**totals, host: left * host})
    return left * flow.rate if rate == flow.rate else rate


class Vaccination:
    """The vaccinated cannot be infected, and go on counting in totals such as S + I + R."""

    def __init__(self, linear: Linearisation) -> None:
        self._linear, model = linear, linear.model
        self._flows = np.flatnonzero(preventable(model))
        self._groups = [_catching(model.flows[index]) for index in self._flows]
        self._rates = [
            spared(model, model.flows[index], _left(name))
            for index, name in zip(self._flows, self._groups, strict=True)
        ]

    @property
    def is_proportional(self) -> bool:
        """Whether vaccinating a share of the hosts prevents the same share of infections."""
        return bool(np.allclose(self._lost(np.array([0.5]), None), 0.5, atol=1e-6))

    def gains(self, coefficients: Coefficients) -> Floats:
        """The infections that a vaccine for the hosts can prevent, as a matrix for each cell."""
        return coefficients.gains(np.array(preventable(coefficients.model, in_vectors=False)))

    @cached_property
    def _formulas(self) -> Formulas:
        mixed = {use: use.args[0] for use in self._linear.model.contacts}
        return Formulas([rate.xreplace(mixed) for rate in self._rates])

    def _lost(self, coverages: Floats, among: Collection[str] | None) -> Floats:
        """The share of each flow (rows) that each coverage prevents."""
        linear, sick = self._linear, self._linear.equations.sick
        faint = np.where(sick, 1e-9 * (linear.state.sum() or 1.0), linear.state)
        left = np.append(1 - coverages, 1.0)
        values = {**linear.constants, **dict(zip(linear.background, faint, strict=True))}
        values |= {_left(name).name: left if among is None or name in among else 1.0 for name in self._groups}
        rates = self._formulas(values, left.shape)
        otherwise = np.broadcast_to(left[:-1], rates[:, 1:].shape).copy()
        return 1 - np.divide(rates[:, :-1], rates[:, -1:], out=otherwise, where=rates[:, -1:] != 0)

    def _growth(self, coverages: Floats, among: Collection[str] | None) -> Floats:
        linear, sick, lost = self._linear, self._linear.equations.sick, self._lost(coverages, among)
        signs = linear.equations.stoichiometry[sick][:, self._flows]
        gains = linear.coefficients.flow_slopes[self._flows, :, 0].clip(0)
        return dominant(linear.dispersion().uniform - (signs * lost.T[:, None]) @ gains)

    def critical(self, among: Collection[str] | None = None) -> float | None:
        """Of these susceptible compartments, or of all; None where even all of them is too little."""
        if not self._linear.grows:
            return 0.0
        if not self._growth(np.array([_ALL]), among)[0] < 0:
            return None
        low, high = 0.0, _ALL
        for _ in range(_ROUNDS):
            coverages = np.linspace(low, high, _TRIED)
            growth = self._growth(coverages, among)
            last = np.flatnonzero(growth[:-1] > 0).max(initial=0)
            (low, high), (above, below) = coverages[last : last + 2], growth[last : last + 2]
            if abs(above - below) < 1e-5 * abs(self._linear.growth_rate or 0):
                break
        return round(float(low + (high - low) * above / (above - below)), 9)

    def at(self, coverage: float) -> Linearisation:
        """The whole model with this share of all hosts vaccinated."""
        linear, shares = self._linear, {_left(name): 1 - coverage for name in self._groups}
        flows = list(linear.model.flows)
        for index, rate in zip(self._flows, self._rates, strict=True):
            flows[index] = replace(flows[index], rate=rate.xreplace(shares))
        model = linear.model.with_flows(flows)
        return Linearisation(model, linear.background, place=linear.place, dimensions=linear.dimensions)


def _is_a_total(sum_: sp.Expr, host: sp.Symbol, state: set[str]) -> bool:
    """Whether a sum counts heads, as S + θI and 1 + (S + I)/2 do. The saturation 1 + aS + bI does not."""
    weights = {
        min(named): part / symbol(min(named))
        for part in sum_.args
        if len(named := names_in(part) & state) == 1
    }
    if (own := weights.pop(host.name, None)) is None or not weights:
        return False
    return own in weights.values() or all(names_in(part) & state for part in sum_.args)


def _catching(flow: Flow) -> str:
    """The hosts of an infection, who go by the infected's name where they are not written down."""
    return str(flow.source or flow.target)


def _left(host: str) -> sp.Symbol:
    return symbol(f"unvaccinated {host}")
