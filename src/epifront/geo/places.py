"""Turning what users write for a position, a place name or [lon, lat], into degrees."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.errors import InputError, did_you_mean, finite
from epifront.geo.gazetteer import countries, fold, gazetteer
from epifront.geo.projection import LocalProjection
from epifront.space import Location

Preference = Callable[[Floats, Floats], Flags]
"""Which of some longitudes and latitudes the user may have meant, such as those on the map."""

_SAME_PLACE = 3.0  # km: namesakes this close are one town listed twice
_MOST_LISTED = 8


@dataclass(frozen=True)
class Town:
    """A place on a map. `x` and `y` are km, on land; `population` is GeoNames' figure."""

    name: str
    country: str
    lon: float
    lat: float
    x: float
    y: float
    population: int


def lonlat(at: Location, prefer: Preference | None = None) -> tuple[float, float]:
    """The longitude and latitude of a position."""
    if isinstance(at, str):
        index = _find(at, prefer)
        return float(gazetteer().lon[index]), float(gazetteer().lat[index])
    pair = list(at) if np.iterable(at) else []  # type: ignore[arg-type]
    if len(pair) != 2:
        raise InputError(
            f"{at!r} is not a position on a map", 'Give a place such as "Inca, ES", or [longitude, latitude].'
        )
    lon, lat = (finite(value, "") for value in pair)
    if abs(lat) > 90 or not -180 <= lon <= 360:
        swapped = abs(lon) <= 90 and abs(lat) <= 180
        raise InputError(
            f"[{lon:g}, {lat:g}] is not a longitude and a latitude",
            f"Longitude comes first: did you mean [{lat:g}, {lon:g}]?"
            if swapped
            else "Give both in degrees.",
        )
    return lon, lat


def _find(text: str, prefer: Preference | None) -> int:
    places = gazetteer()
    name, allowed = _parse(text)
    for preferred in [prefer] * bool(prefer) + [None]:
        for kind in ("folded", "alternates") if name else ():
            found = getattr(places, kind).holding(f"\t{name}\t")
            found = found[allowed[found]]
            if preferred:
                found = found[preferred(places.lon[found], places.lat[found])]
            if len(found):
                return _only(text, found)
    near = _similar(name, allowed)
    raise InputError(
        f"unknown place '{text}'",
        (f"Did you mean {_listed(near)}? Otherwise give" if len(near) else "Give")
        + " [longitude, latitude]: the built-in names are of towns of 500 people or more, not of islands or regions.",
    )


def _only(text: str, found: Integers) -> int:
    lon, lat = gazetteer().lon[found], gazetteer().lat[found]
    if LocalProjection(lon[0], lat[0]).distance_to(lon, lat).max() > _SAME_PLACE:
        raise InputError(
            f"'{text}' could be any of {len(found)} places",
            f"Give the full name or the [longitude, latitude] of one: {_listed(found)}.",
        )
    return int(found[0])


def _parse(text: str) -> tuple[str, Flags]:
    """The name in "name", "name, country" or "name, province, country", and the places that it may be."""
    places = gazetteer()
    parts = [fold(part.strip()) for part in text.split(",")]
    if len(parts) == 1 or len(places.folded.holding(f"\t{fold(text)}\t")):
        return fold(text.strip()), np.ones(len(places.lon), dtype=bool)
    *parts, country = parts
    if country not in _country_codes():
        raise InputError(
            f"unknown country '{country}' in '{text}'",
            f"{did_you_mean(country, [each['name'] for each in countries().values()]).partition('Choose')[0]} "
            'End a place with its country\'s name or two-letter code, as in "Inca, ES".'.strip(),
        )
    allowed = places.country == _country_codes()[country]
    in_province = allowed & (places.province == parts[-1].upper().encode(errors="replace"))
    if len(parts) > 1 and in_province.any():
        return " ".join(parts[:-1]), in_province
    return " ".join(parts), allowed


@cache
def _country_codes() -> dict[str, str]:
    codes = {fold(each[key]): code for code, each in countries().items() for key in ("iso", "iso3", "name")}
    return codes | {name.removeprefix("the "): code for name, code in codes.items()} | {"uk": "GB"}


def _similar(name: str, allowed: Flags) -> Integers:
    """Places that hold the name, are spelt nearly so, or have it in another country."""
    folded = gazetteer().folded
    if not name:
        return np.zeros(0, dtype=int)
    holding = np.union1d(folded.holding(name), gazetteer().alternates.holding(f" {name}\t"))
    pool = {folded[index]: index for index in np.flatnonzero(allowed)[:30_000][::-1]}
    alike = [pool[each] for each in difflib.get_close_matches(name, pool, n=4, cutoff=0.75)]
    abroad = folded.holding(f"\t{name}\t")
    return np.array(list(dict.fromkeys([*abroad[:2], *holding[allowed[holding]][:3], *alike])), dtype=int)


def _listed(found: Integers) -> str:
    places = gazetteer()

    def described(index: int) -> str:
        namesakes = places.folded.holding(f"\t{places.folded[index]}\t")
        shared = np.count_nonzero(places.country[namesakes] == places.country[index]) > 1
        province = places.province[index].decode() if shared else ""
        name = ", ".join(filter(None, (places.names[index], province, places.country[index])))
        where = f"[{places.lon[index]:.3f}, {places.lat[index]:.3f}]"
        return f'"{name}" {where} ({places.population[index]:,.0f} people)'

    more = f"; and {len(found) - _MOST_LISTED} smaller" if len(found) > _MOST_LISTED else ""
    return "; ".join(described(index) for index in found[:_MOST_LISTED]) + more
