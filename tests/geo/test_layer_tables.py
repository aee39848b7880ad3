"""Weather tables as they are published."""

import datetime

import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.cautions import coded
from epifront.problem.landscape.layers import Landscape

MONTHS = pd.date_range("2019-11-01", periods=6, freq="MS")
DAYS = pd.date_range("2019-12-30", periods=70)


def on_days(layer, days):
    landscape = Landscape({"w": layer}, None, datetime.date(2020, 1, 1), ef.Units())
    return [landscape.everywhere(day)["w"] for day in days]


@pytest.mark.parametrize(
    "columns",
    [
        {"date": MONTHS, "w": MONTHS.month},
        {"date": MONTHS + pd.offsets.MonthEnd(), "w": MONTHS.month},
        {"date": MONTHS + pd.Timedelta(days=14), "w": MONTHS.month},
        {"Year": MONTHS.year, "Month": MONTHS.month, "w": MONTHS.month},
        {"year": MONTHS.year, "month": MONTHS.month_name(), "w": MONTHS.month},
        {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "w": DAYS.month},
    ],
)
def test_each_month_has_its_own_value(columns):
    assert on_days(ef.Layer(pd.DataFrame(columns)), [0, 30, 31, 59, 60]) == [1, 1, 2, 2, 3]


def test_remarks_and_a_row_of_totals_are_passed_over(tmp_path):
    (file := tmp_path / "rain.csv").write_text(
        "date,rain,remarks\n2020-01-01,3,wet\n2020-01-02,0,\nTotal,3,\n"
    )
    assert on_days(ef.Layer(file), [0, 1]) == [3, 0]


def test_a_fill_value_is_a_hole():
    frame = pd.DataFrame({"date": DAYS[2:7], "w": [-3, 4, -9999, 4, 5]})
    with pytest.raises(ef.InputError, match="no value on 1 date, such as 2020-01-03"):
        on_days(ef.Layer(frame), [2])
    layer = ef.Layer(frame, fill="nearest")
    assert on_days(layer, [0, 2]) == [-3, 4]
    assert coded(layer.warnings, "fill-value")


def test_a_depth_of_999_among_others_is_real():
    frame = pd.DataFrame({"date": DAYS[2:13], "w": np.arange(-1004, -993)})
    assert on_days(ef.Layer(frame), [5]) == [-999]
