"""What may be wrong with a series. It is reported, and never mended."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.account import on_lines
from epifront.tables.cells import as_text, is_value
from epifront.tables.table import Table
from epifront.tables.times import show


class Checks:
    """Checks on the `rows` of a table, which are sorted by region and then by time."""

    def __init__(self, table: Table, rows: Integers, times: NDArray[Any], regions: NDArray[Any]) -> None:
        self.table, self.rows, self.times, self.regions = table, rows, times, regions
        # Each of these compares a row with the one before it.
        self.same_region: Flags = np.r_[False, regions[1:] == regions[:-1]]
        self.repeats: Flags = self.same_region & np.r_[False, times[1:] == times[:-1]]

    def refuse_mixture(self, used: set[str], wide: bool) -> None:
        """Stop if the rows are several series, such as provinces, and not one with a few repeated dates."""
        later = np.flatnonzero(self.repeats)
        if wide:
            later = later[self.table.lines[self.rows[later]] != self.table.lines[self.rows[later - 1]]]
        if not later.size:
            return
        columns = self._telling_apart(later, used)
        times = len(np.unique(self.times[later]))
        habitual = times > 1 and 2 * times > len(np.unique(self.times))
        named = times > 3 and any(
            not is_value(self.table.cells[name][self.rows[later[0]]]) for name in columns
        )
        if not (wide or named or (habitual and columns)):
            return
        fix = 'add the rows up with combine = "sum"'
        if columns:
            name = columns[0]
            labels = list(dict.fromkeys(as_text(self.table.cells[name][row]) for row in self.rows))
            shown = ", ".join(f'"{label}"' for label in labels[:5]) + ", …" * (len(labels) > 5)
            fix = (
                f"They differ in '{name}' ({shown}). "
                f'Choose one with where = {{ "{name}" = "{labels[0]}" }}, '
                f'keep them apart with region = "{name}", or {fix}'
            )
        together = (self.times == self.times[later[0]]) & (self.regions == self.regions[later[0]])
        raise InputError(
            f"several series are mixed: {together.sum()} rows ({self._lines(together)}) "
            f"give a value for {self._label(later[0])}",
            f"{fix[0].upper()}{fix[1:]}.",
            key="where",
        )

    def _telling_apart(self, later: Integers, used: set[str]) -> list[str]:
        """Other columns that differ between rows of one time: words first, then the most telling."""
        ranks = {}
        for name, cells in self.table.cells.items():
            pairs = [(cells[self.rows[index - 1]], cells[self.rows[index]]) for index in later[:2000]]
            if name not in used and (differing := [pair for pair in pairs if pair[0] != pair[1]]):
                ranks[name] = (any(map(is_value, differing[0])), -len(differing))
        return sorted(ranks, key=ranks.__getitem__)

    def duplicates(self) -> None:
        if self.repeats.any():
            both = self.repeats | np.roll(self.repeats, -1)
            self.table.warn(
                Caution(
                    "duplicate-times",
                    f"Duplicate {'dates' if self.times.dtype.kind == 'M' else 'times'}: "
                    f"{self._labels(self.repeats)} ({self._lines(both)}). "
                    "Every row was kept as an observation of its own.",
                )
            )

    def falls(self, values: Floats, name: str, *, if_total: bool = False) -> None:
        """Report where a running total goes down. With `if_total`, only if it has the look of one."""
        steps = np.diff(values, prepend=values[0]) * (self.same_region & ~self.repeats)
        falling = steps < 0
        if falling.any() and not (if_total and 10 * falling.sum() > (steps > 0).sum()):
            worst = steps.argmin()
            self.table.warn(
                Caution(
                    "total-falls",
                    f"The running total {name} falls at {self._labels(falling)} ({self._lines(falling)}), "
                    f"at most from {values[worst - 1]:.10g} to {values[worst]:.10g}. It was used as it stands.",
                )
            )

    def negatives(self, values: Floats) -> None:
        if (below := values < 0).any():
            self.table.warn(
                Caution(
                    "negative-values",
                    f"The value is negative at {self._labels(below)} ({self._lines(below)}). "
                    "It was used as it stands.",
                )
            )

    def _label(self, index: int) -> str:
        return show(self.times[index]) + (f" in {self.regions[index]}" if self.regions[index] else "")

    def _labels(self, flags: Flags) -> str:
        indices = np.flatnonzero(flags)
        more = f" and {indices.size - 3} more" if indices.size > 3 else ""
        return ", ".join(map(self._label, indices[:3])) + more

    def _lines(self, flags: Flags) -> str:
        return on_lines(self.table.lines[self.rows[flags]].tolist())
