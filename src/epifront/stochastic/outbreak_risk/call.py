"""`risk`: will it take off, and how large will it get?"""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from epifront.errors import InputError, finite, whole_number
from epifront.model import Model, State
from epifront.model.dispersal import flows_as_dispersal
from epifront.parallel.workers import Workers
from epifront.problem import Intervention, Introduction, Obstacle, Outbreak
from epifront.problem.checks import check
from epifront.questions import question
from epifront.space import Domain
from epifront.stochastic.outbreak_risk.risk_result import Risk, RiskOptions
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

_MOST_RUNS = 10_000_000


@question
def risk(
    model: Model,
    domain: Domain | None = None,
    *,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Introduction] = (),
    interventions: Sequence[Intervention] = (),
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    start: datetime.date | None = None,
    intensity: float = 0.1,
    time: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    units: Units | None = None,
    progress: Callable[[float], None] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Risk:
    """The chance of a major outbreak, in one well-mixed population or from each point of `domain`.

    An outbreak counts as large when it infects more than the share `intensity` of the susceptibles. `time` asks
    for the state of a well-mixed outbreak at that time. `runs` is the number of simulations: 2,000 by default
    when well-mixed, and none in space, where they only serve as a check.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles, start, units
    )
    if finite(intensity, "intensity", at_least=0) > 1:
        raise InputError(
            f"an intensity of {intensity:g} is more than all", "Write 10% as 0.1.", key="intensity"
        )
    if time is not None and domain is not None:
        raise InputError("the state at a time is for a well-mixed population", "Leave it out.", key="time")
    options = RiskOptions(
        float(intensity),
        None if time is None else finite(time, "time", above=0),
        whole_number(2_000 * (domain is None) if runs is None else runs, "runs", most=_MOST_RUNS),
        None if seed is None else whole_number(seed, "seed"),
        units or Units(),
        progress,
        Workers(workers, scheduler),
    )
    outbreak = replace(outbreak, model=flows_as_dispersal(outbreak.model))
    check("risk", outbreak)
    if options.runs:
        check("stochastic", outbreak)
    if domain is None:
        from epifront.stochastic.outbreak_risk.well_mixed import mixed_risk

        return mixed_risk(outbreak, options)

    from epifront.stochastic.outbreak_risk.spatial import spatial_risk

    return spatial_risk(outbreak, domain, options)
