"""What each group does for an outbreak, from the eigenvectors of the next-generation matrix."""

from typing import TypedDict

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model.groups.labels import group_of
from epifront.theory.linear.coverage import Vaccination
from epifront.theory.linear.matrices import dominant_vector
from epifront.theory.linear.next_generation import next_generation
from epifront.theory.well_mixed.final_size import Mixing


class GroupInfluence(TypedDict):
    share_of_cases: float | None
    """Of each generation, while cases are few."""
    reproduction_number: float | None
    """The cases, in all groups, that one of its own causes."""
    elasticity: float | None
    """The per cent by which R₀ falls when it is infected 1% less. These add up to 1."""
    critical_coverage: float | None
    """The share of it alone to vaccinate; None where all of it is too little."""
    attack_rate: float | None
    """In one well-mixed outbreak that passes, if nobody refills the susceptible."""


def influence_by_group(mixing: Mixing, vaccination: Vaccination) -> dict[str, GroupInfluence]:
    linear = mixing.linear
    model = linear.model
    if not model.groups:
        return {}
    matrix = next_generation(*linear.coefficients.counted.generations)[0][0]
    cases, worth = dominant_vector(matrix), dominant_vector(matrix.T)
    caused = matrix.sum(axis=0)
    found: dict[str, GroupInfluence] = {}
    for group in model.groups.names:
        rows = np.array([group_of(name) == group for name in model.compartments])
        own, hosts = (
            rows[linear.equations.sick],
            [name for name in model.susceptible if group_of(name) == group],
        )
        # A group that the leading generations miss is judged by the stages in which its cases begin.
        mix = own * (cases if cases[own].sum() > 1e-12 else matrix.any(axis=1))
        found[group] = {
            "share_of_cases": _share(cases[own].sum(), cases.sum()) if linear.r0 else None,
            "reproduction_number": _share(caused @ mix, mix.sum()) if linear.r0 else None,
            "elasticity": _share(cases[own] @ worth[own], cases @ worth) if linear.r0 else None,
            "critical_coverage": vaccination.critical(hosts),
            "attack_rate": _attack_rate(mixing, rows),
        }
    return found


def _attack_rate(mixing: Mixing, rows: Flags) -> float | None:
    model, final = mixing.linear.model, mixing.outcome.final
    if final is None or mixing.final_size is None:
        return None
    hosts = rows & np.isin(model.compartments, model.susceptible)
    seeds = mixing.start[rows & mixing.linear.equations.sick].sum() * (mixing.seed != "vanishing")
    return _share((mixing.start - final)[hosts].sum() + seeds, mixing.start[hosts].sum() + seeds)


def _share(part: Floats, whole: Floats) -> float | None:
    return float(part / whole) if whole > 0 else None
