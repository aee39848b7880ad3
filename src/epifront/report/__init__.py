"""Reports: one self-contained page that works offline, with its figures also as PNG and SVG.

For a simulation's result, `write`, `plot` and `write_gif` are all that is needed.

Every command builds its page with `Page`, in a module of `pages/`:

    page = Page("Rabies in foxes", kind="Threshold and speed")
    page.finding(f"The front travels at {quantity(speed, units.speed)}.")    # plain sentences, shown first
    page.key_figure("Front speed", number(speed), units.speed, note="from linear theory")
    page.warn(*result.warnings)

    section = page.section("The front")
    section.text("A paragraph.")
    section.formula("c^*", expression)                   # a SymPy expression or LaTeX; long sums wrap
    section.table(["Parameter", "Elasticity"], [("beta", 0.5)], caption="…")   # numbers are formatted
    section.facts({"Method": "finite volumes"})
    with section.chart("profile", "The caption.") as axes:       # saved as figures/profile.png and .svg
        axes.plot(z, infected, color=colours(model)["I"], label="I")
        axes.set(xlabel=f"Distance ({units.length})", ylabel="Density")
        legend(axes)
    with section.chart("risk", "The caption.", height=map_height(grid)) as axes:
        draw_map(axes, grid, values, label="Chance", outbreak=outbreak)   # or domain=; brings its credits

    page.model(model, domain)                            # equations, flows and parameters
    page.inputs({"Data": "cases.csv"})
    page.credit(*domain.credits)
    page.write(directory)                                # versions are added; returns report.html's path

Every string is plain text, in the page and in figures alike: `<b>` and `$x$` appear as typed, so write R₀
and km² in Unicode. Figures are made 6.6 inches wide and shrink to a phone's width: keep the size of text,
and use two columns of panels at most.
Draw inside the `with` block, where the style holds; pyplot and its global state are never touched.
"""

from epifront.report.maps import draw_map, map_height
from epifront.report.page import Page, Section
from epifront.report.results import plot, write, write_gif
from epifront.report.style import ACCENT, INK, MUTED, PALETTE, chart, colours, legend, time_axis
from epifront.report.wording import duration, listed, moment, number, percent, quantity, rounded

__all__ = [
    "ACCENT",
    "INK",
    "MUTED",
    "PALETTE",
    "Page",
    "Section",
    "chart",
    "colours",
    "draw_map",
    "duration",
    "legend",
    "listed",
    "map_height",
    "moment",
    "number",
    "percent",
    "plot",
    "quantity",
    "rounded",
    "time_axis",
    "write",
    "write_gif",
]
