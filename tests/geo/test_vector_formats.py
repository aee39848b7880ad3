import json
import re
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from shapely import box

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.geo import Map, Polygons, region_shares

WEST, EAST = box(2.0, 46.8, 2.1, 46.9), box(2.1, 46.8, 2.2, 46.9)
AREA = pytest.approx(84.8, rel=2e-3)
FARMS = [(2.05, 46.85, 1200), (2.12, 46.83, 35), (2.15, 46.88, 400)]
AROUND = {"around": [2.1, 46.85], "radius": 15}


def shapefile(path, names=("Sóller", "Inca"), encoding="utf-8"):
    columns = [np.array([100, 20]), np.array(names, object)]
    pyogrio.raw.write(
        path,
        shapely.to_wkb([WEST, EAST]),
        columns,
        ["pop", "name"],
        crs="EPSG:4326",
        geometry_type="Polygon",
        encoding=encoding,
    )
    return path


def kml(**folders):
    def placemark(name, shape):
        points = " ".join(f"{x},{y},0" for x, y in shapely.get_coordinates(shape))
        drawn = f"<coordinates>{points}</coordinates>"
        ring = f"<Polygon><outerBoundaryIs><LinearRing>{drawn}</LinearRing></outerBoundaryIs></Polygon>"
        return (
            f"<Placemark><name>{name}</name>{ring if shape.area else f'<Point>{drawn}</Point>'}</Placemark>"
        )

    body = "".join(
        f"<Folder><name>{folder}</name>{''.join(placemark(*each) for each in shapes.items())}</Folder>"
        for folder, shapes in folders.items()
    )
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_kml_and_kmz(tmp_path, encoding):
    text = kml(pins={"farm": WEST.centroid}, zones={"Sóller & Deià": WEST, "Inca": EAST})
    (tmp_path / "a.kml").write_text(text, encoding)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.write(tmp_path / "a.kml", "doc.kml")
    for name in ("a.kml", "a.kmz"):
        assert Map(boundary=tmp_path / name, boundary_where={"name": "Sóller & Deià"}).land.area == AREA


def test_folders_of_kml_are_layers(tmp_path):
    (tmp_path / "a.kml").write_text(kml(protection={"a": WEST}, surveillance={"b": WEST | EAST}))
    with pytest.raises(InputError, match="layer to one of: protection, surveillance"):
        Map(boundary=tmp_path / "a.kml")
    assert Map(boundary=tmp_path / "a.kml", layer="protection").land.area == AREA


@pytest.mark.parametrize("name", ["a.zip", "A.ZIP", "Plön! 地图.zip"])
def test_a_zipped_folder(tmp_path, name):
    shapefile(tmp_path / "towns.shp")
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("metadata.json", '{"licence": "none"}')
        for part in tmp_path.glob("towns.*"):
            archive.write(part, f"export/año/{part.name}")
            archive.writestr(f"__MACOSX/export/año/._{part.name}", b"\0\5\x16\7")
    domain = Map(population=tmp_path / name)
    assert (domain.head_count, domain.warnings) == (pytest.approx(120), [])


@pytest.mark.parametrize("folder", ["Maps!", "Plön 地图", "a;b [1]"])
def test_a_shapefile_in_a_folder_with_an_odd_name(tmp_path, folder):
    (tmp_path / "plain").mkdir()
    shapefile(tmp_path / "plain" / "año.shp")
    path = (tmp_path / "plain").rename(tmp_path / folder) / "año.shp"
    assert Map(population=path).head_count == pytest.approx(120)


@pytest.mark.parametrize("cpg", ["kept", "lost", "UTF-8"])
@pytest.mark.parametrize(
    ("encoding", "name"), [("utf-8", "Łódź"), ("cp1252", "L’Alcúdia"), ("cp1250", "Łęczyca")]
)
def test_names_in_a_shapefile(tmp_path, encoding, name, cpg):
    path = shapefile(tmp_path / "a.shp", [name, "Inca"], encoding)
    if cpg == "lost":
        path.with_suffix(".cpg").unlink()
    elif cpg != "kept":
        path.with_suffix(".cpg").write_text(cpg)
    domain = Map(population=path)
    assert list(region_shares(domain, domain.grid(2), path, "name")) == [name, "Inca"]
    assert bool(coded(domain.warnings, "encoding-guessed")) == (cpg != "kept" and encoding != "utf-8")
    assert Map(population=path, encoding=encoding).warnings == []


def test_layers_of_topojson(tmp_path):
    objects = {
        name: {
            "type": "GeometryCollection",
            "geometries": [{"type": "Polygon", "arcs": [[arc]], "properties": {"pop": heads}}],
        }
        for name, arc, heads in [("town", 0, 100), ("province", 1, 9000)]
    }
    arcs = [list(shape.exterior.coords) for shape in (WEST, WEST | EAST)]
    path = tmp_path / "a.topojson"
    path.write_text(json.dumps({"type": "Topology", "arcs": arcs, "objects": objects}))
    assert Map(population=path, layer="province").head_count == pytest.approx(9000)
    with pytest.raises(InputError, match="one of: town, province"):
        Map(population=path, crs=4326)


@pytest.mark.parametrize("odd", ["2020-02-30", [True, False], {"a": [1]}, "25:61:00", 10**30, [1, "a"], True])
def test_an_odd_value_in_an_unused_column(files, odd):
    assert Map(
        population=files.geojson([WEST, EAST], pop=[100, 20], odd=[odd, None])
    ).head_count == pytest.approx(120)


def test_geojson_that_was_edited_by_hand(tmp_path):
    drawn = [{"properties": {"pop": 10}, "geometry": shapely.geometry.mapping(each)} for each in (WEST, EAST)]
    features = [drawn[0] | {"type": "FEATURE"}, drawn[1]]
    path = tmp_path / "a.geojson"
    for text in map(json.dumps, [{"type": "featurecollection", "Features": features}, features]):
        path.write_text(text)
        assert Map(population=path).head_count == pytest.approx(20)
    text = json.dumps({"features": features})
    quoted = re.sub(r"\d+\.\d+", r'"\g<0>"', text)
    for edited in ("\n".join(map(json.dumps, features)), f"// zones\n{text[:-2]},]}}", quoted):
        path.write_text(edited)
        assert Map(population=path).head_count == pytest.approx(20)
    path.write_text(text.replace("2.2", "NaN", 1))
    assert coded(Map(boundary=path, population=False).warnings, "no-geometry")


@pytest.mark.parametrize(
    "texts", [["13.500", "1.234.000"], ["13,500", "1,234,000"], ["13 500", "1\xa0234\xa0000"]]
)
def test_thousands_marks_in_text(files, texts):
    assert Map(population=files.geojson([WEST, EAST], pop=texts)).head_count == pytest.approx(1_247_500)


@pytest.mark.parametrize("other", ["34.000", 34_000])
def test_a_mark_that_may_be_either_asks_for_the_key(files, other):
    path = files.geojson([WEST, EAST], pop=["13.500", other])
    with pytest.raises(InputError, match=r"may be 13\.5 or 13500\. Set decimal"):
        Map(population=path)
    assert Map(population=path, decimal=",").head_count == pytest.approx(47_500)


def test_points_inside_a_collection(files):
    points = [WEST.centroid, shapely.GeometryCollection([EAST.centroid])]
    assert Map(population=files.geojson(points, pop=[100, 20]), **AROUND).head_count == pytest.approx(120)


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("farm,longitude,latitude,population", "a,{0},{1},{2}", {}),
        ("Lat;Lon;Herd size", "{1};{0};{2}", {}),
        ("X,Y,cows", '{0},{1},"{2:,}"', {"population_column": "cows"}),
        ("a,b,pop", "{3},{4},{2}", {"x": "a", "y": "b", "crs": 2154}),
    ],
)
def test_a_table_of_farms_is_the_same_as_its_points(files, header, row, keys):
    to_grid = pyproj.Transformer.from_crs(4326, 2154, always_xy=True).transform
    lines = [header, *(row.format(*farm, *to_grid(*farm[:2])) for farm in FARMS)]
    (files.folder / "farms.csv").write_text("\n".join(lines))
    points = files.geojson(shapely.points(np.array(FARMS)[:, :2]), pop=[farm[2] for farm in FARMS])
    table, drawn = (
        Map(population=files.folder / "farms.csv", **keys, **AROUND),
        Map(population=points, **AROUND),
    )
    assert table.grid(1).fields["density"] == pytest.approx(drawn.grid(1).fields["density"], abs=1e-6)


def test_farms_that_are_left_off_are_counted(tmp_path):
    (tmp_path / "farms.csv").write_text(
        "lon,lat,pop\n2.05,46.85,100\n2.1,46.8,1\n46.83,2.12,30\n,,7\n2.1,46.9,1\n"
    )
    domain = Map(population=tmp_path / "farms.csv", **AROUND)
    assert domain.head_count == pytest.approx(102)
    (off,), (unplaced,) = (coded(domain.warnings, code) for code in ("hosts-off-map", "no-geometry"))
    assert "30 of the 132" in off and "1 of its 4 points" in off and "swapped" in off
    assert "line 5" in unplaced


def test_polygons_that_are_left_off_are_counted_unless_deselected(files):
    path = files.geojson([WEST, box(3, 46, 3.1, 46.1)], pop=[100, 20], name=["a", "b"])
    assert "20 of the 120" in coded(Map(population=path, **AROUND).warnings, "hosts-off-map")[0]
    assert Map(population=path, boundary=path, boundary_where={"name": "a"}).warnings == []


def test_the_boundary_and_the_hosts_in_two_layers_of_one_file(files):
    files.vector([box(0, 0, 9, 9)], layer="district")
    path = files.vector([shapely.Point(4, 4)], layer="farms", pop=[50])
    with pytest.raises(InputError, match="boundary_layer"):
        Map(population=path, boundary=path, layer="farms")
    domain = Map(population=path, boundary=path, layer="farms", boundary_layer="district")
    assert (domain.head_count, domain.warnings) == (pytest.approx(50), [])


def test_regions_tell_of_keys_that_did_nothing(files):
    path = files.vector([box(0, 0, 9, 9)], name="a.shp", code=["07"])
    assert Polygons(path, layer="a", crs=3035).warnings == []
    assert [each.code for each in Polygons(path, layer="b", crs=4326).warnings] == [
        "layer-not-used",
        "crs-not-used",
    ]


def test_regions_are_read_as_the_map_read_the_same_file(files):
    files.vector([box(0, 0, 9, 9)], layer="country", code=["whole"])
    path = files.vector([box(0, 0, 4, 9), box(4, 0, 9, 9)], layer="districts", code=["west", "east"])
    domain = Map(boundary=path, layer="districts", population=False)
    assert list(region_shares(domain, domain.grid(1), path, "code")) == ["west", "east"]
    assert list(region_shares(domain, domain.grid(1), path, "code", layer="country")) == ["whole"]


def test_a_geometry_with_an_empty_part(files):
    shape = shapely.from_wkt(
        "GEOMETRYCOLLECTION (POLYGON EMPTY, POINT (1 1), POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0)))"
    )
    assert Map(boundary=files.vector([shape]), population=False).land.area == pytest.approx(16, rel=1e-3)
