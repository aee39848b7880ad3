"""The keys that settle how a file is read, and the check that each of them took effect."""

from collections.abc import Sequence
from dataclasses import dataclass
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


def unused(keys: Keys, sources: Sequence[Source], prefix: str = "") -> list[str]:
    """Refuse a key that suits none of the files. A needless `layer` or `crs` only gets a warning."""
    idle = {key for key, value in vars(keys).items() if value is not None}
    idle = idle.difference(*(source.used for source in sources))
    for key in sorted(idle & _SUITS.keys()):
        raise InputError(f"it applies only to {_SUITS[key]}", "Remove this key.", key=prefix + key)
    found: list[str] = []
    if "layer" in idle:
        names = " or ".join(dict.fromkeys(source.name for source in sources))
        text = f"There is no layer '{keys.layer}' in {names}, so the only one was read."
        found.append(Caution("layer-not-used", f"{text} Remove layer, or check the file."))
    if "crs" in idle:
        own = " and ".join(dict.fromkeys(f"{each.name} is in {crs_name(each.crs)}" for each in sources))
        text = f"crs was not used, because a file's own coordinate system is kept: {own}."
        found.append(Caution("crs-not-used", f"{text} Remove crs, or correct the file in a GIS."))
    return found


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
