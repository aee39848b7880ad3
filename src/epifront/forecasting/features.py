"""What a reader looks for in a forecast: the areas to search, the foci, and the long jumps."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from epifront.arrays import Floats, Integers
from epifront.forecasting.nowcast import Nowcast
from epifront.geo.shapes import Shape, areal

SHARES = (0.5, 0.8, 0.95)
_APART = 3.0  # cells between two foci
_JUMP = 5.0  # cells from every earlier case


class Area(NamedTuple):
    share: float
    cells: Integers
    shape: Shape
    """In km."""


class Focus(NamedTuple):
    point: Floats
    recent_cases: int
    latest: float
    coming_cases: float
    """Those expected nearer to it than to another."""


class Jump(NamedTuple):
    point: Floats
    time: float
    distance: float


def smallest_areas(nowcast: Nowcast, expected: Floats) -> list[Area]:
    """The fewest cells that hold each share of the cases that are `expected` in each."""
    land, order = nowcast.ground.land, np.argsort(-expected, kind="stable")
    counts = np.searchsorted(np.cumsum(expected[order]), np.multiply(SHARES, expected.sum())) + 1
    snap = 1e-6 * nowcast.spacing  # so that round-off leaves no cracks between cells
    return [
        Area(share, order[:count], areal(shapely.union_all(land[order[:count]], grid_size=snap)))
        for share, count in zip(SHARES, counts.tolist(), strict=True)
    ]


def foci(nowcast: Nowcast, expected: Floats) -> list[Focus]:
    """Groups of recent cases, by single linkage. The one with the most cases to come is first."""
    findings, centres = nowcast.findings, nowcast.ground.centres
    recent = findings.times > findings.times.max() - nowcast.timing.scale
    cells, cell_of = np.unique(nowcast.cells[recent], return_inverse=True)
    tree = KDTree(centres[cells])
    pairs = tree.query_pairs(1.001 * _APART * nowcast.spacing, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(cells), len(cells)))
    groups = sparse.csgraph.connected_components(links, directed=False)[1]
    coming, found = np.bincount(groups[tree.query(centres)[1]], expected), []
    for group, to_come in enumerate(coming.tolist()):
        own = np.flatnonzero(recent)[groups[cell_of] == group]
        points = findings.cases.points[own]
        middle = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
        found.append(Focus(middle, len(own), float(findings.times[own].max()), to_come))
    return sorted(found, key=lambda focus: -focus.coming_cases)


def jumps(nowcast: Nowcast) -> list[Jump]:
    """First cases far from all that came before them, latest first."""
    findings, found = nowcast.findings, []
    order = np.argsort(findings.times, kind="stable")
    firsts = order[np.sort(np.unique(nowcast.cells[order], return_index=True)[1])]
    points, times = findings.cases.points[firsts], findings.times[firsts]
    for index in np.flatnonzero(times > times[0]).tolist():
        distance = float(np.hypot(*(points[:index] - points[index]).T).min())
        if distance > _JUMP * nowcast.spacing:
            found.append(Jump(points[index], float(times[index]), distance))
    return found[::-1]
