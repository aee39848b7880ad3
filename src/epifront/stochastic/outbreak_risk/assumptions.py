"""The conditions that the first infectives meet."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.model import Model, Varies, names_in
from epifront.model.roles import vanishes
from epifront.problem import Intervention, Outbreak, Problem
from epifront.stochastic.outbreak_risk.branching_process import Branching
from epifront.theory.equations import equations_of
from epifront.theory.linear.coefficients import Coefficients

NOT_LINEAR = Caution(
    "no-branching-process",
    "There is no branching process, and so no chance of a major outbreak: a rate has an infinite or undefined "
    "slope where infection is 0, as I^0.5 has.",
)


def without(outbreak: Outbreak, left_out: list[Intervention], warnings: list[Caution]) -> Outbreak:
    if left_out:
        warnings.append(
            Caution(
                "interventions-left-out",
                f"The chance of a major outbreak leaves out {', '.join(repr(each.label) for each in left_out)}, which "
                "acts on an outbreak that is under way. Runs by chance include it.",
            )
        )
    return replace(outbreak, interventions=[each for each in outbreak.interventions if each not in left_out])


def is_linear(model: Model, hosts: Floats, values: Mapping[str, Any], dimensions: int) -> bool:
    return bool(Coefficients(model, hosts, values, dimensions).sound.all())


def is_unsteady(change: float, hosts: float, pace: float) -> bool:
    """Whether hosts change markedly in the few time scales that infection takes to establish itself."""
    return change * 5 / pace > 0.02 * hosts


def hosts_change(problem: Problem, hosts: Floats, values: Mapping[str, Any], pace: float) -> bool:
    """Whether flows or interventions change the hosts before infection can have established itself."""
    outbreak, equations = problem.outbreak, equations_of(problem.model)
    if not all(each.is_standing or not each.treats for each in outbreak.interventions):
        return True
    clear, free = np.where(equations.sick[:, None], 0.0, hosts), equations.active & ~equations.sick
    rates = [problem.model.net_rates[name] for name in np.array(equations.compartments)[free]]
    driven = Varies.IN_TIME in problem.model.varies(
        names_in(*(r for r in rates if not vanishes(r, equations.infected)))
    )
    span = 50 / pace + max((each.time for each in outbreak.introductions), default=0)
    change = np.abs(np.nan_to_num(equations.change(clear, values))[free]).sum(axis=1)
    return driven or bool(
        (change * span > 0.02 * np.maximum(clear[free].sum(axis=1), 0.01 * clear.sum())).any()
    )


def strikes_infected(intervention: Intervention, model: Model) -> bool:
    """Whether it changes the infected at one later time, which no rate of the branching process can."""
    if intervention.is_standing or not intervention.is_sudden:
        return False
    ends = [end for route in intervention.routes(model) for end in route] if intervention.move else []
    return not {*model.infected}.isdisjoint([*ends, *intervention.expressions(model)])


def doubts(model: Model, hosts: Floats, values: Mapping[str, Any], process: Branching) -> Iterator[Caution]:
    """Where the branching process is not the whole story."""
    equations = equations_of(model)
    clear = np.where(equations.sick[:, None], 0.0, hosts)
    change = np.nan_to_num(equations.change(clear, values))
    if (change[equations.sick] > 0).any():
        yield Caution(
            "spontaneous-infection",
            "Infection also arises by itself here; the chance of a major outbreak leaves that out.",
        )
    if not (process.births.any() or (process.caught.any() and process.sent.any())):
        yield Caution(
            "no-transmission",
            "One infective on its own infects nobody. Check the background's susceptibles, and the flows.",
        )
    elif not process.deaths.any():
        yield Caution(
            "no-removal",
            "No flow removes an infective, so infection cannot die out. If a rate is a net one, write its gains "
            "and its losses as separate flows.",
        )
