"""Groups in reports: their curves, their part in R₀, and their contact matrices."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np

from epifront.arrays import Floats
from epifront.model import Model, evaluate, names_in
from epifront.model.groups.labels import entry
from epifront.report.style import PALETTE, legend, time_axis
from epifront.report.wording import MISSING, number, percent, rounded
from epifront.simulation.output.names import free_name

if TYPE_CHECKING:
    from epifront.analysis import Analysis
    from epifront.report.page import Page, Section
    from epifront.report.sections.run.view import RunView

_MOST_TICKS = 8


def add_run_groups(page: "Page", run: "RunView", curves: Mapping[str, Floats]) -> None:
    """`curves` has each group's infected, beside the `time`."""
    groups, found = run.model.groups.names, run.summary["by_group"]
    if len(groups) < 2 or run.follows_front:
        return
    section, time = page.section("Group by group"), curves["time"]
    infected = [curves[entry(free_name("infected", run.model.rows_of), group)] for group in groups]
    with section.chart("groups", f"The {run.total_name} in each group.", height=3 + len(groups) / 20) as axes:
        for group, values, colour in zip(groups, infected, _colours(len(groups)), strict=True):
            axes.plot(time, values, color=colour, label=group)
        axes.set(ylabel="Infected", ylim=(0, None))
        time_axis(axes, run.until, run.units, run.result.settings.start)
        legend(axes, handlelength=1, columnspacing=0.9)
    if run.is_epidemic:
        rows = [
            (
                group,
                *(rounded(v or 0) for v in (own["population"], own["cases"])),
                percent(own["attack_rate"], 3),
                rounded(values.max()),
            )
            for (group, own), values in zip(found.items(), infected, strict=True)
        ]
        caption = (
            "A case counts in the group in which it is infected, and the attack rate is of its starting size."
        )
        section.table(["Group", "Population", "Cases", "Attack rate", "Peak"], rows, caption)


def add_analysis_groups(page: "Page", analysis: "Analysis") -> None:
    found = analysis.by_group
    if len(found) < 2 or not analysis.r0:
        return
    section, first = (
        page.section("Group by group"),
        max(found, key=lambda name: found[name]["elasticity"] or 0),
    )
    section.text(
        f"The group {first} matters most, with {percent(found[first]['elasticity'])} of R₀.",
        "A part of 40% is an elasticity of 0.4: R₀ falls by 0.4% when that group is infected 1% less.",
    )
    spreads = analysis.linearisation.grows
    rows = [
        (
            group,
            percent(own["elasticity"], 3),
            percent(own["share_of_cases"], 3),
            number(own["reproduction_number"], 3),
            percent(own["attack_rate"], 3) if spreads else MISSING,
            percent(own["critical_coverage"] or None, 3),
        )
        for group, own in found.items()
    ]
    columns = ["Group", "Part in R₀", "Early cases", "Cases from one", "Attack rate", "Coverage, alone"]
    section.table(columns, rows, "The coverage is a dash where vaccinating that group alone is not enough.")


def add_contacts(section: "Section", model: Model) -> None:
    """A picture of each matrix that stays the same everywhere and always."""
    groups = model.groups.names
    for name in model.written.get("contacts", ()) if len(groups) > 1 else ():
        entries = model.contact_matrix(name)
        if not names_in(*(each for row in entries for each in row)) <= model.parameters.keys():
            continue
        values = [[float(evaluate(each, model.parameters)) for each in row] for row in entries]
        caption = f"The contact matrix {name}. Each row weights the groups that its own group meets."
        with section.chart(f"contacts-{name}", caption, height=3.8) as axes:
            picture = axes.imshow(values, cmap="Blues", vmin=0, aspect="auto")
            axes.figure.colorbar(picture, ax=axes, label=name)
            ticks = range(0, len(groups), -(-len(groups) // _MOST_TICKS))
            axes.set_xticks(ticks, [groups[at] for at in ticks], rotation=45 * (len(groups) > 3))
            axes.set_yticks(ticks, [groups[at] for at in ticks])
            axes.set(xlabel="Group that is met, j", ylabel="Own group, i")
            axes.grid(False)


def _colours(count: int) -> Sequence[Any]:
    """Many groups are ages as a rule, so their colours run in order."""
    return (
        PALETTE[:count]
        if count <= len(PALETTE)
        else list(mpl.colormaps["viridis"](np.linspace(0, 0.92, count)))
    )
