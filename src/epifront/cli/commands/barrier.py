"""`epifront barrier`: the width of belt that stops a front, its cost, and the chance of a breach."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

import epifront as ef
from epifront.cli.job import job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import At, Time, flags, location
from epifront.cli.stochastic_runs import chance_text
from epifront.cli.terminal import progress, quantity
from epifront.units import Units

_FLAGS = ("coverage", "threshold", "cull", "hosts", "scale", "count", "bearing", "at", "time")
_CHANCE_FLAGS = ("width", "length", "accept", "duration", "runs", "seed")


def _by_chance(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The chance of a breach")


def command(
    source: Source,
    coverage: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share that is treated, from 0 to 1; else barrier.coverage."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="DENSITY", help="The infectious density that must not be reached beyond the belt."
        ),
    ] = None,
    cull: Annotated[
        bool, typer.Option("--cull", help="Remove the hosts, instead of vaccinating them.")
    ] = False,
    hosts: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Treat only this compartment. May be repeated.")
    ] = None,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Lower this parameter by the coverage instead. May be repeated."),
    ] = None,
    count: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Hold this compartment to the threshold. May be repeated."),
    ] = None,
    bearing: Annotated[
        float,
        typer.Option(metavar="DEGREES", help="The front's direction, clockwise from +y: 270 is towards -x."),
    ] = 90.0,
    at: At = None,
    time: Time = 0.0,
    length: Annotated[float | None, _by_chance("L", "How far the belt runs along the front.")] = None,
    width: Annotated[float | None, _by_chance("W", "Try a belt this wide; else the width found.")] = None,
    accept: Annotated[
        float | None, _by_chance("CHANCE", "Find the width with this chance, such as 0.01.")
    ] = None,
    duration: Annotated[
        float | None, _by_chance("T", "How long it must hold; else while a wave passes.")
    ] = None,
    runs: Annotated[int | None, _by_chance("N", "Runs by chance: 1,000, or 200 with kernels.")] = None,
    seed: Annotated[int | None, _by_chance("N", "Makes them repeatable; else run.seed.")] = None,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Find how wide a vaccination belt must be."""
    scenario = open_scenario(source, changes)
    with job("barrier", scenario, out, no_report, as_json) as work:
        with flags(*_FLAGS, *_CHANCE_FLAGS), progress("Sending the front into the belt") as advance:
            found = ef.barrier(
                scenario,
                coverage=coverage,
                threshold=threshold,
                cull=cull or None,
                hosts=hosts or None,
                scale=scale or None,
                count=count,
                bearing=bearing,
                at=location(at),
                time=time,
                width=width,
                length=length,
                accept=accept,
                duration=duration,
                runs=runs,
                seed=seed,
                progress=advance,
            )
            summary = found.summary
        work.answer(summary, [("Belt", found.treatment.label), *_rows(summary, scenario.units)])
        if summary["curve"]:
            work.table("widths.csv", summary["curve"])
        work.report(found)


def _rows(summary: Mapping[str, Any], units: Units) -> Iterator[tuple[str, str | None]]:
    def across(width: float | None) -> str | None:
        return quantity(width, units.length, 3)

    def share(coverage: float | None) -> str | None:
        return None if coverage is None else quantity(100 * coverage, "%")

    each_length = f"for each {units.length} of belt"
    yield "Coverage", share(summary["coverage"])
    yield "Critical coverage", share(summary["critical_coverage"]) or "none"
    yield "Threshold", f"{summary['threshold']:g} of {' + '.join(summary['counted'])}"
    yield "Width", across(summary["width"]) or "none"
    if summary["reverse_width"] != summary["width"]:
        yield "Width the other way", across(summary["reverse_width"]) or "none"
    yield "Hosts to treat", quantity(summary["doses"], each_length, 3)
    if best := summary["cheapest"]:
        belt = f"{best['coverage']:.1%} over {across(best['width'])}"
        yield "Cheapest", ", ".join(filter(None, [belt, quantity(best["doses"], f"hosts {each_length}", 3)]))
    if breach := summary["breach"]:
        yield f"Chance of a breach of {across(breach['width'])}", chance_text(breach)
    if safe := summary["accepted"]:
        low, high = safe["interval"]
        interval = f"95% interval {low:.3g} to {high:.3g}"
        yield f"Width for a chance of {safe['chance']:g}", f"{across(safe['width'])} ({interval})"
    if runs := breach or safe:
        exposure = f"{across(runs['length'])} of belt for {quantity(runs['duration'], units.times, 3)}"
        yield "Runs by chance", f"{runs['runs']:,} on {exposure}, with seed {runs['seed']}"
