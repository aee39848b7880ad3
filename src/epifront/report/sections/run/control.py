"""A run with interventions, beside the same run without them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront.model.flows import read_route
from epifront.report.page import Page, Section
from epifront.report.sections.run.maps import MOST_TOWNS
from epifront.report.sections.run.view import RunView, position_text, some
from epifront.report.wording import MISSING, duration, listed, pairs, percent, quantity, rounded
from epifront.space import Band, Disc, Region

if TYPE_CHECKING:
    from epifront.problem import Intervention

_LARGEST_TOWNS = 10


def effect(run: RunView) -> list[str]:
    """What the interventions change, in sentences."""
    if run.baseline is None:
        return []
    sentences = [_averted(run, run.baseline)]
    sentences.append(_doses(run))
    largest = [town for town in run.towns[:_LARGEST_TOWNS] if town["baseline_arrival_time"] is not None]
    if spared := [town["name"] for town in largest if town["arrival_time"] is None]:
        sentences.append(f"They keep {run.subject} out of {some(spared)} to the end of the run.")
    delayed = [town for town in largest if abs(town["time_gained"] or 0) > run.until / 500]
    if delayed:
        name, gained = delayed[0]["name"], delayed[0]["time_gained"]
        sentences.append(
            f"{name} is reached {duration(abs(gained), run.units, 2)} {'later' if gained > 0 else 'sooner'}."
        )
    return sentences


def add_interventions(page: Page, run: RunView) -> None:
    if not run.outbreak.interventions:
        return
    section = page.section("Interventions")
    rows = [
        (
            each.name or f"No. {index}",
            _describe(each, done, run),
            MISSING if done["moved"] is None else rounded(done["moved"]),
        )
        for index, (each, done) in enumerate(
            zip(run.outbreak.interventions, run.summary["interventions"], strict=True), 1
        )
    ]
    section.table(["Intervention", "What it does", "Doses, or heads moved"], rows)
    if run.baseline:
        _compare(section, run, run.baseline)
        _compare_towns(section, run)


def _averted(run: RunView, baseline: RunView) -> str:
    if not run.is_epidemic:
        ends = [rounded(each.curve("infected")[-1]) for each in (run, baseline)]
        return f"With the interventions the {run.total_name} ends at {ends[0]}, against {ends[1]} without."
    cases, without = run.cases, baseline.cases
    if abs(without - cases) <= 1e-3 * without:
        return "The interventions change the number of cases by less than 0.1%."
    if cases > without:
        return (
            f"The interventions add {rounded(cases - without)} cases to the {rounded(without)} without them."
        )
    return (
        f"The interventions avert {rounded(without - cases)} cases by the end of the run, "
        f"{percent(1 - cases / without)} of the {rounded(without)} that there would be without them."
    )


def _doses(run: RunView) -> str:
    counts = {"treat": 0.0, "remove": 0.0}
    for each, done in zip(run.outbreak.interventions, run.summary["interventions"], strict=True):
        if each.move:
            counts["treat" if each.route(run.model)[1] else "remove"] += done["moved"] or 0
    parts = [f"{verb} {rounded(count)}" for verb, count in counts.items() if count]
    return f"They {listed(parts)} individuals." if parts else ""


def _compare(section: Section, run: RunView, baseline: RunView) -> None:
    has_ground = run.domain and not run.follows_front

    def measures(each: RunView) -> dict[str, str]:
        summary = each.summary
        found = {"Cases": rounded(each.cases)} if each.is_epidemic else {}
        found["Most infected at once"] = rounded(summary["peak"]["infected"])
        found[f"Time of that peak ({run.units.time})"] = run.time_text(summary["peak"]["time"])
        return found | (
            {
                f"Share of the {'nodes' if run.kind == 'network' else 'ground'} reached": percent(
                    each.reached_share
                )
            }
            if has_ground
            else {}
        )

    treated, untreated = measures(run), measures(baseline)
    rows = [(name, treated[name], untreated[name]) for name in treated]
    section.table(["", "With interventions", "Without"], rows)


def _compare_towns(section: Section, run: RunView) -> None:
    def gained(town: dict[str, Any]) -> str:
        if town["arrival_time"] is None and town["baseline_arrival_time"] is not None:
            return f"> {run.time_text(run.until - town['baseline_arrival_time'])}"
        return run.time_text(town["time_gained"], whole=round)

    rows = [
        (
            town["name"],
            run.time_text(town["arrival_time"]),
            run.time_text(town["baseline_arrival_time"]),
            gained(town),
        )
        for town in run.towns[:MOST_TOWNS]
    ]
    if rows:
        unit = run.units.time
        columns = [
            run.place.capitalize(),
            f"Arrival with ({unit})",
            f"Arrival without ({unit})",
            f"Gained ({run.units.times})",
        ]
        section.table(columns, rows, "A dash is an arrival that does not come within the run.", show=12)


def _describe(intervention: "Intervention", done: Mapping[str, Any], run: RunView) -> str:
    if intervention.move:
        source, target = read_route(intervention.move)
        part = percent(intervention.share, 3)
        action = f"Moves {part} of {source} to {target}" if target else f"Removes {part} of {source}"
    elif intervention.close:
        action = f"Closes {_closed(intervention.close)}"
    elif intervention.scale:
        action = f"Multiplies {listed(f'{name} by {factor}' for name, factor in intervention.scale.items())}"
    else:
        action = (
            f"{'Adds' if intervention.add else 'Sets'} {pairs(intervention.add or intervention.set or {})}"
        )
    if intervention.when is not None:
        period = _awaited(intervention, done, run)
    elif intervention.until is not None:
        period = f"from {run.when(intervention.time)} to {run.when(intervention.until)}"
    else:
        period = (
            f"from {run.when(intervention.time)}" if not intervention.treats else run.on(intervention.time)
        )
    if intervention.group is not None:
        action += f" among {listed(run.model.groups.chosen(intervention.group))}"
    return ", ".join(filter(None, [action, _where(intervention.region, run), period])) + "."


def _awaited(intervention: "Intervention", done: Mapping[str, Any], run: RunView) -> str:
    wait = f"{duration(intervention.delay, run.units)} after" if intervention.delay else "once"
    end = "" if intervention.until is None else f", to {run.when(intervention.until)}"
    rule = f"{wait} {intervention.when} first holds{end}"
    if done["began"] is None:
        return f"{rule}. It never began"
    runs = f" in {percent(done['share_begun'])} of the runs, typically" if "share_begun" in done else ""
    return f"{rule}. It began{runs} {run.on(done['began'])}"


def _closed(close: Any) -> str:
    if isinstance(close, float):
        return "the links" if close == 1 else f"{percent(close)} of each link"
    return f"the links by {close}" if isinstance(close, str) else some([f"{a}–{b}" for a, b in close])


def _where(region: Any, run: RunView) -> str:
    if region is None:
        return "everywhere" if run.domain else ""
    if isinstance(region, Mapping):
        return f"where {pairs(region)}"
    if run.kind == "network" and not isinstance(region, Region):
        names = [*map(str, [region] if isinstance(region, str) else region)]
        if (run.domain.table.numbers_of(names) >= 0).all():
            return f"at {some(names)}"
    if isinstance(region, Disc):
        return f"within {quantity(region.radius, run.units.length)} of {position_text(region.at)}"
    if isinstance(region, Band):
        ends = " to ".join(position_text(at) for at in (region.line[0], region.line[-1]))
        return f"in a band {quantity(region.width, run.units.length)} wide from {ends}"
    return f"where {region}" if isinstance(region, str) else f"in the polygons of {Path(region.file).name}"
