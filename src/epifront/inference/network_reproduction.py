"""Reproduction numbers on a network, where a kernel's weights do not add up to 1."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from epifront.analysis import principal
from epifront.analysis.network_operator import NetworkAssembler
from epifront.arrays import Floats
from epifront.model import Model, symbol
from epifront.problem import Problem
from epifront.problem.inputs import Values


@lru_cache(maxsize=4)
def with_weights_at_home(model: Model) -> Model:
    """As if every node's neighbours were like itself: K(I) is I times the weight of its links."""
    local = model.with_flows_in_place()
    at_home = {use: symbol(f"weight of {use.name}") * use.args[0] for use in model.contacts}
    local.flows = tuple(replace(flow, rate=flow.rate.xreplace(at_home)) for flow in local.flows)
    return local


def link_weights(problem: Problem, values: Values, t: float) -> dict[str, Floats]:
    """Those of the links out of each node, at the mean of the members' values."""
    known = {**problem.inputs.at(t), **{name: np.mean(value) for name, value in values.items()}}
    names = {use.name for use in problem.model.contacts}
    return {f"weight of {name}": problem.weights.at(name, known).weights.sum(axis=1) for name in names}


def whole_r0(problem: Problem, hosts: Floats, values: Values, t: float) -> float:
    """As `analyse` gives it, among `hosts` (compartments, nodes); NaN if there is none."""
    model = problem.outbreak.model
    model = model.with_parameters(
        {name: float(values[name]) for name in values.keys() & model.parameters.keys()}
    )
    trial = Problem.of(replace(problem.outbreak, model=model), problem.settings, problem.spacing)
    free = np.where(trial.rows.infected[:, None], 0.0, hosts)
    mode = principal.reproduction_number(NetworkAssembler(trial, trial.model).at(t, free))
    return np.nan if mode is None else mode.value
