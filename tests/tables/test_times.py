import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.tables import read_series
from epifront.tables.dates import week_start


def days(found):
    return " ".join(found.times.astype("datetime64[D]").astype(str))


def table(header, rows):
    return f"{header},n\n" + "".join(f"{row},{n}\n" for n, row in enumerate(rows.split("|"), 1))


@pytest.mark.parametrize(
    ("header", "rows", "keys", "expected"),
    [
        ("week,year", "52,2023|1,2024", {}, "2023-12-25 2024-01-01"),
        ("KW,Meldejahr", "KW 51,2023|KW 52,|KW 1,2024", {}, "2023-12-18 2023-12-25 2024-01-01"),
        ("MMWR week,MMWR year", "52,2023|1,2024", {}, "2023-12-24 2023-12-31"),
        ("week,year", "52,2023|1,2024", {"weeks": "paho"}, "2023-12-24 2023-12-31"),
        ("week,year", "10,2024|11,2024", {"year": "year"}, "2024-03-04 2024-03-11"),
        ("week", "52|1", {"year": 2023}, "2023-12-25 2024-01-01"),
        ("month,year", "12,2023|1,2024", {}, "2023-12-01 2024-01-01"),
        ("mes,año", "Marzo,2024|Abril,2024", {}, "2024-03-01 2024-04-01"),
        ("day,month,year", "29,2,2024|1,3,2024", {}, "2024-02-29 2024-03-01"),
        ("SE", "202352|202401", {}, "2023-12-25 2024-01-01"),
        ("code", "202352|202401", {}, "2023-12-25 2024-01-01"),
        ("period", "202312|202401", {}, "2023-12-01 2024-01-01"),
        ("week", "2023.52|2024.01|2024.1", {}, "2023-12-25 2024-01-01 2024-03-04"),
        ("week", "2024.9|2024.10|2024.11", {}, "2024-02-26 2024-03-04 2024-03-11"),
        ("week", "2352|2401", {}, "2023-12-25 2024-01-01"),
        ("week", "45250|45257", {}, "2023-11-20 2023-11-27"),
        ("week", "202351|202352|202401", {"from_": 202352}, "2023-12-25 2024-01-01"),
        ("t", "2025-W52|2025-W53|2026-W01", {}, "2025-12-21 2025-12-28 2026-01-04"),
        ("t", "2025-W52|2025-W53|2026-W01", {"from_": "2026-W01"}, "2026-01-04"),
        ("t", "Jan-24|Feb-24", {}, "2024-01-01 2024-02-01"),
        ("t", "Jan-Jun 2021|Jul-Dec 2021", {}, "2021-01-01 2021-07-01"),
        ("t", "2021-Q4|Q1 2022", {}, "2021-10-01 2022-01-01"),
        ("t", "lundi 4 mars 2024|mar. 5 mars 2024", {}, "2024-03-04 2024-03-05"),
        ("t", "11/03/2024 - 17/03/2024|18/03/2024 - 24/03/2024", {}, "2024-03-11 2024-03-18"),
        ("t", "45362|45363|13/03/2024", {}, "2024-03-11 2024-03-12 2024-03-13"),
        ("t", "2024-11-03|2024-12-03|13/03/2024", {}, "2024-03-11 2024-03-12 2024-03-13"),
        ("t", "2024-03-30|2024-03-31|2024-04-01", {"to": "2024-03"}, "2024-03-30 2024-03-31"),
    ],
)
def test_times_of_the_calendar(series, header, rows, keys, expected):
    assert days(series(table(header, rows), time=header.split(",")[0], value="n", **keys)) == expected


@pytest.mark.parametrize("rows", ["10,2024|11,2024", "10,2023|11,2024"])
def test_weeks_that_do_not_start_again_stay_numbers(series, rows):
    assert series(table("week,year", rows), time="week", value="n").times.tolist() == [10, 11]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [("week", "51|52|1|2", "year: .*start again"), ("date", "Jan-24|Jan-25|Jan-26", "is not a date")],
)
def test_times_that_lack_their_year(series, header, rows, words):
    with pytest.raises(InputError, match=words):
        series(table(header, rows), time=header, value="n")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)))
def test_every_day_lies_in_its_week(day):
    year, week, weekday = day.isocalendar()
    assert week_start(year, week, "iso").date() == day - datetime.timedelta(weekday - 1)
    # An MMWR week belongs to the year of its Wednesday.
    sunday = day - datetime.timedelta(weekday % 7)
    wednesday = (sunday + datetime.timedelta(3)).timetuple()
    assert week_start(wednesday.tm_year, (wednesday.tm_yday + 6) // 7, "mmwr").date() == sunday


@pytest.mark.parametrize(
    ("frequency", "expected"), [("W", "2020-03-02 2020-03-09"), ("Q", "2020-01-01 2020-04-01")]
)
def test_pandas_periods(frequency, expected):
    frame = pd.DataFrame({"date": pd.period_range("2020-03-02", periods=2, freq=frequency), "n": [1, 2]})
    assert days(read_series(frame, time="date", value="n")) == expected


def test_a_daily_count_is_of_its_whole_day(series):
    text = table("t", "2024-03-01|2024-03-02 14:20|2024-03-03T00:30+01:00")
    assert series(text, time="t", value="n", kind="incidence").elapsed().tolist() == [0, 1, 2]
    hourly = table("t", "2024-03-01 00:00|2024-03-01 06:00|2024-03-01 12:00")
    assert series(hourly, time="t", value="n", kind="incidence", combine="sum").elapsed().tolist() == [
        0,
        0.25,
        0.5,
    ]


@pytest.mark.parametrize(("length", "row", "slip"), [(40, 20, -1), (40, 0, -1), (40, 39, 180), (900, 450, 1)])
def test_a_mistyped_year_is_dropped(length, row, slip):
    dates = [str(np.datetime64("2024-03-01") + np.timedelta64(day, "D")) for day in range(length)]
    dates[row] = f"{int(dates[row][:4]) + slip}{dates[row][4:]}"
    found = read_series(pd.DataFrame({"t": dates, "n": 1}), time="t", value="n")
    assert [group.lines for group in found.account.dropped] == [(row + 1,)]
    assert coded(found.warnings, "rows-dropped")


def test_an_early_date_may_be_right():
    def read(first, **keys):
        dates = [first, *(f"2024-03-{day:02}" for day in range(1, 31))]
        return read_series(pd.DataFrame({"t": dates, "n": 1}), time="t", value="n", **keys)

    assert len(read("2023-11-01")) == 31 and coded(read("2023-11-01").warnings, "date-far-from-others")
    assert len(read("2023-03-10", from_="2023-01-01")) == 31


def test_the_index_cases_of_a_long_epidemic_are_kept():
    onsets = pd.DataFrame(
        {"t": [pd.Timestamp("2014-01-22"), *pd.date_range("2014-06-26", "2016-06-30", freq="3D")]}
    )
    assert read_series(onsets, time="t").values.sum() == len(onsets)
