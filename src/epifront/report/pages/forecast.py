"""The report of `forecast`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epifront.errors import counted
from epifront.forecasting.result import TOWNS, ZONES
from epifront.report import Page, listed, rounded
from epifront.report.sections.forecast import evidence, nodes, where
from epifront.report.sections.forecast.explorer import explorer
from epifront.report.sections.forecast.words import between, chance, count, day, km, span, zone

if TYPE_CHECKING:
    from epifront.forecasting import Forecast


def forecast_page(
    forecast: "Forecast", title: str | None = None, inputs: Mapping[str, object] | None = None
) -> Page:
    nowcast = forecast.nowcast
    page = Page(
        title or "Where the outbreak goes next",
        kind="Forecast from cases",
        subtitle=f"From {counted(len(nowcast.cells), 'case')} in {forecast.account.source}, "
        f"as known on {day(forecast, nowcast.findings.as_of)}",
    )
    _findings(page, forecast)
    page.warn(*forecast.warnings)
    (nodes.add_maps if forecast.of_nodes else explorer)(page.section("The map"), forecast)
    for add in (where.watch_list, where.what_if, *(where.areas, where.foci) * (not forecast.of_nodes)):
        add(page, forecast)
    for add in (evidence.pace, evidence.learnt, evidence.backtest):
        add(page, forecast)
    page.model(forecast.model, forecast.domain).text(
        "The cases drive this model, and each step's reports are set against what it then expected.",
        "The forecast goes on from there by stochastic simulation, with parameters from their posterior and a",
        "pace that may wander. It knows nothing of seasons, controls or hosts that the model does not name.",
    )
    page.section("The rows of the table").table(["Rows", "Number", "Lines"], forecast.account.rows())
    runs = f"{len(forecast.predictive.usual.cases):,}, with seed {forecast.seed}"
    cells = None if forecast.of_nodes else km(nowcast.spacing)
    page.inputs({"Table": forecast.account.source, "Cells": cells, "Runs": runs, **(inputs or {})})
    return page


def _findings(page: Page, forecast: "Forecast") -> None:
    test, cases, new, reach = forecast.backtest, forecast.cases, forecast.new_zones, forecast.reach
    if test and test.failed:
        page.finding(test.sentence)
    end = day(forecast, forecast.nowcast.findings.as_of + forecast.horizon)
    page.finding(f"By {end}, expect about {count(cases['mean'])} more cases, {_how_near(forecast)}.")
    page.finding(
        f"The farthest will be about {km(reach['farthest_median'])} out, and there is one chance in ten that it is "
        f"beyond {km(reach['farthest_high'])}." * (reach["farthest_median"] > 0),
        "Jumps past the edge of the map are not counted."
        * (not forecast.of_nodes and reach["farthest_high"] > 0.6 * reach["map_edge"]),
        _watch(forecast),
    )
    zones = f"{zone(forecast)}s" + f" of {km(forecast.nowcast.spacing)}" * (not forecast.zone_names)
    page.finding(
        f"Nine times in ten there would be {between(cases)} cases, and a first case in {between(new)} {zones}.",
        test.sentence if test and not test.failed else "",
    )
    if other := forecast.what_if:
        averted = other["cases_averted"]
        page.finding(
            f"With {listed(other['plans'])}, expect about {count(other['cases']['mean'])} cases instead.",
            f"The number averted is {between(averted)}, nine times in ten.",
        )
    page.key_figure("Horizon", *span(forecast, forecast.horizon).split(" ", 1), note=f"to {end}")
    page.key_figure("Coming cases", count(cases["mean"]), note=f"90% interval {between(cases)}")
    page.key_figure(f"New {zone(forecast)}s", count(new["mean"]), note=f"90% interval {between(new)}")
    for area in forecast.areas[1:2]:
        page.key_figure("Area to search", rounded(area.shape.area, 2), "km²", note="holds 80% of the cases")


def _how_near(forecast: "Forecast") -> str:
    """A distance says little on a network, where most cases come in the very nodes of earlier ones."""
    if not forecast.of_nodes:
        return f"nine in ten of them within {km(forecast.reach['most_cases'])} of an earlier one"
    expected, fresh = forecast.predictive.usual.expected[ZONES], forecast.predictive.zones[ZONES].fresh
    share = 1 - expected[fresh].sum() / (expected.sum() or 1)
    return f"{chance(share)} of them in nodes that have had one"


def _watch(forecast: "Forecast") -> str:
    of_towns = forecast.zone_names is None
    probability = forecast.predictive.usual.probability[TOWNS if of_towns else ZONES][-1]
    first = [f"{name} ({chance(probability[index])})" for name, index in where.to_watch(forecast)[:3]]
    if not first:
        return (
            ""
            if of_towns
            else f"No {zone(forecast)} that is free so far has as much as one chance in a hundred of a report."
        )
    return f"Where there is no case so far, a report is likeliest {'around' if of_towns else 'in'} {listed(first)}."
