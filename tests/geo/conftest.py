import json

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely


class Files:
    """Writes small GIS files. Made-up places are drawn in km from an origin, on an equal-area CRS."""

    CRS = "EPSG:3035"
    INLAND = (3_800_000, 2_700_000)  # central France
    OCEAN = (2_600_000, 2_900_000)  # the Atlantic

    def __init__(self, folder):
        self.folder = folder

    def raster(
        self, values, origin=OCEAN, *, cell=1000, name="people.tif", scale=1, offset=0, names=None, **profile
    ):
        """Rows run north to south, and the origin is the south-west corner."""
        values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
        count, height, width = values.shape
        north_up = rasterio.Affine(cell, 0, origin[0], 0, -cell, origin[1] + cell * height)
        profile = {"crs": self.CRS, "transform": north_up, "dtype": values.dtype} | profile
        with rasterio.open(self.folder / name, "w", "GTiff", width, height, count, **profile) as file:
            file.write(values)
            file.scales, file.offsets = (scale,) * count, (offset,) * count
            file.descriptions = names or file.descriptions
        return self.folder / name

    def vector(self, shapes, origin=OCEAN, *, name="shapes.gpkg", layer=None, **columns):
        placed = shapely.transform(np.array(shapes), lambda km: 1000 * km + origin)
        pyogrio.raw.write(
            self.folder / name,
            shapely.to_wkb(placed),
            [np.array(column) for column in columns.values()],
            list(columns),
            layer=layer,
            geometry_type="Unknown",
            crs=self.CRS,
        )
        return self.folder / name

    def geojson(self, shapes, *, encoding="utf-8", **columns):
        """Shapes in degrees."""
        features = [
            {
                "type": "Feature",
                "geometry": shapely.geometry.mapping(shape),
                "properties": {name: column[index] for name, column in columns.items()},
            }
            for index, shape in enumerate(shapes)
        ]
        text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, indent=1)
        (self.folder / "shapes.geojson").write_text(text, encoding, newline="\r\n")
        return self.folder / "shapes.geojson"


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture(scope="session")
def mallorca():
    from epifront.geo import Map

    return Map("Inca, ES")


@pytest.fixture(scope="session")
def people():
    """The head count on a map's grid."""

    def count(domain, spacing=1.0):
        grid = domain.grid(spacing)
        return float(grid.total(grid.fields["density"]))

    return count
