"""A real place as a domain."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from epifront.cautions import Caution, coded
from epifront.errors import InputError, blaming, finite, one_of
from epifront.geo import coastline, gazetteer
from epifront.geo.extent import WIDEST, find_land, land_warnings
from epifront.geo.formats.keys import File, Keys, existing, unused
from epifront.geo.formats.sources import open_source
from epifront.geo.from_features import from_features
from epifront.geo.from_towns import from_towns
from epifront.geo.gridding import filled_grid
from epifront.geo.land import COAST_ERROR, Land
from epifront.geo.places import Town, lonlat
from epifront.geo.population import Population
from epifront.geo.projection import LocalProjection, checked_crs
from epifront.geo.shapes import Shape, reach
from epifront.geo.vectors import Features, Where, read_polygons
from epifront.space import Domain, EdgesSpec, Grid, Location, check_cell_count

if TYPE_CHECKING:
    from epifront.geo.rasters import Raster

_GRIDS_KEPT = 3


class Map(Domain):
    """Land and its people, in km on a local equal-area projection.

    The land is the `boundary` (with `around`, just its land mass that holds that point), else the built-in
    land mass at `around`, else the land of the `population` file. `radius` cuts a disc out of it. The people
    come from `population`: a raster, or polygons, points or a table of positions with a `population_column`.
    Without that file they are estimated from built-in places, and with `population=False` there are none.
    `total` rescales them to a known head count. The keys from `layer` on settle how an ambiguous file is read.
    """

    kind = "map"
    dimensions = 2

    def __init__(
        self,
        around: Location | None = None,
        *,
        population: File | Literal[False] | None = None,
        boundary: File | None = None,
        spacing: float | None = None,
        radius: float | None = None,
        total: float | None = None,
        population_is: str = "count",
        population_column: str | None = None,
        boundary_where: Where | None = None,
        layer: str | int | None = None,
        crs: str | int | None = None,
        method: str = "grid",
        edges: EdgesSpec = "closed",
        boundary_layer: str | None = None,
        band: str | int | None = None,
        variable: str | None = None,
        nodata: float | Sequence[float] | None = None,
        x: str | None = None,
        y: str | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        land: Land | None = None,
    ) -> None:
        super().__init__(spacing, edges, method)
        if "periodic" in self.edges.kinds:
            raise InputError("a map cannot be periodic", 'Use "closed" edges.', key="domain.edges")
        self.around = around
        self.radius = None if radius is None else _checked_radius(radius)
        self.total = None if total is None else finite(total, "domain.total", above=0)
        self.population_is = one_of(population_is, ("count", "density"), "kind", "domain.population_is")
        self.peopled = population is not False
        """Whether its grids have a `density`."""
        population = None if population is False else population
        _check_companions(
            radius=(radius, "around", around),
            total=(total, "people on the map", self.peopled or None),
            boundary_where=(boundary_where, "boundary", boundary),
            boundary_layer=(boundary_layer, "boundary", boundary),
            population_column=(population_column, "population", population),
            population_is=(None if population_is == "count" else population_is, "population", population),
            layer=(layer, "boundary", boundary or population),
            crs=(crs, "population", boundary or population),
        )
        keys = Keys(
            layer, checked_crs(crs, "domain.crs"), band, variable, nodata, x, y, sheet, decimal, encoding
        )
        source, outline, self._file_warnings = _open(population, boundary, boundary_layer, keys)
        if population_column is not None and not isinstance(source, Features):
            raise InputError("a raster has no columns", "Remove this key.", key="domain.population_column")
        self.population_file = None if population is None else existing(population)
        self.boundary_file = outline.file if outline else None
        self._keys = {
            self.population_file: keys,
            self.boundary_file: replace(keys, layer=boundary_layer or layer),
        }
        with blaming("domain.around"):
            point = None if around is None else lonlat(around)
        self._land = land or find_land(
            point, self.radius, outline, boundary_where, source, population_is == "density"
        )
        if source is not None:
            # Features that the user chose from one file are all that was meant of it.
            whole = not (boundary_where and self.boundary_file == self.population_file)
            with blaming("domain.population", file=self.population_file):
                self._people = self._read_people(source, population_column, whole)
        found = [
            warning for each in (source, outline) if isinstance(each, Features) for warning in each.warnings
        ]
        self._file_warnings = list(dict.fromkeys(found + self._file_warnings))
        self._grids: dict[float, Grid] = {}
        self._ground = object()  # its copies share it, and it is quicker to compare than a coastline
        self._peopled: Map | None = None
        if self.spacing:
            check_cell_count(self.cell_count(self.spacing), self.spacing, 2)

    def keys_for(self, file: File) -> Keys:
        """The keys with which the map read this file; none if it is not one of the map's."""
        return self._keys.get(existing(file), Keys())

    def with_people(self) -> "Map":
        """The map as it was before `without_people`."""
        return self._peopled or self

    def without_people(self) -> Self:
        """The same land for hosts that come from elsewhere: no `density`, and no warning about people."""
        if not self.peopled:
            return self
        other = copy.copy(self)
        other._peopled = self
        other.peopled, other.total, other._grids, other._people = False, None, {}, Population()
        return other

    @cached_property
    def _people(self) -> Population:
        return from_towns(self._land) if self.peopled else Population()

    @property
    def ground(self) -> Hashable:
        return self._ground

    @property
    def surroundings(self) -> Land:
        """The land with what lies round it, which tells a coast from an inland border."""
        return self._land

    @property
    def land(self) -> Shape:
        """The land as a shapely MultiPolygon, in km."""
        return self._land.inside

    @property
    def shore(self) -> Shape:
        """The built-in shores of seas and lakes on and round the map, as lines in km."""
        return self._land.shore

    @property
    def projection(self) -> LocalProjection:
        return self._land.projection

    @cached_property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        west, south, east, north = self.land.bounds
        return (west, east), (south, north)

    @property
    def head_count(self) -> float:
        """How many people live on the map."""
        return self.total or self._people.total

    @property
    def approximate(self) -> bool:
        """Whether the population is estimated from the built-in places."""
        return self.peopled and self.population_file is None

    @property
    def source_spacing(self) -> float | None:
        """The side of the population raster's own cells, in km."""
        return self._people.spacing

    @property
    def warnings(self) -> list[Caution]:
        found = [*self._file_warnings, *self._people.warnings, *land_warnings(self._land)]
        if self.approximate:
            missing = "a population file" if self.total else "a population file, or the known total,"
            found.insert(
                0,
                Caution(
                    "approximate-map",
                    "This map is approximate: where people live is estimated from a list of towns. "
                    f"Give {missing} before relying on its numbers.",
                ),
            )
        return found

    @property
    def credits(self) -> list[str]:
        """The notices that the built-in data ask for, wherever the map or its towns are shown."""
        return [coastline.CREDIT, gazetteer.CREDIT] if self._land.built_in else [gazetteer.CREDIT]

    def grid(self, spacing: float) -> Grid:
        """Square cells of this side. Every cell with any land is land; `density` is over its whole area."""
        spacing = finite(spacing, "domain.spacing", above=0)
        if spacing not in self._grids:
            check_cell_count(self.cell_count(spacing), spacing, 2)
            grid, density = filled_grid(self.land, self._people, spacing)
            fields: Mapping[str, Any] = {}
            if self.peopled:
                density *= self.head_count / self._people.total
                density.flags.writeable = False
                fields = {"density": density, "max_density": float(density.max())}
            recent = dict(list(self._grids.items())[1 - _GRIDS_KEPT :])
            self._grids = recent | {spacing: replace(grid, fields=fields, crs=self.projection.crs)}
        return self._grids[spacing]

    def from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
        return self.projection.from_lonlat(lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        return self.projection.to_lonlat(x, y)

    def position(self, at: Location) -> tuple[float, ...]:
        """A place or [lon, lat] in km, on land or not. Of places with one name, that on the map is taken."""
        lon, lat = lonlat(at, lambda lon, lat: self._land.holds(*self.from_lonlat(lon, lat)))
        if self.projection.distance_to(lon, lat) > WIDEST + reach(self.land):
            raise self._off_map(at, lon, lat)
        return tuple(self.from_lonlat(lon, lat))

    def locate(self, at: Location) -> tuple[float, ...]:
        """A place or [lon, lat] in km. One that the coastline puts just at sea is moved ashore."""
        x, y = np.array(self.position(at))[:, None]
        # A town is surely on land. Coordinates are doubted by no more than the coastline can be wrong.
        within = COAST_ERROR if isinstance(at, str) else 1.5 if self._land.built_in else 0.5
        if not self._land.holds(x, y, within)[0]:
            raise self._off_map(at, *self.to_lonlat(x[0], y[0]))
        return tuple(self._land.ashore(x, y)[0].tolist())

    def towns(self) -> list[Town]:
        """The built-in places on the map, largest first."""
        return list(self._towns)

    @cached_property
    def _towns(self) -> list[Town]:
        places = gazetteer.gazetteer()
        index, x, y = gazetteer.places_within(self._land.projection, self._land.window)
        held = self._land.holds(x, y)
        return [
            Town(
                places.names[each],
                str(places.country[each]),
                float(places.lon[each]),
                float(places.lat[each]),
                x=east,
                y=north,
                population=int(places.population[each]),
            )
            for each, (east, north) in zip(
                index[held], self._land.ashore(x[held], y[held]).tolist(), strict=True
            )
        ]

    def _read_people(self, source: "Raster | Features", column: str | None, whole: bool) -> Population:
        is_density = self.population_is == "density"
        if isinstance(source, Features):
            people = from_features(source, column, self._land, is_density=is_density, whole=whole)
        else:
            from epifront.geo.from_raster import from_raster

            people = from_raster(source, self._land, is_density=is_density)
        if not people.total > 0:
            raise InputError(
                "the file has nobody on the land of this map",
                " ".join(
                    [
                        *coded(people.warnings, "hosts-off-map", "fill-value", "missing-counts"),
                        "Check that it covers the same place, and that it has the right coordinate system.",
                    ]
                ),
            )
        return people

    def _off_map(self, at: Location, lon: float, lat: float) -> InputError:
        x, y = self.from_lonlat(np.array([lon]), np.array([lat]))
        name = f"'{at}'" if isinstance(at, str) else f"[{lon:g}, {lat:g}]"
        where = "outside the map" if isinstance(at, str) or self._land.is_dry(lon, lat) else "at sea"
        if abs(lon) <= 90 and self._land.holds(*self.from_lonlat(np.array([lat]), np.array([lon])))[0]:
            return InputError(
                f"{name} is {where}", f"Longitude comes first: did you mean [{lat:g}, {lon:g}]?"
            )
        nearest = LocalProjection(*self.to_lonlat(*self._land.ashore(*np.nan_to_num([x, y], posinf=0))[0]))
        return InputError(
            f"{name} is {where}",
            f"The nearest land on the map is {nearest.distance_to(lon, lat):,.1f} km away, "
            f"at [{nearest.lon:.4f}, {nearest.lat:.4f}].",
        )

    def __repr__(self) -> str:
        about = "about " if self.approximate else ""
        centre = f"[{self.projection.lon:.2f}, {self.projection.lat:.2f}]"
        people = f", with {about}{self.head_count:,.0f} people" if self.peopled else ""
        return f"<Map of {self.land.area:,.0f} km² at {centre}{people}>"


def _open(
    population: File | None, boundary: File | None, boundary_layer: str | None, keys: Keys
) -> tuple["Raster | Features | None", Features | None, list[Caution]]:
    """The two files, and warnings about keys that neither needed."""
    source, outline, warnings = None, None, []
    with blaming("domain.population"):
        if population is not None:
            source = open_source(existing(population), keys).on_earth(keys.crs)
    with blaming("domain.boundary"):
        if boundary is not None:
            try:
                outline = read_polygons(boundary, replace(keys, layer=boundary_layer or keys.layer))
            except InputError as error:
                if source and "layer" in source.used and not boundary_layer:
                    error.fix = (
                        f"{error.fix} If the boundary is in another layer, name it with boundary_layer."
                    )
                raise
    if outline and boundary_layer:
        warnings = unused(Keys(boundary_layer), [outline])
        outline = replace(outline, used=outline.used - {"layer"})
    warnings += unused(keys, [each for each in (source, outline) if each], "domain.")
    if (
        coded(warnings, "layer-not-used")
        and source
        and not isinstance(source, Features)
        and source.has_other_bands
    ):
        raise InputError(
            f"there is no band '{keys.layer}'", source.bands.choices(), key="domain.layer", file=source.path
        )
    return source, outline, warnings


def _checked_radius(radius: float) -> float:
    if finite(radius, "domain.radius", above=0) > WIDEST:
        raise InputError(
            f"{radius:g} km is too wide for one flat map", f"Give {WIDEST:g} or less.", key="domain.radius"
        )
    return float(radius)


def _check_companions(**options: tuple[Any, str, Any]) -> None:
    """Refuse an option that would do nothing without another."""
    for name, (value, companion, given) in options.items():
        if value is not None and given is None:
            raise InputError(
                f"it needs {companion}", f"Give {companion}, or remove {name}.", key=f"domain.{name}"
            )
