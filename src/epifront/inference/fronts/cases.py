"""Dated case locations, from a table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.inference.fronts.coordinates import doubt_about_km, projected
from epifront.tables import Positions, Sieve, Table, read_positions
from epifront.tables.series.strays import drop_mistyped_years
from epifront.tables.times import DAY, show, unit_in

if TYPE_CHECKING:
    from epifront.geo import LocalProjection

FEWEST_PLACES = 6
_TIME = re.compile(r"date|time|day|datum|fecha|onset|found|detected|confirmed", re.IGNORECASE)
REPORTED = re.compile(r"(date.?(of.?)?)?(report(ed|ing)?|notifi(ed|cation))(.?(date|on))?", re.IGNORECASE)
_LONGEST_UNDISTORTED = 2500  # km from the centre, where the projection's lengths are 2% out


@dataclass(frozen=True, eq=False)
class Cases:
    """Times (days after `epoch`, or the table's own numbers) and points (km east and north)."""

    times: Floats
    points: Floats
    epoch: np.datetime64 | None
    time_unit: str | None
    coordinates: str
    assumed: bool
    projection: "LocalProjection | None"

    def when(self, time: float) -> str | float:
        """A time as the table would have it."""
        if self.epoch is None:
            return float(time)
        return show((self.epoch + np.timedelta64(round(time), "D")).astype("datetime64[D]"))

    def where(self, point: Floats) -> list[float]:
        """A point in the table's own coordinates."""
        if self.projection:
            return [float(part) for part in self.projection.to_lonlat(*point)]
        return (point * (1000 if self.coordinates == "m" else 1)).tolist()


def read_cases(
    table: Table,
    columns: tuple[str, str | None, str | None],
    coordinates: str | None,
    time_unit: str | None,
    where: Mapping[str, Any],
    period: tuple[Any, Any],
    crs: str | int | None = None,
    year: str | int | None = None,
    sieve: Sieve | None = None,
    longest_jump: float = 0.0,
) -> tuple[Cases, Sieve]:
    """Columns of positions that are None are found by their names. A `sieve` may have dropped rows already.

    No case within `longest_jump` km of the others is taken for a mistake.
    """
    time, x, y = _named(table, columns)
    sieve = sieve or Sieve(table)
    sieve.match(where)
    times = sieve.times(time, year).values
    limits = sieve.between(times, *period, time)
    if times.dtype.kind == "M":
        drop_mistyped_years(sieve, times, limits)
    positions = _positions(sieve, x, y, coordinates, crs)
    kind, points, projection = positions.kind, positions.points, None
    if kind == "degrees":
        points, projection = projected(sieve, positions)
    elif kind == "m":
        points = points / 1000
    elif coordinates is None:
        table.warn(doubt_about_km(points[sieve.kept]))

    epoch = None
    if times.dtype.kind == "M":
        if time_unit not in (None, "day"):
            raise InputError(f"'{time}' holds dates, so speeds are per day", "Leave it out.", key="time_unit")
        epoch, time_unit = times[sieve.kept].min().astype("datetime64[D]"), "day"
        times = (times - epoch) / DAY
    _drop_strays(sieve, times, points, longest_jump)
    times, points = times[sieve.kept], points[sieve.kept]
    if projection and np.hypot(*points.T).max() > _LONGEST_UNDISTORTED:
        text = "The cases span thousands of km, where a flat map distorts lengths by over 2%."
        table.warn(Caution("map-distorted", text))
    unit = time_unit or unit_in(time)
    return Cases(times, points, epoch, unit, kind, coordinates is None and crs is None, projection), sieve


def time_column(table: Table) -> str:
    named = [name for name in table.columns if _TIME.search(name) and not REPORTED.fullmatch(name)]
    named = named or [name for name in table.columns if _TIME.search(name)]
    if len(named) != 1:
        fix = f"Name one of {', '.join(named or table.columns)}."
        raise InputError("it is not clear which column holds the dates of the cases", fix, key="time")
    return named[0]


def _named(table: Table, columns: tuple[str, str | None, str | None]) -> list[Any]:
    names: list[str | None] = []
    for key, name in zip(("time", "x", "y"), columns, strict=True):
        with blaming(key):
            if (column := name and table.column(name)) and column in names:
                raise InputError(f"the column '{column}' is named twice", "Name three different columns.")
            names.append(column)
    return names


def _positions(sieve: Sieve, x: str, y: str, coordinates: str | None, crs: str | int | None) -> Positions:
    try:
        return read_positions(sieve, x, y, coordinates=coordinates, crs=crs)
    except InputError as error:
        if error.key == "crs" and crs is None:  # A speed needs no place on Earth.
            error.key, error.fix = (
                "coordinates",
                f"Set coordinates (--coordinates) to km or m. Or: {error.fix}",
            )
        raise


def _drop_strays(sieve: Sieve, times: Floats, points: Floats, longest_jump: float) -> None:
    """A mistyped year, or a position of 0, 0, is far beyond any long jump, and would set the scale of the fit."""
    early, late = np.quantile(np.unique(times[sieve.kept]), [0.1, 0.9], method="nearest")
    if late > early:
        far = np.abs(times - (early + late) / 2) > 5 * (late - early)
        sieve.drop(far, "its time is far from all the others", warn=True)
    sites = np.unique(points[sieve.kept], axis=0)
    centre = np.median(sites, axis=0)
    reach = np.quantile(np.hypot(*(sites - centre).T), 0.9, method="nearest")
    sieve.drop(
        np.hypot(*(points - centre).T) > max(15 * reach, longest_jump),
        "its position is far from all the others",
        warn=True,
    )


def require_enough(cases: Cases) -> None:
    times, points = cases.times, cases.points
    places, moments = len(np.unique(points, axis=0)), len(np.unique(times))
    if places < FEWEST_PLACES or moments < 3:
        raise InputError(
            f"the {len(times)} usable rows have {places} different places and {moments} different times",
            f"A front needs at least {FEWEST_PLACES} places and 3 times.",
        )
