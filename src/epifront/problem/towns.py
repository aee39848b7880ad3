"""What a run on a map means for each town."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.space import Grid
from epifront.tables.write import write_csv

if TYPE_CHECKING:
    from epifront.geo import Town
    from epifront.simulation import Result

_TOWN = ("name", "country", "lon", "lat", "population")
_CENTRE_ERROR = 2.0  # km by which a listed centre may miss the cells that a census gives the town


def places(result: "Result", baseline: "Result | None" = None) -> list[dict[str, Any]]:
    """One row for each town, largest first, with the values of the cell in which its centre lies.

    `arrival_time` is None for a town that is not reached, and `peak_time` also for one whose peak is still to
    come. Dates are there when the run has a start. With the `baseline` that had no interventions,
    `time_gained` is how much later the town is reached, if it is in both runs.
    """
    columns = _columns(result, baseline)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def write_places(result: "Result", path: str | PathLike[str], baseline: "Result | None" = None) -> None:
    """The rows of `places` as a CSV file."""
    write_csv(path, _columns(result, baseline))


def cells_of(towns: Sequence["Town"], grid: Grid) -> tuple[Integers, Integers]:
    """The row and column of the inhabited cell at each town: `field[cells_of(towns, grid)]` is the field there."""
    assert grid.y is not None
    x, y = np.array([(town.x, town.y) for town in towns]).reshape(-1, 2).T
    rows = np.rint((y - grid.y[0]) / grid.dy).astype(np.int64).clip(0, grid.y.size - 1)
    columns = np.rint((x - grid.x[0]) / grid.dx).astype(np.int64).clip(0, grid.x.size - 1)
    for at in np.flatnonzero(~grid.inside[rows, columns]):
        dry_rows, dry_columns = np.nonzero(grid.inside)
        nearest = np.hypot(grid.x[dry_columns] - x[at], grid.y[dry_rows] - y[at]).argmin()
        rows[at], columns[at] = dry_rows[nearest], dry_columns[nearest]
    lived_in = np.broadcast_to(grid.fields.get("density", 1.0), grid.shape) > 0
    reach = int(_CENTRE_ERROR / grid.dx)
    for at in np.flatnonzero(~lived_in[rows, columns]):
        corner = np.maximum([rows[at] - reach, columns[at] - reach], 0)
        near = (
            np.argwhere(lived_in[corner[0] : rows[at] + reach + 1, corner[1] : columns[at] + reach + 1])
            + corner
        )
        if near.size:
            rows[at], columns[at] = near[
                np.hypot(grid.x[near[:, 1]] - x[at], grid.y[near[:, 0]] - y[at]).argmin()
            ]
    return rows, columns


def _columns(result: "Result", baseline: "Result | None") -> dict[str, list[Any]]:
    domain: Any = result.outbreak.domain
    if domain is None or domain.kind != "map":
        raise InputError("only a run on a map has towns", "Run the model on a map.", key="domain.kind")
    towns, settings = domain.towns(), result.settings
    found = _at_towns(result, towns)
    if baseline is not None:
        without = _at_towns(baseline, towns)
        found["baseline_arrival_time"] = without["arrival_time"]
        found["baseline_attack_rate"] = without["attack_rate"]
        found["time_gained"] = found["arrival_time"] - without["arrival_time"]
    columns = {name: [getattr(town, name) for town in towns] for name in _TOWN}
    for name, values in found.items():
        columns[name] = [value if math.isfinite(value) else None for value in values.tolist()]
        if name in ("arrival_time", "peak_time") and settings.start is not None:
            columns[name.replace("time", "date")] = [
                None if time is None else settings.units.date(time, settings.start) for time in columns[name]
            ]
    return columns


def _at_towns(result: "Result", towns: Sequence["Town"]) -> dict[str, Floats]:
    assert result.grid is not None
    cells = cells_of(towns, result.grid)
    arrival, peak, cases, people = (
        result.field(name)[cells].astype(float)
        for name in ("arrival_time", "peak_time", "cases", "population")
    )
    has_peaked = np.isfinite(arrival) & (peak < result.settings.until * (1 - 1e-6))
    countable = (people > 0) & bool(result.outbreak.model.susceptible)
    return {
        "arrival_time": arrival,
        "peak_time": np.where(has_peaked, peak, np.nan),
        "attack_rate": np.divide(cases, people, out=np.full(len(towns), np.nan), where=countable),
    }
