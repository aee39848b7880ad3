"""`epifront run`: the main job."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.cli.checkpoints import checkpoints
from epifront.cli.job import job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Scheduler, Source, open_scenario
from epifront.cli.run_rows import run_rows
from epifront.cli.stochastic_runs import check_options, ensemble_rows, run_by_chance, write_ensemble
from epifront.cli.terminal import progress
from epifront.errors import InputError

if TYPE_CHECKING:
    from epifront.problem import Outbreak
    from epifront.scenario import Scenario
    from epifront.simulation import Result
    from epifront.stochastic import Ensemble


def command(
    source: Source,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    gif: Annotated[bool, typer.Option("--gif", help="Also save the animation as a GIF.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a run that was stopped.")] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Make N runs by chance; else run.stochastic.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Makes them repeatable; else run.seed.")
    ] = None,
    replicate: Annotated[
        int | None, typer.Option(metavar="K", min=0, help="Of the runs by chance, make number K alone.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Forecast where an outbreak goes, and when it reaches each town."""
    chance = [
        f"run.{key}={value}" for key, value in (("stochastic", runs), ("seed", seed)) if value is not None
    ]
    scenario = open_scenario(source, [*(changes or ()), *chance])
    with job("run", scenario, out, as_json) as work:
        if gif and scenario.document.domain is None:
            raise InputError("a well-mixed run has nothing to animate", "Leave the option out.", key="--gif")
        if scenario.document.run.replicates or replicate is not None:
            check_options(scenario, replicate, {"--gif": gif, "--resume": resume})
            made, untreated = run_by_chance(scenario, replicate, scheduler)
            write_ensemble(scenario, made, untreated, work.stage, report=not no_report)
            summary = made.summary | ({} if untreated is None else _compared(made, untreated))
            work.answer(summary, ensemble_rows(summary, scenario.units))
            return
        if scheduler is not None:
            fix = "It is for runs by chance (--runs), and for `epifront sweep`."
            raise InputError("a single run cannot be shared on a cluster", fix, key="--scheduler")
        with checkpoints("run", work.out, resume) as folder:
            result, baseline = _simulate(scenario, work.stage, folder, resume)
            result.warnings[:0] = scenario.warnings  # so that the report shows them too
            _write_tables(result, baseline, work.stage)
            _draw(scenario, result, baseline, work.stage, report=not no_report, gif=gif)
        summary = result.summary | ({} if baseline is None else _compared(result, baseline))
        work.answer(summary, run_rows(summary, scenario))


def _simulate(
    scenario: "Scenario", stage: Path, folder: Path, resume: bool
) -> tuple["Result", "Result | None"]:
    """The run and, where it has interventions, the same run on the same cells without them."""
    settings, outbreak = scenario.settings, scenario.outbreak

    def run(label: str, name: str, outbreak: "Outbreak", like: "Result | None" = None) -> "Result":
        with progress(label) as advance:
            from epifront.simulation import Simulation

            simulation = Simulation(outbreak, settings, like.resolution if like else None)
            return simulation.run(stage / f"{name}.nc", advance, folder / f"{name}.checkpoint", resume)

    result = run("Running", "result", outbreak)
    if not outbreak.interventions:
        return result, None
    return result, run("Without interventions", "baseline", replace(outbreak, interventions=()), result)


def _write_tables(result: "Result", baseline: "Result | None", folder: Path) -> None:
    from epifront.tables.write import write_csv

    write_csv(folder / "curves.csv", result.curve_values)
    if result.grid is not None and result.grid.kind == "map":
        from epifront.geo import write_geotiff
        from epifront.problem.towns import write_places

        description = f"Arrival time ({result.settings.units.times})"
        write_geotiff(folder / "arrival_time.tif", result.grid, result.field("arrival_time"), description)
        write_places(result, folder / "places.csv", baseline)


def _draw(
    scenario: "Scenario",
    result: "Result",
    baseline: "Result | None",
    folder: Path,
    *,
    report: bool,
    gif: bool,
) -> None:
    if report:
        with progress("Writing the report"):
            from epifront.report.pages.run import run_page

            inputs = {"Scenario": scenario.path.name}
            run_page(result, title=scenario.title, baseline=baseline, inputs=inputs).write(folder)
    if gif:
        with progress("Drawing the animation"):
            from epifront.report import write_gif

            write_gif(result, folder / "animation.gif")


def _compared(result: "Result | Ensemble", baseline: "Result | Ensemble") -> dict[str, Any]:
    from epifront.control.comparison import compared

    return compared(result, baseline)
