"""The columns of a layer's table: which holds the dates, which the places, and which the values."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, counted, did_you_mean
from epifront.geo.formats.fills import Fills
from epifront.geo.gazetteer import fold
from epifront.geo.layers.timeline import parts_of_year, stand_for_months
from epifront.geo.shapes import Shapes
from epifront.geo.vectors import Features
from epifront.tables import Table
from epifront.tables.calendars import joined
from epifront.tables.cells import is_value
from epifront.units import Units

_TIME_NAME = re.compile(r"(.* )?(date|fecha|datum)( .*)?|t|time|day|doy|day of year|week|month|year")
_PARTS = ("day", "week", "month", "year")
_CALENDARS = ({"year", "month"}, {"year", "week"}, {"year", "month", "day"})


def time_column(table: Table) -> str | None:
    named = [name for name in table.columns if _TIME_NAME.fullmatch(fold(name))]
    named = [name for name in named if "date" in fold(name)] or named
    if {*map(fold, named)} in _CALENDARS:
        return min(named, key=lambda name: _PARTS.index(fold(name)))
    if len(named) > 1:
        raise InputError(
            f"several columns may hold the dates: {', '.join(named)}",
            "Name the one that holds whole dates or times with dates.",
        )
    return named[0] if named else None


def value_column(features: Features, taken: Collection[str | None]) -> str:
    """The one column of a table that has no other use."""
    used = {fold(each or "") for each in taken}
    used |= {*_PARTS} if used & {*_PARTS} else set()
    left = [name for name in features.columns if fold(name) not in used]
    left = [name for name in left if any(map(is_value, features.labels(name)))] or left
    if len(left) != 1:
        raise InputError(
            "it is not clear which column holds the values",
            f"Set column to one of: {', '.join(left)}." if left else "Add a column of them.",
            key="column",
        )
    return left[0]


def row_times(
    features: Features, name: str, date_order: str | None, *, yearly: bool
) -> tuple[np.ndarray, str | None]:
    """The date or time of each feature, and the unit of times whose column is named after one."""
    if features.table is None:
        labels = features.labels(name)
        table = Table(
            {name: labels}, np.arange(len(labels)), warnings=features.warnings, date_order=date_order
        )
        moments = table.times(name).values
    else:
        moments = _moments(features.table, features.rows, name)[features.rows]
    if (lacking := np.flatnonzero(~np.isfinite(moments))).size:
        raise InputError(
            f"'{name}' has no date in {counted(lacking.size, 'row')}, such as '{features.labels(name)[lacking[0]]}'",
            "Correct them, or leave them out with where.",
        )
    if moments.dtype.kind == "M":
        distinct = np.unique(moments.astype("M8[s]"))
        monthly = len(distinct) > 2 and stand_for_months(distinct)
        return moments.astype("M8[M]" if monthly else "M8[s]").astype("M8[s]"), None
    unit = {"doy": "day", "day of year": "day"}.get(fold(name), fold(name).removesuffix("s"))
    if unit == "year" and ((moments > 1500) & (moments % 1 == 0)).all():
        return (moments.astype(int) - 1970).astype("M8[Y]").astype("M8[s]"), None
    if yearly and (dates := parts_of_year(moments, unit)) is not None:
        return dates, None
    return moments, unit if len(unit) > 2 and Units(time=unit).days else None


def _moments(table: Table, rows: Any, name: str) -> np.ndarray:
    """A date may be spread over the columns year, month and day."""
    parts = {fold(each): each for each in table.columns if fold(each) in _PARTS}
    if {*parts} in _CALENDARS and fold(name) == min(parts, key=_PARTS.index):
        kept = np.zeros(len(table), dtype=bool)
        kept[rows] = True
        if times := joined(table, kept, table.column(name), parts["year"]):
            return times.values
    return table.times(name).values


def measurements(features: Features, column: str) -> Floats:
    """Weather services write −9999 where they measured nothing. That is a hole, as it is in a raster."""
    values, fills = features.numbers(column, measured=True), Fills(signed=True, real=())
    fills.count(values)
    for fill in fills.sure:
        features.warnings.append(
            Caution("fill-value", f"Under '{column}', {fill} was taken to mean no data.")
        )
    return np.where(np.isin(values, fills.sure), np.nan, values)


def region_shapes(names: list[str], regions: Features, shapes: Shapes, column: str) -> Shapes:
    """For each name, the polygons among `shapes` that have it in a column."""
    found = {}
    for name in dict.fromkeys(names):
        with blaming("regions_column"):
            chosen = regions.equal(column, name)
        if not chosen.any():
            raise InputError(
                f"{regions.name} has no region '{name}'",
                f"{did_you_mean(name, sorted(set(regions.labels(column))))} Or leave it out with where.",
                key="place",
            )
        found[name] = shapely.union_all(shapes[chosen])
    return np.array([found[name] for name in names], dtype=object)
