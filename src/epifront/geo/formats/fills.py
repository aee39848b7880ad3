"""Values that stand for "no data" in a raster that does not say so."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from epifront.cautions import Caution

_NINES = (9_999, 99_999, 999_999, 9_999_999)
_TYPE_LIMITS = (32_767, 65_535, 2**31 - 1, 2**32 - 1)
_ALSO_REAL = (255, 999)
_NEGATIVE = (-999, -9_999, -99_999, -32_767, -32_768, -(2**31))
_FEWEST = 3
_NEAR = 0.1  # of a value


class Fills:
    """Counts the customary fill values. One is a fill if it stands apart from the raster's other values."""

    def __init__(self, *, signed: bool, real: Sequence[float]) -> None:
        customary = (*_NINES, *_TYPE_LIMITS, *_ALSO_REAL, *(_NEGATIVE if signed else ()))
        self._customary = [fill for fill in customary if fill not in real]
        self.cells: Counter[int] = Counter()
        self._near: Counter[int] = Counter()
        self._comparable: Counter[int] = Counter()
        self._nonzero = 0
        self._bytes = False

    def count(self, values: np.ndarray) -> None:
        """Take in some of the raster's stored values."""
        self._bytes = values.dtype == np.uint8
        self._nonzero += int(np.count_nonzero(values))
        large = values[(values > 100) | (values < -100)].astype(float)
        for fill in self._customary:
            # Single precision rounds the largest of them.
            equal = large == (float(np.float32(fill)) if values.dtype == np.float32 else fill)
            ratios = large[~equal] / fill
            self.cells[fill] += int(equal.sum())
            self._near[fill] += int((np.abs(ratios - 1) < _NEAR).sum())
            self._comparable[fill] += int((ratios > 0.5).sum())

    @property
    def sure(self) -> list[int]:
        """The values that are fills, beyond reasonable doubt."""

        def is_fill(fill: int) -> bool:
            cells = self.cells[fill]
            if fill in _ALSO_REAL and not (fill == 255 and self._bytes):
                return False
            # A small value may be one real town, or the "yes" of a mask.
            return cells > self._near[fill] and (not 0 < fill < 10_000 or 1 < cells < self._nonzero)

        return list(filter(is_fill, self._suspects()))

    def warnings(self, name: str) -> tuple[Caution, ...]:
        def about(fill: int) -> Caution:
            found = f"{self.cells[fill]:,} cells of {name} hold {fill}"
            if fill in self.sure:
                text = "which was taken to mean no data. If it is a real value, set nodata = []."
                return Caution("fill-value", f"{found}, {text}")
            text = f"which was taken as a real value. If it means no data, set nodata = {fill}."
            return Caution("possible-fill-value", f"{found}, {text}")

        return tuple(map(about, self._suspects()))

    def _suspects(self) -> list[int]:
        def stands_apart(fill: int, cells: int) -> bool:
            alone = not self._comparable[fill] and (fill not in _ALSO_REAL or self._bytes)
            return alone or cells >= _FEWEST + 10 * self._near[fill] / (_NEAR * abs(fill))

        return [fill for fill, cells in self.cells.items() if cells and stands_apart(fill, cells)]
