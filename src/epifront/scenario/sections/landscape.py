"""[layers] and [[obstacle]]: the ground that the outbreak spreads over."""

import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from epifront.scenario.sections.base import Expression, File, Location, Section
from epifront.scenario.sections.run import Calendar

if TYPE_CHECKING:
    from epifront.problem import Obstacle

_When = float | datetime.date | str


class LayerSection(Section):
    """A raster, polygons, lines, points or a table by date."""

    file: File = Field(description="The file to read.")
    statistic: Literal["mean", "share", "count", "distance"] | None = Field(
        None, description="What a cell gets; left out, it follows from the file."
    )
    classes: list[int | float | str] | None = Field(None, description="The values whose share is taken.")
    column: str | None = Field(None, description="The column that holds the values.")
    where: dict[str, Any] | None = Field(None, description="Keeps the features or rows with these values.")
    fill: float | Literal["nearest"] | None = Field(None, description="What stands where there is no data.")
    dates: str | list[_When] | None = Field(None, description="The column of dates, or one for each band.")
    repeat: Literal["yearly"] | None = Field(None, description="Repeats one year of values.")
    place: str | None = Field(None, description="A table's column of towns, or of regions.")
    regions: File | None = Field(None, description="The polygons of those regions.")
    regions_column: str | None = Field(None, description="Their column of names.")
    variable: str | None = Field(None, description="The variable of a NetCDF file.")
    band: str | int | None = Field(None, description="The raster's band: a name, a year or a number from 1.")
    layer: str | int | None = Field(None, description="The layer to read, where the file has several.")
    crs: str | int | None = Field(None, description='For a file that names none, such as "EPSG:3035".')
    nodata: float | list[float] | None = Field(None, description="Raster values that mean no data.")
    x: str | None = Field(None, description="A table's column of longitudes, or of x.")
    y: str | None = Field(None, description="A table's column of latitudes, or of y.")
    sheet: str | int | None = Field(None, description="The sheet of a workbook.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of numbers in text.")
    encoding: str | None = Field(None, description='The code page of the file\'s text, such as "cp1250".')
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Where the dates do not show it.")


class ObstacleSection(Section):
    """A fence, a river or a motorway: the lines of a file, a line, or in one dimension a position."""

    name: str | None = Field(None, description="What the report calls it.")
    file: Literal["rivers", "borders"] | File | None = Field(
        None, description='Lines or the outlines of polygons; or the built-in "rivers" or "borders".'
    )
    line: list[Location] | None = Field(None, description="The positions that it runs through.")
    at: float | list[float] | None = Field(None, description="Its position, or several, in one dimension.")
    permeability: Expression = Field(0, description="The flux for each unit of jump in density.")
    crossing: Expression = Field(0, description="The share of kernel contacts that get over.")
    close_gaps: float = Field(0, description="Gaps no wider than this are taken to be shut.")
    time: _When = Field(0, description="A time, a date, or a column of the file: when it is built.")
    until: _When | None = Field(None, description="The same, for when it is taken down.")
    where: dict[str, Any] | None = Field(None, description="Keeps the lines with these values.")
    layer: str | None = Field(None, description="The layer to read, where the file has several.")
    crs: str | int | None = Field(None, description='For a file that names none, such as "EPSG:3035".')
    encoding: str | None = Field(None, description='The code page of the file\'s text, such as "cp1250".')
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Where the dates do not show it.")

    def build(self, calendar: Calendar) -> "Obstacle":
        from epifront.problem import Obstacle

        return Obstacle(**self.given())
