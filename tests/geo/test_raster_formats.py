import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.geo import Map

PEOPLE = np.random.default_rng(3).integers(1, 90, (20, 30))
LON = ("lon", 20.005 + 0.01 * np.arange(30), {"units": "degrees_east"})
LAT = ("lat", 48.195 - 0.01 * np.arange(20), {"units": "degrees_north"})
DEGREES = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, 20, 0, -0.01, 48.2)}


def densities(domain):
    return domain.grid(1.0).fields["density"]


@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("uint8", 255), ("uint16", 65535), ("int32", 99999), ("float32", 65535), ("float32", 2**31 - 1)],
)
def test_an_undeclared_fill_holds_nobody(files, dtype, fill):
    values = PEOPLE.astype(dtype)
    values[:2] = fill
    domain = Map(population=files.raster(values))
    assert domain.head_count == pytest.approx(PEOPLE[2:].sum())
    assert "60 cells" in coded(domain.warnings, "fill-value")[0]
    kept = Map(population=files.raster(values), nodata=[])
    assert kept.head_count == pytest.approx(values.sum(dtype=float))


def test_a_customary_fill_among_its_like_is_a_real_value(files):
    values = np.resize(np.arange(256, dtype="uint8"), (40, 40))
    domain = Map(population=files.raster(values))
    assert (domain.head_count, domain.warnings) == (pytest.approx(values.sum()), [])


def test_a_doubtful_fill_is_kept_until_it_is_named(files):
    values = PEOPLE.astype("int16")
    values[:2] = 999
    domain = Map(population=files.raster(values))
    assert domain.head_count == pytest.approx(values.sum())
    assert coded(domain.warnings, "possible-fill-value")
    assert Map(population=files.raster(values), nodata=999).head_count == pytest.approx(PEOPLE[2:].sum())


def test_a_mask_and_a_nodata_value_both_count(files):
    values = PEOPLE.astype("uint16")
    values[0] = 500
    path = files.raster(values, nodata=500)
    with rasterio.open(path, "r+") as file:
        file.write_mask(np.tile(np.arange(30) > 0, (20, 1)))
    assert Map(population=path).head_count == pytest.approx(PEOPLE[1:, 1:].sum())


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_an_alpha_band_is_a_mask(files, dtype):
    alpha = np.where(np.arange(30) < 10, 255, 0) + 0 * PEOPLE
    domain = Map(population=files.raster(np.array([PEOPLE, alpha], dtype), alpha="YES"))
    assert (domain.head_count, domain.warnings) == (pytest.approx(PEOPLE[:, :10].sum()), [])


def test_a_band_is_chosen_by_name_year_or_number(files):
    path = files.raster(
        np.array([PEOPLE, 2 * PEOPLE, 3 * PEOPLE], "f4"), names=["pop_2010", "pop_2020", "Total"]
    )
    for keys, factor in [({"layer": "total"}, 3), ({"band": 2020}, 2), ({"layer": "2"}, 2), ({"band": 1}, 1)]:
        domain = Map(population=path, **keys)
        assert (domain.head_count, domain.warnings) == (pytest.approx(factor * PEOPLE.sum()), [])
    assert "pop_2020" in coded(Map(population=path).warnings, "first-band")[0]
    for keys in ({"band": "male"}, {"layer": "male"}, {"band": 4}, {"band": "pop"}):
        with pytest.raises(InputError, match="one of: pop_2010, pop_2020, Total"):
            Map(population=path, **keys)


@pytest.mark.parametrize("name", ["a.nc", "Plön 地图.nc"])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "arranged",
    [lambda data: data, lambda data: data.T, lambda data: data[::-1], lambda data: data[::-1, ::-1].T],
)
def test_netcdf_axes_in_any_order_and_direction(files, arranged, form, name):
    data = arranged(xr.DataArray(PEOPLE.astype("f4"), {"lat": LAT, "lon": LON}, ("lat", "lon"), name="pop"))
    data.to_netcdf(files.folder / "plain.nc", format=form)
    path = (files.folder / "plain.nc").rename(files.folder / name)
    expected = densities(Map(population=files.raster(PEOPLE.astype("f4"), **DEGREES)))
    assert densities(Map(population=path)) == pytest.approx(expected, abs=1e-5)


def test_netcdf_axes_in_km(files):
    x, y = files.OCEAN[0] / 1000 + np.arange(0.5, 30), files.OCEAN[1] / 1000 + np.arange(0.5, 20)
    xr.Dataset(
        {
            "pop": (("y", "x"), PEOPLE[::-1], {"grid_mapping": "laea"}),
            "laea": ((), 0, pyproj.CRS(3035).to_cf()),
        },
        {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"})},
    ).to_netcdf(files.folder / "a.nc")
    expected = densities(Map(population=files.raster(PEOPLE.astype("f4"))))
    assert densities(Map(population=files.folder / "a.nc")) == pytest.approx(expected, abs=1e-5)


def test_a_netcdf_variable_and_year_are_chosen(tmp_path):
    values = np.array([PEOPLE, 2 * PEOPLE], float)
    values[1, 0] = np.nan
    dims, path = ("time", "lat", "lon"), tmp_path / "a.nc"
    xr.Dataset(
        {"cattle": (dims, values), "sheep": (dims, 5 * values)},
        {"time": np.array(["2015-07-01", "2020-07-01"], "M8[ns]"), "lat": LAT, "lon": LON},
    ).to_netcdf(path, encoding={"cattle": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": 777}})
    with pytest.raises(InputError, match="one of: cattle, sheep"):
        Map(population=path)
    assert Map(population=path, layer="cattle", band=2020).head_count == pytest.approx(2 * PEOPLE[1:].sum())
    assert Map(population=path, variable="sheep", layer="2015").head_count == pytest.approx(5 * PEOPLE.sum())


def test_uneven_netcdf_axes_are_refused(tmp_path):
    lon = ("lon", np.geomspace(1, 20, 30))
    xr.DataArray(PEOPLE, {"lat": LAT, "lon": lon}, ("lat", "lon"), name="pop").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="'lon' are not evenly spaced"):
        Map(population=tmp_path / "a.nc")


@pytest.mark.parametrize("west", [19_987_508, 20_017_508, -20_067_508, 20_100_000])
def test_a_mercator_raster_that_runs_past_180_degrees(files, west):
    path = files.raster(np.full((40, 100), 10.0), (west, 10_160_000), crs="EPSG:3857")
    assert Map(population=path).head_count == pytest.approx(40_000, rel=1e-6)


def test_people_left_off_a_map_of_the_whole_raster_are_counted(files):
    raster, boundary = files.raster(np.full((10, 10), 7.0)), files.vector([shapely.box(0, 0, 6, 10)])
    assert "280 of the 700" in coded(Map(population=raster, boundary=boundary).warnings, "hosts-off-map")[0]


def test_a_raster_in_a_folder_with_an_odd_name(files):
    (files.folder / "Plön 地图!#").mkdir()
    path = files.raster(PEOPLE.astype("f4")).rename(files.folder / "Plön 地图!#" / "población.TIF")
    assert Map(population=path).head_count == pytest.approx(PEOPLE.sum())


def test_no_key_is_ignored(files):
    path = files.raster(PEOPLE.astype("f4"))
    assert Map(population=path, crs=3035).warnings == []
    assert coded(Map(population=path, crs=25831).warnings, "crs-not-used")
    assert coded(Map(population=path, layer="cattle").warnings, "layer-not-used")
    for key in ("variable", "sheet", "x", "encoding"):
        with pytest.raises(InputError, match=f"domain.{key}: it applies only to"):
            Map(population=path, **{key: "a"})
