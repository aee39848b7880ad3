"""A local equal-area projection, in km."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.geo.shapes import without_empty_parts

EARTH_RADIUS = 6371.0
DEGREES = "EPSG:4326"
_LONGEST_EDGE = 5.0  # km; a longer edge would not bend as it should from one projection to another


@dataclass(frozen=True)
class LocalProjection:
    """Lambert's azimuthal equal-area projection about a centre: x is km east of it, and y km north."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike) -> "LocalProjection":
        """The projection centred on some points, which may lie either side of 180°."""
        x, y, z = _unit_vectors(np.ravel(lon), np.ravel(lat)).mean(axis=1)
        rough = cls(math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y))))
        east, north = rough.from_lonlat(lon, lat)
        return rough.moved_to((np.min(east) + np.max(east)) / 2, (np.min(north) + np.max(north)) / 2)

    def moved_to(self, x: float, y: float) -> "LocalProjection":
        """The projection centred on a point of this one, to a round number of degrees."""
        lon, lat = self.to_lonlat(x, y)
        return LocalProjection(round(float(lon), 3), round(float(lat), 3)) if np.isfinite(lon) else self

    @property
    def crs(self) -> str:
        """The projection as WKT."""
        return pyproj.CRS(self._definition).to_wkt()

    def from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
        return _apply(_pipeline(self._definition), lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        return _apply(_pipeline(self._definition), x, y, "INVERSE")

    def from_crs(self, crs: str, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        return self.from_lonlat(*transform(crs, DEGREES, x, y))

    def to_crs(self, crs: str, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        lon, lat = self.to_lonlat(x, y)
        return (lon, lat) if crs == DEGREES else _apply(_transformer(crs, DEGREES), lon, lat, "INVERSE")

    def project(self, shapes: Any, crs: str = DEGREES) -> Any:
        """Valid shapely geometries, brought here from another CRS."""
        dense = shapely.segmentize(without_empty_parts(shapes), _LONGEST_EDGE / km_per_unit(crs))
        return shapely.transform(dense, lambda xy: np.column_stack(self.from_crs(crs, xy[:, 0], xy[:, 1])))

    def distance_to(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Great-circle distances from the centre, in km."""
        cosine = np.tensordot(_unit_vectors(self.lon, self.lat), _unit_vectors(lon, lat), axes=1)
        return EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1))

    @property
    def _definition(self) -> str:
        return f"+proj=laea +lon_0={float(self.lon)} +lat_0={float(self.lat)} +datum=WGS84 +units=km"


def transform(source: str, target: str, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
    """Coordinates in another CRS, east first. They are infinite where it does not reach."""
    return (x, y) if source == target else _apply(_transformer(source, target), x, y)


def beyond_180(crs: str, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
    """Coordinates in a CRS whose x runs on past the edge of the world, for longitudes that do so."""
    return _apply(_transformer(DEGREES, crs, over=True), lon, lat)


def _apply(
    transformer: pyproj.Transformer, x: ArrayLike, y: ArrayLike, way: str = "FORWARD"
) -> tuple[Any, Any]:
    if np.shape(x) == (1,):  # pyproj takes an array of one for a number
        east, north = _apply(transformer, np.asarray(x)[0], np.asarray(y)[0], way)
        return np.array([east]), np.array([north])
    return transformer.transform(x, y, direction=way)


def length_error(distance: float) -> float:
    """The largest relative error of a length, this many km from the centre."""
    return 1 / math.cos(distance / EARTH_RADIUS / 2) - 1


@lru_cache(maxsize=32)
def is_geographic(crs: str) -> bool:
    return pyproj.CRS(crs).is_geographic


@lru_cache(maxsize=32)
def km_per_unit(crs: str) -> float:
    factor = pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    return factor * EARTH_RADIUS if is_geographic(crs) else factor / 1000


def file_crs(declared: str | None, override: str | None, bounds: ArrayLike) -> str:
    """The CRS of a file with these bounds: its own, or the user's where its own is missing or impossible."""
    usable = declared is not None and _is_on_earth(declared)
    if usable and declared and _can_hold(declared, bounds):
        return declared
    if override and _can_hold(override, bounds):
        return override
    if usable or override:
        raise InputError(
            f"its coordinates reach {np.abs(bounds).max():.0f}, which cannot be degrees",
            'Name its coordinate system with crs, such as crs = "EPSG:25831".',
        )
    raise InputError(
        "the file does not say which coordinate system (CRS) it is in",
        'Name it with crs, such as crs = "EPSG:4326" for longitude and latitude, or save the file with one.',
    )


def checked_crs(crs: str | int | None, key: str) -> str | None:
    """A CRS that the user named."""
    if crs is None:
        return None
    name = f"EPSG:{crs}" if str(crs).isdigit() else str(crs)
    if not _is_on_earth(name):
        raise InputError(f"unknown coordinate system '{crs}'", 'Give a code such as "EPSG:4326".', key=key)
    return name


def same_crs(one: str, other: str | None) -> bool:
    if other is None:
        return False
    ours, theirs = pyproj.CRS(one), pyproj.CRS(other)
    # A shapefile's .prj spells a system in its own way, but still has its code.
    return ours.equals(theirs, ignore_axis_order=True) or (ours.to_epsg() or 0) == theirs.to_epsg()


def crs_name(crs: str) -> str:
    return pyproj.CRS(crs).name


def _is_on_earth(crs: str) -> bool:
    try:
        parsed = pyproj.CRS(crs)
        _transformer(crs, DEGREES)
    except pyproj.exceptions.ProjError:
        return False
    return (parsed.is_geographic or parsed.is_projected) and not parsed.name.startswith("Undefined")


def _can_hold(crs: str, bounds: ArrayLike) -> bool:
    west, south, east, north = np.abs(bounds)
    return not is_geographic(crs) or (max(west, east) <= 365 and max(south, north) <= 95)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str, *, over: bool = False) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True, force_over=over)


@lru_cache(maxsize=32)
def _pipeline(definition: str) -> pyproj.Transformer:
    """Much quicker to make than a transformer between two CRSs, which searches a database."""
    return pyproj.Transformer.from_pipeline(definition)


def _unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
