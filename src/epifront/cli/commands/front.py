from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epifront.cli import case_options
from epifront.cli.case_options import option
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, conditions, open_scenario
from epifront.cli.place import flags
from epifront.cli.terminal import progress
from epifront.errors import InputError

if TYPE_CHECKING:
    from epifront.inference.fronts import Front
    from epifront.scenario import Scenario

_FLAGS = ("time", "x", "y", "coordinates", "crs", "scenario", "where", "from", "to", "resamples", "seed")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A text table or a workbook, one row a case.")],
    time: case_options.Time = None,
    x: case_options.X = None,
    y: case_options.Y = None,
    coordinates: case_options.Coordinates = None,
    scenario: Annotated[
        str | None, option("scenario", "SCENARIO", "Find the D for this speed, and write fitted.toml.")
    ] = None,
    changes: Changes = None,
    time_unit: case_options.TimeUnit = None,
    where: case_options.Where = None,
    first: Annotated[str | None, option("from", "TIME", "Leave out earlier cases.")] = None,
    last: Annotated[str | None, option("to", "TIME", "Leave out later cases.")] = None,
    date_order: case_options.DateOrder = None,
    decimal: case_options.Decimal = None,
    encoding: case_options.Encoding = None,
    sheet: case_options.Sheet = None,
    resamples: Annotated[int, option("resamples", "N", "The size of the bootstrap.")] = 200,
    seed: Annotated[int, option("seed", "N", "The seed of the bootstrap.")] = 0,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    crs: case_options.Crs = None,
    year: case_options.Year = None,
    weeks: case_options.Weeks = None,
) -> None:
    """Measure a front's speed and direction from dated case locations."""
    if changes and scenario is None:
        raise InputError("there is no scenario to change", "Add --scenario, or leave --set out.", key="--set")
    wanted = conditions(where or [])
    model = None if scenario is None else open_scenario(scenario, changes)
    with job("front", file, out, no_report, as_json) as work:
        from epifront.inference import front

        with flags(*_FLAGS), progress("Bootstrap") as advance:
            result = front(
                file,
                time=time,
                x=x,
                y=y,
                coordinates=coordinates,
                time_unit=time_unit,
                where=wanted,
                from_=first,
                to=last,
                scenario=model,
                resamples=resamples,
                seed=seed,
                sheet=sheet,
                encoding=encoding,
                decimal=decimal,
                date_order=date_order,
                progress=advance,
                crs=crs,
                year=year,
                weeks=weeks,
            )
        rows = result.facts()
        if model is not None:
            result.warnings.extend(model.warnings)
            rows += _write_fitted(model, result, work)
        named = ", ".join(name or "found by name" for name in (time, x, y)) if time or x or y else None
        work.report(result, inputs={"Columns": named, "Scenario": scenario, "Seed": str(seed)})
        work.answer(result.summary, rows)


def _write_fitted(scenario: "Scenario", front: "Front", work: Job) -> list[tuple[str, str]]:
    """The scenario for the next command, and a row that says what was put into it."""
    from epifront.scenario.fronts import fitted_to_front

    if (fitted := fitted_to_front(scenario, front)) is None:
        return []
    (work.stage / "fitted.toml").write_text(fitted.to_toml(work.out), encoding="utf-8")
    is_seeded = len(fitted.document.introduction) > len(scenario.document.introduction)
    start = "an introduction at the origin" if is_seeded else "the scenario's own start, if it has one"
    return [("fitted.toml", f"has the implied D, and {start}")]
