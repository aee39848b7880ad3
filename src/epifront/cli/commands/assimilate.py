"""`epifront assimilate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import epifront as ef
from epifront.cli.job import job
from epifront.cli.learning import DataFile, forecast_rows, ranged, with_data, write_rows
from epifront.cli.options import AsJson, Changes, NoReport, Out, Source, open_scenario
from epifront.cli.place import flags
from epifront.cli.terminal import progress, quantity
from epifront.units import Units

_STATE = "state.npz"


def command(
    source: Source,
    changes: Changes = None,
    data: DataFile = None,
    state: Annotated[
        Path | None,
        typer.Option("--state", metavar="FILE", help="Go on from an earlier run's state.npz, or its folder."),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Follow case counts as they come in: R today, next week's numbers, and how past forecasts fared."""
    scenario = with_data(open_scenario(source, changes), data)
    with job("assimilate", scenario, out, no_report, as_json) as work:
        with flags("state"), progress("Filtering") as advance:
            result = ef.assimilate(
                scenario, state=state / _STATE if state and state.is_dir() else state, progress=advance
            )
            summary = result.summary
        result.save(work.stage / _STATE)
        write_rows(work, "forecast.csv", summary["forecast"])
        write_rows(work, "forecast-hubverse.csv", result.hubverse)
        write_rows(work, "history.csv", summary["history"])
        work.report(result)
        work.answer(
            summary | {"state": work.out / _STATE}, _rows(summary, list(result.tracks), scenario.units)
        )


def _rows(summary: Mapping[str, Any], learnt: list[str], units: Units) -> list[tuple[str, str | None]]:
    return [
        ("Data to", f"{summary['date'] or quantity(summary['time'])} (new times: {summary['new_times']:,})"),
        ("R now", ranged(summary["reproduction_number"], summary["reproduction_number_interval"], 3)),
        *((name, ranged(summary["estimates"][name], summary["intervals"][name], 3)) for name in learnt),
        ("", ""),
        ("Forecast", "median  (95% interval)"),
        *forecast_rows(summary["forecast"], 14),
        ("", ""),
        *(
            (
                f"{each['series']}, {each['lead']:.3g} {units.time if each['lead'] == 1 else units.times} ahead",
                f"mean error {quantity(each['error'], digits=3)} "
                f"(same as today: {quantity(each['same_as_today'], digits=3)}), "
                f"relative WIS {quantity(each['relative_wis'], digits=2) or '–'}, "
                f"{each['coverage']:.0%} within the interval",
            )
            for each in summary["scores"]
            if each["forecasts"]
        ),
    ]
