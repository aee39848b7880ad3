"""Where and when infection arrives, in runs by chance."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import Normalize

from epifront.report.maps import ARRIVAL, map_height
from epifront.report.page import Page, Section
from epifront.report.sections.run.maps import MOST_TOWNS
from epifront.report.sections.run.view import RunView
from epifront.report.style import ACCENT, MUTED, as_percent, legend
from epifront.report.wording import MISSING, number, percent, short_date

if TYPE_CHECKING:
    from epifront.stochastic import Ensemble


def add_sections(page: Page, result: "Ensemble", baseline: "Ensemble | None", run: RunView) -> None:
    section = page.section("Where it reaches, and when")
    heads = result.job.prepared.arrival_individuals
    who = "one infected individual" if heads == 1 else f"{number(heads)} infected individuals"
    section.text(f"A {_cell(run)} counts as reached when it first holds {who}.")
    if run.dimensions == 1:
        _add_lines(section, result, baseline, run)
    else:
        _add_maps(section, result, run)
    places = result.places(baseline)
    if run.kind == "network":
        places.sort(key=lambda place: (-place["chance_reached"], place["arrival_time"] or 0))
    if towns := places[:MOST_TOWNS]:
        _add_towns(page, towns, run, result.runs > 1)


def _cell(run: RunView) -> str:
    return "node" if run.kind == "network" else "cell"


def _add_lines(section: Section, result: "Ensemble", baseline: "Ensemble | None", run: RunView) -> None:
    caption = (
        "Above, the share of the runs that reach each point. Below, the mean time of arrival in those runs."
    )
    with section.chart("arrival", caption, 2, height=4.6, sharex=True) as (top, bottom):
        for each, colour, label in ((result, ACCENT, "With interventions"), (baseline, MUTED, "Without")):
            if each is not None:
                top.plot(run.grid.x, each.field("chance_reached"), color=colour, label=label)
                bottom.plot(run.grid.x, each.field("arrival_time"), color=colour)
        top.set(ylabel="Chance of being reached", ylim=(0, 1.03), xlim=run.domain.bounds[0])
        as_percent(top.yaxis)
        bottom.set(xlabel=f"x ({run.units.length})", ylabel=f"Arrival ({run.units.times})", ylim=(0, None))
        if baseline:
            legend(top)


def _add_maps(section: Section, result: "Ensemble", run: RunView) -> None:
    height, chance, arrival = (
        map_height(run.grid),
        result.field("chance_reached"),
        result.field("arrival_time"),
    )
    if result.runs > 1:
        caption = f"The share of the runs that reach each {_cell(run)}; blank for none.{run.marks_caption}"
        with section.chart("reached", caption, height=height) as axes:
            shown = np.where(chance > 0, chance, np.nan)
            image = run.draw_map(axes, shown, label="Chance of being reached", norm=Normalize(0, 1))
            as_percent(image.colorbar.ax.xaxis)
    if np.isfinite(arrival).any():
        caption = "The time of arrival" + f", averaged over the runs that reach each {_cell(run)}" * (
            result.runs > 1
        )
        with section.chart("arrival", f"{caption}.{run.marks_caption}", height=height) as axes:
            run.draw_map(axes, arrival, label=f"Arrival ({run.units.times})", cmap=ARRIVAL)


def _add_towns(page: Page, towns: list[dict[str, Any]], run: RunView, several: bool) -> None:
    def times(town: dict[str, Any]) -> str:
        ends = [run.time_text(town[name]) for name in ("arrival_low", "arrival_high")]
        return MISSING if MISSING in ends else " to ".join(ends)

    columns: dict[str, list[Any]] = {run.place.capitalize(): [town["name"] for town in towns]}
    if several:
        columns["Reached"] = [percent(town["chance_reached"]) for town in towns]
        columns["95% interval"] = [
            f"{percent(town['chance_low'])} to {percent(town['chance_high'])}" for town in towns
        ]
    columns[f"Arrival ({run.units.time})"] = [run.time_text(town["arrival_time"]) for town in towns]
    if several:
        columns["Nine in ten"] = [times(town) for town in towns]
    if any(town.get("arrival_date") for town in towns):
        columns["Date"] = [short_date(town["arrival_date"], year=True) for town in towns]
    if "time_gained" in towns[0]:
        columns["Reached without"] = [percent(town["baseline_chance_reached"]) for town in towns]
        columns[f"Gained ({run.units.times})"] = [run.time_text(town["time_gained"]) for town in towns]
    is_map = run.kind == "map"
    caption = "Largest first, each read from the cell at its centre." if is_map else "The likeliest first."
    caption += f" Arrival is the median of the runs that reach the {run.place}." * several
    page.section(f"{run.place.capitalize()}s").table(
        list(columns), zip(*columns.values(), strict=True), caption, show=12
    )
    if is_map and several and (largest := towns[0])["arrival_time"] is not None:
        page.finding(
            f"{largest['name']}, the largest town, is reached in {percent(largest['chance_reached'])} of the runs:",
            f"nine times in ten from {run.when(run.cut(largest['arrival_low']))}",
            f"to {run.when(run.cut(largest['arrival_high']))}.",
        )
