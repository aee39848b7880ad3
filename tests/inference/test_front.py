import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

import epifront as ef
from epifront.cli import main
from epifront.inference.fronts.diffusion import Calibration
from epifront.inference.fronts.profile import Profile
from epifront.inference.fronts.shapes import Bent, Round, Straight
from epifront.scenario.fronts import fitted_to_front

_VALIDATION = runpy.run_path(str(Path(__file__).parents[2] / "validation" / "front.py"))
simulated, measured, SPEED = (_VALIDATION[name] for name in ("simulated", "measured", "SPEED"))


def arrivals(count=40, bearing=90.0, speed=2.0, scatter=0.5, seed=0):
    """First arrivals of a plane front in a square of 100 km."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 100, (2, count))
    along = x * np.sin(np.radians(bearing)) + y * np.cos(np.radians(bearing))
    return pd.DataFrame({"day": 80 + along / speed + random.normal(0, scatter, count), "x": x, "y": y})


def in_degrees(cases, lon, lat):
    """The same cases on the ellipsoid, placed by geodesics and not by a projection."""
    ones = np.ones(len(cases))
    azimuth, metres = (
        np.degrees(np.arctan2(cases.x - 50, cases.y - 50)),
        1000 * np.hypot(cases.x - 50, cases.y - 50),
    )
    lons, lats, _ = pyproj.Geod(ellps="WGS84").fwd(
        lon * ones, lat * ones, azimuth.to_numpy(), metres.to_numpy()
    )
    return cases.assign(x=lons, y=lats)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_the_front_says_when_it_passes_each_town():
    found = ef.front(in_degrees(arrivals(), 5.0, 50.5), time="day", x="x", y="y", coordinates="degrees")
    [namur] = [town for town in found.places() if town["name"] == "Namur"]
    east = (namur["lon"] - 5) * 111.3 * np.cos(np.radians(namur["lat"]))
    assert namur["arrival_time"] == pytest.approx(80 + (50 + east) / 2, abs=1.5)
    assert namur["speed"] == pytest.approx(2, rel=0.1)


def test_the_density_integrates_to_one_and_its_slopes_are_right():
    profile, free = Profile(0.01, (0.0, 1.0)), np.array([-0.5, 0.3, -0.4, 0.1, 0.2])
    times = np.linspace(0, 1, 4001)
    arrival = np.full_like(times, 0.4)
    logs, by_arrival, by_free = profile.log_density(free, times, arrival)
    assert np.trapezoid(np.exp(logs), times) == pytest.approx(1, rel=1e-5)
    for step, slope in zip(1e-6 * np.eye(6), [by_arrival, *by_free.T], strict=True):
        above, below = (profile.log_density(free + s[1:], times, arrival + s[0])[0] for s in (step, -step))
        assert (above - below) / 2e-6 == pytest.approx(slope, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("shape", [Straight(), Round(), Bent(Round(), np.eye(2), 0.7, 0.1)])
def test_slopes_of_shapes(shape):
    random = np.random.default_rng(1)
    numbers, points = random.normal(size=len(shape.spreads)), random.normal(size=(9, 2))
    for step, slope in zip(1e-6 * np.eye(len(numbers)), shape.arrivals(numbers, points)[1].T, strict=True):
        change = shape.arrivals(numbers + step, points)[0] - shape.arrivals(numbers - step, points)[0]
        assert change / 2e-6 == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(
    ("shape", "design"), [("plane", "steady"), ("circle", "growing"), ("circle", "daily")]
)
def test_most_cases_behind_the_front_with_delays_jumps_and_a_notched_area(shape, design):
    found = measured(simulated(shape, design, 500, 1, jumps=3, notched=True))
    assert found.speed == pytest.approx(SPEED, rel=0.1)
    assert (found.shape, found.single_front) == (shape, True)
    if shape == "plane":
        assert found.bearing == pytest.approx(53.13, abs=6)
    else:
        assert found.origin == pytest.approx([0, 0], abs=6)


@pytest.mark.parametrize("bearing", [0, 235])
def test_bearing_is_the_direction_of_travel_clockwise_from_north(bearing):
    found = measured(arrivals(bearing=bearing, scatter=0))
    assert (found.bearing - bearing + 180) % 360 == pytest.approx(180, abs=0.2)
    assert found.speed == pytest.approx(2, rel=0.005)


def test_the_interval_is_as_wide_as_regression_theory_says():
    cases = arrivals(150, scatter=3)
    found = measured(cases, resamples=60)
    expected = 1.96 * 3 / (cases.x.std() * np.sqrt(150)) * 2**2
    assert np.ptp(found.interval) / 2 == pytest.approx(expected, rel=0.35)


def test_row_order_does_not_matter_and_the_seed_moves_only_the_interval():
    cases = arrivals()
    first, shuffled, reseeded = measured(cases), measured(cases[::-1]), measured(cases, seed=1)
    assert (first.speed, first.interval) == (shuffled.speed, shuffled.interval)
    assert reseeded.speed == first.speed and reseeded.interval != first.interval


def test_metres_are_recognised():
    cases = arrivals()
    found = measured(cases.assign(x=500_000 + 1000 * cases.x, y=4_400_000 + 1000 * cases.y))
    assert found.summary["coordinates"] == "m"
    assert found.speed == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(("lon", "lat"), [(25, 64), (180, -17)])
def test_degrees_are_not_kilometres(lon, lat):
    cases = in_degrees(arrivals(bearing=60, scatter=0), lon, lat).rename(columns={"x": "Lon", "y": "Lat"})
    found = ef.front(cases, time="day", x="lon", y="lat", resamples=20)
    assert (found.speed, found.bearing) == pytest.approx((2, 60), rel=0.01)
    assert not warned(found, "swapped")


def test_swapped_degrees():
    cases = in_degrees(arrivals(), 5.6, 49.6)
    at_sea = measured(cases.assign(x=cases.y, y=cases.x), coordinates="degrees")
    named = ef.front(
        cases.rename(columns={"x": "lon", "y": "lat"}), time="day", x="lat", y="lon", resamples=20
    )
    assert warned(at_sea, "look swapped") and warned(named, "look swapped")
    assert named.speed == pytest.approx(2, rel=0.03)
    assert warned(measured(cases), "could be longitude and latitude")


def test_noise_has_no_front():
    cases = arrivals(100)
    found = measured(cases.assign(day=np.random.default_rng(5).permutation(cases.day)))
    assert found.speed is None and found.summary["interval"] is None
    assert warned(found, "No single front")


def test_a_handful_of_places_is_enough():
    assert measured(arrivals(7)).speed == pytest.approx(2, rel=0.1)


def test_a_large_table_is_thinned_without_bias(monkeypatch):
    monkeypatch.setattr("epifront.inference.fronts.frame.MOST_FITTED", 400)
    found = measured(simulated("circle", "steady", 3000, 2))
    assert warned(found, "weighted sample")
    assert found.speed == pytest.approx(SPEED, rel=0.05)


@pytest.mark.parametrize("head_start", [0, 15])
def test_two_foci_are_not_one_front(head_start):
    cases = arrivals(200)
    first, second = np.hypot(cases.x - 15, cases.y - 20), np.hypot(cases.x - 85, cases.y - 80)
    found = measured(cases.assign(day=np.minimum(first, second + head_start) + cases.day % 2))
    assert warned(found, "No single front") and not found.single_front


def test_local_speed_follows_a_change_of_pace():
    cases = arrivals(200)
    surface = measured(
        cases.assign(day=np.maximum(cases.x / 3, cases.x - 100 / 3) + cases.day % 1)
    ).edge.surface
    west, east = (np.nanmedian(surface.speed[:, abs(surface.x - x) < 15]) for x in (20, 80))
    assert (west, east) == pytest.approx((3, 1), rel=0.15)


def test_cases_along_a_river():
    cases = arrivals()
    found = measured(cases.assign(y=cases.x))
    assert (found.speed, found.bearing) == pytest.approx((2 * np.sqrt(2), 45), rel=0.03)
    assert warned(found, "along one line")


def test_mistyped_rows_are_dropped_and_named():
    cases = arrivals()
    cases.loc[3, "day"], cases.loc[5, "x"], cases.loc[7, "y"] = 9999, 50_000, np.nan
    found = measured(cases)
    assert sorted(group.lines for group in found.account.dropped) == [(4,), (6,), (8,)]
    assert found.speed == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("cases", "options", "words"),
    [
        (arrivals(4), {}, "at least 6 places"),
        (arrivals().assign(day=1), {}, "3 times"),
        (arrivals().assign(x=1, y=1), {}, "at least 6 places"),
        (arrivals() * 1000, {"coordinates": "degrees"}, "cannot be degrees"),
        (arrivals(), {"coordinates": "miles"}, "unknown kind of coordinates"),
        (arrivals(), {"scenario": "sir"}, "load_scenario"),
    ],
)
def test_refusals(cases, options, words):
    with pytest.raises(ef.InputError, match=words):
        measured(cases, **options)


def test_implied_diffusion_converts_units():
    implied = Calibration(ef.load_scenario("fox-rabies"), "month").implied(3.0, (2.0, 4.0), None)
    assert (implied.value, *implied.interval) == pytest.approx([(12 * c) ** 2 / 40 for c in (3, 2, 4)])


def test_implied_diffusion_allows_for_drift_along_the_bearing():
    calibration = Calibration(ef.load_scenario("fox-rabies", {"model.advection": {"I": 10}}), "year")
    east, west = (calibration.implied(30.0, (29.0, 31.0), bearing).value for bearing in (90, 270))
    assert (east, west) == pytest.approx((20**2 / 40, 40**2 / 40), rel=1e-4)


def test_no_diffusion_is_implied_below_the_threshold():
    calibration = Calibration(ef.load_scenario("fox-rabies", {"beta": 1}), "year")
    assert calibration.implied(30.0, (29.0, 31.0), None) is None
    assert "No D is implied" in calibration.warnings[-1]


def test_connecticut(real_file):
    found = ef.front(
        real_file("fronts/rabies_connecticut_waller.csv"), time="month", x="x", y="y", resamples=40
    )
    assert found.unit == "km/month" and found.single_front
    assert found.interval[0] < 3.93 < found.interval[1]
    assert found.speed == pytest.approx(3.93, rel=0.1)


def test_belgium(real_file):
    file = real_file("fronts/asf_belgium_Data_130919.csv")
    found = ef.front(file, time="date_death", x="longitude", y="latitude", resamples=30)
    assert found.summary["cases"] == 827
    assert found.interval[0] < 0.39 / 7 < found.interval[1]
    assert found.origin == pytest.approx([5.62, 49.64], abs=0.05)
    assert not warned(found, "swapped")


def test_columns_are_found_by_their_names():
    cases = arrivals()
    named = ef.front(cases, time="day", x="x", y="y", resamples=20)
    assert ef.front(cases, resamples=20).speed == named.speed == pytest.approx(2, rel=0.1)
    with pytest.raises(ef.InputError, match="Name one of day, onset"):
        ef.front(cases.assign(onset=1))


def test_the_command(tmp_path, capsys):
    cases = arrivals()
    cases["<b>$when$"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(cases.pop("day").round(), "D")
    cases.to_csv(tmp_path / "cases.csv", sep=";", decimal=",", date_format="%d/%m/%Y", index=False)
    words = [
        "front",
        str(tmp_path / "cases.csv"),
        "--time",
        "<b>$when$",
        "--x",
        "X",
        "--y",
        "Y",
        "--resamples",
        "20",
    ]
    assert main([*words, "--scenario", "fox-rabies", "--json", "--out", str(tmp_path / "out")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["speed"], summary["bearing"]) == pytest.approx((2, 90), rel=0.03)
    assert summary["diffusion"]["value"] == pytest.approx((365.25 * summary["speed"]) ** 2 / 40)
    assert "&lt;b&gt;$when$" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert main([*words, "--where", "z=1", "--out", str(tmp_path / "out")]) == 2
    assert "no column 'z'" in capsys.readouterr().err


def test_the_fitted_scenario_has_the_measured_speed_and_starts_at_the_origin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = arrivals(80)
    days = np.hypot(cases.x - 50, cases.y - 50) / 2 + np.random.default_rng(0).normal(0, 0.4, 80)
    cases["day"] = pd.Timestamp("2025-03-01") + pd.to_timedelta(days.round(), "D")
    in_degrees(cases, 2.91, 39.72).to_csv("cases.csv", index=False)
    ef.load_scenario("mallorca-wandering", {"introduction": None, "domain.spacing": 4}).save("island.toml")
    words = "front cases.csv --time day --x x --y y --coordinates degrees --resamples 20 --no-report"
    assert main([*words.split(), "--scenario", "island.toml", "--out", "out"]) == 0

    fitted = ef.load_scenario("out/fitted.toml")
    assert fitted.document.parameters["D"] == pytest.approx(2**2 / (4 * 0.3), rel=0.05)
    assert fitted.introductions[0].at == pytest.approx([2.91, 39.72], abs=0.02)
    assert abs(pd.Timestamp(fitted.settings.start) - pd.Timestamp("2025-03-01")).days <= 1


@pytest.mark.parametrize(
    "changes",
    [{}, {"model.diffusion.I": "2 * D"}, {"model.diffusion.I": 7}, {"beta": "D / 6"}, {"D": "6 * mu"}],
)
def test_only_the_diffusion_is_fitted_however_it_is_written(changes):
    scenario = ef.load_scenario("fox-rabies", changes)
    found = ef.front(arrivals(), time="day", x="x", y="y", scenario=scenario, resamples=20)
    fitted = fitted_to_front(scenario, found)
    analysis = ef.analyse(fitted.model, background=fitted.background)
    assert (analysis.speed, analysis.r0) == pytest.approx((365.25 * found.speed, 2), rel=1e-5)
    assert not fitted.introductions
