"""What cannot happen by chance, refused by name."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model
from epifront.problem import Outbreak, Settings
from epifront.problem.combinations import check_support
from epifront.problem.links import Lattice
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF
from epifront.theory.equations import equations_of


def check_outbreak(outbreak: Outbreak, settings: Settings) -> None:
    """What holds for the chance of take-off, and for runs alike."""
    domain = outbreak.domain
    if settings.scheme != "default":
        raise InputError(
            f"the {settings.scheme} scheme is for densities, not individuals", "Remove it.", key="run.scheme"
        )
    if domain is not None:
        if domain.method != "grid":
            raise InputError(
                "chance is worked out on a grid, not a mesh", 'Set method = "grid".', key="domain.method"
            )
        if domain.follow_front:
            raise InputError(
                "a window cannot follow a front by chance",
                "Remove follow_front, and take a longer line.",
                key="domain.follow_front",
            )
        check_movement(outbreak.model)
    check_support(outbreak, settings)
    for index, each in enumerate(outbreak.introductions):
        if each.count != round(each.count):
            raise InputError(
                f"{each.count:g} is not a number of individuals",
                "Give a whole number.",
                key=f"introduction[{index}].count",
            )


def check_runs(outbreak: Outbreak, settings: Settings) -> None:
    check_outbreak(outbreak, settings)
    if outbreak.domain is not None and outbreak.domain.kind == "radial":
        raise InputError("individuals cannot be run on a radial domain", "Use a plane.", key="domain.kind")


def check_movement(model: Model) -> None:
    if model.taxis:
        raise InputError(
            "taxis is not available for individuals",
            "Use diffusion, advection or kernels, or run it as densities.",
            key="model.taxis",
        )


def whole_number(value: object, key: str, least: int = 0, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        limit = f"from {least} to {most:,.0f}" if most < np.inf else f"of {least} or more"
        raise InputError(f"{value!r} cannot be used here", f"Give a whole number {limit}.", key=key)
    return int(value)


def check_signs(model: Model, start: Floats, values: Mapping[str, Any], lattice: Lattice) -> None:
    """Refuse a rate that is negative beside one infective, once the compartments that flows drain have fallen.

    `start` holds the densities in the lattice's cells. What this misses is caught when a run meets it.
    """
    equations = equations_of(model)
    known = {name: lattice.pack(value) if np.ndim(value) else value for name, value in values.items()}
    drained = (equations.stoichiometry < 0).any(axis=1, keepdims=True)
    for left in (0.5, 0.0):
        state = np.where(equations.sick[:, None], 0.0, np.where(drained, left * start, start))
        state[equations.sick] = np.minimum(1 / lattice.sizes, start.sum(axis=0) / (2 * len(state)))
        if lattice.grid is None:
            state = np.where(equations.sick[:, None], 1.0, np.floor(state))
        rates = equations.rates(equations.uniform(state, {**known, "t": 0.0}), state.shape[1:])
        for flow, cell in np.argwhere(rates * lattice.sizes < -ROUND_OFF)[:1]:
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
        key=_key(model, flow),
    )


def undefined_rate(model: Model, flow: int, when: str) -> InputError:
    return InputError(
        f"the rate of '{model.flows[flow].text}' is undefined {when}",
        "Look for a division by 0, or a root or logarithm of a negative number.",
        key=_key(model, flow),
    )


def empty_source(model: Model, flow: int, when: str) -> InputError:
    name = model.flows[flow].source
    return InputError(
        f"'{model.flows[flow].text}' takes from {name} when it is empty ({when})",
        f"Make the rate vanish with {name}: multiply it by {name}, or by ({name} > 0).",
        key=_key(model, flow),
    )


def _key(model: Model, flow: int) -> str:
    return f"model.flows[{flow}]" if flow < len(model.written["flows"]) else "intervention"
