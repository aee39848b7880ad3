"""People from a raster: a coastal cell's people stay on land, and an inland border splits a cell by area."""

import re
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution, coded
from epifront.geo.land import COAST_ERROR, Land
from epifront.geo.population import Population, signed_areas
from epifront.geo.projection import LocalProjection, is_geographic
from epifront.geo.rasters import Block, Raster
from epifront.geo.shapes import Shape, Shapes, Tiles, distances, frame, nearest_points, summed
from epifront.threads import at_once

_NOTABLE = 0.005  # a share of the people that is worth a warning
_TELLING_CELLS = 20  # so many peopled cells on an edge, with nobody beyond, are no accident
_SAMPLE = 20_000
_NAMED_DENSITY = re.compile(r"dens|(?<![a-z])pd(?![a-z])|(per|/)[ _-]*(sq)?[ _-]*km|km-2", re.IGNORECASE)


@dataclass(frozen=True)
class _Cells:
    """The cells that hold people."""

    corners: Floats
    values: Floats
    peaks: Floats
    """The highest value among each cell and its neighbours."""
    blanks: Floats
    """The centres of a sample of the cells without data."""
    zeros: Floats
    """The centres of a sample of the cells that hold 0."""


def from_raster(raster: Raster, land: Land, *, is_density: bool) -> Population:
    side = raster.cell_size(land.projection)
    window = frame(land.inside, 2 * COAST_ERROR + side)

    def read() -> tuple[list[Block], list[_Cells]]:
        blocks = raster.blocks(land.projection, window, average=is_density)
        return blocks, [_cells(raster, block, land.projection) for block in blocks]

    (blocks, parts), _ = at_once(read, lambda: land.outside)
    merged = max((block.merged for block in blocks), default=1)
    population = Population(side * merged, _reading_warnings(raster, blocks, side, is_density))
    if not blocks:
        return population
    cells = _Cells(
        *(np.concatenate(each) for each in zip(*(vars(part).values() for part in parts), strict=True))
    )
    areas = np.abs(signed_areas(cells.corners))
    scale = areas if is_density else 1.0
    people, peaks = cells.values * scale, cells.peaks * scale / areas

    within, near = _sort(cells.corners, land.inside)
    population.add_rings(cells.corners[within], people[within])
    edge = _Edge(shapely.polygons(cells.corners[near]), people[near], land)
    blanks, zeros = (_at_sea(points, land) if is_density else 0 for points in (cells.blanks, cells.zeros))
    # A maker who wrote 0 for the sea did not know it from land, and divided by whole cells.
    if is_density and zeros <= blanks:
        population.add_shapes(edge.pieces, cells.values[near][edge.source] * shapely.area(edge.pieces))
        if blanks:
            population.warnings += _land_density_warnings(population.total, people[within].sum(), land)
    else:
        beyond = cells.corners[~within & ~near].mean(axis=1)
        edge.settle(population, peaks[near], _land_beyond(cells, edge, land), beyond)
        population.warnings += _left_off(raster, blocks, float(people.sum()), population)
    return population


def _left_off(raster: Raster, blocks: list[Block], read: float, population: Population) -> list[Caution]:
    """Count the people left off a map that takes in most of its raster. Other maps are cut from it on purpose."""
    lost = read - population.total
    whole = (
        sum(np.ptp(block.rows) * np.ptp(block.columns) for block in blocks) == raster.height * raster.width
    )
    if not whole or lost <= _NOTABLE * read or coded(population.warnings, "hosts-at-sea"):
        return []
    text = f"{lost:,.0f} of the {read:,.0f} people in {raster.name} lie off the map, and were left out."
    return [Caution("hosts-off-map", text)]


class _Edge:
    """The cells on or near the edge of the map."""

    def __init__(self, shapes: Shapes, people: Floats, land: Land) -> None:
        self.shapes, self.people, self.land = shapes, people, land
        self.tiles = Tiles(land.inside)
        self.pieces, self.source = self.tiles.cut(shapes)
        self.areas = shapely.area(shapes)
        self.ours = summed(self.source, shapely.area(self.pieces), len(shapes))

    def settle(self, population: Population, peaks: Floats, outside: Shape, beyond: Floats) -> None:
        """Add the map's share of each cell. What would crowd a scrap of shore goes to the land next to it."""
        shares, lost = self._shares(outside, beyond)
        people = self.people * shares
        staying = np.minimum(people, peaks * self.ours)
        population.add_shapes(
            self.pieces, staying[self.source] * shapely.area(self.pieces) / self.ours[self.source]
        )
        moving = people - staying > 1e-9 * people
        landings = nearest_points(shapely.centroid(self.shapes[moving]), self.land.inside)
        radii = np.sqrt(self.areas[moving]) + shapely.distance(landings, self.shapes[moving])
        population.spread(
            shapely.buffer(landings, radii, quad_segs=4), (people - staying)[moving], self.tiles
        )
        if lost > _NOTABLE * population.total:
            population.warnings.append(
                Caution(
                    "hosts-at-sea",
                    f"The raster has {lost:,.0f} people just off the map, where the coastline shows sea. "
                    "They are left out: give a boundary that takes them in if they belong.",
                )
            )

    def _shares(self, outside: Shape, beyond: Floats) -> tuple[Floats, float]:
        """The share of each cell's people who live on the map, and how many are lost off its coast."""
        dry = self.ours + Tiles(outside).area_in(self.shapes)
        shares = np.divide(self.ours, dry, out=np.zeros(len(dry)), where=dry > 0)
        adrift = np.flatnonzero(dry == 0)
        gap = distances(self.shapes[adrift], self.land.inside)
        other_gap = distances(self.shapes[adrift], outside)
        by_shore = self.land.near_shore(self.shapes[adrift])
        rescued = by_shore & (np.minimum(gap, other_gap) <= COAST_ERROR)
        shares[adrift] = rescued & (gap < other_gap)

        # People too far out for an error in the coastline show that there is land beyond this edge.
        far = shapely.points(beyond[~shapely.contains_xy(outside, *beyond.T)])
        far = far[distances(far, outside) > COAST_ERROR]
        witnesses = shapely.STRtree(np.concatenate([self.shapes[adrift[~rescued]], far]))
        # Off the built-in coast, a few such people live on islets that it lacks.
        islets = self.land.built_in and len(far) < np.count_nonzero(self.ours)
        sight = 0.0 if islets else COAST_ERROR + np.sqrt(self.areas)
        inland = np.unique(witnesses.query(self.shapes, predicate="dwithin", distance=sight)[0])
        shares[inland] = self.ours[inland] / self.areas[inland]
        return shares, self.people[adrift[by_shore & (gap < other_gap) & (shares[adrift] == 0)]].sum()


def _corner_points(raster: Raster, block: Block, projection: LocalProjection, chosen: Flags) -> Floats:
    """The corners (cells, 4, 2) of some cells of a block. Each is projected once, so neighbours fit."""
    row, column = np.nonzero(chosen)
    rows, columns = np.add.outer(row, [0, 0, 1, 1]), np.add.outer(column, [0, 1, 1, 0])
    used = np.zeros((len(block.rows), len(block.columns)), dtype=bool)
    used[rows, columns] = True
    points = np.empty((*used.shape, 2))
    used_row, used_column = np.nonzero(used)
    points[used] = raster.in_km(projection, block.columns[used_column], block.rows[used_row])
    return points[rows, columns]


def _cells(raster: Raster, block: Block, projection: LocalProjection) -> _Cells:
    peopled = block.values > 0
    corners = _corner_points(raster, block, projection, peopled)
    peaks = sliding_window_view(np.pad(block.values, 1), (3, 3))[peopled].max(axis=(1, 2))
    # On the rim of a world projection, a cell has corners off the Earth: a square stands in for it.
    torn = ~(np.abs(signed_areas(corners)) > 0)
    on_earth = np.isfinite(corners).mean(axis=(1, 2))
    kept = on_earth > 0
    square = raster.cell_size(projection) * block.merged * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    torn &= kept
    corners[torn] = np.nanmean(corners[torn], axis=1, keepdims=True) + square * np.sqrt(
        on_earth[torn, None, None]
    )

    def sample(chosen: Flags) -> Floats:
        row, column = np.nonzero(chosen)
        some = slice(None, None, 1 + len(row) // _SAMPLE)
        x, y = block.columns[column[some]], block.rows[row[some]]
        return raster.in_km(projection, x + block.merged / 2, y + block.merged / 2)

    blanks, zeros = sample(~block.valid), sample(block.valid & ~peopled)
    return _Cells(corners[kept], block.values[peopled][kept], peaks[kept], blanks, zeros)


def _sort(corners: Floats, inside: Shape) -> tuple[Flags, Flags]:
    """Which cells lie wholly on the map, and which others lie on its edge or near enough to matter."""
    centres = corners.mean(axis=1)
    radius = np.linalg.norm(corners[:, :2] - centres[:, None], axis=-1).max(initial=1e-3)
    edge = inside.boundary.simplify(radius / 4)
    strip, fringe = (edge.buffer(1.5 * radius + extra, quad_segs=4) for extra in (0, COAST_ERROR))
    shapely.prepare([inside, strip, fringe])
    on_land = shapely.contains_xy(inside, *centres.T)
    within, near = on_land.copy(), ~on_land
    within[on_land] = ~shapely.contains_xy(strip, *centres[on_land].T)
    near[near] = shapely.contains_xy(fringe, *centres[near].T)
    doubtful = on_land & ~within
    within[doubtful] = shapely.contains(inside, shapely.polygons(corners[doubtful]))
    return within, near | (on_land & ~within)


def _land_beyond(cells: _Cells, edge: _Edge, land: Land) -> Shape:
    """The land off the map that shares in the people of the cells on its edge.

    A raster whose people all stop at the boundary was made for it, and counts nobody else.
    """
    outside = land.outside
    shapely.prepare(outside)
    blank, zero = (shapely.contains_xy(outside, *xy.T).any() for xy in (cells.blanks, cells.zeros))
    telling = np.count_nonzero(edge.ours) >= _TELLING_CELLS if zero else blank
    if land.built_in or not telling:
        return outside
    off_map = cells.corners[~shapely.contains_xy(land.inside, *cells.corners[:, 0].T)]
    abroad = shapely.polygons(off_map[shapely.contains_xy(outside, *off_map[:, 0].T)][:_SAMPLE])
    return land.without_rocks(land.beside) if shapely.intersects(land.inside, abroad).all() else outside


def _at_sea(points: Floats, land: Land) -> int:
    shapely.prepare([land.inside, land.outside])
    return int(
        (~shapely.contains_xy(land.inside, *points.T) & ~shapely.contains_xy(land.outside, *points.T)).sum()
    )


def _land_density_warnings(total: float, inland: float, land: Land) -> list[Caution]:
    coastal = total - inland
    if coastal <= 10 * _NOTABLE * total:
        return []
    coast = "the coarse built-in coastline" if land.built_in else "the boundary"
    return [
        Caution(
            "density-on-coast",
            f"The densities were read as people per km² of land, so the {coastal / total:.0%} of people in "
            f"coastal cells depend on {coast}. A raster of counts, or total, gives a surer head count.",
        )
    ]


def _reading_warnings(raster: Raster, blocks: list[Block], side: float, is_density: bool) -> list[Caution]:
    name = raster.name
    found = [warning for block in blocks for warning in block.warnings]

    def warn(code: str, text: str) -> None:
        found.append(Caution(code, text))

    one_km = abs(side - 1) < 0.002 and not is_geographic(raster.crs)
    if not is_density and not one_km and _NAMED_DENSITY.search(raster.label):
        warn(
            "may-be-density",
            f"{name} is labelled as a density, but was read as people per cell. If it holds people per km², "
            'set population_is = "density".',
        )
    elif not is_density and not one_km and any(_too_dense(block, side) for block in blocks):
        warn(
            "may-be-density",
            f"Read as people per cell, {name} has over 250,000 people per km². If it holds densities, set "
            'population_is = "density"; if such cells mean "no data", give their value as nodata.',
        )
    if is_density and not one_km and re.search("(?<![a-z])(count|ppp)(?![a-z])", raster.label.lower()):
        warn(
            "may-be-counts",
            f"{name} is labelled as counts, but was read as people per km². Check population_is.",
        )
    if negatives := sum(block.negatives for block in blocks):
        warn("negative-cells", f"{negatives:,} cells of {name} are negative, and were taken to have no data.")
    if (merged := max((block.merged for block in blocks), default=1)) > 1:
        warn(
            "cells-merged",
            f"The map spans so many cells of {name} that they were summed {merged} × {merged}.",
        )
    if raster.has_other_bands:
        bands = raster.bands
        warn(
            "first-band",
            f"{name} has {len(bands.names)} bands, and only the first was read. {bands.choices()}",
        )
    return found


def _too_dense(block: Block, side: float) -> bool:
    return bool(block.values.max() > 250_000 * (side * block.merged) ** 2)
