"""What every raster format has: bands of values on one lattice of cells."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from epifront.arrays import Flags
from epifront.errors import InputError
from epifront.geo.gazetteer import fold

Reader = Callable[[slice, slice], tuple[np.ndarray, Flags]]
"""The stored values in some rows and columns, and which of them the file marks as having no data."""


class Bands(ABC):
    """A raster file's description. Values are read only on demand, and no file is held open."""

    path: Path
    shape: tuple[int, int]
    affine: tuple[float, ...]
    """(a, b, c, d, e, f), with x = a·column + b·row + c and y = d·column + e·row + f."""
    crs: str | None
    names: list[str]
    """What the file calls each band; may be empty text."""
    labels: list[str]
    """The words that may say what each band measures, such as its unit."""
    packing: list[tuple[float, float]]
    """Each band's scale and offset."""
    dates: np.ndarray | None = None
    """The moment at which each band begins, where the file has a time axis."""
    km_per_unit: float | None = None
    """The unit of x and y, where the file gives it apart from the CRS."""
    variable: str | None = None

    @abstractmethod
    def reading(self, band: int) -> AbstractContextManager[Reader]:
        """Opens a band, counted from 0."""

    def find(self, wanted: str | int) -> int | None:
        """The band with this name, else this number from 1, else this word in its name, such as a year."""
        text, names = fold(str(wanted)), [fold(name) for name in self.names]
        found = [index for index, name in enumerate(names) if name == text]
        if not found and text.isdecimal() and 1 <= int(text) <= len(names):
            return int(text) - 1
        word = re.compile(rf"(?<![^\W_]){re.escape(text)}(?![^\W_])")
        found = found or [index for index, name in enumerate(names) if word.search(name)]
        if len(found) > 1:
            raise InputError(f"{len(found)} bands match '{wanted}'", self.choices(), file=self.path)
        return found[0] if found else None

    def choices(self) -> str:
        names = [name or str(number) for number, name in enumerate(self.names, 1)]
        shown = names if len(names) <= 12 else [*names[:3], "…", names[-1]]
        return f"Set band to one of: {', '.join(shown)}."
