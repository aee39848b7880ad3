"""A whole column of times. One cell seldom shows which part is the day; the column usually does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.tables.cells import Cell, as_text, words
from epifront.tables.dates import (
    MONTHS_IN,
    ORDERS,
    YEAR_AND_NUMBER,
    Moment,
    Style,
    split_clock,
    to_clock,
    to_moment,
)

DAY = np.timedelta64(86400, "s")

_DATE_NAME = re.compile(r"date|fecha|datum|\bdata\b|timestamp|onset|дата|日期|日付")
_UNIT_NAMES = {
    "hour": "hours?|horas?|heures?|stunden?",
    "day": "days?|dias?|jours?|tage?|giorn[oi]|dag|dzien",
    "week": "(epi|iso|mmwr|year)?(weeks?|wk)|semanas?|semaines?|[a-z]*wochen?|settiman[ae]|tydzien|kw|ew|se|sem",
    "month": "(year)?months?|mes(es|e|i)?|mois|monate?|maand|miesiac",
    "year": "(epi|iso|mmwr)?years?|yr|ann?os?|anio|annees?|[a-z]*jahre?|jaar|rok",
}
_SUNDAY_NAME = re.compile(r"mmwr|\b(cdc|paho|ops)\b")
_EPIDEMIOLOGICAL_NAME = re.compile(r"\b(epi|se\b|ew\b|sem\b|semana)")
_DAY_NUMBER = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_SET_ORDER = 'Set date_order (--date-order) to "dmy" if the day comes first, or "mdy" if the month does.'

Reading = dict[str, Moment]


class Customs(NamedTuple):
    """What the user or the workbook says of a table's dates."""

    order: str | None = None
    weeks: str | None = None
    epoch: date | None = None  # of day numbers, if it is not the usual one


@dataclass(frozen=True)
class Times:
    """Dates (datetime64, NaT where there is none) or plain numbers (NaN)."""

    values: NDArray[Any]
    period: str | None = None
    warnings: tuple[Caution, ...] = ()
    local: NDArray[Any] | None = None
    """What the clock on the wall said, where `values` are in UTC."""

    @property
    def dated(self) -> bool:
        return self.values.dtype.kind == "M"

    @property
    def days(self) -> NDArray[Any]:
        """The midnight that begins each one's day in the calendar."""
        return (
            (self.values if self.local is None else self.local)
            .astype("datetime64[D]")
            .astype("datetime64[s]")
        )


def unit_in(name: str) -> str | None:
    """The unit of time that a column's name states, as "month" and "time (days)" do. "year_week" counts weeks."""
    label = words(name)
    named = (
        unit for unit, forms in _UNIT_NAMES.items() if re.search(rf"(?<![a-z])({forms})(?![a-z])", label)
    )
    return next(named, None)


def named_as_date(name: str) -> bool:
    return bool(_DATE_NAME.search(words(name)))


def read_dates(cells: Sequence[Cell], name: str, customs: Customs) -> Times:
    """The dates in a column called `name`. Each distinct day and time of day is read only once."""
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    day_of, clock_of = [], []
    for cell in cells:
        day, clock = split_clock(as_text(cell))
        day_of.append(days.setdefault(day, len(days)))
        clock_of.append(clocks.setdefault(clock, len(clocks)))
    reading, warnings = _days(list(days), name, customs)
    midnights = np.array(
        [reading[day].when if day in reading else None for day in days], dtype="datetime64[s]"
    )
    shifts = np.array([to_clock(clock) or (np.nan, np.nan) for clock in clocks], dtype=float).reshape(-1, 2)
    seconds, ahead = shifts.astype("timedelta64[s]")[clock_of].T
    local = midnights[day_of] + seconds
    periods = {moment.period for moment in reading.values()}
    period = periods.pop() if len(periods) == 1 else None
    # Local midnights are calendar days. Other zoned times are instants, and are put on one clock.
    if (shifts[:, 0] > 0).any() and np.nan_to_num(shifts[:, 1]).any():
        return Times(local - ahead, period, tuple(warnings), local)
    return Times(local, period, tuple(warnings))


def weeks_spelt_out(cells: Sequence[Cell], name: str) -> Sequence[Cell]:
    """Where 2024.9 is followed by 2024.10, the digits after the point are a week and no decimals."""
    if unit_in(name) != "week":
        return cells
    found = {
        cell: match for cell in set(cells) if (match := re.fullmatch(r"(20\d\d)[.,](\d\d?)", as_text(cell)))
    }
    weeks = {match[2] for match in found.values()}
    if not (weeks & set("6789") or {"1", "2"} <= weeks <= set("12345")) or max(map(int, weeks)) > 53:
        return cells
    return [f"{found[cell][1]}-W{found[cell][2]}" if cell in found else cell for cell in cells]


def dates_in_numbers(numbers: Floats, name: str, customs: Customs) -> Times:
    """The dates that the numbers stand for, where they plainly do; else the numbers themselves."""
    distinct, places = np.unique(numbers, return_inverse=True)
    known = distinct[np.isfinite(distinct)]
    if not known.size:
        return Times(numbers)
    if texts := _codes(known, name):
        coded = read_dates(
            [*texts, *[""] * (distinct.size - known.size)], name, customs._replace(order="ymd")
        )
        if np.isfinite(coded.values[places]).sum() > 0.8 * np.isfinite(numbers).sum():
            return replace(coded, values=coded.values[places])
    # The middle decides, so that one slip of the keyboard does not turn every date into a number.
    low, high = np.quantile(numbers[np.isfinite(numbers)], [0.05, 0.95], method="nearest")
    recent = low > 32_000 and high < 55_000
    if named_as_date(name) or (recent and unit_in(name) in ("day", "week", "month")):
        for first, last, zero, seconds, what in (
            (10_000, 80_000, _epoch(customs), 86400, "a spreadsheet's day numbers"),
            (1e8, 5e9, np.datetime64(0, "s"), 1, "seconds since 1970"),
            (1e11, 5e12, np.datetime64(0, "s"), 1e-3, "milliseconds since 1970"),
        ):
            if low > first and high < last:
                counts = np.where((numbers > first) & (numbers < last), numbers, np.nan)
                dates = zero + np.round(counts * seconds).astype("timedelta64[s]")
                example = f"{as_text(np.nanmin(counts))} is {show(np.nanmin(dates))}"
                text = f"The numbers in '{name}' were read as {what}: {example}."
                return Times(dates, warnings=(Caution("numbers-as-dates", text),))
    if not recent:
        return Times(numbers)
    text = (
        f"The numbers in '{name}' were taken as they are, but look like a spreadsheet's day numbers. "
        "If they are, call the column 'date'."
    )
    return Times(numbers, warnings=(Caution("numbers-may-be-dates", text),))


def show(moment: Any) -> str:
    """A time as people read it: a number, a date, or a date and a time of day."""
    if not isinstance(moment, np.datetime64):
        return f"{moment:.10g}"
    return str(moment.astype("datetime64[s]")).removesuffix("T00:00:00").replace("T", " ")


def _epoch(customs: Customs) -> np.datetime64:
    return np.datetime64(customs.epoch or "1899-12-30", "s")


def _codes(known: Floats, name: str) -> list[str]:
    """As text, the sorted numbers that have the form of 20231224, or of a year and a week: 202352, 2023.52, 2352."""
    middle, whole = np.median(known), (known % 1 == 0).all()
    if whole and 16e6 < middle < 22e6:
        return [as_text(number) for number in known]
    codes = known if whole else np.round(100 * known, 6)
    wraps = ((codes[:-1] % 100 >= 52) & (codes[1:] % 100 == 1) & (np.diff(codes) < 50)).any()
    weekly, in_range = (
        unit_in(name) == "week",
        ((codes % 100 >= 1) & (codes % 100 <= 53) & (codes % 1 == 0)).all(),
    )
    if whole and weekly and wraps and in_range and 1000 < middle < 6900:
        codes = codes + 200_000
    elif not whole and not (in_range and (weekly or wraps)):
        return []
    return [f"{n // 100:.0f}-{n % 100:.0f}" for n in codes] if 190_000 < np.median(codes) < 210_000 else []


def _days(texts: list[str], name: str, customs: Customs) -> tuple[Reading, list[Caution]]:
    style, warnings = _style(texts, name, customs)
    if customs.order is None:
        reading, warning = _likeliest(texts, style)
        warnings += filter(None, [warning])
    else:
        reading = _reading(texts, style)
    # Among days, "March 2024" is a subtotal or a date that nobody knew, and not the first of the month.
    if 2 * sum(moment.period not in MONTHS_IN and moment.when.day > 1 for moment in reading.values()) > len(
        reading
    ):
        reading = {text: moment for text, moment in reading.items() if moment.period not in MONTHS_IN}
    typed = {text: moment for text, moment in reading.items() if not re.match(r"\d{4}", text)}
    if reading and (serials := list(filter(_DAY_NUMBER.fullmatch, texts))):
        for text in serials:
            since = timedelta(seconds=round(86400 * float(text.replace(",", "."))))
            reading[text] = Moment(_epoch(customs).astype(datetime) + since)
        example = f"{serials[0]} is {_in_words(reading[serials[0]].when)}"
        text = f"The numbers among the dates in '{name}' were read as a spreadsheet's day numbers: {example}."
        warnings.append(Caution("numbers-as-dates", text))
    if turned := _turned_back(reading, typed):
        first = next(iter(turned))
        text = (
            f"A spreadsheet has swapped day and month in those dates of '{name}' that it could, and left the rest as "
            f"text. They were swapped back: '{first}' was read as {_in_words(turned[first].when)}."
        )
        warnings.append(Caution("day-and-month-swapped", text))
    return reading | turned, warnings


def _turned_back(reading: Reading, typed: Reading) -> Reading:
    """A spreadsheet set to the other order makes 03/04 the wrong date, and leaves 13/04 as it was typed."""
    stored = {text: moment for text, moment in reading.items() if text not in typed}
    if not typed or any(
        (moment.when.day > 12) != (text in typed) or moment.period for text, moment in reading.items()
    ):
        return {}
    turned = {
        text: Moment(when.replace(month=when.day, day=when.month)) for text, (when, _) in stored.items()
    }
    return turned if len(stored) > 1 and 1.5 * _span(typed | turned) < _span(reading) else {}


def _style(texts: list[str], name: str, customs: Customs) -> tuple[Style, list[Caution]]:
    """All but the order of day and month."""
    numbered = [int(match[2] or match[3]) for text in texts if (match := YEAR_AND_NUMBER.fullmatch(text))]
    unit, warnings = unit_in(name), []
    weekly = unit == "week" or bool(re.search("week|seman|semaine|woche", words(name)))
    style = Style(
        customs.order or "ymd",
        customs.weeks or ("mmwr" if _SUNDAY_NAME.search(words(name)) else "iso"),
        counts_weeks=weekly or (max(numbered, default=0) > 12 and unit != "month"),
    )
    short = [text for text in texts if re.fullmatch(r"[^\W\d]+\.?[-/ ']+\d\d|\d\d[-/ ][^\W\d]+\.?", text)]
    if _are_months(months := _reading(short, style._replace(short_years=True))):
        style, (first, moment) = style._replace(short_years=True), next(iter(months.items()))
        warnings.append(Caution("short-years", f"'{first}' was read as the month {moment.when:%B %Y}."))
    if customs.weeks is None and style.weeks == "iso":
        maybe = [text for text in texts if re.search(r"[a-zA-Z]|^\d+\D\d+$", text)]
        iso, sunday = (
            [text for text, moment in _reading(maybe, each).items() if moment.period == "week"]
            for each in (style, style._replace(weeks="mmwr"))
        )
        if len(sunday) > len(iso):
            style, extra = style._replace(weeks="mmwr"), min(set(sunday) - set(iso))
            text = f"ISO's calendar has no week '{extra}', so the weeks were read as MMWR's, from Sunday."
            warnings.append(Caution("week-calendar", f"{text} Set weeks if that is wrong."))
        elif iso and _EPIDEMIOLOGICAL_NAME.search(words(name)):
            text = f"The weeks in '{name}' were read as ISO's, from Monday."
            fix = 'Set weeks = "mmwr" for those of the US and PAHO, from Sunday.'
            warnings.append(Caution("week-calendar", f"{text} {fix}"))
    return style, warnings


def _are_months(reading: Reading) -> bool:
    """Jan-24, Feb-24 are months. Jan-24, Jan-25, Jan-26 are days without a year."""
    moments = [moment.when for moment in reading.values()]
    changes = [first.month != second.month for first, second in pairwise(moments)]
    in_order = moments in (sorted(moments), sorted(moments, reverse=True))
    return (
        bool(changes)
        and sum(changes) > 0.7 * len(changes)
        and (in_order or _span(reading) < 62 * len(moments))
    )


def _reading(texts: list[str], style: Style) -> Reading:
    return {text: moment for text in texts if (moment := to_moment(text, style))}


def _likeliest(texts: list[str], style: Style) -> tuple[Reading, Caution | None]:
    if all(re.match(r"\d{4}|\D*$", text) for text in texts):
        return _reading(texts, style), None
    day_first, month_first, year_first = (_reading(texts, style._replace(order=order)) for order in ORDERS)
    # 20/03/01 to 20/03/31 is one month, not the same day of 31 years.
    if year_first and all(
        len(year_first) >= len(other) and (not other or 10 * _span(year_first) < _span(other))
        for other in (day_first, month_first)
    ):
        return year_first, _taken(year_first, "year")
    only_day = [text for text in day_first if text not in month_first]
    only_month = [text for text in month_first if text not in day_first]
    if only_day and only_month:
        raise InputError(
            f"'{only_day[0]}' has the day first, but '{only_month[0]}' has the month first",
            f"Correct the table. Or, to drop the dates that do not fit: {_SET_ORDER}",
            key="date_order",
        )
    doubtful = [text for text in day_first if day_first[text] != month_first.get(text)]
    if only_day or only_month or not doubtful:
        return month_first if only_month else day_first, None
    if all(re.match(r"\d+\.", text) for text in doubtful):  # Nobody who uses points puts the month first.
        return day_first, _taken({text: day_first[text] for text in doubtful}, "day")
    text = doubtful[0]
    raise InputError(
        f"the dates are ambiguous: '{text}' may be {_in_words(day_first[text].when)} or "
        f"{_in_words(month_first[text].when)}, and no other date settles it",
        _SET_ORDER,
        key="date_order",
    )


def _span(reading: Reading) -> int:
    days = [moment.when.toordinal() for moment in reading.values()]
    return max(days) - min(days)


def _taken(reading: Reading, first: str) -> Caution:
    text, moment = next(iter(reading.items()))
    return Caution(
        "date-order",
        f"Dates were read with the {first} first: '{text}' is {_in_words(moment.when)}. "
        "Set date_order if that is wrong.",
    )


def _in_words(when: datetime) -> str:
    return f"{when.day} {when:%B %Y}"
