"""Laying square cells over land, so that cells are joined exactly where their land is."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from epifront.arrays import Flags, Floats, Integers
from epifront.geo.population import Population
from epifront.geo.shapes import Shape, Shapes, polygons_of
from epifront.space import Grid
from epifront.space.coverage import coverage
from epifront.space.settled import without_fringes
from epifront.threads import at_once

_FEWEST_CELLS = 4
_TOUCH = 1e-7  # of a cell's side


def empty_grid(land: Shape, spacing: float) -> Grid:
    """Square cells of exactly this spacing, centred on the land."""
    west, south, east, north = land.bounds

    def centres(low: float, high: float) -> Floats:
        count = max(_FEWEST_CELLS, math.ceil((high - low) / spacing - 1e-9))
        return (low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2)

    return Grid("map", centres(west, east), spacing, centres(south, north), spacing)


def filled_grid(land: Shape, population: Population, spacing: float) -> tuple[Grid, Floats]:
    """The grid with its land and walls, and the density of people on it."""
    grid = empty_grid(land, spacing)
    share = coverage(land, grid)
    coast, (density, settled) = at_once(partial(_Coast, land, grid, share), partial(population.on, grid))
    grid = replace(grid, land=share > 0, walls=coast.walls())
    density = coast.rehouse(population, density)
    if spacing > 1.05 * (population.spacing or 0):
        return grid, density
    settled /= np.where(share > 0, share, 1)
    # Only a cell with people, or one that is given some, can have any to move.
    peopled = (density > 0) | (settled > 0)
    width = grid.shape[1]
    across = np.nonzero(grid.open_faces("x") & peopled[:, :-1] & peopled[:, 1:])
    left = across[0] * width + across[1]
    below = np.flatnonzero(grid.open_faces("y") & peopled[:-1] & peopled[1:])
    pairs = np.hstack([[left, left + 1], [below, below + width]])
    return grid, without_fringes(density.ravel(), settled.ravel(), pairs).reshape(grid.shape)


class _Coast:
    """The pieces of land in the cells that the coast crosses. A cell stands for its largest piece."""

    def __init__(self, land: Shape, grid: Grid, share: Floats) -> None:
        assert grid.y is not None
        self.grid, self.inside = grid, share > 0
        self.masses = polygons_of(land)
        corner = np.array([grid.x[0], grid.y[0]]) - grid.dx / 2
        in_cells = shapely.transform(self.masses, lambda xy: (xy - corner) / grid.dx)
        self.crossed = self.inside & (share < 1 - 1e-9)
        pieces, mass, row, column = _cut_into_cells(in_cells, self.crossed)
        order = np.argsort(-shapely.area(pieces), kind="stable")
        self.pieces, self.mass, self.row, self.column = pieces[order], mass[order], row[order], column[order]
        self.cell = self.row * grid.shape[1] + self.column
        self.main = np.zeros(len(order), dtype=bool)
        self.main[np.unique(self.cell, return_index=True)[1]] = True
        self.owner = np.full(grid.shape, -1, dtype=np.int32)
        self.owner.flat[self.cell[self.main]] = self.mass[self.main]

    def walls(self) -> tuple[Flags, Flags]:
        """Close each face but those where the two cells' main pieces meet, or where a land mass needs it."""
        columns = self.grid.shape[1]
        both = self.inside[:, 1:] & self.inside[:, :-1], self.inside[1:] & self.inside[:-1]
        walls = (
            both[0] & (self.crossed[:, 1:] | self.crossed[:, :-1]),
            both[1] & (self.crossed[1:] | self.crossed[:-1]),
        )
        spare = []
        for axis, wall in enumerate(walls):
            low, high, main = self._meetings(axis)
            wall[low[main] // columns, low[main] % columns] = False
            spare += [(axis, one, other) for one, other in zip(low[~main], high[~main], strict=True)]
        if spare:
            self._reconnect(walls, both, spare)
        return walls

    def rehouse(self, population: Population, density: Floats) -> Floats:
        """The density of people, with those of one island moved out of cells that stand for another."""
        assert self.grid.y is not None
        density = density * self.inside
        guests = self.mass != self.owner.flat[self.cell]
        islands = np.intersect1d(self.mass[guests], self.mass[self.main])
        for island, people in zip(islands, population.by_mass(self.masses[islands]), strict=False):
            homes = self.cell[self.main & (self.mass == island)]
            rows, columns = np.divmod(np.unique(self.cell[guests & (self.mass == island)]), density.shape[1])
            x, y = self.grid.x[columns.min() : columns.max() + 1], self.grid.y[rows.min() : rows.max() + 1]
            theirs = people.on(replace(self.grid, x=x, y=y))[0, rows - rows.min(), columns - columns.min()]
            for row, column, moving in zip(rows, columns, theirs, strict=True):
                gaps = np.hypot(homes // density.shape[1] - row, homes % density.shape[1] - column)
                nearest = homes[gaps <= gaps.min() + 0.5]
                density.flat[nearest] += moving / len(nearest)
                left = density[row, column] - moving
                density[row, column] = left if left > 1e-9 * moving else 0.0
        return density

    def _meetings(self, axis: int) -> tuple[Integers, Integers, Flags]:
        """The cells either side of each face that land crosses, and whether it is their main pieces'."""
        stride = (1, self.grid.shape[1])[axis]
        last = self.grid.shape[1 - axis] - 1
        place = (self.column, self.row)[axis]
        points, ring = shapely.get_coordinates(shapely.get_exterior_ring(self.pieces), return_index=True)
        sides = []
        for offset in (1, 0):
            on_face = np.abs(points[:, axis] - place[ring] - offset) < _TOUCH
            along = np.flatnonzero(on_face[1:] & on_face[:-1] & (ring[1:] == ring[:-1]))
            along = along[place[ring[along]] != offset * last]
            ends = np.sort([points[along, 1 - axis], points[along + 1, 1 - axis]], axis=0)
            sides.append((ring[along], *ends))

        found = []
        ahead: dict[int, list[tuple[int, float, float]]] = {}
        for piece, start, stop in zip(*sides[1], strict=True):
            cell = self.cell[piece]
            ahead.setdefault(cell, []).append((piece, start, stop))
            if not self.crossed.flat[cell - stride] and self._native(piece):
                found.append((cell - stride, cell, self.main[piece]))
        for piece, start, stop in zip(*sides[0], strict=True):
            cell = self.cell[piece]
            if not self._native(piece):
                continue
            if not self.crossed.flat[cell + stride]:
                found.append((cell, cell + stride, self.main[piece]))
            for other, begin, end in ahead.get(cell + stride, ()):
                if min(stop, end) - max(start, begin) > _TOUCH and self._native(other):
                    found.append((cell, cell + stride, self.main[piece] and self.main[other]))
        low, high, main = np.array(found, dtype=int).reshape(-1, 3).T
        return low, high, main.astype(bool)

    def _native(self, piece: int) -> bool:
        return bool(self.mass[piece] == self.owner.flat[self.cell[piece]])

    def _reconnect(self, walls: tuple[Flags, Flags], both: tuple[Flags, Flags], spare: list) -> None:
        """Open faces that lesser pieces cross, only where part of a land mass would otherwise be cut off."""
        # The nodes are runs of joined cells along a row, which are far fewer than the cells.
        starts = self.inside.copy()
        starts[:, 1:] &= ~(both[0] & ~walls[0])
        run = np.cumsum(starts).reshape(starts.shape)
        up = both[1] & ~walls[1]
        up[:, 1:] &= ~(up[:, :-1] & ~starts[:-1, 1:] & ~starts[1:, 1:])
        parent = list(range(run[-1, -1] + 1))

        def root(node: int) -> int:
            while parent[node] != node:
                parent[node] = parent[parent[node]]
                node = parent[node]
            return node

        def joins(one: int, other: int) -> bool:
            one, other = root(one), root(other)
            parent[other] = one
            return one != other

        for below, above in zip(run[:-1][up].tolist(), run[1:][up].tolist(), strict=True):
            joins(below, above)
        for axis, low, high in spare:
            if joins(run.flat[low], run.flat[high]):
                walls[axis][np.unravel_index(low, run.shape)] = False


def _cut_into_cells(masses: Shapes, wanted: Flags) -> tuple[Shapes, Integers, Integers, Integers]:
    """Each piece of land in the wanted unit cells, with its land mass, row and column.

    Blocks are halved again and again, so that no small cell is ever cut from a whole coastline.
    """
    cells = np.argwhere(wanted)
    pieces, mass = masses, np.arange(len(masses))
    block = np.zeros((len(masses), 2), dtype=int)
    for level in reversed(range(max(wanted.shape).bit_length())):
        needed = np.unique((cells >> level) @ [2**31, 1])
        parent = np.repeat(np.arange(len(pieces)), 4)
        block = 2 * block[parent] + np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (len(pieces), 1))
        (south, west), (north, east) = (block << level).T, ((block + 1) << level).T
        left, bottom, right, top = shapely.bounds(pieces)[parent].T
        kept = (
            np.isin(block @ [2**31, 1], needed)
            & (left < east)
            & (right > west)
            & (bottom < north)
            & (top > south)
        )
        cut = pieces[parent[kept]]
        over = ((left < west) | (right > east) | (bottom < south) | (top > north))[kept]
        cut[over] = shapely.intersection(cut[over], shapely.box(west, south, east, north)[kept][over])
        parts, source = shapely.get_parts(cut, return_index=True)
        solid = shapely.area(parts) > 0
        pieces, block, mass = parts[solid], block[kept][source[solid]], mass[parent[kept]][source[solid]]
    return pieces, mass, block[:, 0], block[:, 1]
