"""The report of `assimilate`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.report.maps import draw_map, map_height
from epifront.report.page import Page, Section
from epifront.report.sections.fit_series import (
    data_section,
    draw_rows,
    forecast_table,
    over_time,
    panels,
    span,
    when,
)
from epifront.report.style import ACCENT, MUTED, PALETTE, draw_band
from epifront.report.wording import duration, number, percent

if TYPE_CHECKING:
    from epifront.inference.filtering import Assimilation

_RECENT_ROWS = 90


def assimilate_page(
    result: "Assimilation", title: str | None = None, inputs: Mapping[str, object] | None = None
) -> Page:
    rows, summary = result.rows, result.summary
    subtitle = f"Data to {when(summary['time'], rows)}"
    page = Page(title or "Following an outbreak", kind="Nowcast and forecast", subtitle=subtitle)
    _opening(page, result)
    page.warn(*result.warnings)
    _forecast(page.section("Forecast"), result)
    if result.grid is not None:
        _whereabouts(page.section("Where it is now"), result)
    _transmission(page.section("Transmission over time"), result)
    _reporting(page.section("Reporting"), result)
    if result.records:
        _scores(page.section("How past forecasts fared"), result)
    data_section(page, rows)
    domain = result.outbreak.domain
    page.model(result.outbreak.model, domain, moving=domain is not None)
    settings = {key.capitalize(): _setting(value) for key, value in summary["settings"].items()}
    page.inputs({**(inputs or {}), **settings})
    return page


def _setting(value: Any) -> Any:
    if isinstance(value, dict):
        return ", ".join(f"{name} {number(size)}" for name, size in value.items())
    return number(value) if isinstance(value, float) else value


def _opening(page: Page, result: "Assimilation") -> None:
    rows, summary = result.rows, result.summary
    units, last = rows.clock.units, summary["forecast"][-1]
    if len(rows.channels) == 1:
        ends = span([last["low"], last["high"]])
        subject = f"The forecast of “{last['series']}” for {when(last['time'], rows)}"
        page.finding(f"{subject} is {number(last['value'])} (95% interval {ends}).")
        page.key_figure(when(last["time"], rows), last["value"], note=ends)
    if ends_of_r := summary["reproduction_number_interval"]:
        low, high = ends_of_r
        trend = "growing" if low > 1 else "shrinking" if high < 1 else "too near the threshold to call"
        page.finding(
            f"R is now {number(result.reproduction_number)} ({span(ends_of_r)}): the outbreak is {trend}."
        )
        page.key_figure("R now", result.reproduction_number, note=span(ends_of_r))
        if low > 1 and result.learnt["reverting"] > 0.5:
            page.finding("The forecast expects this growth to be checked soon, as growth usually is.")
    verdicts = []
    for score in [each for each in summary["scores"] if each["forecasts"]][:2]:
        lead, error, naive = duration(score["lead"], units), score["error"], score["same_as_today"]
        verdicts.append(
            f"Looking {lead} ahead, past forecasts missed by {number(error)} on average, "
            f"{'better' if error < naive else 'no better'} than “same as today” ({number(naive)})."
        )
        page.key_figure(f"Error {lead} ahead", error, note=f"same as today: {number(naive)}")
    page.finding(*verdicts)


def _forecast(section: Section, result: "Assimilation") -> None:
    rows, (times, figures) = result.rows, result.ahead
    since = result.times[-_RECENT_ROWS:][0]
    recent = rows.only(rows.times >= since)
    caption = "The data and the forecast, with a band that should hold 95% of what is reported."
    if result.tuning.delay:
        caption += " The last rows are still incomplete; the forecast is of complete counts."
    with panels(section, "forecast", caption, rows, result.stamp(times[-1])) as drawn:
        for at, axes in drawn:
            draw_rows(axes, recent, at, label="Observed")
            ahead = times - rows.channels[at].lag
            draw_band(axes, ahead, figures[:, at].T, ACCENT, "Forecast", marker="o", markersize=3)
            highest = max(recent.values[recent.channel == at].max(initial=0), figures[:, at, 0].max())
            axes.set_ylim(top=min(axes.get_ylim()[1], 3 * highest) or 1)
    if since > result.times[0]:
        for _, axes in drawn:
            axes.set_xlim(left=result.stamp(since))
    forecast_table(section, result.summary["forecast"], rows)


def _whereabouts(section: Section, result: "Assimilation") -> None:
    grid, length = result.grid, result.rows.clock.units.length
    assert grid is not None
    caption = "The infected today, as the mean of the ensemble."
    label = f"Infected per {length}{'²' * (grid.kind != 'line')}"
    if grid.kind == "network":
        label = "Infected"
    elif grid.y is None:
        with section.chart("infected", caption) as axes:
            axes.plot(grid.x, result.field(), color=ACCENT)
            axes.set(xlabel=f"Distance ({length})", ylabel=label)
        return
    with section.chart("infected", caption, height=map_height(grid)) as axes:
        draw_map(axes, grid, result.field(), label=label, outbreak=result.outbreak, length=length)


def _transmission(section: Section, result: "Assimilation") -> None:
    times, summary = result.stamp(result.times), result.summary
    if result.reproduction_number is not None:
        caption = "How many each case infects, as estimated from the data up to each day, with a 95% band."
        with section.chart("reproduction", caption) as axes:
            draw_band(axes, times, result.reproduction.T, PALETTE[0], "R")
            axes.axhline(1, color=MUTED, linewidth=1, linestyle="--")
            top = min(np.nanmax(result.reproduction), 1.6 * np.nanmax(result.reproduction[:, 0]))
            axes.set(ylabel="R", ylim=(0, 1.05 * max(1.2, top)))
            over_time(axes, result.rows, times[-1])
    section.table(
        ["Today", "Estimate", "95% interval"],
        [
            (name if name in result.tracks else f"Heads in {name}", value, span(summary["intervals"][name]))
            for name, value in summary["estimates"].items()
        ],
        "Values that are not learnt are taken as exact. Every day's estimates are in history.csv.",
    )


def _reporting(section: Section, result: "Assimilation") -> None:
    learnt = result.learnt
    if result.tuning.absolute_error is not None:
        section.text(f"The error of each row was given as {number(result.tuning.absolute_error)}.")
    else:
        section.text(
            *(
                f"Beyond chance, “{name}” strays by about {percent(size)} a row."
                for name, size in learnt["error"].items()
            )
        )
    for name, factors in learnt["weekdays"].items():
        caption = (
            f"What “{name}” shows on each day of the week, against an average day. R is corrected for it."
        )
        section.table(["Day", "Factor"], list(factors.items()), caption)


def _scores(section: Section, result: "Assimilation") -> None:
    rows, units = result.rows, result.rows.clock.units
    section.text(
        f"Each forecast was made from the rows up to its own day, from {when(result.scored_from, rows)} on.",
        "“Same as today” repeats the last observation, or for a running total its last increase.",
        "The weighted interval score (WIS) judges the whole spread of a forecast. It is given relative to that of "
        "“same as today” with the spread of past changes, so below 1 is better.",
    )
    section.table(
        [
            "Series",
            "Ahead",
            "Forecasts",
            "Mean error",
            "Same as today",
            "Relative WIS",
            "Within the 95% interval",
        ],
        [
            (
                each["series"],
                duration(each["lead"], units),
                each["forecasts"],
                each["error"],
                each["same_as_today"],
                each["relative_wis"],
                percent(each["coverage"]),
            )
            for each in result.scores
        ],
    )
    records = [each for each in result.records if each.rows.size]
    if not records:
        return
    longest = records[-1]
    label = f"Forecast made {duration(longest.lead, units)} before"
    with panels(section, "scores", "Past forecasts against what came.", rows, rows.stamps.max()) as drawn:
        for at, axes in drawn:
            own = rows.channel[longest.rows] == at
            draw_rows(axes, rows, at, label="Observed")
            draw_band(axes, rows.stamps[longest.rows][own], longest.forecast[own].T, ACCENT, label)
            axes.set_ylim(
                top=min(axes.get_ylim()[1], 3 * rows.values[rows.channel == at].max(initial=0)) or 1
            )
