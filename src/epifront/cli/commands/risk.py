"""`epifront risk`: the chance of take-off, and the size that follows."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.cli.job import job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import flags
from epifront.cli.stochastic_runs import chance_text, spread_text, write_rows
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
    with job("risk", scenario, out, as_json) as work:
        with flags("intensity", "time", "runs", "seed"), progress("Working out the risk") as advance:
            from epifront.stochastic import risk

            found = risk(
                scenario.model,
                scenario.domain,
                background=scenario.background,
                initial=scenario.initial,
                introductions=scenario.introductions,
                interventions=scenario.interventions,
                intensity=intensity,
                time=time,
                runs=runs,
                seed=scenario.document.run.seed if seed is None else seed,
                units=scenario.units,
                progress=advance,
            )
        work.answer(found.summary, _rows(found.summary, scenario.units))
        _write_files(found, work.stage)
        if not no_report:
            from epifront.report.pages.risk import risk_page

            page = risk_page(found, scenario.title, {"Scenario": scenario.path.name})
            page.warn(*scenario.warnings)
            page.write(work.stage)


def _write_files(found: "Risk", folder: Path) -> None:
    from epifront.tables.write import write_csv

    if found.law is not None:
        write_csv(
            folder / "final_size.csv",
            {"size": found.law.sizes.tolist(), "chance": found.law.chances.tolist()},
        )
    if found.establishment is None or found.grid is None:
        return
    found.save(folder / "risk.nc")
    if found.grid.kind == "map":
        from epifront.geo import write_geotiff

        write_geotiff(folder / "risk.tif", found.grid, found.establishment, "Chance of a major outbreak")
        write_rows(folder / "risk_places.csv", found.places())


def _rows(summary: Mapping[str, Any], units: Units) -> Iterator[tuple[str, str | None]]:
    yield "Chance of a major outbreak", quantity(summary["major_outbreak"])
    if field := summary["establishment"]:
        yield "From one infective", f"{field['lowest']:.4f} to {field['highest']:.4f}, by place"
        yield "From a host taken at random", quantity(field["mean"])
    if summary["mean_final_size"] is not None:
        yield "Mean final size", f"{quantity(summary['mean_final_size'])} ({summary['final_size_method']})"
    yield "Deterministic final size", quantity((summary["deterministic"] or {}).get("final_size"))
    if whittle := summary["whittle"]:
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
