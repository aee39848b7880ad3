import math
import pickle

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

from epifront.errors import InputError
from epifront.geo import LocalProjection, Map, Polygons, cf_grid_mapping, gazetteer, write_geotiff
from epifront.space import Band, Disc, Plane


def test_the_built_in_map_is_plausible_and_says_what_it_is(mallorca, people):
    grid = mallorca.grid(0.5)
    assert mallorca.land.area == pytest.approx(3640, rel=0.01)
    assert people(mallorca) == pytest.approx(920_605, rel=0.15)
    row, column = np.unravel_index(grid.fields["density"].argmax(), grid.shape)
    assert math.dist((grid.x[column], grid.y[row]), mallorca.locate("Palma, ES")) < 2
    assert (grid.fields["density"][grid.inside] > 0).all()
    assert mallorca.approximate and "approximate" in mallorca.warnings[0]
    assert "GSHHG" in mallorca.credits[0] and "GeoNames" in mallorca.credits[1]
    assert mallorca.source_spacing is None and mallorca.grid(0.5) is grid


def test_total_is_honoured(people):
    assert people(Map("Inca, ES", total=12_345), 3) == pytest.approx(12_345)


def test_a_lake_is_a_hole_and_rural_people_are_counted():
    domain = Map("Bujumbura, BI", radius=60)
    assert not domain.land.contains(shapely.Point(domain.position([29.25, -3.6])))
    assert 200 < domain.head_count / domain.land.area < 600  # Burundi has some 400 people per km²


@pytest.mark.parametrize(("around", "area"), [("Labasa, FJ", 5587), ("Longyearbyen", 37_673)])
def test_islands_across_180_degrees_and_near_the_pole(around, area):
    (land,) = Map(around).land.geoms
    assert land.area == pytest.approx(area, rel=0.04)


def test_a_disc_of_a_continent():
    assert Map([-100, 40], radius=40).land.area == pytest.approx(math.pi * 40**2, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"around": "Madrid, ES"}, r"domain\.radius: .*too large"),
        ({"around": [3, 38.5]}, r"domain\.around: .*at sea"),
        ({"around": [39.7, 120]}, r"did you mean \[120, 39.7\]"),
        ({"around": "Springfield, US"}, "Springfield, MO, US.*Springfield, MA, US"),
        ({"around": "Incaa, Spain"}, 'Did you mean "Inca, ES"'),
        ({"around": "Inca, Spainn"}, "Did you mean 'Spain'"),
        ({"around": "Inca, ES", "spacing": 1e-4}, r"domain\.spacing"),
        ({"around": "Inca, ES", "population_is": "densty"}, "Did you mean 'density'"),
        ({"around": "Inca, ES", "edges": "periodic"}, r"domain\.edges"),
        ({"radius": 5}, "needs around"),
        ({}, "nothing says where"),
    ],
)
def test_bad_maps(options, message):
    with pytest.raises(InputError, match=message):
        Map(**options)


@pytest.mark.parametrize(
    "name", ["Port de Pollença, ES", "PORT DE POLLENCA,es", "port-de-pollenca, Spain", "Puerto Pollensa"]
)
def test_place_names_ignore_case_and_accents(mallorca, name):
    assert mallorca.to_lonlat(*mallorca.locate(name)) == pytest.approx((3.08, 39.907), abs=0.01)


def test_a_name_on_the_map_beats_its_namesakes(mallorca):
    assert mallorca.locate("Palma") == mallorca.locate("Palma, ES")


def test_towns_are_on_land_even_where_the_coast_is_coarse(mallorca):
    towns = mallorca.towns()
    assert towns[0].name == "Palma" and towns == sorted(towns, key=lambda town: -town.population)
    assert all(mallorca.land.contains(shapely.Point(town.x, town.y)) for town in towns)
    assert any(math.dist(mallorca.from_lonlat(town.lon, town.lat), (town.x, town.y)) > 0.1 for town in towns)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ([3.5, 39.2], "at sea"),
        ([39.7, 2.9], r"did you mean \[2.9, 39.7\]"),
        ("Madrid, ES", "outside the map"),
        ([4.1, 39.95], "outside the map"),
        ([-177.09, -39.64], "at sea"),
        (5, "not a position"),
    ],
)
def test_positions_off_the_map(mallorca, at, message):
    with pytest.raises(InputError, match=message):
        mallorca.locate(at)


def test_a_pickled_map_needs_no_files(files, people):
    raster = files.raster(np.full((8, 8), 10.0))
    stored = pickle.dumps(Map(population=raster))
    raster.unlink()
    assert people(pickle.loads(stored), 0.3) == pytest.approx(640)


def test_a_damaged_list_of_places_is_made_again(tmp_path, monkeypatch):
    columns = {name: np.ones(1) for name in ("lon", "lat", "population", "country", "province")}
    columns |= dict.fromkeys(("names", "folded", "alternates"), np.frombuffer(b"\ta\t\n", np.uint8))
    monkeypatch.setattr(gazetteer, "cache_directory", lambda: tmp_path)
    monkeypatch.setattr(gazetteer, "_read_geonames", lambda: columns)
    gazetteer.gazetteer.__wrapped__()
    (stored,) = tmp_path.iterdir()
    whole = stored.read_bytes()
    stored.write_bytes(whole[:500])
    assert gazetteer.gazetteer.__wrapped__().names[0] == "a"
    assert stored.stat().st_size == len(whole)


def test_the_projection_keeps_areas_and_spans_180_degrees():
    lon, lat = [179, -179, -179, 179], [69, 69, 70, 70]
    projection = LocalProjection.around(lon, lat)
    assert abs(projection.lon) == pytest.approx(180)
    ring = np.array(pyproj.Geod(ellps="WGS84").npts(179, 69, -179, 70, 50, initial_idx=0, terminus_idx=0))
    ring = np.vstack([ring, [[-179, 69]], pyproj.Geod(ellps="WGS84").npts(-179, 69, 179, 69, 50)])
    area = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0]) / 1e6
    assert shapely.Polygon(np.column_stack(projection.from_lonlat(*ring.T))).area == pytest.approx(area, 1e-4)


def test_a_gis_finds_exported_values_in_the_right_place(mallorca, tmp_path):
    grid = mallorca.grid(0.5)
    x, y = mallorca.locate("Inca, ES")
    distance = np.hypot(grid.x - x, grid.y[:, None] - y)
    write_geotiff(tmp_path / "a.tif", grid, distance, "km from Inca")
    axes = {
        name: (name, values, {"units": "km", "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", grid.x), ("y", grid.y))
    }
    variables = {"a": (grid.dims, distance, {"grid_mapping": "crs"}), "crs": ((), 0, cf_grid_mapping(grid))}
    xr.Dataset(variables, axes).to_netcdf(tmp_path / "a.nc")
    for name in ("a.tif", "a.nc"):
        with rasterio.open(tmp_path / name) as file:
            inca = pyproj.Transformer.from_crs(4326, file.crs, always_xy=True).transform(2.91093, 39.7211)
            assert file.read(1)[file.index(*inca)] < 0.36


def test_a_band_from_sea_to_sea_covers_coastal_cells_wholly(mallorca):
    grid = mallorca.grid(0.5)
    lon = mallorca.projection.lon
    share = Band([[lon, 39.0], [lon, 40.2]], 4).share(mallorca, grid)
    middle = np.abs(grid.x) < 1.5
    assert share[:, middle] == pytest.approx(1.0 * grid.inside[:, middle], abs=1e-6)
    assert grid.total(Disc("Inca, ES", 3).share(mallorca, grid)) == pytest.approx(9 * math.pi, rel=1e-4)


def test_polygons_as_a_region(files):
    halves = [shapely.box(0, 0, 7.3, 10), shapely.box(7.3, 0, 20, 10)]
    file = files.vector(halves, name="zones.gpkg", zone=["a", "b"])
    domain = Map(population=files.raster(np.full((10, 20), 5.0)))
    grid = domain.grid(0.25)
    share = Polygons(file, {"zone": "a"}).share(domain, grid)
    assert grid.total(share * grid.fields["density"]) == pytest.approx(5 * 73, rel=1e-3)
    with pytest.raises(InputError, match="do not overlap"):
        Polygons(files.vector(halves, files.INLAND)).share(domain, grid)
    with pytest.raises(InputError, match="need a map"):
        Polygons(file).share(Plane((0, 1), (0, 1)), grid)


def test_a_map_without_people(mallorca):
    for bare in (Map("Inca, ES", population=False), mallorca.without_people()):
        assert (bare.warnings, bare.head_count, dict(bare.grid(2).fields)) == ([], 0, {})
        assert (bare.grid(2).inside == mallorca.grid(2).inside).all()
        assert (bare.grid(2).open_faces("x") == mallorca.grid(2).open_faces("x")).all()
    assert "density" in mallorca.grid(2).fields
    with pytest.raises(InputError, match=r"domain\.total"):
        Map("Inca, ES", population=False, total=5)
