"""The sections of `risk` for one well-mixed population."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from epifront.arrays import Floats
from epifront.report.maps import HEAT, colour_bar
from epifront.report.page import Page
from epifront.report.sections.ensemble_wording import add_spreads, chance_with_interval
from epifront.report.style import ACCENT, INK, PALETTE, as_percent, legend, time_axis
from epifront.report.wording import moment, number, percent

if TYPE_CHECKING:
    from epifront.stochastic import Risk
    from epifront.stochastic.outbreak_risk.final_size import Law

_FIRST_SIZES = 15
_METHODS = {"exact": "Exact law", "approximate": "Approximate law", "simulation": "Runs by chance"}
_REGIMES = {
    1: "Here ρ < n(1 − ξ), the first regime: the outbreak may well grow larger than that.",
    2: "Here n(1 − ξ) ≤ ρ < n, the second regime: a major outbreak is possible, but the bounds cannot say that it "
    "grows larger than that.",
    3: "Here ρ ≥ n, the third regime: in a large population the outbreak is sure to stay smaller than that.",
}


def add_sections(page: Page, found: "Risk") -> None:
    if found.law is not None:
        _add_final_size(page, found, found.law)
    if whittle := found.telling_bounds:
        _add_whittle(page, found, whittle)
    _add_extinction(page, found)
    if found.state_at_time is not None:
        _add_state(page, found, found.state_at_time)
    if runs := found.summary["simulated"]:
        _add_runs(page, found, runs)


def _add_final_size(page: Page, found: "Risk", law: "Law") -> None:
    summary = found.summary
    certain = (summary["deterministic"] or {}).get("final_size")
    page.finding(
        "" if law.mean is None else f"On average {number(law.mean)} more are infected.",
        "" if certain is None else f"The deterministic model, which knows no luck, gives {number(certain)}.",
        f"The chance that nobody else is infected is {percent(law.at_most(0), 3)}."
        * bool(law.at_most(0) > 0),
    )
    if law.mean is not None:
        page.key_figure("Mean final size", law.mean, note=_METHODS[law.method].lower())
    if certain is not None:
        page.key_figure("Deterministic size", certain)
    largest = max(int(law.sizes[law.chances > 1e-9].max()), min(summary["susceptibles"], 2 * _FIRST_SIZES), 1)
    width = math.ceil((largest + 1) / (60 if law.method == "simulation" else 120))
    caption = "The chance of ending with each number of further cases"
    has_small = law.at_most(_FIRST_SIZES) > 1e-6
    caption += (
        f", in groups of {width:,}" * (width > 1) + "." + " On the right, the smallest outbreaks." * has_small
    )
    section, widths = page.section("How large it gets"), [2, 1][: 1 + has_small]
    with section.chart("final-size", caption, 1, len(widths), height=3.2, width_ratios=widths) as panels:
        whole, *small = np.ravel(panels)
        _draw_law(whole, found, law, np.arange(0, largest + width + 1, width))
        for axes in small:
            _draw_law(axes, found, law, np.arange(min(largest, _FIRST_SIZES) + 2))
        if certain is not None and certain <= largest:
            whole.axvline(certain, color=INK, lw=1, ls=(0, (4, 1.5)), label="Deterministic")
        whole.set(ylabel="Chance")
        whole.figure.legend(
            *whole.get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False
        )


def _draw_law(axes: Axes, found: "Risk", law: "Law", edges: Any) -> None:
    bins = edges - 0.5
    chances = np.histogram(law.sizes, bins, weights=law.chances)[0]
    axes.stairs(chances, bins, fill=True, color=ACCENT, alpha=0.75, label=_METHODS[law.method])
    if found.outcomes is not None and law.method != "simulation":
        counts = np.histogram(found.outcomes.cases - found.outcomes.introduced, bins)[0]
        shares = np.where(counts > 0, counts / len(found.outcomes), np.nan)
        axes.plot((bins[1:] + bins[:-1]) / 2, shares, ".", ms=3, color=INK, label=_METHODS["simulation"])
    axes.set(xlabel="Final size (individuals)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    as_percent(axes.yaxis)


def _add_whittle(page: Page, found: "Risk", whittle: dict[str, Any]) -> None:
    summary, most = found.summary, f"{whittle['at_most']:,}"
    page.key_figure(
        f"{most} cases or fewer", percent(whittle["exact"], 3), note=f"Whittle's regime {whittle['regime']}"
    )
    section = page.section("Whittle's bounds")
    section.text(
        f"With n = {summary['susceptibles']:,} susceptibles, m = {summary['infectives']:,} infected and",
        f"ρ = γ/β = {number(whittle['rho'], 5)}, the bounds are on the chance that at most a share",
        f"ξ = {number(whittle['intensity'])} of the susceptibles, {most}, are ever infected. They hold for large n.",
        _REGIMES[whittle["regime"]],
    )
    certain = summary["deterministic"]["final_size"]
    section.facts(
        {
            "Lower bound": whittle["lower"],
            _METHODS[summary["final_size_method"]]: whittle["exact"],
            "Upper bound": whittle["upper"],
            "Deterministic model": f"{int(certain <= whittle['at_most'])}, since it infects {number(certain)}",
        }
    )


def _add_extinction(page: Page, found: "Risk") -> None:
    curves, state = found.summary["extinction"], found.summary["at_time"]
    if curves["branching"] is None and curves["simulated"] is None:
        return
    section = page.section("When it ends")
    if state:
        answers = {
            "{} by Kolmogorov's equations": state["extinct"] is not None and percent(state["extinct"], 4),
            "{} in the runs": state["extinct_simulated"] and chance_with_interval(state["extinct_simulated"]),
            "{} from minor outbreaks alone": state["extinct_branching"] is not None
            and percent(state["extinct_branching"], 4),
        }
        given = "; ".join(text.format(value) for text, value in answers.items() if value)
        section.text(f"The chance that it is over by {moment(state['time'], found.units)}: {given}.")
    caption = "The chance that nobody is infected any more."
    caption += " The branching process knows only of minor outbreaks, so it levels off." * bool(
        curves["branching"]
    )
    with section.chart("extinction", caption, height=3) as axes:
        for name, label, colour in (
            ("simulated", "Runs by chance", ACCENT),
            ("branching", "Branching process", PALETTE[0]),
        ):
            if curves[name] is not None:
                axes.plot(curves["times"], curves[name], color=colour, label=label)
        if state and state["extinct"] is not None:
            axes.plot(state["time"], state["extinct"], "o", color=INK, clip_on=False, label="Exact")
        axes.set(ylabel="Chance that it is over", ylim=(0, 1.02))
        as_percent(axes.yaxis)
        time_axis(axes, curves["times"][-1], found.units)
        legend(axes)


def _add_state(page: Page, found: "Risk", law: Floats) -> None:
    when = moment(found.summary["at_time"]["time"], found.units)
    floor = 1e-4 * float(law[:, 1:].max() if law[:, 1:].max() > 1e-6 else law.max())
    rows, columns = np.nonzero(law > floor)
    caption = f"The chance of each state at {when}. Outbreaks that are over lie along the bottom edge."
    with page.section("Where it stands").chart("state", caption, height=3.9) as axes:
        shown = np.ma.masked_less_equal(law.T, floor)
        scale = LogNorm(floor, 1e4 * floor)
        image = axes.imshow(
            shown, origin="lower", aspect="auto", cmap=HEAT, norm=scale, interpolation="nearest"
        )
        axes.set(xlabel="Susceptible (individuals)", ylabel="Infected (individuals)")
        axes.set(xlim=(rows.min() - 1, rows.max() + 1), ylim=(-0.5, 1.05 * columns.max() + 1))
        axes.grid(False)
        colour_bar(axes, image, "Chance", extend="max")


def _add_runs(page: Page, found: "Risk", runs: dict[str, Any]) -> None:
    section = page.section("Size, peak and duration")
    how = "event by event, by Gillespie's exact method" if runs["method"] == "gillespie" else "by leaps"
    section.text(f"These come from {runs['runs']:,} runs, made {how}.")
    labels = {
        "final_size": "Final size",
        "peak": "Most infected at once",
        "duration": f"Duration ({found.units.times})",
    }
    large = f"The runs with more than {runs['large_outbreak']['more_than']:,} cases."
    tables = [(runs["if_large"], large), (runs, "All runs.")]
    for figures, caption in tables[
        runs["if_large"]["final_size"] == runs["final_size"] :
    ]:  # then they are one
        add_spreads(section, {label: figures[name] for name, label in labels.items()}, caption)
