"""A domain cut into equal cells."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.errors import InputError

MAX_CELLS = 100_000_000
_BYTES_PER_CELL = 250


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along ascending `x` and, in two dimensions, ascending `y`. Arrays are indexed [y, x]."""

    kind: str
    x: Floats
    dx: float
    y: Floats | None = None
    dy: float = 1.0
    land: Flags | None = None
    """The cells that belong to the domain; all of them when None."""
    walls: tuple[Flags, Flags] | None = None
    """Faces between two land cells that water closes: along x (ny, nx − 1) and along y (ny − 1, nx)."""
    fields: Mapping[str, Floats | float] = field(default_factory=dict)
    """What expressions may name here besides x and y, such as a map's `density`."""
    crs: str | None = None
    """On a map, the projection as WKT. Its unit is the km, like x and y."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.x.size,) if self.y is None else (self.y.size, self.x.size)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("x",) if self.y is None else ("y", "x")

    @property
    def spacing(self) -> float:
        return self.dx if self.y is None else max(self.dx, self.dy)

    @cached_property
    def inside(self) -> Flags:
        return np.ones(self.shape, dtype=bool) if self.land is None else self.land

    @cached_property
    def sizes(self) -> Floats:
        """Each cell's length or area, and 0 at sea: a density times this is a head count."""
        if self.kind == "radial":
            return 2 * math.pi * self.x * self.dx
        return np.where(self.inside, self.dx * self.dy, 0.0)

    @property
    def variables(self) -> dict[str, Floats | float]:
        """The value of each name that depends on place, ready to broadcast over the cells."""
        y = 0.0 if self.y is None else self.y[:, None]
        return {"x": self.x, "y": y, **self.fields}

    def open_faces(self, axis: str) -> Flags:
        """Which faces between neighbouring cells along `axis` can be crossed."""
        inside = self.inside
        both = inside[..., 1:] & inside[..., :-1] if axis == "x" else inside[1:] & inside[:-1]
        return both if self.walls is None else both & ~self.walls[axis == "y"]

    def total(self, density: Floats) -> Floats:
        """The integral over the domain, for each leading index of `density`."""
        # Not by BLAS, whose threads take longer to wake than this takes.
        return np.einsum("...i,i" if self.y is None else "...ji,ji", density, self.sizes)


def check_cell_count(cells: float, spacing: float, dimensions: int, bytes_per_cell: float = 0) -> None:
    """Refuse a grid that would not fit, before any of it is allocated."""
    size = max(bytes_per_cell, _BYTES_PER_CELL)
    most = min(MAX_CELLS, 0.8 * _memory() / size)
    if cells > most:
        enough = 1.1 * spacing * (cells / most) ** (1 / dimensions)
        raise InputError(
            f"a spacing of {spacing:g} makes {cells:.3g} cells, which need about {cells * size / 1e9:.3g} GB "
            f"of memory; the most here is {most:.3g} cells",
            f"Set spacing to {enough:.2g} or more, or take a smaller domain.",
            key="domain.spacing",
        )


def _memory() -> float:
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return 16e9
