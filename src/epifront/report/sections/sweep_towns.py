"""When each town is reached, over the members of a sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.report.page import Page, Section
from epifront.report.sections.run.maps import MOST_TOWNS
from epifront.report.sections.sweep_figures import along
from epifront.report.style import ACCENT, legend
from epifront.report.wording import moment, number, percent

if TYPE_CHECKING:
    from epifront.sweeps import Sweep

_TOWNS_WITH_BARS = 15
_TOWNS_WITH_LINES = 5
_LATER = "after the end"


def add_section(page: Page, result: "Sweep") -> None:
    section = page.section("When each town is reached")
    page.sections.insert(0, page.sections.pop())  # on a map, this is what was asked
    if result.design.axes:
        _add_grid(section, result)
        return
    towns = result.places()[:MOST_TOWNS]
    page.findings.insert(0, _finding(result, towns[0]))
    section.text("A sample that does not reach a town before the run ends counts as later than all that do.")
    _add_bars(section, result, towns[:_TOWNS_WITH_BARS])
    rows = (
        [
            town["name"],
            percent(town["chance_reached"]),
            *(_time(result, town[f"arrival_{end}"]) for end in ("low", "median", "high")),
        ]
        for town in towns
    )
    caption = (
        f"Arrival in {result.units.times}, largest town first. Nine samples in ten lie from early to late."
    )
    section.table(["Town", "Reached", "Early", "Median", "Late"], rows, caption, show=12)


def _end(result: "Sweep") -> float:
    """The time that every run got to."""
    known = {**result.options, **result.varied}
    return float(np.min(known["run.until" if "run.until" in known else "until"]))


def _time(result: "Sweep", time: float | None) -> str:
    return f"> {number(_end(result))}" if time is None or np.isnan(time) else number(time)


def _finding(result: "Sweep", town: dict[str, Any]) -> str:
    def when(end: str) -> str:
        time = town[f"arrival_{end}"]
        return (
            _LATER
            if time is None
            else moment(float(f"{time:.3g}"), result.units, result.options.get("start"))
        )

    subject = f"{town['name']}, the largest town, is reached"
    if town["arrival_median"] is None:
        return f"{subject} before the run ends in {percent(town['chance_reached'])} of the samples."
    return f"{subject} around {when('median')}: nine times in ten from {when('low')} to {when('high')}."


def _add_bars(section: Section, result: "Sweep", towns: list[dict[str, Any]]) -> None:
    towns = [town for town in towns if town["arrival_low"] is not None]
    if not towns:
        return
    towns.sort(key=lambda town: (town["arrival_median"] is None, town["arrival_median"] or 0), reverse=True)
    until = _end(result)
    caption = "The dot is the median, and the bar holds nine samples in ten."
    caption += " One with an arrow goes on past the end of the run." * any(
        t["arrival_high"] is None for t in towns
    )
    with section.chart("arrival", caption, height=0.9 + 0.26 * len(towns)) as axes:
        for row, town in enumerate(towns):
            low, median, high = (town[f"arrival_{end}"] for end in ("low", "median", "high"))
            axes.hlines(row, low, until if high is None else high, color=ACCENT, alpha=0.35, linewidth=6)
            if high is None:
                axes.plot(until, row, ">", color=ACCENT, markersize=6)
            if median is not None:
                axes.plot(median, row, "o", color=ACCENT, markersize=6)
        axes.set_yticks(range(len(towns)), [town["name"] for town in towns])
        axes.set(xlabel=f"Arrival ({result.units.times})", xlim=(0, None))
        axes.grid(False)
        axes.grid(axis="x")


def _add_grid(section: Section, result: "Sweep") -> None:
    design, towns = result.design, result.towns[:MOST_TOWNS]
    times = result.at_towns["arrival_median" if design.draws else "arrival_time"]
    what = "median arrival" if design.draws else "arrival"
    if len(design.axes) == 1:
        [(name, values)] = design.axes.items()
        order = np.argsort(values)
        caption = f"The {what} at the largest towns. A line stops where its town is not reached."
        with section.chart("arrival", caption) as axes:
            for at, town in enumerate(towns[:_TOWNS_WITH_LINES]):
                axes.plot(values[order], times[order, at], "o-", markersize=4, label=town.name)
            along(axes, result, name)
            axes.set(ylabel=f"Arrival ({result.units.times})", ylim=(0, None))
            legend(axes)
    failed = (
        np.isin(np.arange(len(design)), list(result.failures)).reshape(*times.shape[:-1], -1).all(axis=-1)
    )
    rows = (
        [
            town.name,
            f"{np.isfinite(each).sum():,} of {len(each):,}",
            _time(result, np.fmin.reduce(each)),
            _time(result, each.max()),
        ]
        for town, each in zip(towns, times[~failed].T, strict=False)
    )
    caption = f"The {what} in {result.units.times}, over the points of the grid; places.csv holds each point."
    section.table(["Town", "Reached at", "Earliest", "Latest"], rows, caption, show=12)
