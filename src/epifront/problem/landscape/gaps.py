"""The gaps in fences: where a loose end comes near another line, or near the edge of the land."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import sparse

from epifront.arrays import Flags, Floats, Integers
from epifront.geo.shapes import Shape, lines_of, segments
from epifront.space import Domain

ROUND_OFF = 1e-5  # of the domain's diagonal: lines that come this near are meant to meet
_WIDEST = 0.1  # of the same
_DETOUR = 3  # a line bends back on itself if the way along it is this many times the way across
_SHORTEST_FENCE = 3  # in widths of its gap
_SHORTEST_STUB = 0.1  # in the same


class Gap(NamedTuple):
    ends: Floats
    """The loose end, and the point that it falls short of."""
    stubs: Shape
    """The lines that end loose here, as far back as they meet another. They enclose nothing."""
    at_edge: bool
    rounding: float
    """Of the stubs' coordinates."""

    @property
    def width(self) -> float:
        return float(np.hypot(*(self.ends[1] - self.ends[0])))

    @property
    def middle(self) -> Floats:
        return self.ends.mean(axis=0)

    def holds(self, points: Floats) -> Flags:
        """Which points lie on its stubs."""
        shapely.prepare(self.stubs)
        return shapely.dwithin(self.stubs, shapely.points(points), 0.75 * self.rounding)


def land_of(domain: Domain) -> Shape:
    (west, east), (south, north) = domain.bounds
    return getattr(domain, "land", shapely.box(west, south, east, north))


def diagonal(domain: Domain) -> float:
    return float(np.hypot(*np.ptp(domain.bounds, axis=1)))


def find_gaps(ends: Floats, domain: Domain) -> tuple[Gap, ...]:
    """Among segments in two dimensions."""
    return _gaps(ends.tobytes(), domain) if len(ends) and domain.dimensions == 2 else ()


@lru_cache(128)  # every member of a sweep has the same fences
def _gaps(segments: bytes, domain: Domain) -> tuple[Gap, ...]:
    land, size = land_of(domain), diagonal(domain)
    drawn = np.frombuffer(segments).reshape(-1, 2, 2)
    tree, network = shapely.STRtree(shapely.linestrings(drawn)), _Network(drawn, ROUND_OFF * size)
    loose = network.loose[shapely.contains_xy(land, *network.nodes[network.loose].T)]
    shores = _feet(network.nodes[loose], land.boundary)
    found: dict[frozenset[tuple[float, ...]], Gap] = {}
    for node, shore in zip(loose, shores, strict=True):
        point = network.nodes[node]
        widest, to_shore = min(_WIDEST * size, network.widest_gap(node)), float(np.hypot(*(shore - point)))
        facing = network.nearest_across(node, min(widest, to_shore))
        if facing is not None or to_shore <= widest:
            rounded = np.array([point, shore if facing is None else facing])
            ends = _feet(rounded, tree.geometries[tree.nearest(shapely.points(rounded))])
            ends[1] = _feet(ends[:1], land.boundary)[0] if facing is None else ends[1]
            gap = Gap(ends, network.stubs_at(rounded), facing is None, ROUND_OFF * size)
            found.setdefault(frozenset(map(tuple, rounded.tolist())), gap)
    return tuple(found.values())


def _feet(points: Floats, lines: Any) -> Floats:
    """The point of a line that is nearest to each point."""
    return shapely.get_coordinates(shapely.shortest_line(shapely.points(points), lines))[1::2]


def lone_ends(ends: Floats) -> tuple[Floats, Integers]:
    """The ends that no other segment shares, and the segment of each."""
    _, first, count = np.unique(ends[..., 0] + 1j * ends[..., 1], return_index=True, return_counts=True)
    return ends.reshape(-1, 2)[first[count == 1]], first[count == 1] // 2


def welded(ends: Floats, within: float) -> Floats:
    """With the ends that all but touch brought together. A survey's pieces miss each other by millimetres."""
    from scipy.spatial import KDTree

    points, ends = lone_ends(ends)[0], ends.copy()
    if len(points):
        tree = KDTree(points)
        pairs = tree.query_pairs(within, output_type="ndarray").T
        touching = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(points),) * 2)
        group = sparse.csgraph.connected_components(touching, directed=False)[1]
        distance, index = tree.query(ends)
        ends[distance == 0] = points[np.unique(group, return_index=True)[1][group[index[distance == 0]]]]
    return ends


def chinks(ends: Floats, within: float) -> tuple[Floats, Integers]:
    """Bridges from each end that all but touches another segment, and the segment that each starts from."""
    (points, own), lines = lone_ends(ends), shapely.linestrings(ends)
    point, other = shapely.STRtree(lines).query(shapely.points(points), predicate="dwithin", distance=within)
    bridges = np.stack([points[point], _feet(points[point], lines[other])], axis=1)
    apart = (other != own[point]) & (bridges[:, 0] != bridges[:, 1]).any(axis=1)
    return bridges[apart], own[point][apart]


class _Network:
    """Segments as a graph, with a node wherever they meet or cross. Rounding rids it of a survey's whiskers."""

    def __init__(self, ends: Floats, rounding: float) -> None:
        ends = np.round(ends / rounding) * rounding
        lines = shapely.multilinestrings(shapely.linestrings(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]))
        noded = shapely.union_all(shapely.line_merge(lines))
        chains = shapely.get_parts(shapely.line_merge(noded))
        points, chain = shapely.get_coordinates(chains, return_index=True)
        self.nodes, node = np.unique(points, axis=0, return_inverse=True)
        joined, node = np.flatnonzero(chain[:-1] == chain[1:]), node.ravel()
        self._pairs = np.column_stack([node[joined], node[joined + 1]])
        pieces = shapely.linestrings(self.nodes[self._pairs])
        self._tree, self._lengths = shapely.STRtree(pieces), shapely.length(pieces)
        graph = sparse.csr_array((self._lengths, tuple(self._pairs.T)), shape=(len(self.nodes),) * 2)
        self._graph = graph + graph.T
        self.loose = np.flatnonzero(np.bincount(self._pairs.ravel()) == 1)
        part = sparse.csgraph.connected_components(self._graph)[1]
        self._joined_length = np.bincount(part[self._pairs[:, 0]], self._lengths)[part]
        tips = np.flatnonzero(np.isin(node, self.loose))
        self._stubs = {tuple(points[tip].tolist()): chains[chain[tip]] for tip in tips}

    def widest_gap(self, node: int) -> float:
        """Beyond it, this loose end is a post in the open, or a spur on a fence that runs on."""
        stub = self._stubs[tuple(self.nodes[node].tolist())]
        return min(self._joined_length[node] / _SHORTEST_FENCE, stub.length / _SHORTEST_STUB)

    def nearest_across(self, node: int, within: float) -> Floats | None:
        """The nearest point of a line that cannot be reached about as soon by following the lines."""
        point = self.nodes[node]
        near = self._tree.query(shapely.Point(point), predicate="dwithin", distance=within)
        pairs, lengths = self._pairs[near], self._lengths[near]
        first, last = self.nodes[pairs[:, 0]], self.nodes[pairs[:, 1]]
        share = (((point - first) * (last - first)).sum(axis=1) / lengths**2).clip(0, 1)
        feet = np.where(share[:, None] < 1, first + share[:, None] * (last - first), last)
        across = np.hypot(*(feet - point).T)
        walked = sparse.csgraph.dijkstra(self._graph, True, node, limit=_DETOUR * within)[pairs]
        along = (walked + np.column_stack([share, 1 - share]) * lengths[:, None]).min(axis=1)
        apart = np.flatnonzero(along > _DETOUR * across)
        return feet[apart[across[apart].argmin()]] if apart.size else None

    def stubs_at(self, points: Floats) -> Shape:
        return shapely.multilinestrings(
            [self._stubs[at] for at in map(tuple, points.tolist()) if at in self._stubs]
        )


def overlapped(ends: Floats, margin: float) -> Floats:
    """Bridges carried a little past their ends, so that round-off leaves no chink."""
    along = ends[:, 1] - ends[:, 0]
    along = along / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    return np.stack([ends[:, 0] - margin * along, ends[:, 1] + margin * along], axis=1)


def past_the_shore(points: Floats, domain: Domain, reach: float) -> tuple[Floats, Integers]:
    """Segments that carry on out to sea from the points on or just off the edge, and which points those are.

    A cell on the coast reaches out to sea, and so would give a way round a fence that stops at the water.
    """
    land, touch = land_of(domain), ROUND_OFF * diagonal(domain)
    spots = shapely.points(points)
    limits = np.where(shapely.contains_xy(land, *points.T), touch, reach)
    near = np.unique(shapely.STRtree(segments(np.array([land]))).query(spots, "dwithin", limits)[0])
    found = {}
    for index in near:
        ashore = shapely.get_coordinates(land.intersection(spots[index].buffer(1.1 * reach)).centroid)[0]
        outward = (points[index] - ashore) / (np.hypot(*(points[index] - ashore)) or 1)
        line = shapely.LineString([points[index], points[index] + reach * outward])
        # It must stop at the far side of a narrow bay.
        dry = shapely.get_parts(lines_of(np.array([line.intersection(land)])))
        landfalls = [far for far in shapely.distance(spots[index], dry) if far > 10 * touch]
        found[index] = [points[index], points[index] + min([reach, *landfalls]) * outward]
    return np.array([*found.values()]).reshape(-1, 2, 2), np.array([*found], dtype=np.int64)
