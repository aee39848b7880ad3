"""The land of a raster that comes with no boundary."""

import numpy as np
import shapely
from rasterio.features import shapes as traced

from epifront.arrays import Flags
from epifront.errors import InputError
from epifront.geo import coastline
from epifront.geo.land import Land
from epifront.geo.projection import LocalProjection
from epifront.geo.rasters import Block, Raster
from epifront.geo.shapes import NOTHING, Shape, areal, mended, polygons_of

_SCATTERED = 50  # so many separate patches of data are settlements, not islands


def raster_land(raster: Raster, window: Shape, *, is_density: bool) -> Land:
    """The cells that have data, less the empty ones that the built-in coastline puts at sea."""
    projection = raster.centre()
    world = coastline.land_within(projection, window)
    (block,) = raster.blocks(projection, window, average=False)
    if not block.values.any():
        raise InputError("the raster holds no people", "Check its values.", file=raster.path)

    dry = _centres_on(world, raster, block, projection)
    # Made-up places, and islands that the coastline lacks, are taken as they are.
    coast_fits = block.values[dry].sum() > 0.5 * block.values.sum()
    chosen = (block.valid & dry) | (block.values > 0) if coast_fits else block.valid
    inside = outline_of(chosen, raster, block, projection)
    areas = shapely.area(polygons_of(inside))
    if (
        coast_fits
        and np.count_nonzero(dry & ~block.valid) > np.count_nonzero(chosen)
        and len(areas) > _SCATTERED
    ):
        inside = outline_of(chosen | dry, raster, block, projection)
    if is_density and coast_fits and _coast_is_drawn(block, dry):
        inside = areal(inside.intersection(world))
    return Land(projection, inside, NOTHING, window, built_in=True)


def _coast_is_drawn(block: Block, dry: Flags) -> bool:
    return bool(np.count_nonzero(~dry & ~block.valid) > np.count_nonzero(~dry & block.valid))


def _centres_on(land: Shape, raster: Raster, block: Block, projection: LocalProjection) -> Flags:
    columns, rows = ((lines[1:] + lines[:-1]) / 2 for lines in (block.columns, block.rows))
    shapely.prepare(land)
    return np.array(
        [
            shapely.contains_xy(land, *raster.in_km(projection, *np.broadcast_arrays(columns, row)).T)
            for row in rows
        ]
    )


def outline_of(chosen: Flags, raster: Raster, block: Block, projection: LocalProjection | None) -> Shape:
    """Some cells of a block as polygons."""
    found = [shapely.geometry.shape(each) for each, _ in traced(chosen.astype(np.uint8), mask=chosen)]

    def in_km(points: np.ndarray) -> np.ndarray:
        column, row = np.rint(points).astype(int).T
        return raster.in_km(projection, block.columns[column], block.rows[row])

    return areal(mended(shapely.transform(shapely.segmentize(found, 1.0), in_km)))
