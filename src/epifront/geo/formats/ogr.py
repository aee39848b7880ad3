"""One layer of a vector file, as GDAL reads it once the file has been unpacked and tidied."""

import glob
import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from epifront.cautions import Caution
from epifront.errors import InputError, did_you_mean
from epifront.files import decode
from epifront.geo.formats.gdal import offline_pyogrio
from epifront.geo.gazetteer import fold
from epifront.geo.shapes import Shapes

JSON = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons")
_DATASETS = (*JSON, ".gpkg", ".sqlite", ".shp", ".fgb", ".kml", ".gml", ".gpx", ".gdb", ".tab", ".mif")
SUFFIXES = (*_DATASETS, ".zip", ".kmz", ".shz")

_BINARY = (b"SQLite format 3", b"\0\0\x27\x0a", b"fgb")  # GeoPackage, shapefile, FlatGeobuf
_UNREADABLE = "the file cannot be read as GeoJSON, KML, a GeoPackage or a shapefile"
_CHECK_IT = "Check that it is whole, and that it opens in a GIS."
_CONTENT = re.compile(r"\S")
_BY_HAND = re.compile(r'("(?:[^"\\]|\\.)*")|//.*|/\*[\s\S]*?\*/|,(?=\s*[]}])')  # comments and spare commas
_NO_CODE_PAGE = (0x00, 0x57)  # byte 29 of a .dbf: unset, or "whichever this computer has"


@dataclass
class Records:
    """A layer's geometries, of which some may be missing, and their columns."""

    shapes: Shapes
    crs: str | None
    columns: dict[str, np.ndarray]
    warnings: list[Caution] = field(default_factory=list)
    layer: str | None = None
    """The name that was asked for, if the file has such a layer."""


@dataclass(frozen=True)
class _Layer:
    name: str
    dataset: Path
    """What GDAL opens."""
    original: Path
    guessed: str | None
    """The code page of a text file, if that was a guess."""


def read_layer(path: Path, layer: str | None, encoding: str | None, dimension: int) -> Records:
    """The layer of this name, or the only one. Layers with nothing of this dimension or more do not count."""
    import pyogrio

    # GDAL remarks on rings that are mended later.
    with (
        tempfile.TemporaryDirectory() as scratch,
        offline_pyogrio(),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            layers = list(_layers(path, Path(scratch), encoding))
            chosen, named = _choose(layers, layer, dimension)
            records, guessed = _read(chosen, encoding)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
            parts = path.suffix.lower() in (".shp", ".zip")
            fix = "Keep a shapefile's .shx, .dbf and .prj files beside it." if parts else _CHECK_IT
            raise InputError(_UNREADABLE, fix) from None
        except OSError as error:
            raise InputError(
                f"the file cannot be opened ({error.strerror})", "Check its permissions."
            ) from None
    records.layer = layer if named else None
    if guessed and encoding is None:
        text = f"{path.name} does not say how its text is encoded, and was read as {guessed}."
        records.warnings.append(Caution("encoding-guessed", f"{text} Set encoding if names look wrong."))
    return records


def read_interface(source: Any) -> Records:
    """The features of a GeoDataFrame, or of anything else with a `__geo_interface__`."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "features.geojson"
        path.write_text(json.dumps(source.__geo_interface__, default=str), "utf-8")
        records = read_layer(path, None, None, 0)
    crs = getattr(source, "crs", None)
    records.crs = None if crs is None else crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs)
    return records


def _layers(path: Path, scratch: Path, encoding: str | None) -> Iterator[_Layer]:
    import pyogrio

    files = _unzipped(path, scratch / "unzipped") if first_bytes(path).startswith(b"PK") else [path]
    for number, file in enumerate(files):
        try:
            dataset, guessed = _prepared(file, scratch / str(number), encoding)
            listed = pyogrio.list_layers(dataset)
        except (InputError, pyogrio.errors.DataSourceError):
            if len(files) > 1 and file.suffix.lower() == ".json":  # a description of the archive's data
                continue
            raise
        yield from (_Layer(name, dataset, file, guessed) for name, kind in listed if kind)


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(32)
    except OSError as error:
        raise InputError(
            f"the file cannot be opened ({error.strerror})", "Check its permissions.", file=path
        ) from None


def _unzipped(path: Path, folder: Path) -> list[Path]:
    """The datasets in an archive, at any depth."""
    try:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError("the archive cannot be unpacked", "Unzip it, and name the file inside.") from None
    # macOS adds a hidden twin of each file.
    found = [each for each in sorted(folder.rglob("[!.]*")) if each.suffix.lower() in _DATASETS]
    if not found and any(folder.glob("*.gdbtable")):
        found = [folder.rename(folder.with_suffix(".gdb"))]
    if not found:
        raise InputError(
            "the archive holds no polygons, lines or points", "Unzip it, and name the file inside."
        )
    return found


def _prepared(path: Path, folder: Path, encoding: str | None) -> tuple[Path, str | None]:
    """A path that GDAL can open, with any text as UTF-8; and the code page, if that was a guess."""
    folder.mkdir()
    if path.is_dir():
        return path, None
    if first_bytes(path).startswith(_BINARY) or path.suffix.lower() in (".tab", ".mif"):
        # pyogrio takes these marks for parts of an address, and GDAL's paths are UTF-8.
        if not re.search("[!?;\ud800-\udfff]", str(path)):
            return path, None
        for part in path.parent.glob(f"{glob.escape(path.stem)}.*"):
            shutil.copyfile(part, folder / f"data{part.name.removeprefix(path.stem)}")
        return folder / f"data{path.suffix}", None
    raw = path.read_bytes()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.((?!utf)[-\w]+)", raw, re.IGNORECASE)
    named = encoding or (declared[1].decode() if declared else None)
    text, used = decode(raw, named)
    text = text.strip("\0\x1a\ufeff \t\r\n")
    if text.startswith("<"):
        copy = folder / f"data{path.suffix.lower() if path.suffix.lower() in ('.gml', '.gpx') else '.kml'}"
        copy.write_text(_tidy_xml(text), "utf-8")
    else:
        copy = folder / "data.json"
        copy.write_text(json.dumps(_tidy_json(text)), "utf-8")
    return copy, None if named or used.startswith("utf") else used


def _tidy_xml(text: str) -> str:
    """Without the declaration, which names the old encoding, and with each bare & escaped."""
    text = re.sub(r"^<\?xml.*?\?>\s*", "", text, flags=re.DOTALL)
    return re.sub(
        r"(<!\[CDATA\[.*?]]>)|&(?!#?\w+;)", lambda found: found[1] or "&amp;", text, flags=re.DOTALL
    )


def _documents(text: str) -> list[Any]:
    """The values in some JSON, which may be a list of features, or hold one on each line."""
    documents: list[Any] = []
    decoder, text, end = json.JSONDecoder(strict=False), text.replace("\x1e", " ").rstrip(), 0
    while not end or end < len(text):
        start = _CONTENT.search(text, end)
        document, end = decoder.raw_decode(text, start.start() if start else end)
        documents += document if isinstance(document, list) else [document]
    return documents


def _tidy_json(text: str) -> dict[str, Any]:
    """One document, whose features are all marked as such: GDAL passes over any other without a word."""
    try:
        try:
            documents = _documents(text)
        except json.JSONDecodeError:
            documents = _documents(_BY_HAND.sub(lambda found: found[1] or "", text))
    except (json.JSONDecodeError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) and error.pos else ""
        raise InputError(_UNREADABLE + where, _CHECK_IT) from None
    if not all(isinstance(each, dict) for each in documents):
        raise InputError(_UNREADABLE, _CHECK_IT)
    tidy = [_lower_keys(each) for each in documents]
    lists = [each["features"] if isinstance(each.get("features"), list) else [each] for each in tidy]
    joined = {"crs": tidy[0]["crs"]} if tidy and "crs" in tidy[0] else {}
    whole = tidy[0] if len(tidy) == 1 else joined | {"features": [each for some in lists for each in some]}
    if "spatialreference" in whole:  # Esri's own JSON
        return documents[0]
    if isinstance(crs := whole.get("crs"), dict) and str(_lower_keys(crs).get("type")).lower() in (
        "link",
        "url",
    ):
        raise InputError("its coordinate system is only a link", 'Remove its "crs" member, and set crs.')
    if "geometry" in whole:
        whole = {"features": [whole], **({"crs": crs} if crs else {})}
    if isinstance(whole.get("features"), list):
        whole |= {"type": "FeatureCollection", "features": [_feature(each) for each in whole["features"]]}
    return {"type": None} | whole  # GDAL looks for the type near the start


def _lower_keys(entry: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in entry.items()}


def _feature(entry: Any) -> dict[str, Any]:
    entry = _lower_keys(entry) if isinstance(entry, dict) else {}
    entry = {"geometry": entry} if "coordinates" in entry else entry
    if isinstance(geometry := entry.get("geometry"), dict):
        with suppress(KeyError, ValueError):
            geometry["coordinates"] = _unquoted(geometry["coordinates"])
    properties = entry.get("properties")
    return entry | {"type": "Feature", "properties": properties if isinstance(properties, dict) else {}}


def _unquoted(coordinates: Any) -> Any:
    first = coordinates
    while isinstance(first, list) and first:
        first = first[0]
    if not isinstance(first, str):
        return coordinates
    return [_unquoted(each) for each in coordinates] if isinstance(coordinates, list) else float(coordinates)


def _choose(layers: list[_Layer], wanted: str | None, dimension: int) -> tuple[_Layer, bool]:
    """The layer, and whether it answers to the name."""
    if not layers:
        raise InputError("the file holds no geometry", "Give a file of polygons, lines or points.")
    names = _names(layers)
    for plain in (str, fold) if wanted is not None else ():
        for name, layer in zip(names, layers, strict=True):
            if plain(str(wanted)) in map(plain, [name, layer.original.stem] if len(layers) == 1 else [name]):
                return layer, True
    if len(layers) == 1:
        return layers[0], False
    if wanted is not None:
        raise InputError(f"there is no layer '{wanted}'", did_you_mean(str(wanted), names))
    useful = [index for index, layer in enumerate(layers) if _holds(layer, dimension)]
    if len(useful) > 1:
        listed = ", ".join(names[index] for index in useful)
        raise InputError(f"the file has {len(useful)} layers", f"Set layer to one of: {listed}.")
    return layers[useful[0] if useful else 0], False


def _names(layers: list[_Layer]) -> list[str]:
    """A file with one layer gives it its name. Namesakes in an archive are told apart by their paths."""
    files = [each.original for each in layers]
    names = [
        each.original.stem if files.count(each.original) == 1 and len(files) > 1 else each.name
        for each in layers
    ]
    return [
        name
        if names.count(name) == 1
        else f"{file.parent.name}/{file.name}/{name}".removesuffix(f"/{file.stem}")
        for name, file in zip(names, files, strict=True)
    ]


def _holds(layer: _Layer, dimension: int) -> bool:
    return bool((shapely.get_dimensions(_records(layer, columns=[]).shapes) >= dimension).any())


def _read(layer: _Layer, encoding: str | None) -> tuple[Records, str | None]:
    """The records, and the code page if that was a guess."""
    if layer.dataset.suffix.lower() != ".shp":
        return _readable(layer), layer.guessed
    # Latin-1 gives each byte as it is. Bytes that are valid UTF-8 are that, whatever the file declares.
    records = _readable(layer, encoding="ISO-8859-1")
    texts = [column for column in records.columns.values() if column.dtype == object]
    words = list({*records.columns, *(word for column in texts for word in column if isinstance(word, str))})
    text, used = decode("\0".join(sorted(words)).encode("latin-1").replace(b"\0", b"\n"), encoding)
    if (
        not text.isascii()
        and not used.startswith("utf")
        and not encoding
        and _declares_code_page(layer.dataset)
    ):
        with suppress(UnicodeError):
            return _readable(layer), None
    meant = {word: word.encode("latin-1").decode(used, errors="replace") for word in words}
    for column in texts:
        column[:] = [meant.get(word, word) for word in column]
    records.columns = {meant[name]: column for name, column in records.columns.items()}
    return records, None if used.startswith("utf") else used


def _declares_code_page(shapefile: Path) -> bool:
    parts = {each.suffix.lower(): each for each in shapefile.parent.glob(f"{glob.escape(shapefile.stem)}.*")}
    return ".cpg" in parts or first_bytes(parts[".dbf"])[29] not in _NO_CODE_PAGE


def _readable(layer: _Layer, **options: Any) -> Records:
    """A column with a value that cannot be read is left out, so that it matters only if it is asked for."""
    import pyogrio

    try:
        return _records(layer, **options)
    except (ValueError, TypeError, OverflowError):
        if layer.dataset.suffix.lower() == ".shp" and not options:
            raise
    records = _records(layer, columns=[], **options)
    for name in pyogrio.read_info(layer.dataset, layer=layer.name, **options)["fields"]:
        with suppress(ValueError, TypeError, OverflowError):
            records.columns |= _records(layer, columns=[name], **options).columns
    return records


def _records(layer: _Layer, **options: Any) -> Records:
    import pyogrio

    meta, _, geometry, values = pyogrio.raw.read(
        layer.dataset, layer=layer.name, force_2d=True, datetime_as_string=True, **options, **_as_text(layer)
    )
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb([] if geometry is None else geometry, on_invalid="fix")
    return Records(shapes, meta["crs"], dict(zip(meta["fields"], values, strict=True)))


def _as_text(layer: _Layer) -> dict[str, str]:
    """GDAL would guess types for JSON's dates and lists, and fail on one that does not fit."""
    return {"DATE_AS_STRING": "YES", "ARRAY_AS_STRING": "YES"} if layer.dataset.suffix == ".json" else {}
