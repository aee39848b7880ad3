"""Results group by group, and added up over the groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.model import Model
from epifront.model.groups.labels import entry
from epifront.problem import Problem
from epifront.simulation.output.names import free_name
from epifront.simulation.output.records import GroupCases
from epifront.simulation.output.species import put_in


def by_compartment(model: Model, rows: Any) -> dict[str, Any]:
    """The sum over the groups of something that is given for each row; None if a part of it is."""
    found = dict(zip(model.compartments, rows, strict=False))
    parts = {name: [found[row] for row in own] for name, own in model.rows_of.items()}
    return {name: None if any(each is None for each in own) else sum(own) for name, own in parts.items()}


def group_curves(problem: Problem, totals: Any) -> dict[str, Floats]:
    """Each row's own curve and each group's infected, as in I[young] and infected[young]."""
    model, rows = problem.outbreak.model, problem.rows
    if not model.groups:
        return {}
    infected = free_name("infected", model.rows_of)
    return dict(zip(model.compartments, totals, strict=False)) | {
        entry(infected, group): np.sum([totals[row] * rows.infected[row] for row in own], axis=0)
        for group, own in rows.groups.items()
    }


def by_group(problem: Problem, tallies: Mapping[str, float], start: Floats | None) -> dict[str, GroupCases]:
    """A case belongs to the group in which it was infected. `start` has the totals after the events of time 0."""
    rows = problem.rows
    found: dict[str, GroupCases] = {}
    for group, own in rows.groups.items():
        cases = tallies[rows.cases_in[group]] + put_in(problem, own)
        population = None if start is None else float(start[own].sum())
        found[group] = {
            "population": population,
            "cases": cases,
            "attack_rate": cases / population if population and rows.susceptible[own].any() else None,
        }
    return found
