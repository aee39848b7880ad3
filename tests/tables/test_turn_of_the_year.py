"""Columns of years that are not quite those of the weeks beside them."""

import numpy as np
import pandas as pd
import pytest

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.tables import read_series


def read(weeks, years, column="year", **keys):
    frame = pd.DataFrame({column: years, "week": weeks, "n": 1})
    return read_series(frame, time="week", value="n", **keys)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("first", "days_in"), [("2024-12-02", 0), ("2024-11-04", 0), ("2020-12-07", 6), ("2021-12-06", 6)]
)
def test_the_year_of_one_day_beside_its_iso_week(first, days_in, way):
    mondays = pd.date_range(first, periods=9, freq="7D")
    days = (mondays + pd.Timedelta(days=days_in))[::way]
    series = read(days.isocalendar().week.tolist(), days.year)
    assert (series.times == mondays).all()
    assert coded(series.warnings, "week-of-other-year")


def test_rows_in_no_order_keep_their_years():
    series = read([30, 9, 52, 1, 1, 20, 7], [2023, 2024, 2023, 2023, 2024, 2023, 2023])
    assert series.times[0] == np.datetime64("2023-01-02")


@pytest.mark.parametrize("keys", [{}, {"year": "year"}])
def test_a_season_is_not_taken_for_a_year(keys):
    weeks = [*range(45, 53), *range(1, 8)]
    with pytest.raises(InputError, match="season"):
        read(weeks, 2023, **keys)
    assert (read(weeks, 2023, year=2023).times == pd.date_range("2023-11-06", periods=15, freq="7D")).all()


def test_a_region_that_starts_late_makes_no_season():
    series = read([*range(45, 53), *range(1, 50)], 2023, year="year", combine="sum")
    assert (series.times == pd.date_range("2023-01-02", periods=52, freq="7D")).all()


def test_a_year_of_birth_dates_nothing():
    assert read([1, 2, 3, 4], [1980, 1955, 2001, 1964], "birth_year").times.tolist() == [1, 2, 3, 4]
