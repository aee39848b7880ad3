"""Choosing a map's land, and the projection centred on it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from epifront.arrays import Flags
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.geo import coastline
from epifront.geo.land import COAST_ERROR, Land
from epifront.geo.projection import LocalProjection, length_error
from epifront.geo.shapes import Shape, Shapes, areal, cluster, frame, mended, merged, polygons_of, reach
from epifront.geo.vectors import Features, Where

if TYPE_CHECKING:
    from epifront.geo.rasters import Raster

WIDEST = 3000.0
"""The farthest that a map reaches from its centre, in km. Lengths are 2.8% off there."""

_MARGIN = 30.0  # km of surroundings


def find_land(
    around: tuple[float, float] | None,
    radius: float | None,
    boundary: Features | None,
    where: Where | None,
    source: "Raster | Features | None",
    is_density: bool,
) -> Land:
    """The boundary, else the land mass at `around`, else the land of the population's source."""
    raster = None if isinstance(source, Features) else source
    if around is None and boundary is None:
        if raster:
            return _land_of(raster, is_density)
        if not isinstance(source, Features) or source.are_points:
            raise InputError(
                "nothing says where the map is",
                'Give around, such as around = "Inca, ES", or a boundary, or a population raster.',
                key="domain.around",
            )
        boundary = source.require_polygons()
    with blaming("domain.boundary_where"):
        chosen = boundary.matching(where) if boundary else None
    return _Extent(around, radius, boundary, chosen, raster).land()


def land_over(projection: LocalProjection, rectangle: Shape) -> Land:
    """All the built-in land in a rectangle, islands too."""
    window = frame(rectangle, _MARGIN)
    world = coastline.land_within(projection, window)
    return Land(
        projection, areal(world.intersection(rectangle)), areal(world.difference(rectangle)), window, True
    )


def _land_of(raster: "Raster", is_density: bool) -> Land:
    from epifront.geo.raster_land import raster_land

    with blaming("domain.population"):
        outline = raster.outline(raster.centre())
        if outline is None:
            raise _too_large()
        _check_reach(outline)
        return raster_land(raster, frame(outline, _MARGIN), is_density=is_density)


@dataclass(frozen=True)
class _Extent:
    """What the user said about where the map is."""

    around: tuple[float, float] | None
    radius: float | None
    boundary: Features | None
    chosen: Flags | None
    """The features of the boundary that were selected."""
    raster: "Raster | None"

    def land(self) -> Land:
        """Survey the land from a first centre, then project it about its own."""
        survey = self._first_centre()
        masses = self._masses(survey, 2 * COAST_ERROR)
        rough = self._cut(self._select(masses, survey), survey)
        projection = _centred(rough, survey)
        rough = _moved(rough, survey, projection)
        _check_reach(rough)
        window = frame(rough, _MARGIN + self._cell_size(projection))
        if self.boundary is None:
            masses = self._masses(projection, reach(window))
        else:
            masses = polygons_of(_moved(masses, survey, projection))
        selected = self._select(masses, projection)
        inside = self._cut(selected, projection)
        if self.raster:
            inside = self._on_raster(areal(self.raster.clip(inside, projection, window)))
        beside = self._neighbours(masses, projection, window).difference(inside)
        lost = selected.area - inside.area if self.boundary and not self.radius else 0.0
        return Land(projection, inside, areal(beside), window, self.boundary is None, lost)

    def _first_centre(self) -> LocalProjection:
        if self.around:
            return LocalProjection(*self.around)
        assert self.boundary is not None and self.chosen is not None
        centre = self.boundary.centre(self.chosen)
        if not self.boundary.within_horizon(centre)[self.chosen].all():
            if self.raster is None:
                raise _too_large()
            return self.raster.centre()
        return centre

    def _masses(self, projection: LocalProjection, distance: float) -> Shapes:
        """The land masses to choose from: with `around`, those near the centre of the projection."""
        if self.boundary is None:
            return coastline.land_masses(projection, distance)
        parts = polygons_of(self.boundary.projected(projection)[self.chosen])
        return polygons_of(merged(cluster(parts, shapely.Point(0, 0), distance) if self.around else parts))

    def _select(self, masses: Shapes, projection: LocalProjection) -> Shape:
        if self.around is None:
            if not len(masses):
                raise InputError(
                    "the boundary encloses no area", "Check its polygons.", key="domain.boundary"
                )
            return areal(masses)
        gaps = shapely.distance(masses, shapely.Point(projection.from_lonlat(*self.around)))
        if not len(masses) or gaps.min() > COAST_ERROR:
            raise self._not_on_land()
        return areal(masses[np.argmin(gaps)])

    def _cut(self, land: Shape, projection: LocalProjection) -> Shape:
        if self.around and self.radius:
            centre = LocalProjection(*self.around)
            disc = _moved(shapely.Point(0, 0).buffer(self.radius, quad_segs=128), centre, projection)
            land = areal(land.intersection(disc))
            if land.is_empty:
                raise InputError("there is no land within the radius", "Widen it.", key="domain.radius")
        if self.raster and (outline := self.raster.outline(projection)) is not None:
            land = self._on_raster(areal(land.intersection(outline)))
        return land

    def _on_raster(self, land: Shape) -> Shape:
        if land.is_empty:
            assert self.raster is not None
            centre = self.raster.centre()
            raise InputError(
                f"{'the boundary' if self.boundary else 'the land at `around`'} does not overlap this raster, "
                f"whose centre is at [{centre.lon:.2f}, {centre.lat:.2f}]",
                "Check that both show the same place, and that each file has the right coordinate system.",
                key="domain.boundary" if self.boundary else "domain.around",
                file=self.raster.path,
            )
        return land

    def _neighbours(self, masses: Shapes, projection: LocalProjection, window: Shape) -> Shape:
        """The land in the window that the source knows of: the masses, and the boundary's other polygons."""
        near = areal(shapely.intersection(masses, window))
        if self.boundary is None:
            return near
        parts = polygons_of(self.boundary.projected(projection))
        parts = parts[shapely.intersects(window, parts)]
        shapely.prepare(near)
        others = parts[~shapely.contains(near, shapely.point_on_surface(parts))]
        return near.union(merged(shapely.intersection(others, window)))

    def _cell_size(self, projection: LocalProjection) -> float:
        return 0.0 if self.raster is None else 2 * self.raster.cell_size(projection)

    def _not_on_land(self) -> InputError:
        assert self.around is not None
        lon, lat = self.around
        fix = "Give a point on land."
        if abs(lon) <= 90:
            mirror = self._masses(LocalProjection(lat, lon), 2 * COAST_ERROR)
            if shapely.dwithin(mirror, shapely.Point(0, 0), COAST_ERROR).any():
                fix += f" Longitude comes first: did you mean [{lat:g}, {lon:g}]?"
        where = "outside the boundary" if self.boundary else "at sea"
        return InputError(f"[{lon:g}, {lat:g}] is {where}", fix, key="domain.around")


def _centred(land: Shape, projection: LocalProjection) -> LocalProjection:
    if reach(land) > 2.2 * WIDEST:
        raise _too_large()
    return projection.moved_to(*shapely.minimum_bounding_circle(land.convex_hull).centroid.coords[0])


def _check_reach(land: Shape) -> None:
    if reach(land) > 1.01 * WIDEST:
        raise _too_large()


def _too_large() -> InputError:
    return InputError(
        f"this land is too large for one flat map: it reaches more than {WIDEST:,.0f} km from its centre",
        "Cut a disc out of it with around and radius, such as radius = 200, or give a smaller boundary.",
        key="domain.radius",
    )


def land_warnings(land: Land) -> list[Caution]:
    found: list[Caution] = []
    if land.beyond_raster > 0.01 * land.inside.area:
        text = f"{land.beyond_raster:,.0f} km² of the boundary lie outside the raster, and were left off the map."
        found.append(Caution("land-off-raster", text))
    if (error := length_error(reach(land.inside))) >= 0.01:
        text = f"The map is so wide that lengths, and so speeds, are up to {error:.1%} off at its edge."
        found.append(Caution("map-distorted", text))
    return found


def _moved(shapes: Shape | Shapes, source: LocalProjection, target: LocalProjection) -> Shape | Shapes:
    moved = target.project(shapes, source.crs)
    return mended(moved) if np.ndim(moved) else areal(mended([moved]))
