"""Where to look: the zones and towns to watch, the smallest areas, the foci and the jumps."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap

from epifront.forecasting.result import AROUND_A_TOWN, CELLS, TOWNS, ZONES
from epifront.problem.towns import towns_of
from epifront.report import INK, MUTED, Page, draw_map, listed, map_height, percent, rounded
from epifront.report.maps import colour_bar
from epifront.report.sections.forecast.explorer import BANDS, COLOURS
from epifront.report.sections.forecast.words import chance, count, day, km, span, whereabouts, zone
from epifront.space import Grid

if TYPE_CHECKING:
    from epifront.forecasting import Forecast

_MARGIN = 4  # cells
_MOST_ROWS = 60
_WORTH_A_ROW = 0.01


def to_watch(forecast: "Forecast") -> list[tuple[str, int]]:
    """The zones, or else the towns, that have no case so far, the likeliest first; and the index of each."""
    which = TOWNS if forecast.zone_names is None else ZONES
    names = forecast.zone_names or [town.name for town in towns_of(forecast.domain)]
    probability = forecast.predictive.usual.probability[which][-1]
    order = np.argsort(-probability, kind="stable")
    order = order[forecast.predictive.zones[which].fresh[order] & (probability[order] >= _WORTH_A_ROW)]
    return [(names[index], index) for index in order[:_MOST_ROWS].tolist()]


def watch_list(page: Page, forecast: "Forecast") -> None:
    predictive, of_towns = forecast.predictive, forecast.zone_names is None
    which, shown = (
        TOWNS if of_towns else ZONES,
        [each for each in (predictive.usual, predictive.what_if) if each],
    )
    rows = [
        [
            name,
            *(chance(each.probability[which][-1, index]) for each in shown),
            f"{shown[0].expected[which][index]:.1f}",
        ]
        for name, index in to_watch(forecast)
    ]
    if rows:
        radius = km(AROUND_A_TOWN * forecast.nowcast.spacing)
        caption = (
            f"Of a report within about {radius}, where there has been none. All towns are in places.csv."
        )
        kind = "Town" if of_towns else zone(forecast).capitalize()
        page.section(f"{kind}s to watch").table(
            [
                kind,
                *["Probability", "With the plans"][: len(shown)],
                "Expected cases",
            ],
            rows,
            caption if of_towns else "Those with no case so far. All are in zones.csv.",
            show=8,
        )


def _cases(axes: Any, forecast: "Forecast") -> None:
    findings = forecast.nowcast.findings
    recent = findings.times > findings.as_of - forecast.nowcast.timing.scale
    for chosen, colour in ((~recent, MUTED), (recent, INK)):
        x, y = findings.cases.points[chosen].T
        style = {"color": colour, "ms": 2.5, "mew": 0, "zorder": 3.2, "rasterized": len(x) > 2000}
        axes.plot(x, y, "o", scalex=False, scaley=False, **style)


def _view(forecast: "Forecast") -> tuple[Grid, tuple[slice, ...]]:
    """The part of the map round the widest area and the cases, and its rows and columns."""
    grid, shown = forecast.grid, np.append(forecast.areas[-1].cells, forecast.nowcast.cells)
    corners = np.argwhere(grid.inside)[shown]
    low, high = (corners.min(axis=0) - _MARGIN).clip(0), corners.max(axis=0) + _MARGIN + 1
    rows, columns = part = tuple(map(slice, low, high))
    assert grid.y is not None
    return replace(
        grid, x=grid.x[columns], y=grid.y[rows], land=grid.inside[part], walls=None, fields={}
    ), part


def _map(axes: Any, forecast: "Forecast", values: Any, **options: Any) -> Any:
    (grid, part), outbreak = _view(forecast), forecast.nowcast.dynamics.problem.outbreak
    image = draw_map(axes, grid, forecast.on_grid(values)[part], outbreak=outbreak, names=10, **options)
    _cases(axes, forecast)
    return image


def _probability_map(axes: Any, forecast: "Forecast", values: Any, **options: Any) -> None:
    colours, norm = ListedColormap(COLOURS), BoundaryNorm([*BANDS, 1], len(BANDS))
    image = _map(
        axes, forecast, np.where(values >= BANDS[0], values, np.nan), cmap=colours, norm=norm, **options
    )
    colour_bar(axes, image, "Probability of a report").set_ticks(BANDS, labels=[*map(percent, BANDS)])


def what_if(page: Page, forecast: "Forecast") -> None:
    if (other := forecast.what_if) is None or forecast.predictive.what_if is None:
        return
    section = page.section("What if")
    section.text(
        f"The forecast leaves out what is planned after the last case: {listed(other['plans'])}.",
        "The same runs were made again with the plans, on the same random numbers.",
    )
    rows = [
        [label, *(f"{count(each['mean'])} ({count(each['low'])} to {count(each['high'])})" for each in pair)]
        for label, pair in (
            ("Coming cases", (forecast.cases, other["cases"])),
            (f"New {zone(forecast)}s", (forecast.new_zones, other["new_zones"])),
        )
    ]
    section.table(["", "Without the plans", "With them"], rows, "Means, with 90% intervals.")
    if forecast.of_nodes:
        return
    with section.chart(
        "what-if", "The forecast with the plans.", height=map_height(_view(forecast)[0])
    ) as axes:
        _probability_map(axes, forecast, forecast.predictive.what_if.probability[CELLS][-1])


def areas(page: Page, forecast: "Forecast") -> None:
    section, ranks = page.section("Where to search"), np.full(len(forecast.nowcast.ground.centres), np.nan)
    for rank, area in list(enumerate(forecast.areas))[::-1]:
        ranks[area.cells] = rank
    sizes = [f"{percent(area.share)} in {rounded(area.shape.area, 2)} km²" for area in forecast.areas]
    section.text(f"Of the coming cases, expect {listed(sizes)}. No smaller areas hold as many.")
    caption = "Each area includes the darker ones. They are in areas.geojson."
    with section.chart("areas", caption, height=map_height(_view(forecast)[0])) as axes:
        colours = ListedColormap(COLOURS[[5, 3, 1]])
        image = _map(axes, forecast, ranks, cmap=colours, norm=BoundaryNorm(np.arange(4) - 0.5, 3))
        labels = [percent(area.share) for area in forecast.areas]
        colour_bar(axes, image, "Share of the coming cases").set_ticks(range(3), labels=labels)


def foci(page: Page, forecast: "Forecast") -> None:
    section, found = page.section("Foci and long jumps"), forecast.foci
    marks = [(f"Focus {rank}", *focus.point) for rank, focus in enumerate(found[:6], 1)]
    caption = "The probability of a report by the end of the horizon, with the main foci."
    with section.chart("probability", caption, height=map_height(_view(forecast)[0])) as axes:
        _probability_map(axes, forecast, forecast.predictive.usual.probability[CELLS][-1], marks=marks)
    section.table(
        ["Where", "Recent cases", "Latest", "Cases to come"],
        [
            [
                f"Focus {rank}, {whereabouts(forecast, each.point)}",
                each.recent_cases,
                day(forecast, each.latest),
                count(each.coming_cases),
            ]
            for rank, each in enumerate(found[:_MOST_ROWS], 1)
        ],
        f"Groups of the cases of the last {span(forecast, forecast.nowcast.timing.scale)}, up to the latest one.",
        show=6,
    )
    if not forecast.jumps:
        return section.text(
            "No case so far lay far enough from all the earlier ones to count as a long jump."
        )
    return section.table(
        ["Likely jump", "First case", "From the nearest earlier"],
        [
            [whereabouts(forecast, each.point), day(forecast, each.time), km(each.distance)]
            for each in forecast.jumps[:_MOST_ROWS]
        ],
        "A jump may also be spread that nobody saw, or a wrong position.",
        show=6,
    )
