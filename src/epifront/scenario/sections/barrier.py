"""[barrier]: the belt that `epifront barrier` sizes."""

from pydantic import Field

from epifront.scenario.sections.base import Section, Several


class BarrierSection(Section):
    """The belt. A flag of the same name overrules each key."""

    coverage: float | None = Field(None, description="The share that is treated, from 0 to 1.")
    threshold: float | None = Field(None, description="The infectious density not to be reached beyond it.")
    cull: bool = Field(False, description="Remove the hosts, instead of vaccinating them.")
    hosts: Several[str] = Field([], description="Treat only these compartments.")
    scale: Several[str] = Field([], description="Lower these parameters by the coverage instead.")
