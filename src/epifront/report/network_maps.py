"""A value in each node of a network: as polygons, or as discs joined by their strongest links."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, EllipseCollection, LineCollection, PathCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.path import Path
from PIL import Image, ImageDraw

from epifront.arrays import Floats, Integers
from epifront.report.labels import Labels
from epifront.report.style import INK, WIDTH
from epifront.space import Nodes

if TYPE_CHECKING:
    from epifront.networks import Network

View = tuple[float, float, float, float]

_OUTLINE, _EMPTY = "#6b6b6b", "#ffffff"
_MOST_LINKS = 500
_MOST_DRAWN = 1_500  # more nodes than these are painted as one picture, with no outlines
_WIDEST_MAP = 8_000.0  # km
_TALLEST = 5.2  # inches


def positions(nodes: Nodes) -> Floats:
    """Nodes that have none stand in a ring."""
    if "x" in nodes.fields:
        return np.column_stack([nodes.fields["x"], nodes.fields["y"]])
    angles = 2 * np.pi * nodes.x / nodes.x.size
    return np.column_stack([np.sin(angles), np.cos(angles)])


def view_of(points: Floats) -> View:
    """With a margin, and widened where they lie tall and narrow."""
    low, high = points.min(axis=0), points.max(axis=0)
    (width, height), (x, y) = high - low + 0.14 * ((high - low).max() or 1.0), (low + high) / 2
    width = max(width, height * WIDTH / _TALLEST)
    height = max(height, width / 4)
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


class NetworkMap:
    def __init__(self, network: "Network") -> None:
        self._network, self._points, self._shapes = network, positions(network.nodes), network.table.shapes
        corners = (
            self._points if self._shapes is None else np.concatenate([*map(np.concatenate, self._rings)])
        )
        self.view, self.is_outlined = view_of(corners), len(self._points) <= _MOST_DRAWN
        columns = {name.lower(): values for name, values in network.table.columns.items()}
        sizes = np.nan_to_num(columns.get("population", np.ones(len(self._points)))).clip(0)
        self._largest_first = np.argsort(-sizes, kind="stable")
        typical = (self.view[1] - self.view[0]) * np.clip(0.13 / len(sizes) ** 0.5, 0.0012, 0.02)
        self._radii = typical * np.sqrt(sizes / (sizes.mean() or 1.0)).clip(0.55, 2.2)

    @cached_property
    def _rings(self) -> list[list[Floats]]:
        """Each polygon's: outer ones anticlockwise, and holes against them."""
        import shapely

        detail = np.ptp(shapely.total_bounds(self._shapes).reshape(2, 2), axis=0).max() / 1_500
        shapes = shapely.orient_polygons(shapely.simplify(self._shapes, detail))
        return [
            [*map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(each)))] for each in shapes
        ]

    def _collection(self, axes: Axes, nodes: Integers, **style: Any) -> Collection:
        if self._shapes is not None:
            paths = [
                Path.make_compound_path(*(Path(r, closed=True) for r in self._rings[at])) for at in nodes
            ]
            return axes.add_collection(PathCollection(paths, **style), autolim=False)
        widths, where = (
            2 * self._radii[nodes],
            {"offsets": self._points[nodes], "offset_transform": axes.transData},
        )
        return axes.add_collection(
            EllipseCollection(widths, widths, 0, units="xy", **where, **style), autolim=False
        )

    def draw(
        self,
        axes: Axes,
        values: Floats | None,
        cmap: Colormap,
        norm: Normalize | None,
        length: str,
        starred: Sequence[int] = (),
        regions: Sequence[Floats] = (),
        treated: str = INK,
    ) -> Collection | None:
        """With no `values` the nodes are only outlined, to lie over the frames of a film."""
        order, is_few = self._largest_first, self.is_outlined
        self._draw_ground(axes, length, starred)
        self._draw_links(axes)
        style = {"edgecolors": _OUTLINE, "linewidths": 0.5 * is_few, "zorder": 3.4, "rasterized": not is_few}
        drawn = None
        if values is not None:
            colours = {"array": np.ma.masked_invalid(values[order]), "cmap": cmap.with_extremes(bad=_EMPTY)}
            if not is_few:  # without an outline, a white node could not be seen
                colours["cmap"] = cmap.with_extremes(bad="#d0d0d0")
            drawn = self._collection(axes, order, **style, **colours, norm=norm)
        elif is_few:
            self._collection(axes, order, **style, facecolors="none")
        for cover in regions:
            style |= {"edgecolors": treated, "linewidths": 1.5 if is_few else 0.6, "zorder": 3.5}
            self._collection(axes, np.flatnonzero(cover), **style, facecolors="none")
        axes.plot(*self._points[list(starred)].T, "*", ms=11, mfc="white", mec=INK, mew=0.9, zorder=6)
        return drawn

    def _draw_ground(self, axes: Axes, length: str, starred: Sequence[int]) -> None:
        network, (left, right, bottom, top) = self._network, self.view
        axes.grid(False)
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        is_named = len(network.names) < 30 or not all(name[-1].isdigit() for name in network.names[:20])
        if network.projection is not None and right - left < _WIDEST_MAP:
            from epifront.report.basemap import draw_basemap

            draw_basemap(axes, network.projection, self.view, 0 if is_named else 8)
        elif network.table.points is None or network.projection is not None:
            axes.set_axis_off()
        else:
            axes.spines[:].set_visible(True)
            axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})")
        if is_named:
            chosen = dict.fromkeys([*starred, *self._largest_first[:100]])
            named = [(network.names[at], self._points[at, 0], self._points[at, 1]) for at in chosen]
            radii = [self._radii[at] for at in chosen if self._shapes is None]
            axes.add_artist(Labels(named, 20, len(starred), radii))

    def _draw_links(self, axes: Axes) -> None:
        """The strongest, if they are a fair part of all. Polygons show their own neighbours."""
        links = self._network.links or self._network.movements
        if not links or self._shapes is not None or not self.is_outlined:
            return
        pairs, which = np.unique(np.sort([links.origins, links.targets], axis=0), axis=1, return_inverse=True)
        strength = np.bincount(which.ravel(), links.amounts) * (pairs[0] != pairs[1])
        chosen = np.argsort(-strength, kind="stable")[: min(_MOST_LINKS, 3 * len(self._points))]
        if np.ptp(strength) > 0 or chosen.size == strength.size:
            widths = 0.25 + 1.1 * np.sqrt(strength[chosen] / (strength.max() or 1.0)) * (np.ptp(strength) > 0)
            ends = self._points[pairs[:, chosen].T]
            heading = np.diff(ends, axis=1) / np.linalg.norm(
                np.diff(ends, axis=1), axis=2, keepdims=True
            ).clip(1e-30)
            ends = ends + heading * (self._radii[pairs[:, chosen].T] * [1, -1])[..., None]
            lines = LineCollection(list(ends), linewidths=widths, colors=_OUTLINE, alpha=0.45, zorder=3.3)
            axes.add_collection(lines, autolim=False)

    def pixels(self, across: int) -> Integers:
        """The node that each pixel of the view shows, or −1. Rows run upwards."""
        left, right, bottom, top = self.view
        scale = across / (right - left)
        image = Image.new("I", (across, round(scale * (top - bottom))), -1)
        pen = ImageDraw.Draw(image)
        if self._shapes is None:
            centres, radii = scale * (self._points - (left, bottom)) - 0.5, (scale * self._radii).clip(1)
            for at in self._largest_first.tolist():
                pen.ellipse([*(centres[at] - radii[at]), *(centres[at] + radii[at])], at)
            return np.asarray(image, dtype=np.int64)
        # Larger rings first, so that a hole is cut before the enclave in it is filled.
        rings = [(_area(ring), at, ring) for at, own in enumerate(self._rings) for ring in own]
        for area, at, ring in sorted(rings, key=lambda each: -abs(each[0]) * (1.01 if each[0] < 0 else 1)):
            pen.polygon((scale * (ring - (left, bottom)) - 0.5).ravel().tolist(), at if area > 0 else -1)
        return np.asarray(image, dtype=np.int64)


def _area(ring: Floats) -> float:
    return float(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2
