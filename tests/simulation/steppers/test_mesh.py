import math
import sys

import numpy as np
import pytest
import shapely

import epifront as ef
from epifront.space import Mesh
from epifront.space.triangulation import triangulate


@pytest.fixture
def mesher():
    pytest.importorskip("netgen.geom2d")


@pytest.fixture
def island(real_file):
    files = {"population": "maps/hipgdac_es_1km_2021.tif", "boundary": "maps/spain-provinces.geojson"}
    return {f"domain.{key}": str(real_file(name)) for key, name in files.items()}


def test_islands_with_a_lake_get_good_triangles_and_keep_their_area(mesher):
    land = shapely.Point(0, 0).buffer(10) - shapely.Point(2, 0).buffer(3) | shapely.box(12, -2, 15, 2)
    nodes, triangles = triangulate(land, 0.5, np.array([[-6.0, 0, 0.1]]))
    mesh = Mesh(ef.Plane((-11, 16), (-11, 11)).grid(0.7), nodes, triangles)
    assert mesh.sizes.sum() == pytest.approx(land.area, rel=0.01)
    assert len(set(mesh.islands)) == 2
    assert np.hypot(nodes[0] - 2, nodes[1]).min() > 2.9
    assert mesh.sizes[np.argmin(np.hypot(nodes[0] + 6, nodes[1]))] < 0.6 * np.median(mesh.sizes)
    sides = np.diff((nodes[0] + 1j * nodes[1])[triangles[[0, 1, 2, 0]]], axis=0)
    assert np.degrees(np.abs(np.angle(-sides / np.roll(sides, 1, axis=0)))).min() > 20


def test_drift_and_diffusion_converge_at_second_order(mesher):
    model, errors = ef.Model(infected=["u"], diffusion={"u": 1}, advection={"u": [1, 0.5]}), []
    for h in (0.5, 0.25):
        plane = ef.Plane((-10, 12), (-10, 12), spacing=h, method="mesh")
        result = ef.simulate(
            model, plane, initial={"u": "exp(-(x^2 + y^2) / 8)"}, until=2, step=h / 5, save_every=2
        )
        exact = np.exp(-((result.grid.x - 2) ** 2 + (result.grid.y[:, None] - 1) ** 2) / 16) / 2
        errors.append(np.sqrt(np.mean((result.data.u.values[-1] - exact) ** 2)))
        assert result.summary["balance_error"] < 1e-9
    assert math.log2(errors[0] / errors[1]) > 1.7


@pytest.mark.parametrize(("scheme", "within"), [("default", 0.01), ("semi-implicit", 0.15)])
def test_a_wave_on_the_mesh_matches_the_radial_solution(mesher, sir, sir_reference, error, scheme, within):
    plane, seed = (
        ef.Plane((0, 30), (0, 30), spacing=0.4, method="mesh"),
        {"I": "0.01 * exp(-(x^2 + y^2) / 4)"},
    )
    result = ef.simulate(sir, plane, background={"S": 1}, initial=seed, until=15, scheme=scheme)
    exact = sir_reference(lambda r: 0.01 * np.exp(-(r**2) / 4), 45, 15, 2)
    assert error(result.data.I[-1], exact(np.hypot(result.grid.x, result.grid.y[:, None]))) < within
    assert result.summary["minimum"] >= 0


# `mallorca-wandering` ends while I is falling fast, so there the day of the peak stands in for it.
@pytest.mark.parametrize(("name", "compared"), [("mallorca-wandering", "SR"), ("mallorca-density", "SIR")])
def test_mesh_and_grid_agree_on_the_census(mesher, island, name, compared):
    grid, mesh = (ef.load_scenario(name, {**island, "domain.method": m}).simulate() for m in ("grid", "mesh"))
    assert mesh.summary["population"] == pytest.approx(grid.summary["population"], rel=1e-9)
    for compartment in compared:
        assert mesh.summary["totals"][compartment] == pytest.approx(
            grid.summary["totals"][compartment], rel=0.02
        )
    assert mesh.summary["peak"]["time"] == pytest.approx(grid.summary["peak"]["time"], rel=0.02)
    assert float(mesh.data.R[-1].sum()) * 0.25 == pytest.approx(mesh.summary["totals"]["R"], rel=1e-9)
    assert mesh.summary["balance_error"] < 1e-9
    assert mesh.summary["minimum"] >= 0


def test_gran_canaria_at_88_metres(island):
    changes = {
        **island,
        "domain.spacing": 0.088,
        "domain.method": "grid",
        "run.until": 1,
        "run.save_every": 1,
    }
    result = ef.load_scenario("gran-canaria", changes).simulate()
    assert result.summary["population"] * result.grid.fields["max_density"] == pytest.approx(
        856_137, rel=0.005
    )
    assert result.summary["balance_error"] < 1e-9


def test_a_missing_mesher_gives_the_install_command(sir, monkeypatch):
    monkeypatch.setitem(sys.modules, "netgen.geom2d", None)
    with pytest.raises(ef.InputError, match="pip install netgen-mesher"):
        ef.simulate(sir, ef.Plane((0, 9), (0, 9), method="mesh"), until=1)
