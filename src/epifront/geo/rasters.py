"""Reading the part of a raster that a map needs."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from rasterio import Affine
from rasterio.windows import Window

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite
from epifront.geo.formats.bands import Bands, Reader
from epifront.geo.formats.fills import Fills
from epifront.geo.formats.geotiff import GeoTiff
from epifront.geo.formats.keys import Keys
from epifront.geo.formats.ogr import first_bytes
from epifront.geo.projection import (
    DEGREES,
    LocalProjection,
    beyond_180,
    file_crs,
    is_geographic,
    km_per_unit,
    same_crs,
    transform,
)
from epifront.geo.shapes import Shape, merged

MOST_CELLS = 4_000_000
"""A window with more cells than this is summed in square blocks as it is read."""

_STRIP_CELLS = 4_000_000
_LATTICE = 129
_ORIGIN = shapely.Point(0, 0)
HORIZON = 9000.0  # km: a raster that reaches farther has no simple outline in a local projection
_UNDECLARED_NODATA = 1e19  # climate models write 1e20
_NETCDF = (b"CDF", b"\x89HDF")


@dataclass(frozen=True)
class Block:
    """A rectangle of cells: their values, and where the lines between them lie in the raster."""

    values: Floats
    """Zero where there is no data."""
    known: Floats
    """The share of each cell that has data."""
    columns: Floats
    rows: Floats
    merged: int
    """How many of the raster's own cells make the side of one of these."""
    negatives: int
    warnings: tuple[Caution, ...] = ()

    @property
    def valid(self) -> Flags:
        return self.known > 0


class Raster:
    """One band of a raster file: the one that the keys choose, or else the first.

    A projection of None stands for the file's own coordinates.
    """

    def __init__(self, path: Path, keys: Keys) -> None:
        self.path, self.name = path, path.name
        self.bands = _bands(path, keys)
        self.height, self.width = self.bands.shape
        self._affine = Affine(*self.bands.affine)
        self.crs = self.bands.crs or ""
        self.used = frozenset({"band", "nodata"})
        self._nodata = (
            None if keys.nodata is None else [finite(v, "nodata") for v in np.ravel(keys.nodata).tolist()]
        )
        if self.bands.variable:
            self.used |= {
                "variable",
                *(["layer"] if str(keys.layer).lower() == self.bands.variable.lower() else []),
            }
        band = None
        if keys.band is not None:
            if (band := self.bands.find(keys.band)) is None:
                raise InputError(f"there is no band '{keys.band}'", self.bands.choices(), file=path)
        elif keys.layer is not None and "layer" not in self.used:
            band = self.bands.find(keys.layer)
            self.used |= set() if band is None else {"layer"}
        self.band = band or 0
        self.has_other_bands = band is None and len(self.bands.names) > 1
        """Whether there are several bands, and none was chosen."""

    @property
    def label(self) -> str:
        return f"{self.path.stem} {self.bands.labels[self.band]}"

    def on_earth(self, crs: str | None) -> Self:
        """With its own CRS, or with the user's where that is missing or impossible."""
        placed = copy.copy(self)
        x, y = self._in_file(np.array([0, self.width]), np.array([self.height, 0]))
        with blaming(file=self.path):
            placed.crs = file_crs(self.crs or None, crs, [x[0], y[0], x[1], y[1]])
        placed.used |= {"crs"} if same_crs(placed.crs, crs) else set()
        if self.bands.km_per_unit and not is_geographic(placed.crs):
            scale = self.bands.km_per_unit / km_per_unit(placed.crs)
            placed._affine = Affine(*(scale * each for each in self.bands.affine))
        return placed

    def at(self, band: int) -> Self:
        other = copy.copy(self)
        other.band, other.has_other_bands = band, False
        return other

    def in_km(self, projection: LocalProjection | None, column: Any, row: Any) -> Floats:
        """Positions in the raster as points (..., 2) of the projection; NaN off the edge of the world."""
        if projection is None:
            return np.stack(self._in_file(column, row), axis=-1)
        points = np.stack(projection.from_crs(self.crs, *self._coordinates(column, row)), axis=-1)
        return np.where(np.isfinite(points), points, np.nan)

    def centre(self) -> LocalProjection:
        middle = transform(self.crs, DEGREES, *self._coordinates(self.width / 2, self.height / 2))
        if not np.isfinite(middle).all():
            raise InputError("the raster lies off the Earth", "Check its coordinate system.", file=self.path)
        return LocalProjection(*middle)

    def cell_size(self, projection: LocalProjection | None) -> float:
        """The side in km of a square as large as the raster's cell at the centre of the projection."""
        if projection is None:
            return math.sqrt(abs(self._affine.determinant))
        column, row = (each[_LATTICE // 2, _LATTICE // 2] for each in self._lattice(projection, _ORIGIN))
        here = self._cell_area(projection, column, row) if self._holds(column, row) else 0.0
        return math.sqrt(here or self._cell_area(self.centre(), self.width / 2, self.height / 2))

    def outline(self, projection: LocalProjection) -> Shape | None:
        """The raster's edge, unless it is too large or too far away to have one in this projection."""
        column, row = np.meshgrid(np.linspace(0, self.width, 17), np.linspace(0, self.height, 17))
        if not (np.linalg.norm(self.in_km(projection, column, row), axis=-1) < HORIZON).all():
            return None
        return self._outline(projection, Window(0, 0, self.width, self.height))

    def clip(self, land: Shape, projection: LocalProjection, around: Shape) -> Shape:
        """The part of some land that the raster covers."""
        if (outline := self.outline(projection)) is not None:
            return land.intersection(outline)
        column, row = self._lattice(projection, around)
        if self._holds(column, row).all():
            return land
        return land.intersection(
            merged([self._outline(projection, each) for each in self._windows(column, row)])
        )

    def blocks(
        self,
        projection: LocalProjection | None,
        around: Shape,
        *,
        average: bool,
        signed: bool = False,
        classes: Sequence[float] | None = None,
    ) -> list[Block]:
        """The cells under a rectangle of the projection: two blocks if it spans the seam of a world raster.

        Negative values have no data unless they are `signed`. With `classes`, a cell is 1 if it has one of them.
        """
        found = []
        with self.bands.reading(self.band) as read:
            for window in self._windows(*self._lattice(projection, around)):
                fills = Fills(signed=signed, real=classes or ()) if self._nodata is None else None
                block = self._read(read, window, signed, classes, self._nodata or [], fills)
                if fills and fills.sure:
                    block = self._read(read, window, signed, classes, fills.sure, None)
                if average:
                    np.divide(
                        block.values, np.outer(np.diff(block.rows), np.diff(block.columns)), out=block.values
                    )
                found.append(replace(block, warnings=fills.warnings(self.name) if fills else ()))
        return found

    def _read(
        self,
        read: Reader,
        window: Window,
        signed: bool,
        classes: Sequence[float] | None,
        nodata: Sequence[float],
        fills: Fills | None,
    ) -> Block:
        """Read a strip at a time, so that memory follows the cells that are kept."""
        (top, bottom), (left, right) = window.toranges()
        side = math.ceil(math.sqrt(window.width * window.height / MOST_CELLS))
        height = side * max(1, _STRIP_CELLS // (window.width * side))
        scale, offset = self.bands.packing[self.band]
        sums, counts, negatives = [], [], 0
        for start in range(top, bottom, height):
            stored, blank = read(slice(start, min(start + height, bottom)), slice(left, right))
            present = ~blank & (np.abs(stored.astype(float)) < _UNDECLARED_NODATA) & ~_among(stored, nodata)
            if fills and not offset:  # values that are packed with an offset span their whole type
                fills.count(stored[present])
            values = np.where(present, stored, 0).astype(float) * scale + offset
            valid = present if signed else present & (values >= 0)
            negatives += int(np.count_nonzero(present & ~valid))
            sums.append(
                _block_sums(
                    np.where(valid, values if classes is None else _among(values, classes), 0.0), side
                )
            )
            counts.append(_block_sums(valid.astype(np.int32), side))
        columns, rows = (
            np.append(np.arange(*ends, side), ends[1]) for ends in ((left, right), (top, bottom))
        )
        known = np.concatenate(counts) / np.outer(np.diff(rows), np.diff(columns))
        return Block(np.concatenate(sums), known, columns, rows, side, negatives)

    def _cell_area(self, projection: LocalProjection, column: float, row: float) -> float:
        corner, *others = self.in_km(projection, column + np.array([0, 1, 0]), row + np.array([0, 0, 1]))
        (a, b), (c, d) = np.nan_to_num(np.array(others) - corner)
        return abs(a * d - b * c)

    def _in_file(self, column: Any, row: Any) -> tuple[Any, Any]:
        a, b, c, d, e, f = self._affine[:6]
        return a * column + b * row + c, d * column + e * row + f

    def _coordinates(self, column: Any, row: Any) -> tuple[Any, Any]:
        x, y = self._in_file(column, row)
        return (x, np.clip(y, -90, 90)) if is_geographic(self.crs) else (x, y)

    def _in_raster(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = (~self._affine)[:6]
        x, y = (np.where(np.isfinite(each), each, np.nan) for each in (x, y))
        return a * x + b * y + c, d * x + e * y + f

    def _lattice(self, projection: LocalProjection | None, around: Shape) -> tuple[Floats, Floats]:
        """The columns and rows of points spread over a rectangle."""
        west, south, east, north = around.bounds
        points = np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(south, north, _LATTICE))
        if projection is None:
            return self._in_raster(*points)
        x, y = (np.where(np.isfinite(each), each, np.nan) for each in projection.to_crs(self.crs, *points))
        middle = self._coordinates(self.width / 2, self.height / 2)[0]
        if is_geographic(self.crs):
            return self._in_raster((x - middle + 180) % 360 - 180 + middle, y)
        # A cylindrical projection repeats with each turn, and a raster may run on into the next one.
        astray = ~self._holds(*self._in_raster(x, y)) & (np.abs(x - middle) * km_per_unit(self.crs) > HORIZON)
        if astray.any():
            lon, lat = projection.to_lonlat(*points)
            for turn in (-360, 0, 360):
                other = beyond_180(self.crs, lon + turn, lat)[0]
                x = np.where(astray & (np.abs(other - middle) < np.abs(x - middle) / 2), other, x)
        return self._in_raster(x, y)

    def _holds(self, column: Floats, row: Floats) -> Flags:
        return (column >= 0) & (column <= self.width) & (row >= 0) & (row <= self.height)

    def _windows(self, column: Floats, row: Floats) -> list[Window]:
        known = np.isfinite(column)
        strides = np.hypot(np.diff(column), np.diff(row))
        if not np.isfinite(strides).any():
            return []
        pad = 2 + 3 * np.nanmedian(strides)
        order = np.argsort(column[known])
        column, row = column[known][order], row[known][order]
        seams = 1 + np.flatnonzero(np.diff(column) > max(self.width / 2, 2 * pad + 2))
        windows = []
        for columns, rows in zip(np.split(column, seams), np.split(row, seams), strict=True):
            left, right = max(0, int(columns.min() - pad)), min(self.width, int(columns.max() + pad))
            top, bottom = max(0, int(rows.min() - pad)), min(self.height, int(rows.max() + pad))
            if left < right and top < bottom:
                windows.append(Window(left, top, right - left, bottom - top))
        return windows

    def _outline(self, projection: LocalProjection, window: Window) -> Shape:
        (top, bottom), (left, right) = window.toranges()
        edge = shapely.box(left, top, right, bottom).segmentize(
            max(1, (window.width + window.height) // 1000)
        )
        points = self.in_km(projection, *shapely.get_coordinates(edge).T)
        points = points[np.isfinite(points[:, 0])]
        return merged([shapely.Polygon(points if len(points) > 3 else None)])


def _bands(path: Path, keys: Keys) -> Bands:
    if not first_bytes(path).startswith(_NETCDF):
        return GeoTiff(path)
    from epifront.geo.formats.netcdf import NetCdf

    return NetCdf(path, keys.variable, None if keys.layer is None else str(keys.layer))


def _among(values: np.ndarray, wanted: Sequence[float]) -> Flags:
    """Numbers are compared at the precision in which they are stored."""
    with np.errstate(over="ignore"):
        return np.isin(values, np.array(wanted, dtype=values.dtype if values.dtype.kind == "f" else float))


def _block_sums(values: np.ndarray, side: int) -> np.ndarray:
    if side > 1:
        for axis in (1, 0):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis=axis)
    return values
