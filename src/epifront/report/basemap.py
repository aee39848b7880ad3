"""What lets a reader place a map: the sea, the coast, rivers, borders, towns and a scale bar."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from epifront.geo import LocalProjection, Map, coastline, gazetteer
from epifront.geo.shapes import lines_of
from epifront.report.labels import HALO, Labels, Named
from epifront.report.style import INK, credit
from epifront.report.wording import quantity

View = tuple[float, float, float, float]
"""Left, right, bottom and top, in km."""

SEA = "#dde8f0"
_ABROAD = "#f0efec"
_LINES: dict[str, dict[str, Any]] = {
    "rivers": {"color": "#3f8fd0", "lw": 0.8, "label": "River"},
    "borders": {"color": "#6b4e8a", "lw": 1.0, "dashes": (5, 1.5, 1, 1.5), "label": "Border"},
}
_DETAIL = 1600  # lines are kept true to this part of the view's width
_SLIVER = 1.0  # km: half the width of a strip in which two coastlines merely differ
_MOST_TOWNS_TRIED = 400


class Geography(NamedTuple):
    coast: Path
    """The map's own land, anticlockwise."""
    abroad: Path
    lines: dict[str, np.ndarray]
    """Points, with NaN between one line and the next."""
    towns: list[Named]


def draw_basemap(
    axes: Axes, place: Map | LocalProjection, view: View, names: int = 14, starred: Sequence[Named] = ()
) -> None:
    """Lay the geography over all that has a zorder below 3. With a Map, land that is not the map's is grey."""
    left, right, bottom, top = view
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
    axes.spines[:].set_visible(False)
    coast, abroad, lines, towns = geography(place, view)
    frame = Path([(left, bottom), (left, top), (right, top), (right, bottom), (left, bottom)], closed=True)
    # The frame runs clockwise and the coast against it, which cuts the land out of the sea.
    axes.add_artist(
        PathPatch(Path.make_compound_path(frame, coast), facecolor=SEA, lw=0, zorder=3, gid="sea")
    )
    axes.add_artist(PathPatch(abroad, facecolor=_ABROAD, lw=0, zorder=3.05))
    axes.add_artist(PathPatch(coast, fill=False, edgecolor="#5d6b78", lw=0.6, joinstyle="round", zorder=3.1))
    for kind, points in lines.items():
        axes.plot(*points.T, zorder=3.1, **_LINES[kind])
    _scale_bar(axes, right - left)
    axes.add_artist(Labels([*starred, *towns], names, len(starred)))
    credit(axes, coastline.CREDIT, gazetteer.CREDIT, *[coastline.LINES_CREDIT] * bool(lines))


@lru_cache(maxsize=1)
def geography(place: Map | LocalProjection, view: View) -> Geography:
    left, right, bottom, top = view
    window, detail = shapely.box(left, bottom, right, top), (right - left) / _DETAIL
    projection = place.projection if isinstance(place, Map) else place
    # A little wider, so that where the land is cut off there is no line that looks like a coast.
    world = shapely.simplify(
        coastline.land_within(projection, window.buffer(20 * detail, join_style="mitre")), detail
    )
    own = shapely.simplify(place.land, detail) if isinstance(place, Map) else world
    others = shapely.get_parts(world.difference(own))
    broad = ~shapely.is_empty(shapely.buffer(others, -max(_SLIVER, 2 * detail), quad_segs=1))
    apart = ~shapely.dwithin(others, own, 2 * detail)
    lines = {kind: _strokes(coastline.lines_within(kind, projection, window), detail) for kind in _LINES}
    ours = place.towns()[:_MOST_TOWNS_TRIED] if isinstance(place, Map) else []
    return Geography(
        _path(own, detail),
        _path(others[broad | apart], detail),
        {kind: points for kind, points in lines.items() if len(points)},
        [*((town.name, town.x, town.y) for town in ours), *_towns_within(projection, window)],
    )


def _towns_within(projection: LocalProjection, window: Any) -> list[Named]:
    places = gazetteer.gazetteer()
    index, x, y = gazetteer.places_within(projection, window)
    return [(places.names[each], x[at], y[at]) for at, each in enumerate(index[:_MOST_TOWNS_TRIED])]


def _path(land: Any, detail: float) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(land)))
    seen = rings[shapely.length(rings) > 3 * detail]
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in seen))


def _strokes(lines: Any, detail: float) -> np.ndarray:
    parts = shapely.get_parts(shapely.simplify(lines_of(lines), detail))
    points, part = shapely.get_coordinates(parts, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(part)) + 1, np.nan, axis=0)


def _scale_bar(axes: Axes, width: float) -> None:
    power = 10.0 ** math.floor(math.log10(width / 5))
    size = max(step * power for step in (1, 2, 5) if step * power <= width / 5 * 1.001)
    ends = [0.03, 0.03 + size / width]
    place: dict[str, Any] = {"transform": axes.transAxes, "zorder": 6, "color": INK, "in_layout": False}
    axes.plot(ends, [0.035, 0.035], lw=1.2, marker="|", markersize=5, **place)
    axes.text(
        sum(ends) / 2, 0.047, quantity(size, "km"), ha="center", va="bottom", path_effects=HALO, **place
    )
