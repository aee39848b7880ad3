"""[[introduction]] and [[intervention]]: what is done to the population, where and when."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from epifront.errors import InputError
from epifront.scenario.sections.base import ByGroup, File, Location, Section, Time
from epifront.scenario.sections.run import Calendar

if TYPE_CHECKING:
    from epifront.problem import Intervention, Introduction
    from epifront.space import Region


class IntroductionSection(Section):
    """Infects some of the population at one place."""

    at: Location | None = Field(None, description="A place, a node, [lon, lat], [x, y] or x.")
    count: float = Field(1, description="How many are infected.")
    time: Time = Field(0, description="A time or a date.")
    compartment: str | None = Field(None, description="The compartment that they enter.")
    group: str | int | None = Field(None, description="The group that they belong to; else the first.")

    def build(self, calendar: Calendar) -> "Introduction":
        from epifront.problem import Introduction

        return Introduction(time=calendar.time(self.time, "time"), **self.given("time"))


class RegionSection(Section):
    """A disc, a band along a line, or the polygons of a file."""

    disc: Location | None = Field(None, description="The centre of a disc.")
    radius: float | None = Field(None, description="The disc's radius.")
    band: list[Location] | None = Field(None, description="The points along the middle of a band.")
    width: float | None = Field(None, description="The band's whole width.")
    file: File | None = Field(None, description="GeoJSON, a GeoPackage or a shapefile.")
    where: dict[str, Any] | None = Field(
        None, description="Keeps the polygons, or the nodes, with these values."
    )
    layer: str | None = Field(None, description="The layer to read, where the file has several.")
    crs: str | int | None = Field(None, description='For a file that names none, such as "EPSG:3035".')

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        keys = self.model_fields_set
        if keys not in ({"disc", "radius"}, {"band", "width"}, {"where"}) and keys - {
            "where",
            "layer",
            "crs",
        } != {"file"}:
            raise InputError(
                f"a region cannot be made from {', '.join(self.given()) or 'nothing'}",
                'Write { disc = [x, y], radius = 5 }, { band = [from, to], width = 5 } or { file = "…" }.',
            )
        return self

    def build(self) -> "Region | dict[str, Any]":
        if self.file is None and self.where is not None:
            return self.where
        if self.file is not None:
            from epifront.geo import Polygons

            return Polygons(**self.given())

        from epifront.space import Band, Disc

        given = self.given()
        return (
            Disc(given["disc"], given["radius"]) if "disc" in given else Band(given["band"], given["width"])
        )


class InterventionSection(Section):
    """One of move, scale, add, set and close, in a region, at a time or over a period."""

    name: str | None = Field(None, description="What the report calls it.")
    time: Time = Field(0, description="The time or date at which it starts.")
    until: Time | None = Field(None, description="The time or date at which it ends.")
    region: str | list[str | float] | RegionSection | None = Field(
        None,
        description="A condition on place, a disc, a band, a file or nodes' names; everywhere when left out.",
    )
    move: str | None = Field(None, description='"S -> R" vaccinates, and "S ->" culls.')
    share: float | None = Field(None, description="The share that is moved, from 0 to 1.")
    scale: dict[str, float] | None = Field(None, description="Factors, by parameter.")
    add: dict[str, ByGroup] | None = Field(None, description="Densities to add, by compartment.")
    set: dict[str, ByGroup] | None = Field(None, description="New densities, by compartment.")
    group: str | int | list[str | int] | None = Field(
        None, description="The groups that it acts on; else all."
    )
    close: bool | float | str | list[list[str | float]] | None = Field(
        None, description="On a network, the links to close: true, a share, a condition, or pairs of nodes."
    )
    when: str | None = Field(
        None, description='A condition on the totals that starts it, such as "I > 1000".'
    )
    delay: float = Field(0, description="How long after the condition first holds it starts.")

    def build(self, calendar: Calendar) -> "Intervention":
        from epifront.problem import Intervention

        given = self.given()
        for key in given.keys() & {"time", "until"}:
            given[key] = calendar.time(given[key], key)
        if isinstance(self.region, RegionSection):
            given["region"] = self.region.build()
        return Intervention(**given)
