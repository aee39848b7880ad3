"""Totals through time, and the front's progress."""

import numpy as np
from matplotlib.axes import Axes

from epifront.arrays import Floats
from epifront.report.page import Page, Section
from epifront.report.sections.run.view import RunView
from epifront.report.style import ACCENT, MUTED, colours, legend, time_axis
from epifront.report.wording import number

_MOST_LINES = 10
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)))


def add_curves(page: Page, run: RunView) -> None:
    section = page.section("Epidemic curves" if run.is_epidemic else "Totals through time")
    if any(np.ptp(run.total(name)) > 1e-6 * run.total(name).max() for name in run.model.rows_of):
        _add_chart(section, run)
    rows = [(name, *_start_highest_end(run.total(name))) for name in run.model.rows_of]
    section.table(["Compartment", "At the start", "Highest", "At the end"], rows, show=_MOST_LINES)


def _add_chart(section: Section, run: RunView) -> None:
    model, time = run.model, run.curve("time")
    names = run.shown_compartments(_MOST_LINES)
    panels = 2 if len(model.compartments) > len(model.infected) or len(names) > 1 else 1
    caption = _caption(run, panels, len(names))
    with section.chart("curves", caption, panels, height=1 + 1.9 * panels, sharex=True) as drawn:
        top, bottom = np.ravel(drawn)[[0, -1]]
        _draw_infected(top, run)
        if panels == 2:
            used: list[str] = []
            for name in names:
                colour = colours(model)[name]
                dashes = _DASHES[used.count(colour) % len(_DASHES)]
                used.append(colour)
                bottom.plot(time, run.total(name), color=colour, ls=dashes, label=name)
            bottom.set(ylabel="Total", ylim=(0, None))
            legend(bottom)
        time_axis(bottom, run.until, run.units, run.result.settings.start)


def _draw_infected(axes: Axes, run: RunView) -> None:
    time, infected = run.curve("time"), run.curve("infected")
    axes.plot(time, infected, color=ACCENT, label="With interventions")
    axes.fill_between(time, infected, color=ACCENT, alpha=0.1, lw=0)
    if run.baseline:
        without = run.baseline.curve("time"), run.baseline.curve("infected")
        axes.plot(*without, color=MUTED, lw=1.4, ls=_DASHES[1], label="Without")
        legend(axes)
    axes.set(ylabel="Infected" if run.subject == "infection" else f"Total of {run.subject}")
    if run.is_exploding:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.05 * axes.dataLim.ymax or 1)


def _caption(run: RunView, panels: int, shown: int) -> str:
    count = len(run.model.rows_of)
    first = f"the {run.total_name} at each moment"
    second = (
        "each compartment's total" if shown == count else f"the totals of {shown} of the {count} compartments"
    )
    return f"Above, {first}. Below, {second}." if panels == 2 else f"T{first[1:]}."


def _start_highest_end(values: Floats) -> list[str]:
    return [number(value) for value in (values[0], values.max(), values[-1])]
