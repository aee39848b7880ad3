"""What the times of a series stand for in the calendar, where a model is to be set against them."""

import re
from dataclasses import replace

import numpy as np

from epifront.cautions import Caution
from epifront.tables.calendars import months_apart
from epifront.tables.cells import words
from epifront.tables.series.record import Series
from epifront.tables.times import DAY, named_as_date, show, unit_in

_ENDING = re.compile(
    r"(week|wk|month|period|quarter|fortnight) ?end|end of (week|month|period)|^w/?e\b|wochenende"
)


def with_calendar_years(series: Series) -> Series:
    """1990 under "year" is a date, and not the time 1990 of a model that starts at 0."""
    if series.times[0] < 1500 or series.times[-1] > 2200:
        return series
    if unit_in(series.column) != "year" and not named_as_date(series.column):
        if unit_in(series.column):
            return series
        text = (
            f"Times such as {show(series.times[0])} were taken as the model's, which starts at 0. "
            "If they are years of the calendar, call the column 'year'."
        )
        return series.warned(Caution("numbers-may-be-dates", text))
    whole, part = np.divmod(series.times, 1)
    starts, ends = (
        (whole - 1970 + later).astype(int).astype("datetime64[Y]").astype("datetime64[s]") for later in (0, 1)
    )
    dates = starts + np.round(part * ((ends - starts) / DAY)).astype(int) * DAY
    text = (
        f"Times such as {show(series.times[0])} were read as years of the calendar. "
        'If they are the model\'s own time, set time_unit = "year".'
    )
    return replace(series, times=dates, period=None if part.any() else "year").warned(
        Caution("calendar-years", text)
    )


def with_last_days(series: Series, told: bool) -> Series:
    """Mark the dates that are the last day of their period, which counts too."""
    if series.period or series.tallied or (series.times.astype("datetime64[D]") != series.times).any():
        return series
    distinct = np.unique(series.times)
    shown = named_as_ending(series.column) or (len(distinct) > 2 and months_apart(distinct + DAY))
    # A daily count that ends at a date, or a monthly one that ends on the first, ends as that day begins.
    several_days = len(distinct) < 2 or np.median(np.diff(distinct) / DAY) > 1
    if told:
        return replace(series, ending=bool(shown or (several_days and not months_apart(distinct))))
    text = f"Each date in '{series.column}' was read as the last day of its period. Set stamp if it is not."
    return replace(series, ending=True).warned(Caution("period-ending", text)) if shown else series


def named_as_ending(column: str) -> bool:
    return bool(_ENDING.search(words(column)))
