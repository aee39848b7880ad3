"""A variable of a NetCDF file, placed by the CF conventions. GDAL misplaces swapped axes, and axes in km."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyproj

from epifront.arrays import Flags
from epifront.errors import InputError, blaming, did_you_mean
from epifront.geo.formats.bands import Bands, Reader
from epifront.geo.projection import DEGREES
from epifront.netcdf_files import reading
from epifront.tables.times import show

_IN_DEGREES = {"x": r"degrees?_?e(ast)?|lon(g|gitude)?", "y": r"degrees?_?n(orth)?|lat(itude)?"}
_ON_A_GRID = {
    "x": r"xc?|projection_x_coordinate|easting|grid_longitude|rlon",
    "y": r"yc?|projection_y_coordinate|northing|grid_latitude|rlat",
}
_KM = {"km": 1.0, "kilometer": 1.0, "kilometre": 1.0, "m": 1e-3, "meter": 1e-3, "metre": 1e-3}
_UNEVEN = 0.25  # of a cell: coordinates stored in single precision, and Gaussian latitudes, stray less


class NetCdf(Bands):
    """Each combination of the variable's other dimensions, such as each time, is a band.

    The variable is `variable`, else `preferred` if there is one of that name, else the only one.
    """

    def __init__(self, path: Path, variable: str | None = None, preferred: str | None = None) -> None:
        self.path = path
        with self._open() as data:
            maps = _maps(data)
            self.variable = _chosen(list(maps), variable, preferred)
            values, (x, y) = data[self.variable], maps[self.variable]
            self._x, self._y = x.dimensions[0], y.dimensions[0]
            self._others = [name for name in values.dimensions if name not in (self._x, self._y)]
            self.shape = y.size, x.size
            self.crs = _crs(data, values, x, y)
            self.km_per_unit = _KM.get(_word(x, "units").removesuffix("s"))
            (west, width), (south, height) = _lattice(x), _lattice(y)
            self._south_first = height > 0
            north = float(y[-1]) if self._south_first else south
            self.affine = (width, 0.0, west - width / 2, 0.0, -abs(height), north + abs(height) / 2)
            self._describe_bands(data, values)

    def _describe_bands(self, data: Any, values: Any) -> None:
        self._sizes = [data.dimensions[name].size for name in self._others]
        if 0 in self._sizes:
            raise InputError(f"the variable '{self.variable}' is empty", "Check that the file is whole.")
        varying = [name for name, size in zip(self._others, self._sizes, strict=True) if size > 1]
        steps = [_steps(data, name) for name in varying or self._others[:1]]
        self.dates = steps[0] if len(steps) == 1 and steps[0].dtype.kind == "M" else None
        self.names = [" ".join(map(_shown, each)) for each in itertools.product(*steps)]
        self.labels = [f"{self.variable} {_word(values, 'units')}"] * len(self.names)
        packing = float(getattr(values, "scale_factor", 1)), float(getattr(values, "add_offset", 0))
        self.packing = [packing] * len(self.names)

    @contextmanager
    def reading(self, band: int) -> Iterator[Reader]:
        def read(rows: slice, columns: slice) -> tuple[np.ndarray, Flags]:
            if self._south_first:
                rows = slice(self.shape[0] - rows.stop, self.shape[0] - rows.start)
            at = dict(zip(self._others, np.unravel_index(band, self._sizes), strict=True))
            index = {**at, self._x: columns, self._y: rows}
            values = variable[tuple(index[name] for name in variable.dimensions)]
            if variable.dimensions.index(self._x) < variable.dimensions.index(self._y):
                values = values.T
            return _marked(variable, values[::-1] if self._south_first else values)

        with self._open() as data:
            variable = data[self.variable]
            variable.set_auto_scale(False)
            yield read

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with blaming(file=self.path):
            try:
                with reading(self.path) as data:
                    yield data
            except (OSError, RuntimeError):
                raise InputError("the file cannot be read as NetCDF", "Check that it is whole.") from None


def _word(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip().lower()


def _is(pattern: str, variable: Any) -> bool:
    words = variable.name.lower(), *(_word(variable, each) for each in ("units", "standard_name", "axis"))
    return any(re.fullmatch(pattern, word) for word in words)


def _maps(data: Any) -> dict[str, tuple[Any, Any]]:
    """Each variable that is a map, with its coordinates x and y."""
    lines = [each for each in data.variables.values() if each.ndim == 1]
    lines.sort(key=lambda each: each.name not in data.dimensions)
    axes = [[each for each in lines if _is(f"{_IN_DEGREES[a]}|{_ON_A_GRID[a]}", each)] for a in "xy"]
    helpers = " ".join(str(getattr(each, "coordinates", "")) for each in data.variables.values()).split()
    helpers += [name for name, each in data.variables.items() if _is("|".join(_IN_DEGREES.values()), each)]
    found = {}
    for name, variable in data.variables.items():
        x, y = (next((c for c in axis if c.dimensions[0] in variable.dimensions), None) for axis in axes)
        if x is not None and y is not None and x.dimensions != y.dimensions and name not in helpers:
            found[name] = x, y
    return found


def _chosen(names: list[str], wanted: str | None, preferred: str | None) -> str:
    if not names:
        raise InputError(
            "no variable lies on axes of longitude and latitude, or of x and y",
            "Give the coordinates their CF units, or save the variable as a GeoTIFF.",
        )
    asked = str(preferred if wanted is None else wanted)
    if found := [name for name in names if name == asked] or [n for n in names if n.lower() == asked.lower()]:
        return found[0]
    if wanted is not None:
        raise InputError(f"there is no variable '{wanted}'", did_you_mean(wanted, names))
    if len(names) > 1:
        raise InputError(
            f"the file has {len(names)} variables", f"Set variable (or layer) to one of: {', '.join(names)}."
        )
    return names[0]


def _crs(data: Any, values: Any, x: Any, y: Any) -> str | None:
    named = str(getattr(values, "grid_mapping", "")).partition(":")[0].strip()
    for name in filter(data.variables.__contains__, (named, "crs", "spatial_ref")):
        with suppress(pyproj.exceptions.CRSError, KeyError):
            return pyproj.CRS.from_cf(data[name].__dict__).to_wkt()
    return DEGREES if _is(_IN_DEGREES["x"], x) and _is(_IN_DEGREES["y"], y) else None


def _lattice(axis: Any) -> tuple[float, float]:
    """The first centre along an axis, and the step to the next."""
    centres = np.asarray(axis[:], dtype=float)
    if _is(_IN_DEGREES["x"], axis):
        centres = np.unwrap(centres, period=360)
        centres -= 360 * (centres.min() > 180)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    if not np.abs(centres - centres[0] - step * np.arange(len(centres))).max() < _UNEVEN * abs(step):
        raise InputError(
            f"the values of '{axis.name}' are not evenly spaced", "Put the data on a regular grid."
        )
    return float(centres[0]), float(step)


def _steps(data: Any, dimension: str) -> np.ndarray:
    """The values along a dimension, as dates where they are."""
    if dimension not in data.variables:
        return np.arange(1, data.dimensions[dimension].size + 1)
    axis = data[dimension]
    values = np.asarray(axis[:])
    if values.ndim == 2:
        return netCDF4.chartostring(values)
    unit, since, origin = str(getattr(axis, "units", "")).partition(" since ")
    if not since:
        years = dimension.lower() in ("year", "years", "time") and values.dtype.kind in "iuf"
        years = years and bool(((values % 1 == 0) & (values > 1500) & (values < 2500)).all())
        return (
            (values.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]") if years else values
        )
    if (bounds := getattr(axis, "bounds", None)) in data.variables:
        values = data[bounds][:].min(axis=1)
    calendar = _word(axis, "calendar") or "standard"
    if days := {"month": 30, "year": 360}.get(unit.lower().removesuffix("s")):
        values, unit, calendar = values * float(days), "days", "360_day"  # in which months have one length
    try:
        return np.array(
            [_real(each) for each in np.asarray(netCDF4.num2date(values, f"{unit} since {origin}", calendar))]
        )
    except (ValueError, OverflowError):
        return values


def _real(moment: Any) -> np.datetime64:
    """A moment of any model calendar, on the real one."""
    month = np.datetime64(f"{moment.year:04d}-{moment.month:02d}")
    first, following = np.array([month, month + 1], dtype="datetime64[s]")
    seconds = 86400 * (moment.day - 1) + 3600 * moment.hour + 60 * moment.minute + moment.second
    if moment.calendar == "360_day":
        return first + (following - first) * seconds // (30 * 86400)
    return first + np.timedelta64(seconds, "s")


def _shown(step: Any) -> str:
    return show(step) if isinstance(step, np.floating | np.datetime64) else str(step)


def _marked(variable: Any, values: np.ndarray) -> tuple[np.ndarray, Flags]:
    """The values, and which of them the variable's attributes mark as missing."""
    default: Any = netCDF4.default_fillvals[values.dtype.str[1:]] if values.itemsize > 1 else []
    marks = np.append(getattr(variable, "_FillValue", default), getattr(variable, "missing_value", []))
    with np.errstate(over="ignore"):
        blank = np.isin(values, marks.astype(values.dtype if values.dtype.kind == "f" else float))
    if _word(variable, "_Unsigned") == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.itemsize}")
    ends = getattr(variable, "valid_min", -np.inf), getattr(variable, "valid_max", np.inf)
    low, high = np.asarray(getattr(variable, "valid_range", ends), dtype=float)
    # Some makers give a packed variable's range in unpacked units.
    if not hasattr(variable, "scale_factor"):
        blank |= (values < low) | (values > high)
    return values, blank
