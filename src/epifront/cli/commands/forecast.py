"""`epifront forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import epifront as ef
from epifront.cli import case_options
from epifront.cli.case_options import option
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Scheduler, conditions, open_scenario
from epifront.cli.place import flags
from epifront.cli.terminal import progress
from epifront.errors import InputError
from epifront.results import strict_json

if TYPE_CHECKING:
    from epifront.forecasting import Forecast

_FLAGS = ("time", "x", "y", "reported", "as_of", "horizon", "zones", "zones_column", "area", "spacing")
_MORE_FLAGS = ("runs", "seed", "workers", "where", "coordinates", "crs", "time_unit", "node", "persistence")


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="CASES", help="A table with a row for each case, or a scenario that names one."
        ),
    ],
    time: case_options.Time = None,
    x: case_options.X = None,
    y: case_options.Y = None,
    node: Annotated[str | None, option("node", "COLUMN", "On a network, the column of nodes.")] = None,
    as_of: Annotated[
        str | None, option("as-of", "DATE", "Forecast from this day, and ignore later rows.")
    ] = None,
    horizon: Annotated[float | None, option("horizon", "DAYS", "How far to look ahead.")] = None,
    scenario: Annotated[str | None, option("scenario", "SCENARIO", "Forecast with this model.")] = None,
    changes: Changes = None,
    zones: Annotated[Path | None, option("zones", "FILE", "Polygons to give probabilities for.")] = None,
    zones_column: Annotated[str | None, option("zones-column", "NAME", "The column that names them.")] = None,
    no_backtest: Annotated[
        bool, typer.Option("--no-backtest", help="Leave out the test on earlier dates.")
    ] = False,
    reported: Annotated[str | None, option("reported", "COLUMN", "The column of reporting dates.")] = None,
    area: Annotated[Path | None, option("area", "FILE", "Polygons outside which nobody reports.")] = None,
    spacing: Annotated[
        float | None, option("spacing", "KM", "The side of a cell; else chosen for you.")
    ] = None,
    persistence: Annotated[
        float | None,
        option("persistence", "0..1", "0 trusts the model's growth, and 1 the latest rate of cases."),
    ] = None,
    runs: Annotated[int | None, option("runs", "N", "How many stochastic simulations; else 640.")] = None,
    seed: Annotated[int | None, option("seed", "N", "Which ones; else 0.")] = None,
    workers: Annotated[int | None, option("workers", "N", "How many cores to use; else all.")] = None,
    scheduler: Scheduler = None,
    where: case_options.Where = None,
    coordinates: case_options.Coordinates = None,
    crs: case_options.Crs = None,
    time_unit: case_options.TimeUnit = None,
    year: case_options.Year = None,
    weeks: case_options.Weeks = None,
    date_order: case_options.DateOrder = None,
    decimal: case_options.Decimal = None,
    encoding: case_options.Encoding = None,
    sheet: case_options.Sheet = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Forecast where an outbreak goes next, from its dated case locations."""
    from epifront.scenario.examples import example_names

    is_scenario = file.suffix.lower() == ".toml" or (
        str(file).lower() in example_names() and not file.is_file()
    )
    if is_scenario and scenario:
        raise InputError("there are two scenarios", "Give the table of cases first.", key="--scenario")
    source = str(file) if is_scenario else scenario
    if changes and source is None:
        raise InputError("there is no scenario to change", "Add --scenario, or leave --set out.", key="--set")
    model = None if source is None else open_scenario(source, changes)
    with job("forecast", file, out, no_report, as_json) as work:
        with flags(*_FLAGS, *_MORE_FLAGS), progress("Forecasting") as advance:
            result = ef.forecast(
                None if is_scenario else file,
                model,
                time=time,
                x=x,
                y=y,
                node=node,
                as_of=as_of,
                horizon=horizon,
                zones=zones,
                zones_column=zones_column,
                backtest=not no_backtest,
                reported=reported,
                area=area,
                spacing=spacing,
                persistence=persistence,
                runs=runs,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                progress=advance,
                where=conditions(where or []) or None,
                coordinates=coordinates,
                crs=crs,
                time_unit=time_unit,
                year=year,
                sheet=sheet,
                encoding=encoding,
                decimal=decimal,
                date_order=date_order,
                weeks=weeks,
            )
        _write(work, result)
        work.report(result)
        work.answer({"title": result.title or file.name} | result.summary, result.facts())


def _write(work: Job, result: "Forecast") -> None:
    work.table("zones.csv", result.zones)
    if result.of_nodes:
        work.table("places.csv", result.places())
        return
    (work.stage / "areas.geojson").write_text(strict_json(result.areas_geojson(), None), encoding="utf-8")
    if result.domain.kind == "map":
        work.table("places.csv", result.places())
        work.map("probability.tif", result, result.probability, "Probability of a report within the horizon")
        work.map("expected_cases.tif", result, result.expected_cases, "Reports expected within the horizon")
        if other := result.predictive.what_if:
            probability = result.on_grid(other.probability[0][-1])
            work.map(
                "probability_what_if.tif", result, probability, "Probability of a report, with the plans"
            )
