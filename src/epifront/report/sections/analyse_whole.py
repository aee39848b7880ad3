"""The report of `analyse` beyond one place and time: the seasons, and the domain as a whole."""

import numpy as np

from epifront.analysis import Analysis
from epifront.report.maps import draw_map, map_height
from epifront.report.page import Page, Section
from epifront.report.style import ACCENT, MUTED
from epifront.report.wording import duration, number, percent, quantity


def add_opening(page: Page, analysis: Analysis) -> None:
    """For an analysis that has a `deciding` figure."""
    deciding, units, moving = analysis.deciding, analysis.units, analysis.habitat or analysis.seasonal
    assert deciding is not None
    whole = "over the seasons" if deciding is analysis.seasonal else "in this domain"
    rate, coverage = deciding.growth_rate, deciding.critical_coverage
    fate = "takes hold" if rate > 0 else "dies out in the end"
    r0 = "" if deciding.r0 is None else f": R₀ is {number(deciding.r0)}"
    page.finding(f"A small outbreak {fate} {whole}{r0}.")
    page.finding(
        f"It {'doubles' if rate > 0 else 'halves'} every {duration(np.log(2) / abs(rate), units)} in the long run."
        if rate
        else "",
        f"Vaccinating more than {percent(coverage, 3)} of all hosts keeps it from growing."
        if coverage
        else "",
        f"Its front advances at a mean {quantity(moving.speed, units.speed)}."
        if moving and (moving.speed or 0) > 0
        else "",
    )
    if deciding.r0 is not None:
        page.key_figure("R₀", number(deciding.r0, 4), note=whole)
    page.key_figure("Growth rate", number(rate, 4), f"per {units.time}", note=whole)
    if moving and moving.speed is not None:
        page.key_figure("Mean speed", number(moving.speed, 4), units.speed, note="by linear theory")
    elif analysis.speed is not None:
        page.key_figure("Speed", number(analysis.speed, 4), units.speed, note="at one place and time")
    if coverage:
        page.key_figure("Critical coverage", percent(coverage, 3), note=whole)


def add_seasons(section: Section, analysis: Analysis) -> None:
    seasons, units, length = analysis.seasonal, analysis.units, analysis.critical_length
    assert seasons is not None
    section.text(
        f"The model repeats every {duration(seasons.period, units, 5)}. The seasonal R₀ is what transmission must be",
        "divided by, for infection to come back to the same level each time.",
    )
    speeds = {"Mean speed towards +x": seasons.speed, "Mean speed towards −x": seasons.reverse_speed}
    section.facts(
        {
            "Seasonal R₀": seasons.r0 and number(seasons.r0, 6),
            "Critical length, with absorbing ends": quantity(length, units.length, 5) if length else None,
            "Mean growth rate": quantity(seasons.growth_rate, f"per {units.time}", 6),
            **{label: value and quantity(value, units.speed, 6) for label, value in speeds.items()},
        }
    )
    caption = "The growth rate that each season would give if it lasted. The dashed line is the true mean."
    with section.chart("seasons", caption, height=2.4) as axes:
        axes.axhline(0, color=MUTED, lw=1)
        axes.plot(seasons.times, seasons.growth_rates, color=ACCENT)
        axes.axhline(seasons.growth_rate, color=ACCENT, lw=1, ls="--")
        axes.set(
            xlim=(0, seasons.period), xlabel=f"Time ({units.times})", ylabel=f"Growth rate (per {units.time})"
        )


def add_domain(section: Section, analysis: Analysis) -> None:
    whole, habitat, units = analysis.whole_domain, analysis.habitat, analysis.units
    if whole and whole.grid and whole.concentration is not None:
        section.text(
            "Infectives carry infection from good ground to poor, and over any open edge. The domain's R₀ allows for",
            "that: it is the spectral radius of the next-generation operator, with movement and obstacles in it.",
        )
        section.facts(
            {
                "R₀ of the domain": whole.r0 and number(whole.r0, 5),
                "Growth rate": quantity(whole.growth_rate, f"per {units.time}", 5),
                "Computed with": f"cells of {quantity(whole.grid.spacing, units.length)}",
                "Estimated error": percent(whole.error) if whole.error > 1e-3 else "under 0.1%",
            }
        )
        _add_concentration(section, analysis)
    if habitat:
        section.text(f"The ground repeats every {quantity(habitat.period, units.length, 5)}.")
        speeds = {"+x": habitat.speed, "−x": habitat.reverse_speed, "+y": habitat.speed_y}
        section.facts(
            {f"Mean speed towards {way}": v and quantity(v, units.speed, 5) for way, v in speeds.items()}
        )


def _add_concentration(section: Section, analysis: Analysis) -> None:
    whole, length, label = analysis.whole_domain, analysis.units.length, "Infected, as a share of the peak"
    assert whole is not None and whole.grid is not None
    caption = (
        "Where a small outbreak would concentrate"
        if whole.growth_rate > 0
        else "Where infection lingers longest"
    )
    grid, caption = whole.grid, f"{caption}, while it is too small to use up its hosts."
    with section.chart("concentration", caption, height=2.4 if grid.y is None else map_height(grid)) as axes:
        if grid.y is None:
            axes.plot(grid.x, whole.concentration, color=ACCENT)
            axes.set(xlabel=f"x ({length})", ylabel="Share of the peak", ylim=(0, 1.05))
        else:
            draw_map(axes, grid, whole.concentration, label=label, length=length, outbreak=analysis.outbreak)
