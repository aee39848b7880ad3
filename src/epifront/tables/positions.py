"""The position of each row: longitude and latitude however they are written, or a grid's east and north."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean, one_of
from epifront.tables.angles import to_angle
from epifront.tables.cells import as_text, words
from epifront.tables.sieve import Sieve
from epifront.tables.table import Table

KINDS = ("degrees", "km", "m")

_LONGITUDE = "lon|long|lng|lons|longitud[ei]?(ne)?|lae?nge(ngrad)?|lengtegraad|d[lł]ugosc|долгота|经度"
_LATITUDE = "lat|lats|latitud[ei]?(ne)?|breite(ngrad)?|breedtegraad|szerokosc|широта|纬度"
_GRIDS = (("east|eastings?|este|rechtswert", "north|northings?|norte|hochwert"), ("x(coord)?", "y(coord)?"))
_DEGREES = "°|deg|degrees?|dd"
_METRES_FROM = 100_000
_NAME_THE_GRID = 'Name their grid with crs, such as crs = "EPSG:27700".'


@dataclass(frozen=True, eq=False)
class Positions:
    """A point, east first, for each row of the table. Only those of the sieve's kept rows mean anything."""

    points: Floats
    kind: str
    """Either "degrees" on WGS 84, or "km" or "m" on a plane that has no place on Earth."""
    columns: tuple[str, str]
    """The columns that the east and the north came from."""

    @property
    def against_names(self) -> bool:
        """Whether the longitude came from a column named as a latitude, and the other way round."""
        return _named_as_degrees(*self.columns[::-1])


class _Axis(NamedTuple):
    name: str
    values: Floats
    sides: set[str]  # the letters N, S, E and W among its cells, and "" for other marks of an angle


def position_columns(table: Table) -> tuple[str, str] | None:
    """The columns named as longitude and latitude, or else as easting and northing, or else as x and y."""
    for patterns in ((_LONGITUDE, _LATITUDE), *_GRIDS):
        east, north = ([name for name in table.columns if _is(each, name)] for each in patterns)
        if len(east) == len(north) == 1 and east != north:
            return east[0], north[0]
        if east and north and east != north:
            raise InputError(
                f"several columns may hold the position: {', '.join(east + north)}",
                "Name two of them with x and y, or remove the others.",
                file=table.file,
            )
    return None


def read_positions(
    sieve: Sieve,
    x: str | None = None,
    y: str | None = None,
    *,
    coordinates: str | None = None,
    crs: str | int | None = None,
) -> Positions:
    """The positions in the columns `x` and `y`, which are otherwise found by name. Rows with none are dropped.

    With `crs`, they are turned into degrees. `coordinates` says what the numbers are; without it, marks and
    names show degrees, and large values metres. Pass "degrees" where nothing else can be placed.
    """
    table = sieve.table
    if coordinates is not None:
        one_of(coordinates, KINDS, "kind of coordinates", "coordinates")
    with blaming(file=table.file):
        names = _chosen(table, x, y)
        named = _named_as_degrees(*names) or _named_as_degrees(*names[::-1])
        named = named or all(_is(_DEGREES, name) for name in names)
        small = crs is None and (coordinates == "degrees" or (coordinates is None and named))
        east, north = (_axis(table, name, small) for name in names)
        for axis in (east, north):
            sieve.require(axis.name, axis.values)
        marked = bool(east.sides or north.sides)
        if marked and coordinates in ("km", "m"):
            raise InputError(
                f"'{names[0]}' and '{names[1]}' hold degrees", "Leave it out.", key="coordinates"
            )
        if crs is not None:
            return _on_earth(sieve, *_from_grid(sieve, east, north, str(crs), coordinates))
        if small or marked:
            return _on_earth(sieve, east, north)
    points = np.column_stack([east.values, north.values])
    large = np.quantile(np.abs(points[sieve.kept]), 0.95, axis=0).max() >= _METRES_FROM
    return Positions(points, coordinates or ("m" if large else "km"), names)


def _is(pattern: str, name: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({pattern})(?![a-z])", words(name)))


def _named_as_degrees(x: str, y: str) -> bool:
    return _is(_LONGITUDE, x) and _is(_LATITUDE, y)


def _chosen(table: Table, x: str | None, y: str | None) -> tuple[str, str]:
    found = (None if x and y else position_columns(table)) or (None, None)
    names = []
    for key, name in zip("xy", (x or found[0], y or found[1]), strict=True):
        with blaming(key):
            if name is None:
                raise InputError(
                    "no columns are named as longitude and latitude, or as x and y",
                    did_you_mean("", table.columns),
                )
            if (column := table.column(name)) in names:
                raise InputError(f"the column '{column}' is named twice", "Name different columns.")
            names.append(column)
    return names[0], names[1]


def _axis(table: Table, name: str, small: bool) -> _Axis:
    values, cells = table.numbers(name, measured=True, small=small), table.cells[name]
    texts = {row: as_text(cells[row]) for row in np.flatnonzero(np.isnan(values)).tolist()}
    angles = {text: angle for text in set(texts.values()) if (angle := to_angle(text))}
    # One odd cell, such as "12 5", does not make a column of kilometres one of angles.
    if not small and sum(text in angles for text in texts.values()) < np.isfinite(values).sum():
        angles = {text: angle for text, angle in angles.items() if angle.side or "°" in text}
    sides = {angle.side for angle in angles.values()}
    westward = "O" in sides and _o_is_west(name, sides)
    for row, text in texts.items():
        if angle := angles.get(text):
            values[row] = -abs(angle.degrees) if westward and angle.side == "O" else angle.degrees
    if _is(f"{_LONGITUDE}|{_LATITUDE}", name) and re.search(r"[ _(°º]([WS]|(?i:west|south))\)?$", name):
        values = values if (values < 0).any() else -values
    elif beside := _hemispheres(table, name):
        values = np.where([side in "SW" for side in beside], -np.abs(values), values)
        sides |= set(beside) - {"?"}
    return _Axis(name, values, sides)


def _hemispheres(table: Table, name: str) -> list[str]:
    """GPS loggers write N or S, and E or W, in a column of their own, just after the angle's."""
    if not _is(f"{_LONGITUDE}|{_LATITUDE}", name) or name == table.columns[-1]:
        return []
    cells = table.cells[table.columns[table.columns.index(name) + 1]]
    allowed = {"", "N", "S"} if _is(_LATITUDE, name) else {"", "E", "W"}
    is_side = all(as_text(cell).upper() in allowed for cell in cells) and cells.count("") < len(cells)
    return [as_text(cell).upper() or "?" for cell in cells] if is_side else []


def _o_is_west(name: str, sides: set[str]) -> bool:
    if "W" in sides or _is("lae?nge(ngrad)?|lengtegraad", name):
        return False
    if "E" in sides or _is("longitud(ine)?", name):
        return True
    raise InputError(
        f"the letter O under '{name}' may be east (Ost) or west (Ouest, Oeste)", "Replace it with E or W."
    )


def _from_grid(sieve: Sieve, east: _Axis, north: _Axis, crs: str, unit: str | None) -> tuple[_Axis, _Axis]:
    import pyproj

    try:
        system = pyproj.CRS(crs)
        convert = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"unknown coordinate system '{crs}'", 'Give a code such as "EPSG:27700".', key="crs"
        ) from None
    scale = 1.0
    if system.is_geographic:
        if unit in ("km", "m"):
            raise InputError(f"{system.name} is in degrees", "Leave it out.", key="coordinates")
        east, north = _in_order(sieve, east, north)
    elif unit in ("km", "m"):
        scale = (1000 if unit == "km" else 1) / system.axis_info[0].unit_conversion_factor
    elif _could_be_degrees(sieve, east, north):
        text = f"'{east.name}' and '{north.name}' were read as degrees: they are too small for {system.name}."
        sieve.table.warn(Caution("crs-not-applied", text))
        return east, north
    lon, lat = np.array(convert((scale * east.values).tolist(), (scale * north.values).tolist()))
    if area := system.area_of_use:
        # Grids are used some way past their official edges, but not on another continent.
        width = (area.east - area.west) % 360 or 360
        inside = (np.nan_to_num(lon) - area.west + 12) % 360 <= width + 24
        if (inside & (lat > area.south - 12) & (lat < area.north + 12))[sieve.kept].mean() < 0.5:
            raise InputError(
                f"'{east.name}' and '{north.name}' lie far outside the area of {system.name}",
                "Check the code, and that x is the easting and y the northing.",
                key="crs",
            )
    return _Axis(east.name, lon, set()), _Axis(north.name, lat, set())


def _typical(sieve: Sieve, axis: _Axis) -> float:
    return float(np.median(np.abs(axis.values[sieve.kept])))


def _could_be_degrees(sieve: Sieve, east: _Axis, north: _Axis) -> bool:
    smaller, larger = sorted([_typical(sieve, east), _typical(sieve, north)])
    return smaller <= 90 and larger <= 360


def _in_order(sieve: Sieve, east: _Axis, north: _Axis) -> tuple[_Axis, _Axis]:
    """The longitude and the latitude. The user's choice stands unless the cells themselves rule it out."""
    if not _could_be_degrees(sieve, east, north):
        raise InputError(
            f"'{east.name}' and '{north.name}' cannot be degrees: they are typically "
            f"{_typical(sieve, east):.7g} and {_typical(sieve, north):.7g}, which look like metres",
            _NAME_THE_GRID,
            key="crs",
        )
    lettered = east.sides & {"N", "S"} and north.sides & {"E", "W", "O"}
    if not lettered and _typical(sieve, north) <= 90:
        return east, north
    why = "their letters" if lettered else f"latitudes such as {_typical(sieve, north):.4g}°"
    sieve.table.warn(swapped(why, north.name, east.name))
    return north, east


def swapped(why: str, longitude: str, latitude: str) -> Caution:
    return Caution(
        "coordinates-swapped",
        f"Longitude and latitude look swapped, going by {why}. '{longitude}' was read as the longitude, "
        f"and '{latitude}' as the latitude.",
    )


def _on_earth(sieve: Sieve, east: _Axis, north: _Axis) -> Positions:
    east, north = _in_order(sieve, east, north)
    on_earth = (np.abs(north.values) <= 90) & (np.abs(east.values) <= 360)
    sieve.drop(~on_earth, "not a longitude and latitude", warn=True)
    return Positions(np.column_stack([east.values, north.values]), "degrees", (east.name, north.name))
