"""The look that all figures share."""

import datetime
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
from cycler import cycler
from matplotlib import category, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from epifront.model.groups.labels import stems
from epifront.report.fonts import OWN_FONT, make_legible
from epifront.report.wording import RAISED, number, short_date
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.model import Model

INK = "#1f2933"
MUTED = "#66717e"
RULE = "#e3e6ea"
ACCENT = "#c8431b"
WIDTH = 6.6
TEXT = 12
"""Points. On a phone, where a figure is 380 pixels wide, that is about 10 pixels."""
DPI = 170
# After Okabe and Ito, and Tol: these stay apart under the common kinds of colour blindness.
PALETTE = ("#0072b2", ACCENT, "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#332288", "#7f7f7f")
_INFECTED = (ACCENT, "#e69f00", "#cc79a7", "#882255", "#8c6d31")
_SUSCEPTIBLE = ("#0072b2", "#56b4e9", "#332288")
_OTHERS = ("#009e73", "#7f7f7f", "#999933", "#44aa99", INK)

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab1ba",
    "axes.facecolor": "white",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": TEXT,
    "axes.titleweight": "bold",
    "figure.facecolor": "white",
    "font.family": ["sans-serif", OWN_FONT],
    "font.sans-serif": ["Arial", "Liberation Sans", OWN_FONT],
    "font.size": TEXT,
    "grid.color": RULE,
    "legend.fontsize": TEXT,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "savefig.bbox": "standard",
    "svg.fonttype": "path",
    "svg.hashsalt": "epifront",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    **{f"{axis}tick.color": "#aab1ba" for axis in "xy"},
    **{f"{axis}tick.labelcolor": MUTED for axis in "xy"},
    **{f"{axis}tick.labelsize": TEXT for axis in "xy"},
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


class Chart(Figure):
    """A figure that keeps the style whenever it is saved, and shows itself in a notebook."""

    credits: tuple[str, ...] = ()
    """The notices that its data ask for, which the page prints."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@contextmanager
def chart(rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any) -> Iterator[Any]:
    """Axes to draw on, as from `Figure.subplots(rows, columns, **options)`. `height` is in inches."""
    with styled():
        figure = Chart(figsize=(WIDTH, height or 1.2 + 2.1 * rows), layout="constrained")
        FigureCanvasAgg(figure)
        yield figure.subplots(rows, columns, **options)
        for axes in figure.axes:
            for each in (axes, *axes.child_axes):
                _plain_ticks(each.xaxis)
                _plain_ticks(each.yaxis)
        for text in figure.findobj(Text):
            make_legible(text)


def credit(axes: Axes, *notices: str) -> None:
    if isinstance(figure := axes.figure, Chart):
        figure.credits += notices


def settle(figure: Figure) -> None:
    """Lay the figure out once, so that saving it in each format need not do so again."""
    if engine := figure.get_layout_engine():
        with styled():
            before = _ticks(figure)
            engine.execute(figure)
            if _ticks(figure) != before:  # and with them the margins
                engine.execute(figure)
            if sum(_part_ticks(axes.xaxis) for axes in figure.axes):
                engine.execute(figure)
            with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
                figure.set_layout_engine(None)


def _ticks(figure: Figure) -> list[list[float]]:
    return [list(axis.get_majorticklocs()) for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]


def _part_ticks(axis: Axis) -> bool:
    """Where labels would run into each other, keep fewer; or slant them if they were chosen, as names are.

    Says whether there were any.
    """
    low, high = sorted(axis.get_view_interval())
    places, written = axis.get_ticklocs(), axis.get_ticklabels()
    if not axis.get_visible() or len(written) != len(places):
        return False
    shown = [
        (at, label)
        for at, label in zip(places, written, strict=True)
        if low <= at <= high and label.get_text()
    ]
    if len(shown) < 2 or shown[0][1].get_rotation():
        return False
    boxes = [label.get_window_extent().padded(0.02 * axis.figure.dpi) for _, label in shown]

    def are_apart(step: int) -> bool:
        return not any(one.overlaps(other) for one, other in pairwise(boxes[::step]))

    if are_apart(1):
        return False
    if isinstance(axis.get_major_locator(), ticker.FixedLocator | category.StrCategoryLocator):
        for label in written:
            label.set(rotation=40, ha="right", rotation_mode="anchor")
    else:
        kept = shown[:: next(filter(are_apart, count(2)))]
        axis.set_ticks([at for at, _ in kept], [label.get_text() for _, label in kept])
    return True


def render(figure: Figure, kind: str, dpi: float = DPI, **options: Any) -> bytes:
    """The figure as the bytes of a "png" or "svg" file."""
    buffer = io.BytesIO()
    options |= {"metadata": {"Date": None}} if kind == "svg" else {"pil_kwargs": {"compress_level": 3}}
    figure.savefig(buffer, format=kind, dpi=dpi, **options)
    return buffer.getvalue()


def colours(model: "Model") -> dict[str, str]:
    """Each compartment's colour: warm for the infected, blue for the susceptible, green for the rest."""
    susceptible, infected = stems(model.susceptible), stems(model.infected)
    others = [name for name in model.rows_of if name not in (*infected, *susceptible)]
    groups = ((infected[::-1], _INFECTED), (susceptible, _SUSCEPTIBLE), (others, _OTHERS))
    chosen = {name: shades[at % len(shades)] for names, shades in groups for at, name in enumerate(names)}
    return {name: chosen[name] for name in model.rows_of}


def legend(axes: Axes, **options: Any) -> None:
    """A legend in rows above the axes, where it hides no data."""
    labels = axes.get_legend_handles_labels()[1]
    if labels:
        share = axes.get_position().width / 0.775
        across = max(1, int(73 * share / (max(map(len, labels)) + 7)))
        columns = math.ceil(len(labels) / math.ceil(len(labels) / across))
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0, "borderpad": 0.1}
        axes.legend(**{**place, "ncols": columns, "handlelength": 1.6, "columnspacing": 1.4, **options})


def draw_band(axes: Axes, times: Any, figures: Any, colour: str, label: str, **style: Any) -> None:
    """`figures` are the middle, low and high."""
    axes.fill_between(times, figures[1], figures[2], color=colour, alpha=0.17, linewidth=0)
    axes.plot(times, figures[0], color=colour, label=label, **style)


def time_axis(axes: Axes, until: float, units: Units, start: datetime.date | None = None) -> None:
    """Make the x axis model time from 0, with the date under each tick when time 0 has one."""
    axes.set(xlabel=f"Time ({units.times})", xlim=(0, until))
    if units.date(until, start):
        long = until * (units.days or 0) > 300
        axes.xaxis.set_major_formatter(
            lambda time, _: f"{number(time, 6)}\n{short_date(units.date(time, start), year=long)}"
        )
        axes.locator_params("x", nbins=5)


class _PlainLogarithms(ticker.LogFormatterSciNotation):
    """Labels the same ticks as matplotlib would, without its mathematical markup."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        power = round(math.log10(x)) if x > 0 else 0
        if power > 4 and math.isclose(x, 10.0**power):  # written out, these would run into each other
            return "10" + str(power).translate(RAISED)
        return number(x).removeprefix("1 × ")


class _PlainNumbers(ticker.Formatter):
    """Thousands with commas, and no offset or power of ten hidden in a corner."""

    def format_ticks(self, values: list[float]) -> list[str]:
        if len(values) < 2 or values[0] == values[1]:
            return [number(value) for value in values]
        step = abs(values[1] - values[0])
        digits = 3 + max(0, math.ceil(math.log10(max(map(abs, values)) / step)))
        return [number(0 if abs(value) < 1e-9 * step else value, digits) for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, 6)


def as_percent(axis: Axis) -> None:
    axis.set_major_formatter(lambda share, _: f"{number(100 * share, 6)}%")


def _plain_ticks(axis: Axis) -> None:
    major, minor = axis.get_major_formatter(), axis.get_minor_formatter()
    if isinstance(major, ticker.LogFormatter):
        axis.set_major_formatter(_PlainLogarithms())
    elif type(major) is ticker.ScalarFormatter:
        axis.set_major_formatter(_PlainNumbers())
    if isinstance(minor, ticker.LogFormatter):
        axis.set_minor_formatter(_PlainLogarithms())
    if isinstance(major, ticker.FuncFormatter | ticker.FixedFormatter | category.StrCategoryFormatter):
        _legible_ticks(axis)


def _legible_ticks(axis: Axis) -> None:
    """An axis writes its labels afresh at every drawing, so any that had to be respelt are fixed."""
    labels = axis.get_ticklabels()
    written = [label.get_text() for label in labels]
    for label in labels:
        make_legible(label)
    if (respelt := [label.get_text() for label in labels]) != written:
        axis.set_ticks(axis.get_ticklocs(), respelt)
