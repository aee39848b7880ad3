"""Where a thrown contact lands. The engines know only `mass_of`, `ground_of` and `land`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import carray

from epifront.arrays import Floats, Integers, SmallIntegers
from epifront.jit import inlined, kernel
from epifront.problem.cells import Cells
from epifront.simulation.dispersal.crossing import NO_FENCES, Fences, share_over
from epifront.simulation.dispersal.grid_kernels import GridKernel
from epifront.simulation.reactions.pointers import Pointer, pointer
from epifront.space import Nodes
from epifront.stochastic.algorithms.aliases import pair_up
from epifront.stochastic.algorithms.random_numbers import random_bits, uniform
from epifront.stochastic.dispersal.along_links import NO_WAYS, Ways, target_of, ways_of

LOST = -1
"""At sea, beyond an edge, or at an obstacle."""

_CERTAIN = 2**31 - 1
_COLUMNS = 5


class Landings(NamedTuple):
    """Some kernels on a grid, each as Walker's alias table of the offsets in one quadrant."""

    masses: Floats
    """The share of each kernel that its table holds. The rest reaches beyond the domain from everywhere."""
    starts: Integers
    table: SmallIntegers
    """The chance of keeping a row's own offset, that offset, and the other one."""
    fenced: Integers
    """By kernel: 0 if it meets no obstacle."""
    fences: Fences
    places: SmallIntegers
    """Each cell's row and column."""
    numbers: SmallIntegers
    """The cell in each row and column."""
    periodic: Integers
    frame: Floats
    """The first centre and the spacing, along x and y."""
    ways: Ways = NO_WAYS
    """On a network these are all that counts, and `masses` are by kernel and node."""


@lru_cache(maxsize=16)
def landings_of(kernels: tuple[GridKernel, ...], cells: Cells) -> Landings:
    if isinstance(cells.grid, Nodes):
        ways, none, whole = ways_of(kernels), np.zeros((0, 0), np.int32), np.zeros(0, np.int64)
        return Landings(ways.totals, whole, none, whole, NO_FENCES, none, none, whole, np.zeros(0), ways)
    tables, grid = [_alias_table(each) for each in kernels], kernels[0].grid
    return Landings(
        np.array([each.weights.sum() for each in kernels]),
        np.cumsum([0, *map(len, tables)]),
        np.concatenate(tables),
        np.array([len(each.fences) for each in kernels]),
        max((each.fences for each in kernels), key=len),
        *_numbered(cells),
        np.array([0, *kernels[0].periods][-2:]),
        np.array([grid.x[0], 0.0 if grid.y is None else grid.y[0], grid.dx, grid.dy]),
    )


@lru_cache(maxsize=2)
def _numbered(cells: Cells) -> tuple[SmallIntegers, SmallIntegers]:
    numbers = np.atleast_2d(cells.unpack(np.arange(cells.count, dtype=float), LOST))
    return np.ascontiguousarray(np.argwhere(numbers != LOST), np.int32), numbers.astype(np.int32)


def _alias_table(each: GridKernel) -> SmallIntegers:
    weights = np.atleast_2d(each.weights)
    quadrant = weights[len(weights) // 2 :, weights.shape[1] // 2 :].copy()
    quadrant[1:] *= 2
    quadrant[:, 1:] *= 2
    offsets = np.argwhere(quadrant > 0)
    chances = quadrant[quadrant > 0]
    keep, other = _aliases(chances / chances.mean())
    return np.column_stack([keep * _CERTAIN, offsets, offsets[other]]).astype(np.int32)


@kernel(plain=True)
def _aliases(keep: Floats) -> tuple[Floats, Integers]:
    other = np.empty(2 * len(keep), np.int64)
    pair_up(pointer(keep, 0), pointer(other, 0), pointer(other, len(keep)), len(keep))
    return keep, other[: len(keep)]


class Ground(NamedTuple):
    """`Landings` as bare pointers."""

    masses: Pointer
    starts: Pointer
    table: Pointer
    fenced: Pointer
    fences: Pointer
    nodes: int
    places: Pointer
    numbers: Pointer
    rows: int
    columns: int
    periodic: Pointer
    frame: Pointer
    cells: int
    firsts: Pointer
    targets: Pointer
    shares: Pointer


@inlined()
def ground_of(landings: Landings, cells: int) -> Ground:
    return Ground(
        pointer(landings.masses, 0),
        pointer(landings.starts, 0),
        pointer(landings.table, 0),
        pointer(landings.fenced, 0),
        pointer(landings.fences, 0),
        len(landings.fences),
        pointer(landings.places, 0),
        pointer(landings.numbers, 0),
        landings.numbers.shape[0],
        landings.numbers.shape[1],
        pointer(landings.periodic, 0),
        pointer(landings.frame, 0),
        cells,
        pointer(landings.ways.firsts, 0),
        pointer(landings.ways.targets, 0),
        pointer(landings.ways.shares, 0),
    )


@inlined()
def mass_of(ground: Ground, which: int, source: int) -> float:
    """How much of a kernel `land` draws from."""
    return ground.masses[which if ground.rows else which * ground.cells + source]


@inlined()
def land(ground: Ground, which: int, stream: Pointer, source: int) -> int:
    """The cell in which a contact from `source` lands by one of the kernels, or LOST."""
    if not ground.rows:
        return target_of(
            ground.firsts, ground.targets, ground.shares, which * ground.cells + source, uniform(stream)
        )
    bits, first = np.int64(random_bits(stream) >> np.uint64(1)), ground.starts[which]
    entry = _COLUMNS * (first + ((bits >> 33) * (ground.starts[which + 1] - first) >> 30))
    entry += 1 + 2 * (bits >> 2 & _CERTAIN >= ground.table[entry])
    row, column = ground.places[2 * source], ground.places[2 * source + 1]
    far_row = row + ground.table[entry] * (2 * (bits & 1) - 1)
    far_column = column + ground.table[entry + 1] * ((bits & 2) - 1)
    to_row = far_row % ground.rows if ground.periodic[0] else far_row
    to_column = far_column % ground.columns if ground.periodic[1] else far_column
    if not (0 <= to_row < ground.rows and 0 <= to_column < ground.columns):
        return LOST
    if ground.fenced[which]:
        x, y, dx, dy = ground.frame[0], ground.frame[1], ground.frame[2], ground.frame[3]
        fences = carray(ground.fences, (ground.nodes, 5))
        share = share_over(fences, x + column * dx, y + row * dy, x + far_column * dx, y + far_row * dy)
        if uniform(stream) >= share:
            return LOST
    return int(ground.numbers[to_row * ground.columns + to_column])
