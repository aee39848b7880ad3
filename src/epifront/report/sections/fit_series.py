"""What the pages of `fit` and `assimilate` share: a panel for each series, forecasts, and the rows' account."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from epifront.report.page import Page, Section
from epifront.report.style import INK, legend, time_axis
from epifront.report.wording import MISSING, duration, long_date, moment, number

if TYPE_CHECKING:
    from epifront.inference.observations import Channel, Observations

_MOST_PANELS = 12


def shown_channels(rows: "Observations") -> list[int]:
    """All the counted channels, or those with the largest values."""
    counted = [at for at, channel in enumerate(rows.channels) if channel.kind != "arrival"]
    return sorted(sorted(counted, key=lambda at: -rows.values[rows.channel == at].sum())[:_MOST_PANELS])


@contextmanager
def panels(
    section: Section, name: str, caption: str, rows: "Observations", until: float, *, from_zero: bool = True
) -> Iterator[list[tuple[int, Axes]]]:
    """Axes over time for each channel that is shown."""
    shown = shown_channels(rows)
    columns = 1 if len(shown) < 3 else 2
    lines = -(-len(shown) // columns)
    if len(shown) < sum(channel.kind != "arrival" for channel in rows.channels):
        caption += f" Only the {len(shown)} largest series are drawn."
    height = 3.5 if len(shown) == 1 else 0.9 + 1.75 * lines
    with section.chart(name, caption, lines, columns, height=height) as grid:
        every = np.ravel(grid).tolist()
        yield list(zip(shown, every, strict=False))
        for place, (at, axes) in enumerate(zip(shown, every, strict=False)):
            channel = rows.channels[at]
            over_time(axes, rows, until)
            axes.set_ylabel(axes.get_ylabel() or measure(channel, rows))
            if from_zero:
                axes.set_ylim(bottom=min(0, rows.values[rows.channel == at].min(initial=0)))
            if columns > 1:
                axes.set_title(channel.region or channel.name)
                axes.locator_params("x", nbins=4)
            if place < len(shown) - columns:
                axes.set_xlabel("")
            if columns > 1 and channel.region and place % 2:
                axes.set_ylabel("")
        for axes in every[len(shown) :]:
            axes.set_visible(False)
        if columns == 1:
            legend(every[0])
        elif (entries := every[0].get_legend_handles_labels())[0]:
            every[0].figure.legend(*entries, loc="outside upper left", ncols=3)


def over_time(axes: Axes, rows: "Observations", until: float) -> None:
    time_axis(axes, float(until) or 1, rows.clock.units, rows.clock.start)
    axes.set_xlim(-0.01 * until, 1.01 * until or 1)


def draw_rows(axes: Axes, rows: "Observations", channel: int, **style: Any) -> None:
    own = rows.channel == channel
    size = 4 if own.sum() < 80 else 2.5
    axes.plot(rows.stamps[own], rows.values[own], "o", ms=size, zorder=4, **{"color": INK, **style})


def measure(channel: "Channel", rows: "Observations") -> str:
    name = channel.name if len(channel.name) < 30 else "Count"
    if channel.kind == "incidence":
        return f"{name} per {duration(channel.period, rows.clock.units).removeprefix('1 ')}"
    return f"{name}, in all" if channel.kind == "cumulative" else name


def when(time: float, rows: "Observations") -> str:
    day = rows.clock.units.date(time + 1e-9, rows.clock.start)
    return moment(time, rows.clock.units) if day is None else long_date(day)


def span(ends: Sequence[float | None] | None, digits: int = 3) -> str:
    return (
        MISSING if ends is None or None in ends else f"{number(ends[0], digits)} to {number(ends[1], digits)}"
    )


def forecast_table(section: Section, forecast: Sequence[Mapping[str, Any]], rows: "Observations") -> None:
    several = len(rows.channels) > 1
    section.table(
        ["When", *["Series"] * several, "Forecast", "95% interval"],
        [
            [
                when(row["time"], rows),
                *[row["region"] or row["series"]] * several,
                row["value"],
                span([row["low"], row["high"]]),
            ]
            for row in forecast
        ],
        "The interval is for the figure that will be reported. The same rows are in forecast.csv.",
        show=7,
    )


def data_section(page: Page, rows: "Observations") -> None:
    section = page.section("The data")
    for series in rows.series:
        section.table(
            ["Rows", "How many", "Lines"],
            series.account.rows(),
            f"{series.name} ({series.kind}); source: {series.account.source}.",
        )
