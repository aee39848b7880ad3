"""Opening a file with the reader that its kind needs."""

from pathlib import Path
from typing import TYPE_CHECKING

from epifront.geo.formats import ogr
from epifront.geo.formats.keys import Keys
from epifront.geo.vectors import TABLE_SUFFIXES, Features, open_features

if TYPE_CHECKING:
    from epifront.geo.rasters import Raster

_GRID_HEADERS = (b"ncols", b"nrows")  # Esri's text rasters are often named .txt


def open_source(path: Path, keys: Keys) -> "Raster | Features":
    """The file in its own coordinates. `on_earth` then places it."""
    suffix = path.suffix.lower()
    is_grid = suffix == ".txt" and ogr.first_bytes(path).lower().lstrip().startswith(_GRID_HEADERS)
    if suffix in (*ogr.SUFFIXES, *TABLE_SUFFIXES) and not is_grid:
        return open_features(path, keys)
    from epifront.geo.rasters import Raster

    return Raster(path, keys)
