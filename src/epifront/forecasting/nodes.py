"""A forecast on a network: its cases put in nodes, the nodes as its cells, and kernels between them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.forecasting.dispersal import Profile
from epifront.forecasting.findings import Columns, Findings, read_findings
from epifront.forecasting.ground import Ground
from epifront.geo.shapes import Shapes
from epifront.model import Kernel
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.tables import Account, Table, position_columns
from epifront.tables.account import on_lines

if TYPE_CHECKING:
    from epifront.networks import Network

_MOST_FOR_ROWS = 10_000  # nodes; among more, a kernel is the network's own sparse matrix
_APART = 1e-7


@dataclass(frozen=True, eq=False)
class NodeGround(Ground):
    domain: "Network"

    @cached_property
    def centres(self) -> Floats:
        """Nodes at one point are set a trace apart, so that a position always tells its node."""
        if (points := self.domain.table.points) is None:
            fix = "Give them the columns lon and lat, or x and y."
            raise InputError("a forecast needs the nodes' positions", fix, key="domain.nodes")
        _, point, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        return points + (_APART * np.arange(len(points)) * (counts[point.ravel()] > 1))[:, None]

    @cached_property
    def gaps(self) -> Floats:
        """From each node to the nearest other."""
        return np.nan_to_num(KDTree(self.centres).query(self.centres, 2)[0][:, 1], posinf=1.0)

    @cached_property
    def land(self) -> Shapes:
        """A node is a point to the zones that it is counted in."""
        return shapely.box(*(self.centres - 1e-5).T, *(self.centres + 1e-5).T)

    @cached_property
    def squares(self) -> Shapes:
        return self.land

    def cells_of(self, points: Floats) -> tuple[Integers, Flags]:
        return KDTree(self.centres).query(points)[1], np.ones(len(points), dtype=bool)

    def crowding(self, cells: Integers, distance: float) -> float:
        """A kernel's weights are about 1 for the nodes within its scale."""
        return float(
            KDTree(self.centres).query_ball_point(self.centres[cells], distance, return_length=True).mean()
        )


def read_in_nodes(
    table: Table, columns: Columns, given: Mapping[str, Any], network: "Network"
) -> tuple[Findings, Account]:
    """Each case gets the position of its node, which a column names or its own position tells."""
    ground = NodeGround(network, network.nodes)
    read = partial(read_findings, table, as_of=given.get("as_of"), where=given.get("where", {}))
    if name := given.get("node") or _column_of_nodes(table, columns, network):
        with blaming("node"):
            nodes, blank = network.table.numbers_of(table.text(name)), table.blank(name)
            for row in np.flatnonzero((nodes < 0) & ~blank)[:1]:
                raise network.table.unknown(table.text(name)[row], f" ({on_lines([table.lines[row]])})")
        for axis, values in zip(
            (f"x of {name}", f"y of {name}"), ground.centres[nodes].T.tolist(), strict=True
        ):
            table.cells[axis] = ["" if node < 0 else value for node, value in zip(nodes, values, strict=True)]
        findings, account = read(
            replace(columns, x=f"x of {name}", y=f"y of {name}", coordinates="km", crs=None)
        )
    else:
        plain = network.projection is None and columns.coordinates is None and columns.crs is None
        findings, account = read(replace(columns, coordinates="km") if plain else columns)
        findings = _in_nearest(findings, ground, table)
    kind = "degrees" if network.projection else "km"
    return replace(
        findings, cases=replace(findings.cases, projection=network.projection, coordinates=kind)
    ), account


def _column_of_nodes(table: Table, columns: Columns, network: "Network") -> str | None:
    if columns.x or columns.y or position_columns(table):
        return None
    named = [
        name
        for name in table.columns
        if name not in (columns.time, columns.reported)
        and (network.table.numbers_of(table.cells[name]) >= 0).mean() > 0.5
    ]
    if len(named) != 1:
        fix = f"Name one of {', '.join(named or table.columns)}; or give positions."
        raise InputError("it is not clear which column names the node of each case", fix, key="node")
    return named[0]


def _in_nearest(findings: Findings, ground: NodeGround, table: Table) -> Findings:
    cases, network = findings.cases, ground.domain
    if (cases.projection is None) != (network.projection is None):
        fix = "Give both in degrees, or in a national grid named with crs; or name each case's node."
        raise InputError("only one of the cases and the nodes has a place on Earth", fix, key="domain.nodes")
    points, typical = cases.points, float(np.median(ground.gaps))
    if cases.projection and network.projection:
        points = np.column_stack(network.projection.from_lonlat(*cases.projection.to_lonlat(*points.T)))
    if network.table.shapes is None:
        distances, nodes = KDTree(ground.centres).query(points)
        held = distances <= np.maximum(ground.gaps[nodes], 3 * typical)
    else:
        tree = shapely.STRtree(network.table.shapes)
        (_, nodes), distances = tree.query_nearest(
            shapely.points(points), return_distance=True, all_matches=False
        )
        held = distances <= typical / 10
    if (lost := int((~held).sum())) > len(held) / 4:
        raise InputError(
            f"{lost:,} of the {len(held):,} cases lie far from every node", "Check their positions."
        )
    if lost:
        table.warn(
            Caution("cases-off-map", f"Left out {lost:,} of the cases, which lie far from every node.")
        )
    if moved := int((held & (distances > typical / 10)).sum()):
        table.warn(
            Caution("cases-moved", f"{moved:,} of the cases lie at no node, and were given to the nearest.")
        )
    return replace(findings, cases=replace(cases, points=ground.centres[nodes])).only(held)


class NodeDispersal:
    """What all kernels on a network share."""

    def __init__(self, problem: Problem) -> None:
        self._weights, self._network, self._count = problem.weights, problem.network, problem.cells.count
        self._rows: dict[int, Floats] = {}

    def spread(self, kernel: Kernel, parameters: Values) -> Callable[[Floats, Values], Floats]:
        if kernel.follows_links or self._count > _MOST_FOR_ROWS:
            return lambda source, values: self._weights.at(kernel.name, values)(source)
        profile, within = kernel.profile(parameters, 2), self._network.within or math.inf

        def row(node: int) -> Floats:
            distances, others = self._distances(node), np.arange(self._count) != node
            weights = np.ones(self._count)
            weights[others] = profile(distances[others]) * (distances[others] <= within)
            return weights

        return _ByRows(row, self._count)

    def blur(self, profile: Profile) -> Callable[[Floats, Values], Floats]:
        """A kernel that keeps the total."""

        def row(node: int) -> Floats:
            weights = profile(self._distances(node))
            return weights / weights.sum()

        return _ByRows(row, self._count)

    def _distances(self, node: int) -> Floats:
        if node not in self._rows:
            self._rows[node] = self._network.geometry.distances(np.array([node]), np.arange(self._count))
        return self._rows[node]


class _ByRows:
    """A kernel changes with every draw, and few nodes send anything, so a node's weights are found when it does."""

    def __init__(self, row: Callable[[int], Floats], count: int) -> None:
        self._row, self._known = row, np.zeros(count, dtype=bool)
        self._senders, self._weights = list[int](), np.empty((16, count))

    def __call__(self, source: Floats, values: Values) -> Floats:
        for node in np.flatnonzero((source != 0) & ~self._known).tolist():
            if (used := len(self._senders)) == len(self._weights):
                self._weights = np.concatenate([self._weights, np.empty_like(self._weights)])
            self._weights[used], self._known[node] = self._row(node), True
            self._senders.append(node)
        return source[self._senders] @ self._weights[: len(self._senders)]
