"""Rates that cannot be rates of events."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model
from epifront.problem import Problem
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF
from epifront.theory.equations import equations_of


def check_signs(problem: Problem, start: Floats) -> None:
    """Refuse a rate that is negative beside one infective, once the compartments that flows drain have fallen.

    `start` holds the densities in the problem's cells. What this misses is caught when a run meets it.
    """
    # A net rate does not say how many events make it up.
    model, cells = problem.outbreak.model.as_written(), problem.cells
    equations, known = equations_of(model), problem.inputs.sampled(cells.pack)(0)
    drained = (equations.stoichiometry < 0).any(axis=1, keepdims=True)
    for left in (0.5, 0.0):
        state = np.where(equations.sick[:, None], 0.0, np.where(drained, left * start, start))
        state[equations.sick] = np.minimum(1 / cells.sizes, start.sum(axis=0) / (2 * len(state)))
        if cells.grid is None:
            state = np.where(equations.sick[:, None], 1.0, np.floor(state))
        rates = equations.rates(equations.uniform(state, {**known, "t": 0.0}), state.shape[1:])
        for flow, cell in np.argwhere(rates * cells.sizes < -ROUND_OFF)[:1]:
            named = zip(model.compartments[:8], state[:, cell], strict=False)
            raise negative_rate(
                model, flow, "at " + ", ".join(f"{name} = {value:.4g}" for name, value in named)
            )


def check_not_net(model: Model, hosts: Floats, values: Mapping[str, Any]) -> None:
    """For a model in which no flow removes infectives: refuse a gain that hides the losses, as u (1 − u) does."""
    equations = equations_of(model)
    crowded = np.where(equations.sick[:, None], 1e12, hosts)
    rates = equations.rates(equations.uniform(crowded, values), crowded.shape[1:])
    for index, flow in enumerate(model.flows):
        if flow.target in model.infected and (rates[index] < 0).any():
            raise negative_rate(model, index, "where infectives are many")


def negative_rate(model: Model, flow: int, when: str) -> InputError:
    return InputError(
        f"the rate of '{model.flows[flow].text}' is negative {when}, so it cannot be a rate of events",
        "Write its gains and its losses as separate flows.",
        key=model.key_of(model.flows[flow]),
    )


def undefined_rate(model: Model, flow: int, when: str) -> InputError:
    return InputError(
        f"the rate of '{model.flows[flow].text}' is undefined {when}",
        "Look for a division by 0, or a root or logarithm of a negative number.",
        key=model.key_of(model.flows[flow]),
    )


def empty_source(model: Model, flow: int, when: str) -> InputError:
    name = model.flows[flow].source
    return InputError(
        f"'{model.flows[flow].text}' takes from {name} when it is empty ({when})",
        f"Make the rate vanish with {name}: multiply it by {name}, or by ({name} > 0).",
        key=model.key_of(model.flows[flow]),
    )
