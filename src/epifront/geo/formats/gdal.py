"""Keeping GDAL to the local files that the user named.

A file, or a sidecar beside it, can name other files and addresses, and GDAL would fetch them. rasterio and
pyogrio each bring a GDAL of their own, and neither has a switch for its drivers or its HTTP client, so those
are reached through GDAL's C interface. Everything is put back afterwards, for the user's own work.
"""

import ctypes
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from functools import cache
from importlib import import_module
from pathlib import Path

RASTER_DRIVERS = ("GTiff", "AAIGrid", "EHdr", "HFA")
_VECTOR_DRIVERS = (
    *("GeoJSON", "GeoJSONSeq", "TopoJSON", "ESRIJSON", "JSONFG", "LIBKML", "KML", "GML", "GPX"),
    *("ESRI Shapefile", "GPKG", "SQLite", "FlatGeobuf", "OpenFileGDB", "MapInfo File"),
)
# /vsicurl/ and the cloud file systems then open only a file of this name, which no address has.
_NO_REMOTE_FILES = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".none"}
_FETCH = ctypes.CFUNCTYPE(c_void_p, *[c_void_p] * 7)
_SIGNATURES = {
    "GDALGetDriver": (c_void_p, c_int),
    "GDALGetDriverShortName": (c_char_p, c_void_p),
    "GDALGetMetadataItem": (c_char_p, c_void_p, c_char_p, c_char_p),
    "GDALSetMetadataItem": (c_int, c_void_p, c_char_p, c_char_p, c_char_p),
    "CPLHTTPPushFetchCallback": (c_int, _FETCH, c_void_p),
    "CPLCalloc": (c_void_p, c_size_t, c_size_t),
}
_RESULT_BYTES = 256  # more than a CPLHTTPResult takes
_LOCK = threading.RLock()  # the drivers belong to the whole process


@contextmanager
def offline_rasterio() -> Iterator[None]:
    import rasterio

    options = {"GDAL_CACHEMAX": 64 * 2**20, **_NO_REMOTE_FILES}
    with _LOCK, rasterio.Env(**options), _confined("rasterio._base", RASTER_DRIVERS):
        yield


@contextmanager
def offline_pyogrio() -> Iterator[None]:
    import pyogrio

    with _LOCK, ExitStack() as undo:
        before = {name: pyogrio.get_gdal_config_option(name) for name in _NO_REMOTE_FILES}
        undo.callback(pyogrio.set_gdal_config_options, before)
        pyogrio.set_gdal_config_options(_NO_REMOTE_FILES)
        with _confined("pyogrio._ogr", _VECTOR_DRIVERS):
            yield


@contextmanager
def _confined(extension: str, drivers: tuple[str, ...]) -> Iterator[None]:
    """Let only these drivers open anything, and fail each HTTP request before it is made."""
    gdal = _library(extension)
    if gdal is None:
        yield
        return

    def refuse(*_: int) -> int:
        result = gdal.CPLCalloc(1, _RESULT_BYTES)
        c_int.from_address(result).value = 1  # its first member is curl's error code
        return int(result)

    with ExitStack() as undo:
        for driver in map(gdal.GDALGetDriver, range(gdal.GDALGetDriverCount())):
            if gdal.GDALGetDriverShortName(driver).decode() not in drivers:
                opens = gdal.GDALGetMetadataItem(driver, b"DCAP_OPEN", None)
                undo.callback(gdal.GDALSetMetadataItem, driver, b"DCAP_OPEN", opens, None)
                gdal.GDALSetMetadataItem(driver, b"DCAP_OPEN", None, None)
        callback = _FETCH(refuse)
        gdal.CPLHTTPPushFetchCallback(callback, None)
        undo.callback(gdal.CPLHTTPPopFetchCallback)
        yield


@cache
def _library(extension: str) -> ctypes.CDLL | None:
    """The GDAL that an extension module has loaded."""
    module = Path(str(import_module(extension).__file__))
    # Unix finds a function through the module that links to it. Windows needs the wheel's DLL, or conda's.
    bundled = module.parents[1].glob(f"{module.parent.name}.libs/gdal*.dll")
    for name in (module, *bundled, "gdal.dll"):
        with suppress(OSError, AttributeError):
            gdal = ctypes.CDLL(str(name))
            for function, (result, *arguments) in _SIGNATURES.items():
                getattr(gdal, function).restype, getattr(gdal, function).argtypes = result, arguments
            return gdal
    warnings.warn(
        f"The GDAL library of {module.parent.name} was not found, so a file may still make it fetch an address. "
        "Install that package from its wheel, or from conda-forge.",
        stacklevel=1,
    )
    return None
