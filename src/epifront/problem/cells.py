"""The cells that can hold individuals, as a plain list."""

from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.space import Grid, Mesh


class Cells:
    """The land of a grid, or the nodes of a mesh. A well-mixed population is one cell of size 1."""

    def __init__(self, grid: Grid | Mesh | None) -> None:
        self.grid = grid
        self.inside = np.array(True) if grid is None else grid.inside
        self.count = int(self.inside.sum())
        self.sizes = self.pack(1.0 if grid is None else grid.sizes)

    def pack(self, values: Any) -> Floats:
        """From the grid's shape, after any leading axes, to the list."""
        leading = np.shape(values)[: max(0, np.ndim(values) - self.inside.ndim)]
        full = np.broadcast_to(values, (*leading, *self.inside.shape))
        return np.ascontiguousarray(full[..., self.inside])

    def unpack(self, values: Floats, sea: float = 0.0) -> Floats:
        full = np.full((*values.shape[:-1], *self.inside.shape), sea, dtype=float)
        full[..., self.inside] = values
        return full
