"""One call from a simulation's result to its report, a figure or a GIF."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

if TYPE_CHECKING:
    from epifront.simulation import Result


def write(
    result: "Result",
    directory: str | PathLike[str],
    *,
    title: str | None = None,
    baseline: "Result | None" = None,
) -> Path:
    """Write report.html and figures/ for a run, and return the page's path.

    `baseline` is the same run without its interventions, to set it beside.
    """
    return result.report(directory, title=title, baseline=baseline)


def plot(result: "Result", name: str | None = None, *, baseline: "Result | None" = None) -> Figure:
    """One figure of a run's report, by the name of its file; the first if none is named."""
    return result.plot(name, baseline=baseline)


def write_gif(result: "Result", path: str | PathLike[str]) -> None:
    """Write the animation of a run on a line, a disc, a plane or a map."""
    from epifront.report.sections.run.animation import write_animation
    from epifront.report.sections.run.view import RunView

    write_animation(RunView(result), path)
