"""What `observes` means: a level of the model, or a running total whose increases are counted."""

import re

import numpy as np
import sympy as sp

from epifront.errors import InputError, did_you_mean
from epifront.inference.draft import Draft
from epifront.model import Model, evaluate, names_in, parse, symbol
from epifront.model.expressions import NAME
from epifront.model.flows import read_flow
from epifront.model.names import PLACE, TIME

CASES = "cases so far"
"""The row of a state that follows its compartments."""

_FLOW = re.compile(rf"(?:({NAME})\s*)?(?:->|→)(?:\s*({NAME}))?")


def observed_text(draft: Draft, observes: str | None, kind: str) -> str:
    """`observes` over the draft's names. Counters are added to the draft for the flows that it needs."""
    model = draft.original.model
    if observes is None:
        return " + ".join(model.infected) if kind in ("prevalence", "arrival") else f"`{CASES}`"
    if _FLOW.search(observes):
        if kind == "prevalence":
            raise InputError(
                f"'{observes}' is a flow, but the data are taken for a prevalence",
                'Add kind = "incidence" or kind = "cumulative".',
            )
        return _FLOW.sub(lambda found: draft.add_counter(_rate_text(model, found[1], found[2])), observes)
    expression = parse_observed(model, observes)
    if not names_in(expression) & {*model.compartments, CASES}:
        raise InputError(f"'{observes}' names no compartment", 'Write what was counted, such as "I".')
    if kind == "prevalence" or _only_rises(model, expression):
        return observes
    if _is_a_rate(model, expression):
        return draft.add_counter(observes)
    routes = ", ".join(f'"{route}"' for route in _routes(model)[:6])
    raise InputError(
        f"'{observes}' can fall, so it is not a count of new events",
        f'Name "cases", or the flow that was counted: {routes}.',
    )


def parse_observed(model: Model, text: str) -> sp.Expr:
    """An expression of the model, in which `cases` is the number of infections so far."""
    written = model.written
    names = [
        *model.compartments,
        *written["parameters"],
        *written["definitions"],
        *model.layers,
        *PLACE,
        TIME,
    ]
    words = set(re.findall(NAME, text))
    known = {name: model.parse(name) if name in words else symbol(name) for name in names}
    return parse(text, {"cases": symbol(CASES), **known} | ({CASES: symbol(CASES)} if CASES in text else {}))


def is_share(model: Model, expression: sp.Expr) -> bool:
    """Whether it stays the same when every compartment is doubled, as I / (S + I + R) does."""
    once, twice = (float(evaluate(expression, _somewhere(model, expression, size))) for size in (1, 2))
    return bool(once and np.isclose(once, twice, rtol=1e-9, atol=0))


def _routes(model: Model) -> list[str]:
    return [f"{flow.source or ''} -> {flow.target or ''}".strip() for flow in model.flows]


def _rate_text(model: Model, source: str | None, target: str | None) -> str:
    rates = [
        read_flow(flow.text)[2] for flow in model.flows if (flow.source, flow.target) == (source, target)
    ]
    if not rates:
        route = f"{source or ''} -> {target or ''}".strip()
        raise InputError(f"the model has no flow '{route}'", did_you_mean(route, _routes(model)))
    return " + ".join(f"({rate})" for rate in rates)


def _somewhere(model: Model, expression: sp.Expr, size: float = 1) -> dict[str, float]:
    """Values with nothing special about them."""
    state = {name: size * (1 + 0.37 * index) for index, name in enumerate([*model.compartments, CASES])}
    return {**dict.fromkeys(names_in(expression), 1.0), **model.parameters, **state}


def _only_rises(model: Model, expression: sp.Expr) -> bool:
    values = _somewhere(model, expression)
    slopes = np.array(
        [evaluate(expression.diff(symbol(name)), values) for name in [*model.compartments, CASES]]
    )
    changes = np.vstack([model.stoichiometry, [flow in model.infections for flow in model.flows]])
    return bool((slopes @ changes >= -1e-12 * np.abs(slopes).max()).all())


def _is_a_rate(model: Model, expression: sp.Expr) -> bool:
    """Whether it is some flow's rate times a factor of its own, such as rho * gamma * I."""
    return any(
        not names_in(expression / flow.rate) & {*names_in(flow.rate), *model.compartments, CASES}
        for flow in model.flows
        if flow.rate != 0
    )
