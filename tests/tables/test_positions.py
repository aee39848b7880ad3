import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epifront as ef
from epifront.cautions import coded
from epifront.errors import InputError
from epifront.tables import Sieve, read_positions, read_table
from epifront.tables.angles import to_angle


def positions(columns, *names, **options):
    sieve = Sieve(read_table(pd.DataFrame({"id": 1, **columns})))
    return read_positions(sieve, *names, **options), sieve.table.warnings


@pytest.mark.parametrize(
    "text",
    ["2°30'36\"W", "2° 30′ 36″ W", "W 2º30.6'", "-2,51°", "2.51w", "2 30 36 West", "-2:30:36", "-2d30m36s"],
)
def test_spellings_of_an_angle(text):
    assert to_angle(text).degrees == pytest.approx(-2.51)


@pytest.mark.parametrize("text", ["2°75'", "2.5°30'", "-54N", "N54S", "525804N", "north", "2024-03-01"])
def test_what_is_no_angle(text):
    assert to_angle(text) is None


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(-180 * 3600, 180 * 3600))
def test_seconds_of_arc_come_back(seconds):
    minutes, rest = divmod(abs(seconds), 60)
    text = f"{minutes // 60}°{minutes % 60:02}'{rest:02}\"{'EW'[seconds < 0]}"
    assert to_angle(text).degrees == pytest.approx(seconds / 3600)


@pytest.mark.parametrize(
    "columns",
    [
        {"decimalLatitude": [54.5], "decimalLongitude": [-3.25]},
        {"X": ["3°15'W"], "Y": ["54°30'N"]},
        {"X": ["54.5 N"], "Y": ["3.25 W"]},
        {"Longitude (°W)": [3.25], "Latitude (°N)": [54.5]},
        {"Longitud": ["3°15'O"], "Latitud": ["54°30'N"]},
    ],
)
def test_degrees_are_found(columns):
    found, _ = positions(columns)
    assert (found.kind, found.points.tolist()) == ("degrees", [[-3.25, 54.5]])


def test_a_national_grid():
    # The Ordnance Survey's worked example, Caister water tower, is at 1.7161° E, 52.6580° N on WGS 84.
    grid = {"easting": [651409.9], "northing": [313177.3]}
    assert positions(grid)[0].kind == "m"
    assert positions(grid, crs=27700)[0].points[0] == pytest.approx([1.7161, 52.6580], abs=2e-4)
    in_km = {"easting": [651.4099], "northing": [313.1773]}
    found, _ = positions(in_km, crs="EPSG:27700", coordinates="km")
    assert found.points[0] == pytest.approx([1.7161, 52.6580], abs=2e-4)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": [651409], "y": [313177]}, {"coordinates": "degrees"}, "look like metres.*crs"),
        ({"x": [651409], "y": [313177]}, {"crs": "EPSG:0"}, "unknown coordinate system"),
        ({"x": [5313177], "y": [451409]}, {"crs": 25832}, "far outside"),
        ({"lon": ["3°O"], "lat": ["50°N"]}, {}, "may be east"),
        ({"a": [1], "b": [2]}, {}, "no columns are named"),
    ],
)
def test_refusals(columns, options, words):
    with pytest.raises(InputError, match=words):
        positions(columns, **options)


def eastward(lon, lat, width):
    """Cases behind a front that goes east at 2 km a day."""
    east, north = np.random.default_rng(1).uniform(0, 1, (2, 150))
    km = width * east * 111.3 * np.cos(np.radians(lat))
    return pd.DataFrame({"day": km / 2, "X": lon + width * east, "Y": lat + north})


def test_the_users_choice_of_columns_beats_their_names():
    cases = eastward(3, 46, 4).rename(columns={"X": "lat", "Y": "lon"})
    found = ef.front(cases, time="day", x="lat", y="lon", resamples=20)
    assert found.speed == pytest.approx(2, rel=0.03)
    assert coded(found.warnings, "coordinates-may-be-swapped")


def test_wide_degrees_headed_x_and_y_are_doubted():
    found = ef.front(eastward(14, 50, 17), time="day", x="X", y="Y", resamples=20)
    assert coded(found.warnings, "coordinates-may-be-degrees")


def test_hemispheres_in_columns_of_their_own():
    found, _ = positions(
        {"lat": [39.5, 0.5], "NS": ["S", "N"], "lon": [3.25, 3.2], "EW": ["W", "W"]}, None, None
    )
    assert found.points.tolist() == [[-3.25, -39.5], [-3.2, 0.5]]


def test_rows_of_angles_among_decimal_ones_are_no_notes(tmp_path):
    (file := tmp_path / "towns.csv").write_text("name;lat;lon\nA;39°30′N;3°15′W\nB;39.6;-3.2\n", "utf-8")
    assert read_positions(Sieve(read_table(file)), None, None).points.tolist() == [
        [-3.25, 39.5],
        [-3.2, 39.6],
    ]
