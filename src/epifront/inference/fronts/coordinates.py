"""From the users' coordinates to km on a plane."""

from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.tables import Positions, Sieve
from epifront.tables.positions import KINDS, swapped

if TYPE_CHECKING:
    from epifront.geo import LocalProjection

__all__ = ["KINDS", "doubt_about_km", "lonlat", "projected"]

_ROUND_THE_EARTH = 20_000


def doubt_about_km(points: Floats) -> Caution | None:
    """What else the points may be, when they were taken as km for want of any sign."""
    sizes, extents = np.quantile(np.abs(points), 0.95, axis=0), np.ptp(points, axis=0)
    if sizes.max() > _ROUND_THE_EARTH:
        return Caution(
            "coordinates-may-be-metres",
            "The coordinates were taken as km, but look like metres. If so, set coordinates to m.",
        )
    if sizes.max() > 180 or sizes.min() > 90:
        return None
    # A local grid in km starts near its own zero. Degrees lie far from theirs, or at least on land.
    aloof = extents.max() < min(15, sizes.max() / 2)
    order = points if sizes[1] <= 90 else points[:, ::-1]
    south, north = np.quantile(order[:, 1], [0.05, 0.95])
    around_zero = (np.abs(points).min(axis=0) < extents / 20).all()
    if aloof or (north - south < 40 and not around_zero and _share_on_land(*order.T) > 0.6):
        return Caution(
            "coordinates-may-be-degrees",
            "The coordinates were taken as km, but could be longitude and latitude. "
            "If so, set coordinates to degrees.",
        )
    return None


def projected(sieve: Sieve, positions: Positions) -> tuple[Floats, "LocalProjection"]:
    """Degrees as km east and north of the cases' centre."""
    from epifront.geo import LocalProjection

    lon, lat = positions.points[sieve.kept].T
    x, y = positions.columns
    if (at_sea := _on_land_only_if_swapped(lon, lat)) and positions.against_names:
        sieve.table.warn(swapped("their names, and by the cases lying at sea", y, x))
        lon, lat = lat, lon
    elif at_sea or positions.against_names:
        why = (
            f"the cases lie at sea, about {lonlat(float(np.median(lon)), float(np.median(lat)))}, "
            "and would be on land the other way round"
            if at_sea
            else f"'{x}' was named as the longitude, and '{y}' as the latitude"
        )
        text = f"Longitude and latitude look swapped: {why}. They were used as given."
        sieve.table.warn(Caution("coordinates-may-be-swapped", text))
    rough = LocalProjection(float(np.sort(lon)[len(lon) // 2]), float(np.median(lat)))
    # Centred on the median, so that a mistyped position cannot pull the projection away.
    projection = rough.moved_to(*np.median(np.column_stack(rough.from_lonlat(lon, lat)), axis=0))
    kilometres = np.full_like(positions.points, np.nan)
    kilometres[sieve.kept] = np.column_stack(projection.from_lonlat(lon, lat))
    return kilometres, projection


def lonlat(lon: float, lat: float) -> str:
    return f"{abs(lat):.3f}° {'NS'[bool(lat < 0)]}, {abs(lon):.3f}° {'EW'[bool(lon < 0)]}"


def _on_land_only_if_swapped(lon: Floats, lat: Floats) -> bool:
    return bool(np.abs(lon).max() <= 90) and _share_on_land(lon, lat) < 0.5 and _share_on_land(lat, lon) > 0.8


def _share_on_land(lon: Floats, lat: Floats) -> float:
    import shapely

    from epifront.geo import LocalProjection
    from epifront.geo.coastline import land_within

    projection = LocalProjection(float(np.median(lon)), float(np.median(lat)))
    points = np.column_stack(projection.from_lonlat(lon, lat))
    reach = float(np.clip(np.quantile(np.abs(points), 0.9, method="nearest"), 5, 500))
    near = points[np.abs(points).max(axis=1) <= reach]
    land = land_within(projection, shapely.box(-reach, -reach, reach, reach))
    return float(shapely.contains_xy(land, *near.T).mean()) if len(near) else 1.0
