"""The sections of a run in two dimensions: the player, arrival times, towns and local theory."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from epifront.report.maps import AROUND_ONE, ARRIVAL, colour_bar, draw_map, map_height, past_the_coast
from epifront.report.page import Page, Section
from epifront.report.sections.run import findings
from epifront.report.sections.run.animation import add_player
from epifront.report.sections.run.view import RunView
from epifront.report.wording import number, percent, quantity, short_date

MOST_TOWNS = 200
_MOST_CONTOUR_CELLS = 320  # along the longer side; finer lines would be lost in print, and weigh megabytes


def add_spread(page: Page, run: RunView) -> None:
    shown = run.total_name if run.kind == "network" else f"density of {run.subject}"
    caption = f"The {shown}. Drag the slider, or press play. Grey is where "
    caption += f"it has come and gone.{run.marks_caption}"
    add_player(page.section("How it spreads"), run, caption)


def add_arrival(page: Page, run: RunView) -> None:
    section = page.section("When it arrives")
    arrival, grid = run.result.field("arrival_time"), run.grid
    level = quantity(run.summary["arrival_threshold"], run.per_size)
    meaning = f"A place counts as reached when the density of {run.subject} there first comes to {level}."
    if run.kind == "network":
        meaning = f"A node counts as reached when it first holds {number(run.summary['arrival_threshold'])} infected."
    if not run.reached_share or np.nanmax(arrival) == np.nanmin(arrival):
        section.text(meaning, "Nowhere is reached" + (" after the start." if run.reached_share else "."))
        return
    section.text(meaning)
    if run.kind == "network":
        caption = "The time of arrival." + " Blank nodes are not reached." * (run.reached_share < 1)
        with section.chart("arrival", caption + run.marks_caption, height=map_height(grid)) as axes:
            run.draw_map(axes, arrival, label=f"Arrival ({run.units.times})", cmap=ARRIVAL)
        return
    ticks = MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(np.nanmin(arrival), np.nanmax(arrival))
    levels = np.unique(np.clip(ticks, 0, run.until))
    if levels.size > 2 and levels[-1] - levels[-2] < 0.5 * (levels[1] - levels[0]):
        levels = np.delete(levels, -2)
    beyond = 2 * levels[-1] - levels[-2]
    every = slice(None, None, math.ceil(max(grid.shape) / _MOST_CONTOUR_CELLS))
    shown = past_the_coast(np.where(np.isfinite(arrival), arrival, beyond), grid)[every, every]
    caption = "Contours of the time of arrival. Where they crowd together, the front is slow."
    caption += " Blank ground is not reached." * (run.reached_share < 0.999) + run.marks_caption
    with section.chart("arrival", caption, height=map_height(grid)) as axes:
        assert grid.y is not None
        x, y = _to_edges(grid.x[every], grid.dx), _to_edges(grid.y[every], grid.dy)
        shown = np.pad(shown, 1, mode="edge")
        bands = axes.contourf(x, y, shown, levels, cmap=ARRIVAL)
        axes.contour(x, y, shown, levels[1:], colors="white", linewidths=0.5)
        run.draw_map(axes)
        bar = colour_bar(axes, bands, f"Arrival ({run.units.times})", spacing="proportional")
        start = run.result.settings.start
        dates = [run.units.date(time, start) for time in levels]
        if all(dates) and len(set(dates)) == len(dates):
            long = levels[-1] * (run.units.days or 0) > 300
            step = 1 + (len(levels) > 6)
            labels = [
                f"{number(time)}\n{short_date(day, year=long)}"
                for time, day in zip(levels, dates, strict=True)
            ]
            bar.set_ticks(levels[::step].tolist(), labels=labels[::step])


def add_towns(page: Page, run: RunView) -> None:
    towns = run.towns[:MOST_TOWNS]
    if not towns:
        return
    unit = run.units.time
    columns: dict[str, Sequence[object]] = {
        run.place.capitalize(): [town["name"] for town in towns],
        "Inhabitants" if run.kind == "map" else "Population": [town["population"] or None for town in towns],
        f"Arrival ({unit})": [run.time_text(town["arrival_time"]) for town in towns],
    }
    if any(town.get("arrival_date") for town in towns):
        columns["Date"] = [short_date(town["arrival_date"], year=True) for town in towns]
    columns[f"Peak ({unit})"] = [run.time_text(town["peak_time"]) for town in towns]
    if run.is_epidemic:
        columns["Attack rate"] = [percent(town["attack_rate"]) for town in towns]
    caption = (
        (
            f"The {len(towns)} largest of {len(run.towns):,} places"
            if len(run.towns) > len(towns)
            else "Largest first"
        )
        + ", each read from the cell at its centre" * (run.kind == "map")
        + ". A dash is an arrival or a peak that does not come within the run."
    )
    if run.is_epidemic:
        caption += " The attack rate is all cases in the run over the starting population"
        caption += ", and counts repeated and newborn cases too." if findings.is_renewed(run) else "."
        if any(town["attack_rate"] is None for town in towns):
            caption += " It has a dash where nobody lives there."
    page.section(f"{run.place.capitalize()}s").table(
        list(columns), zip(*columns.values(), strict=True), caption, show=12
    )


def add_local_maps(section: Section, run: RunView) -> None:
    r0, speed, height = run.local.r0, run.local.speed, map_height(run.grid)
    setting: dict[str, Any] = {"outbreak": run.outbreak, "length": run.units.length}
    if run.varies(r0):
        known = r0[np.isfinite(r0)]
        top = float(known.max())
        caption = "R₀ in each cell at the start: red where it is above 1, and blue where it is below."
        rows, columns = np.nonzero(r0 > 1)
        are_specks = 0 < rows.size < 0.02 * known.size and max(run.grid.shape) > 300
        caption += " The few red cells are enlarged, so that they can be seen." * are_specks
        scale = TwoSlopeNorm(1, 0, max(top, 1.1))
        with section.chart("local-r0", caption, height=height) as axes:
            shown = np.where(run.inhabited, r0, np.nan)
            image = draw_map(axes, run.grid, shown, **setting, cmap=AROUND_ONE, norm=scale, label="Local R₀")
            if are_specks:
                assert run.grid.y is not None
                where = run.grid.x[columns], run.grid.y[rows]
                axes.scatter(*where, 7, AROUND_ONE(scale(r0[rows, columns])), lw=0, zorder=4, rasterized=True)
            higher = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(1, max(top, 1.1)))
            assert image and image.colorbar
            image.colorbar.set_ticks([0, 0.5, 1, *higher[(higher > 1 + (top - 1) / 6) & (higher <= top)]])
    moving = np.where(np.isfinite(speed) & (speed != 0), speed, np.nan)
    # Where a front can run in a few cells only, this map would be blank.
    if run.varies(speed) and np.isfinite(moving).sum() > 0.01 * run.grid.inside.sum():
        caption = "The speed of a front if each cell's conditions held all around it"
        caption += ", towards +x" * bool(run.model.advection) + ". On blank ground no front can start."
        with section.chart("local-speed", caption, height=height) as axes:
            cmap = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.12, 1, 256)))
            draw_map(axes, run.grid, moving, **setting, cmap=cmap, label=f"Local speed ({run.units.speed})")


def _to_edges(centres: np.ndarray, width: float) -> np.ndarray:
    reach = max(width, centres[1] - centres[0] if centres.size > 1 else 0)
    return np.r_[centres[0] - reach, centres, centres[-1] + reach]
