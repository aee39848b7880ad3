"""A layer from polygons, lines or points."""

import numpy as np
import shapely

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.geo.from_features import spread_shapes
from epifront.geo.layers.ground import Fill, Ground
from epifront.geo.shapes import Shapes, areal, polygons_of, segments, summed
from epifront.space.coverage import cell_means, coverage, polygon_outlines

_NOTABLE = 0.005
_STEPS = 50  # a line's length is shared out in so many steps across a cell
_FARTHEST_STATION = 200.0  # km


def check_near(shapes: Shapes, ground: Ground, statistic: str) -> None:
    """Refuse a file that shows another place. Stations, and what distance is measured to, may lie outside."""
    around = statistic == "distance" or (statistic == "mean" and not shapely.area(shapes).any())
    reach = max(ground.frame.length / 2, _FARTHEST_STATION if ground.projection else 0) if around else 0
    if not shapely.dwithin(shapely.envelope(shapes), ground.frame, reach).any():
        raise InputError(
            f"none of its features is on the {ground.domain.kind}",
            "Check that both show the same place, and that the file has the right coordinate system.",
        )


def share(shapes: Shapes, ground: Ground) -> Floats:
    """The share of each cell's land that polygons cover."""
    parts = polygons_of(shapes)
    drawn = shapely.union_all(parts[shapely.intersects(ground.frame, parts)])
    covered = coverage(areal([drawn.intersection(ground.land)]), ground.grid)
    return np.minimum(covered / np.where(ground.dry > 0, ground.dry, 1), 1.0)


def mean(shapes: Shapes, values: Floats, ground: Ground, fill: Fill) -> tuple[Floats, list[Caution]]:
    """Polygons count by area, and a point stands for all that is nearer to it than to any other."""
    known = np.isfinite(values) & ~shapely.is_empty(shapes)
    shapes, values = shapes[known], values[known]
    if len(shapes) and not shapely.area(shapes).any():
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        xy, same = np.unique(xy.round(9), axis=0, return_inverse=True)
        values = summed(same.ravel(), values[owner], len(xy)) / np.bincount(same.ravel())
        nearest = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=ground.frame, ordered=True)
        shapes = shapely.get_parts(nearest) if len(xy) > 1 else np.array([ground.frame])
    base = values.min(initial=0.0)  # sums over cells cannot be negative
    sums, covered = (
        cell_means([polygon_outlines(shapes, w)], ground.grid) for w in (values - base, np.ones(len(values)))
    )
    warnings = ground.check_holes(covered, 0.0, fill)
    return ground.mean(sums, covered, fill, base), warnings


def count(shapes: Shapes, heads: Floats, ground: Ground) -> tuple[Floats, list[Caution]]:
    """Heads per unit of area. A line's are per unit of its length."""
    heads = np.where(heads > 0, heads, 0.0)
    kinds = shapely.get_dimensions(shapes)
    if (kinds == 1).any():
        return _lengths(shapes, heads, ground), []
    if ground.surroundings:
        density = ground.housed(spread_shapes(shapes, heads, ground.surroundings, is_density=False)[0])
    elif (kinds == 0).any():
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        density = ground.binned(xy, heads[owner] / np.bincount(owner)[owner])
    else:
        solid: Flags = shapely.area(shapes) > 0
        density = cell_means(
            [polygon_outlines(shapes[solid], heads[solid] / shapely.area(shapes[solid]))], ground.grid
        )
    lost = heads.sum() - ground.grid.total(density)
    if lost <= (1e-6 if (kinds == 0).any() else _NOTABLE) * heads.sum():
        return density, []
    text = f"{lost:,.0f} of the {heads.sum():,.0f} in {ground.name} lie off the {ground.domain.kind}"
    return density, [Caution("hosts-off-map", f"{text}, and were left out.")]


def _lengths(shapes: Shapes, weights: Floats, ground: Ground) -> Floats:
    density = np.zeros(ground.grid.shape)
    for weight in np.unique(weights):
        inside = shapely.intersection(shapes[weights == weight], ground.land)
        steps = segments(shapely.segmentize(inside[shapely.length(inside) > 0], ground.grid.spacing / _STEPS))
        density += ground.binned(
            shapely.get_coordinates(shapely.centroid(steps)), weight * shapely.length(steps)
        )
    return density
