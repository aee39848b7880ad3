"""[model]: the disease."""

from typing import Literal, Self

from pydantic import Field, model_validator

from epifront.errors import InputError
from epifront.scenario.sections.base import ByGroup, Expression, File, Section, Several

Velocity = Expression | list[Expression]


class KernelSection(Section):
    """A contact kernel of unit mass."""

    shape: str | None = Field(None, description="laplace, gaussian, top-hat, cauchy or power-law.")
    sd: Expression | None = Field(None, description="The standard deviation along one axis.")
    scale: Expression | None = Field(None, description="The length that stretches the shape, in place of sd.")
    exponent: Expression | None = Field(None, description="Of a power law.")
    expression: Expression | None = Field(None, description="A shape of your own, in the distance r.")
    over_obstacles: bool | None = Field(None, description="Whether it ignores obstacles, as a lorry does.")
    links: Expression | None = Field(
        None, description="On a network, the weight of contacts along each link."
    )
    commuting: Expression | None = Field(
        None, description="On a network, the share of their time that residents spend at each link's far end."
    )


class DispersalSection(Section):
    """Movement by a kernel."""

    kernel: str = Field(description="The name of the kernel that each jump is drawn from.")
    rate: ByGroup = Field(description="How often an individual jumps.")
    strays: Literal["stay", "lost"] = Field(
        "stay", description="The fate of those who would land at sea, beyond an edge or against an obstacle."
    )


class ModelSection(Section):
    """Compartments, the flows between them, and how each moves."""

    use: str | None = Field(None, description="A catalogue model, which the other keys extend.")
    compartments: Several[str] | None = Field(None, description="Taken from the flows when left out.")
    infected: Several[str] | None = Field(None, description="The compartments that carry the infection.")
    flows: Several[str] = Field([], description='Each as "S -> I : rate"; "-> S" is a birth, "I ->" a loss.')
    groups: list[str | int] | None = Field(
        None, description="Ages or kinds of host, which split every compartment."
    )
    contacts: dict[str, list[list[Expression]] | File] = Field(
        {}, description="Contact matrices between the groups, each a file or rows; used in rates as C(I)."
    )
    vectors: Several[str] | None = Field(
        None, description="A compartment of each species that is no host; else judged from the flows."
    )
    definitions: dict[str, ByGroup] = Field({}, description="Named subexpressions.")
    diffusion: dict[str, ByGroup] = Field({}, description="Diffusion coefficients, by compartment.")
    ecological_diffusion: dict[str, ByGroup] = Field(
        {}, description="The same for diffusion with habitat preference, Δ(Du): hosts gather where D is low."
    )
    advection: dict[str, Velocity | list[Velocity] | dict[str, Velocity]] = Field(
        {}, description="Velocities along +x, or as [x, y], by compartment."
    )
    taxis: dict[str, dict[str, ByGroup]] = Field(
        {}, description='Movement up a gradient: { B = { C = "chi" } } draws B towards more C.'
    )
    dispersal: dict[str, DispersalSection] = Field({}, description="Movement by a kernel, by compartment.")
    migration: dict[str, ByGroup] = Field(
        {}, description="On a network, the factor on each link's rate, by compartment."
    )
    kernels: dict[str, KernelSection | str] = Field({}, description="Contact kernels, used in rates as K(I).")

    @model_validator(mode="after")
    def _names_the_infected(self) -> Self:
        if self.use is None and self.infected is None:
            raise InputError(
                "this key is missing",
                'Write infected = ["I"], or take a ready-made model with use = "sir-diffusion".',
                key="infected",
            )
        return self
