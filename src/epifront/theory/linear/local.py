"""R₀ and the speed in every cell of a grid, as if each cell's conditions held all around it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epifront.arrays import Floats
from epifront.model import Model, State, names_in, state_expressions, state_values
from epifront.space import Grid
from epifront.theory.linear.coefficients import Coefficients

_CHUNK = 16_384
_MOST_SLOPES = 4_000_000  # in a chunk, which large models shorten
_KNOTS, _TOLERANCE = 2_000, 2e-6
_FEW_INFECTED = 8


@dataclass(frozen=True, eq=False)
class LocalTheory:
    """Arrays in the grid's shape, NaN at sea and wherever the quantity does not exist.

    `speed` is the linear speed towards +x at time 0: 0 below the threshold, and infinite under a fat tail.
    """

    grid: Grid
    r0: Floats
    growth_rate: Floats
    speed: Floats


def local_theory(model: Model, background: State | None, grid: Grid) -> LocalTheory:
    """Linear theory for each cell of `grid`."""
    expressions = state_expressions(model, background, "background")
    used = model.names_used | names_in(*expressions.values())
    varying = {
        name: np.broadcast_to(value, grid.shape)[grid.inside]
        for name, value in grid.variables.items()
        if name in used and np.ndim(value)
    }
    fixed = {name: value for name, value in grid.variables.items() if not np.ndim(value)}
    longest = min(_CHUNK, 1 + _MOST_SLOPES // (1 + model.stoichiometry.size))

    def solve(places: Floats) -> Floats:
        parts = []
        for chunk in np.array_split(places, 1 + places.shape[1] // longest, axis=1):
            variables = {"x": np.zeros(chunk.shape[1]), **fixed, **dict(zip(varying, chunk, strict=False))}
            state = state_values(model, expressions, variables, "background")
            constants = {"t": 0.0, **variables, **model.parameters}
            parts.append(_cells(Coefficients(model, state, constants, 1 if grid.kind == "line" else 2)))
        return np.hstack(parts)

    if len(varying) > 1:
        found = solve(np.array(list(varying.values())))
    else:
        levels, level_of = np.unique(next(iter(varying.values()), np.zeros(1)), return_inverse=True)
        knots = max(20, int(_KNOTS / costliness(model)))
        found = _along(lambda values: solve(values[None]), levels, knots)[:, level_of]
    fields = np.full((3, *grid.shape), np.nan)
    fields[:, grid.inside] = found
    return LocalTheory(grid, *fields)


def costliness(model: Model) -> float:
    """How many times dearer a cell's eigenvalues are than in a small model. Fewer cells make up for it."""
    return max(1.0, len(model.infected) / _FEW_INFECTED) ** 3


def _cells(coefficients: Coefficients) -> Floats:
    dispersion = coefficients.dispersion()
    speed = dispersion.minimal_speed()[0]
    found = np.array([coefficients.r0, dispersion.growth, np.where(np.isnan(speed), 0.0, speed)])
    return np.where(coefficients.sound, found, np.nan)


def _along(solve: Callable[[Floats], Floats], levels: Floats, count: int) -> Floats:
    """`solve` at ascending levels of one field: interpolated between knots wherever a midpoint bears it out."""
    if levels.size < 8 * count:
        return solve(levels)
    picks = np.linspace(0, levels.size - 1, 2 * count + 1).astype(int)
    knots, exact = levels[picks], solve(levels[picks])
    with np.errstate(invalid="ignore"):
        guessed = np.array([np.interp(knots[1::2], knots[::2], row[::2]) for row in exact])
    smooth = np.isclose(
        guessed, exact[:, 1::2], rtol=_TOLERANCE * _KNOTS / count, atol=0, equal_nan=True
    ).all(axis=0)
    found = np.array([np.interp(levels, knots, row) for row in exact])
    rough = np.append(np.repeat(~smooth, np.diff(picks[::2])), True)
    found[:, rough] = _along(solve, levels[rough], count) if rough.mean() < 0.7 else solve(levels[rough])
    return found
