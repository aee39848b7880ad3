"""The fronts between stable steady states: which of two takes over the other's ground, and how fast."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifront.errors import ComputationError
from epifront.theory.linear.linearisation import EAST, Linearisation
from epifront.theory.waves.front_speed import check_searchable
from epifront.theory.waves.ignition import towards
from epifront.theory.waves.medium import Medium
from epifront.theory.well_mixed.steady_states import Equilibrium

_MOST_PAIRS = 10


@dataclass(frozen=True)
class BistableFront:
    """The state `behind` advances into the state `ahead` at `speed`, or gives way if that is negative.

    Both count among the steady states. The speed is towards +x, and None if no one front joins the two.
    """

    behind: int
    ahead: int
    speed: float | None


def bistable_fronts(linear: Linearisation, states: Sequence[Equilibrium]) -> list[BistableFront]:
    """For each pair of stable states that differ in infection, with the more infected behind."""
    sick, found = linear.equations.sick, []
    values = np.nan_to_num(np.array([[*each.state.values()] for each in states], dtype=float))
    stable = [index for index, each in enumerate(states) if each.stability == "stable"]
    ordered = sorted(stable, key=lambda index: -values[index, sick].sum())
    pairs = [pair for pair in itertools.combinations(ordered, 2) if values[pair[0], sick].any()]
    for behind, ahead in pairs[:_MOST_PAIRS] if linear.model.is_spatial else ():
        from epifront.theory.waves.relaxation import refined, steepest_front

        ground = linear.with_values(background=dict(zip(linear.background, values[ahead], strict=True)))
        medium, ignition = Medium(ground, EAST), towards(ground, values[behind])
        medium.signs = np.sign(values[behind] - values[ahead])[sick]
        try:
            check_searchable(medium, ignition)
            profile = refined(medium, steepest_front(medium, ignition), ignition.rate)
            # A state in between may have taken the place of the one behind.
            joins = np.abs(values[:, sick] - profile.state[sick, 0]).sum(axis=1).argmin() == behind
            found.append(BistableFront(behind, ahead, profile.speed if joins else None))
        except ComputationError:
            found.append(BistableFront(behind, ahead, None))
    return found
