"""The keys of a run's summary. What does not exist is None, with the reason among the warnings."""

from typing import NotRequired, TypedDict

from epifront.cautions import Caution


class Peak(TypedDict):
    time: float
    infected: float


class GroupCases(TypedDict):
    population: float | None
    cases: float | None
    attack_rate: float | None


class SpeciesCases(GroupCases):
    role: str


class Treated(TypedDict):
    name: str
    moved: float | None
    began: NotRequired[float | None]
    """Of one that waits for a condition. Among stochastic runs, the median of those in which it began."""
    share_begun: NotRequired[float]


class Findings(TypedDict):
    """What deterministic and stochastic runs share. For the latter, each figure is a mean of the runs."""

    population: float
    totals: dict[str, float]
    balance_error: float
    minimum: float
    peak: Peak
    cases: float | None
    attack_rate: float | None
    by_species: dict[str, SpeciesCases]
    by_group: dict[str, GroupCases]
    arrival_threshold: float | None
    interventions: list[Treated]
    warnings: list[Caution]


class FrontFindings(TypedDict):
    speed: float | None
    uncertainty: float | None
    theory: float | None
    reverse_speed: float | None
    reverse_uncertainty: float | None
    reverse_theory: float | None
    status: str


class Numerics(TypedDict):
    method: str
    scheme: str
    spacing: float | None
    cells: int
    steps: int
    largest_step: float
    tolerance: float
    error_estimate: float | None


class RunSummary(Findings):
    front: FrontFindings
    transit_time: dict[str, float] | None
    numerics: Numerics
