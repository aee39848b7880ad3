"""A map's land and what surrounds it, which tells a coast from an inland border."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from epifront.arrays import Flags, Floats
from epifront.geo import coastline
from epifront.geo.projection import LocalProjection
from epifront.geo.shapes import (
    Shape,
    Shapes,
    areal,
    broad_parts,
    distances,
    frame,
    mended,
    nearest_points,
    polygons_of,
    touching,
)

COAST_ERROR = 3.0
"""How many km out to sea a coarse coastline can leave people who live on the shore."""

_INSET = 1e-3  # km
_ROCK = 0.5  # km²


@dataclass(frozen=True)
class Land:
    """The land of a map, in km."""

    projection: LocalProjection
    inside: Shape
    beside: Shape
    """Land from the same source that is not on the map: other islands, and what a cut left out."""
    window: Shape
    """The rectangle within which the surroundings are known."""
    built_in: bool
    beyond_raster: float = 0.0
    """The area of a boundary that was left out because the raster does not cover it."""

    @cached_property
    def world(self) -> Shape:
        """The built-in land in the window."""
        return coastline.land_within(self.projection, self.window)

    @cached_property
    def outside(self) -> Shape:
        """All land that is not on the map.

        Beyond a boundary file, that is the built-in land, less the strips where two coastlines merely differ.
        """
        return self.without_rocks(self.beside if self.built_in else self._beyond_boundary())

    def without_rocks(self, other: Shape) -> Shape:
        """Some land off the map, less the islets that are too small to share in its people."""
        land = polygons_of(other)
        rocks = shapely.area(land) < _ROCK
        rocks[rocks] = ~touching(land[rocks], self.inside)
        return areal(land[~rocks])

    def _beyond_boundary(self) -> Shape:
        drawn = polygons_of([self.inside, self.beside])
        rough = shapely.simplify(drawn[shapely.area(drawn) > _ROCK], COAST_ERROR / 6, preserve_topology=False)
        beyond = self.world.difference(shapely.union_all(mended(rough)))
        broad = areal(broad_parts(beyond, COAST_ERROR).intersection(self.world))
        inland = self.world.buffer(-COAST_ERROR, quad_segs=2)
        islands = polygons_of(self.world)
        islands = np.delete(islands, shapely.STRtree(drawn).query(islands, predicate="intersects")[0])
        return shapely.union_all([broad, inland, *islands, self.beside]).difference(self.inside)

    @cached_property
    def shore(self) -> Shape:
        """The built-in shores of seas and lakes in the window."""
        return shapely.intersection(self.world.boundary, frame(self.window, -_INSET))

    def near_shore(self, shapes: Shapes) -> Flags:
        return distances(shapes, self.shore) <= 2 * COAST_ERROR

    def claims(self, shapes: Shapes, within: float = COAST_ERROR) -> Flags:
        """Which geometries are on the map, or just at sea and nearer to it than to other land."""
        gap = distances(shapes, self.inside)
        claimed = gap <= within
        offshore = claimed & (gap > 0)
        if offshore.any():
            claimed[offshore] = gap[offshore] < distances(shapes[offshore], self.outside)
        return claimed

    def holds(self, x: Floats, y: Floats, within: float = COAST_ERROR) -> Flags:
        """Which points the map claims."""
        shapely.prepare(self.inside)
        held = shapely.contains_xy(self.inside, x, y)
        doubtful = ~held & shapely.contains_xy(frame(self.inside, within), x, y)
        held[doubtful] = self.claims(shapely.points(x[doubtful], y[doubtful]), within)
        return held

    def is_dry(self, lon: float, lat: float) -> bool:
        """Whether a point off the map, anywhere on Earth, is on land."""
        point = shapely.Point(self.projection.from_lonlat(lon, lat))
        if self.window.contains(point):
            return self.outside.intersects(point)
        return not coastline.land_within(LocalProjection(lon, lat), frame(shapely.Point(0, 0), 0.01)).is_empty

    def ashore(self, x: Floats, y: Floats) -> Floats:
        """Points (n, 2), with those at sea moved to just inside the nearest coast."""
        points = np.column_stack([x, y])
        wet = ~shapely.contains_xy(self.inside, x, y)
        if wet.any():
            points[wet] = shapely.get_coordinates(nearest_points(shapely.points(points[wet]), self._inset))
        return points

    @cached_property
    def _inset(self) -> Shape:
        inset = self.inside.buffer(-_INSET, join_style="mitre")
        return self.inside if inset.is_empty else inset
