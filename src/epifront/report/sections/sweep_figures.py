"""One answer of a sweep, against the values that were varied."""

import math
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from epifront.arrays import Floats
from epifront.probability.estimates import RANGE
from epifront.report.page import Section
from epifront.report.style import ACCENT, INK, PALETTE, draw_band, legend
from epifront.report.wording import number

if TYPE_CHECKING:
    from epifront.sweeps import Sweep

_MOST_LINES = 6
_MOST_DOTS = 2_000
_MOST_PANELS = 12
_NAMES = {
    "r0": "R₀",
    "cases": "number of cases",
    "final_size.share": "share ever infected",
    "major_outbreak": "chance of a major outbreak",
    "peak.infected": "number infected at the peak",
    "peak.time": "time of the peak",
    "width": "width of the belt",
}


def called(answer: str, *, capital: bool = False) -> str:
    """An answer's key in words. One that holds a user's name is left as it is."""
    if answer not in _NAMES and "." in answer and not answer.startswith("front."):
        return answer
    words = _NAMES.get(answer, answer.replace("_", " ").replace(".", " "))
    return words[0].upper() + words[1:] if capital else words


def axis_label(result: "Sweep", name: str) -> str:
    words, unit = name if name in result.varied else called(name, capital=True), result.unit(name)
    return f"{words} ({unit})" if unit else words


def along(axes: Axes, result: "Sweep", name: str, which: str = "x") -> None:
    """Make an axis that of a varied value: logarithmic, if its values are spread that way."""
    values = result.varied[name]
    wide = values.min() > 0 and values.max() >= 30 * values.min() and np.median(values) < 0.2 * values.max()
    axes.set(**{f"{which}label": axis_label(result, name), f"{which}scale": "log" if wide else "linear"})


def add_answer(section: Section, result: "Sweep", name: str) -> None:
    design = result.design
    # The values with most points come first, and one that has a single value is not drawn.
    axes = sorted(design.axes, key=lambda axis: -len(design.axes[axis]))
    axes = [axis for axis in axes if len(design.axes[axis]) > 1]
    if design.draws and not axes:
        _add_histogram(section, result, name)
        _add_panels(section, result, name, list(design.draws))
    elif design.draws or len(axes) > 2:
        _add_panels(section, result, name, axes)
    elif len(axes) == 2 and len(design.axes[axes[1]]) > _MOST_LINES:
        _add_surface(section, result, name, *axes)
    elif axes:
        _add_lines(section, result, name, *axes)
    if name in result.sobol:
        _add_indices(section, result, name)


def _gaps(values: Floats, mark: str) -> str:
    return f" {mark} a member that failed, or has no such answer." * bool(np.isnan(values).any())


def _add_lines(section: Section, result: "Sweep", name: str, across: str, by: str | None = None) -> None:
    x, y = result.varied[across], result.answers[name]
    groups = np.zeros(len(x)) if by is None else result.varied[by]
    with section.chart(name, f"Each dot is one member.{_gaps(y, 'A gap is')}") as axes:
        for group in np.unique(groups):
            chosen = np.flatnonzero(groups == group)
            chosen = chosen[np.argsort(x[chosen])]
            label = by and f"{by} = {number(group, 6)}"
            axes.plot(x[chosen], y[chosen], "o-", markersize=4 if len(chosen) <= 40 else 1.5, label=label)
        along(axes, result, across)
        axes.update_datalim([(x.min(), np.nanmin(y)), (x.max(), np.nanmin(y))])
        axes.autoscale_view()
        axes.set(ylabel=axis_label(result, name))
        legend(axes)


def _add_surface(section: Section, result: "Sweep", name: str, across: str, up: str) -> None:
    (x, columns), (y, rows) = (np.unique(result.varied[axis], return_inverse=True) for axis in (across, up))
    surface = np.empty((len(y), len(x)))
    surface[rows, columns] = result.answers[name]
    with section.chart(name, f"Each cell is one member.{_gaps(surface, 'A blank is')}", height=4.2) as axes:
        along(axes, result, across)
        along(axes, result, up, "y")
        edges = _edges(x, axes.get_xscale()), _edges(y, axes.get_yscale())
        cells = axes.pcolormesh(*edges, surface, cmap=mpl.colormaps["viridis"], rasterized=True)
        axes.figure.colorbar(cells, label=axis_label(result, name))
        axes.grid(False)


def _edges(centres: Floats, scale: str) -> Floats:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _add_histogram(section: Section, result: "Sweep", name: str) -> None:
    values, found = result.answers[name], result.summary["answers"][name]
    if np.isclose(found["lowest"], found["highest"], rtol=1e-9, atol=0):
        return
    caption = "The solid line is the median, and nine samples in ten lie between the dashed ones."
    with section.chart(f"{name}-spread", caption, height=2.6) as axes:
        bins = int(np.clip(1.5 * math.sqrt(found["count"]), 6, 40))
        axes.hist(values[~np.isnan(values)], bins, color=PALETTE[5], edgecolor="white", linewidth=0.5)
        for x, style in zip([found["median"], *found["interval"]], ["-", "--", "--"], strict=True):
            axes.axvline(x, color=INK, linewidth=1.2, linestyle=style)
        axes.set(xlabel=axis_label(result, name), ylabel="Samples")
        axes.locator_params("y", integer=True)


def _add_panels(section: Section, result: "Sweep", name: str, inputs: list[str]) -> None:
    """A panel for each input: dots for one that is drawn by chance, and a band for one of the grid."""
    inputs, draws, y = inputs[:_MOST_PANELS], result.design.draws, result.answers[name]
    held = "nine in ten of the members" if draws else "all the members"
    caption = (
        "Each dot is one sample. The closer they keep to a curve, the more that value matters."
        if inputs[0] in draws
        else f"At each value, the line is the median and the band holds {held} that have this answer."
    )
    columns, dot = min(2, len(inputs)), 4.5 if len(y) <= 300 else 2.5
    rows = math.ceil(len(inputs) / columns)
    with section.chart(name, caption, rows, columns, height=0.7 + 2.1 * rows, sharey=True) as grid:
        panels: Any = np.ravel(grid)
        for axes, each in zip(panels, inputs, strict=False):
            x = result.varied[each]
            if each in draws:
                axes.plot(x[:_MOST_DOTS], y[:_MOST_DOTS], "o", markersize=dot, alpha=0.6, markeredgewidth=0)
            else:
                _draw_band(axes, x, y, RANGE if draws else (0, 1))
            along(axes, result, each)
        for axes in panels[len(inputs) :]:
            axes.set_visible(False)
        panels[0].figure.supylabel(axis_label(result, name), fontsize="medium")


def _draw_band(axes: Axes, x: Floats, y: Floats, ends: tuple[float, float]) -> None:
    levels = np.unique(x)
    groups = (y[(x == level) & ~np.isnan(y)] for level in levels)
    figures = np.transpose([np.quantile(g, [0.5, *ends]) if g.size else [np.nan] * 3 for g in groups])
    draw_band(axes, levels, figures, PALETTE[0], "", marker="o", markersize=4)


def _add_indices(section: Section, result: "Sweep", name: str) -> None:
    indices = result.sobol[name]
    order = np.argsort(indices["total"])
    caption = (
        "Sobol indices, with 95% intervals. The first-order index is the share of the variance that knowing the "
        "value would remove. The total index adds its interactions with the others."
    )
    with section.chart(f"{name}-sobol", caption, height=1.2 + 0.45 * len(order)) as axes:
        for kind, label, colour, shift in (
            ("first", "First order", PALETTE[5], 0.19),
            ("total", "Total", ACCENT, -0.19),
        ):
            errors = {"xerr": indices[f"{kind}_error"][order], "error_kw": {"elinewidth": 1, "ecolor": INK}}
            axes.barh(
                np.arange(len(order)) + shift, indices[kind][order], 0.36, color=colour, label=label, **errors
            )
        axes.set_yticks(range(len(order)), np.array(list(result.varied))[order])
        axes.set(xlabel="Share of the variance")
        axes.grid(False)
        axes.grid(axis="x")
        legend(axes)
