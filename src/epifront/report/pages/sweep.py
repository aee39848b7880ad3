"""The page of `epifront sweep`."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.report.page import Page
from epifront.report.sections import sweep_figures, sweep_towns
from epifront.report.sections.sweep_figures import axis_label, called
from epifront.report.wording import listed, number, pairs, percent, quantity, rounded

if TYPE_CHECKING:
    from epifront.sweeps import Sweep

_MOST_ROWS = 300
_MOST_ANSWERS_DRAWN = 8
_MOST_KEY_FIGURES = 3


def sweep_page(result: "Sweep", title: str | None = None, inputs: Mapping[str, object] | None = None) -> Page:
    design, outbreak = result.design, result.outbreak
    page = Page(title or "How does the answer change?", kind="Sweep")
    for at, name in enumerate(list(result.numbers)[:_MOST_ANSWERS_DRAWN]):
        _add_finding(page, result, name, prominent=at < _MOST_KEY_FIGURES)
        sweep_figures.add_answer(page.section(called(name, capital=True)), result, name)
    for name, found in result.summary["answers"].items():
        if counts := found.get("counts"):
            page.finding(
                f"The {called(name)} is {listed(f'{word} in {n:,}' for word, n in counts.items())} of the members."
            )
    if not page.findings:
        page.finding(f"No member has {listed(result.answers)}.")
    if result.towns:
        sweep_towns.add_section(page, result)
    failed = f"{len(result.failures):,} failed" if result.failures else "none failed"
    page.key_figure("Members", f"{len(design):,}", note=failed)
    page.warn(*result.warnings)
    _add_members(page, result)
    page.model(outbreak.model, outbreak.domain).text("The sweep replaces the values of those that it varies.")
    page.inputs(
        {
            **(inputs or {}),
            "Question": result.of,
            "Options": pairs(result.options) or None,
            "Background": pairs(outbreak.background) or None,
            "Starting values": pairs(outbreak.initial) or None,
            "Interventions": "; ".join(each.label for each in outbreak.interventions) or None,
            "Seed": str(design.seed),
        }
    )
    return page


def _add_finding(page: Page, result: "Sweep", name: str, prominent: bool) -> None:
    found, unit = result.summary["answers"][name], result.unit(name)
    subject = called(name, capital=True) if name == "r0" else f"The {called(name)}"
    where = "Where it exists, " * (found["count"] < len(result.design) - len(result.failures))
    subject = where + (subject.replace("The", "the", 1) if where else subject)
    if np.isclose(found["lowest"], found["highest"], rtol=1e-9, atol=0):
        value, note = number(found["lowest"]), "in every member"
        page.finding(f"{subject} is {quantity(found['lowest'], unit)} throughout.")
    elif "median" in found:
        low, high = map(rounded, found["interval"])
        value, note = rounded(found["median"]), f"nine in ten from {low} to {high}"
        page.finding(
            f"{subject} is about {f'{value} {unit}'.strip()}, with {note}.", _main_cause(result, name)
        )
    else:
        value, note = f"{number(found['lowest'])} to {number(found['highest'])}", "over the sweep"
        low, high = (
            f"{quantity(found[end], unit)} ({_at(found[f'{end}_at'])})" for end in ("lowest", "highest")
        )
        page.finding(f"{subject} ranges from {low} to {high}.")
    if prominent:
        page.key_figure(called(name, capital=True), value, unit, note=note)


def _at(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def _main_cause(result: "Sweep", answer: str) -> str:
    if answer not in result.sobol:
        return ""
    indices = result.sobol[answer]
    ranked = sorted(zip(indices["total"], indices["total_error"], result.varied, strict=True), reverse=True)
    total, error, name = ranked[0]
    if rivals := [other for share, doubt, other in ranked[1:] if total - share < math.hypot(error, doubt)]:
        return f"It depends most on {listed([name, *rivals])}; it would take more samples to rank them."
    return f"It depends most on {name}, which has a part in {percent(min(total, 1))} of its variance."


def _add_members(page: Page, result: "Sweep") -> None:
    design, section = result.design, page.section("The members")
    samples = design.sizes.get("sample", 0)
    method = "follow Saltelli's design" if design.sobol else "are a Latin hypercube"
    section.text(
        f"Each of the {len(design):,} members is one answer of {result.of}.",
        f"The {samples:,} samples {method}, with the values independent of each other." * bool(samples),
        "Every point of the grid has the same samples." * bool(samples and design.axes),
    )
    section.facts({name: _values(values) for name, values in design.axes.items()} | design.laws)
    columns = result.varied | result.answers
    rows = ([at, *(values[at] for values in columns.values())] for at in range(min(len(design), _MOST_ROWS)))
    caption = f"The first {_MOST_ROWS}; sweep.csv holds them all." * (len(design) > _MOST_ROWS)
    section.table(["Member", *(axis_label(result, name) for name in columns)], rows, caption, show=8)
    if failures := list(result.failures.items())[:_MOST_ROWS]:
        reasons = ((at, design.label(at), reason) for at, reason in failures)
        page.section("Failed members").table(["Member", "Values", "Reason"], reasons, show=8)


def _values(values: Any) -> str:
    if len(values) <= 8:
        return ", ".join(number(value, 6) for value in values)
    return f"{len(values):,} values from {number(values.min(), 6)} to {number(values.max(), 6)}"
