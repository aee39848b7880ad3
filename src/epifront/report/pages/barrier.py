"""The report of `barrier`."""

from collections.abc import Mapping

import numpy as np

from epifront.control import Barrier
from epifront.report.page import Page, Section
from epifront.report.pages.analyse import written
from epifront.report.sections.ensemble_wording import between, chance_with_interval
from epifront.report.style import ACCENT, INK, MUTED, legend
from epifront.report.wording import duration, listed, number, percent, quantity

_MEANINGS = {
    "vaccinate": "The belt keeps {share} of {names} immune. They still count in contacts, and any that die or "
    "leave are replaced by vaccinating others; the doses here are for the first round only.",
    "cull": "The belt keeps {share} of {names} removed, so that they no longer count in contacts. The cull is "
    "repeated as hosts breed back or move in; the numbers here are for the first round only.",
    "scale": "The belt keeps {names} lower by {share}.",
    "transmission": "The belt keeps every infection rate lower by {share}.",
}


def barrier_page(
    found: Barrier, title: str | None = None, inputs: Mapping[str, object] | None = None
) -> Page:
    page = Page(title or "An outbreak", kind="Barrier")
    _add_opening(page, found)
    _add_belt(page.section("The belt"), found)
    if found.curve:
        _add_curve(page.section("Width and cost by coverage"), found)
    if found.summary["breach"] or found.summary["accepted"]:
        _add_chances(page.section("The chance of a breach"), found)
    page.model(found.model, found.domain, moving=True)
    background = written(found.background, zeros=False) or "empty"
    page.inputs({**(inputs or {}), "Background": background, "Bearing": f"{number(found.bearing)}°"})
    if found.domain is not None:
        page.credit(*getattr(found.domain, "credits", ()))
    return page


def _add_opening(page: Page, found: Barrier) -> None:
    length, summary, best = found.units.length, found.summary, found.cheapest
    if found.reason:
        page.finding(found.reason)
    else:
        page.finding(
            f"At {percent(found.coverage, 4)} coverage the belt must be {quantity(found.width, length)} wide.",
            f"Beyond that, the density of {' + '.join(found.counted)} never reaches {number(found.threshold)}.",
        )
        page.key_figure(
            "Width", number(found.width), length, note=f"at {percent(found.coverage, 4)} coverage"
        )
    if summary["reverse_width"] not in (None, found.width):
        page.finding(
            f"Against a front that travels the other way it is {quantity(found.reverse.width, length)}."
        )
    if found.critical_coverage is not None:
        page.key_figure("Critical coverage", percent(found.critical_coverage, 4), note="a belt needs more")
    if found.doses is not None:
        page.key_figure("Hosts to treat", number(found.doses), note=f"for each {length} of belt")
    if best:
        page.finding(
            f"The cheapest belt covers {percent(best.coverage)} over {quantity(best.width, length)}."
        )
    if breach := summary["breach"]:
        page.finding(
            f"The chance that an infected individual crosses a belt {quantity(breach['width'], length)} wide and",
            f"{quantity(breach['length'], length)} long is {chance_with_interval(breach)}.",
        )
    if safe := summary["accepted"]:
        page.finding(
            f"To bring the chance of a breach along {quantity(safe['length'], length)} down to",
            f"{_chance(safe['chance'])} takes {quantity(safe['width'], length)}",
            f"(95% interval {between(safe['interval'])}).",
        )
        page.key_figure(f"For a {_chance(safe['chance'])} chance", number(safe["width"]), length)
    elif found.width:
        page.finding("A low density is not no infection: single hosts can get much further than this width.")
    page.warn(*(text for text in found.warnings if text != found.reason))


def _chance(chance: float) -> str:
    return f"{number(100 * chance)}%"


def _add_belt(section: Section, found: Barrier) -> None:
    units, summary, treatment = found.units, found.summary, found.treatment
    section.text(
        _MEANINGS[treatment.kind].format(share=percent(found.coverage, 4), names=listed(treatment.names))
    )
    facts = {
        "Front speed": found.speed and quantity(found.speed, units.speed),
        "R₀ outside the belt": summary["r0"],
        "R₀ inside it": summary["r0_in_belt"],
    }
    section.facts({label: value for label, value in facts.items() if value is not None})
    reach = found.penetration
    if reach is None or reach.width is None:
        return
    span = max(reach.width, 15 * reach.spacing)
    shown = (reach.x > max(-0.5 * span, reach.x[0] / 2)) & (reach.x < 1.6 * span) & (reach.peaks > 0)
    caption = (
        "The formed front is sent into treated land that goes on for ever. The belt ends where the highest "
        "density that a place ever has falls to the threshold."
    )
    with section.chart("penetration", caption) as axes:
        axes.axvspan(0, reach.width, color=MUTED, alpha=0.15, lw=0, label="The belt")
        axes.semilogy(reach.x[shown], reach.peaks[shown], color=ACCENT, label="Highest ever")
        axes.axhline(found.threshold, color=INK, ls="--", lw=1, label="Threshold")
        axes.set(
            xlabel=f"Distance into the treated land ({units.length})",
            ylabel=f"Density of {' + '.join(found.counted[:4])}",
        )
        legend(axes)


def _add_curve(section: Section, found: Barrier) -> None:
    length, best = found.units.length, found.cheapest
    belts = sorted({*found.curve, *filter(None, [best])}, key=lambda belt: belt.coverage)
    coverages, widths = np.array([(belt.coverage, belt.width) for belt in belts]).T
    hosts = sum(found.background[name] for name in found.treatment.hosts)
    cost = f"Hosts to treat (per {length} of belt)" if hosts else f"Coverage × width ({length})"
    caption = "A higher coverage needs less ground. Dashes mark the critical coverage."
    with section.chart("coverage", caption, columns=2, height=3.1) as panels:
        panels[0].set(ylabel=f"Width ({length})")
        panels[1].set(ylabel=cost)
        for axes, power in zip(panels, (0, 1), strict=True):
            marks = [(best.coverage, best.width, "white", "Cheapest")] if best else []
            marks += [(found.coverage, found.width, INK, "Asked for")] if found.width is not None else []
            axes.plot(100 * coverages, widths * (coverages * (hosts or 1)) ** power, color=ACCENT)
            for coverage, width, face, label in marks:
                height = width * (coverage * (hosts or 1)) ** power
                axes.plot(100 * coverage, height, "o", color=INK, markerfacecolor=face, label=label)
            axes.axvline(100 * (found.critical_coverage or 0), color=MUTED, ls="--", lw=1)
            axes.set(xlabel="Coverage (%)", ylim=(0, 1.08 * axes.get_ylim()[1]))
        if marks:
            legend(panels[0])
    rows = [
        (percent(belt.coverage, 4), belt.width, belt.coverage * belt.width * (hosts or 1)) for belt in belts
    ]
    section.table(["Coverage", f"Width ({length})", cost], rows)


def _add_chances(section: Section, found: Barrier) -> None:
    units, breach, safe = found.units, found.summary["breach"], found.summary["accepted"]
    runs = breach or safe
    section.text(
        f"The front was sent against {quantity(runs['length'], units.length)} of belt in {runs['runs']:,} runs",
        f"with whole individuals (seed {runs['seed']}), each for up to {duration(runs['duration'], units)} after",
        "it was due. A breach is one infected individual beyond the far side, whether or not an outbreak follows.",
        "Hosts are taken to mix along the belt, which tends to overstate the chance where they are sparse.",
    )
    if breach:
        section.facts({"Breaches": f"{breach['breaches']:,}", "Chance": chance_with_interval(breach)})
    tally = found.chances and found.chances.tally
    if not tally:
        return
    widest = 1.15 * max(safe["interval"][1], tally.counted_to, breach["width"] if breach else 0)
    widths = np.union1d(np.linspace(tally.widths[0], widest, 200), tally.counted_to)
    (chances, low, high), seen = tally.chances(widths), tally.counts > 0
    caption = (
        "Dots are the shares of runs with a breach. Where those are few, the line follows linear theory."
    )
    with section.chart("breach", caption) as axes:
        axes.fill_between(widths, low, high, color=ACCENT, alpha=0.2, lw=0, label="95% interval")
        axes.semilogy(widths, chances, color=ACCENT)
        axes.plot(tally.widths[seen], tally.counts[seen] / tally.runs, ".", color=INK, ms=4, label="Counted")
        axes.axhline(safe["chance"], color=INK, ls="--", lw=1, label="Accepted")
        axes.set(xlabel=f"Width of the belt ({units.length})", ylabel="Chance of a breach")
        axes.set(xlim=(0, widest), ylim=(safe["chance"] / 10, 1.5))
        legend(axes)
