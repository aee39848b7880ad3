"""Reading a series from a long table, from one with a column a day, or from a line list."""

from collections.abc import Mapping, Sequence
from typing import Any

from epifront.errors import InputError, blaming, did_you_mean, finite, one_of
from epifront.tables.calendars import PERIODS
from epifront.tables.cells import is_total
from epifront.tables.series import tally, totals
from epifront.tables.series.record import Series
from epifront.tables.series.rows import SINCE_LAST, Rows
from epifront.tables.series.values import names_used
from epifront.tables.series.wide import lengthen, time_columns
from epifront.tables.sieve import Sieve
from epifront.tables.table import Table, read_table, unused

KINDS = ("prevalence", "incidence", "cumulative")


def read_series(
    source: Any,
    *,
    time: str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    from_: Any = None,
    to: Any = None,
    region: str | None = None,
    kind: str = "prevalence",
    combine: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    period: str | float | None = None,
    year: str | int | None = None,
    weeks: str | None = None,
    columns: bool | Sequence[str] | None = None,
) -> Series:
    """Read a series from a file, a DataFrame or a Table. The arguments are the keys of a scenario's [data].

    `value` is a column or an expression of columns. A table with one column a day needs neither `time` nor
    `value`. `combine="sum"` adds up the rows that share a time and a region, such as a country's provinces.
    A line list needs no `value`: its rows are counted by `period`, such as "day" or "week", as an incidence.
    In a table with a column for each region, `columns` lists them; True takes all that no other key names.
    """
    one_of(kind, KINDS, "kind of count", "kind")
    if combine is not None:
        one_of(combine, ["sum"], "way to combine rows", "combine")
    check_period(period)
    where = where or {}
    expecting = [name for name in (time, value, region, *where, *names_used(value or "")) if name]
    table = read_table(
        source,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        weeks=weeks,
        expecting=expecting,
    )
    with blaming(file=table.file):
        if time and value and (combine or region or where):
            for name in filter(
                None, [time, region, *(name for name, wanted in where.items() if wanted != "")]
            ):
                table.fill_steps(name)
        sieve = Sieve(table)
        sieve.match(where)
        with blaming("region"):
            region = region and table.column(region)
        with blaming("time"):
            wide = {} if time and table.find(time) else time_columns(table, numbered=time is None)
        summing = bool(wide or (combine and names_used(value or "")))
        totals.drop_labelled_totals(
            sieve, [name for name in table.columns if name == region or (summing and name not in wide)]
        )
        if columns:
            sieve = _by_region(sieve, columns, [time, year, *where], region or value)
            region, value = "region of the column", "value"
        elif wide:
            time, value = "date of the column", value or "value"
            sieve = lengthen(sieve, wide, time, _name_for_cells(table, value))
        if time is None:
            raise InputError("no column is named as the time", did_you_mean("", table.columns), key="time")
        rows = Rows(sieve, time, year, (from_, to), region)
        if weeks and rows.times.period != "week" and period != "week":
            table.warn(unused("weeks", "no weeks are named or counted"))
        if value is None:
            tally.refuse_counts(sieve, rows.times, {rows.time, region or ""})
        rows.read_values(value or "1")
        # With `combine`, a prevalence of ones is a census of those present, in which no day is known to be a zero.
        ones = (rows.values[sieve.kept] == 1).all()
        if value is None or (ones and (kind == "incidence" if combine else not rows.columns)):
            return rows.tallied(
                value or "cases", "cumulative" if kind == "cumulative" else "incidence", period
            )
        if period != SINCE_LAST and (combine or kind == "incidence"):
            rows.forget_times_of_day(bool(combine), kind)
        rows.drop_totals(bool(combine), kind)
        if combine and kind == "incidence" and period in PERIODS:
            return rows.tallied(value, kind, period)
        return rows.listed(value, kind, bool(combine), bool(wide or columns))


def _by_region(sieve: Sieve, columns: bool | Sequence[str], named: list[Any], clash: str | None) -> Sieve:
    """A row for each time and region."""
    table = sieve.table
    with blaming("columns"):
        if clash:
            raise InputError("each column is a region, and holds its values", "Remove region and value.")
        taken = {table.find(each) for each in named if isinstance(each, str)}
        rest = [each for each in table.columns if each not in taken and not is_total(each)]
        chosen = rest if isinstance(columns, bool) else [*map(table.column, columns)]
    return lengthen(sieve, dict(zip(chosen, chosen, strict=True)), "region of the column", "value", gaps=True)


def check_period(period: str | float | None) -> None:
    if isinstance(period, str):
        one_of(period, [*PERIODS, SINCE_LAST], "period", "period")
    elif period is not None:
        finite(period, "period", above=0)


def _name_for_cells(table: Table, value: str) -> str:
    """With one column a day, the one name in `value` that is not a column stands for the day's cell."""
    unknown = [name for name in names_used(value) if table.find(name) is None]
    if len(unknown) != 1:
        raise InputError(
            f"the table has one column a day, so '{value}' needs exactly one name that stands for the cells",
            'Leave it out, or write an expression such as "value / 1000".',
            key="value",
        )
    return unknown[0]
