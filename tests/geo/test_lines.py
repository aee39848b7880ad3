import numpy as np
import pytest
import shapely
from shapely import LineString, box

from epifront.cautions import coded
from epifront.errors import InputError
from epifront.geo import Map, read_lines
from epifront.space import Plane

PLANE = Plane([0, 10], [0, 10])


def test_lines_and_outlines_in_another_crs_keep_their_columns(files):
    domain = Map(boundary=files.vector([box(0, 0, 20, 20)], name="edge.gpkg"), population=False)
    shapes = [
        LineString([(1, 1), (4, 5)]),
        LineString([(500, 0), (600, 0)]),
        box(5, 5, 9, 9) - box(6, 6, 7, 7),
    ]
    path = files.vector(shapes, built=["2019-01-05", "2019-02-05", "2019-03-05"])
    lines = read_lines(path, domain, columns=["built"])
    assert shapely.length(lines.shapes) == pytest.approx([5, 20], rel=0.02)
    assert shapely.is_closed(lines.shapes).tolist() == [False, True]
    assert lines.columns == {"built": ["2019-01-05", "2019-03-05"]}
    assert len(read_lines(path, domain, where={"built": "2019-03-05"})) == 1


def test_a_plane_keeps_the_coordinates_of_the_file(files):
    fence = LineString([(-500, 2), (700, 2)])
    lines = read_lines(files.geojson([fence, shapely.Point(1, 1)]), PLANE)
    assert len(lines) == 1 and lines.shapes[0].equals(fence)
    assert coded(lines.warnings, "not-lines")


def test_lines_that_cannot_be_used_are_refused(files):
    with pytest.raises(InputError, match="only points"):
        read_lines(files.geojson([shapely.Point(1, 1)]), PLANE)
    with pytest.raises(InputError, match="none of its lines"):
        read_lines(files.geojson([LineString([(50, 50), (60, 60)])]), PLANE)
    with pytest.raises(InputError, match="need a map"):
        read_lines("rivers", PLANE)


@pytest.mark.parametrize("kind", ["rivers", "borders"])
def test_the_rhine_is_a_river_and_a_border(kind):
    domain = Map([7.8, 48.57], radius=40, population=False)
    lines = read_lines(kind, domain)
    assert shapely.distance(lines.shapes, shapely.Point(domain.position([7.8, 48.57]))).min() < 2
    assert np.abs(shapely.total_bounds(lines.shapes)).max() < 80
    with pytest.raises(InputError, match="where"):
        read_lines(kind, domain, where={"name": "Rhine"})


def test_an_island_has_no_borders(mallorca):
    assert len(read_lines("borders", mallorca)) == 0


def test_the_belgian_fences(real_file):
    domain = Map([5.5, 49.65], radius=45, population=False)
    fences = read_lines(real_file("landscape/belgium_fences_dated.geojson"), domain, columns=["end"])
    assert shapely.length(fences.shapes).sum() == pytest.approx(250, rel=0.03)
    assert all(date.startswith("20") for date in fences.columns["end"])
