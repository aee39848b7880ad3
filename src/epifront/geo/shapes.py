"""Mending, merging and cutting polygons whose coordinates are km."""

from typing import Any

import numpy as np
import shapely

from epifront.arrays import Flags, Floats, Integers

Shape = Any
"""A shapely geometry."""
Shapes = Any
"""An array of shapely geometries."""

NOTHING = shapely.MultiPolygon()
_CRACK = 0.01  # km: polygons nearer than this are meant to touch
_SLIVER = 1.0  # km: a gap between neighbours that is narrower than this, on average, is not a lake
_POND = 0.02  # km²: smaller holes are ponds or flaws in drawing
_TILE_POINTS = 100


def polygons_of(shapes: Shape | Shapes) -> Shapes:
    """The single polygons in some geometries, without the lines and points that cutting leaves."""
    parts = shapely.get_parts(shapely.get_parts(np.array(shapes, dtype=object)))
    return parts[shapely.area(parts) > 0]


def areal(shapes: Shape | Shapes) -> Shape:
    """One geometry of polygons that do not overlap."""
    return shapely.multipolygons(parts) if len(parts := polygons_of(shapes)) else NOTHING


def lines_of(shapes: Shapes) -> Shapes:
    """Each geometry as a MultiLineString: its lines, and the outlines of its polygons."""
    parts, owner = _single_parts(shapes)
    rings, polygon = shapely.get_rings(parts, return_index=True)
    drawn = (shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)
    lines, owner = np.concatenate([parts[drawn], rings]), np.concatenate([owner[drawn], owner[polygon]])
    found = np.full(len(shapes), shapely.MultiLineString(), dtype=object)
    order = np.argsort(owner, kind="stable")
    return shapely.multilinestrings(lines[order], indices=owner[order], out=found) if len(lines) else found


def segments(shapes: Shapes) -> Shapes:
    """The points of some geometries, and the straight pieces of their lines and outlines."""
    parts, _ = _single_parts(shapes)
    xy, line = shapely.get_coordinates(shapely.get_parts(lines_of(parts)), return_index=True)
    ends = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]]
    return np.concatenate([parts[shapely.get_dimensions(parts) == 0], shapely.linestrings(ends)])


def without_empty_parts(shapes: Shape | Shapes) -> Shape | Shapes:
    """GEOS crashes the process when it adds vertices to a geometry that has an empty part."""
    tidy = np.array(shapes, dtype=object, ndmin=1)
    several = np.flatnonzero(shapely.get_type_id(tidy) >= shapely.GeometryType.MULTIPOINT)
    parts, owner = _single_parts(tidy[several])
    empty = shapely.is_empty(parts)
    for index in np.unique(owner[empty]):
        tidy[several[index]] = shapely.GeometryCollection(list(parts[(owner == index) & ~empty]))
    return tidy if np.ndim(shapes) else tidy[0]


def _single_parts(shapes: Shapes) -> tuple[Shapes, Integers]:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, member = shapely.get_parts(parts, return_index=True)
        owner = owner[member]
    return parts, owner


def of_one_kind(shapes: Shapes) -> Shapes:
    """Each collection as its polygons, or failing those its lines, or failing those its points."""
    shapes = shapes.copy()
    for index in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts, _ = _single_parts(shapes[[index]])
        kinds = shapely.get_dimensions(parts)
        if (kind := kinds.max(initial=-1)) in (0, 1):
            shapes[index] = (shapely.multilinestrings if kind else shapely.multipoints)(parts[kinds == kind])
        else:
            shapes[index] = areal(shapes[index])
    return shapes


def mended(shapes: Shapes) -> Shapes:
    shapes = np.array(shapes, dtype=object)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def merged(shapes: Shapes) -> Shape:
    """The land masses that polygons make up, without the cracks and slivers between neighbours."""
    parts = polygons_of(mended(shapes))
    if len(parts) < 2:
        return areal(parts)
    lakes = shapely.STRtree(_holes(parts)[0])
    # A coast's thousands of rocks touch nothing, and would take most of the time.
    meeting = _meeting(parts, _CRACK)
    union = _without_slivers(shapely.union_all(parts[meeting]), lakes)
    closed = union.buffer(_CRACK / 2, join_style="mitre").buffer(-_CRACK / 2, join_style="mitre")
    return _without_slivers([closed, *parts[~meeting]], lakes)


def _without_slivers(land: Shape | Shapes, lakes: shapely.STRtree) -> Shape:
    """Fill the narrow holes, except those that a polygon was drawn with."""
    masses = polygons_of(land)
    holes, mass = _holes(masses)
    kept = 2 * shapely.area(holes) > _SLIVER * shapely.length(holes)
    hole, lake = lakes.query(shapely.point_on_surface(holes), predicate="within")
    kept[hole[shapely.area(holes[hole]) > 0.5 * shapely.area(lakes.geometries[lake])]] = True
    kept &= shapely.area(holes) > _POND
    for each in np.unique(mass[~kept]):
        masses[each] = shapely.Polygon(
            masses[each].exterior, list(shapely.boundary(holes[kept & (mass == each)]))
        )
    _, buried = shapely.STRtree(masses).query(holes[~kept], predicate="contains")
    return areal(np.delete(masses, buried))


def _holes(polygons: Shapes) -> tuple[Shapes, Integers]:
    """Each hole as a polygon, and the index of the polygon that it is in."""
    rings, owner = shapely.get_rings(polygons, return_index=True)
    inner = np.diff(owner, prepend=-1) == 0
    return shapely.polygons(rings[inner], out=np.empty(inner.sum(), dtype=object)), owner[inner]


def joined(polygons: Shapes) -> Shape:
    """The union of polygons, few of which touch."""
    polygons = polygons[np.argsort(-shapely.get_num_coordinates(polygons), kind="stable")]
    meeting = _meeting(polygons, 0.0)
    return areal([*polygons[~meeting], shapely.union_all(polygons[meeting])])


def _meeting(polygons: Shapes, within: float) -> Flags:
    """Which polygons come within a distance of another."""
    boxes = shapely.box(*(shapely.bounds(polygons) + within * np.array([-1, -1, 1, 1])).T)
    rank = np.argsort(np.argsort(-shapely.get_num_coordinates(polygons), kind="stable"))
    pairs = shapely.STRtree(polygons).query(boxes)
    pairs = pairs[:, rank[pairs[0]] < rank[pairs[1]]]  # the larger comes first, since it is indexed
    shapely.prepare(polygons)
    met = shapely.intersects(*polygons[pairs])
    if within:
        doubtful = ~np.isin(pairs, pairs[:, met]).all(axis=0)
        met[doubtful] = shapely.dwithin(*polygons[pairs[:, doubtful]], within)
    return np.isin(np.arange(len(polygons)), pairs[:, met])


def cluster(polygons: Shapes, point: Shape, within: float) -> Shapes:
    """The polygons that may be joined to those near a point, going by their bounding boxes."""
    tree = shapely.STRtree(polygons)
    boxes = shapely.buffer(shapely.envelope(polygons), _CRACK, join_style="mitre")
    found = fresh = tree.query(point.buffer(within))
    while len(fresh):
        fresh = np.setdiff1d(tree.query(boxes[fresh])[1], found)
        found = np.append(found, fresh)
    return polygons[found]


def touching(shapes: Shapes, target: Shape) -> Flags:
    """Which geometries meet a large one, but for round-off."""
    shapely.prepare(target)
    return shapely.intersects(target, shapely.buffer(shapes, _CRACK / 10, quad_segs=1))


def broad_parts(shape: Shape, width: float) -> Shape:
    """A geometry without its strips that are narrower than a width. Corners stay sharp."""
    parts = polygons_of(shape)
    core = areal(parts[shapely.area(parts) > width**2 / 2]).buffer(
        -width / 2, join_style="mitre", mitre_limit=2
    )
    return core.buffer(0.55 * width, join_style="mitre", mitre_limit=2)


def frame(shape: Shape, margin: float) -> Shape:
    """The rectangle round a geometry, with a margin."""
    west, south, east, north = shape.bounds
    return shapely.box(west - margin, south - margin, east + margin, north + margin)


def reach(shape: Shape) -> float:
    """How far a geometry extends from the origin."""
    return float(np.hypot(*shapely.get_coordinates(shape).T).max())


def distances(shapes: Shapes, target: Shape) -> Floats:
    """How far each geometry is from a large one; infinite if that is empty."""
    found = np.full(len(shapes), np.inf)
    if len(shapes) and not target.is_empty:
        shapely.prepare(target)
        found[:] = shapely.length(shapely.shortest_line(target, shapes))
        found[shapely.intersects(target, shapes)] = 0.0
    return found


def nearest_points(shapes: Shapes, target: Shape) -> Shapes:
    """The point of a large geometry nearest to each of some small ones."""
    shapely.prepare(target)
    return shapely.get_point(shapely.shortest_line(target, shapes), 0)


class Tiles:
    """A large geometry in small parts, so that thousands of shapes can be cut to it quickly."""

    def __init__(self, shape: Shape) -> None:
        self._tiles = np.array(_split(shape), dtype=object)
        self._tree = shapely.STRtree(self._tiles)

    def cut(self, shapes: Shapes) -> tuple[Shapes, Integers]:
        """The pieces of `shapes` inside the geometry, and the index of the shape that each came from."""
        source, tile = self._tree.query(shapes, predicate="intersects")
        pieces = shapely.intersection(shapes[source], self._tiles[tile])
        solid = shapely.area(pieces) > 0
        return pieces[solid], source[solid]

    def area_in(self, shapes: Shapes) -> Floats:
        pieces, source = self.cut(shapes)
        return summed(source, shapely.area(pieces), len(shapes))


def summed(index: Integers, values: Floats, size: int) -> Floats:
    return np.bincount(index, values, minlength=size).astype(float)


def _split(shape: Shape) -> list[Shape]:
    tiles = []
    for part in polygons_of(shape):
        west, south, east, north = part.bounds
        if shapely.get_num_coordinates(part) <= _TILE_POINTS or max(east - west, north - south) < _CRACK:
            tiles.append(part)
            continue
        if east - west > north - south:
            halves = shapely.box([west, (west + east) / 2], south, [(west + east) / 2, east], north)
        else:
            halves = shapely.box(west, [south, (south + north) / 2], east, [(south + north) / 2, north])
        tiles += _split(shapely.intersection(part, halves))
    return tiles
