"""A forecast on a network: its cases put in nodes, the nodes as its cells, and kernels between them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.forecasting.dispersal import Profile
from epifront.forecasting.findings import Columns, Findings, read_findings
from epifront.forecasting.ground import Ground
from epifront.geo.shapes import Shapes
from epifront.jit import kernel
from epifront.model import Kernel
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.tables import Account, Table, position_columns
from epifront.tables.account import on_lines

if TYPE_CHECKING:
    from epifront.networks import Network

_MOST_IN_BANDS = 20_000  # nodes; among more, a kernel is the network's own sparse matrix
_BANDS, _NEAREST = 3_000, 1e-5  # so that a band is 0.4% wide
_FADED = 1e-6  # of the strongest sender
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
    read = partial(
        read_findings, table, as_of=given.get("as_of"), where=given.get("where", {}), longest_jump=math.inf
    )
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
    """What all kernels on a network share.

    A kernel changes with every draw of the parameters, so distances are put in narrow bands once, and a draw only
    gives each band its weight. Band 0 is the node itself.
    """

    def __init__(self, problem: Problem) -> None:
        self._weights, self._network, self._count = problem.weights, problem.network, problem.cells.count
        self._radii = (self._network.geometry.span or 1.0) * np.geomspace(_NEAREST, 1, _BANDS)
        self._known = np.zeros(self._count, dtype=bool)

    @cached_property
    def _bands(self) -> NDArray[np.uint16]:
        """By sender and receiver. A row is filled, and so takes memory, only once its node sends."""
        return np.zeros((self._count, self._count), np.uint16)

    def spread(self, shape: Kernel, parameters: Values) -> Callable[[Floats, Values], Floats]:
        if shape.follows_links or self._count > _MOST_IN_BANDS:
            return lambda source, values: self._weights.at(shape.name, values)(source)
        weights = shape.profile(parameters, 2)(self._radii) * (
            self._radii <= (self._network.within or math.inf)
        )
        return partial(self._convolved, np.append(1.0, weights), False)

    def blur(self, profile: Profile) -> Callable[[Floats, Values], Floats]:
        """A kernel that keeps the total."""
        if self._count > _MOST_IN_BANDS:
            return lambda source, values: source
        return partial(self._convolved, np.append(1.0, profile(self._radii)), True)

    def _convolved(self, weights: Floats, keeps_total: bool, source: Floats, values: Values) -> Floats:
        senders = np.flatnonzero(source > _FADED * source.max())
        for node in senders[~self._known[senders]].tolist():
            distances = self._network.geometry.distances(np.array([node]), np.arange(self._count))
            bands = np.log(distances.clip(self._radii[0]) / self._radii[0]) / np.log(
                self._radii[1] / self._radii[0]
            )
            self._bands[node] = (1 + np.rint(bands).clip(max=_BANDS - 1)) * (np.arange(self._count) != node)
            self._known[node] = True
        return _summed(source, senders, self._bands, weights, keeps_total)


@kernel(plain=True)
def _summed(
    source: Floats, senders: Integers, bands: NDArray[np.uint16], weights: Floats, keeps_total: bool
) -> Floats:
    found = np.zeros(len(source))
    for sender in senders:
        row, total = bands[sender], 0.0
        for node in range(len(row) * keeps_total):
            total += weights[row[node]]
        amount = source[sender] / (total if keeps_total else 1.0)
        for node in range(len(row)):
            found[node] += amount * weights[row[node]]
    return found
