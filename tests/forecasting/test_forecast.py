import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import epifront as ef
from epifront.cautions import coded
from epifront.forecasting.backtest import Backtest, Trial
from epifront.results import strict_json

SIR = ef.Model(
    ["S -> I : beta * S / 50 * K(I)", "I -> R : 0.1 * I"],
    infected=["I"],
    parameters={"beta": 0.14},
    kernels={"K": {"shape": "laplace", "scale": 2}},
)
NO_STRAYS = {"stray": 0}


def polygons(path, **shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module")
def default(cases, quick):
    return quick(cases, as_of="2025-03-01", runs=160, spacing=4)


def test_the_default_finds_the_next_cases(default, cases):
    later = cases[cases.date > "2025-03-01"]
    assert default.cases["low"] <= len(later) <= default.cases["high"]
    widest = default.areas[-1].shape
    assert shapely.contains_xy(widest, later.x_km, later.y_km).mean() > 0.8
    assert default.areas[0].shape.within(widest.buffer(1e-3))


def test_the_smooth_probabilities_agree_with_counting_the_runs(default):
    usual = default.predictive.usual
    assert default.new_zones["mean"] == pytest.approx(usual.new_zones.mean(), rel=0.05)
    assert default.cases["mean"] == pytest.approx(usual.cases[:, -1].mean(), rel=0.05)
    assert (np.diff(usual.probability[0], axis=0) >= 0).all()
    assert usual.probability[0].min() > 0


def test_later_rows_change_nothing(default, cases, quick):
    changed = cases.copy()
    later = changed.date > "2025-03-01"
    changed.loc[later, ["x_km", "y_km"]] = 9e4
    changed.loc[later, "date"] += pd.Timedelta(days=4000)
    other = quick(changed, as_of="2025-03-01", runs=160, spacing=4, workers=2)
    assert strict_json(other.summary) == strict_json(default.summary)
    assert (other.probability == default.probability).all()


def test_a_cluster_gives_the_same_forecast(cases, quick, fixed):
    distributed = pytest.importorskip("distributed")
    given = {"priors": NO_STRAYS, "obstacles": [ef.Obstacle(line=[[9, -50], [9, 50]], crossing=0.5, time=85)]}
    quiet = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=False, n_workers=1, threads_per_worker=2, **quiet) as cluster:
        shared = quick(cases, fixed, workers=None, scheduler=cluster, **given)
    assert strict_json(shared.summary) == strict_json(quick(cases, fixed, **given).summary)


def test_a_what_if_leaves_the_forecast_alone_and_shares_its_random_numbers(cases, quick):
    def with_plan(*plans):
        return quick(cases, SIR, hosts={"S": 50}, interventions=plans, priors=NO_STRAYS)

    plain, idle = with_plan(), with_plan(ef.Intervention(83, scale={"beta": 1}))
    assert plain.what_if is None
    assert idle.probability == pytest.approx(plain.probability)
    assert (idle.predictive.what_if.cases == plain.predictive.usual.cases).all()
    halved = with_plan(ef.Intervention(80, scale={"beta": 0.5})).predictive
    assert (halved.usual.cases == plain.predictive.usual.cases).all()
    assert (halved.what_if.cases[:, -1] < halved.usual.cases[:, -1]).all()
    assert halved.what_if.cases[:, 0].mean() / halved.usual.cases[:, 0].mean() == pytest.approx(0.5, abs=0.05)
    assert with_plan(ef.Intervention(80, move="S -> R", share=1)).what_if["cases"]["mean"] == 0


def test_a_ring_that_is_planned_holds_only_in_the_what_if(cases, quick, fixed):
    ring = ef.Obstacle(line=[[-24, -24], [24, -24], [24, 24], [-24, 24], [-24, -24]], time=80.01, name="ring")
    result = quick(cases, fixed, obstacles=[ring], priors=NO_STRAYS)
    outside = np.abs(result.nowcast.ground.centres).max(axis=1) > 24
    assert result.what_if["plans"] == ["ring"]
    assert (
        result.predictive.what_if.expected[0][outside].sum()
        < 0.02 * result.predictive.usual.expected[0][outside].sum()
    )


def test_zones_add_up_and_nobody_reports_outside_the_area(cases, quick, fixed, tmp_path):
    zones = polygons(
        tmp_path / "zones.geojson",
        west=shapely.box(-40, -40, 1.3, 40),
        east=shapely.box(1.3, -40, 28, 40),
        beyond=shapely.box(28, -40, 40, 40),
        abroad=shapely.box(70, 70, 80, 80),
    )
    area = polygons(tmp_path / "area.geojson", home=shapely.box(-50, -50, 28, 50))
    result = quick(cases, fixed, zones=zones, area=area, priors=NO_STRAYS)
    table = pd.DataFrame(result.zones).set_index("zone")
    assert table.expected_cases.sum() == pytest.approx(result.cases["mean"])
    assert table.cases_so_far.tolist() == [(cases.x_km < 1.3).sum(), (cases.x_km > 1.3).sum(), 0, 0]
    assert table.probability.round(3).tolist() == [1, 1, 0, 0]
    assert coded(result.warnings, "zones-off-map")


def test_a_chosen_map_grows_to_take_in_a_distant_zone(cases, quick, fixed, tmp_path):
    zones = polygons(tmp_path / "zones.geojson", far=shapely.box(150, -40, 190, 40))
    result = quick(cases, scenario=ef.Outbreak(fixed), zones=zones, spacing=4, priors=NO_STRAYS)
    assert 0.01 < result.zones["probability"][0] < 0.5


def test_reports_on_their_way_are_not_read_as_a_fall(cases, quick, fixed):
    delays = pd.to_timedelta(np.random.default_rng(2).integers(0, 25, len(cases)), "D")
    known = cases.assign(reported=cases.date + delays).query("reported <= '2025-03-21'")
    whole, naive, allowed = (
        quick(table, fixed, as_of="2025-03-21", priors=NO_STRAYS, runs=160, reported=column)
        for table, column in ((cases, None), (known, ""), (known, "reported"))
    )
    assert allowed.pending == pytest.approx(len(cases) - len(known), rel=0.35)
    assert naive.cases["mean"] < 0.65 * whole.cases["mean"]
    assert allowed.cases["mean"] == pytest.approx(whole.cases["mean"], rel=0.3)


def test_a_models_own_parameter_is_learnt_from_where_the_cases_fall(quick):
    random, points, rows = np.random.default_rng(3), np.zeros((8, 2)), []
    for day in range(0, 40, 5):  # Each generation lies a Gaussian step of 5 km from the last.
        rows += [(day, *point) for point in points]
        points = np.repeat(points, random.poisson(1.4, len(points)), axis=0)
        points = points + random.normal(0, 5, points.shape)
    kernels = {"K": {"shape": "gaussian", "sd": "sd"}}
    model = ef.Model(
        ["-> I : 0.28 * K(I)", "I -> : I / 5"], infected=["I"], parameters={"sd": 1}, kernels=kernels
    )
    result = quick(
        pd.DataFrame(rows, columns=["day", "x_km", "y_km"]), model, priors={"sd": "uniform(1, 15)"}
    )
    low, high = result.intervals["sd"]
    assert 3.5 < low < 5 < high < 6.5


@pytest.mark.parametrize("count", [1, 40])
def test_a_single_date_says_that_it_is_all_prior(cases, quick, count):
    result = quick(cases.head(count).assign(date="2025-01-01"), horizon=None, runs=160)
    assert result.summary["prior_share"] == 1
    assert "100%" in coded(result.warnings, "mostly-prior")[0]
    assert 0 < result.cases["mean"] < 10 * count + 10


@pytest.mark.parametrize(
    ("lon", "lat", "words"), [([-30, -30], [40, 40], "at sea"), ([5, -90], [50, 40], "too far for one map")]
)
def test_cases_at_sea_or_on_two_continents_are_refused(cases, lon, lat, words):
    table = cases.assign(lon=np.tile(lon, 130) + cases.x_km / 80, lat=np.tile(lat, 130) + cases.y_km / 111)
    with pytest.raises(ef.InputError, match=words):
        ef.forecast(table, x="lon", y="lat", backtest=False)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"horizon": -1}, "horizon"),
        ({"horizon": 1e6}, "horizon"),
        ({"as_of": "2020-01-01"}, "as_of"),
        ({"persistence": 3}, "persistence"),
        ({"reporting": 10}, "forecast.reporting"),
        ({"priors": {"bta": "uniform(0, 1)"}}, "forecast.priors"),
        ({"priors": {"scale": "wide"}}, "forecast.priors.scale"),
        ({"zones": "absent.geojson"}, "zones"),
        ({"scenario": ef.Outbreak(SIR, ef.Line(0, 9))}, "domain.kind"),
        ({"scenario": ef.Outbreak(ef.catalogue("sir"), background={"S": 5})}, "model"),
        ({"scenario": ef.Outbreak(SIR)}, "background"),
    ],
)
def test_bad_input_is_named(cases, quick, options, key):
    with pytest.raises(ef.InputError) as caught:
        quick(cases, **options)
    assert (caught.value.key, bool(caught.value.fix)) == (key, True)


def test_a_good_model_passes_its_back_test_and_a_bad_one_says_so_first(cases, quick, fixed):
    good = quick(cases, fixed, runs=32, horizon=14, backtest=True, priors=NO_STRAYS)
    bad = quick(cases, fixed.with_parameters(scale=300), runs=32, horizon=14, backtest=True, priors=NO_STRAYS)
    assert [each["as_of"] for each in good.summary["backtest"]["cut_offs"]] == [
        "2025-02-07",
        "2025-02-21",
        "2025-03-07",
    ]
    assert good.backtest.skill > bad.backtest.skill + 0.5
    assert bad.summary["backtest"]["beat_distance"] is False
    assert bad.facts()[0][1] == bad.page().findings[0] == bad.backtest.sentence


def test_a_back_test_on_a_few_cases_gives_no_verdict(cases, quick, fixed):
    result = quick(cases.head(3), fixed, runs=32, horizon=7, backtest=True, priors=NO_STRAYS)
    assert result.summary["backtest"]["beat_distance"] is None


def test_skill_is_one_less_the_ratio_of_the_log_losses():
    test = Backtest(
        [Trial(0, np.array([0.5, 0.5]), np.array([0.25, 0.75]), np.array([True, False]), 0, 2, 1)]
    )
    assert test.skill == pytest.approx(0.5)
    assert "beat one from distance alone" in test.sentence


def test_groups_that_are_alike_forecast_as_one(cases, quick):
    split = SIR.replace(flows=["S -> I : beta * S / 50 * K(sum(I))", "I -> R : 0.1 * I"], groups=["a", "b"])
    plain, found = (quick(cases, model, hosts={"S": hosts}) for model, hosts in ((SIR, 50), (split, 25)))
    assert found.cases["mean"] == pytest.approx(plain.cases["mean"], rel=0.02)


def test_the_default_carries_steady_growth_on(quick):
    simulate = runpy.run_path(str(Path(__file__).parents[2] / "validation/forecasts/invented.py"))["outbreak"]
    table = simulate(np.random.default_rng(0), 70, beta=0.22)
    result, coming = quick(table, as_of=50, runs=96), (table.day > 50).sum()
    assert coming > 1.5 * (table.day <= 50).sum()
    assert result.summary["steady"] > 0.9
    assert result.cases["low"] < coming < result.cases["high"]
    assert result.cases["mean"] == pytest.approx(coming, rel=0.25)
