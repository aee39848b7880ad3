"""Real places: GIS files, or the built-in coastline and towns, turned into a domain measured in km."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.geo.export import cf_grid_mapping, write_geotiff
    from epifront.geo.layers.layer import Layer
    from epifront.geo.lines import Lines, read_lines
    from epifront.geo.map import Map
    from epifront.geo.places import Town
    from epifront.geo.polygons import Polygons, region_shares
    from epifront.geo.projection import LocalProjection

__all__ = [
    "Layer",
    "Lines",
    "LocalProjection",
    "Map",
    "Polygons",
    "Town",
    "cf_grid_mapping",
    "read_lines",
    "region_shares",
    "write_geotiff",
]

__getattr__ = on_first_use(__name__)
