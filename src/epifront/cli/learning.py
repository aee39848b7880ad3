"""What `fit` and `assimilate` share: the data option, and forecasts as rows and as a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifront.cli.job import Job
from epifront.cli.terminal import quantity

if TYPE_CHECKING:
    from epifront.scenario import Scenario

DataFile = Annotated[
    Path | None,
    typer.Option("--data", metavar="FILE", help="Read this file in place of the one in \\[data]."),
]
Rows = Sequence[Mapping[str, Any]]


def with_data(scenario: "Scenario", file: Path | None) -> "Scenario":
    if file is None:
        return scenario
    table = scenario.section("data")
    keys = (
        [f"data[{index}].file" for index in range(len(table))] if isinstance(table, list) else ["data.file"]
    )
    return scenario.changed(dict.fromkeys(keys, file))


def ranged(value: float | None, ends: Sequence[float | None] | None, digits: int = 4) -> str | None:
    """A number with its interval, if it has one."""
    text = quantity(value, digits=digits)
    if text is None or ends is None or None in ends:
        return text
    return f"{text}  ({quantity(ends[0], digits=digits)} to {quantity(ends[1], digits=digits)})"


def forecast_rows(forecast: Rows, most: int) -> list[tuple[str, str | None]]:
    """Every row if they are few, and otherwise the last of each series and region."""
    last = {(row["series"], row["region"]): row for row in forecast}
    shown = forecast if len(forecast) <= most else list(last.values())[:most]
    return [
        (
            ", ".join(filter(None, [row["series"], row["region"], row["date"] or f"t = {row['time']:.6g}"])),
            ranged(row["value"], [row["low"], row["high"]], 3),
        )
        for row in shown
    ]


def write_rows(work: Job, name: str, rows: Rows) -> None:
    """A CSV file, without the columns that are empty throughout."""
    if rows:
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        work.table(
            name, {key: cells for key, cells in columns.items() if any(cell is not None for cell in cells)}
        )
