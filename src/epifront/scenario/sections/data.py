"""[data]: the observations that `fit` and `assimilate` learn from."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from epifront.errors import InputError
from epifront.scenario.sections.base import File, Section, Time
from epifront.scenario.sections.events import RegionSection

if TYPE_CHECKING:
    from epifront.inference.data import Data
    from epifront.scenario import Scenario

Limit = float | datetime.datetime | datetime.date | str


class DataSection(Section):
    """One series of observations. Repeat it as [[data]] for several."""

    file: File | None = Field(None, description="A text table or a workbook, as it was published.")
    time: str | list[Time] | None = Field(
        None, description="The column of times or dates, or a list of them."
    )
    value: str | list[float] | None = Field(
        None, description="An expression of columns, or a list of values. A line list needs none."
    )
    where: dict[str, Any] | None = Field(None, description="Keeps the rows with these values.")
    from_: Limit | None = Field(None, alias="from", description="The first time kept.")
    to: Limit | None = Field(None, description="The last time kept.")
    observes: str | None = Field(None, description='What the values measure, such as "rho * I" or "E -> I".')
    kind: Literal["prevalence", "incidence", "cumulative", "arrival"] | None = Field(
        None,
        description="A level (the default), new events in each period, a running total, or arrival times.",
    )
    group: str | int | list[str | int] | None = Field(
        None, description="The groups that it counts; else all."
    )
    name: str | None = Field(None, description="What the results call the series.")
    period: float | str | None = Field(
        None,
        description='How long an incidence is counted for: a number, "day", "week", "month" or "since-last".',
    )
    stamp: Literal["start", "end"] | None = Field(
        None, description="Which end of its period a row's time is."
    )
    region: str | None = Field(None, description="The column that names each row's region or place.")
    regions: dict[str, str | list[str | float] | RegionSection] | File | None = Field(
        None, description="A file of the regions' polygons, or a region for each name."
    )
    columns: bool | list[str] | None = Field(
        None, description="In a table with a column for each region: those columns, or true for all."
    )
    regions_column: str | None = Field(None, description="The polygons' column of names; else as region.")
    x: str | None = Field(None, description="For arrival times, the column of x or longitude.")
    y: str | None = Field(None, description="For arrival times, the column of y or latitude.")
    combine: Literal["sum"] | None = Field(None, description="Adds up the rows that share a time and region.")
    sheet: str | int | None = Field(None, description="The sheet of a workbook.")
    encoding: str | None = Field(None, description="The file's encoding, where it is guessed wrongly.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where it is ambiguous.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Decides dates like 03/04/2020."
    )
    year: str | int | None = Field(
        None, description="For numbers of weeks or months: the column of years, or the first row's year."
    )
    weeks: Literal["iso", "mmwr", "paho"] | None = Field(
        None, description="Whether weeks start on Monday (iso), or on Sunday as in the US and at PAHO."
    )
    time_unit: str | None = Field(None, description="The unit of times that are numbers, if not the model's.")
    layer: str | None = Field(None, description="The layer of the file of regions.")
    regions_encoding: str | None = Field(None, description="The encoding of the file of regions.")
    crs: str | int | None = Field(
        None, description="The coordinate system of x and y, or of a file of regions that does not say."
    )

    def build(self) -> "Data":
        from epifront.inference.data import Data

        given = self.given("file")
        if isinstance(self.regions, dict):
            given["regions"] = {
                name: region.build() if isinstance(region, RegionSection) else region
                for name, region in self.regions.items()
            }
        return Data(self.file, **given)


def read_data(scenario: "Scenario") -> list["Data"]:
    """Every series of the scenario, read."""
    from epifront.inference.data import key_of, read_all

    table = scenario.section("data")
    sections: list[DataSection] = table if isinstance(table, list) else [table]
    built = []
    for index, section in enumerate(sections):
        try:
            if section.file and not section.file.exists():
                raise InputError(
                    f"there is no file {section.file}",
                    "Put it there, or name it with --data FILE. An example says where its file comes from: "
                    "see `epifront new`.",
                    key="file",
                )
            built.append(section.build())
        except InputError as error:
            error.key = key_of(index, len(sections), error.key)
            raise
    ground = scenario.document.domain
    return read_all(built, {}, scenario.domain if ground and ground.kind == "network" else None)


def dated(scenario: "Scenario", firsts: Sequence[Any]) -> "Scenario":
    """The scenario with run.start at the earliest of these times, if it has none and they are dates."""
    first = min((time for time in firsts if time.dtype.kind == "M"), default=None)
    if scenario.document.run.start or first is None or first != first.astype("datetime64[D]"):
        return scenario
    return scenario.changed({"run.start": first.astype("datetime64[D]").item()})
