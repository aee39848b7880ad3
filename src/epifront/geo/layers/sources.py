"""The three sources of a layer: a raster, features, and a table with one value for everywhere."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, counted, finite
from epifront.geo.formats.keys import Keys
from epifront.geo.formats.sources import open_source
from epifront.geo.from_features import unknown_counts
from epifront.geo.layers import drawn, rows
from epifront.geo.layers.ground import Ground
from epifront.geo.layers.recipe import Recipe
from epifront.geo.layers.timeline import dates_in_names, listed_dates, parts_of_year, period_starts
from epifront.geo.shapes import NOTHING, Shapes
from epifront.geo.vectors import Features, is_table, open_features, open_table, table_points, table_rows
from epifront.tables import position_columns
from epifront.tables.times import show

if TYPE_CHECKING:
    from epifront.geo.rasters import Raster

Slices = Callable[[int], tuple[Floats, list[Caution]]]
"""The values of a slice on a grid, and warnings."""


class Source(ABC):
    data: "Raster | Features"
    statistic: str
    starts: np.ndarray | None = None
    """When each slice begins, in ascending order; None if there are no dates."""
    unit: str | None = None
    """The unit of `starts`, if they are times in a unit of their own."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    @abstractmethod
    def on(self, ground: Ground, crs: str | None) -> Slices:
        """Prepares for one grid."""


def open_layer(file: Any, keys: Keys, recipe: Recipe) -> "Source | Everywhere":
    if hasattr(file, "__geo_interface__"):
        return FromFeatures(open_features(file, keys), recipe, keys)
    if isinstance(file, Path) and not is_table(file):
        data = open_source(file, keys)
        return FromFeatures(data, recipe, keys) if isinstance(data, Features) else FromRaster(data, recipe)
    dates = recipe.dates if isinstance(recipe.dates, str) else None
    table = open_table(file, keys, recipe.date_order, (recipe.column, recipe.place, dates))
    if recipe.place is None and (keys.x or keys.y or position_columns(table)):
        return FromFeatures(table_points(table, keys), recipe, keys)
    unplaced = table_rows(table, np.full(len(table), NOTHING, dtype=object), "")
    return Everywhere(unplaced, recipe) if recipe.place is None else FromFeatures(unplaced, recipe, keys)


class FromRaster(Source):
    data: "Raster"

    def __init__(self, raster: "Raster", recipe: Recipe) -> None:
        super().__init__(recipe)
        recipe.refuse("a raster", "column", "where", "place", "regions", "regions_column", "date_order")
        self.data = raster
        self.statistic = recipe.statistic or ("mean" if recipe.classes is None else "share")
        if self.statistic == "share" and recipe.classes is None:
            raise InputError("a share of a raster needs classes", "Write classes = [23, 24].", key="classes")
        if self.statistic in ("mean", "count"):
            recipe.refuse(f"a {self.statistic}", "classes")
        if self.statistic == "distance" and recipe.fill not in (None, 0):
            raise InputError(
                "a hole has no distance", "Set fill = 0 if holes have none of the class.", key="fill"
            )
        self._classes = (
            None if recipe.classes is None else [finite(each, "classes") for each in recipe.classes]
        )
        self._bands = np.array([raster.band])
        if not raster.has_other_bands:
            recipe.refuse("a single band", "dates", "repeat")
            return
        starts = self._band_dates()
        self.starts, self._bands = np.unique(starts, return_index=True)
        if len(self.starts) < len(starts):
            raise InputError("two bands have the same date", "List a date for each band with dates.")

    def _band_dates(self) -> np.ndarray:
        bands, listed = self.data.bands, self.recipe.dates
        count = len(bands.names)
        if listed is not None:
            if isinstance(listed, str) or len(listed) != count:
                raise InputError(f"the raster has {count} bands", "List one date for each.", key="dates")
            return listed_dates(listed)
        found = dates_in_names(bands.names) if bands.dates is None else period_starts(bands.dates)
        if found is None and self.recipe.repeat:
            found = parts_of_year(np.arange(1.0, count + 1))
        if found is None:
            raise InputError(
                f"the raster has {count} bands, and no dates",
                f"{bands.choices()} Or list their dates with dates; for the months, weeks or days of a year, "
                'set repeat = "yearly".',
            )
        return found

    def on(self, ground: Ground, crs: str | None) -> Slices:
        from epifront.geo.layers.cells import Cells

        raster = self.data.on_earth(crs) if ground.projection else self.data
        cells = Cells(raster, ground, self.statistic, self._classes, self.recipe.fill)
        return lambda index: cells.values(int(self._bands[index]))


class FromFeatures(Source):
    """Geometries, or rows that name a town or a region."""

    data: Features

    def __init__(self, features: Features, recipe: Recipe, keys: Keys) -> None:
        super().__init__(recipe)
        with blaming("where"):
            self.data = features = features.subset(features.matching(recipe.where))
        self._regions = None
        if recipe.place is None:
            recipe.refuse("a layer without place", "regions", "regions_column")
            self._kind = int(shapely.get_dimensions(features.shapes).max())
        elif recipe.regions is None:
            recipe.refuse("a layer without regions", "regions_column")
            self._kind = 0
        else:
            with blaming("regions"):
                self._regions = open_features(
                    recipe.regions, Keys(keys.layer), dimension=2
                ).require_polygons()
            self.data = replace(features, used=features.used | (self._regions.used & {"layer"}))
            self._kind = 2
        dates = self._date_column()
        self._slice = np.zeros(len(features.shapes), dtype=int)
        if dates is None:
            recipe.refuse("a layer without dates", "repeat", "date_order")
        else:
            moments, self.unit = rows.row_times(
                features, dates, recipe.date_order, yearly=bool(recipe.repeat)
            )
            self.starts, self._slice = np.unique(moments, return_inverse=True)
        self._choose_values(dates, keys)

    def _date_column(self) -> str | None:
        features, recipe = self.data, self.recipe
        if recipe.dates is not None or features.table is None:
            return recipe.date_column
        # In a list of farms, each place comes once, and a date is no time axis.
        places = features.labels(recipe.place) if recipe.place else shapely.to_wkb(features.shapes)
        return rows.time_column(features.table) if len(set(places)) <= len(places) / 2 else None

    def _choose_values(self, dates: str | None, keys: Keys) -> None:
        features, recipe, column = self.data, self.recipe, self.recipe.column
        by_place = features.table is not None and bool(dates or recipe.place)
        if column is None and by_place and recipe.statistic in (None, "mean"):
            assert features.table is not None
            placing = (
                [recipe.place]
                if recipe.place
                else [keys.x, keys.y, *(position_columns(features.table) or ())]
            )
            column = rows.value_column(features, [dates, *placing, *(recipe.where or ())])
        self.statistic = recipe.statistic or self._usual_statistic(column, by_place)
        if self._kind not in {"share": [2], "mean": [0, 2]}.get(self.statistic, [0, 1, 2]):
            kind = ("points", "lines")[self._kind]
            raise InputError(
                f"{kind} have no {self.statistic}", 'Use "count" or "distance".', key="statistic"
            )
        if self.statistic != "mean" and recipe.fill is not None and not (dates and recipe.fill == "nearest"):
            recipe.refuse(f"a {self.statistic} of features, which has no holes", "fill")
        self._chosen: Flags = np.ones(len(features.shapes), dtype=bool)
        self._values = np.ones(len(features.shapes))
        if column is None and (recipe.classes is not None or self.statistic == "mean"):
            raise InputError(
                "it needs a column", f"Set column to one of: {', '.join(features.columns)}.", key="column"
            )
        if column is None:
            return
        with blaming("column"):
            if self.statistic in ("mean", "count"):
                recipe.refuse(f"a {self.statistic}", "classes")
                self._values = (
                    rows.measurements(features, column)
                    if self.statistic == "mean"
                    else features.numbers(column)
                )
            elif recipe.classes is None:
                recipe.refuse(f"a {self.statistic} without classes", "column")
            else:
                self._chosen = np.any([features.equal(column, each) for each in recipe.classes], axis=0)
                if not self._chosen.any():
                    raise InputError(
                        f"no feature has any of them under '{column}'", "Check both.", key="classes"
                    )
        if self.statistic == "count":
            features.warnings.extend(unknown_counts(features, column, self._values))

    def _usual_statistic(self, column: str | None, by_place: bool) -> str:
        if column is None or self.recipe.classes is not None:
            return ("count" if column is None else "distance", "distance", "share")[self._kind]
        if self._kind == 2 or by_place:
            return "mean"
        raise InputError(
            f"it is not clear what '{column}' holds",
            'Set statistic to "count" if it counts things, such as cattle, '
            'or to "mean" if it measures, as a station does.',
            key="statistic",
        )

    def _shapes(self, ground: Ground, crs: str | None) -> Shapes:
        def projected(features: Features) -> Shapes:
            return (features.on_earth(crs) if ground.projection else features).projected(ground.projection)

        if (place := self.recipe.place) is None:
            return projected(self.data)
        names = self.data.labels(place)
        if self._regions:
            return rows.region_shapes(
                names, self._regions, projected(self._regions), self.recipe.regions_column or place
            )
        with blaming("place"):
            points = {name: shapely.Point(ground.domain.position(name)) for name in set(names)}
        return np.array([points[name] for name in names], dtype=object)

    def on(self, ground: Ground, crs: str | None) -> Slices:
        shapes = self._shapes(ground, crs)
        # A KML file often has a pin beside each polygon, for its label.
        usable = self._chosen & ((shapely.get_dimensions(shapes) == self._kind) | shapely.is_empty(shapes))
        if self.statistic == "distance":
            usable = self._chosen & ~shapely.is_empty(shapes)
        elif self.statistic == "count" and not usable.all():
            raise InputError(
                "the file mixes points, lines and polygons", "Keep one kind with where or layer."
            )
        drawn.check_near(shapes[usable], ground, self.statistic)

        def values(index: int) -> tuple[Floats, list[Caution]]:
            now = usable & (self._slice == index)
            if self.statistic == "mean":
                return drawn.mean(shapes[now], self._values[now], ground, self.recipe.fill)
            if self.statistic == "count":
                return drawn.count(shapes[now], self._values[now], ground)
            if self.statistic == "share":
                return drawn.share(shapes[now], ground), []
            if not now.any():
                raise InputError("there is nothing to measure the distance to", "Check classes and where.")
            return ground.distances(shapes[now]), []

        return values


class Everywhere:
    """A table with a value for each date."""

    statistic = "mean"

    def __init__(self, table: Features, recipe: Recipe) -> None:
        assert table.table is not None
        recipe.refuse("a table without places", "classes", "regions", "regions_column")
        if recipe.statistic not in (None, "mean"):
            recipe.refuse("a table without places", "statistic")
        with blaming("where"):
            self.data = table = table.subset(table.matching(recipe.where))
        assert table.table is not None
        dates = recipe.date_column or rows.time_column(table.table)
        if dates is None:
            raise InputError(
                "no column is named as dates, or as positions",
                f"Set dates, or x and y, or place. The columns are: {', '.join(table.columns)}.",
            )
        moments, self.unit = rows.row_times(table, dates, recipe.date_order, yearly=bool(recipe.repeat))
        self.starts, first, slices = np.unique(moments, return_index=True, return_inverse=True)
        column = recipe.column or rows.value_column(table, [dates, *(recipe.where or ())])
        with blaming("column"):
            values = rows.measurements(table, column)
        self.values = values[first]
        if (clash := ~np.isclose(self.values[slices], values, rtol=0, atol=0, equal_nan=True)).any():
            raise InputError(
                f"it has several values for {show(moments[clash][0])}",
                "Name the column of towns or regions with place, or keep one series with where.",
            )
        self._fill_holes(recipe, column)

    def _fill_holes(self, recipe: Recipe, column: str) -> None:
        holes = np.isnan(self.values)
        if isinstance(recipe.fill, float):
            self.values[holes] = recipe.fill
        elif holes.all() or (holes.any() and recipe.fill is None):
            raise InputError(
                f"'{column}' has no value on {counted(holes.sum(), 'date')}, such as {show(self.starts[holes][0])}",
                'Give them a value, such as fill = 0, or set fill = "nearest".',
            )
        elif holes.any():
            known, times = np.flatnonzero(~holes), self.starts.astype(float)
            nearest = np.rint(np.interp(times, times[known], np.arange(len(known)))).astype(int)
            self.values = self.values[known[nearest]]
