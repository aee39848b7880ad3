"""[layers] and [[obstacle]]: the ground that the outbreak spreads over."""

import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from epifront.scenario.sections.base import Expression, File, Location, Section
from epifront.scenario.sections.run import Calendar

if TYPE_CHECKING:
    from epifront.problem import Obstacle

_When = float | datetime.date | str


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
