"""Sudden changes to a run's state: introductions, and interventions that act at one time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import blaming
from epifront.problem.outbreak import Outbreak
from epifront.simulation.state import RunState
from epifront.space import Grid, Mesh


def introduce(outbreak: Outbreak, grid: Grid | Mesh | None, run: RunState, state: Floats) -> bool:
    """Apply the introductions due at `run.t` to `state`, the cells of `run.values`. Says if there were any."""
    model = outbreak.model
    due = [(index, each) for index, each in enumerate(outbreak.introductions) if each.time == run.t]
    for index, each in due:
        sizes = np.array(1.0) if grid is None else grid.sizes
        with blaming(f"introduction[{index}]"):
            source, target = each.route(model)
            giver = None if source is None else state[model.compartments.index(source), ...]
            individuals = each.heads(outbreak.domain, grid, None if giver is None else giver * sizes)
        density = individuals / np.where(sizes > 0, sizes, 1.0)
        if giver is not None:
            density = np.minimum(density, giver)
            giver -= density
        elif run.t == 0:
            run.population += each.count
        else:
            run.entered += each.count
        state[model.compartments.index(target)] += density
        state[len(model.compartments)] += density * (target in model.infected)
    return bool(due)


def intervene(
    outbreak: Outbreak,
    grid: Grid | Mesh | None,
    run: RunState,
    state: Floats,
    covers: Sequence[Any],
    values: Mapping[str, Any],
) -> bool:
    """The same for the sudden interventions."""
    due = [
        (index, each)
        for index, each in enumerate(outbreak.interventions)
        if each.is_sudden and each.time == run.t
    ]
    for index, each in due:
        with blaming(f"intervention[{index}]"):
            change, treated = each.change(outbreak.model, state, covers[index], values, grid)
        state[: len(change)] += change
        run.entered += float(np.sum(change if grid is None else grid.total(change)))
        run.treated[index] = treated if grid is None else grid.total(treated)
    return bool(due)
