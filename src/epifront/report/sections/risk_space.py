"""The sections of `risk` on a domain: where one infective is dangerous."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from epifront.report.maps import draw_map, map_height
from epifront.report.page import Page
from epifront.report.sections.run.maps import MOST_TOWNS
from epifront.report.style import INK, as_percent, colours, legend
from epifront.report.wording import number, percent, quantity
from epifront.space import Grid

if TYPE_CHECKING:
    from epifront.stochastic import Risk

_MOST_LINES = 6


def add_sections(page: Page, found: "Risk") -> None:
    field, grid, length = found.summary["establishment"], found.grid, found.units.length
    domain: Any = found.outbreak.domain
    assert grid is not None
    towns, is_line, of_nodes = found.places(), domain.dimensions == 1, domain.kind == "network"
    _add_findings(page, field, towns)
    section = page.section("Where it can take off")
    section.text(
        f"For each point, this is the chance that one individual in {field['compartment']} put there starts a line of",
        "infection that never dies out while susceptibles last. It allows for where that individual and all its",
        "successors go, and so it can be above 0 where R₀ is below 1.",
        f"It was solved on {field['cells']:,} cells, {quantity(field['spacing'], length)} wide."
        * (not of_nodes),
    )
    spots = [domain.locate(each.at) for each in found.outbreak.introductions]
    caption = "The chance of a major outbreak from one infective." + " A star marks an introduction." * bool(
        spots
    )
    with section.chart("risk", caption, height=3.2 if is_line else map_height(grid)) as axes:
        if is_line:
            _draw_line(axes, found, grid, [x for (x,) in spots])
        else:
            image: Any = draw_map(
                axes,
                grid,
                found.establishment,
                label="Chance of a major outbreak",
                outbreak=found.outbreak,
                length=length,
                norm=Normalize(0, 1 if field["highest"] > 0.3 else field["highest"] or 1),
                marks=[("", *spot) for spot in spots],
            )
            as_percent(image.colorbar.ax.xaxis)
    if of_nodes:
        towns.sort(key=lambda node: -node["establishment"])
        chances = [(node["name"], percent(node["establishment"])) for node in towns[:MOST_TOWNS]]
        page.section("Nodes").table(
            ["Node", "Chance from one infective"], chances, "The highest first.", show=12
        )
    elif towns:
        rows = [
            (town["name"], town["population"] or None, percent(town["establishment"]))
            for town in towns[:MOST_TOWNS]
        ]
        caption = "Largest first, each read from the cell at its centre."
        page.section("Towns").table(
            ["Town", "Inhabitants", "Chance from one infective"], rows, caption, show=12
        )


def _add_findings(page: Page, field: dict[str, Any], towns: list[dict[str, Any]]) -> None:
    if field["highest"] == 0:
        page.finding("Nowhere can one infective start a major outbreak.")
    elif field["highest"] - field["lowest"] < 0.005 * field["highest"]:
        page.finding(f"From one infective the chance is {percent(field['mean'], 3)}, wherever it is put.")
    else:
        at = field["highest_at"]
        where = (
            ""
            if isinstance(at, str)
            else ", ".join(
                f"{axis} = {number(round(value, 1))}" for axis, value in zip("xy", at, strict=False)
            )
        )
        worst = max(towns, key=lambda town: town["establishment"], default=None)
        page.finding(
            f"From one infective the chance runs from {percent(field['lowest'])} to {percent(field['highest'])},",
            "depending on where it is put.",
            f"Of the {'towns' if where else 'nodes'} it is highest in {worst['name']}."
            if worst
            else f"It is highest near {where}.",
        )
    page.key_figure("Highest", percent(field["highest"], 3), note="from one infective")
    page.key_figure("On average", percent(field["mean"], 3), note="from a host taken at random")


def _draw_line(axes: Axes, found: "Risk", grid: Grid, spots: list[float]) -> None:
    palette = colours(found.outbreak.model)  # it has none for single groups, which take the next in turn
    for name, values in [*found.establishment_by_type.items()][:_MOST_LINES]:
        axes.plot(grid.x, values, color=palette.get(name), label=f"From one {name}")
    for x in spots:
        assert found.establishment is not None
        axes.plot(x, found.establishment[abs(grid.x - x).argmin()], "*", ms=11, mfc="white", mec=INK, mew=0.9)
    axes.set(xlabel=f"x ({found.units.length})", ylabel="Chance of a major outbreak", ylim=(0, None))
    axes.margins(x=0)
    as_percent(axes.yaxis)
    if len(found.establishment_by_type) > 1:
        legend(axes)
