"""Distances between nodes, and the links that follow from where they lie."""

from functools import cached_property

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.networks.links import LinkTable
from epifront.networks.nodes import NodeTable

_MOST_PAIRS = 30_000_000
_EARTH_RADIUS = 6371.0
_SLIVER = 0.01  # km: borders that were drawn separately seldom meet exactly


class Geometry:
    """On the Earth, distances are along great circles, so that a network may span the globe."""

    def __init__(self, nodes: NodeTable) -> None:
        self._nodes = nodes

    @cached_property
    def _points(self) -> Floats:
        points, projection = self._nodes.points, self._nodes.projection
        if points is None:
            raise InputError(
                "the nodes have no positions, so there are no distances",
                "Give them the columns lon and lat, or x and y.",
            )
        if projection is None:
            return points
        lon, lat = np.radians(projection.to_lonlat(*points.T))
        return _EARTH_RADIUS * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )

    def distances(self, origins: Integers, targets: Integers) -> Floats:
        chords = np.sqrt(sum((axis[origins] - axis[targets]) ** 2 for axis in self._points.T))
        if self._nodes.projection is None:
            return chords
        return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * _EARTH_RADIUS), 1))

    @property
    def span(self) -> float:
        """No distance is longer."""
        return float(
            np.linalg.norm(np.ptp(self._points, axis=0)) * (np.pi / 2 if self._nodes.projection else 1)
        )

    def pairs(self, within: float | None) -> tuple[Integers, Integers]:
        """Each pair of different nodes, in both directions."""
        from scipy.spatial import KDTree

        count = len(self._nodes.names)
        if within is None or within >= self.span:
            _check_count(count * (count - 1))
            origins, targets = np.nonzero(~np.eye(count, dtype=bool))
            return origins, targets
        tree = KDTree(self._points)
        _check_count(tree.count_neighbors(tree, within) - count)
        one, other = tree.query_pairs(within, output_type="ndarray").T
        near = self.distances(one, other) <= within * (1 + 1e-12)
        return np.append(one[near], other[near]), np.append(other[near], one[near])

    def everyone(self, within: float | None) -> LinkTable:
        origins, targets = self.pairs(within)
        return LinkTable(origins, targets, np.ones(origins.size))

    def gravity(self, masses: Floats, within: float | None) -> LinkTable:
        """Each node's rates add up to 1, and are shared in proportion to mass / distance²."""
        origins, targets = self.pairs(within)
        distances, names = self.distances(origins, targets), self._nodes.names
        for at in np.flatnonzero(distances == 0)[:1]:
            raise InputError(
                f"'{names[origins[at]]}' and '{names[targets[at]]}' lie at one point, so gravity is infinite",
                "Merge them, or move one.",
            )
        pulls = masses[targets] / distances**2
        return LinkTable(origins, targets, pulls / np.bincount(origins, pulls).clip(1e-300)[origins])

    def neighbours(self) -> LinkTable:
        """Polygons that share a stretch of border, whose length is the column `border`. A corner is not enough."""
        import shapely

        if (shapes := self._nodes.shapes) is None:
            raise InputError("only polygons have neighbours", 'For points, write links = "all" with within.')
        one, other = shapely.STRtree(shapes).query(shapes, "dwithin", _SLIVER)
        one, other = one[one < other], other[one < other]
        widened = shapely.buffer(shapes, _SLIVER, quad_segs=1)
        border = shapely.length(shapely.intersection(shapely.boundary(shapes)[one], widened[other]))
        every = LinkTable(one, other, np.ones(one.size), {"border": border})
        return every.only(border > 5 * _SLIVER).both_ways()


def _check_count(pairs: int) -> None:
    if pairs > _MOST_PAIRS:
        raise InputError(
            f"that joins {pairs:,} pairs of nodes, and the limit is {_MOST_PAIRS:,}",
            "Set domain.within to the distance beyond which nothing spreads.",
        )
