import math

import numpy as np
import pytest
import rasterio
import shapely

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.geo import Map, rasters

EVEN = np.full((30, 30), 100.0)
SLANTED = shapely.Polygon([(6.3, 5.2), (22.1, 7.7), (24.4, 21.3), (8.5, 23.9)])


@pytest.mark.parametrize("where", ["INLAND", "OCEAN"])
def test_a_border_through_peopled_land_splits_cells_by_area(files, people, where):
    origin = getattr(files, where)
    domain = Map(population=files.raster(EVEN, origin), boundary=files.vector([SLANTED], origin))
    assert people(domain) == pytest.approx(100 * SLANTED.area, rel=1e-4)


def test_a_lone_village_on_an_inland_border_is_split(files, people):
    values = np.zeros((30, 30))
    values[15, 20] = 1000
    boundary = files.vector([shapely.box(5, 5, 20.3, 25)], files.INLAND)
    assert people(Map(population=files.raster(values, files.INLAND), boundary=boundary)) == pytest.approx(
        300, 1e-3
    )


@pytest.mark.parametrize("where", ["INLAND", "OCEAN"])
@pytest.mark.parametrize("sea", [0.0, np.nan])
def test_coastal_cells_keep_their_people_without_spikes(files, people, where, sea):
    origin, island = getattr(files, where), shapely.Point(15, 15).buffer(9.02)
    x, y = np.meshgrid(np.arange(30), np.arange(30)[::-1])
    values = np.where(shapely.intersects(island, shapely.box(x, y, x + 1, y + 1)), 100.0, sea)
    domain = Map(population=files.raster(values, origin), boundary=files.vector([island], origin))
    assert people(domain, 0.1) == pytest.approx(np.nansum(values), rel=1e-6)
    assert domain.grid(0.1).fields["max_density"] < 300  # a scrap of shore alone would hold over 10,000


@pytest.mark.parametrize("spacing", [0.13, 0.9, 1.1, 3.7])
def test_an_even_raster_gives_an_even_grid(files, spacing):
    grid = Map(population=files.raster(EVEN)).grid(spacing)
    middle = np.hypot(grid.x, grid.y[:, None]) < 10
    assert grid.fields["density"][middle] == pytest.approx(100, rel=1e-6)
    assert grid.fields["max_density"] == pytest.approx(100, rel=1e-6)


def test_empty_land_is_exactly_empty(files):
    values = np.zeros((30, 30))
    values[14:16, 2] = 12345.678
    grid = Map(population=files.raster(values)).grid(0.37)
    assert not grid.fields["density"][:, grid.x > -5].any()


@pytest.mark.parametrize(
    ("dtype", "blank", "nodata"),
    [
        ("float32", np.nan, None),
        ("float32", -3.4e38, None),
        ("float32", 9.96921e36, None),
        ("float64", np.inf, None),
        ("int16", -9999, -9999),
        ("int16", -200, None),
        ("uint16", 65535, 65535),
    ],
)
def test_nodata_of_every_kind(files, people, dtype, blank, nodata):
    values = EVEN.astype(dtype)
    values[:10] = blank
    domain = Map(population=files.raster(values, nodata=nodata))
    assert people(domain) == pytest.approx(60_000)
    assert domain.land.area == pytest.approx(600, rel=1e-5)


def test_scale_and_offset(files, people):
    raster = files.raster(np.full((5, 5), 30, "uint8"), scale=0.5, offset=2)
    assert people(Map(population=raster)) == pytest.approx(25 * 17)


def test_south_up_is_the_same_map(files):
    values = np.random.default_rng(1).uniform(1, 100, (12, 17))
    south_up = rasterio.Affine(1000, 0, files.OCEAN[0], 0, 1000, files.OCEAN[1])
    one, other = files.raster(values), files.raster(values[::-1], name="up.tif", transform=south_up)
    one, other = (Map(population=file).grid(0.8).fields["density"] for file in (one, other))
    assert one == pytest.approx(other, abs=1e-5)


@pytest.mark.parametrize(
    ("crs", "half_width", "half_height"),
    [("EPSG:4326", 180, 90), ("ESRI:54009", 18_041_000, 9_020_500), ("EPSG:6933", 17_367_530.45, 7_314_540)],
)
@pytest.mark.parametrize("around", [[180, 66.5], [-0.1, 45]])
def test_a_window_of_a_world_raster(files, people, crs, half_width, half_height, around):
    # Cells on the rim of Mollweide are partly off the Earth, and these are 20 km wide.
    tolerance = 0.25 if crs == "ESRI:54009" and around[0] == 180 else 0.005
    world = rasterio.Affine(half_width / 900, 0, -half_width, 0, -half_height / 450, half_height)
    raster = files.raster(np.full((900, 1800), 7, "uint8"), crs=crs, transform=world)
    domain = Map(around, radius=50, population=raster, population_is="density")
    assert domain.land.area == pytest.approx(math.pi * 50**2, rel=0.05)
    assert people(domain, 2) == pytest.approx(7 * domain.land.area, rel=tolerance)


def test_longitudes_from_0_to_360(files, people):
    raster = files.raster(np.full((40, 40), 7.0), (258, 38), cell=0.1, crs="EPSG:4326")
    domain = Map([-100, 40], radius=30, population=raster, population_is="density")
    assert people(domain) == pytest.approx(7 * math.pi * 30**2, rel=1e-3)


def test_a_large_window_is_summed_in_blocks(files, people, monkeypatch):
    monkeypatch.setattr(rasters, "MOST_CELLS", 100)
    values = np.random.default_rng(2).uniform(0, 100, (31, 38))
    domain = Map(population=files.raster(values))
    assert people(domain) == pytest.approx(values.sum())
    assert domain.source_spacing == pytest.approx(4, rel=1e-3)


def test_the_map_never_exceeds_the_raster(files):
    raster = files.raster(EVEN, files.INLAND)
    boundary = files.vector([shapely.box(10, -50, 90, 20)], files.INLAND)
    cut = Map(population=raster, boundary=boundary)
    assert cut.land.area == pytest.approx(400, rel=1e-4)
    assert "5,200 km²" in coded(cut.warnings, "land-off-raster")[0]
    inside = Map(population=raster).projection
    assert Map([inside.lon, inside.lat], population=raster).land.area == pytest.approx(900, rel=1e-4)


def test_settlements_amid_nodata_do_not_become_islands(files):
    values = np.full((30, 30), np.nan)
    values[::3, ::3] = 50
    assert len(Map(population=files.raster(values, files.INLAND)).land.geoms) == 1


def test_a_missing_crs_names_the_option_that_supplies_it(files, people):
    raster = files.raster(EVEN, crs=None)
    with pytest.raises(InputError, match=r"people\.tif: domain\.population: .*CRS.*crs = "):
        Map(population=raster)
    assert people(Map(population=raster, crs=3035)) == pytest.approx(90_000)


def test_a_boundary_that_misses_the_raster(files):
    with pytest.raises(InputError, match=r"domain\.boundary: .*does not overlap"):
        Map(population=files.raster(EVEN), boundary=files.vector([SLANTED], files.INLAND))


def test_unusable_rasters_are_refused(files):
    with pytest.raises(InputError, match="no people"):
        Map(population=files.raster(0 * EVEN))
    with pytest.raises(InputError, match="nobody"):
        Map(population=files.raster(0 * EVEN), boundary=files.vector([SLANTED]))
    with pytest.raises(InputError, match=r"Did you mean 'people\.tif'"):
        Map(population=files.folder / "peple.tif")
    raster = files.raster(EVEN)
    raster.write_bytes(raster.read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read"):
        Map(population=raster)
