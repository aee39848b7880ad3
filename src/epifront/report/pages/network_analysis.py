"""The report of `analyse` on a network."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import Normalize, TwoSlopeNorm

from epifront.report.maps import AROUND_ONE, draw_map, map_height
from epifront.report.page import Page, Section
from epifront.report.sections.run.view import some
from epifront.report.style import as_percent
from epifront.report.wording import duration, number, pairs, percent

if TYPE_CHECKING:
    from epifront.analysis.network import NetworkAnalysis


def network_analysis_page(
    analysis: "NetworkAnalysis", title: str | None = None, inputs: Mapping[str, object] | None = None
) -> Page:
    page = Page(title or "An outbreak", kind="Threshold", subtitle=analysis.domain.label)
    _add_opening(page, analysis)
    page.warn(*analysis.warnings)
    if analysis.r0:
        _add_nodes(page.section("Which nodes matter"), analysis)
        _add_rankings(page, analysis)
    page.model(analysis.model, analysis.domain)
    page.inputs({**(inputs or {}), "Background": pairs(analysis.outbreak.background) or "empty"})
    return page


def _add_opening(page: Page, analysis: "NetworkAnalysis") -> None:
    whole, units = analysis.whole_domain, analysis.units
    grows, over = whole.growth_rate > 0, " over the seasons" * bool(analysis.period)
    r0 = "" if whole.r0 is None else f": its R₀{over} is {number(whole.r0)}"
    page.finding(f"A small outbreak {'grows' if grows else 'dies out'} in the network as a whole{r0}.")
    alone, nodes = analysis.by_node["r0_alone"], analysis.summary["nodes"]
    sustaining = "all" if (alone > 1).all() else f"{(alone > 1).sum():,}" if (alone > 1).any() else "none"
    shares = np.cumsum([node["share"] or 0 for node in nodes])
    leading = [node["name"] for node in nodes[: np.searchsorted(shares, 0.5) + 1]]
    page.finding(
        f"It doubles every {duration(math.log(2) / whole.growth_rate, units)}." if grows else "",
        f"Cut off from the others, {sustaining} of the {alone.size:,} nodes would have an R₀ above 1.",
        f"Infections in {some(leading)} make {percent(shares[len(leading) - 1])} of R₀."
        if analysis.r0
        else "",
    )
    if whole.r0 is not None:
        page.key_figure("R₀", number(whole.r0, 4), note=f"of the network{over}")
    page.key_figure("Growth rate", number(whole.growth_rate, 4), f"per {units.time}")
    if whole.critical_coverage:
        page.key_figure("Critical coverage", percent(whole.critical_coverage, 3), note="in every node")


def _add_nodes(section: Section, analysis: "NetworkAnalysis") -> None:
    grid, found = analysis.grid, analysis.by_node
    where: dict[str, Any] = {"outbreak": analysis.outbreak, "length": analysis.units.length}
    section.text(
        "A node's share is the elasticity of R₀ to the infections there: with a share of 30%, preventing a tenth of",
        "them lowers R₀ by about 3%. The shares add up to 100%. After a large cut, other nodes take the lead.",
    )
    with section.chart("shares", "Each node's share of R₀.", height=map_height(grid)) as axes:
        image: Any = draw_map(axes, grid, found["share"], label="Share of R₀", norm=Normalize(0), **where)
        as_percent(image.colorbar.ax.xaxis)
    rows = [
        (node["name"], percent(node["share"]), node["r0_alone"], percent(node["early_infected"]))
        for node in analysis.summary["nodes"]
    ]
    caption = "The last column is the node's part of all the infected, while an outbreak is small."
    section.table(["Node", "Share of R₀", "R₀ if cut off", "Early infected"], rows, caption, show=10)
    alone = found["r0_alone"][np.isfinite(found["r0_alone"])]
    if alone.size and np.ptp(alone) > 2e-3 * alone.max():
        caption = "R₀ in each node if it were cut off: red where it is above 1, and blue where it is below."
        with section.chart("local-r0", caption, height=map_height(grid)) as axes:
            scale = TwoSlopeNorm(1, 0, max(alone.max(), 1.1))
            draw_map(
                axes, grid, found["r0_alone"], label="R₀ if cut off", cmap=AROUND_ONE, norm=scale, **where
            )


def _add_rankings(page: Page, analysis: "NetworkAnalysis") -> None:
    if links := analysis.summary["links"]:
        page.section("Which links matter").table(
            ["From", "To", "By", "Use", "Elasticity"],
            [
                (e["origin"], e["target"], e["kind"], percent(e["share"]), round(e["elasticity"], 6))
                for e in links
            ],
            "Use is how often a long chain of infection takes the link, in each generation. The elasticity is the "
            "per cent by which R₀ changes when the link carries 1% more of the infected.",
            show=10,
        )
    if groups := analysis.by_group:
        rows = [(name, percent(share)) for name, share in groups.items()]
        page.section("Which groups matter").table(["Group", "Share of R₀"], rows)
    if known := {name: value for name, value in analysis.elasticity["r0"].items() if value is not None}:
        page.section("Which parameters matter").table(
            ["Parameter", "Value", "Elasticity"],
            [
                (name, analysis.model.parameters[name], known[name])
                for name in sorted(known, key=lambda n: -abs(known[n]))
            ],
            "The per cent by which R₀ changes when the parameter rises by 1%.",
        )
