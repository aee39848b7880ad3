"""Tables with one column a day, turned into one row a day."""

import math
import re
from dataclasses import replace

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.cells import Cell
from epifront.tables.dates import FIRST_WEEKDAY, ORDERS, Style, split_clock, to_moment
from epifront.tables.numbers import to_number
from epifront.tables.sieve import Sieve
from epifront.tables.table import Table, title_of

_COUNTED = re.compile(r"(?:day|week|month|year|[dwtx])[ _]?(\d+)", re.IGNORECASE)


def time_columns(table: Table, *, numbered: bool) -> dict[str, str]:
    """The columns that are named by a date, or if `numbered` by a number or "day 3", each with its time as text."""
    titles = {column: title_of(column) for column in table.columns}
    styles = [Style(order, short_years=True) for order in ORDERS]
    styles += [Style("ymd", weeks, counts_weeks=True) for weeks in FIRST_WEEKDAY]
    dated = {
        column: title
        for column, title in titles.items()
        if any(to_moment(split_clock(title)[0], style) for style in styles)
    }
    if len(dated) > 1:
        return dated
    if not numbered:
        return {}
    bare = {
        column: match[1] if (match := _COUNTED.fullmatch(title)) else title
        for column, title in titles.items()
    }
    counted = {column: title for column, title in bare.items() if not math.isnan(to_number(title, "."))}
    return counted if len(counted) > 2 else {}


def lengthen(sieve: Sieve, times: dict[str, str], time: str, value: str, *, gaps: bool = False) -> Sieve:
    """A sieve over the kept rows' cells, one to a row, with the new columns `time` and `value`.

    Unless there may be `gaps`, another column among the chosen ones is remarked on.
    """
    table, rows = sieve.table, np.flatnonzero(sieve.kept).tolist()
    if time == value:
        raise InputError(f"'{time}' names both the times and the values", "Leave both out.", key="value")
    cells: dict[str, list[Cell]] = {
        name: [column[row] for row in rows for _ in times]
        for name, column in table.cells.items()
        if name not in times
    }
    cells[time] = [*times.values()] * len(rows)
    cells[value] = [table.cells[name][row] for row in rows for name in times]
    names = table.columns
    if not gaps and (
        strays := [
            n for n in names[names.index(next(iter(times))) : names.index([*times][-1])] if n not in times
        ]
    ):
        text = f"The column '{strays[0]}' stands among the times but is not one, and was not read."
        table.warn(Caution("column-not-read", text))
    lines = np.repeat(table.lines[rows], len(times))
    return Sieve(replace(table, cells=dict(cells), lines=lines, dropped=tuple(sieve.dropped)))
