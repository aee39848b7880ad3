"""Areas and head counts on maps, against closed forms."""

import math
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from epifront.geo import Map
from epifront.space import Band, Plane

KANSAS = [-100, 39]


def rows() -> list[tuple[str, float, float, float, str]]:
    with tempfile.TemporaryDirectory() as folder:
        raster = _even_raster(Path(folder) / "even.tif", 25.0)
        disc = Map(KANSAS, radius=20, population=raster, population_is="density")
    people = 25 * math.pi * 20**2
    plane = Plane((-10, 10), (-10, 10))
    coarse = plane.grid(2)
    band = Band([(-30, -6), (30, 6)], 0.1).share(plane, coarse)
    return [
        (
            "People within 20 km, at 25/km² in degrees, on 0.1 km cells",
            people,
            _people(disc, 0.1),
            0.001,
            "25 πr²",
        ),
        (
            "People within 20 km, at 25/km² in degrees, on 10 km cells",
            people,
            _people(disc, 10),
            0.001,
            "25 πr²",
        ),
        (
            "Area of Mallorca on the built-in coastline (km²)",
            3640,
            Map("Inca, ES").land.area,
            0.01,
            "Its outline in CartoDB's provinces of Spain",
        ),
        (
            "Area of a band a twentieth of a cell wide",
            0.1 * math.hypot(20, 4),
            float(coarse.total(band)),
            1e-9,
            "Width × length",
        ),
    ]


def _even_raster(path: Path, value: float) -> Path:
    position = rasterio.Affine(0.01, 0, KANSAS[0] - 0.5, 0, -0.01, KANSAS[1] + 0.5)
    with rasterio.open(path, "w", "GTiff", 100, 100, 1, "EPSG:4326", position, "float32") as file:
        file.write(np.full((100, 100), value, "float32"), 1)
    return path


def _people(domain: Map, spacing: float) -> float:
    grid = domain.grid(spacing)
    return float(grid.total(grid.fields["density"]))
