"""Choosing rows, while keeping the account of those left out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.tables.account import Account, Dropped, on_lines
from epifront.tables.calendars import joined, period_after
from epifront.tables.cells import Cell, as_text, code, is_missing, is_total, tidy, truth
from epifront.tables.numbers import to_number
from epifront.tables.table import Table
from epifront.tables.times import DAY, Times, dates_in_numbers, read_dates, show


def blank(column: str) -> str:
    """The reason given for a row that has nothing in the column."""
    return f"{column} is blank"


class Sieve:
    """The rows of a table that are still `kept`. A dropped row is put down to its first reason."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.kept = np.ones(len(table), dtype=bool)
        self.dropped = list(table.dropped)

    def drop(self, rows: Flags, reason: str, *, warn: bool = False) -> None:
        lines = self.table.lines[rows & self.kept]
        if not lines.size:
            return
        self.dropped.append(Dropped(reason, tuple(lines.tolist())))
        self.kept &= ~rows
        if warn:
            self.table.warn(Caution("rows-dropped", f"Dropped {on_lines(lines.tolist())}: {reason}."))
        if not self.kept.any():
            raise InputError(
                f"no row is left: the last {lines.size:,} ({on_lines(lines.tolist())}) went for '{reason}'",
                "Check the names of the columns, and which rows you asked for.",
                file=self.table.file,
            )

    def match(self, where: Mapping[str, Any]) -> None:
        """Keep the rows in which each column has the given value, or one of a list. "" matches a blank."""
        with blaming("where", file=self.table.file):
            for name, given in where.items():
                column = self.table.column(name)
                wanted = list(given) if isinstance(given, list | tuple | set) else [given]
                matches = {cell for value in wanted for cell in self._matching(column, value)}
                rows = np.array([cell not in matches for cell in self.table.cells[column]])
                self.drop(rows, f"{column} is not {' or '.join(str(value) or 'blank' for value in wanted)}")

    def _matching(self, column: str, value: Any) -> list[Cell]:
        cells = list(dict.fromkeys(self.table.cells[column]))
        if isinstance(value, Real) and not isinstance(value, bool):
            found = [cell for cell in cells if to_number(cell, self.table.decimal or ".") == value]
        else:
            text = tidy(str(value)).casefold()
            found = [cell for cell in cells if as_text(cell).casefold() == text]
            found = found or [cell for cell in cells if code(cell) == code(text)]
        if not found and (wanted := truth(str(value))) is not None:
            found = [cell for cell in cells if truth(cell) is wanted]
        if not found:
            fix = did_you_mean(str(value), map(as_text, cells)) + self.table.encoding_hint(value)
            raise InputError(f"no row has '{value}' under '{column}'", fix)
        return found

    def times(self, name: str, year: str | int | None = None) -> Times:
        """The column's times, joined with the `year` if it holds only weeks or months. Rows with none are dropped."""
        with blaming("time", file=self.table.file):
            times = joined(self.table, self.kept, self.table.column(name), year) or self.table.times(name)
            self.require(name, times.values, "a date" if times.dated else "a date or a number")
        return times

    def require(self, name: str, values: NDArray[Any], what: str = "a number") -> None:
        """Drop the rows in which the column `name` gave no value. A blank is missing, never zero."""
        column = self.table.column(name)
        cells = self.table.cells[column]
        lacking = ~np.isfinite(values) & self.kept
        self.drop(self._among(lacking, cells, is_total), "a row of totals")
        unread = lacking & self.kept & ~self._among(lacking, cells, is_missing)
        if unread.any():
            example = f"{as_text(cells[unread.argmax()]):.40}"
            where = on_lines(self.table.lines[unread].tolist())
            if unread.sum() > (self.kept & ~lacking).sum():
                raise InputError(
                    f"under '{column}', '{example}' is not {what}, nor are most cells ({where})",
                    "Name another column, or correct the cells or the decimal or date_order setting.",
                    file=self.table.file,
                )
            text = f"Dropped {where}: under '{column}', '{example}' is not {what}."
            self.table.warn(Caution("unreadable-cells", text))
            self.drop(unread, f"{column} is not {what}")
        self.drop(lacking, blank(column))

    @staticmethod
    def _among(rows: Flags, cells: Sequence[Cell], test: Any) -> Flags:
        found = np.zeros_like(rows)
        found[rows] = [test(cells[index]) for index in np.flatnonzero(rows).tolist()]
        return found

    def between(self, times: NDArray[Any], first: Any, last: Any, name: str = "") -> tuple[Any, Any]:
        """Keep the times from `first` to `last`, both included, and give those as times of the column `name`.

        A last day, week or month is kept whole.
        """
        if first is not None:
            with blaming("from", file=self.table.file):
                first = self._limit(first, times, name).values[0]
                self.drop(times < first, f"before {show(first)}")
        if (end := self.last_of(times, last, name)) is not None:
            whole_day = times.dtype.kind == "M" and end == end.astype("datetime64[D]")
            self.drop(times >= end + DAY if whole_day else times > end, f"after {show(end)}")
        return first, end

    def last_of(self, times: NDArray[Any], last: Any, name: str = "") -> Any:
        """`last` as a time of the column `name`: of a week or a month, its last day."""
        if last is None:
            return None
        with blaming("to", file=self.table.file):
            limit = self._limit(last, times, name)
        if limit.dated and limit.values[0] == limit.days[0]:
            return period_after(limit.values, limit.period or "day")[0] - DAY
        return limit.values[0]

    @contextmanager
    def sparing(self, rows: Flags) -> Iterator[None]:
        """Set some rows aside, so that nothing done inside sees them or drops them."""
        aside = rows & self.kept
        self.kept = self.kept & ~aside
        yield
        self.kept = self.kept | aside

    def _limit(self, given: Any, times: NDArray[Any], name: str) -> Times:
        text = given.isoformat() if isinstance(given, date) else str(given)
        number = np.array([to_number(text, ".")])
        if times.dtype.kind != "M":
            if np.isnan(number[0]):
                raise InputError(f"the table's times are numbers, but '{given}' is not", "Give a number.")
            return Times(number)
        customs = self.table.customs
        if (
            customs.weeks is None
            and not np.is_busday(times[self.kept].astype("datetime64[D]"), "1111110").any()
        ):
            customs = customs._replace(weeks="mmwr")  # The table's weeks start on Sunday.
        limit = (
            read_dates([text], name, customs)
            if np.isnan(number[0])
            else dates_in_numbers(number, name, customs)
        )
        if not limit.dated or np.isnat(limit.values[0]):
            raise InputError(
                f"the table's times are dates, but '{given}' is not", "Give a date such as 2020-03-17."
            )
        return limit

    def account(self) -> Account:
        source = self.table.file.name if self.table.file else "DataFrame"
        return Account(source, tuple(self.table.lines[self.kept].tolist()), tuple(self.dropped))
