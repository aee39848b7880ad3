"""The page of `epifront run`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epifront.report.page import Page
from epifront.report.sections.groups import add_run_groups
from epifront.report.sections.run import control, curves, details, findings, front, line, maps
from epifront.report.sections.run.view import RunView

if TYPE_CHECKING:
    from epifront.simulation import Result


def run_page(
    result: "Result",
    title: str | None = None,
    baseline: "Result | None" = None,
    inputs: Mapping[str, object] | None = None,
) -> Page:
    """The report of one run. `baseline` is the same run without its interventions."""
    run = RunView(result, baseline)
    default = "An outbreak forecast" if run.is_epidemic else "A simulation"
    page = Page(title or default, kind="Simulation", subtitle=details.subtitle(run))
    _add_opening(page, run)
    # Where an outbreak can grow on little of the ground, that explains all the rest.
    is_patchy = bool(run.domain) and 0 < np.mean(run.local.r0[run.inhabited] > 1) < 0.5
    if is_patchy:
        _add_local_theory(page, run)
    if run.dimensions == 2:
        maps.add_spread(page, run)
        maps.add_arrival(page, run)
        maps.add_towns(page, run)
    elif run.dimensions == 1:
        line.add_profiles(page, run)
    if not run.follows_front:  # totals within a travelling window mean nothing
        curves.add_curves(page, run)
    add_run_groups(page, run, result.curve_values)
    findings.add_species(page, run)
    control.add_interventions(page, run)
    if run.domain and run.kind != "network":
        front.add_front(page, run)
        if not is_patchy:
            _add_local_theory(page, run)
    page.model(run.model, run.domain, moving=bool(run.domain))
    details.add_checks(page, run)
    page.inputs({**(inputs or {}), **details.inputs(run)})
    return page


def _add_opening(page: Page, run: RunView) -> None:
    headline = findings.headline(run)
    page.finding(headline)
    page.finding(*control.effect(run))
    for sentences in (
        (findings.transit_meaning(run), findings.towns(run), findings.course(run)),
        (front.speed(run), findings.transit(run), findings.threshold(run)),
    ):
        page.finding(*(each for each in sentences if each != headline))
    findings.add_key_figures(page, run)
    page.warn(*(run.domain.warnings if run.domain else ()), *run.result.warnings)
    if run.is_scaled:
        page.warn(
            "Densities are scaled by the map's highest, so totals are not head counts: go by the shares."
        )


def _add_local_theory(page: Page, run: RunView) -> None:
    section = page.section("Where it can grow")
    if run.varies(run.local.r0):
        section.text(
            "R₀ is the number of cases that one case causes while all around it are susceptible.",
            findings.threshold(run),
        )
    (maps.add_local_maps if run.dimensions == 2 else line.add_local_lines)(section, run)
