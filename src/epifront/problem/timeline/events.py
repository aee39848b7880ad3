"""What an event does to a state of densities."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epifront.arrays import Floats
from epifront.problem.inputs import Values
from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.timeline.schedule import Event

if TYPE_CHECKING:
    from epifront.problem.problem import Problem


class Effect(NamedTuple):
    entered: float
    """Net individuals that came from outside."""
    treated: float = 0.0
    """Of dated movements, those who were to go and were not there."""


def apply_event(problem: "Problem", event: Event, state: Floats, parameters: Values | None = None) -> Effect:
    """Change `state`, which has the compartments and then the cases, each in the shape of the cells."""
    action, model, cut = event.action, problem.outbreak.model, problem.cut
    if isinstance(action, Introduction):
        return _introduce(problem, action, state)
    values = {**problem.inputs.at(action.time), **(parameters or {})}
    if not isinstance(action, Intervention):
        return Effect(0.0, action.apply(problem, state, values))
    ground = problem.outbreak.landscape.laid_on(cut, action.time)
    change, treated = action.change(model, state, problem.covers[event.index], values, ground)
    state[: len(change)] += change
    return Effect(float(problem.total(change).sum()), float(problem.total(treated)))


def _introduce(problem: "Problem", introduction: Introduction, state: Floats) -> Effect:
    cut, rows = problem.cut, problem.rows
    sizes = np.array(1.0) if cut is None else cut.sizes
    source, target = introduction.route(problem.outbreak.model)
    giver = None if source is None else state[rows.index(source), ...]
    counts = introduction.heads(problem.outbreak.domain, cut, None if giver is None else giver * sizes)
    density = counts / np.where(sizes > 0, sizes, 1.0)
    if giver is not None:
        density = np.minimum(density, giver)
        giver -= density
    state[rows.index(target)] += density
    state[rows.cases] += density * rows.counted[rows.index(target)]
    return Effect(introduction.count if giver is None else 0.0)
