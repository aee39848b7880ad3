"""A quantity that varies in space, in time or in both, as a file gives it."""

import datetime
import glob
import hashlib
import json
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite, one_of
from epifront.geo.formats.keys import File, Keys, existing, refuse_unused
from epifront.geo.layers.ground import Ground
from epifront.geo.layers.recipe import Recipe
from epifront.geo.layers.sources import Everywhere, Slices, open_layer
from epifront.geo.layers.store import Store
from epifront.geo.layers.timeline import Timeline
from epifront.geo.projection import checked_crs
from epifront.geo.vectors import Features, Where
from epifront.space import Domain, Grid
from epifront.tables.times import show
from epifront.units import Units

STATISTICS = ("mean", "share", "count", "distance")
_SIDECARS = (".dbf", ".prj", ".cpg", ".xml", ".msk", ".tfw", ".hdr", ".mid", ".dat", ".map")


class Layer:
    """A raster, polygons, lines, points or a table by date; or a GeoDataFrame or DataFrame in place of a file.

    `statistic` is what a cell gets: the "mean"; the "share" that `classes` or polygons cover; a "count" per unit
    of area; or the "distance" from its centre to the nearest feature. A slice in time holds until the next.
    A raster is read a slice at a time, so a copy that is sent to a worker needs the file there.
    """

    def __init__(
        self,
        file: Any,
        *,
        statistic: str | None = None,
        classes: Sequence[Any] | None = None,
        column: str | None = None,
        where: Where | None = None,
        fill: float | str | None = None,
        dates: str | Sequence[Any] | None = None,
        repeat: str | None = None,
        place: str | None = None,
        regions: File | None = None,
        regions_column: str | None = None,
        variable: str | None = None,
        band: str | int | None = None,
        layer: str | int | None = None,
        crs: str | int | None = None,
        nodata: float | Sequence[float] | None = None,
        x: str | None = None,
        y: str | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self.file = existing(file) if isinstance(file, str | PathLike) else None
        with blaming(file=self.file):
            if isinstance(fill, str):
                one_of(fill, ["nearest"], "fill", "fill")
            if classes is not None and not np.size(classes):
                raise InputError("the list is empty", "Write classes = [23, 24].", key="classes")
            self._keys = Keys(
                layer, checked_crs(crs, "crs"), band, variable, nodata, x, y, sheet, decimal, encoding
            )
            self._recipe = Recipe(
                statistic=None
                if statistic is None
                else one_of(statistic, STATISTICS, "statistic", "statistic"),
                classes=None if classes is None else np.array(classes, dtype=object).ravel().tolist(),
                column=column,
                where=where,
                fill=fill if isinstance(fill, str | None) else finite(fill, "fill"),
                dates=dates if isinstance(dates, str | None) else list(np.array(dates, ndmin=1)),
                repeat=None if repeat is None else one_of(repeat, ["yearly"], "repeat", "repeat"),
                date_order=date_order,
                place=place,
                regions=None if regions is None else existing(regions),
                regions_column=regions_column,
            )
            self._source = source = open_layer(self.file or file, self._keys, self._recipe)
            refuse_unused(
                self._keys, source.data, placed=not self.uniform and (place is None or regions is not None)
            )
            self._timeline = None
            if source.starts is not None and len(source.starts) > 1:
                self._timeline = Timeline(source.starts, bool(repeat), source.unit, bridged=fill == "nearest")
        self._found: dict[str, Caution] = {}
        self._prepared: tuple[Hashable, Slices] | None = None
        self._store = Store()

    @property
    def statistic(self) -> str:
        return self._source.statistic

    @property
    def uniform(self) -> bool:
        """Whether it is the same everywhere, so that `on` gives a number and needs no domain."""
        return isinstance(self._source, Everywhere)

    @property
    def repeats(self) -> bool:
        return bool(self._recipe.repeat)

    @property
    def slices(self) -> int:
        """How many slices in time the file has."""
        return 1 if self._timeline is None else len(self._timeline.starts)

    @property
    def warnings(self) -> list[Caution]:
        """What was doubtful in the file, and in the slices that `on` has read."""
        data = self._source.data
        return [*(data.warnings if isinstance(data, Features) else ()), *self._found.values()]

    def times(
        self, start_date: datetime.date | None, units: Units, until: float, *, checked: bool = True
    ) -> Floats | None:
        """The model time from which each `index` of `on` holds, up to `until`; None if it never changes.

        The first is 0 or earlier, and the index at time t is `np.searchsorted(times, t, "right") - 1`.
        If `checked`, dates that do not cover that span are refused.
        """
        with blaming(file=self.file):
            return None if self._timeline is None else self._timeline.times(start_date, units, until, checked)

    def on(self, domain: Domain | None, grid: Grid | None, index: int = 0) -> Floats | float:
        """The value in each cell, and 0 off the land. Where the layer repeats, `index` counts on through the years."""
        if index < 0 or (index >= self.slices and not self._recipe.repeat):
            raise IndexError(f"the layer has no slice {index}")
        index %= self.slices
        if isinstance(self._source, Everywhere):
            return float(self._source.values[index])
        with blaming(file=self.file):
            if domain is None or grid is None:
                raise InputError(
                    "it varies in space, and the population is well mixed", "Use a map or a plane."
                )
            cells = domain.ground, grid.shape, grid.dx, grid.dy, float(grid.x[0])
            return self._store.get((cells, index), lambda: self._read(domain, grid, cells, index))

    def _read(self, domain: Domain, grid: Grid, cells: Hashable, index: int) -> Floats:
        if self.file and not isinstance(self._source.data, Features) and not self.file.exists():
            fix = "A raster is read as it is needed: keep it there, and at the same path on every worker."
            raise InputError("the file is not there", fix)
        assert not isinstance(self._source, Everywhere)
        if self._prepared is None or self._prepared[0] != cells:
            ground = Ground(domain, grid, self._keys.crs, self._source.data.name)
            self._prepared = cells, self._source.on(ground, self._keys.crs)
        try:
            values, warnings = self._prepared[1](index)
        except InputError as error:
            if self._timeline:
                error.cause = f"at {show(self._timeline.starts[index])}, {error.cause}"
            raise
        for warning in warnings:
            self._found.setdefault(getattr(warning, "code", warning), warning)
        return np.where(grid.inside, values, 0.0)

    @cached_property
    def digest(self) -> str:
        """A hash of the content of its files and of its keys, wherever the files lie."""
        keys = vars(self._keys) | vars(replace(self._recipe, regions=None))
        digest = hashlib.sha256(
            json.dumps({k: v for k, v in keys.items() if v is not None}, sort_keys=True, default=str).encode()
        )
        data = self._source.data
        if self.file is None and isinstance(data, Features):
            content = [
                data.crs,
                *shapely.to_wkb(data.shapes, hex=True),
                {name: data.labels(name) for name in data.columns},
            ]
            digest.update(json.dumps(content).encode())
        for path in (part for file in (self.file, self._recipe.regions) if file for part in _parts(file)):
            with path.open("rb") as opened:
                digest.update(hashlib.file_digest(opened, "sha256").digest())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prepared": None}

    @property
    def label(self) -> str:
        changing = f", at {self.slices:,} times" if self._timeline else ""
        return f"the {self.statistic} of {self._source.data.name}{changing}"

    def __repr__(self) -> str:
        return f"<Layer: {self.label}>"


def _parts(file: Path) -> list[Path]:
    """A file, and those beside it that change its meaning."""
    beside = sorted(file.parent.glob(f"{glob.escape(file.stem)}.*"))
    return [file, *(each for each in beside if each.suffix.lower() in _SIDECARS)]
