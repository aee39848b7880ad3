"""The first cases: some individuals infected at a place and a time."""

import itertools
from dataclasses import dataclass

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, finite, one_of
from epifront.model import Model
from epifront.model.groups.labels import entry, group_of, stem
from epifront.problem.landscape.membranes import obstacles_on, spacing_of
from epifront.space import Domain, Grid, Location, Mesh, Nodes

_IN_SIGHT = 5_000  # cells: beyond the nearest so many, obstacles are not looked for


@dataclass(frozen=True)
class Introduction:
    """Infects the `count` susceptibles nearest to `at`; in a model that has none, adds `count` infectives."""

    at: Location | None = None
    count: float = 1
    time: float = 0
    compartment: str | None = None
    group: str | None = None
    """The first, if it is left out."""

    def __post_init__(self) -> None:
        finite(self.count, "introduction.count", above=0)
        finite(self.time, "introduction.time", at_least=0)

    def route(self, model: Model) -> tuple[str | None, str]:
        """The compartment that the individuals leave, if any, and the one that they join."""
        first = [str(flow.target) for flow in model.infections] or model.infected
        rows = model.rows(self.compartment or stem(first[0]))
        if self.group is not None:
            group = model.groups.named(self.group)
            rows = [one_of(entry(stem(rows[0]), group), rows, "compartment")]
        target = rows[0]
        stages = [target]
        for stage in stages:
            for flow in (flow for flow in model.flows if group_of(flow.source or "") == group_of(target)):
                if flow.target == stage and flow.source is not None and flow.source not in stages:
                    if flow.source not in model.infected:
                        return flow.source, target
                    stages.append(flow.source)
        return None, target

    def cautions(self, model: Model) -> list[Caution]:
        if len(model.groups) < 2 or self.group is not None or group_of(self.compartment or ""):
            return []
        text = f"An introduction names no group, so it is in the first, {model.groups.names[0]}. Give it a group."
        return [Caution("first-group", text)]

    def point(self, domain: Domain | None) -> tuple[float, ...]:
        if (self.at is None) != (domain is None):
            raise InputError(
                "a well-mixed population has no places"
                if domain is None
                else "the introduction has no place",
                "Remove `at`, or add a domain." if domain is None else "Say where, with `at`.",
            )
        return () if domain is None or self.at is None else domain.locate(self.at)

    def heads(self, domain: Domain | None, grid: Grid | Mesh | None, available: Floats | None) -> Floats:
        """How many each cell contributes, given the number `available` in each if they must come from there."""
        point = self.point(domain)
        if isinstance(grid, Nodes):
            return self._in_node(int(point[0]), grid, available)
        individuals = np.array(1.0) if grid is None else _shares_around(point, grid, self.time)
        individuals = individuals * self.count
        if available is None or (individuals <= available).all():
            return individuals
        if isinstance(grid, Mesh):
            available = available * (grid.islands == grid.islands[np.argmax(individuals)])
        elif grid is not None and grid.land is not None:
            available = available * _same_land(grid, individuals)
        if available.sum() < self.count * (1 - 1e-12):
            raise InputError(
                f"{self.count:g} are to be infected, but there are only {available.sum():g} susceptibles",
                "Lower the count, or give the susceptibles a value under background.",
            )
        return (
            available
            if grid is None
            else _nearest(self.count, available, _distances(point, grid, self.time)[0])
        )

    def _in_node(self, node: int, nodes: Nodes, available: Floats | None) -> Floats:
        held = np.inf if available is None else available[node]
        if held < self.count * (1 - 1e-12) and not self.time:
            raise InputError(
                f"{self.count:g} are to be infected, but '{nodes.names[node]}' has only {held:g} susceptibles",
                "Lower the count, or give the susceptibles a value under background.",
            )
        return min(self.count, held) * (nodes.x == node)


def _distances(point: tuple[float, ...], grid: Grid | Mesh, t: float) -> tuple[Floats, Flags]:
    """To each cell, and whether it lies behind an obstacle. One that does is further than any that does not."""
    x, y = np.broadcast_arrays(grid.variables["x"], grid.variables["y"])
    distances, obstacles = np.hypot(x - point[0], y - (*point, 0.0)[1]), obstacles_on(grid)
    hidden = np.full(grid.shape, obstacles is not None)
    if obstacles is not None:
        near = distances <= np.quantile(distances, min(1, _IN_SIGHT / distances.size))
        hidden[near] = obstacles.between(point, np.column_stack([x[near], y[near]]), t, spacing_of(grid))
    return distances + hidden * distances.max(), hidden


def _shares_around(point: tuple[float, ...], grid: Grid | Mesh, t: float) -> Floats:
    """Shares with their centre of mass at the point. On a map or a mesh, the nearest cell takes all."""
    distances, hidden = _distances(point, grid, t)
    shares = (
        np.zeros(grid.shape) if isinstance(grid, Mesh) or grid.land is not None else _bilinear(point, grid)
    )
    shares[hidden] = 0
    if not shares.any():
        shares.flat[np.argmin(np.where(grid.inside, distances, np.inf))] = 1
    return shares / shares.sum() if hidden.any() else shares


def _bilinear(point: tuple[float, ...], grid: Grid) -> Floats:
    shares, neighbours = np.zeros(grid.shape), []
    for position, centres in zip(point, (grid.x, grid.y), strict=False):
        assert centres is not None
        index = float(np.interp(position, centres, np.arange(centres.size)))
        below = min(int(index), centres.size - 2)
        neighbours.append([(below, below + 1 - index), (below + 1, index - below)])
    for corner in itertools.product(*neighbours[::-1]):
        cell, weights = zip(*corner, strict=True)
        shares[cell] = np.prod(weights)
    return shares


def _same_land(grid: Grid, individuals: Floats) -> Flags:
    from scipy import ndimage

    cells_and_faces = np.zeros([2 * count - 1 for count in grid.shape], dtype=bool)
    cells_and_faces[::2, ::2] = grid.inside
    cells_and_faces[::2, 1::2], cells_and_faces[1::2, ::2] = grid.open_faces("x"), grid.open_faces("y")
    pieces = ndimage.label(cells_and_faces)[0][::2, ::2]
    return pieces == pieces.flat[np.argmax(individuals)]


def _nearest(count: float, available: Floats, distances: Floats) -> Floats:
    """Cells at one distance give up the same share, so that a symmetric start stays symmetric."""
    rings = np.unique(np.round(distances / distances.max(), 10).ravel(), return_inverse=True)[1]
    in_ring = np.bincount(rings, available.ravel())
    wanted = np.clip(count - (np.cumsum(in_ring) - in_ring), 0, in_ring)
    shares = np.divide(wanted, in_ring, out=np.zeros_like(wanted), where=in_ring > 0)
    return available * shares[rings].reshape(available.shape)
