"""Fences, roads, rivers and borders, as lines in a domain's own coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
import shapely

from epifront.cautions import Caution
from epifront.errors import InputError, blaming, counted
from epifront.geo import coastline
from epifront.geo.formats.keys import Keys, existing, refuse_unused
from epifront.geo.layers.ground import placement
from epifront.geo.map import Map
from epifront.geo.projection import checked_crs
from epifront.geo.shapes import Shapes, lines_of
from epifront.geo.vectors import Where, open_features
from epifront.space import Domain

_MARGIN = 0.1  # of the domain's size: a line must run past any grid's edge, to leave no way round its end


@dataclass(frozen=True, eq=False)
class Lines:
    """A MultiLineString for each feature that comes near the domain."""

    shapes: Shapes
    columns: dict[str, list[str]] = field(default_factory=dict)
    """The columns that were asked for, as text; empty where a value is missing."""
    warnings: list[Caution] = field(default_factory=list)
    credit: str | None = None
    """The notice that built-in lines ask for, wherever they are shown."""

    def __len__(self) -> int:
        return len(self.shapes)


def read_lines(
    file: Any,
    domain: Domain,
    *,
    layer: str | None = None,
    crs: str | int | None = None,
    where: Where | None = None,
    columns: Sequence[str] = (),
    encoding: str | None = None,
) -> Lines:
    """The lines of a file or a GeoDataFrame, or the built-in "rivers" or "borders". Polygons give their outlines.

    A file's lines are kept whole. The built-in ones are cut to the rectangle round the map, and there may be none.
    """
    keys = Keys(layer, checked_crs(crs, "crs"), encoding=encoding)
    if isinstance(file, str) and file in coastline.LINES:
        for key, value in {**vars(keys), "where": where, "columns": columns or None}.items():
            if value is not None:
                raise InputError(f"it does not apply to the built-in {file}", "Remove this key.", key=key)
        if not isinstance(domain, Map):
            raise InputError(
                f"the built-in {file} need a map", "Give a file in the domain's own coordinates."
            )
        found = coastline.lines_within(file, domain.projection, domain.surroundings.window)
        return Lines(lines_of(found), credit=coastline.LINES_CREDIT)
    path = (
        existing(file) if isinstance(file, str | PathLike) or not hasattr(file, "__geo_interface__") else None
    )
    with blaming(file=path):
        projection, land = placement(domain, keys.crs)
        features = open_features(path or file, keys, dimension=1)
        refuse_unused(keys, features)
        with blaming("where"):
            features = features.subset(features.matching(where))
        if features.are_points:
            raise InputError("the file holds only points", "Give lines or polygons.")
        # Outlines come first: mending would drop a polygon that has no area, and a collection's lines.
        features = replace(features, shapes=lines_of(features.shapes))
        drawn = ~shapely.is_empty(features.shapes)
        features = features.subset(drawn)
        shapes = lines_of((features.on_earth(keys.crs) if projection else features).projected(projection))
        near = shapely.dwithin(shapes, land.envelope, _MARGIN * land.envelope.length / 4)
        if not near.any():
            raise InputError(
                f"none of its lines is on the {domain.kind}",
                "Check that both show the same place, and that the file has the right coordinate system.",
            )
        features = features.subset(near)
        if not drawn.all():
            text = (
                f"Left out {counted(np.count_nonzero(~drawn), 'point')} among the lines of {features.name}."
            )
            features.warnings.append(Caution("not-lines", text))
        return Lines(shapes[near], {name: features.labels(name) for name in columns}, features.warnings)
