"""How many hosts movement has left somewhere else, births, deaths and interventions aside."""

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.model import Model
from epifront.problem import Problem
from epifront.simulation.layout import Layout
from epifront.simulation.state import RunState

_NOTABLE = 0.05


def _moving(model: Model) -> Flags:
    moving = {*model.moving, *model.dispersal, *model.migration}
    return np.array([name in moving for name in model.compartments])


def _move(problem: Problem) -> bool:
    model, domain = problem.model, problem.outbreak.domain
    in_place = domain is not None and not domain.follow_front
    return bool(in_place and model.susceptible and _moving(model)[problem.rows.hosts].any())


def _are_kept(problem: Problem) -> bool:
    """Whether no flow changes the number of hosts in a cell."""
    local = np.array([not flow.moves for flow in problem.model.flows])
    return not problem.model.stoichiometry[problem.rows.hosts][:, local].sum(axis=0).any()


def invariant(problem: Problem) -> Floats | None:
    """The rows' weights in a density that no flow changes, and only the hosts' movement does, if there is one."""
    model, rows = problem.model, problem.rows
    if not _move(problem):
        return None
    if _are_kept(problem):
        return np.append(rows.hosts, np.zeros(len(rows.tallies)))
    if _moving(model)[~rows.hosts].any() or model.dispersal or "net births" not in rows.tallies:
        return None
    return np.append(np.ones(rows.cases), [-(name == "net births") for name in rows.tallies])


def settled(weights: Floats | None, values: Floats) -> Floats:
    """That density, or nothing."""
    return np.zeros(0) if weights is None else np.einsum("r,rc->c", weights, values)


def cautions(problem: Problem, layout: Layout, run: RunState, weights: Floats | None) -> list[Caution]:
    if not run.unmoved.size:
        return []
    hosts = float(problem.total(problem.start[problem.rows.hosts]).sum())
    gone = float(layout.total(np.maximum(run.unmoved - settled(weights, run.values), 0)))
    return _if_notable(problem, gone, hosts)


def cautions_by_chance(problem: Problem, frames: Floats) -> list[Caution]:
    """From the individuals by frame, compartment and cell, summed over runs; only without births or deaths."""
    if not (_move(problem) and _are_kept(problem)):
        return []
    first, last = frames[[0, -1]][:, problem.rows.hosts].sum(axis=1)
    lost = first - last
    beyond_chance = lost > 3 * np.sqrt(first + last)  # walkers on even ground leave some cells emptier too
    gone = lost[beyond_chance].sum() - max(lost.sum(), 0)
    return _if_notable(problem, gone, first.sum())


def _if_notable(problem: Problem, gone: float, hosts: float) -> list[Caution]:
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
