"""[domain]: where the outbreak happens."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from epifront.errors import InputError
from epifront.scenario.sections.base import File, Section

if TYPE_CHECKING:
    from epifront.space import Domain

_ANY_KIND = ("kind", "spacing", "edges", "method", "follow_front")
_RANGES = {"line": ("x",), "radial": ("x",), "plane": ("x", "y"), "map": ()}
_OF_NETWORKS = (
    "nodes",
    "links",
    "movements",
    "name",
    "ends",
    "rate",
    "both_ways",
    "within",
    "mass",
    "moving",
    "date_order",
)
_OF_FILES = ("x", "y", "crs", "layer", "sheet", "decimal", "encoding")


class DomainSection(Section):
    """The space that the outbreak spreads through. Without it, there is one well-mixed population."""

    kind: Literal["line", "radial", "plane", "map", "network"] = Field(description="The shape of the space.")
    x: list[float] | str | None = Field(
        None,
        description="The range of x, or of the radius; on a map, the population table's column of longitudes.",
    )
    y: list[float] | str | None = Field(
        None, description="The range of y; on a map, the population table's column of latitudes."
    )
    spacing: float | None = Field(None, description="The width of a cell; chosen for you when left out.")
    edges: str | float | dict[str, Any] = Field(
        "closed", description="closed, absorbing, periodic or a value to hold; by side and compartment too."
    )
    method: Literal["grid", "mesh"] = Field("grid", description="Square cells, or finite elements.")
    follow_front: bool = Field(False, description="On a line, the window travels with the front.")
    around: str | list[float] | None = Field(
        None, description="A place or [lon, lat]: take the land mass that holds it."
    )
    population: Literal[False] | File | None = Field(
        None, description="A raster; polygons, points or a table with head counts; or false for no people."
    )
    boundary: File | None = Field(None, description="Polygons of the land; else the built-in coastline.")
    radius: float | None = Field(None, description="Keep the land within so many km of `around`.")
    total: float | None = Field(None, description="Rescale the population to this head count.")
    population_is: Literal["count", "density"] = Field(
        "count", description="Whether the file holds heads in each cell, or heads per km²."
    )
    population_column: str | None = Field(None, description="The head counts of polygons or points.")
    boundary_where: dict[str, Any] | None = Field(None, description="Keeps the polygons with these values.")
    layer: str | int | None = Field(
        None, description="The layer, variable or band to read, where a file has several."
    )
    crs: str | int | None = Field(None, description='For a file that names none, such as "EPSG:3035".')
    boundary_layer: str | None = Field(None, description="The boundary's layer, where that is another.")
    band: str | int | None = Field(None, description="The raster's band: a name, a year or a number from 1.")
    variable: str | None = Field(None, description="The variable of a NetCDF file.")
    nodata: float | list[float] | None = Field(None, description="Raster values that mean no data.")
    sheet: str | int | None = Field(None, description="The sheet of a workbook.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of numbers in text.")
    encoding: str | None = Field(None, description='The code page of a file\'s text, such as "cp1250".')
    nodes: File | None = Field(None, description="A network's nodes: a table, points or polygons.")
    links: Literal["neighbours", "all", "gravity"] | File | None = Field(
        None, description="A list (from, to, rate), a square matrix, or one of the rules."
    )
    movements: File | None = Field(None, description="Dated movements: from, to, date and count.")
    name: str | None = Field(None, description="The column of the nodes' names.")
    ends: list[str] | None = Field(None, description="The two columns of a link's ends, if not from and to.")
    rate: str | None = Field(None, description="The column of the links' rates, if not rate.")
    both_ways: bool = Field(False, description="Whether each link also runs the other way.")
    within: float | None = Field(None, description="The furthest that kernels, all and gravity reach.")
    mass: str | None = Field(None, description="The nodes' column that attracts in a gravity law.")
    moving: list[str] | None = Field(None, description="The compartments that dated movements draw from.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Decides dates like 03/04/2020."
    )

    @field_validator("population", mode="before")
    @classmethod
    def _is_a_file_or_false(cls, value: Any) -> Any:
        if value is not False and not (isinstance(value, str | Path) and str(value).strip()):
            raise InputError(
                f"{value!r} is not the name of a file", 'Write it as "maps/people.tif", or write false.'
            )
        return value

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "network":
            for key in self.given("kind", *_OF_NETWORKS, *_OF_FILES):
                raise InputError("a network has no such key", "Remove it, or change the kind.", key=key)
            if self.nodes is None:
                raise InputError("a network needs nodes", 'Write nodes = "towns.csv".', key="nodes")
            return self
        ranges = _RANGES[self.kind]
        for key in self.given(*_ANY_KIND, *ranges):
            if (
                self.kind != "map"
                or key in _OF_NETWORKS
                or (key in ("x", "y") and not isinstance(getattr(self, key), str))
            ):
                raise InputError(
                    f"a {self.kind} domain has no such key", "Remove it, or change the kind.", key=key
                )
        for key in ranges:
            if not isinstance(ends := getattr(self, key), list) or len(ends) != 2:
                raise InputError(
                    f"a {self.kind} domain needs the two ends of {key}", f"Write {key} = [0, 100].", key=key
                )
        if self.method == "mesh" and len(ranges) == 1:
            raise InputError("a mesh needs two dimensions", "Use a plane or a map.", key="method")
        if self.follow_front and self.kind != "line":
            raise InputError("only a line can follow its front", 'Use kind = "line".', key="follow_front")
        return self

    def build(self) -> "Domain":
        if self.kind == "network":
            from epifront.networks import Network

            return Network(**self.given("kind"))
        if self.kind == "map":
            from epifront.geo import Map

            return Map(**self.given("kind", "follow_front"))

        from epifront.space import Line, Plane, Radial

        if self.kind == "plane":
            return Plane(**self.given("kind", "follow_front"))
        start, stop = self.given()["x"]
        if self.kind == "radial":
            return Radial(start, stop, spacing=self.spacing, edges=self.edges)
        return Line(start, stop, spacing=self.spacing, edges=self.edges, follow_front=self.follow_front)
