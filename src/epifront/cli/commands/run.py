"""`epifront run`: the main job."""

from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.cli.checkpoints import checkpoints
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Scheduler, Source, open_scenario
from epifront.cli.run_rows import run_rows
from epifront.cli.stochastic_runs import check_options, ensemble_rows, run_by_chance, write_ensemble
from epifront.cli.terminal import progress
from epifront.errors import InputError
from epifront.threads import at_once

if TYPE_CHECKING:
    from epifront.control.comparison import Comparison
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
    with job("run", scenario, out, no_report, as_json) as work:
        if gif and scenario.document.domain is None:
            raise InputError("a well-mixed run has nothing to animate", "Leave the option out.", key="--gif")
        if scenario.document.run.replicates or replicate is not None:
            check_options(scenario, replicate, {"--gif": gif, "--resume": resume})
            made, untreated = run_by_chance(scenario, replicate, scheduler)
            write_ensemble(made, work)
            effect = _finish(scenario, made, untreated, work)
            work.answer({**made.summary, **effect}, ensemble_rows(made.summary, effect, scenario.units))
            return
        if scheduler is not None:
            fix = "It is for runs by chance (--runs), and for `epifront sweep`."
            raise InputError("a single run cannot be shared on a cluster", fix, key="--scheduler")
        _prepare(scenario, work.wants_report)
        with checkpoints("run", work.out, resume) as folder, ExitStack() as saving:
            result, baseline = _simulate(scenario, work.stage, folder, resume, saving)
            work.table("curves.csv", result.curve_values)
            if result.grid is not None and result.grid.kind == "map":
                description = f"Arrival time ({scenario.units.times})"
                work.map("arrival_time.tif", result, result.field("arrival_time"), description)
            effect = _finish(scenario, result, baseline, work)
            if gif:
                with progress("Drawing the animation"):
                    from epifront.report import write_gif

                    write_gif(result, work.stage / "animation.gif")
        work.answer({**result.summary, **effect}, run_rows(result.summary, effect, scenario))


def _prepare(scenario: "Scenario", wants_report: bool) -> None:
    """Make a map, which is mostly compiled geometry, while another core loads the libraries that come next."""

    def make() -> None:
        domain: Any = scenario.outbreak.domain
        if domain.spacing:
            domain.grid(domain.spacing)
        domain.towns()

    if scenario.document.domain and scenario.document.domain.kind == "map":
        libraries = ["numba", *["matplotlib.figure", "jinja2"] * wants_report]
        at_once(make, lambda: [import_module(name) for name in libraries])


def _simulate(
    scenario: "Scenario", stage: Path, folder: Path, resume: bool, saving: ExitStack
) -> tuple["Result", "Result | None"]:
    """The run and, where it has interventions, the same run on the same cells without them.

    Their files are whole when `saving` closes.
    """
    settings, outbreak = scenario.settings, scenario.outbreak

    def run(label: str, name: str, outbreak: "Outbreak", like: "Result | None" = None) -> "Result":
        with progress(label) as advance:
            from epifront.simulation import Simulation

            simulation = Simulation(outbreak, settings, like.resolution if like else None)
            return saving.enter_context(
                simulation.running(stage / f"{name}.nc", advance, folder / f"{name}.checkpoint", resume)
            )

    result = run("Running", "result", outbreak)
    if not outbreak.interventions:
        return result, None
    return result, run("Without interventions", "baseline", replace(outbreak, interventions=()), result)


def _finish(scenario: "Scenario", result: "Result | Ensemble", baseline: Any, work: Job) -> "Comparison":
    """Write the towns and the report, and give what the interventions achieved."""
    from epifront.control.comparison import compared

    result.belongs_to(scenario.title, scenario.path.name, scenario.warnings)
    if result.grid is not None and result.grid.kind in ("map", "network"):
        work.table("places.csv", result.places(baseline))
    work.report(result, baseline=baseline)
    return {} if baseline is None else compared(result, baseline)
