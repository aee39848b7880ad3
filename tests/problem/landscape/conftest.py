import numpy as np
import pytest
import rasterio


@pytest.fixture(scope="session")
def raster(tmp_path_factory):
    """Writes bands of unit cells from the origin, with rows from south to north."""

    def write(values, **profile):
        values = np.asarray(values, dtype=float).reshape(-1, *np.shape(values)[-2:])[:, ::-1]
        count, height, width = values.shape
        path = tmp_path_factory.mktemp("layer") / "layer.tif"
        profile = {"transform": rasterio.Affine(1, 0, 0, 0, -1, height), "dtype": "float64"} | profile
        with rasterio.open(path, "w", "GTiff", width, height, count, **profile) as file:
            file.write(values)
        return path

    return write
