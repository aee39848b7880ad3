import datetime
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from shapely import box

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.geo import Layer, Map, rasters
from epifront.space import Line, Plane
from epifront.units import Units

DAYS = Units()
START = datetime.date(2023, 1, 1)
PLANE = Plane([0, 10], [0, 8])
GRID = PLANE.grid(0.7)
NOISE = np.random.default_rng(5).normal(0, 10, (8, 10))


def own(files, values, **profile):
    """A raster of unit cells in the plane's own coordinates."""
    return files.raster(values, (0, 0), cell=1, crs=None, **profile)


def cells(grid):
    x, y = np.meshgrid(grid.x, grid.y)
    return box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)


def overlaps(shapes, grid):
    """The share of each cell in each shape, by cutting every pair."""
    return shapely.area(shapely.intersection(cells(grid)[..., None], shapes)) / (grid.dx * grid.dy)


def pixels():
    x, y = (each.ravel() for each in np.meshgrid(np.arange(10), np.arange(8)[::-1]))
    return box(x, y, x + 1, y + 1)


@pytest.fixture
def inland(files):
    """A square of 20 km, inside rasters of 30 km."""
    domain = Map(boundary=files.vector([box(5, 5, 25, 25)], files.INLAND, name="edge.gpkg"), population=False)
    return domain, domain.grid(1.3)


def table(files, text):
    (files.folder / "table.csv").write_text(text)
    return files.folder / "table.csv"


def test_means_and_shares_of_a_raster_are_true_to_area(files):
    weights, classes = overlaps(pixels(), GRID), np.abs(NOISE).astype("uint8") % 4
    assert Layer(own(files, NOISE)).on(PLANE, GRID) == pytest.approx(weights @ NOISE.ravel())
    share = Layer(own(files, classes), classes=[1, 3]).on(PLANE, GRID)
    assert share == pytest.approx(weights @ (classes.ravel() % 2), abs=1e-12)
    assert (share[weights @ (classes.ravel() % 2) == 0] == 0).all()


def test_a_large_raster_is_classed_before_it_is_merged(files, monkeypatch):
    monkeypatch.setattr(rasters, "MOST_CELLS", 20)
    layer = Layer(own(files, np.tile([1, 3], (8, 5)).astype("uint8")), classes=[3])
    assert layer.on(PLANE, GRID) == pytest.approx(np.full(GRID.shape, 0.5))


def test_a_raster_in_another_crs(files, inland):
    domain, grid = inland
    lon = np.arange(0.005, 6, 0.01)
    layer = Layer(files.raster(np.tile(lon, (400, 1)) - 10, (0, 45), cell=0.01, crs="EPSG:4326"))
    expected = domain.to_lonlat(*np.meshgrid(grid.x, grid.y))[0] - 10
    assert layer.on(domain, grid)[grid.inside] == pytest.approx(expected[grid.inside], abs=1e-3)


def test_a_coarse_world_raster_across_its_seam(files):
    domain = Map([0, 47], radius=60, population=False)
    grid = domain.grid(5)
    values = np.tile(np.where(np.arange(72) < 36, 4.0, -2.0), (36, 1))
    found = Layer(files.raster(values, (0, -90), cell=5, crs="EPSG:4326")).on(domain, grid)
    for side, value in ((grid.x > 4, 4), (grid.x < -4, -2)):
        assert found[grid.inside & side] == pytest.approx(value)


@pytest.mark.parametrize("spacing", [0.4, 3.1])
def test_counts_keep_their_total(files, inland, spacing):
    domain, grid = inland[0], inland[0].grid(spacing)
    raster = Layer(files.raster(np.full((60, 60), 3.0), files.INLAND, cell=500), statistic="count")
    assert grid.total(raster.on(domain, grid)) == pytest.approx(12 * 400, rel=1e-4)
    farms = files.vector(shapely.points([[6, 7], [20, 20], [90, 9]]), files.INLAND, cows=[10, 200, 3000])
    assert grid.total(Layer(farms).on(domain, grid)) == pytest.approx(2)
    herds = Layer(farms, column="cows", statistic="count")
    assert grid.total(herds.on(domain, grid)) == pytest.approx(210)
    assert "3,000 of the 3,210" in coded(herds.warnings, "hosts-off-map")[0]


def test_counts_on_a_plane(files):
    assert GRID.total(Layer(own(files, np.abs(NOISE)), statistic="count").on(PLANE, GRID)) == pytest.approx(
        np.abs(NOISE).sum()
    )
    herds = Layer(table(files, "x,y,cows\n1,1,5\n9.5,7,30\n"), column="cows", statistic="count")
    assert GRID.total(herds.on(PLANE, GRID)) == pytest.approx(35)
    road = Layer(files.geojson([shapely.LineString([(-3, 1), (3, 1), (6, 5)])]), statistic="count")
    assert GRID.total(road.on(PLANE, GRID)) == pytest.approx(8)


def test_polygons_give_shares_and_means(files):
    shapes = [
        shapely.Polygon([(0, 0), (7, 0), (2, 8), (0, 8)]),
        shapely.Polygon([(7, 0), (10, 0), (10, 8), (2, 8)]),
    ]
    path, weights = files.geojson(shapes, kind=["wood", "field"], warmth=[-3.5, 8]), overlaps(shapes, GRID)
    for keys in ({"where": {"kind": "wood"}}, {"column": "kind", "classes": ["wood", "marsh"]}):
        assert Layer(path, **keys).on(PLANE, GRID) == pytest.approx(weights[..., 0])
    assert Layer(path, column="warmth").on(PLANE, GRID) == pytest.approx(weights @ [-3.5, 8])


@pytest.mark.parametrize(
    "shape", [shapely.Point(12, 3), shapely.LineString([(1, 1), (4, 9)]), box(2, 2, 6, 5)]
)
def test_distance_to_features(files, shape):
    expected = shapely.distance(shapely.centroid(cells(GRID)), shape)
    assert Layer(files.geojson([shape]), statistic="distance").on(PLANE, GRID) == pytest.approx(expected)


def test_distance_to_a_class_that_lies_off_the_domain(files):
    values = np.ones((40, 40), "uint8")
    values[-3, 30] = 7
    found = Layer(own(files, values), classes=[7], statistic="distance").on(PLANE, GRID)
    assert found == pytest.approx(shapely.distance(shapely.centroid(cells(GRID)), box(30, 2, 31, 3)))


def test_holes_need_a_fill_even_inside_one_cell(files, inland):
    values = np.full((30, 30), 6.0)
    values[14:16, 14:16] = np.nan
    path, domain = files.raster(values, files.INLAND), inland[0]
    for grid in (domain.grid(0.5), domain.grid(5)):
        with pytest.raises(InputError, match=r"no data on 1% of the land.*fill = 0"):
            Layer(path).on(domain, grid)
        assert Layer(path, fill="nearest").on(domain, grid)[grid.inside] == pytest.approx(6)
        assert grid.total(6 - Layer(path, fill=0).on(domain, grid)) == pytest.approx(6 * 4, rel=1e-3)


def test_a_raster_cut_to_the_map_needs_no_fill(files):
    disc = shapely.Point(15, 15).buffer(12)
    domain = Map(boundary=files.vector([disc], files.INLAND), population=False)
    centres = np.meshgrid(np.arange(0.5, 30), np.arange(0.5, 30))
    layer = Layer(files.raster(np.where(shapely.contains_xy(disc, *centres), 2.0, np.nan), files.INLAND))
    grid = domain.grid(0.3)
    assert layer.on(domain, grid)[grid.inside] == pytest.approx(2)


def test_a_file_of_another_place_is_refused(files, inland):
    for layer in (Layer(files.raster(NOISE)), Layer(files.vector([box(0, 0, 5, 5)]))):
        with pytest.raises(InputError, match="same place"):
            layer.on(*inland)
    with pytest.raises(InputError, match="cannot be placed on a line"):
        Layer(files.raster(NOISE)).on(Line(0, 1), Line(0, 1).grid(0.1))


def weather(files, dates):
    values = np.arange(len(dates), dtype=float)[:, None, None] + np.zeros((8, 10))
    coordinates = {"time": dates, "y": np.arange(0.5, 8), "x": np.arange(0.5, 10)}
    xr.Dataset({"t2m": (("time", "y", "x"), values)}, coordinates).to_netcdf(files.folder / "weather.nc")
    return files.folder / "weather.nc"


def at(layer, time, start=START, until=800):
    index = np.searchsorted(layer.times(start, DAYS, until), time, "right") - 1
    return np.mean(layer.on(PLANE, GRID, index))


def test_a_netcdf_time_axis(files):
    layer = Layer(weather(files, pd.date_range("2022-12-30 12:00", periods=20)), variable="t2m")
    assert layer.times(START, Units(time="week"), 1) == pytest.approx(np.arange(-2, 7) / 7)
    assert at(layer, 3.2, until=18) == pytest.approx(5)
    with pytest.raises(InputError, match=r"to 2023-01-19, which does not cover.*repeat"):
        layer.times(START, DAYS, 19)
    with pytest.raises(InputError, match=r"run\.start"):
        layer.times(None, DAYS, 5)
    assert Layer(layer.file, band="2023-01-02").times(START, DAYS, 99) is None


def test_months_repeat_each_year(files):
    stamped = weather(files, pd.date_range("1990-01-01", periods=12, freq="MS") + pd.Timedelta(days=14))
    bands = own(files, np.arange(12.0)[:, None, None] + np.zeros((8, 10)))
    rows = table(files, "month,warmth\n" + "".join(f"{month + 1},{month}\n" for month in range(12)))
    start = datetime.date(2023, 11, 20)
    for layer in (Layer(path, repeat="yearly") for path in (stamped, bands, rows)):
        for day in (0, 10, 11, 42, 101, 102, 799):
            assert at(layer, day, start) == pytest.approx((start + datetime.timedelta(day)).month - 1)


def test_bands_take_their_dates_from_names_or_a_list(files):
    values = np.array([NOISE * 0 + 5, NOISE * 0 + 1])
    assert at(Layer(own(files, values, names=["ndvi_2023_02", "ndvi_2023_01"])), 31, until=55) == 5
    assert at(Layer(own(files, values), dates=[START, "2023-01-11"]), 10, until=20) == 1
    assert Layer(own(files, values), dates=[0, 7]).times(None, DAYS, 10).tolist() == [0, 7]
    with pytest.raises(InputError, match="2 bands, and no dates"):
        Layer(own(files, values))


def test_a_table_by_date_needs_no_domain(files):
    layer = Layer(table(files, "Date;Rain\n15/01/2023;-1,5\n01/01/2023;2,25\n08/01/2023;0\n"))
    assert layer.uniform and layer.times(START, DAYS, 21).tolist() == [0, 7, 14]
    assert [layer.on(None, None, index) for index in range(3)] == [2.25, 0, -1.5]
    weeks = Layer(pd.DataFrame({"week": [0, 1, 2], "rain": [4.0, 5.0, 6.0]}))
    assert weeks.times(None, DAYS, 21).tolist() == [0, 7, 14]


def test_missing_values_and_dates_of_a_table(files):
    blank = table(files, "day,rain\n0,1\n1,\n4,3\n")
    with pytest.raises(InputError, match=r"no value on 1 date.*fill"):
        Layer(blank)
    assert [Layer(blank, fill=fill).on(None, None, 1) for fill in (0, "nearest")] == [0, 1]
    gap = table(files, "day,rain\n" + "".join(f"{day},1\n" for day in [*range(9), *range(20, 30)]))
    with pytest.raises(InputError, match="no dates between time 8 and time 20"):
        Layer(gap).times(None, DAYS, 30)
    assert len(Layer(gap, fill="nearest").times(None, DAYS, 30)) == 19
    with pytest.raises(InputError, match="several values for 0"):
        Layer(table(files, "day,rain\n0,1\n0,2\n"))


def test_a_table_by_date_and_station_or_region(files):
    west = overlaps([box(0, 0, 4, 8)], GRID)[..., 0]
    stations = Layer(table(files, "day,x,y,rain\n0,2,3,1\n0,6,3,5\n7,2,3,\n7,6,3,-2\n"))
    assert stations.on(PLANE, GRID, 0) == pytest.approx(5 - 4 * west)
    assert stations.on(PLANE, GRID, 1) == pytest.approx(np.full(GRID.shape, -2))
    regions = files.geojson([box(0, 0, 4, 8), box(4, 0, 10, 8)], code=["01", "02"])
    layer = Layer(table(files, "day,code,rain\n0,1,1\n0,2,5\n7,1,0\n7,2,3\n"), place="code", regions=regions)
    assert layer.on(PLANE, GRID, 1) == pytest.approx(3 - 3 * west)


def test_a_table_by_town(files, mallorca):
    grid = mallorca.grid(2)
    values = Layer(table(files, "town,rain\nPalma,1\nManacor,9\n"), place="town").on(mallorca, grid)
    for town, rain in (("Calvià", 1), ("Artà", 9)):
        x, y = mallorca.locate(town)
        assert values[np.abs(grid.y - y).argmin(), np.abs(grid.x - x).argmin()] == pytest.approx(rain)


def test_anything_with_a_geo_interface(files, inland):
    placed = shapely.transform(box(5, 5, 15, 25), lambda km: 1000 * km + files.INLAND)
    frame = SimpleNamespace(__geo_interface__=placed.__geo_interface__, crs=files.CRS)
    domain, grid = inland[0], inland[0].grid(0.1)
    assert grid.total(Layer(frame).on(domain, grid)) == pytest.approx(200, rel=0.02)
    assert Layer(frame).on(domain, grid) == pytest.approx(Layer(placed, crs=files.CRS).on(domain, grid))


def test_a_layer_pickles_and_has_a_digest_of_content_and_keys(files):
    path = own(files, NOISE)
    layer = Layer(path)
    values = layer.on(PLANE, GRID)
    assert (pickle.loads(pickle.dumps(layer)).on(PLANE, GRID) == values).all()
    assert layer.digest == Layer(own(files, NOISE, name="copy.tif")).digest != Layer(path, fill=0).digest
    with rasterio.open(path, "r+") as file:
        file.write(NOISE + 1, 1)
    assert Layer(path).digest != layer.digest


@pytest.mark.parametrize(
    "keys",
    [
        {"column": "a"},
        {"where": {"a": 1}},
        {"variable": "a"},
        {"layer": "a"},
        {"repeat": "yearly"},
        {"crs": 4326},
        {"sheet": 1},
    ],
)
def test_no_key_of_a_raster_is_ignored(files, keys):
    with pytest.raises(InputError) as caught:
        Layer(files.raster(NOISE), **keys)
    assert caught.value.key in keys


@pytest.mark.parametrize(
    "keys", [{"band": 1}, {"fill": 0}, {"column": "kind", "statistic": "share"}, {"layer": "b"}]
)
def test_no_key_of_polygons_is_ignored(files, keys):
    with pytest.raises(InputError) as caught:
        Layer(files.geojson([box(0, 0, 1, 1)], kind=["wood"]), **keys)
    assert caught.value.key in keys


def test_the_forest_of_southern_belgium(real_file):
    forest, corine = (real_file(f"landscape/belgium_{name}_100m.tif") for name in ("forest", "corine"))
    domain = Map([5.5, 49.65], radius=12, population=False)
    grid = domain.grid(1.0)
    share = Layer(forest).on(domain, grid)
    assert Layer(corine, classes=[23, 24, 25]).on(domain, grid) == pytest.approx(share, abs=1e-6)
    assert 0.2 < share[grid.inside].mean() < 0.6


def test_named_columns_find_a_tables_header_under_a_row_of_words(tmp_path):
    (file := tmp_path / "weather.csv").write_text("Details,Values\nday,warmth\n0,-3\n1,1.5\n")
    layer = Layer(file, dates="day", column="warmth")
    assert [layer.on(None, None, index) for index in range(2)] == [-3, 1.5]
