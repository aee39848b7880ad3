"""How many hosts movement has left somewhere else, births, deaths and interventions aside."""

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.problem import Problem
from epifront.simulation.layout import Layout
from epifront.simulation.state import RunState

_NOTABLE = 0.05


def settled(problem: Problem, values: Floats) -> Floats:
    """A density that no flow changes, and only the hosts' movement does; empty if there is none to follow."""
    model, rows, domain = problem.model, problem.rows, problem.outbreak.domain
    moving = np.isin(model.compartments, [*model.moving, *model.dispersal, *model.migration])
    if domain is None or domain.follow_front or not (model.susceptible and moving[rows.hosts].any()):
        return np.zeros(0)
    local = np.array([not flow.moves for flow in model.flows])
    if not model.stoichiometry[rows.hosts][:, local].sum(axis=0).any():
        return values[: rows.cases][rows.hosts].sum(axis=0)
    if moving[~rows.hosts].any() or model.dispersal or "net births" not in rows.tallies:
        return np.zeros(0)
    return values[: rows.cases].sum(axis=0) - values[rows.cases + [*rows.tallies].index("net births")]


def cautions(problem: Problem, layout: Layout, run: RunState) -> list[Caution]:
    if not run.unmoved.size:
        return []
    hosts = float(problem.total(problem.start[problem.rows.hosts]).sum())
    gone = float(layout.total(np.maximum(run.unmoved - settled(problem, run.values), 0)))
    if not 0 < _NOTABLE * hosts < gone:
        return []
    text = (
        f"Movement displaces {gone / hosts:.0%} of the hosts for good, so a place's cases and attack rate are not "
        "those of its own inhabitants. For hosts that return home, use contacts at a distance, as "
        + (
            'a kernel such as { commuting = "rate" } gives.'
            if problem.outbreak.network
            else "the catalogue's sir-kernel does."
        )
    )
    return [Caution("hosts-displaced", text)]
