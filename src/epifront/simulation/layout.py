"""Cells as one flat array with a rim of ghost cells, which is what the compiled kernels sweep."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats
from epifront.jit import kernel
from epifront.space import Grid, Mesh
from epifront.threads import thread_count

GHOSTS = 3
_CELLS_PER_THREAD = 40_000  # below this, waking a thread costs more than it saves

Spans = NDArray[np.uint64]
"""Rows of [start, stop) in the flat array. Unsigned, so that Numba drops its check for negative indices."""


class Box(NamedTuple):
    """A rectangle of rows and columns of the padded array, ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def cells(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)

    def holds(self, other: "Box") -> bool:
        rows = self.top <= other.top and other.bottom <= self.bottom
        return rows and self.left <= other.left and other.right <= self.right


class Layout:
    """The flat form of a grid or a mesh's nodes, or of the single cell of a well-mixed population."""

    def __init__(self, cut: Grid | Mesh | None) -> None:
        self.cut = cut
        self.shape: tuple[int, ...] = () if cut is None else cut.shape
        self._padded = tuple(count + 2 * GHOSTS for count in self.shape)
        self._real: Any = (..., *[slice(GHOSTS, -GHOSTS)] * len(self.shape))
        self.height, self.width = (1, 1, *self._padded)[-2:]
        self.size = self.height * self.width
        self.whole = Box(0, self.height, 0, self.width)

    def padded(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape(flat.shape[:-1] + self._padded)

    def cells(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view of the real cells, in the grid's shape."""
        return self.padded(flat)[self._real]

    def flatten(self, values: Any, dtype: type = float) -> NDArray[Any]:
        flat: NDArray[Any] = np.zeros(self.size, dtype)
        self.cells(flat)[...] = values
        return flat

    def stride(self, axis: str) -> int:
        return 1 if axis == "x" else self.width

    @cached_property
    def inside(self) -> Flags:
        return self.flatten(True if self.cut is None else self.cut.inside, bool)

    @cached_property
    def land(self) -> "Runs":
        return Runs(self, self.inside)

    @cached_property
    def sizes(self) -> Floats:
        """Each cell's size; a single number where all are equal."""
        cut = self.cut
        if isinstance(cut, Grid) and cut.kind != "radial":
            return np.array([cut.dx * cut.dy])
        return self.flatten(1.0 if cut is None else cut.sizes)

    def total(self, flat: Floats) -> Floats:
        return self.cells(flat) if self.cut is None else self.cut.total(self.cells(flat))


class Runs:
    """The chosen cells of each row, as unbroken runs."""

    def __init__(self, layout: Layout, chosen: Flags) -> None:
        self._width = layout.width
        ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        self.all: Spans = ends.reshape(-1, 2).astype(np.uint64)
        self._whole, self._box = layout.whole, Box(0, 0, 0, 0)
        self._parts = [self.all[:0]]

    def within(self, box: Box) -> list[Spans]:
        """The runs inside `box`, shared out among the threads."""
        if box != self._box:
            spans = self.all if box == self._whole else _clipped(self.all, self._width, *box)
            self._box, self._parts = box, self._share(spans) if box.cells > _CELLS_PER_THREAD else [spans]
        return self._parts

    def between(self, inner: Box, outer: Box) -> Spans:
        """The runs inside `outer` that are outside `inner`, which it holds."""
        top, bottom, left, right = inner if inner.cells else (outer.top, outer.top, 0, 0)
        strips = (
            (outer.top, top, outer.left, outer.right),
            (top, bottom, outer.left, left),
            (top, bottom, right, outer.right),
            (bottom, outer.bottom, outer.left, outer.right),
        )
        return np.concatenate([_clipped(self.all, self._width, *strip) for strip in strips])

    @staticmethod
    def _share(spans: Spans) -> list[Spans]:
        cells = np.cumsum(spans[:, 1] - spans[:, 0])
        count = min(len(spans), int(cells[-1]) // _CELLS_PER_THREAD) if len(spans) else 0
        if count < 2 or (count := min(count, thread_count())) < 2:
            return [spans]
        return np.split(spans, np.searchsorted(cells, cells[-1] * np.arange(1, count) / count))


@kernel(plain=True)
def _clipped(spans: Spans, width: int, top: int, bottom: int, left: int, right: int) -> Spans:
    kept, count = np.empty_like(spans), 0
    for span in range(len(spans)):
        row = np.int64(spans[span, 0]) // width
        start = max(np.int64(spans[span, 0]), row * width + left)
        stop = min(np.int64(spans[span, 1]), row * width + right)
        if top <= row < bottom and start < stop:
            kept[count, 0], kept[count, 1], count = start, stop, count + 1
    return kept[:count]
