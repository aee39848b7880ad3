"""Periods of the calendar, and times whose year, month or week stands in a column of its own."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.tables.cells import Cell, as_text, words
from epifront.tables.dates import FIRST_WEEKDAY, MONTHS_IN, month_number
from epifront.tables.numbers import to_number
from epifront.tables.times import DAY, Times, read_dates, unit_in

if TYPE_CHECKING:
    from epifront.tables.table import Table

PERIODS = ("day", "week", *MONTHS_IN)

_MOST = {"day": 31, "week": 53, "month": 12, "year": 2200}
_OF_BIRTH = re.compile(r"birth|born|nacimiento|naissance|geburt|nascita|nascimento|geboorte|urodzenia")
_GIVE_YEAR = "Name a column of years with year, or give that of the first row, as in year = 2023."


def period_start(times: NDArray[Any], period: str, weeks: str = "iso") -> NDArray[Any]:
    """The midnight that begins the day, the week or the months in which each time lies."""
    if period in MONTHS_IN:
        months = times.astype("datetime64[M]")
        return (months - (months.astype(int) % MONTHS_IN[period]).astype("timedelta64[M]")).astype(
            "datetime64[s]"
        )
    days = times.astype("datetime64[D]")
    # Day 0, 1 January 1970, was a Thursday.
    back = (days.astype(int) % 7 + 3 - FIRST_WEEKDAY[weeks]) % 7 * (period == "week")
    return days - back * DAY


def period_after(starts: NDArray[Any], period: str, count: int = 1) -> NDArray[Any]:
    """The start of the period that comes `count` after each of these."""
    if period not in MONTHS_IN:
        return starts + count * (7 if period == "week" else 1) * DAY
    months = starts.astype("datetime64[M]")
    return months + np.timedelta64(count * MONTHS_IN[period], "M") + (starts - months)


def months_apart(times: NDArray[Any]) -> int | None:
    """The usual number of months between times that are all the first of a month."""
    months = np.unique(times).astype("datetime64[M]")
    if len(months) < 2 or (months != np.unique(times)).any():
        return None
    step = int(np.bincount(np.diff(months).astype(int)).argmax())
    return step if step in MONTHS_IN.values() and len(months) > 2 else 1


def joined(table: "Table", kept: Flags, name: str, year: str | int | None) -> Times | None:
    """The dates of a column of weeks, months or days of the month. None if its numbers are times by themselves.

    Unasked, it is joined with the table's years only where the numbers start again, or are names of months.
    """
    unit = unit_in(name) or ("week" if year is not None else None)
    numbers = _ordinals(table, kept, name, unit) if unit in ("day", "week", "month") else None
    if unit is None or numbers is None:
        if year is not None:
            raise InputError(f"'{name}' holds no numbers of weeks or months", "Leave it out.", key="year")
        return None
    months = _partner(table, kept, "month") if unit == "day" else None
    if unit == "day" and months is None:
        if year is not None:
            raise InputError(f"no column gives the month of '{name}'", "Add one called month.", key="year")
        return None
    within = numbers if months is None else 100 * months + numbers
    years = _years(table, kept, within, year)
    if years is not None and months is None and not str(year).isdecimal():
        rows = _in_order(np.flatnonzero(kept & np.isfinite(numbers + years)), numbers)
        if unit == "week":
            years = _years_of_weeks(table, rows, numbers, years)
        _check_no_seasons(name, numbers[rows], years[rows], _MOST[unit])
    if year is None:
        known = kept & np.isfinite(within)
        if years is None:
            if months is None:
                _check_one_year(table, name, within[known], _MOST[unit])
            elif not _runs_on(numbers[known], months[known]):
                raise InputError(
                    f"'{name}' holds days of the month, and no one column gives the year",
                    _GIVE_YEAR,
                    key="year",
                )
            return None
        counted = np.isfinite(table.numbers(name)[kept]).any()
        if counted and len(np.unique((years + (0 if months is None else months / 100))[known])) == 1:
            text = (
                f"The numbers in '{name}' were taken as the model's time. "
                f"To read them as {unit}s of the calendar, name the column of years with year."
            )
            table.warn(Caution("year-not-joined", text))
            return None
        if counted and _runs_on(numbers[known], (100 * years + (0 if months is None else months))[known]):
            return None
    assert years is not None
    keys, places = np.unique(10_000 * years + within, return_inverse=True)
    form = {"week": "{0}-W{2}", "month": "{0}-{2}", "day": "{0}-{1}-{2}"}[unit]
    texts = [
        form.format(int(key // 10_000), int(key // 100 % 100), int(key % 100)) if np.isfinite(key) else ""
        for key in keys
    ]
    times = read_dates(texts, name, table.customs)
    table.warn(*times.warnings)
    return replace(times, values=times.values[places])


def _ordinal(cell: Cell, unit: str) -> float:
    text = as_text(cell)
    number = to_number(re.sub(r"^[^\W\d]+\.? ?", "", text).replace(",", "."), ".")
    if np.isnan(number):
        return (month_number(text) or np.nan) if unit == "month" else np.nan
    return number if number % 1 == 0 and (1500 if unit == "year" else 0) <= number <= _MOST[unit] else np.inf


def _ordinals(table: "Table", kept: Flags, name: str, unit: str) -> Floats | None:
    """47, "W47" and "March" as numbers, if the column is one of such."""
    cells = table.cells[name]
    if not any(np.isfinite(_ordinal(cells[row], unit)) for row in np.flatnonzero(kept)[:200]):
        return None
    known = {cell: _ordinal(cell, unit) for cell in set(cells)}
    numbers = np.array([known[cell] for cell in cells])
    if 20 * np.isinf(numbers[kept]).sum() > kept.sum():
        return None
    return np.where(np.isinf(numbers), np.nan, numbers)


def _partner(table: "Table", kept: Flags, unit: str) -> Floats | None:
    names = [name for name in table.columns if unit_in(name) == unit and not _OF_BIRTH.search(words(name))]
    columns = [_ordinals(table, kept, name, unit) for name in names]
    found = [numbers for numbers in columns if numbers is not None]
    if not found or any(not np.array_equal(found[0], other, equal_nan=True) for other in found):
        return None
    return _carried(found[0])


def _carried(numbers: Floats) -> Floats:
    """Reports write a year only where it changes. Where any is written twice running, a blank is just missing."""
    written = np.isfinite(numbers)
    if (np.diff(numbers[written]) == 0).any():
        return numbers
    return numbers[np.maximum.accumulate(np.where(written, np.arange(len(numbers)), 0))]


def _years(table: "Table", kept: Flags, within: Floats, year: str | int | None) -> Floats | None:
    if year is None:
        return _partner(table, kept, "year")
    with blaming("year"):
        if not str(year).isdecimal():
            if (years := _ordinals(table, kept, table.column(str(year)), "year")) is None:
                raise InputError(f"'{year}' holds no years", "Name a column of numbers such as 2023.")
            return _carried(years)
        rows = np.flatnonzero(kept & np.isfinite(within))
        steps, years = np.diff(within[rows], prepend=within[rows[0]]), np.full(len(within), np.nan)
        turns = steps < -np.ptp(within[rows]) / 2
        if turns.any() and ((steps < 0) & ~turns).any():
            raise InputError("the rows are not in order of time", "Give each its year, in a column.")
        years[rows] = int(year) + np.cumsum(turns)
        return years


def _in_order(rows: Integers, numbers: Floats) -> Integers:
    """A table may have its latest rows first."""
    return rows[::-1] if np.sign(np.diff(numbers[rows])).sum() < 0 else rows


def _years_of_weeks(table: "Table", rows: Integers, weeks: Floats, years: Floats) -> Floats:
    """A spreadsheet's YEAR puts 30 December 2024 in 2024, though it lies in week 1 of 2025. The rows around show it."""
    codes = 100 * years[rows] + weeks[rows]
    starts = np.diff(codes, prepend=0) != 0
    year, week = np.divmod(codes[starts], 100)
    if len(week) < 3 or ((np.diff(week) < 0) & (np.diff(week) > -50)).mean() > 0.1:  # not in order of time
        return years
    # Rows that stand first or last have one neighbour, and the other's test passes.
    before, after = np.r_[np.nan, codes[starts][:-1]], np.r_[codes[starts][1:], np.nan]
    early = (week == 1) & (np.abs(before - 100 * year - 52.5) < 1) & ~(np.abs(after - 100 * year - 101.5) > 1)
    late = (week >= 52) & (after == 100 * year + 1) & ~(np.abs(before - 100 * year + 48) > 1)
    if not (shift := 1.0 * early - late).any():
        return years
    first = shift.nonzero()[0][0]
    text = (
        f"Week {week[first]:g} of {year[first]:g} stands at the turn of the year among the rows, "
        f"so it was read as a week of {year[first] + shift[first]:g}."
    )
    table.warn(Caution("week-of-other-year", text))
    years = years.copy()
    years[rows] += shift[starts.cumsum() - 1]
    return years


def _check_no_seasons(name: str, numbers: Floats, years: Floats, most: int) -> None:
    """Under the season 2023, weeks 40 to 52 may be of 2022 or 2023, and weeks 1 to 20 are of the year after."""
    for year in np.unique(years):
        own = numbers[years == year]
        steps, later = np.diff(own), own < own[0]
        turns = (own[:-1] >= most - 1) & (own[1:] == 1)
        runs_through = (later[:-1] & ~later[1:] & (steps <= 1)).any()  # as another region's whole year does
        if turns.any() and later[-1] and not runs_through and ((steps >= 0) | turns).all():
            cause = f"the numbers in '{name}' start again within {year:g}, which so seems to name a season"
            fix = "Give the year of the first row, as in year = 2023. If it is one year, sort the rows."
            raise InputError(cause, fix, key="year")


def _runs_on(numbers: Floats, years: Floats) -> bool:
    """Whether the numbers count on through the years, as the weeks since an outbreak began do."""
    known = np.isfinite(years)
    return bool((np.diff(numbers[known][np.lexsort((numbers[known], years[known]))]) >= 0).all())


def _check_one_year(table: "Table", name: str, numbers: Floats, most: int) -> None:
    """Refuse rows in order that go 51, 52, 1, 2, as no count of time does. Out of order, they leave a long gap."""
    steps, distinct = np.diff(numbers), np.unique(numbers)
    if len(distinct) < 3 or distinct[0] > 2 or distinct[-1] < most - 2:
        return
    for way in (1, -1):
        turns = way * steps <= 3 - most
        if turns.any() and ((way * steps >= 0) | turns).mean() > 0.8 and way * (numbers[0] - numbers[-1]) > 0:
            cause = f"the numbers in '{name}' start again at the new year, and no one column gives the year"
            raise InputError(cause, _GIVE_YEAR, key="year")
    if np.diff(distinct).max() > 4 * np.median(np.diff(distinct)):
        text = (
            f"The numbers in '{name}' were taken to run from {distinct[0]:g} to {distinct[-1]:g} in one year."
        )
        table.warn(
            Caution("year-not-joined", f"{text} If they cross the new year, add a column called year.")
        )
