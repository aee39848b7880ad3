"""An approximate population for anywhere, from the built-in places and each country's head count."""

import math
from functools import cache

import numpy as np
import shapely

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.geo.gazetteer import countries, gazetteer, places_within
from epifront.geo.land import Land
from epifront.geo.population import Population
from epifront.geo.shapes import Tiles, areal, polygons_of, touching

_MOST_IN_TOWNS = 0.92  # of a country's people; lists that exceed it count districts as well as their cities
_FLOOR_SHARE = 0.5  # of the rural people are spread evenly, and the rest live round the towns
_LOWEST_FLOOR = 0.01  # people per km²
_WIDEST_HINTERLAND = 25.0  # km
_WILDERNESS = 200.0  # km from the nearest place
# Discs of these radii, stacked with these shares of the people, make a town that thins out from its centre.
_RADII = np.array([0.3, 0.5, 0.72, 1.0, 1.35, 1.8])
_SHARES = np.array([0.06, 0.14, 0.22, 0.25, 0.20, 0.13])
_CIRCLE = np.column_stack([f(np.arange(16) * math.pi / 8) for f in (np.cos, np.sin)])


def from_towns(land: Land) -> Population:
    """An even rural floor, a wide hinterland round each place, and the places themselves."""
    population = Population()
    index, x, y = places_within(land.projection, land.window)
    ours = land.holds(x, y)
    floor = max(_FLOOR_SHARE * _rural_density(land, index, x, y), _LOWEST_FLOOR)
    population.add_shapes(np.array([land.inside]), np.array([floor * land.inside.area]))
    if not ours.any():
        population.warnings.append(
            Caution("no-towns", "No built-in place lies on this map, so its population is only a guess.")
        )

    # A town across an inland border spills over it; one across the water does not.
    others = polygons_of(land.outside)
    neighbours = areal(others[touching(others, land.inside)])
    shapely.prepare(neighbours)
    centres = np.column_stack([x, y])
    centres[ours] = land.ashore(x[ours], y[ours])
    kept = ours | shapely.contains_xy(neighbours, x, y)
    index, centres = index[kept], centres[kept]

    tiles = Tiles(land.inside), Tiles(neighbours)
    factor, density, rural = np.reshape([_country(code) for code in gazetteer().country[index]], (-1, 3)).T
    people = factor * gazetteer().population[index]
    for radius, share in zip(_RADII, _SHARES, strict=True):
        _add_discs(population, centres, radius * _town_radius(people), share * people, land, *tiles)
    hinterland = np.clip(2 * np.sqrt(rural / np.maximum(density, 1e-9) / math.pi), 2, _WIDEST_HINTERLAND)
    _add_discs(population, centres, hinterland, (1 - _FLOOR_SHARE) * rural, land, *tiles)
    return population


def _town_radius(people: Floats) -> Floats:
    """In km: 0.7 for a village of 1,000, 4 for 100,000, and 10 for a million. Larger towns are denser."""
    return 0.7 * (np.maximum(people, 500) / 1000) ** 0.38


def _add_discs(
    population: Population,
    centres: Floats,
    radii: Floats,
    people: Floats,
    land: Land,
    ours: Tiles,
    theirs: Tiles,
) -> None:
    corners = centres[:, None] + radii[:, None, None] * _CIRCLE
    discs = shapely.polygons(corners)
    within = shapely.contains(land.inside, discs)
    population.add_rings(corners[within], people[within])
    cut = ~within & shapely.intersects(land.inside, discs)
    here, there = ours.area_in(discs[cut]), theirs.area_in(discs[cut])
    population.spread(discs[cut], people[cut] * here / np.maximum(here + there, 1e-30), ours)


def _rural_density(land: Land, index: Integers, x: Floats, y: Floats) -> float:
    """The mean over the map of the rural density in the country of the nearest place."""
    places = gazetteer()
    if not len(index):
        gaps = land.projection.distance_to(places.lon, places.lat)
        return _country(places.country[gaps.argmin()])[1] if gaps.min() < _WILDERNESS else 0.0
    west, south, east, north = land.inside.bounds
    sample = shapely.points(*np.meshgrid(np.linspace(west, east, 30), np.linspace(south, north, 30))).ravel()
    sample = np.append(sample[shapely.contains(land.inside, sample)], land.inside.representative_point())
    nearest = index[shapely.STRtree(shapely.points(x, y)).nearest(sample)]
    return float(np.mean([_country(code)[1] for code in places.country[nearest]]))


@cache
def _country(code: str) -> tuple[float, float, float]:
    """The factor on a country's listed populations; its rural people per km²; and those per listed place."""
    listed = gazetteer().population[gazetteer().country == code]
    facts = countries().get(code, {})
    people = facts.get("population") or listed.sum() / _MOST_IN_TOWNS
    factor = min(1.0, _MOST_IN_TOWNS * people / max(listed.sum(), 1))
    rural = people - factor * listed.sum()
    return factor, rural / (facts.get("areakm2") or math.inf), rural / len(listed)
