"""Hosts that change in time while there is no infection: their course, and the cycle that seasons give them."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.theory.equations import Equations, Values

_SETTLING, _MOST_PERIODS = 3, 25
_REPEATS = 1e-6


def follow_hosts(
    equations: Equations,
    start: Floats,
    values: Callable[[float], Values],
    stops: Sequence[float],
    times: Floats,
    fewest_steps: int = 100,
) -> Floats:
    """The states at ascending `times`, from `start` (compartments, …) at the first of the `stops`."""
    from scipy.integrate import solve_ivp

    count, free = len(start), equations.active & ~equations.sick
    state, found = start.reshape(count, -1).T.ravel(), list[Floats]()
    # LSODA cannot run inside itself, as it would inside one population's branching process.
    banded = {"method": "LSODA", "lband": count - 1, "uband": count - 1}
    solver: Any = {"method": "Radau"} if state.size == count else banded
    for begin, end in itertools.pairwise(stops):
        inputs, inside = values((begin + end) / 2), (begin + 1e-9 * (end - begin), end - 1e-9 * (end - begin))

        def change(
            t: float, flat: Floats, inputs: Values = inputs, inside: tuple[float, float] = inside
        ) -> Floats:
            held = np.maximum(flat, 0).reshape(-1, count).T.reshape(start.shape)
            rates = equations.rates(
                equations.uniform(held, {**inputs, "t": np.clip(t, *inside)}), held.shape[1:]
            )
            return (rates.reshape(len(rates), -1).T @ equations.stoichiometry.T * free).ravel()

        due = times[len(found) : np.searchsorted(times, end, "right")]
        path = solve_ivp(
            change,
            (begin, end),
            state,
            t_eval=np.union1d(due, end),
            rtol=1e-9,
            atol=1e-13 * (start.max() or 1.0),
            max_step=(stops[-1] - stops[0]) / fewest_steps,
            **solver,
        )
        if not path.success or not np.isfinite(path.y).all():
            raise ComputationError("the hosts could not be followed", "Look for a rate that is undefined.")
        found, state = [*found, *path.y.T[: due.size]], path.y[:, -1]
    return np.maximum(found, 0).reshape(len(found), -1, count).mT.reshape(-1, *start.shape)


def host_cycle(
    equations: Equations, start: Floats, values: Callable[[float], Values], stops: Sequence[float]
) -> Floats:
    """The state (compartments, cells) that comes back after each period, which `stops` span, and that `start` nears."""
    rows = np.flatnonzero(equations.active & ~equations.sick)
    state, end = start, np.array(stops[-1:])
    for count in range(_MOST_PERIODS):
        sizes = np.maximum(state[rows].max(axis=0, initial=0), 1e-300)
        nudges = np.eye(len(start))[rows if count >= _SETTLING else []].T[..., None] * 1e-5 * sizes
        trials = np.concatenate([state[:, None], state[:, None] + nudges], axis=1)
        after = follow_hosts(equations, trials, values, stops, end)[0][rows]
        miss = after[:, 0] - state[rows]
        if (np.abs(miss) <= _REPEATS * sizes).all():
            return state
        if count >= _SETTLING:
            # Newton's step, among the changes that flows can make, so that what they conserve stays.
            fading = np.eye(rows.size) - ((after[:, 1:] - after[:, :1]) / (1e-5 * sizes)).transpose(2, 0, 1)
            if (np.linalg.eigvals(fading).real > -1e-4).all():
                miss = (fading @ np.linalg.pinv(fading @ fading, 1e-7) @ miss.T[..., None])[..., 0].T
        state = state.copy()
        state[rows] = np.clip(state[rows] + miss, after[:, 0] / 10, 10 * after[:, 0])
    raise ComputationError("the hosts settle to no cycle with the seasons")
