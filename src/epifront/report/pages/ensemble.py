"""The page of `epifront run` for runs by chance."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.axes import Axes

from epifront.arrays import Floats
from epifront.model.groups.labels import stems
from epifront.report.page import Page
from epifront.report.sections import ensemble_places
from epifront.report.sections.ensemble_wording import add_spreads, chance_with_interval
from epifront.report.sections.groups import add_run_groups
from epifront.report.sections.run import control, details, findings
from epifront.report.sections.run.view import RunView
from epifront.report.style import ACCENT, INK, MUTED, as_percent, colours, draw_band, legend, time_axis
from epifront.report.wording import duration, number, percent, quantity, rounded
from epifront.simulation.output.names import free_name

if TYPE_CHECKING:
    from epifront.stochastic import Ensemble

_SHOWN_RUNS = 12
_MOST_LINES = 8
_METHODS = {
    "gillespie": "Gillespie's exact method",
    "leaping": "event by event in cells where events are few, and by second-order leaps where they are many",
}


def ensemble_page(
    result: "Ensemble",
    title: str | None = None,
    baseline: "Ensemble | None" = None,
    inputs: Mapping[str, object] | None = None,
) -> Page:
    """`baseline` is the same runs without their interventions."""
    run = RunView(cast(Any, result))  # an ensemble names its setting as a single result does
    page = Page(title or "An outbreak by chance", kind="Runs by chance", subtitle=details.subtitle(run))
    _add_opening(page, result, run)
    page.warn(*result.warnings)
    if run.domain:
        ensemble_places.add_sections(page, result, baseline, run)
    _add_curves(page, result, baseline)
    if result.runs > 1:
        _add_outcomes(page, result, baseline)
    add_run_groups(page, run, result.bands())
    findings.add_species(page, run)
    control.add_interventions(page, run)
    if baseline:
        _compare(page, result, baseline)
    page.model(run.model, run.domain, moving=bool(run.domain))
    _add_method(page, result)
    page.inputs({**(inputs or {}), **details.inputs(run)})
    return page


def _add_opening(page: Page, result: "Ensemble", run: RunView) -> None:
    runs, units = result.summary["stochastic"], run.units
    took_off, large = runs["took_off"], runs["if_took_off"]
    if result.runs == 1:
        peak = result.summary["peak"]
        page.finding(
            f"Replicate {runs['first_replicate']} has {number(result.mean_cases)} cases, and at most",
            f"{number(peak['infected'])} infected at once, after {duration(peak['time'], units)}.",
        )
        return
    page.finding(
        f"The outbreak takes off, with more than {took_off['more_than']} cases, in {percent(took_off['chance'])}",
        f"of {result.runs:,} runs.",
    )
    low, high = took_off["confidence_interval"]
    page.key_figure(
        "Takes off", percent(took_off["chance"]), note=f"95% interval {percent(low)} to {percent(high)}"
    )
    cases, peaks, when = large["cases"], large["peak"], large["peak_time"]
    if cases and peaks and when:
        page.finding(
            f"When it does, nine runs in ten have {rounded(cases['range'][0])} to {rounded(cases['range'][1])}",
            f"cases by the end, and peak after {number(when['range'][0])} to {duration(when['range'][1], units)}.",
            f"The chance that infection is over by the end is {chance_with_interval(runs['ended'])}.",
        )
        note = "median, if it takes off"
        page.key_figure("Cases", rounded(cases["median"]), note=note)
        page.key_figure("Peak", rounded(peaks["median"]), "infected", note=note)
    if speed := result.summary["front"]["speed"]:
        page.key_figure("Front speed", number(speed), units.speed, note="from mean arrival times")


def _add_curves(page: Page, result: "Ensemble", baseline: "Ensemble | None") -> None:
    model, settings, bands = result.outbreak.model, result.settings, result.bands()
    caption = "Above, the number infected. Below, each compartment's total."
    if result.runs > 1:
        caption += (
            " Bands hold nine runs in ten at each time, around the median; thin lines are the first runs."
        )
    with page.section("Epidemic curves").chart("curves", caption, 2, height=5, sharex=True) as (top, bottom):
        infected = free_name("infected", model.compartments)
        for curve in result.curve_values[infected][: _SHOWN_RUNS * (result.runs > 1)]:
            top.plot(bands["time"], curve, color=ACCENT, lw=0.5, alpha=0.5)
        _draw_band(top, bands, infected, ACCENT, "With interventions")
        if baseline:
            _draw_band(top, baseline.bands(), infected, MUTED, "Without")
            legend(top)
        top.set(ylabel="Infected", ylim=(0, None))
        ranked = sorted(
            model.rows_of, key=lambda name: (name not in stems(model.infected), -bands[name].max())
        )
        for name in sorted(ranked[:_MOST_LINES], key=[*model.rows_of].index):
            _draw_band(bottom, bands, name, colours(model)[name], name)
        bottom.set(ylabel="Total", ylim=(0, None))
        legend(bottom)
        time_axis(bottom, settings.until, settings.units, settings.start)


def _draw_band(axes: Axes, bands: Mapping[str, Floats], name: str, colour: str, label: str) -> None:
    draw_band(
        axes, bands["time"], [bands[f"{name} {part}"] for part in ("median", "low", "high")], colour, label
    )


def _add_outcomes(page: Page, result: "Ensemble", baseline: "Ensemble | None") -> None:
    runs, times = result.summary["stochastic"], result.settings.units.times
    section = page.section("How the runs differ")
    largest = max(each.outcomes.cases.max() for each in (result, baseline or result))
    width = math.ceil((largest + 1) / 50)
    bins = np.arange(0, largest + width + 1, width) - 0.5
    with section.chart("cases", "The cases in each run, by its end.", height=2.8) as axes:
        for each, style in (
            (result, {"fill": True, "color": ACCENT, "alpha": 0.75, "label": "With interventions"}),
            (baseline, {"color": INK, "label": "Without"}),
        ):
            if each is not None:
                axes.stairs(np.histogram(each.outcomes.cases, bins)[0] / each.runs, bins, **style)
        axes.set(xlabel="Cases", ylabel="Share of the runs")
        as_percent(axes.yaxis)
        if baseline:
            legend(axes)
    tables = [(runs["if_took_off"], "The runs that take off."), (runs, "All runs.")]
    for figures, caption in tables[runs["if_took_off"]["cases"] == runs["cases"] :]:  # then they are one
        spreads = {
            "Cases": figures["cases"],
            "Most infected at once": figures["peak"],
            f"Time of that peak ({times})": figures["peak_time"],
            f"Duration, if it ends ({times})": figures["duration"],
        }
        add_spreads(section, spreads, caption)


def _compare(page: Page, result: "Ensemble", baseline: "Ensemble") -> None:
    """Adds to the section that lists the interventions."""
    averted, interval = result.averted(baseline)
    doubt = "" if interval is None else f" (95% interval {rounded(interval[0])} to {rounded(interval[1])})"
    page.finding(
        f"On average the interventions avert {rounded(averted)} cases{doubt},",
        f"of {rounded(baseline.mean_cases)} without them.",
    )
    page.key_figure("Cases averted", rounded(averted), note="mean")

    def measures(each: "Ensemble") -> list[str]:
        took_off = chance_with_interval(each.summary["stochastic"]["took_off"])
        return [took_off, rounded(each.mean_cases), rounded(each.summary["peak"]["infected"])]

    rows = zip(["Takes off", "Mean cases", "Mean peak"], measures(result), measures(baseline), strict=True)
    page.sections[-1].table(["", "With interventions", "Without"], rows)


def _add_method(page: Page, result: "Ensemble") -> None:
    summary, numerics, units = result.summary, result.summary["numerics"], result.settings.units
    section = page.section("How it was run")
    section.text(
        "The spread between runs is that of luck alone: all have the same parameters.",
        f"To repeat them, set run.seed to {result.seed}; with --replicate K, run number K is made alone.",
    )
    section.facts(
        {
            "Method": _METHODS[numerics["method"]],
            "Events": f"{numerics['events']:,}",
            "Cells": numerics["spacing"]
            and f"{numerics['cells']:,}, {quantity(numerics['spacing'], units.length)} wide",
            "Longest step": numerics["largest_step"] and duration(numerics["largest_step"], units),
            "Error in the head count": number(summary["balance_error"]),
        }
    )
