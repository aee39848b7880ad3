"""Opening a file with the reader that its kind needs."""

from pathlib import Path
from typing import TYPE_CHECKING

from epifront.geo.formats import ogr
from epifront.geo.formats.keys import Keys
from epifront.geo.vectors import Features, is_table, open_features

if TYPE_CHECKING:
    from epifront.geo.rasters import Raster


def open_source(path: Path, keys: Keys) -> "Raster | Features":
    """The file in its own coordinates. `on_earth` then places it."""
    if path.suffix.lower() in ogr.SUFFIXES or is_table(path):
        return open_features(path, keys)
    from epifront.geo.rasters import Raster

    return Raster(path, keys)
