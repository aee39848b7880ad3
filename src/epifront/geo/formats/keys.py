"""The keys that settle how a file is read, and the check that each of them took effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Protocol

from epifront.cautions import Caution
from epifront.errors import InputError, did_you_mean
from epifront.geo.projection import crs_name

File = str | PathLike[str]

_SUITS = {
    "band": "a raster",
    "variable": "a NetCDF file",
    "nodata": "a raster",
    "x": "a table",
    "y": "a table",
    "sheet": "a workbook",
    "decimal": "a table, or polygons or points",
    "encoding": "a table, or polygons or points",
}


@dataclass(frozen=True)
class Keys:
    """Each is needed only where a file is ambiguous."""

    layer: str | int | None = None
    crs: str | None = None
    band: str | int | None = None
    variable: str | None = None
    nodata: float | Sequence[float] | None = None
    x: str | None = None
    y: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None


class Source(Protocol):
    """A file that has been opened with some keys."""

    @property
    def name(self) -> str: ...

    @property
    def crs(self) -> str: ...

    @property
    def used(self) -> frozenset[str]: ...

    def on_earth(self, crs: str | None) -> "Source": ...


def unused(keys: Keys, sources: Sequence[Source], prefix: str = "") -> list[Caution]:
    """Refuse a key that suits none of the files. A needless `layer` or `crs` only gets a warning."""
    idle = {key for key, value in vars(keys).items() if value is not None}
    idle = idle.difference(*(source.used for source in sources))
    for key in sorted(idle & _SUITS.keys()):
        raise InputError(f"it applies only to {_SUITS[key]}", "Remove this key.", key=prefix + key)
    found: list[Caution] = []
    if "layer" in idle:
        names = " or ".join(dict.fromkeys(source.name for source in sources))
        text = f"There is no layer '{keys.layer}' in {names}, so the only one was read."
        found.append(Caution("layer-not-used", f"{text} Remove layer, or check the file."))
    if "crs" in idle:
        own = " and ".join(dict.fromkeys(f"{each.name} is in {crs_name(each.crs)}" for each in sources))
        text = f"crs was not used, because a file's own coordinate system is kept: {own}."
        found.append(Caution("crs-not-used", f"{text} Remove crs, or correct the file in a GIS."))
    return found


def refuse_unused(keys: Keys, source: Source, *, placed: bool = True) -> None:
    """Refuse every key that does nothing for this one file. `crs` may repeat what the file says."""
    if keys.layer is not None and "layer" not in source.used:
        raise InputError(
            f"there is no layer '{keys.layer}'", "Remove this key, or check the file.", key="layer"
        )
    if keys.crs is not None and not placed:
        raise InputError("the table has no coordinates", "Remove this key.", key="crs")
    unused(replace(keys, crs=None), [source])
    # GeoJSON in a national grid claims degrees, so the file's own system is judged with its coordinates.
    if keys.crs is not None and source.crs and "crs" not in (own := source.on_earth(keys.crs)).used:
        raise InputError(
            f"the file says that it is in {crs_name(own.crs)}",
            "Remove this key, or correct the file in a GIS.",
            key="crs",
        )


def existing(file: File) -> Path:
    """The path of a local file. GDAL would also fetch an address, which a shared scenario must not do."""
    if not isinstance(file, str | PathLike):
        raise InputError(f"{file!r} is not a file name", "Give a path in quotes.")
    path = Path(file).expanduser()
    if not path.is_file():
        siblings = [each.name for each in path.parent.glob("*") if each.is_file()]
        offer = did_you_mean(path.name, siblings)
        fix = offer if offer.startswith("Did") else "Check the path."
        raise InputError("there is no such file", fix, file=path)
    return path.absolute()
