"""[forecast]: the cases, and what is uncertain in the model that forecasts from them."""

from typing import Any, Literal

from pydantic import Field

from epifront.scenario.sections.base import File, Section, Time


class ForecastSection(Section):
    """What `epifront forecast` takes, where its flags do not say."""

    file: File | None = Field(None, description="The table of cases, one a row.")
    time: str | None = Field(None, description="Its column of dates.")
    x: str | None = Field(None, description="Its column of longitudes or eastings.")
    y: str | None = Field(None, description="Its column of latitudes or northings.")
    node: str | None = Field(None, description="On a network, its column of nodes, in place of x and y.")
    reported: str | None = Field(None, description='Its column of reporting dates; "" for none.')
    coordinates: Literal["degrees", "km", "m"] | None = Field(None, description="What x and y are in.")
    crs: str | int | None = Field(None, description='The grid of x and y, such as "EPSG:27700".')
    where: dict[str, Any] | None = Field(None, description="Keeps the rows with these values.")
    as_of: Time | None = Field(None, description="Later rows are ignored.")
    horizon: float | None = Field(None, gt=0, description="How many days to look ahead.")
    zones: File | None = Field(None, description="Polygons to give probabilities for.")
    zones_column: str | None = Field(None, description="The column that names them.")
    area: File | None = Field(None, description="Polygons outside which nobody reports.")
    priors: dict[str, str] | None = Field(
        None, description="A distribution for each free parameter; else those of [fit]."
    )
    reporting: float | str | None = Field(
        None, description="The share of infections that are reported, or its prior; 1 if left out."
    )
    persistence: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The weight of the latest rate of cases against the model's; else learnt.",
    )
