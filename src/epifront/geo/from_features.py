"""People from polygons or points with a column of head counts."""

import numpy as np
import shapely

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.geo.gazetteer import fold
from epifront.geo.land import COAST_ERROR, Land
from epifront.geo.population import Population
from epifront.geo.shapes import Shapes, Tiles, areal, summed
from epifront.geo.vectors import Features

_WIDEST_CATCHMENT = 5.0  # km
_NOTABLE = 0.005  # the share of the heads that polygons may lose over the map's edge without a warning
_HEAD_COUNTS = (("population", "pop"), ("herd size", "flock size", "head", "heads", "head count", "animals"))


def from_features(
    features: Features, column: str | None, land: Land, *, is_density: bool, whole: bool
) -> Population:
    """If the `whole` file was meant for the map, whoever lies off it is counted in a warning."""
    with blaming("domain.population_column", file=features.file):
        column = _column(features) if column is None else column
        values = features.numbers(column, measured=is_density)
    if features.are_points and is_density:
        raise InputError("points have no area, so no density", "Give counts.", key="domain.population_is")
    if not features.are_points and (shapely.get_dimensions(features.shapes) < 2).any():
        raise InputError(
            "the file holds lines, or mixes points with polygons", "Give polygons or points alone."
        )
    unknown = unknown_counts(features, column, values)
    values = np.where(np.isfinite(values) & (values > 0), values, 0.0)
    shapes = features.projected(land.projection)
    population, placed = spread_shapes(shapes, values, land, is_density=is_density)
    population.warnings += unknown
    if whole:
        heads = values * shapely.area(shapes) if is_density else values
        population.warnings += _left_off(
            features, ~placed & (values > 0), heads.sum(), population.total, land
        )
    return population


def spread_shapes(
    shapes: Shapes, values: Floats, land: Land, *, is_density: bool
) -> tuple[Population, Flags]:
    """The people of some points, or of some polygons, and which of those gave the map anyone."""
    population = Population()
    placed = shapely.intersects(land.window, shapes) & (values > 0)
    if (shapely.get_dimensions(shapes) == 0).any():
        placed[placed] = _add_points(population, shapes[placed], values[placed], land)
    else:
        placed &= shapely.area(shapes) > 0
        placed[placed] = _add_polygons(population, shapes[placed], values[placed], land, is_density)
    return population, placed


def _column(features: Features) -> str:
    for names in _HEAD_COUNTS:
        if named := [name for name in features.columns if fold(name) in names]:
            break
    if len(named) != 1:
        raise InputError(
            "it is not clear which column holds the population",
            f"Set population_column to one of: {', '.join(features.columns) or '(the file has none)'}.",
        )
    return named[0]


def unknown_counts(features: Features, column: str, values: Floats) -> list[Caution]:
    if not (unknown := np.count_nonzero(~np.isfinite(values) | (values < 0))):
        return []
    text = (
        f"{unknown:,} of the {len(values):,} features of {features.name} have a missing or negative {column}"
    )
    return [Caution("missing-counts", f"{text}, and were taken to be empty.")]


def _left_off(features: Features, off: Flags, heads: float, kept: float, land: Land) -> list[Caution]:
    if not off.any() and heads - kept <= _NOTABLE * heads:
        return []
    text = (
        f"{heads - kept:,.0f} of the {heads:,.0f} head in {features.name} lie off the map, and were left out."
    )
    if off.any():
        kind = "points" if features.are_points else "polygons"
        text += f" That takes in {off.sum():,} of its {len(off):,} {kind}."
    if features.are_points:
        x, y = shapely.get_coordinates(features.shapes[off]).T
        if swapped := np.count_nonzero(land.holds(*land.projection.from_crs(features.crs, y, x))):
            text += f" {swapped:,} would be on the map with their two coordinates swapped."
    return [Caution("hosts-off-map", text)]


def _add_polygons(
    population: Population, shapes: Shapes, values: Floats, land: Land, is_density: bool
) -> Flags:
    """Returns which of them gave the map anyone."""
    shapely.prepare(land.inside)
    within = shapely.contains(land.inside, shapes)
    areas = shapely.area(shapes)
    people = values * areas if is_density else values
    population.add_shapes(shapes[within], people[within])
    shapes, people, areas = shapes[~within], people[~within], areas[~within]

    # What a polygon shows just off the map's coast is land drawn differently, and its people are the map's.
    tiles = Tiles(land.inside)
    fringe = land.inside.buffer(COAST_ERROR, quad_segs=4) & land.shore.buffer(2 * COAST_ERROR, quad_segs=4)
    ours, wet = tiles.area_in(shapes), Tiles(areal(fringe - land.inside - land.outside)).area_in(shapes)
    touching = ours > 0
    share = ours[touching] / np.maximum(areas - wet, ours)[touching]
    population.spread(shapes[touching], people[touching] * share, tiles)
    adrift = ~touching & (wet > 0.5 * areas)
    touching[adrift] = _add_points(population, shapely.centroid(shapes[adrift]), people[adrift], land)
    within[~within] = touching
    return within


def _add_points(population: Population, shapes: Shapes, values: Floats, land: Land) -> Flags:
    """Spread each point over the land nearer to it than to any other, so that a lattice leaves no gaps.

    Returns which of them are on the map.
    """
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    people = values[owner] / np.bincount(owner)[owner]
    held = land.holds(*xy.T)
    offshore = held & ~shapely.contains_xy(land.inside, *xy.T)
    held[offshore] = land.near_shore(shapely.points(xy[offshore]))
    placed = np.isin(np.arange(len(shapes)), owner[held])
    if not held.any():
        return placed
    xy, same = np.unique(land.ashore(*xy[held].T).round(4), axis=0, return_inverse=True)
    points = shapely.points(xy)
    radii = np.full(len(xy), _WIDEST_CATCHMENT)
    (point, _), gaps = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True)
    radii[point] = np.minimum(0.8 * gaps, _WIDEST_CATCHMENT)
    catchments = shapely.buffer(points, radii, quad_segs=4)
    if len(xy) > 1:
        nearest = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=land.window, ordered=True)
        catchments = shapely.intersection(catchments, shapely.make_valid(shapely.get_parts(nearest)))
    population.spread(catchments, summed(same.ravel(), people[held], len(xy)), Tiles(land.inside))
    return placed
