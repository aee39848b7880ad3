from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, conditions, open_scenario
from epifront.cli.place import flags
from epifront.cli.terminal import progress
from epifront.errors import InputError

if TYPE_CHECKING:
    from epifront.inference.fronts import Front
    from epifront.scenario import Scenario

_FLAGS = ("time", "x", "y", "coordinates", "crs", "scenario", "where", "from", "to", "resamples", "seed")


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text)


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A text table or a workbook, one row a case.")],
    time: Annotated[str, _option("time", "COLUMN", "The column of dates, or of times as numbers.")],
    x: Annotated[str, _option("x", "COLUMN", "The column of longitudes or eastings.")],
    y: Annotated[str, _option("y", "COLUMN", "The column of latitudes or northings.")],
    coordinates: Annotated[
        str | None, _option("coordinates", "degrees|km|m", "Else judged from the names and the values.")
    ] = None,
    scenario: Annotated[
        str | None, _option("scenario", "SCENARIO", "Find the D for this speed, and write fitted.toml.")
    ] = None,
    changes: Changes = None,
    time_unit: Annotated[
        str | None, _option("time-unit", "UNIT", "The unit of times that are numbers, such as week.")
    ] = None,
    where: Annotated[
        list[str] | None, _option("where", "COLUMN=VALUE", "Use only these rows. May be repeated.")
    ] = None,
    first: Annotated[str | None, _option("from", "TIME", "Leave out earlier cases.")] = None,
    last: Annotated[str | None, _option("to", "TIME", "Leave out later cases.")] = None,
    date_order: Annotated[str | None, _option("date-order", "dmy|mdy|ymd", "How to read 03/04/2020.")] = None,
    decimal: Annotated[str | None, _option("decimal", ".|,", "The decimal mark: how to read 1.234.")] = None,
    encoding: Annotated[
        str | None, _option("encoding", "NAME", "The file's code page, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, _option("sheet", "NAME", "The workbook's sheet, by name or number.")] = None,
    resamples: Annotated[int, _option("resamples", "N", "The size of the bootstrap.")] = 200,
    seed: Annotated[int, _option("seed", "N", "The seed of the bootstrap.")] = 0,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    crs: Annotated[str | None, _option("crs", "CODE", "The grid of x and y, such as EPSG:27700.")] = None,
    year: Annotated[
        str | None, _option("year", "COLUMN", "The years of weeks or months, or the first year.")
    ] = None,
    weeks: Annotated[
        str | None, _option("weeks", "iso|mmwr", "Whether weeks start on Monday or Sunday.")
    ] = None,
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
        work.report(result, inputs={"Columns": f"{time}, {x}, {y}", "Scenario": scenario, "Seed": str(seed)})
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
