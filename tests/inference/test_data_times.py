"""Where the rows of users' tables fall in the model's time and space."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import epifront as ef
from epifront.cautions import coded
from epifront.errors import InputError
from epifront.inference import Data
from epifront.inference.clock import Clock
from epifront.inference.observations import Observations
from epifront.units import Units


def placed(columns, start=None, unit="day", **keys):
    """When each row's period opens and closes, and all the rows."""
    keys = {"time": next(iter(columns)), "value": "n", "kind": "incidence"} | keys
    data = Data(pd.DataFrame({"n": 2} | columns), **keys)
    rows = Observations.gather([data], [data.series], Clock.of([data.series], start, Units(time=unit)))
    return np.c_[rows.opens, rows.times].round(2).tolist(), rows


@pytest.mark.parametrize("start", ["2020-10-04", None])
@pytest.mark.parametrize(("name", "keys"), [("date", {"stamp": "end"}), ("weekendingdate", {})])
def test_a_week_includes_the_day_on_which_it_ends(start, name, keys):
    assert placed({name: ["2020-10-10", "2020-10-17"]}, start, **keys)[0] == [[0, 7], [7, 14]]


@pytest.mark.parametrize(("start", "first"), [("2020-10-03", 0), ("2020-09-26", 7)])
def test_weeks_that_are_counted_from_the_start_end_at_midnight(start, first):
    found = placed({"date": ["2020-10-10", "2020-10-17"]}, start, stamp="end")[0]
    assert found == [[first, first + 7], [first + 7, first + 14]]


@pytest.mark.parametrize(
    ("times", "ends"),
    [
        (["2024-01-31", "2024-02-29", "2024-03-31"], [31, 60, 91]),
        (["2024-01-01", "2024-04-01", "2024-07-01"], [91, 182, 274]),
        (["Jan-Jun 2024", "Jul-Dec 2024"], [182, 366]),
    ],
)
def test_months_have_their_own_lengths(times, ends):
    assert placed({"t": times})[0] == np.c_[[0, *ends[:-1]], ends].tolist()


@pytest.mark.parametrize("start", ["1990-01-01", None])
def test_calendar_years(start):
    assert placed({"year": [1990, 1991]}, start, "year")[0] == [[0, 1], [1, 2]]
    assert placed({"year": [1990, 1991]}, start, "year", time_unit="year")[0] == [[1989, 1990], [1990, 1991]]


def test_weeks_with_a_model_in_days():
    assert coded(placed({"week": [1, 2]})[1].warnings, "time-unit")
    assert not placed({"week": [1, 2]}, unit="week")[1].warnings
    assert placed({"week": [1, 2]}, time_unit="week")[0] == [[0, 7], [7, 14]]


@pytest.mark.parametrize(("unit", "period"), [("day", 7), ("week", 1)])
def test_a_line_list_by_periods_of_the_model(unit, period):
    onsets = {"t": ["2024-03-02", "2024-03-02", "2024-03-07", "2024-03-21"], "n": "x"}
    periods, rows = placed(onsets, "2024-03-01", unit, value=None, period=period)
    assert periods == (period * np.array([[0, 1], [1, 2], [2, 3]])).tolist()
    assert rows.values.tolist() == [3, 0, 1]


def test_cases_before_the_start_are_all_accounted_for():
    onsets = {"t": ["2024-03-01", "2024-03-01", "2024-03-03", "2024-03-03"], "n": "x"}
    account = placed(onsets, "2024-03-02", value=None)[1].series[0].account
    assert (account.used, account.dropped[0].lines) == ((3, 4), (1, 2))


def test_no_key_is_ignored():
    for keys in ({"regions_column": "a"}, {"encoding": "cp1250"}, {"date_order": "dmy"}, {"weeks": "iso"}):
        assert coded(placed({"t": [1, 2]}, **keys)[1].warnings, "key-unused")
    for key, value in {"layer": "a", "crs": 27700, "period": "week"}.items():
        with pytest.raises(InputError, match=key):
            placed({"t": [1, 2]}, **{key: value})


SCENARIO = """
[model]
use = "sir-diffusion"
[parameters]
beta = 0.5
gamma = 0.2
D = 1
[background]
S = "density"
[domain]
kind = "map"
boundary = "areas.geojson"
population = "areas.geojson"
crs = "EPSG:25830"
spacing = 2
[[introduction]]
at = [-3.95, 39.65]
[run]
start = 2024-03-01
[fit]
free = ["beta"]
starts = 1
[data]
file = "cases.csv"
time = "date"
"""
EAST, NORTH = pyproj.Transformer.from_crs(4326, 25830, always_xy=True).transform(-3.95, 39.65)


@pytest.fixture
def fitted(tmp_path):
    areas = [
        {
            "type": "Feature",
            "properties": {"code": f"0900{n}", "population": 500},
            "geometry": shapely.box(
                EAST + 6e3 * n - 9e3, NORTH - 3e3, EAST + 6e3 * n - 3e3, NORTH + 3e3
            ).__geo_interface__,
        }
        for n in (1, 2, 3)
    ]
    (tmp_path / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": areas}))

    def fit(table, keys):
        (tmp_path / "cases.csv").write_text(table, encoding="utf-8")
        (tmp_path / "s.toml").write_text(SCENARIO + keys)
        return ef.load_scenario(tmp_path / "s.toml").fit()

    return fit


def test_a_line_list_by_codes_that_lost_their_zero(fitted):
    table = "date,code\n2024-03-01,9001\n2024-03-03,9001\n2024-03-04,9002\n2024-03-04,9001\n"
    fit = fitted(table, 'region = "code"\nregions = "areas.geojson"\nfrom = 2024-03-01T00:00:00\n')
    assert [channel.region for channel in fit.rows.channels] == ["09003", "9001", "9002"]
    assert fit.rows.values.reshape(4, 3).sum(axis=0).tolist() == [0, 3, 1]


def test_arrivals_on_a_national_grid(fitted):
    def table(points):
        return "date,e,n\n" + "".join(
            f"2024-03-{day},{x},{y}\n" for day, (x, y) in zip((12, 16, 20), points, strict=True)
        )

    grid = [(EAST + metres, NORTH) for metres in (4e3, 8e3, 12e3)]
    degrees = pyproj.Transformer.from_crs(25830, 4326, always_xy=True).itransform(grid)
    keys = 'kind = "arrival"\nx = "e"\ny = "n"\n'
    expected = fitted(table(degrees), keys).estimates
    assert fitted(table(grid), f"{keys}crs = 25830").estimates == pytest.approx(expected, rel=1e-4)
    with pytest.raises(InputError, match=r"data\.crs.*look like metres"):
        fitted(table(grid), keys)
