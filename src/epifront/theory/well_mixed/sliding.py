"""Rates that switch on the state, with each jump turned into a steep ramp.

An implicit solver can then ride the threshold, which in the limit is Filippov's sliding motion.
"""

from dataclasses import replace

import sympy as sp

from epifront.model import names_in
from epifront.model.functions import AtMost, Below, Choice
from epifront.theory.linear.linearisation import Linearisation

_WIDTH = 1e-5  # of the threshold
_MOST_SWITCHES = 3  # in one rate, which each makes three times as long


def with_ramps(linear: Linearisation) -> Linearisation:
    model = linear.model
    flows = tuple(replace(flow, rate=_ramped(flow.rate, {*model.compartments})) for flow in model.flows)
    if flows == model.flows:
        return linear
    ramped = model.with_flows(flows)
    return Linearisation(ramped, linear.background, place=linear.place, dimensions=linear.dimensions)


def _ramped(rate: sp.Expr, state: set[str]) -> sp.Expr:
    corners = {
        each.args[0] for each in rate.atoms(Choice) if {*each.args[1:]} == {*each.args[0].args}
    }  # min, max
    switches = [each for each in rate.atoms(Below, AtMost) - corners if names_in(each) & state]
    for switch in sorted(switches, key=str)[:_MOST_SWITCHES]:
        gap = switch.args[1] - switch.args[0]
        if gap.is_Add:  # I > 0 has no threshold to ride
            within = gap / (_WIDTH * sp.Add(*map(sp.Abs, gap.args)))
            on, off = (rate.xreplace({switch: value}) for value in (sp.S.One, sp.S.Zero))
            rate = Choice(Below(sp.Abs(within), 1), off + (on - off) * (1 + within) / 2, rate)
    return rate
