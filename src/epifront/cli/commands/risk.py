"""`epifront risk`: the chance of take-off, and the size that follows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import epifront as ef
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import flags
from epifront.cli.stochastic_runs import chance_text, spread_text
from epifront.cli.terminal import progress, quantity
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.stochastic import Risk


def command(
    source: Source,
    intensity: Annotated[
        float, typer.Option(metavar="SHARE", help="An outbreak is large if it infects more than this share.")
    ] = 0.1,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Also give the chances of each state at this time.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs by chance: 2,000 if well-mixed, and none in space.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Makes them repeatable; else run.seed.")
    ] = None,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Find the chance that an outbreak takes off, and how large it gets."""
    scenario = open_scenario(source, changes)
    with job("risk", scenario, out, no_report, as_json) as work:
        with flags("intensity", "time", "runs", "seed"), progress("Working out the risk") as advance:
            found = ef.risk(scenario, intensity=intensity, time=time, runs=runs, seed=seed, progress=advance)
        work.answer(found.summary, _rows(found, scenario.units))
        _write_files(found, work)
        work.report(found)


def _write_files(found: "Risk", work: Job) -> None:
    if found.law is not None:
        work.table("final_size.csv", {"size": found.law.sizes.tolist(), "chance": found.law.chances.tolist()})
    if found.establishment is None or found.grid is None:
        return
    found.save(work.stage / "risk.nc")
    if found.grid.kind == "map":
        work.map("risk.tif", found, found.establishment, "Chance of a major outbreak")
    if found.grid.kind in ("map", "network"):
        work.table("risk_places.csv", found.places())


def _rows(found: "Risk", units: Units) -> Iterator[tuple[str, str | None]]:
    summary = found.summary
    yield "Chance of a major outbreak", quantity(summary["major_outbreak"])
    if field := summary["establishment"]:
        yield "From one infective", f"{field['lowest']:.4f} to {field['highest']:.4f}, by place"
        yield "From a host taken at random", quantity(field["mean"])
    if summary["mean_final_size"] is not None:
        yield "Mean final size", f"{quantity(summary['mean_final_size'])} ({summary['final_size_method']})"
    yield "Deterministic final size", quantity((summary["deterministic"] or {}).get("final_size"))
    if whittle := found.telling_bounds:
        bounds = (
            f"Whittle's bounds: {whittle['lower']:.6g} and {whittle['upper']:.6g}; regime {whittle['regime']}"
        )
        yield f"Chance of {whittle['at_most']:,} cases or fewer", f"{whittle['exact']:.6g} ({bounds})"
    if state := summary["at_time"]:
        extinct = quantity(state["extinct"], digits=6) or chance_text(state["extinct_simulated"])
        yield f"Over by time {state['time']:g}", extinct or quantity(state["extinct_branching"])
    if runs := summary["simulated"]:
        yield "Runs by chance", f"{runs['runs']:,}, with seed {runs['seed']}"
        yield (
            f"  more than {runs['large_outbreak']['more_than']:,} cases",
            chance_text(runs["large_outbreak"]),
        )
        if large := runs.get("if_large"):
            yield "  their final size", spread_text(large["final_size"])
            yield "  their peak", spread_text(large["peak"])
            yield "  their duration", spread_text(large["duration"], units.times)
