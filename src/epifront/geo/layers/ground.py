"""The grid that a layer is brought to, and what is done where the layer has no data."""

from functools import cached_property

import numpy as np
import shapely

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.geo.gridding import filled_grid
from epifront.geo.land import COAST_ERROR
from epifront.geo.map import Map
from epifront.geo.population import Population
from epifront.geo.projection import LocalProjection
from epifront.geo.shapes import Shape, Shapes, frame, polygons_of, segments
from epifront.space import Domain, Grid
from epifront.space.coverage import coverage

Fill = float | str | None

_TRACE = 1e-6  # of a cell: less data than this is round-off
_SLIVER = 0.005  # of a cell: a smaller hole is a flaw in drawing
_NOTABLE = 0.02  # of the land


def placement(domain: Domain | None, crs: str | None) -> tuple[LocalProjection | None, Shape]:
    """A map's projection and land; or for a plane, where a file keeps its own coordinates, None and its rectangle."""
    if isinstance(domain, Map):
        return domain.projection, domain.land
    if domain is None or domain.kind != "plane":
        kind = "a well-mixed population" if domain is None else f"a {domain.kind} domain"
        raise InputError(f"a GIS file cannot be placed on {kind}", "Use a map or a plane.")
    if crs is not None:
        raise InputError("a plane has no place on Earth", "Remove this key, or use a map.", key="crs")
    (west, east), (south, north) = domain.bounds
    return None, shapely.box(west, south, east, north)


class Ground:
    """Shares and sums are per unit of a cell's whole area."""

    def __init__(self, domain: Domain, grid: Grid, crs: str | None, name: str) -> None:
        self.domain, self.grid = domain, grid
        self.name = name
        """What warnings call the layer."""
        self.projection, self.land = placement(domain, crs)
        self.surroundings = domain.surroundings if isinstance(domain, Map) else None
        self.frame = frame(self.land, 2 * grid.spacing)
        self.dry = coverage(self.land, grid)
        self._inland: dict[float, Floats] = {}

    @cached_property
    def centres(self) -> Shapes:
        """The centres of the land cells."""
        assert self.grid.y is not None
        row, column = np.nonzero(self.grid.inside)
        return shapely.points(self.grid.x[column], self.grid.y[row])

    def housed(self, population: Population) -> Floats:
        """Heads per unit of area, placed as a map's people are."""
        return filled_grid(self.land, population, self.grid.dx)[1]

    def binned(self, points: Floats, weights: Floats) -> Floats:
        """The sum in each cell of the weights of some points, per unit of area."""
        grid = self.grid
        assert grid.y is not None
        edges = [
            np.append(c - step / 2, c[-1] + step / 2) for c, step in ((grid.y, grid.dy), (grid.x, grid.dx))
        ]
        sums = np.histogram2d(points[:, 1], points[:, 0], edges, weights=weights)[0]
        return sums / (grid.dx * grid.dy)

    def distances(self, shapes: Shapes) -> Floats:
        """From the centre of each land cell to the nearest of some geometries; 0 inside a polygon."""
        found = np.zeros(len(self.centres))
        outside = np.ones(len(found), dtype=bool)
        outside[shapely.STRtree(self.centres).query(polygons_of(shapes), predicate="intersects")[1]] = False
        tree = shapely.STRtree(segments(shapes))
        _, found[outside] = tree.query_nearest(self.centres[outside], return_distance=True, all_matches=False)
        values = np.zeros(self.grid.shape)
        values[self.grid.inside] = found
        return values

    def check_holes(self, known: Floats, margin: float, fill: Fill) -> list[Caution]:
        """Refuse land with no data, unless there is a fill.

        Two maps never agree on an edge, so holes may lie within `margin` of it, or near a shore.
        """
        if not (known[self.grid.inside] > _TRACE).any() and not isinstance(fill, float):
            raise InputError(
                f"it has no data on the {self.domain.kind}",
                "Check that both show the same place, and that the file has the right coordinate system.",
            )
        missing = self._missing(known)
        if fill is not None or missing.max() <= _SLIVER:
            return []
        share = missing.sum() / self.dry.sum()
        holes = self._inland_share(margin) - known
        if holes.max() > _SLIVER:
            assert self.grid.y is not None
            row, column = np.unravel_index(holes.argmax(), holes.shape)
            x, y = self.grid.x[column], self.grid.y[row]
            x, y = self.projection.to_lonlat(x, y) if self.projection else (x, y)
            raise InputError(
                f"it has no data on {100 * share:.2g}% of the land, such as at [{x:.5g}, {y:.5g}]",
                'Give those places a value, such as fill = 0, or set fill = "nearest".',
            )
        text = f"{self.name} has no data on {share:.0%} of the land, along its edge."
        return (
            [Caution("layer-edge", f"{text} Set fill to choose what stands there.")]
            if share > _NOTABLE
            else []
        )

    def mean(self, sums: Floats, known: Floats, fill: Fill, base: float = 0.0) -> Floats:
        """The mean in each cell, given the sums of what the values exceed `base` by."""
        if isinstance(fill, float):
            missing = self._missing(known)
            # Without a base, an empty cell is exactly the fill.
            sums, known, base = sums + base * known + fill * missing, known + missing, 0.0
        has_data = known > _TRACE
        return self.nearest(base + sums / np.where(has_data, known, 1), has_data)

    def counts(self, density: Floats, known: Floats, fill: Fill) -> Floats:
        if isinstance(fill, float):
            return density + fill * self._missing(known)
        return density if fill is None else self.nearest(density, (known > _TRACE) | (density > 0))

    def nearest(self, values: Floats, has_data: Flags) -> Floats:
        """Each land cell without data gets the value of the nearest cell with some."""
        if has_data[self.grid.inside].all():
            return values
        from scipy.ndimage import distance_transform_edt

        sizes = self.grid.dy, self.grid.dx
        return values[
            tuple(distance_transform_edt(~has_data, sizes, return_distances=False, return_indices=True))
        ]

    def _missing(self, known: Floats) -> Floats:
        return np.where(self.dry - known > _TRACE, self.dry - known, 0.0)

    def _inland_share(self, margin: float) -> Floats:
        if self.surroundings is None:
            return self.dry
        if margin not in self._inland:
            coast = self.surroundings.shore.buffer(COAST_ERROR + margin, quad_segs=2)
            self._inland[margin] = coverage(self.land.buffer(-margin, quad_segs=2) - coast, self.grid)
        return self._inland[margin]
