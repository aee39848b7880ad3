"""Writing values on a map's grid so that a GIS puts them in the right place."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.files import replacing
from epifront.geo.formats.keys import File
from epifront.space import Grid


def write_geotiff(path: File, grid: Grid, values: Floats, description: str) -> None:
    """Save one value a cell, north up, with NaN at sea. The file's unit of length is the metre."""
    import rasterio

    crs = _in_metres(_crs(grid))
    assert grid.y is not None
    west, north = 1000 * (grid.x[0] - grid.dx / 2), 1000 * (grid.y[-1] + grid.dy / 2)
    profile = {
        "driver": "GTiff",
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": crs,
        "transform": rasterio.Affine(1000 * grid.dx, 0, west, 0, -1000 * grid.dy, north),
    }
    # Python writes the file, since GDAL cannot take every path.
    with (
        replacing(Path(path)) as scratch,
        scratch.open("wb") as raw,
        rasterio.open(raw, "w", **profile) as file,
    ):
        file.write(np.where(grid.inside, values, np.nan)[::-1].astype(np.float32), 1)
        file.set_band_description(1, description)


def cf_grid_mapping(grid: Grid) -> dict[str, Any]:
    """The attributes of a NetCDF file's grid-mapping variable.

    Each variable names it in `grid_mapping`. The coordinates x and y need `units = "km"` and the standard
    names `projection_x_coordinate` and `projection_y_coordinate`.
    """
    return _crs(grid).to_cf()


def _crs(grid: Grid) -> pyproj.CRS:
    if grid.crs is None:
        raise InputError(f"a {grid.kind} domain has no place on Earth", "Use a map.")
    return pyproj.CRS(grid.crs)


def _in_metres(crs: pyproj.CRS) -> str:
    return pyproj.crs.ProjectedCRS(
        crs.coordinate_operation, "Local equal-area", geodetic_crs=crs.geodetic_crs
    ).to_wkt()
