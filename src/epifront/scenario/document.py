"""The whole scenario file. A new table is one module in `sections/` and one field here."""

from typing import Any, Self

from pydantic import Field, model_validator

from epifront.errors import InputError, blaming, refuse_newer
from epifront.scenario.sections.assimilate import AssimilateSection
from epifront.scenario.sections.barrier import BarrierSection
from epifront.scenario.sections.base import ByGroup, File, Section, Several
from epifront.scenario.sections.data import DataSection
from epifront.scenario.sections.domain import DomainSection
from epifront.scenario.sections.events import InterventionSection, IntroductionSection
from epifront.scenario.sections.fit import FitSection
from epifront.scenario.sections.forecast import ForecastSection
from epifront.scenario.sections.landscape import LayerSection, ObstacleSection
from epifront.scenario.sections.model import ModelSection
from epifront.scenario.sections.run import RunSection, UnitsSection
from epifront.scenario.sections.sweep import SweepSection

FORMAT = 1


class Document(Section):
    """An epifront scenario."""

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="The version of the file format.")
    title: str | None = Field(None, description="The heading of the report.")
    units: UnitsSection = Field(default_factory=UnitsSection.model_construct)
    model: ModelSection
    parameters: dict[str, ByGroup] = Field({}, description="Numbers, or expressions of place and time.")
    background: dict[str, ByGroup] = Field({}, description="The state ahead of the front; else 0.")
    initial: dict[str, ByGroup] = Field({}, description="Starting values; else the background.")
    domain: DomainSection | None = None
    layers: dict[str, LayerSection | File] = Field(
        {}, description="Files, each under a name for expressions."
    )
    obstacle: Several[ObstacleSection] = Field([])
    introduction: Several[IntroductionSection] = Field([])
    intervention: Several[InterventionSection] = Field([])
    run: RunSection = Field(default_factory=RunSection.model_construct)
    data: DataSection | list[DataSection] | None = None
    fit: FitSection | None = None
    assimilate: AssimilateSection | None = None
    forecast: ForecastSection | None = None
    sweep: SweepSection | None = None
    barrier: BarrierSection | None = None

    @model_validator(mode="after")
    def _measures_maps_in_km(self) -> Self:
        if self.domain and self.domain.kind == "map" and self.units.length != "km":
            raise InputError(
                f"a map's lengths are km, not {self.units.length}",
                'Write length = "km", and give the parameters in km.',
                key="units.length",
            )
        return self


def check_format(tables: dict[str, Any]) -> None:
    """Refuse a file from a later release, before its new keys are taken for mistakes."""
    number = tables.get("format", FORMAT)
    if isinstance(number, int | float):
        with blaming("format"):
            refuse_newer(number, FORMAT, "file")
