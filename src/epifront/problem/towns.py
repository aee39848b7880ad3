"""The one table of towns: which cell stands for each, and rows of whatever a result says about them."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.space import Domain, Grid, Nodes
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Town
    from epifront.networks import Network

Place = dict[str, Any]
"""A row of the table: the columns of IDENTITY, and then a result's own. What does not exist is None."""

IDENTITY = ("name", "country", "lon", "lat", "population")
_CENTRE_ERROR = 2.0  # km by which a listed centre may miss the cells that a census gives the town
_NEVER = 1e300  # not infinity, between which and a time NumPy cannot interpolate
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def towns_of(domain: Domain | None) -> list["Town"]:
    """Largest first. Only a map has any."""
    return domain.towns() if hasattr(domain, "towns") else []  # type: ignore[union-attr]


def at_towns(field: Floats, domain: Domain | None, grid: Grid | None) -> Floats:
    """The value of a field, or of each in a stack of them, at each town."""
    if isinstance(grid, Nodes):
        return field.astype(float)
    towns = towns_of(domain)
    if towns and grid:
        return field[..., *cells_of(towns, grid)].astype(float)
    return np.zeros((*np.shape(field)[: np.ndim(field) - len(grid.shape if grid else ())], 0))


def town_table(
    domain: Domain | None,
    columns: Mapping[str, Any],
    dated: Sequence[str] = (),
    start: date | None = None,
    units: Units | None = None,
) -> list[Place]:
    """Rows from columns of numbers by town. With a `start`, each of the `dated` times is followed by its date."""
    rows = [{key: getattr(town, key) for key in IDENTITY} for town in towns_of(domain)]
    if domain is not None and domain.kind == "network":
        rows = _node_rows(cast("Network", domain))
    for name, values in columns.items():
        for row, value in zip(rows, np.asarray(values, dtype=float).tolist(), strict=True):
            row[name] = value if math.isfinite(value) else None
            if start and units and name in dated:
                row[f"{name.removesuffix('_time')}_date"] = (
                    units.date(value, start) if row[name] is not None else None
                )
    return rows


def _node_rows(network: "Network") -> list[Place]:
    """In the order of the network's own table, with whatever position they have."""
    on_earth, points = network.lonlat is not None, network.table.points
    if points is None:
        return [{"name": name} for name in network.names]
    keys, positions = (("lon", "lat"), network.lonlat) if on_earth else (("x", "y"), points)
    pairs = zip(network.names, np.asarray(positions).tolist(), strict=True)
    return [{"name": name, **dict(zip(keys, position, strict=True))} for name, position in pairs]


def arrival_quantiles(times: Floats) -> dict[str, Floats]:
    """Columns from the times by sample and town, which are NaN where a sample does not reach a town.

    In `arrival_q05` and its kin such a sample counts as later than all others, and a quantile that falls among
    them is NaN. `arrival_if_reached_q05` and its kin leave it out.
    """
    reached, found = np.isfinite(times), {}
    every = np.sort(np.where(reached, times, _NEVER), axis=0)
    for name, share in _QUANTILES.items():
        known = np.quantile(every, share, axis=0, method="higher") < _NEVER
        found[f"arrival_{name}"] = np.where(known, np.quantile(every, share, axis=0), np.nan)
    counts = reached.sum(axis=0)
    for name, share in _QUANTILES.items():
        found[f"arrival_if_reached_{name}"] = column = np.full(counts.shape, np.nan)
        for count in np.unique(counts[counts > 0]):  # NumPy's nanquantile would take the towns one by one
            column[counts == count] = np.quantile(every[:count, counts == count], share, axis=0)
    return found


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
