"""GeoTIFF, and the other plain rasters that GDAL reads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.windows import Window

from epifront.arrays import Flags
from epifront.errors import InputError, blaming
from epifront.geo.formats.bands import Bands, Reader
from epifront.geo.formats.gdal import RASTER_DRIVERS, offline_rasterio


class GeoTiff(Bands):
    """An alpha band is a mask, and not one of the bands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as data:
            if not data.count:
                raise InputError("the file holds several rasters", "Save one of them as a GeoTIFF.")
            if data.transform.is_identity:
                raise InputError("the raster does not say where it lies", "Save it as a GeoTIFF from a GIS.")
            self.shape, self.affine = data.shape, tuple(data.transform[:6])
            self.crs = data.crs.to_wkt() if data.crs else None
            self._alphas = [each for each in range(1, data.count) if _is_alpha(data, each)]
            self._bands = [each for each in range(data.count) if each not in self._alphas]
            self.names = [data.descriptions[each] or "" for each in self._bands]
            self.labels = [
                f"{data.descriptions[each] or ''} {data.units[each] or ''}" for each in self._bands
            ]
            self.packing = [(data.scales[each], data.offsets[each]) for each in self._bands]

    @contextmanager
    def reading(self, band: int) -> Iterator[Reader]:
        stored = self._bands[band]

        def read(rows: slice, columns: slice) -> tuple[np.ndarray, Flags]:
            window = Window.from_slices(rows, columns)
            values = data.read(stored + 1, window=window, masked=True)
            # GDAL's mask is just one of the mask band, the nodata value and the alpha band.
            blank = np.ma.getmaskarray(values)
            if (nodata := data.nodatavals[stored]) is not None:
                with np.errstate(over="ignore"):
                    blank = blank | (values.data == nodata)
            for alpha in self._alphas:
                blank = blank | ~(data.read(alpha + 1, window=window) > 0)
            return values.data, blank

        with self._open() as data:
            yield read

    @contextmanager
    def _open(self) -> Iterator[Any]:
        # A missing position is reported as an error, and masks that shadow each other are joined.
        with blaming(file=self.path), offline_rasterio(), warnings.catch_warnings(action="ignore"):
            try:
                with rasterio.io.DatasetReader(self.path, driver=list(RASTER_DRIVERS)) as data:
                    yield data
            except rasterio.errors.RasterioError:
                raise InputError(
                    "the file cannot be read as a raster",
                    "Give a whole GeoTIFF or NetCDF file, or polygons or points as GeoJSON, KML, a GeoPackage, "
                    "a shapefile or a table.",
                ) from None


def _is_alpha(data: Any, band: int) -> bool:
    # GDAL calls the last of any four bands of bytes alpha, such as the fourth of four named seasons.
    named = (data.descriptions[band] or "alpha").lower() not in ("alpha", "mask")
    return data.colorinterp[band] == ColorInterp.alpha and not named
