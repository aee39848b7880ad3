"""`epifront analyse`: the threshold, the speed, and what they depend on."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, cast

import typer

import epifront as ef
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import At, Time, flags, location
from epifront.cli.terminal import quantity

if TYPE_CHECKING:
    from epifront.analysis import Analysis
    from epifront.analysis.network import NetworkAnalysis

_MOST_LINKS = 100_000

Tail = Annotated[
    float | None,
    typer.Option(
        metavar="RATE", help="Also give the speed from a start that falls as exp(-RATE * distance)."
    ),
]


def command(
    source: Source,
    tail: Tail = None,
    at: At = None,
    time: Time = 0.0,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Say whether it spreads, how fast, and which parameter matters."""
    scenario = open_scenario(source, changes)
    with job("analyse", scenario, out, no_report, as_json) as work:
        with flags("tail", "at", "time"):
            analysis = ef.analyse(scenario, at=location(at), time=time, tail=tail)
        if scenario.outbreak.network:
            _answer_for_network(cast("NetworkAnalysis", analysis), work)
            return
        work.answer(analysis.summary, _rows(analysis))
        rows = [
            (name, *point)
            for name, curve in analysis.curves.items()
            for point in zip(curve.values, curve.r0, curve.speed, strict=True)
        ]
        keys = ("name", "value", "r0", "speed")
        work.table("curves.csv", {key: [row[at] for row in rows] for at, key in enumerate(keys)})
        if (
            (whole := analysis.whole_domain)
            and whole.grid
            and whole.grid.kind == "map"
            and analysis.deciding is whole
        ):
            work.map(
                "concentration.tif", whole, whole.concentration, "Infected density, as a share of its peak"
            )
        work.report(analysis)


def _answer_for_network(analysis: "NetworkAnalysis", work: Job) -> None:
    whole, summary = analysis.whole_domain, analysis.summary
    of = "of the network" + ", with seasons" * bool(analysis.period)
    leading = {each["name"]: each["share"] for each in summary["nodes"][:4] if (each["share"] or 0) >= 1e-4}
    rows = {
        f"R₀ {of}": quantity(whole.r0, "", 6),
        f"Growth rate {of}": quantity(whole.growth_rate, f"per {analysis.units.time}", 6),
        "Critical coverage": _share(whole.critical_coverage),
        "Nodes, by share of R₀": _named(leading),
        "Busiest links": ", ".join(f"{each['origin']} → {each['target']}" for each in summary["links"][:3])
        or None,
        "Groups, by share of R₀": _named(analysis.by_group),
        "Elasticity of R₀": _named(
            dict(sorted(analysis.elasticity["r0"].items(), key=lambda each: -abs(each[1] or 0)))
        ),
    }
    work.answer(summary, iter(rows.items()))
    work.table("places.csv", analysis.places())
    if links := analysis.links(_MOST_LINKS):
        work.table("links.csv", links)
    work.report(analysis)


def _rows(analysis: "Analysis") -> Iterator[tuple[str, str | None]]:
    yield from _deciding_rows(analysis)
    here = "  " * bool(analysis.deciding)
    if here:
        yield "At one place and time:", ""
    for label, text in _local_rows(analysis):
        yield here + label, text


def _deciding_rows(analysis: "Analysis") -> Iterator[tuple[str, str | None]]:
    units, deciding, seasons, habitat = analysis.units, analysis.deciding, analysis.seasonal, analysis.habitat
    if deciding:
        whole = (
            "over the seasons" if deciding is seasons else "of the domain" + ", with seasons" * bool(seasons)
        )
        yield f"R₀ {whole}", quantity(deciding.r0, "", 6)
        yield f"Growth rate {whole}", quantity(deciding.growth_rate, f"per {units.time}", 6)
        yield f"Critical coverage {whole}", _share(deciding.critical_coverage)
    if seasons:
        yield "Period of the seasons", quantity(seasons.period, units.times, 6)
        yield "Critical length", quantity(analysis.critical_length or None, units.length, 6)
    for label, each in (("over the seasons", seasons), ("through the habitat", habitat)):
        if each:
            yield f"Mean speed {label}", quantity(each.speed, units.speed, 6)
            if each.reverse_speed != each.speed:
                yield "  towards −x", quantity(each.reverse_speed, units.speed, 6)
    yield "  towards +y", quantity(habitat.speed_y if habitat else None, units.speed, 6)


def _share(coverage: float | None) -> str | None:
    return quantity(100 * coverage, "%") if coverage else None


def _local_rows(analysis: "Analysis") -> Iterator[tuple[str, str | None]]:
    from epifront.simulation.output.groups import by_compartment

    units, formulas, coverage = analysis.units, analysis.formulas, analysis.critical_coverage

    def with_formula(name: str, unit: str) -> str | None:
        text, formula = quantity(getattr(analysis, name), unit, 6), formulas[name]
        short = formula and formula.expression is not None and formula.expression.free_symbols
        return f"{text} = {formula.in_one_line}" if formula and short and len(str(formula)) <= 50 else text

    yield "R₀", with_formula("r0", "")
    yield "Growth rate", with_formula("growth_rate", f"per {units.time}")
    yield "Front", analysis.front_type
    yield "Speed" + " towards +x" * bool(analysis.shape), with_formula("speed", units.speed)
    if analysis.shape:
        yield "Speed towards −x", quantity(analysis.reverse_speed, units.speed, 6)
    if analysis.tail:
        yield (
            f"Speed for a tail of {analysis.tail:g}",
            quantity(analysis.speed_for_tail(analysis.tail), units.speed, 6),
        )
    yield "Decay rate", quantity(analysis.decay_rate, f"per {units.length}", 6)
    if not analysis.seasonal:
        yield "Critical length", quantity(analysis.critical_length or None, units.length, 6)
    if analysis.host_coverage == coverage:
        yield "Critical coverage", _share(coverage)
    else:
        yield "Critical coverage of hosts", _share(analysis.host_coverage) or "none"
        yield "  of hosts and vectors alike", _share(coverage)
    if len(analysis.endemic) > 1 or analysis.bistable_fronts:
        for number, each in enumerate(analysis.steady_states, start=1):
            yield f"Steady state {number}", f"{_named(each.state)} ({each.stability})"
    for front in analysis.bistable_fronts:
        yield f"State {front.behind + 1} into state {front.ahead + 1}", quantity(front.speed, units.speed, 6)
    yield "Well-mixed peak", quantity((analysis.peak or {}).get("infected"), "infected", 6)
    parts = {group: own["elasticity"] for group, own in analysis.by_group.items() if own["elasticity"]}
    leading = sorted(parts, key=lambda group: -parts[group])[:5] if len(analysis.by_group) > 1 else []
    yield "Groups' parts in R₀", ", ".join(f"{group} {_share(parts[group])}" for group in leading) or None
    elasticities = analysis.elasticity["r0" if analysis.speed is None else "speed"]
    strongest = sorted(elasticities, key=lambda name: -abs(elasticities[name] or 0))[:5]
    for label, values in (
        (
            "Final state",
            by_compartment(analysis.model, final.values()) if (final := analysis.final_state) else {},
        ),
        ("Critical values", analysis.critical),
        (
            "Elasticity of " + ("R₀" if analysis.speed is None else "speed"),
            {n: elasticities[n] for n in strongest},
        ),
    ):
        yield label, _named(values)


def _named(values: Mapping[str, float | None]) -> str | None:
    return ", ".join(f"{name} = {quantity(v)}" for name, v in values.items() if v is not None) or None
