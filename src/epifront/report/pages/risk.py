"""The page of `epifront risk`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epifront.report.page import Page
from epifront.report.sections import risk_mixed, risk_space
from epifront.report.sections.ensemble_wording import chance_with_interval
from epifront.report.sections.run.view import position_text
from epifront.report.wording import number, pairs, percent

if TYPE_CHECKING:
    from epifront.stochastic import Risk


def risk_page(found: "Risk", title: str | None = None, inputs: Mapping[str, object] | None = None) -> Page:
    outbreak, summary = found.outbreak, found.summary
    page = Page(title or "Will it take off?", kind="Risk")
    if found.major_outbreak is not None:
        first = summary["infectives"]
        who = (
            "one infective"
            if round(first) == 1
            else f"{number(first)} infectives"
            if first
            else "the first cases"
        )
        if outbreak.domain and not first:
            who = "one host infected at random"
        page.finding(f"The chance of a major outbreak from {who} is {percent(found.major_outbreak, 3)}.")
        page.key_figure("Major outbreak", percent(found.major_outbreak, 3), note="by the branching process")
    if runs := summary["simulated"]:
        large = runs["large_outbreak"]
        page.finding(
            f"In {runs['runs']:,} runs by chance, the share with more than {large['more_than']:,} cases",
            f"was {chance_with_interval(large)}.",
        )
    if outbreak.domain is None:
        risk_mixed.add_sections(page, found)
    elif found.establishment is not None:
        risk_space.add_sections(page, found)
    page.warn(*found.warnings)
    page.model(outbreak.model, outbreak.domain, moving=bool(outbreak.domain))
    introductions = (
        number(each.count, 6) + ("" if each.at is None else f" at {position_text(each.at)}")
        for each in outbreak.introductions
    )
    page.inputs(
        {
            **(inputs or {}),
            "Background": pairs(outbreak.background) or None,
            "Starting values": pairs(outbreak.initial) or None,
            "Introductions": "; ".join(introductions) or None,
            "Interventions": "; ".join(each.label for each in outbreak.interventions) or None,
            "Seed": runs and str(runs["seed"]),
        }
    )
    return page
