"""Shared files that name an address. The only server is this module's own, on the loopback address."""

import json
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

from epifront.errors import InputError
from epifront.geo import Map
from epifront.geo.formats.gdal import offline_pyogrio, offline_rasterio

# In a process of its own, because GDAL holds Python's lock while it waits for an answer.
SERVER = """
import http.server, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        with open(sys.argv[1], "a") as log:
            print(self.path, file=log)
        self.send_error(404)
    do_HEAD = do_GET
    def log_message(self, *_): pass
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""
SQUARE = shapely.geometry.mapping(shapely.box(20, 48, 20.1, 48.1))


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Its address, and a function that gives the requests so far."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    log = tmp_path / "requests.log"
    log.touch()
    with subprocess.Popen([sys.executable, "-c", SERVER, log], stdout=subprocess.PIPE, text=True) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}", lambda: log.read_text().split()
        process.terminate()


def vector_vrt(source):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


def raster_vrt(source):
    return (
        '<VRTDataset rasterXSize="5" rasterYSize="5"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        f'<VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>{source}</SourceFilename>'
        "<SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"
    )


def test_no_shared_file_makes_a_request(files, server):
    url, requests = server
    link = {"type": "link", "properties": {"href": f"{url}/crs"}}
    feature = {"type": "Feature", "properties": {}, "geometry": SQUARE | {"crs": link}}
    texts = {
        "capitals.geojson": json.dumps(SQUARE | {"CRS": link}),
        "nested.geojson": json.dumps({"type": "FeatureCollection", "features": [feature]}),
        "prefix.gpkg": "fgb" + vector_vrt(f"/vsicurl/{url}/prefix.geojson"),
        "plain.kml": vector_vrt(f"{url}/plain.geojson"),
    }
    for name, text in texts.items():
        (files.folder / name).write_text(text)
    with zipfile.ZipFile(files.folder / "a.zip", "w") as archive:
        archive.writestr("a.tab", vector_vrt(f"/vsicurl/{url}/zip.geojson"))
    for name in [*texts, "a.zip"]:
        with suppress(InputError):
            Map(boundary=files.folder / name)
    raster = files.raster(np.ones((5, 5)))
    for source in (f"/vsicurl/{url}/mask.tif", f"{url}/mask.tif", f'NETCDF:"{url}/mask.nc":mask'):
        raster.with_suffix(".tif.msk").write_text(raster_vrt(source))
        assert Map(population=raster).head_count == pytest.approx(25)
    assert requests() == []


@pytest.mark.parametrize("prefix", ["/vsicurl/", "/vsicurl_streaming/", ""])
def test_gdal_is_offline_only_while_a_file_is_read(server, prefix):
    url, requests = server

    def ask(name):
        with suppress(rasterio.errors.RasterioError):
            rasterio.open(f"{prefix}{url}/{name}.tif")
        with suppress(pyogrio.errors.DataSourceError):
            pyogrio.list_layers(f"{prefix or 'GeoJSON:'}{url}/{name}.geojson")

    with offline_rasterio(), offline_pyogrio():
        ask("during")
    assert requests() == []
    ask("after")
    assert {"/after.tif", "/after.geojson"} <= set(requests())


def test_virtual_drivers_are_off_only_while_a_file_is_read(files):
    raster, vector = files.folder / "raster.vrt", files.folder / "vector.vrt"
    raster.write_text(
        raster_vrt(files.raster(np.ones((5, 5)))).replace(
            "<Metadata>", "<GeoTransform>5,1,0,5,0,-1</GeoTransform><Metadata>"
        )
    )
    vector.write_text(vector_vrt(files.vector([shapely.Point(0, 0)], layer="a")))
    with offline_rasterio(), pytest.raises(rasterio.errors.RasterioError):
        rasterio.open(raster)
    with offline_pyogrio(), pytest.raises(pyogrio.errors.DataSourceError):
        pyogrio.read_info(vector)
    with rasterio.open(raster) as file:
        assert file.read().sum() == 25
    assert pyogrio.read_info(vector)["features"] == 1
