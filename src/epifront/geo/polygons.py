"""Regions that are drawn in a GIS file."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import shapely

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.geo.formats.keys import File, Keys, unused
from epifront.geo.land import COAST_ERROR
from epifront.geo.map import Map
from epifront.geo.projection import checked_crs
from epifront.geo.shapes import Shape, Shapes, Tiles, areal, broad_parts, distances, merged
from epifront.geo.vectors import Features, Where, read_polygons
from epifront.space import Domain, Grid, Region
from epifront.space.coverage import coverage
from epifront.space.regions import shape_share


@dataclass(frozen=True)
class Polygons(Region):
    """The polygons of a file, or those whose columns have the values in `where`."""

    file: File
    where: Where | None = None
    _: KW_ONLY
    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    _features: Features = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        with blaming("region.file"):
            object.__setattr__(
                self, "_features", _read(self.file, self.layer, self.crs, self.encoding, Keys())
            )
        with blaming("region.where"):
            self._features.matching(self.where)

    @property
    def warnings(self) -> list[Caution]:
        """What was doubtful in reading the file."""
        return list(self._features.warnings)

    def share(self, domain: Domain, grid: Grid) -> Floats:
        if domain.kind == "network" and (projection := getattr(domain, "projection", None)):
            chosen = self._features.projected(projection)[self._features.matching(self.where)]
            return shape_share(shapely.union_all(chosen), domain, grid)
        if not isinstance(domain, Map):
            raise InputError(
                f"polygons from a file need a map, not a {domain.kind}",
                "Use a disc, a band or an expression.",
            )
        names = np.where(self._features.matching(self.where), "chosen", "")
        return _shares(domain, grid, self._features, names)["chosen"]


def region_shares(
    map: Map,
    grid: Grid,
    file: File,
    column: str,
    *,
    layer: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
    warnings: list[Caution] | None = None,
) -> dict[str, Floats]:
    """For each value of a column, the share of each cell's land in the polygons that have that value.

    Regions that lie off the map are left out. A file that the map was made from is read as it was then, unless
    other keys are given. What was doubtful in reading the file is added to `warnings`.
    """
    features = _read(file, layer, crs, encoding, map.keys_for(file))
    if warnings is not None:
        warnings += features.warnings
    return _shares(map, grid, features, np.array(features.labels(column)))


def _read(
    file: File, layer: str | None, crs: str | int | None, encoding: str | None, earlier: Keys
) -> Features:
    keys = Keys(layer, checked_crs(crs, "crs"), encoding=encoding)
    joined = Keys(layer or earlier.layer, keys.crs or earlier.crs, encoding=encoding or earlier.encoding)
    features = read_polygons(file, joined)
    features.warnings.extend(unused(keys, [features]))
    return features


def _shares(map: Map, grid: Grid, features: Features, names: np.ndarray) -> dict[str, Floats]:
    """Features without a name take part in dividing the coast, but get no share of their own."""
    shapes = features.projected(map.projection)
    near = distances(shapely.envelope(shapes), map.land) <= COAST_ERROR
    shapes, names = shapes[near], names[near]
    strips, nearest = _coastal_strips(map, grid, shapes)
    dry = coverage(map.land, grid)
    shares = {}
    for name in filter(None, dict.fromkeys(names.tolist())):
        drawn = areal(shapely.union_all(shapes[names == name]).intersection(map.land))
        if not drawn.is_empty:
            covered = coverage(areal([drawn, *strips[names[nearest] == name]]), grid)
            shares[name] = np.minimum(np.divide(covered, dry, out=np.zeros(grid.shape), where=dry > 0), 1.0)
    if not shares:
        raise InputError(
            "the polygons do not overlap the map",
            "Check that they show the same place, and that the file has the right coordinate system.",
            file=features.file,
        )
    return shares


def _coastal_strips(map: Map, grid: Grid, shapes: Shapes) -> tuple[Shapes, np.ndarray]:
    """The land that polygons miss only by drawing the coast differently, and the nearest polygon to each bit."""
    missed: Shape = map.land.difference(merged(shapes))
    broad = broad_parts(missed, COAST_ERROR)
    strips = areal(missed.difference(broad).intersection(map.shore.buffer(COAST_ERROR, quad_segs=2)))
    assert grid.y is not None
    row, column = np.nonzero(coverage(strips, grid))
    x, y, side = grid.x[column], grid.y[row], grid.dx / 2
    bits, _ = Tiles(strips).cut(shapely.box(x - side, y - side, x + side, y + side))
    bit, nearest = shapely.STRtree(shapes).query_nearest(
        shapely.centroid(bits), max_distance=COAST_ERROR, all_matches=False
    )
    return bits[bit], nearest
