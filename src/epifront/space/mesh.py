"""A domain cut into triangles, tied to a grid that brings the population in and takes the results out."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.space.domains import Domain
from epifront.space.grid import Grid
from epifront.space.settled import without_fringes
from epifront.space.triangulation import triangulate

_PAIRS_AT_ONCE = 100_000
_FINEST = 0.5
_BALANCINGS = 20
_MOST_TO_SUBDIVIDE = 60_000


class Mesh:
    """Linear elements with lumped mass: each node stands for a third of the triangles around it."""

    kind = "mesh"

    def __init__(self, grid: Grid, nodes: Floats, triangles: Integers, source: Grid | None = None) -> None:
        """The fields come from `source` if it is given: a finer grid blurs them less."""
        self._source = source
        self.grid, self.nodes, self.triangles = grid, nodes, triangles
        self.shape = (nodes.shape[1],)
        self.inside: Flags = np.ones(self.shape, dtype=bool)
        self._sides = np.array([triangles.ravel(), np.roll(triangles, 1, axis=0).ravel()])
        self._overlap = _overlap(grid, nodes, triangles)
        self.sizes: Floats = self._overlap.sum(axis=1)
        self._covered = self._overlap.sum(axis=0)

    @classmethod
    def of(cls, domain: Domain, grid: Grid) -> "Mesh":
        """Triangles as wide as the grid's cells, and down to half that where people are."""
        import shapely

        (west, east), (south, north) = domain.bounds
        land = getattr(domain, "land", shapely.box(west, south, east, north))
        density = np.broadcast_to(grid.fields.get("density", 0.0), grid.shape)
        crowding = density / (density[grid.inside].mean() or 1.0)
        rows, columns = np.nonzero(crowding > 1.5)
        assert grid.y is not None
        sizes = grid.spacing * np.maximum(_FINEST, crowding[rows, columns] ** -0.25)
        finer = np.column_stack([grid.x[columns], grid.y[rows], sizes])
        source = (
            domain.grid(grid.spacing / 3) if grid.fields and grid.inside.size < _MOST_TO_SUBDIVIDE else None
        )
        return cls(grid, *triangulate(land, grid.spacing, finer), source)

    @cached_property
    def variables(self) -> dict[str, Floats | float]:
        source = self if self._source is None else Mesh(self._source, self.nodes, self.triangles)
        fields = {name: source.carried(value) for name, value in source.grid.fields.items() if np.ndim(value)}
        return {"x": self.nodes[0], "y": self.nodes[1], **self.grid.fields, **fields}

    def with_fields(self, grid: Grid, on_nodes: Mapping[str, Floats | float]) -> "Mesh":
        """The same mesh with more `variables`, which `grid` has in its cells."""
        variables, other = {**self.variables, **on_nodes}, copy.copy(self)
        other.grid, other.variables = grid, variables
        return other

    def parted(self, are_parted: Callable[[Floats], Flags]) -> "Mesh":
        """The same mesh, whose nodes share nothing with the cells that they `are_parted` from, as by a fence.

        That is asked of pairs of points (pair, end, x or y).
        """
        assert self.grid.y is not None
        other, overlap = copy.copy(self), self._overlap.tocoo(copy=True)
        rows, columns = np.unravel_index(overlap.col, self.grid.shape)
        centres = np.column_stack([self.grid.x[columns], self.grid.y[rows]])
        kept = overlap.data * ~are_parted(np.stack([self.nodes.T[overlap.row], centres], axis=1))
        kept = np.where(np.bincount(overlap.row, kept)[overlap.row] > 0, kept, overlap.data)
        # Sinkhorn's scaling gives the cells back about their areas, and the nodes exactly theirs.
        for ends, sizes in [(overlap.col, self._covered), (overlap.row, self.sizes)] * _BALANCINGS:
            kept *= sizes[ends] / np.bincount(ends, kept)[ends].clip(1e-300)
        overlap.data = kept
        other._overlap, other._covered = overlap.tocsr(), overlap.sum(axis=0)
        return other

    @cached_property
    def edges(self) -> Integers:
        """The two nodes of each side of a triangle, once."""
        return np.unique(np.sort(self._sides, axis=0), axis=1)

    @cached_property
    def islands(self) -> Integers:
        """For each node, the number of the piece of land that it is on."""
        from scipy import sparse

        links = sparse.coo_array((np.ones(self._sides.shape[1]), tuple(self._sides)), shape=self.shape * 2)
        return sparse.csgraph.connected_components(links, directed=False)[1]

    def total(self, density: Floats) -> Floats:
        return density @ self.sizes

    def carried(self, density: Any) -> Floats:
        """A density of the grid on the nodes, with its total. Individuals that no triangle covers go to the nearest."""
        from scipy.spatial import KDTree

        grid = self.grid
        assert grid.y is not None
        individuals = (density * grid.sizes).ravel()
        # A sliver of a cell must not take all its individuals, or the coast would have spikes.
        spread = np.maximum(self._covered, 0.2 * grid.dx * grid.dy)
        on_nodes = self._overlap @ (individuals / spread)
        left = individuals * (1 - self._covered / spread)
        rows, columns = np.unravel_index(stray := np.flatnonzero(left > 0), grid.shape)
        nearest = KDTree(self.nodes.T).query(
            np.column_stack([grid.x[columns], grid.y[rows]]), k=[1, 2, 3, 4]
        )[1]
        nearest = np.minimum(nearest, self.shape[0] - 1)
        weights = self.sizes[nearest] * (self.islands[nearest] == self.islands[nearest[:, :1]])
        np.add.at(on_nodes, nearest, left[stray, None] * weights / weights.sum(axis=1, keepdims=True))
        return without_fringes(on_nodes, self.averaged(1.0 * (density > 0)), self._sides) / self.sizes

    def averaged(self, values: Floats) -> Floats:
        """The mean of the cells' values around each node."""
        return self._overlap @ values.ravel() / self.sizes

    def density_on_grid(self, density: Floats) -> Floats:
        """Densities on the nodes, along the last axis, as densities in the cells with the same totals."""
        cells = density @ self._overlap / (self.grid.dx * self.grid.dy)
        return cells.reshape(*density.shape[:-1], *self.grid.shape)

    def times_on_grid(self, times: Floats) -> Floats:
        """The mean in each cell, or NaN where most of the cell has no time."""
        known = np.isfinite(times)
        area = known @ self._overlap
        mean = (
            np.where(known, times, 0.0) @ self._overlap / np.where(area > 0.5 * self._covered, area, np.nan)
        )
        return mean.reshape(self.grid.shape)


def _overlap(grid: Grid, nodes: Floats, triangles: Integers) -> Any:
    """The integral of each node's hat function (rows) over each land cell (columns)."""
    from scipy import ndimage, sparse

    assert grid.y is not None
    in_cells = (nodes - [[grid.x[0]], [grid.y[0]]]) / [[grid.dx], [grid.dy]] + 0.5
    corners = in_cells[:, triangles]
    first = np.floor(corners.min(axis=1)).astype(int)
    counts = np.floor(corners.max(axis=1)).astype(int) - first + 1
    pairs = counts.prod(axis=0)
    owner = np.repeat(np.arange(pairs.size), pairs)
    within = np.arange(owner.size) - np.repeat(np.cumsum(pairs) - pairs, pairs)
    cell = first[:, owner] + np.divmod(within, counts[1, owner])
    parts = np.array_split(np.arange(owner.size), 1 + owner.size // _PAIRS_AT_ONCE)
    hats = np.hstack([_hats(corners[..., owner[part]] - cell[:, None, part]) for part in parts])
    # Where the simplified shore strays onto a sea cell, that area counts towards the nearest land cell.
    land = np.ravel_multi_index(
        tuple(ndimage.distance_transform_edt(~grid.inside, return_indices=True)[1]), grid.shape
    )
    columns = land[cell[1].clip(0, grid.y.size - 1), cell[0].clip(0, grid.x.size - 1)]
    entries = (hats.ravel() * grid.dx * grid.dy, (triangles[:, owner].ravel(), np.tile(columns, 3)))
    return sparse.csr_array(entries, shape=(nodes.shape[1], land.size))


def _hats(corners: Floats) -> Floats:
    """For triangles (x or y, corner, triangle): each corner's hat function integrated over the unit square.

    Pressing a triangle's outline into the square, with a bend wherever it crosses one of the square's
    lines, gives the outline of their intersection.
    """
    along = np.roll(corners, -1, axis=1) - corners
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.nan_to_num(np.concatenate([-corners / along, (1 - corners) / along])).clip(0, 1)
    bends = np.concatenate([np.zeros_like(crossings[:1]), np.sort(crossings, axis=0)]).swapaxes(0, 1)
    outline = (corners[:, :, None] + bends * along[:, :, None]).clip(0, 1).reshape(2, 15, -1)
    following = np.roll(outline, -1, axis=1)
    cross = outline[0] * following[1] - outline[1] * following[0]
    area, moment = cross.sum(axis=0) / 2, ((outline + following) * cross).sum(axis=1) / 6
    opposite, start = np.roll(along, -1, axis=1), np.roll(corners, -1, axis=1)
    offset = moment[:, None] - start * area
    twice_area = along[0, 0] * along[1, 1] - along[1, 0] * along[0, 1]
    return np.maximum(0, (opposite[0] * offset[1] - opposite[1] * offset[0]) / np.abs(twice_area))
