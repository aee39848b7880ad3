"""The exact share of each grid cell that polygons cover.

Each edge adds the signed area between itself and the right-hand end of its row, so the cost follows the
length of the outlines, and nothing is sampled.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.space.grid import Grid

Outlines = tuple[Floats, Floats, Floats]
"""The starts (n, 2), ends (n, 2) and weights (n,) of edges that run anticlockwise round what they enclose."""

_BATCH = 20_000  # edges, so that the work stays in the processor's cache
_ROUND_OFF = 1e-11


def coverage(shape: Any, grid: Grid) -> Floats:
    """The share of each cell inside a shapely geometry."""
    return np.minimum(cell_means([polygon_outlines([shape], np.ones(1))], grid), 1.0)


def polygon_outlines(shapes: Any, weights: Floats) -> Outlines:
    """The edges of shapely geometries, each with its geometry's weight."""
    import shapely

    parts, shape_of = shapely.get_parts(shapes, return_index=True)
    rings, part_of = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    joined = ring_of[1:] == ring_of[:-1]
    return points[:-1][joined], points[1:][joined], weights[..., shape_of[part_of[ring_of[1:][joined]]]]


def cell_means(outlines: Iterable[Outlines], grid: Grid) -> Floats:
    """The mean over each cell of the summed weights of the polygons that cover it."""
    return several_cell_means(((start, end, weight[None]) for start, end, weight in outlines), grid, 1)[0]


def several_cell_means(outlines: Iterable[Outlines], grid: Grid, count: int) -> Floats:
    """`cell_means` for each of `count` rows of weights, with the edges cut only once."""
    assert grid.y is not None
    rows, columns = grid.shape
    west, south = grid.x[0] - grid.dx / 2, grid.y[0] - grid.dy / 2
    steps = np.zeros((count, rows * (columns + 2)))
    traffic = np.zeros((count, rows))
    for start, end, weights in _batches(outlines):
        x0, x1 = ((point[:, 0] - west) / grid.dx for point in (start, end))
        y0, y1 = ((point[:, 1] - south) / grid.dy for point in (start, end))
        edge, y0, y1, x0, x1 = _cut(y0, y1, x0, x1, rows)
        piece, x0, x1, y0, y1 = _cut(x0, x1, y0, y1, columns)
        y = (y0 + y1) / 2
        kept = np.flatnonzero((y >= 0) & (y < rows))
        x, row = np.clip((x0 + x1)[kept] / 2, 0, columns), y[kept].astype(int)
        column = x.astype(int)
        cell, fall = row * (columns + 2) + column, (y0 - y1)[kept]
        for each, weight in enumerate(weights.take(edge[piece[kept]], axis=1)):
            drop = weight * fall
            np.add.at(steps[each], cell, drop * (column + 1 - x))
            np.add.at(steps[each], cell + 1, drop * (x - column))
            np.maximum.at(traffic[each], row, np.abs(weight))
    means = np.cumsum(steps.reshape(count, rows, -1)[..., :columns], axis=-1)
    # Where edges cancel, an empty cell must be exactly empty: ahead of a front, anything would grow.
    means[means <= _ROUND_OFF * traffic[..., None]] = 0.0
    return means


def _batches(outlines: Iterable[Outlines]) -> Iterator[Outlines]:
    for start, end, weight in outlines:
        for first in range(0, len(start), _BATCH):
            batch = slice(first, first + _BATCH)
            yield start[batch], end[batch], weight[:, batch]


def _cut(u0: Floats, u1: Floats, v0: Floats, v1: Floats, last: int) -> tuple[Any, ...]:
    """Split edges wherever u crosses a whole number from 0 to `last`: each piece's edge, u0, u1, v0 and v1."""
    first_band = np.clip(np.floor(np.minimum(u0, u1)), -1, last).astype(int)
    edge, step = _repeat(np.clip(np.floor(np.maximum(u0, u1)), -1, last).astype(int) - first_band + 1)
    band = first_band[edge] + step
    floor, ceiling = np.where(band < 0, -np.inf, band), np.where(band == last, np.inf, band + 1)
    slope = np.divide(v1 - v0, u1 - u0, out=np.zeros(len(u0)), where=u1 != u0)[edge]
    u0, u1 = u0[edge], u1[edge]
    begin, stop = (np.minimum(np.maximum(u, floor), ceiling) for u in (u0, u1))
    return edge, begin, stop, v0[edge] + slope * (begin - u0), v1[edge] + slope * (stop - u1)


def _repeat(counts: Integers) -> tuple[Integers, Integers]:
    """Each index as often as its count, and the number of each repeat."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - np.repeat(np.cumsum(counts) - counts, counts)
