"""The one reader of users' tables."""

import gc
import html
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean, one_of
from epifront.tables import layout
from epifront.tables.account import Dropped, on_lines
from epifront.tables.cells import Cell, as_text, folded, is_missing, is_total, is_value, tidy, words
from epifront.tables.dates import FIRST_WEEKDAY, ORDERS
from epifront.tables.numbers import OTHER_MARK, survey, to_number
from epifront.tables.sources import read_file, read_frame
from epifront.tables.times import Customs, Times, dates_in_numbers, read_dates, weeks_spelt_out

_HEAD_COUNT = re.compile(r"n|no\.?|nr\.?|number|count")
_OF_HEADS = re.compile(
    r"(total |no |number of )?(population|pop|people|inhabitants|hosts|herd( size)?|heads?|animals|commuters"
    r"|travell?ers|passengers|count|number|size|n)( total| ?\d{4})?"
)
_SET_DECIMAL = 'Set decimal (--decimal) to "." or ",", whichever is the decimal mark.'


@dataclass(eq=False, repr=False)
class Table:
    """Named columns of cells. A column is read as numbers or times only when it is asked for."""

    cells: dict[str, Sequence[Cell]]
    lines: Integers
    file: Path | None = None
    dropped: tuple[Dropped, ...] = ()
    warnings: list[Caution] = field(default_factory=list)
    separator: str | None = None
    guessed_encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    weeks: str | None = None
    epoch: date | None = None
    tiers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Under a header of several rows, the parts that each column's name was joined from."""

    @property
    def customs(self) -> Customs:
        return Customs(self.date_order, self.weeks, self.epoch)

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> str | None:
        """The column that `name` means, whatever its letter case, spacing and accents."""
        found = [column for column in self.cells if column == tidy(name)]
        found = found or [column for column in self.cells if _key(column) == _key(name)]
        if len(found) > 1 or (found and _numbered(found[0], 2) in self.cells and self._differs(found[0])):
            raise InputError(
                f"more than one column is called '{name}'", "Give each a name of its own.", file=self.file
            )
        return found[0] if found else self._by_tier(name)

    def _by_tier(self, name: str) -> str | None:
        """The column that one row of the header calls `name`, or the total of those that it spans."""
        found = [column for column, parts in self.tiers.items() if _key(name) in map(_key, parts)]
        if len(found) < 2:
            return found[0] if found else None
        others = {
            column: [part for part in self.tiers[column] if _key(part) != _key(name)] for column in found
        }
        whole = [
            column
            for column, parts in others.items()
            if all(is_total(part) or _HEAD_COUNT.fullmatch(part.lower()) for part in parts)
        ]
        listed = ", ".join(map(repr, found))
        if len(whole) != 1:
            raise InputError(
                f"the header has several rows, and '{name}' stands for {listed}",
                "Name one of them.",
                file=self.file,
            )
        self.warn(
            Caution("several-subcolumns", f"'{name}' stands for {listed}, of which '{whole[0]}' was read.")
        )
        return whole[0]

    def column(self, name: str) -> str:
        """As `find`, but the column must exist."""
        if (found := self.find(str(name))) is not None:
            return found
        fix = did_you_mean(name, self.cells)
        if all(map(is_value, self.cells)):
            fix = "The first row holds values: add a row of column names above it."
        raise InputError(f"there is no column '{name}'", fix + self.encoding_hint(name), file=self.file)

    def encoding_hint(self, name: object) -> str:
        if self.guessed_encoding is None or str(name).isascii():
            return ""
        return f" The file was read as {self.guessed_encoding}: set encoding if that is wrong."

    def text(self, name: str) -> NDArray[np.object_]:
        return np.array([as_text(cell) for cell in self.cells[self.column(name)]], dtype=object)

    def blank(self, name: str) -> Flags:
        """Where the column is empty, or says NA or the like."""
        return np.array([is_missing(cell) for cell in self.cells[self.column(name)]], dtype=bool)

    def numbers(self, name: str, *, measured: bool = False, small: bool = False) -> Floats:
        """The column's numbers, NaN where there is none.

        In a `measured` column, unlike one of counts, 1.234 is an ordinary value, unless its name says that it
        counts heads. A `small` one has no thousands.
        """
        name = self.column(name)
        cells = self.cells[name]
        if small:
            values = np.array([to_number(cell, ".", grouped=False) for cell in cells])
            for row in np.flatnonzero(np.isnan(values)).tolist():
                values[row] = to_number(cells[row], ",", grouped=False)
            return values
        return self._read_numbers(cells, f"'{name}'", measured and not _OF_HEADS.fullmatch(words(name)))

    def _read_numbers(self, cells: Sequence[Cell], what: str, measured: bool) -> Floats:
        distinct = list(dict.fromkeys(cells))
        with blaming("decimal", file=self.file):
            decimal = self.decimal or self._decimal_mark(distinct, what, measured)
        values = {cell: to_number(cell, decimal) for cell in distinct}
        return np.array([values[cell] for cell in cells], dtype=float)

    def times(self, name: str) -> Times:
        """The column's dates, or its numbers if it has more of those."""
        name = self.column(name)
        cells = weeks_spelt_out(self.cells[name], name)
        # A sample of the distinct cells tells whether there are any dates to look for.
        distinct = list(dict.fromkeys(cells))
        step = len(distinct) // 2000 + 1
        sample = [cell for cell in distinct[::step] if not is_missing(cell)]
        numbers = [
            cell for cell in sample if any(math.isfinite(to_number(cell, mark)) for mark in OTHER_MARK)
        ]
        with blaming(file=self.file):
            times = read_dates(cells, name, self.customs) if len(numbers) < len(sample) else None
            dates = np.zeros(0) if times is None else times.values[np.isfinite(times.values)]
            dated = len(np.unique(dates)) if numbers else len(dates)  # only to be set beside the numbers
            if times is None or 1.2 * dated <= len(numbers) * step:
                times = dates_in_numbers(
                    self._read_numbers(cells, f"'{name}'", measured=True), name, self.customs
                )
        self.warn(*times.warnings)
        return times

    def fill_steps(self, name: str) -> None:
        """Fill a column that, as in a pivot table or a merged cell saved as text, is written once for each block."""
        if (column := self.find(name)) is None or (cells := self.cells[column])[0] == "":
            return
        starts = [row for row, cell in enumerate(cells) if cell != ""]
        sizes = np.diff(starts, append=len(cells))
        if 1 < len(starts) == len(set(cells) - {""}) and (sizes > 1).mean() > 0.6:
            self.cells[column] = [cells[start] for start in np.repeat(starts, sizes).tolist()]
            self.warn(Caution("blanks-filled", f"Each blank under '{column}' was read as the cell above it."))

    def drop_totals(self, *names: str) -> None:
        """Leave out the rows that are labelled as totals in one of these columns."""
        labels = {cell for name in names for cell in set(self.cells[name]) if is_total(cell)}
        if labels:
            kept = ~np.any([[cell in labels for cell in self.cells[name]] for name in names], axis=0)
            lines, reason = self.lines[~kept].tolist(), "a row of totals"
            self.cells = {name: [*compress(cells, kept)] for name, cells in self.cells.items()}
            self.lines, self.dropped = self.lines[kept], (*self.dropped, Dropped(reason, tuple(lines)))
            self.warn(Caution("rows-dropped", f"Dropped {on_lines(lines)}: {reason}."))

    def warn(self, *warnings: Caution | None) -> None:
        self.warnings += [warning for warning in warnings if warning and warning not in self.warnings]

    def to_pandas(self) -> Any:
        """A DataFrame indexed by line, with numbers and dates wherever a column holds nothing else."""
        import pandas as pd

        return pd.DataFrame(
            {name: self._typed(name) for name in self.cells}, pd.Index(self.lines, name="line")
        )

    def _typed(self, name: str) -> NDArray[Any]:
        blank = self.blank(name)
        values = self.numbers(name)
        if not np.isfinite(values[~blank]).all():
            values = self.times(name).values
        return values if np.isfinite(values[~blank]).all() else self.text(name)

    def _differs(self, name: str) -> bool:
        return self.cells[name] != self.cells[_numbered(name, 2)]

    def _decimal_mark(self, cells: list[Cell], what: str, measured: bool) -> str:
        """Ask the column itself, then the other columns, then the custom that goes with the separator."""
        proofs, doubtful = survey(cells)
        if len(proofs) == 2:
            raise InputError(f"{what} has both '{proofs['.']}' and '{proofs[',']}'", _SET_DECIMAL)
        if not proofs and doubtful:
            proofs, _ = survey({cell for column in self.cells.values() for cell in column[:2000]})
        if len(proofs) == 1 or not doubtful:
            return next(iter(proofs), ".")
        example = doubtful[0]
        mark = "." if "." in example else ","
        customary = {",": ".", ";": ","}.get(self.separator or "")
        whole = [cell for cell in cells if isinstance(cell, str) and cell.isdecimal()]

        def guessed(chosen: str) -> str:
            text = f"In {what}, '{example}' was read as {to_number(example, chosen):g}."
            self.warn(
                Caution("thousands-mark", f'{text} Set decimal = "{OTHER_MARK[chosen]}" if that is wrong.')
            )
            return chosen

        if any(len(cell) > 4 for cell in whole):
            return mark
        if measured and mark in (customary, "."):
            # Counts in thousands come among smaller whole ones, and measurements seldom do.
            is_odd = customary not in (None, mark) or any(map(int, whole))
            return guessed(mark) if is_odd else mark
        if customary and mark != customary and not measured and (whole or mark == ","):
            return guessed(customary)
        raise InputError(
            f"the numbers in {what} are ambiguous: '{example}' may be {to_number(example, mark):g} or "
            f"{to_number(example, OTHER_MARK[mark]):g}, and no other number settles it",
            _SET_DECIMAL,
        )

    def __repr__(self) -> str:
        names = ", ".join(self.columns[:12]) + ", …" * (len(self.cells) > 12)
        return f"<Table of {len(self):,} rows: {names}>"

    def _repr_html_(self) -> str:
        shown = self.columns[:12]
        rows = [shown, *zip(*(self.cells[name][:8] for name in shown), strict=True)]
        body = "".join(
            f"<tr>{''.join(f'<td>{html.escape(as_text(cell))}</td>' for cell in row)}</tr>" for row in rows
        )
        return f"<table><caption>{len(self):,} rows</caption>{body}</table>"


def read_table(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    expecting: Iterable[str] = (),
    weeks: str | None = None,
) -> Table:
    """Read a text table, a workbook (xlsx, xls or ods) or a pandas DataFrame, as it is.

    The settings are needed only where the file is ambiguous. `expecting` names columns that should be there,
    which helps to find the sheet and the header.
    """
    if isinstance(source, Table):
        settings = {
            "sheet": sheet,
            "encoding": encoding,
            "decimal": decimal,
            "date_order": date_order,
            "weeks": weeks,
        }
        late = [key for key, value in settings.items() if value not in (None, getattr(source, key, None))]
        source.warn(*(unused(key, "the table has been read already") for key in late))
        return source
    if decimal not in (None, *OTHER_MARK):
        raise InputError(f"'{decimal}' is not a decimal mark", _SET_DECIMAL, key="decimal")
    if date_order is not None:
        one_of(date_order, ORDERS, "order of dates", "date_order")
    if weeks is not None:
        one_of(weeks, FIRST_WEEKDAY, "calendar of weeks", "weeks")
    file = Path(source) if isinstance(source, str | PathLike) else None
    if file is None and not (hasattr(source, "itertuples") or isinstance(source, Mapping)):
        raise InputError(f"a {type(source).__name__} is not a table", "Give a path or a pandas DataFrame.")
    expected = {folded(name) for name in expecting}
    with blaming(file=file), _uncollected():
        found = read_file(file, encoding, sheet, expected) if file else read_frame(source)
        header = layout.find_header(found.rows, expected) if file else 0
        parts = layout.split(found.rows, header, found.merges, tiers=file is not None)
        cells, tiers = _by_column(parts)
        lines = np.array([line for line, _ in parts.body], dtype=np.int64)
        found.rows.clear()
        parts.body.clear()
    if surplus := parts.left_out.get(layout.SURPLUS):
        found.warnings.append(Caution("rows-dropped", f"Dropped {on_lines(surplus)}: {layout.SURPLUS}."))
    if encoding is not None and found.separator is None:
        found.warnings.append(unused("encoding", "only a text file has one"))
    if sheet is not None and file is None:
        found.warnings.append(unused("sheet", "only a workbook has sheets"))
    return Table(
        cells=cells,
        lines=lines,
        file=file,
        dropped=tuple(Dropped(reason, tuple(lines)) for reason, lines in parts.left_out.items()),
        warnings=found.warnings,
        separator=found.separator,
        guessed_encoding=found.guessed_encoding,
        date_order=date_order,
        decimal=decimal,
        weeks=weeks,
        epoch=found.epoch,
        tiers=tiers,
    )


def unused(key: str, why: str) -> Caution:
    return Caution("key-unused", f"The setting {key} has no effect: {why}.")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them again and again takes longer than reading them."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _by_column(parts: layout.Layout) -> tuple[dict[str, Sequence[Cell]], dict[str, tuple[str, ...]]]:
    columns: dict[str, Sequence[Cell]] = {}
    tiers = {}
    rows, padding = [row for _, row in parts.body], [""] * len(parts.headings)
    if min(map(len, rows), default=0) < len(padding):
        rows = [(*row, *padding) for row in rows]
    for index, heading in enumerate(parts.headings):
        title, cells = " ".join(heading), list(map(itemgetter(index), rows))
        if title or cells.count("") < len(cells):
            name, copy = title or f"column {index + 1}", 1
            while name in columns:
                name = _numbered(title, copy := copy + 1)
            columns[name] = cells
            if len(heading) > 1:
                tiers[name] = heading
    return columns, tiers


def _numbered(name: str, copy: int) -> str:
    return f"{name} (copy {copy})"


def title_of(column: str) -> str:
    """A column's name as the header has it, without the number that tells repeats apart."""
    return column.partition(" (copy ")[0]


def _key(name: str) -> str:
    return folded(name).replace("_", " ")
