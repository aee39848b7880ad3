"""The figures in the report of `front`."""

import datetime
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import Affine2D

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.problem.fingerprint import probe_grid
from epifront.report import ACCENT, INK, MUTED, PALETTE, Section, legend, number
from epifront.report.maps import LAND, colour_bar, draw_landscape
from epifront.report.style import WIDTH

if TYPE_CHECKING:
    from epifront.inference.fronts import Front
    from epifront.inference.fronts.cases import Cases

_MOST_AS_VECTORS = 1500
_MOST_DATES = 5


def edge_chart(section: Section, front: "Front") -> None:
    assert front.edge
    edge, cases = front.edge, front.cases
    times, behind = _on_axis(cases, cases.times), ~(edge.leading | edge.jumps | edge.late)
    caption = "Each dot is a case. The slope of the line is the speed, and the band is the blur of the edge."
    with section.chart("leading-edge", caption, height=4) as axes:
        for chosen, label, style in (
            (behind, "Behind the front", {"color": MUTED, "alpha": 0.4}),
            (edge.late, "Not fitted", {"color": PALETTE[2], "alpha": 0.5, "marker": "s"}),
            (edge.leading, "Leading edge", {"color": ACCENT}),
            (edge.jumps, "Well ahead", {"color": PALETTE[0], "marker": "^"}),
        ):
            if chosen.any():
                axes.scatter(
                    times[chosen], edge.distances[chosen], label=label, lw=0, **_dots(cases), **style
                )
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        ends = [edge.distances.argmin(), edge.distances.argmax()]
        line, distances = _on_axis(cases, edge.arrivals[ends]), edge.distances[ends]
        axes.plot(line, distances, color=INK, lw=1.4, label="Fitted front")
        axes.fill_betweenx(
            distances, line - 2 * edge.blur, line + 2 * edge.blur, color=ACCENT, alpha=0.08, lw=0
        )
        along = "in the direction of travel" if edge.centre is None else "from the origin"
        axes.set(xlabel=_time_label(cases, "report"), ylabel=f"Distance {along} (km)")
        _time_ticks(axes.xaxis, cases)
        legend(axes)


def case_map(section: Section, front: "Front") -> None:
    cases = front.cases
    with section.chart("cases", "Each dot is a case.", height=_height(cases.points)) as axes:
        dots = _draw_cases(axes, cases, Normalize(*_on_axis(cases, np.quantile(cases.times, [0, 1]))))
        _time_ticks(colour_bar(axes, dots, _time_label(cases, "report")).ax.xaxis, cases)
        _frame(axes, front)


def arrival_map(section: Section, front: "Front") -> None:
    assert front.edge
    cases, surface = front.cases, front.edge.surface
    arrival = np.ma.masked_invalid(_on_axis(cases, surface.arrival))
    norm = Normalize(*_on_axis(cases, np.quantile(cases.times, [0, 1])))
    caption = (
        "When the front reached each place. Dots are cases, coloured by their own time: those lighter than "
        "their ground came after the front."
        + " A star marks the origin, if it is near."
        * (front.origin is not None)
    )
    with section.chart("arrival-time", caption, height=_height(cases.points)) as axes:
        image = _draw_field(axes, front, arrival, norm, "viridis")
        axes.contour(surface.x, surface.y, arrival, levels=10, colors="white", linewidths=0.5, alpha=0.6)
        _draw_cases(axes, cases, norm)
        _time_ticks(colour_bar(axes, image, _time_label(cases, "arrival")).ax.xaxis, cases)
        _frame(axes, front)


def speed_map(section: Section, front: "Front") -> None:
    assert front.edge and front.speed
    lower, _, upper = front.edge.local_speeds
    caption = "One over the slope of the arrival time. It is least sure where cases are few, and at a focus."
    if upper < 1.001 * lower:
        caption = "The data show no more variation in speed than chance would give, so the map is even."
    norm = LogNorm(front.speed / 4, front.speed * 4)
    with section.chart("local-speed", caption, height=_height(front.cases.points)) as axes:
        image = _draw_field(axes, front, front.edge.surface.speed, norm, "RdYlBu_r")
        many = len(front.cases.times) > _MOST_AS_VECTORS
        axes.plot(*front.cases.points.T, ".", color=INK, ms=2, zorder=3.5, rasterized=many)
        bar = colour_bar(axes, image, f"Local speed ({front.unit})", extend="both")
        ticks = front.speed * 2.0 ** np.arange(-2, 3)
        bar.set_ticks(list(ticks), labels=[number(tick, 2) for tick in ticks])
        _frame(axes, front)


def _dots(cases: "Cases") -> dict[str, Any]:
    count = len(cases.times)
    return {"s": float(np.clip(500 / np.sqrt(count), 3, 30)), "rasterized": count > _MOST_AS_VECTORS}


def _height(points: Floats) -> float:
    wide, tall = np.ptp(points, axis=0)
    return float(np.clip(0.85 * WIDTH * tall / max(wide, 1e-9 * tall), 1.6, 4.8)) + 1.3


def _draw_cases(axes: Axes, cases: "Cases", norm: Normalize) -> Any:
    order = np.argsort(-cases.times)  # The first cases lie on top.
    x, y = cases.points[order].T
    shades = _on_axis(cases, cases.times[order])
    return axes.scatter(
        x, y, c=shades, norm=norm, cmap="viridis", ec="white", lw=0.4, zorder=3.5, **_dots(cases)
    )


def _draw_field(axes: Axes, front: "Front", values: Floats, norm: Normalize, cmap: str) -> Any:
    assert front.edge
    x, y = front.edge.surface.x, front.edge.surface.y
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    axes.use_sticky_edges = False
    return axes.imshow(values, origin="lower", extent=extent, norm=norm, cmap=cmap)


def _frame(axes: Axes, front: "Front") -> None:
    if front.edge and front.edge.centre is not None:
        x, y = front.edge.centre
        axes.plot(x, y, marker="*", ms=13, mfc="white", mec=INK, zorder=4)
    axes.grid(False)
    axes.set(facecolor=LAND)
    if front.cases.projection:
        from epifront.report.basemap import draw_basemap  # the GIS libraries load for maps alone

        draw_basemap(axes, front.cases.projection, _view(front), names=8)
        _scenario_landscape(axes, front)
        legend(axes)
    else:
        axes.spines[:].set_visible(True)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="x (km)", ylabel="y (km)")


def _scenario_landscape(axes: Axes, front: "Front") -> None:
    """A scenario's map has a centre of its own, so near the cases it is shifted and turned against theirs."""
    scenario: Any = front.scenario
    with suppress(InputError):  # `front` asks of a scenario only its model, and the rest may be unfinished
        if front.cases.projection and scenario and hasattr(scenario.domain, "projection"):
            x, y = scenario.domain.from_lonlat(*front.cases.projection.to_lonlat([0, 1], [0, 0]))
            moved = Affine2D().translate(-x[0], -y[0]).rotate(-np.arctan2(y[1] - y[0], x[1] - x[0]))
            draw_landscape(axes, probe_grid(scenario.outbreak), scenario.outbreak, moved + axes.transData)


def _view(front: "Front") -> tuple[float, float, float, float]:
    """The cases with a margin, in the shape of the figure; and the origin, unless it would dwarf them."""
    points = front.cases.points
    if front.edge and front.edge.centre is not None:
        with_origin = np.vstack([points, front.edge.centre])
        if np.ptp(with_origin, axis=0).max() < 2 * np.ptp(points, axis=0).max():
            points = with_origin
    shape = np.array([WIDTH, _height(front.cases.points) - 1])
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    across, up = 0.58 * shape * max(np.max(np.ptp(points, axis=0) / shape), 0.1)
    return x - across, x + across, y - up, y + up


def _on_axis(cases: "Cases", times: Floats) -> Floats:
    return times if cases.epoch is None else times + dates.date2num(cases.epoch)


def _time_label(cases: "Cases", what: str) -> str:
    if cases.epoch is not None:
        return f"Date of {what}"
    return f"Time of {what} ({cases.time_unit or 'the table’s unit'})"


def _time_ticks(axis: Axis, cases: "Cases") -> None:
    if cases.epoch is None:
        return
    days = np.ptp(cases.times)
    form = "%Y" if days > 2500 else "%b\n%Y" if days > 200 else "%d %b\n%Y" if days > 5 else "%d %b\n%H:%M"
    # The locator takes its limit on ticks as a hint, so they are thinned here.
    low, high = sorted(axis.get_view_interval())
    locator = dates.AutoDateLocator(datetime.UTC, minticks=3, maxticks=9, interval_multiples=days > 200)
    ticks = [
        at for at in locator.tick_values(*dates.num2date([low, high], datetime.UTC)) if low <= at <= high
    ]
    axis.set_major_locator(ticker.FixedLocator(ticks[:: 1 + (len(ticks) - 1) // _MOST_DATES or 1]))
    axis.set_major_formatter(dates.DateFormatter(form, datetime.UTC))
    axis.set_minor_locator(ticker.NullLocator())
