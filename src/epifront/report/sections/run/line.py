"""The sections of a run in one dimension: profiles, the space–time picture and local theory."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgb

from epifront.arrays import Floats
from epifront.report.maps import HEAT, TREATED, colour_bar
from epifront.report.page import Page, Section
from epifront.report.sections.run.animation import density_scale
from epifront.report.sections.run.view import RunView
from epifront.report.style import ACCENT, MUTED, PALETTE, legend
from epifront.report.wording import moment

_PROFILES = 6
_SAMPLED_FRAMES = 101
_MOST_PANELS = 4
_MOST_ROWS = 400
_COLUMNS = 1000


def add_profiles(page: Page, run: RunView) -> None:
    section = page.section("How it spreads")
    names, chosen = run.shown_compartments(_MOST_PANELS), _moments(run)
    shades = mpl.colormaps["viridis_r"](np.linspace(0.12, 1, len(chosen)))
    count = len(run.model.rows_of)
    caption = "Profiles at several times, from light to dark"
    caption += "." if len(names) == count else f", for {len(names)} of the {count} compartments."
    caption += " Interventions act in the blue strip." * bool(run.regions)
    with section.chart("profiles", caption, len(names), height=1.5 + 1.35 * len(names), sharex=True) as drawn:
        panels = np.ravel(drawn)
        for axes, name in zip(panels, names, strict=True):
            highest = []
            for index, shade in zip(chosen, shades, strict=True):
                values, label = run.frame(name, index), moment(run.frame_times[index], run.units)
                axes.plot(
                    run.grid.x + run.result.window_offsets[index], values, color=shade, lw=1.5, label=label
                )
                highest.append(values.max())
            later = max(highest[1:], default=0)
            # A narrow seed can be so tall that it would flatten all that follows.
            top = 1.3 * later if highest[0] > 4 * later > 0 else max(highest)
            axes.set_ylabel(f"{name} ({run.per_size})")
            if run.is_exploding and min(highest) > 0:
                axes.set(yscale="log", ylim=(min(highest) / 100, 3 * max(highest)))
            else:
                axes.set_ylim(0, 1.05 * top or 1)
            _shade_regions(axes, run)
            axes.margins(x=0)
        panels[-1].set_xlabel(run.position_label)
        legend(panels[0], handlelength=1.1, columnspacing=1)
    if run.curve("infected").max() > 0:
        _add_space_time(section, run)


def add_local_lines(section: Section, run: RunView) -> None:
    fields = {"Local R₀": run.local.r0, f"Local speed ({run.units.speed})": run.local.speed}
    shown = {label: values for label, values in fields.items() if run.varies(values)}
    if not shown:
        return
    caption = "Linear theory at the start, as if the conditions at each place held all around it."
    caption += " A real front's faint edge runs ahead into better ground, and can beat it." * (
        run.pace is not None
    )
    with section.chart("local", caption, len(shown), height=1 + 1.5 * len(shown), sharex=True) as drawn:
        for axes, label, colour in zip(np.ravel(drawn), shown, (ACCENT, PALETTE[0]), strict=False):
            axes.plot(run.grid.x, np.where(np.isfinite(shown[label]), shown[label], np.nan), color=colour)
            if label == "Local R₀":
                axes.axhline(1, color=MUTED, lw=1, ls="--")
            elif run.pace is not None:
                _add_simulated_speed(axes, run.grid.x, 1 / run.pace)
            axes.set(ylabel=label, xlim=run.domain.bounds[0])
        axes.set_xlabel(run.position_label)


def _add_simulated_speed(axes: Axes, x: Floats, speed: Floats) -> None:
    """On the theory's scale: at a closed edge, a front seems to leap."""
    axes.lines[0].set_label("Theory")
    axes.set_ylim(0, 1.35 * axes.dataLim.ymax)
    axes.plot(x, speed, color=MUTED, lw=1.2, label="Simulated, from arrival times")
    legend(axes)


def _moments(run: RunView) -> list[int]:
    """Frames spread over the time in which the infected still change, and the last."""
    sampled, final = run.frames(_SAMPLED_FRAMES), run.infected_at(-1)
    gaps = np.array([np.abs(run.infected_at(at) - final).mean() for at in sampled])
    busy = run.frame_times[sampled][gaps > 0.01 * gaps.max()]
    end = busy[-1] if busy.size and busy[-1] < 0.7 * run.until and not run.follows_front else run.until
    chosen = np.abs(run.frame_times - np.linspace(0, end, _PROFILES)[:-1, None]).argmin(axis=1)
    return sorted({*chosen.tolist(), run.frame_times.size - 1})


def _add_space_time(section: Section, run: RunView) -> None:
    chosen, x = run.frames(_MOST_ROWS), run.grid.x
    offsets, times = run.result.window_offsets[chosen], run.frame_times[chosen]
    half = run.grid.dx / 2
    edges = np.linspace(x[0] - half + offsets.min(), x[-1] + half + offsets.max(), _COLUMNS + 1)
    rows = [_resampled(run.infected_at(at), x + run.result.window_offsets[at], edges) for at in chosen]
    caption = f"The density of {run.subject} through space and time."
    caption += " A front at a steady speed is a straight edge." * (run.summary["front"]["speed"] is not None)
    caption += " Grey lies outside the travelling window." * run.follows_front
    cmap = LinearSegmentedColormap.from_list("", [to_rgb("white"), *HEAT(np.linspace(0.05, 1, 12))[:, :3]])
    later = np.nanmax(rows[1:] or rows, axis=1)
    with section.chart("space-time", caption, height=4.2) as axes:
        steps = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
        scale = density_scale(later[later > 0], float(later.max()))
        if run.is_exploding:
            scale = LogNorm(min(run.summary["arrival_threshold"] or np.inf, later.max() / 10), later.max())
        picture = np.maximum(rows, scale.vmin or 0)
        image = axes.pcolorfast(edges, steps, picture, cmap=cmap.with_extremes(bad="#e9ebee"), norm=scale)
        for start, stop in _strips(run):
            axes.vlines([start, stop], times[0], times[-1], color=TREATED, lw=1, ls="--")
        axes.set(xlabel=run.position_label, ylabel=run.time_label, xlim=edges[[0, -1]], ylim=times[[0, -1]])
        axes.grid(False)
        colour_bar(axes, image, run.density_label)


def _resampled(values: Floats, x: Floats, edges: Floats) -> Floats:
    half = (x[1] - x[0]) / 2
    centres = (edges[1:] + edges[:-1]) / 2
    return np.where((centres < x[0] - half) | (centres > x[-1] + half), np.nan, np.interp(centres, x, values))


def _strips(run: RunView) -> list[tuple[float, float]]:
    """The stretches in which interventions act."""
    faces = np.r_[run.grid.x - run.grid.dx / 2, run.grid.x[-1] + run.grid.dx / 2]
    ends = [
        faces[np.flatnonzero(np.diff(np.r_[False, share > share.max() / 2, False]))] for share in run.regions
    ]
    return [(start, stop) for each in ends for start, stop in each.reshape(-1, 2)]


def _shade_regions(axes: Axes, run: RunView) -> None:
    for start, stop in _strips(run):
        axes.axvspan(start, stop, color=TREATED, alpha=0.12, lw=0)
