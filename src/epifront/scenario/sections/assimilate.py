"""[assimilate]: the filter's settings. Every one has a default."""

from typing import Literal

from pydantic import Field

from epifront.scenario.sections.base import Section, Several
from epifront.scenario.sections.fit import Bounds


class AssimilateSection(Section):
    """How `epifront assimilate` follows the data."""

    forecast: float | None = Field(None, description="How far past the data to forecast; else seven rows.")
    drift: float | dict[str, float] | None = Field(
        None,
        description="Transmission's random walk in a unit of time, or such sizes by parameter; else learnt.",
    )
    reversion: bool | None = Field(
        None, description="Whether R returns towards 1; else learnt with the drift."
    )
    weekdays: bool = Field(True, description="Whether daily counts may have a weekly rhythm of reporting.")
    delay: str | None = Field(None, description="From a row's time to its reports, as gamma(mean=4, sd=2).")
    free: Several[str] = Field([], description="Further parameters and starting values to learn.")
    spread: dict[str, float] | None = Field(None, description="How uncertain each is at the start.")
    bounds: Bounds | None = Field(None, description="[lowest, highest] by name; inf is allowed.")
    error: float | None = Field(None, description="The observations' error; else learnt from the series.")
    noise: float | None = Field(None, description="The random walk of the infected in a unit of time.")
    inflation: float = Field(1.0, description="The factor on the members' spread after each update.")
    localisation: float | None = Field(
        None, description="How far beyond a region its counts correct the map."
    )
    members: int | None = Field(
        None, description="The ensemble's size in each regime; else 64, or 24 on a domain."
    )
    scale: Literal["log", "linear"] = Field("log", description="On the log scale, sizes are relative.")
    leads: list[float] | None = Field(None, description="How far ahead the forecasts that are scored look.")
    seed: int | None = Field(None, ge=0, description="Draws the members; else run.seed, or 0.")
