"""The report of `analyse`."""

from collections.abc import Mapping

from epifront.analysis import Analysis
from epifront.model.groups.labels import stems
from epifront.report.page import Page, Section
from epifront.report.sections import analyse_figures as figures
from epifront.report.sections import analyse_whole as whole
from epifront.report.sections.groups import add_analysis_groups
from epifront.report.wording import duration, listed, number, percent, quantity
from epifront.simulation.output.groups import by_compartment
from epifront.theory.formulas import Formula

_WIDEST = 80  # characters of a formula that fit the page when typeset
_COMPASS = (
    "north (+y)",
    "north-east",
    "east (+x)",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def analyse_page(
    analysis: Analysis, title: str | None = None, inputs: Mapping[str, object] | None = None
) -> Page:
    page = Page(title or "An outbreak", kind="Threshold and speed")
    (whole.add_opening if analysis.deciding else _add_opening)(page, analysis)
    page.warn(*(warning for warning in analysis.warnings if warning not in page.findings))
    if analysis.deciding and analysis.deciding is analysis.whole_domain:
        whole.add_domain(page.section("The domain as a whole"), analysis)
    if analysis.seasonal:
        whole.add_seasons(page.section("Through the seasons"), analysis)
    here = " at one place and time" * bool(analysis.deciding)
    _add_threshold(page.section(f"The threshold{here}"), analysis)
    add_analysis_groups(page, analysis)
    if analysis.local is not None:
        figures.add_local(page.section("Place by place"), analysis)
    if analysis.speed is not None:
        _add_front(page.section(f"The front{here}"), analysis)
    if analysis.values:
        _add_influences(page.section("What matters"), analysis)
    _add_mixing(page.section("In one well-mixed population"), analysis)
    page.model(analysis.model, analysis.domain)
    page.inputs({**(inputs or {}), "Background": written(analysis.background, zeros=False) or "empty"})
    page.credit(*getattr(analysis.domain, "credits", ()))
    return page


def written(state: Mapping[str, float | None], *, zeros: bool = True) -> str:
    """A state on one line: S = 2, I = 0."""
    shown = {
        name: "keeps rising" if v is None else f"= {number(v, 6)}" for name, v in state.items() if zeros or v
    }
    return ", ".join(f"{name} {text}" for name, text in shown.items())


def _add_opening(page: Page, analysis: Analysis) -> None:
    units, doubling = analysis.units, analysis.scales["doubling_time"]
    page.finding(_headline(analysis))
    page.finding(
        f"One case causes {number(analysis.r0)} more at the start." if analysis.r0 else "",
        f"A small outbreak doubles every {duration(doubling, units)}." if doubling else "",
        f"Vaccinating more than {percent(coverage, 3)} of all hosts keeps it from growing."
        if (coverage := analysis.host_coverage)
        else "",
        _strongest(analysis),
    )
    if analysis.r0 is not None:
        page.key_figure("R₀", number(analysis.r0, 4), note="next-generation matrix")
    page.key_figure("Growth rate", number(analysis.growth_rate, 4), f"per {units.time}")
    if analysis.speed is not None:
        label = "Speed towards +x" if analysis.shape else "Speed"
        page.key_figure(label, number(analysis.speed, 4), units.speed, note=f"a {analysis.front_type} front")
    if analysis.shape:
        page.key_figure("Speed towards −x", number(analysis.reverse_speed, 4), units.speed)
    elif coverage:
        page.key_figure("Critical coverage", percent(coverage, 3), note="of all hosts")


def _headline(analysis: Analysis) -> str:
    speed, back, unit = analysis.speed, analysis.reverse_speed, analysis.units.speed
    if speed is None:
        mixed = analysis.linearisation.grows and not analysis.model.is_spatial
        return "The disease can invade this population." if mixed else analysis.reason or ""
    if back is None or back == speed:
        return f"The front {'advances' if speed >= 0 else 'retreats'} at {quantity(abs(speed), unit)}."
    sides = [
        f"advances towards {side} at {quantity(value, unit)}"
        if value >= 0
        else f"cannot go towards {side}, where its edge is swept back at {quantity(-value, unit)}"
        for side, value in (("+x", speed), ("−x", back))
    ]
    second = sides[1].removeprefix("advances ") if speed >= 0 else sides[1]
    return f"The front {sides[0]}, and {second}."


def _strongest(analysis: Analysis) -> str:
    key, subject = ("r0", "R₀") if analysis.speed is None else ("speed", "The speed")
    known = {name: value for name, value in analysis.elasticity[key].items() if value}
    if not known:
        return ""
    top = max(known.values(), key=abs)
    names = [name for name, value in known.items() if abs(value - top) < 1e-3 * abs(top)]
    change = f"{'raises' if top > 0 else 'lowers'} it by {number(abs(top), 2)}%"
    which = {1: "", 2: " of either"}.get(len(names), " of any")
    return f"{subject} depends most on {listed(names)}: 1% more{which} {change}."


def _add_formula(section: Section, sign: str, formula: Formula | None) -> None:
    if formula is None or (formula.expression is not None and formula.expression.is_number):
        return
    for sides in formula.parts if formula.parts and len(formula.text) > _WIDEST else [(sign, formula.latex)]:
        section.formula(*sides)


def _add_threshold(section: Section, analysis: Analysis) -> None:
    units, scales = analysis.units, analysis.scales
    section.text(
        "R₀ is the factor by which one generation of cases exceeds the last, while they are few.",
        "The growth rate r is the exponential rate at which their number rises. R₀ is above 1 exactly when",
        "r is above 0.",
    )
    for name, sign in (("r0", "R_0"), ("growth_rate", "r")):
        _add_formula(section, sign, analysis.formulas[name])
    by_host, length = analysis.critical_coverage_of, None if analysis.seasonal else analysis.critical_length
    section.facts(
        {
            "R₀": analysis.r0,
            "Growth rate": quantity(analysis.growth_rate, f"per {units.time}", 6),
            "Critical length, with absorbing ends": quantity(length, units.length, 5) if length else None,
            "Natural time scale": scales["time"] and duration(scales["time"], units, 4),
            "Natural length scale": scales["length"] and quantity(scales["length"], units.length, 4),
            **{
                f"Coverage needed of {name} alone": "not enough" if share is None else percent(share, 4)
                for name, share in by_host.items()
                if len(stems(by_host)) > 1 and analysis.critical_coverage
            },
        }
    )


def _add_front(section: Section, analysis: Analysis) -> None:
    units, tail = analysis.units, analysis.tail
    section.text(
        "A faint profile exp(−νx) grows at a rate Λ(ν), and so travels at Λ(ν)/ν.",
        "A compact outbreak is pulled along by its leading edge at the least of these speeds."
        if analysis.front_type == "pulled"
        else "That does not decide this front, whose speed is that of the full equations' travelling wave.",
    )
    _add_formula(section, "c^*", analysis.formulas["speed"])
    speeds = {
        "Speed towards +x": analysis.speed,
        "Speed towards −x": analysis.reverse_speed,
        "Speed by linear theory": analysis.linear_speed if analysis.front_type == "pushed" else None,
        f"Speed from a tail exp(−{number(tail)} x)": tail and analysis.speed_for_tail(tail),
    }
    section.facts(
        {label: quantity(value, units.speed, 6) for label, value in speeds.items() if value is not None}
        | {
            "Decay rate of the leading edge": analysis.decay_rate
            and quantity(analysis.decay_rate, f"per {units.length}", 6)
        }
    )
    if analysis.decay_rate:
        figures.add_dispersion(section, analysis)
    if analysis.shape and (
        analysis.linearisation.dimensions == 2 or analysis.speed_towards(0) != analysis.speed_towards(180)
    ):
        figures.add_shape(section, analysis)
        rows = [(name, 45 * at, analysis.speed_towards(45 * at)) for at, name in enumerate(_COMPASS)]
        section.table(["Towards", "Bearing (°)", f"Speed of a flat front ({units.speed})"], rows)


def _add_influences(section: Section, analysis: Analysis) -> None:
    moves = analysis.speed is not None
    columns: dict[str, Mapping[str, float | None]] = {
        "Value": analysis.values,
        "Critical value": analysis.critical,
    }
    if analysis.r0:
        columns["Elasticity of R₀"] = analysis.elasticity["r0"]
    if moves:
        columns["Elasticity of the speed"] = analysis.elasticity["speed"]
    strength = analysis.elasticity["speed" if moves else "r0"]
    names = sorted(analysis.values, key=lambda name: -abs(strength[name] or 0))
    section.text(
        "Each is changed alone. Spread stops, or starts, at the critical value; a dash means that no value does",
        "that. An elasticity is the per cent change in the answer when the value rises by 1%.",
    )
    rows = [[name, *(number(column[name], 4) for column in columns.values())] for name in names]
    section.table(["Parameter or background", *columns], rows)
    if shown := [name for name in names if strength[name] and name in analysis.curves]:
        figures.add_curves(section, analysis, shown)


def _add_mixing(section: Section, analysis: Analysis) -> None:
    mixing, peak, size, units = analysis.mixing, analysis.peak, analysis.final_size, analysis.units
    seeds = {
        "given": "the scenario's start",
        "large": "a large outbreak",
        "vanishing": "a vanishingly small seed",
    }
    section.text(f"With movement left out, from {seeds[mixing.seed]}.")
    when = f" after {duration(peak['time'], units, 4)}" if peak and peak["time"] else ""
    section.facts(
        {
            "Most infected at once": peak and number(peak["infected"], 6) + when,
            "Final size": size
            and f"{number(size['cases'], 6)} ({percent(size['share'], 4)} of the susceptible)",
            "Final state": analysis.final_state
            and written(by_compartment(analysis.model, analysis.final_state.values())),
        }
    )
    if (theorem := mixing.second_threshold) and size and theorem["excess"] > 0:
        section.text(
            f"An epidemic needs more than ρ = {number(theorem['threshold'], 4)} susceptibles, and there are",
            f"v = {number(theorem['excess'], 4)} more than that. By the second threshold theorem about",
            f"2v = {number(theorem['approximate_cases'], 4)} are infected if v is small beside ρ;",
            f"the exact figure is {number(size['cases'], 4)}.",
        )
    if mixing.start[analysis.linearisation.equations.sick].any():
        figures.add_course(section, analysis)
    _add_steady_states(section, analysis)


def _add_steady_states(section: Section, analysis: Analysis) -> None:
    units, names, rows = analysis.units, [], []
    for count, each in enumerate(analysis.steady_states, start=1):
        kind = "Endemic" if each in analysis.endemic else "Disease-free"
        names.append(f"{count}. {kind}")
        period = f", with a period of {duration(each.period, units)}" if each.period else ""
        rows.append(
            (names[-1], written(by_compartment(analysis.model, each.state.values())), each.stability + period)
        )
    if rows:
        section.table(["Steady state", "Values", "Stability"], rows)
    if fronts := analysis.bistable_fronts:
        section.text(
            "Where two stable states meet, a bistable front moves between them; back, if its speed is negative."
        )
        speeds = [(names[each.behind], names[each.ahead], number(each.speed, 5)) for each in fronts]
        section.table(["Behind", "Ahead", f"Speed towards +x ({units.speed})"], speeds)
