"""The figures in the report of `analyse`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from epifront.analysis import Analysis
from epifront.arrays import Floats
from epifront.model import Model
from epifront.model.groups.labels import stems
from epifront.report.maps import AROUND_ONE, draw_map, map_height
from epifront.report.page import Section
from epifront.report.style import ACCENT, INK, MUTED, PALETTE, colours, legend
from epifront.report.wording import listed, number, percent
from epifront.theory.linear.linearisation import EAST, WEST

_DASHES = ("-", "--", "-.", ":")
_MOST_LINES = 12


def add_dispersion(section: Section, analysis: Analysis) -> None:
    assert analysis.decay_rate is not None
    units, drifts = analysis.units, analysis.linearisation.drifts
    decays = analysis.decay_rate * np.linspace(0.02, 2.4, 240)
    ends = {EAST: (analysis.decay_rate, analysis.speed, "towards +x")}
    if drifts:
        ends[WEST] = (analysis.summary["reverse_decay_rate"], analysis.reverse_speed, "towards −x")
    caption = (
        "The speed Λ(ν)/ν of each exponential profile. The dot marks the front's own speed and decay rate."
    )
    with section.chart("dispersion", caption, height=2.9) as axes:
        for colour, (bearing, (decay, speed, label)) in zip(PALETTE, ends.items(), strict=False):
            speeds = analysis.dispersion(decays, bearing) / decays
            axes.plot(
                decays, np.where(np.isfinite(speeds), speeds, np.nan), color=colour, label=label * drifts
            )
            axes.plot(decay or np.nan, speed, "o", color=colour)
        marked = [speed or 0.0 for _, speed, _ in ends.values()]
        room = max(np.ptp(marked), *np.abs(marked), abs(analysis.growth_rate or 0) / analysis.decay_rate)
        axes.set(xlim=(0, decays[-1]), ylim=(min(0, min(marked) - 0.3 * room), max(marked) + room))
        axes.set(xlabel=f"Decay rate ν (per {units.length})", ylabel=f"Speed ({units.speed})")
        legend(axes)


def add_shape(section: Section, analysis: Analysis) -> None:
    assert analysis.shape is not None
    units = analysis.units
    caption = f"The outline that an outbreak from the cross tends to, as gained in each {units.time}."
    with section.chart("shape", caption, height=3.6) as axes:
        axes.fill(*analysis.shape.outline, facecolor=f"{ACCENT}30", edgecolor=ACCENT, lw=1.8)
        axes.plot(0, 0, "+", color=INK, markersize=10)
        axes.set_aspect("equal", adjustable="datalim")
        axes.grid(True, axis="both")
        axes.set(xlabel=f"x ({units.length})", ylabel=f"y ({units.length})")


def add_curves(section: Section, analysis: Analysis, names: Sequence[str]) -> None:
    moves, shown = analysis.speed is not None, names[: len(PALETTE)]
    caption = f"{'The speed' if moves else 'R₀'} as each value is changed alone."
    caption += " A curve that ends has reached its critical value." * moves + " All are in curves.csv."
    with section.chart("curves", caption) as axes:
        for at, name in enumerate(shown):
            curve = analysis.curves[name]
            factors = np.log2(curve.values / analysis.values[name])
            axes.plot(
                factors, curve.speed if moves else curve.r0, _DASHES[at % 4], color=PALETTE[at], label=name
            )
        axes.plot(0, analysis.speed if moves else analysis.r0, "o", color=INK)
        if not moves:
            axes.axhline(1, color=MUTED, lw=1)
        axes.set_xticks(range(-2, 3), ["× ¼", "× ½", "as given", "× 2", "× 4"])
        axes.set(xlabel="Value", ylabel=f"Speed ({analysis.units.speed})" if moves else "R₀")
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        legend(axes)


def plot_compartments(axes: Axes, model: Model, along: Floats, states: Floats) -> None:
    """One line for each compartment. Those that would lie flat along the axis are magnified, and say so."""
    states = np.array([total(model, states, rows) for rows in model.rows_of.values()])
    tops = states.max(axis=1)
    for (name, colour), values, top in list(zip(colours(model).items(), states, tops, strict=True))[
        :_MOST_LINES
    ]:
        factor = 10 ** int(np.log10(tops.max() / top)) if 0 < top < tops.max() / 20 else 1
        label = name if factor == 1 else f"{name} × {number(factor)}"
        axes.plot(along, values * factor, color=colour, label=label)
    legend(axes)


def total(model: Model, states: Floats, names: Sequence[str]) -> Floats:
    return states[np.isin(model.compartments, names)].sum(axis=0)


def add_course(section: Section, analysis: Analysis) -> None:
    model, mixing = analysis.model, analysis.mixing
    times, states = mixing.course.times, mixing.course.states
    infected = total(model, states, model.infected)
    first = int((infected > 1e-3 * infected.max()).argmax()) if mixing.seed == "vanishing" else 0
    away = np.abs(states - states[:, -1:]) > 2e-3 * np.ptp(states, axis=1, keepdims=True)
    last = max(np.flatnonzero(away.any(axis=0)).max(initial=0), first + 2)
    caption = "The outbreak in time" + ", counted from a thousandth of its peak" * bool(first)
    caption += ", and its path in the plane of susceptible and infected." if model.susceptible else "."
    caption += " Grey paths start elsewhere; all peak at the threshold ρ." * bool(mixing.second_threshold)
    with section.chart("well-mixed", caption, columns=1 + bool(model.susceptible), height=3.0) as panels:
        axes = np.atleast_1d(panels)[0]
        plot_compartments(axes, model, times[first : last + 1] - times[first], states[:, first : last + 1])
        axes.set(xlabel=f"Time ({analysis.units.times})", ylabel="Density" if model.is_spatial else "Number")
        if model.susceptible:
            _phase_plane(panels[1], analysis, total(model, states, model.susceptible), infected)


def _phase_plane(axes: Axes, analysis: Analysis, susceptible: Floats, infected: Floats) -> None:
    if theorem := analysis.mixing.second_threshold:
        threshold, widest = theorem["threshold"], 1.3 * max(susceptible[0], 1.5 * theorem["threshold"])
        levels = np.linspace(0, widest, 400)[1:]
        for start in np.linspace(threshold, widest, 6)[1:]:
            axes.plot(levels, start - levels + threshold * np.log(levels / start), color="#c5cad1", lw=1)
        axes.axvline(threshold, color=MUTED, lw=1, ls="--")
        axes.set_xlim(0, widest)
    axes.plot(susceptible, infected, color=ACCENT)
    axes.plot(susceptible[0], infected[0], "o", color=ACCENT, clip_on=False)
    axes.set(
        xlabel=" + ".join(stems(analysis.model.susceptible)[:4]),
        ylabel="Infected",
        ylim=(0, 1.6 * infected.max()),
    )
    axes.locator_params(axis="x", nbins=3)


def add_local(section: Section, analysis: Analysis) -> None:
    local, units, ranges = analysis.local, analysis.units, analysis.summary["local"]
    assert local is not None
    people = ranges["people_above_threshold"]
    section.text(
        "Each cell is treated as if its conditions held all around it.",
        f"An outbreak can grow on {percent(ranges['area_above_threshold'], 3)} of the domain"
        + ("." if people is None else f", where {percent(people, 3)} of the people live."),
    )
    fields = {"r0": ("Local R₀", local.r0), "speed": (f"Local speed ({units.speed})", local.speed)}
    for key, (label, values) in fields.items():
        if (span := ranges[key]) is None:
            continue
        ends = dict.fromkeys(number(span[end], 4) for end in ("minimum", "maximum"))
        caption = f"{label}: {'between ' * (len(ends) > 1)}{listed(ends)}."
        if len(ends) == 1:
            section.text(f"{label} is {listed(ends)} everywhere.")
        elif local.grid.y is None:
            with section.chart(f"local-{key}", caption, height=2.4) as axes:
                axes.plot(local.grid.x, np.where(np.isfinite(values), values, np.nan))
                axes.set(xlabel=f"x ({units.length})", ylabel=label)
        else:
            style: dict[str, Any] = {"cmap": "YlGnBu"}
            if key == "r0":
                style = {"cmap": AROUND_ONE, "norm": TwoSlopeNorm(1, 0, max(1.1, 1.1 * span["maximum"]))}
                caption += " It is above 1 on red ground."
            with section.chart(f"local-{key}", caption, height=map_height(local.grid)) as axes:
                draw_map(
                    axes,
                    local.grid,
                    values,
                    label=label,
                    outbreak=analysis.outbreak,
                    length=units.length,
                    **style,
                )
