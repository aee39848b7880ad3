"""Figures from runs by chance, in words and in tables."""

from collections.abc import Mapping

from epifront.probability.estimates import Share, Spread
from epifront.report.page import Section
from epifront.report.wording import MISSING, number, percent


def chance_with_interval(chance: Share) -> str:
    low, high = chance["confidence_interval"]
    return f"{percent(chance['chance'])} (95% interval {percent(low)} to {percent(high)})"


def between(ends: list[float] | None) -> str:
    return MISSING if ends is None else f"{number(ends[0])} to {number(ends[1])}"


def add_spreads(section: Section, spreads: Mapping[str, Spread | None], caption: str) -> None:
    """A row for each figure that exists."""
    rows = [
        (
            label,
            found["median"],
            between(found["range"]),
            found["mean"],
            between(found["confidence_interval"]),
        )
        for label, found in spreads.items()
        if found
    ]
    if rows:
        section.table(["", "Median", "Nine runs in ten", "Mean", "95% interval of the mean"], rows, caption)
