"""What `observes` means: a level of the model, or a running total whose increases are counted."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.errors import InputError, did_you_mean
from epifront.inference.draft import Draft
from epifront.model import Flow, Model, evaluate, names_in, symbol
from epifront.model.expressions import ENTRY
from epifront.model.flows import read_flow
from epifront.model.groups.labels import group_of, stem
from epifront.model.roles import hosts

CASES = "cases so far"
"""The row of a state that follows its compartments."""

_FLOW = re.compile(rf"(?:({ENTRY})\s*)?(?:->|→)(?:\s*({ENTRY}))?")
_CASES = re.compile(r"(?<![\w\[`])cases\b")

Among = str | Sequence[str] | None
"""The groups that a series counts; None for all."""


def observed_text(draft: Draft, observes: str | None, kind: str, among: Among = None) -> str:
    """`observes` over the draft's names. Counters are added to the draft for the flows that it needs."""
    model = draft.original.model
    if observes is None and kind in ("prevalence", "arrival"):
        return " + ".join(name for name in model.infected if group_of(name) in _groups(model, among))
    if among is not None and not _is_own(model, "cases") and _CASES.search(observes or "cases"):
        infections = [flow for flow in model.infections if flow.target in hosts(model)]
        return _CASES.sub(draft.add_counter(_rate_texts(infections)), observes or "cases")
    if observes is None:
        return f"`{CASES}`"
    if _FLOW.search(observes):
        if kind == "prevalence":
            raise InputError(
                f"'{observes}' is a flow, but the data are taken for a prevalence",
                'Add kind = "incidence" or kind = "cumulative".',
            )
        return _FLOW.sub(
            lambda found: draft.add_counter(_rate_texts(_along(model, found[1], found[2]))), observes
        )
    if kind != "prevalence" and model.groups:
        own = {parse_observed(model, observes, group): group for group in model.groups.chosen(among)}
        if all(_is_a_rate(model, each) and not _only_rises(model, each) for each in own):
            return draft.add_counter(dict.fromkeys(own.values(), observes))
    expression = parse_observed(model, observes, among)
    if not names_in(expression) & {*model.compartments, CASES}:
        raise InputError(f"'{observes}' names no compartment", 'Write what was counted, such as "I".')
    if kind == "prevalence" or _only_rises(model, expression):
        return observes
    if _is_a_rate(model, expression):
        return draft.add_counter({_groups(model, among)[0]: observes})
    routes = ", ".join(f'"{route}"' for route in _routes(model)[:6])
    raise InputError(
        f"'{observes}' can fall, so it is not a count of new events",
        f'Name "cases", or the flow that was counted: {routes}.',
    )


def parse_observed(model: Model, text: str, among: Among = None) -> sp.Expr:
    """An expression of the model, in which `cases` is the number of infections so far."""
    words = [*["cases"] * (not _is_own(model, "cases")), *[CASES] * (CASES in text)]
    groups = _groups(model, among)
    expression = model.parse(
        text, groups[0] if len(groups) == 1 else None, dict.fromkeys(words, symbol(CASES))
    )
    if expression.has(AppliedUndef):
        raise InputError("what is observed cannot use a kernel", 'Name the flow, as in "S -> I".')
    if len(groups) == 1:
        return expression
    for name in re.findall(ENTRY, text):
        if group_of(model.groups.tidy(name)) not in (None, *groups) and stem(name) in model.rows_of:
            raise InputError(f"{name} is not in the series' groups", "Add its group, or leave group out.")
    return expression.xreplace(
        {symbol(row): sp.S.Zero for row in model.compartments if group_of(row) not in groups}
    )


def _groups(model: Model, among: Among) -> Sequence[str | None]:
    return model.groups.chosen(among, "group") or [None]


def _is_own(model: Model, word: str) -> bool:
    written = model.written
    return word in map(stem, [*model.rows_of, *written["parameters"], *written["definitions"], *model.layers])


def is_share(model: Model, expression: sp.Expr) -> bool:
    """Whether it stays the same when every compartment is doubled, as I / (S + I + R) does."""
    once, twice = (float(evaluate(expression, _somewhere(model, expression, size))) for size in (1, 2))
    return bool(once and np.isclose(once, twice, rtol=1e-9, atol=0))


def _routes(model: Model) -> list[str]:
    return [*dict.fromkeys(f"{stem(f.source or '')} -> {stem(f.target or '')}".strip() for f in model.flows)]


def _along(model: Model, source: str | None, target: str | None) -> list[Flow]:
    sources, targets = (model.groups.entries(end) if end else [None] for end in (source, target))
    flows = [flow for flow in model.flows if flow.source in sources and flow.target in targets]
    if not flows:
        route = f"{source or ''} -> {target or ''}".strip()
        raise InputError(f"the model has no flow '{route}'", did_you_mean(route, _routes(model)))
    return flows


def _rate_texts(flows: Iterable[Flow]) -> dict[str | None, str]:
    """Their sum, in each group."""
    rates: dict[str | None, list[str]] = {}
    for flow in flows:
        rates.setdefault(flow.group, []).append(f"({read_flow(flow.text)[2]})")
    return {group: " + ".join(own) for group, own in rates.items()}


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
