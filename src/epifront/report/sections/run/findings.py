"""What a run found, in sentences that are true of any model."""

import numpy as np

from epifront.model.roles import hosts
from epifront.report.page import Page
from epifront.report.sections.run.front import add_speed_figure, speed
from epifront.report.sections.run.view import RunView, some
from epifront.report.wording import listed, number, percent, quantity, rounded

_LARGEST_TOWNS = 10
_SMALL_CHANGE = 0.005


def add_key_figures(page: Page, run: RunView) -> None:
    summary = run.summary
    peak = summary["peak"]
    if not run.follows_front:
        if run.is_epidemic:
            page.key_figure("Cases", _heads(run.cases), note=_attack(run))
        label = "Most infected at once" if run.subject == "infection" else f"Highest {run.total_name}"
        page.key_figure(
            label, rounded(peak["infected"]), note="" if _levels_off(run) else run.on(run.cut(peak["time"]))
        )
    add_speed_figure(page, run)
    for name, time in (summary["transit_time"] or {}).items():
        page.key_figure(f"Transit time of {name}", number(time, 4), run.units.times)
    if run.baseline and run.is_epidemic:
        averted = run.baseline.cases - run.cases
        label = "Cases averted" if averted >= 0 else "Cases added"
        page.key_figure(label, rounded(abs(averted)), note="by the interventions")
    elif run.domain and not run.follows_front and not _is_everywhere_at_once(run):
        page.key_figure(
            f"{_ground(run).capitalize()} reached",
            percent(run.reached_share),
            note=f"by {run.when(run.until)}",
        )
    elif (r0 := uniform_r0(run)) is not None:
        page.key_figure("R₀", r0, note="cases from each case at first")


def add_species(page: Page, run: RunView) -> None:
    ill = {name: each for name, each in run.summary["by_species"].items() if each["cases"] is not None}
    if len(ill) > 1 and run.is_epidemic and not run.follows_front:
        rows = [
            (
                name,
                each["role"],
                rounded(each["population"] or 0),
                rounded(each["cases"] or 0),
                percent(each["attack_rate"]),
            )
            for name, each in ill.items()
        ]
        section = page.section("Species by species")
        section.text(
            "Each is named after its first compartment. The attack rate is of its starting population."
        )
        section.table(["Species", "Role", "Population", "Cases", "Attack rate"], rows)


def headline(run: RunView) -> str:
    end = run.when(run.until)
    if not run.curve("infected").max() > 0:
        return f"There is no {run.subject} at any time in this run: none is there at the start, and none comes in."
    if run.follows_front:
        return speed(run) or f"No steady front of {run.subject} is measured by {end}."
    reach = ""
    if run.domain:
        reach = f"reaches {_share(run.reached_share)} of the {_ground(run)}"
    if run.domain and _is_everywhere_at_once(run):
        final = run.infected_at(-1)
        span = f"{number(np.nanmin(final))} to {quantity(np.nanmax(final), run.per_size)}"
        return transit(run) or speed(run) or f"By {end}, the density of {run.subject} ranges from {span}."
    if not run.is_epidemic:
        return transit(run) or speed(run) or (f"By {end}, {run.subject} {reach}." if reach else course(run))
    cases = _heads(run.cases)
    count = ", ".join(filter(None, [f"about {cases} {'case' if cases == '1' else 'cases'}", _attack(run)]))
    if run.is_scaled and run.summary["attack_rate"] is not None and not is_renewed(run):
        count = f"{_attack(run)} to be infected"
    if not run.grows:
        return f"The outbreak does not grow. By {end} the model expects {count}."
    if not reach:
        return f"By {end} the model expects {count}."
    names = [name for name, _ in run.sources]
    origin = f" from {some(names)}" if names and all(names) else ""
    return f"By {end}, infection{origin} {reach}. The model expects {count}."


def course(run: RunView) -> str:
    """How the total that is infected rises and falls."""
    time, infected, peak = run.curve("time"), run.curve("infected"), run.summary["peak"]
    total = f"The {run.total_name}"
    highest, last = peak["infected"], float(infected[-1])
    if not highest > 0 or run.follows_front:
        return ""
    if np.ptp(infected) <= 1e-4 * highest:
        return f"{total} stays at {rounded(last)} throughout."
    left = "below 1" if last < 1 and highest >= 10 else rounded(last, 2 if last < 1 else 3)
    if not run.grows:
        return f"{total} is never above the {rounded(run.put_in)} put in, and is {left} at the end."
    if _levels_off(run) and not (run.is_epidemic and peak["time"] >= run.until):
        return f"{total} levels off at {rounded(last)}."
    if last >= highest * (1 - 1e-9):
        return f"{total} is {rounded(last)} at the end, and still rising."
    rises = last > (1 + _SMALL_CHANGE) * np.interp(0.98 * time[-1], time, infected)
    ending = f"is {left} and rising again" if rises else f"is {left}"
    return f"{total} peaks at {rounded(highest)} {run.on(run.cut(peak['time']))}, and {ending} at the end."


def towns(run: RunView) -> str:
    largest = run.towns[:_LARGEST_TOWNS]
    if not largest:
        return ""
    first = largest[0]
    reached = [town for town in largest if town["arrival_time"] is not None]
    if not reached and len(largest) > 1:
        return f"None of the {len(largest)} largest {run.place}s is reached by {run.when(run.until)}."
    fate = (
        "is not reached" if first not in reached else f"is reached {run.on(run.cut(first['arrival_time']))}"
    )
    opening = f"{first['name']}, the largest {run.place}, {fate}."
    if len(largest) == 1:
        return opening
    if len(reached) < len(largest):
        count = f"{len(reached)} {'is' if len(reached) == 1 else 'are'}"
        return f"{opening} Of the {len(largest)} largest {run.place}s, {count} reached by the end of the run."
    last = max(reached, key=lambda town: town["arrival_time"])
    if last is first:
        return f"{opening} It is the last of the {len(largest)} largest."
    when = run.on(run.cut(last["arrival_time"]))
    return f"{opening} The last of the {len(largest)} largest is {last['name']}, {when}."


def threshold(run: RunView) -> str:
    """Where each case leads to more than one other."""
    r0 = run.local.r0
    if (single := uniform_r0(run)) is not None:
        meaning = (
            "more than one other" if single > 1 else "fewer than one other" if single < 1 else "one other"
        )
        where = " wherever there are hosts" if run.domain and not run.inhabited[run.grid.inside].all() else ""
        unaided = " and without interventions" * bool(run.outbreak.interventions)
        return f"R₀ is {number(single)}{where}: at first{unaided}, each case leads to {meaning}."
    if not run.varies(r0):
        return ""
    known = r0[run.inhabited & np.isfinite(r0)]
    low, high = number(known.min()), number(known.max())
    if known.min() > 1:
        return f"R₀ is above 1 wherever there are hosts, from {low} to {high}."
    if known.max() <= 1:
        return f"R₀ is nowhere above 1: its highest is {high}."
    above, sizes = r0 > 1, run.grid.sizes
    people = np.nan_to_num(run.result.field("population")) * sizes
    share = sizes[above].sum() / sizes.sum()
    cells = f"{above.sum():,} {'cell' if above.sum() == 1 else 'cells'}"
    density = np.nan_to_num(run.result.field("population"))
    if above.sum() > 1 and np.quantile(density[above], 0.1) >= np.quantile(density[run.inhabited], 0.9):
        cells = f"{above.sum():,} of the densest cells"
    where = f"only in {cells}, {percent(share)}" if share < 0.1 else f"on {percent(share)}"
    return (
        f"R₀ is above 1 {where} of the {_ground(run)}, with {percent(people[above].sum() / people.sum())} of the "
        f"population; its highest is {high}. Elsewhere a small outbreak cannot keep itself going."
    )


def transit(run: RunView) -> str:
    times = {name: time for name, time in (run.summary["transit_time"] or {}).items() if time is not None}
    parts = [f"{quantity(time, run.units.times, 4)} for {name}" for name, time in times.items()]
    return f"The mean transit time is {listed(parts)}." if parts else ""


def transit_meaning(run: RunView) -> str:
    meaning = "A transit is from entering by one edge to leaving by another, once the flow is steady."
    return meaning if transit(run) else ""


def uniform_r0(run: RunView) -> float | None:
    known = run.local.r0[run.inhabited]
    if not known.size or not np.isfinite(known).all() or run.varies(run.local.r0) or not known.max() > 0:
        return None
    return float(known.max())


def _is_everywhere_at_once(run: RunView) -> bool:
    """Whether a density that is no epidemic covers the domain from the start, so that nothing arrives."""
    return not run.is_epidemic and run.reached_share > 1 - 1e-12 and not run.telling_time


def _levels_off(run: RunView) -> bool:
    """Whether the last tenth of the run is spent at the highest level."""
    late = np.interp(np.linspace(0.9, 1, 20) * run.until, run.curve("time"), run.curve("infected"))
    return bool(late.min() >= (1 - _SMALL_CHANGE) * run.summary["peak"]["infected"])


def _heads(count: float) -> str:
    return rounded(count, 2 if count < 100 else 3)


def _attack(run: RunView) -> str:
    rate = run.summary["attack_rate"]
    if rate is None:
        return ""
    if rate > 1 or is_renewed(run):
        return f"{number(100 * rate)} for every 100 of the starting population"
    return f"{percent(rate)} of the population"


def is_renewed(run: RunView) -> bool:
    """Whether births or lost immunity bring new susceptibles, so that cases are no share of anybody."""
    own = {*run.model.susceptible} & {*hosts(run.model)}
    return any(flow.target in own for flow in run.model.flows)


def _ground(run: RunView) -> str:
    return {"map": "land", "line": "line", "network": "nodes"}.get(run.kind, "area")


def _share(share: float) -> str:
    return "none" if share == 0 else "all" if share > 1 - 1e-12 else percent(share)
