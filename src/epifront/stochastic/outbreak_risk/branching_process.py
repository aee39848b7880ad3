"""The early outbreak as a multitype branching process: each infective acts alone among unchanged hosts.

With p the chance that the line of one infective of each type survives, the backward equation is

    dp/dt = (1 − p) × Σ births × p + Σ moves × (p of the new type − p) − deaths × p.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.model import Model
from epifront.stochastic.checks import empty_source, negative_rate
from epifront.theory.equations import equations_of

TRACE = 1e-80
_NOTHING = 1e-30
_SURELY_MAJOR = 1e4
_PRECISION = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-12}


class Branching:
    """One infective's rates, by its own type (first axis) and by cell (last axis).

    `hosts` are the densities by compartment and cell. `felt` gives the contacts' values there; without it
    the surroundings are uniform, and infection at a distance counts among the `births`.
    """

    def __init__(
        self, model: Model, hosts: Floats, values: Mapping[str, Any], felt: Floats | None = None
    ) -> None:
        equations, cells = equations_of(model), hosts.shape[1:]
        here = equations.uniform(np.where(equations.sick[:, None], TRACE, hosts), values)
        if felt is not None:
            here.update(zip(equations.contacts, felt, strict=True))
        direct, through = np.split(_rounded(equations.rate_slopes(here, cells)), [len(hosts)], axis=1)
        direct = direct[:, equations.sick]
        self.sent = _rounded(equations.source_slopes(here, cells))[:, equations.sick]
        """By contact and type: what one infective adds to the thing that the kernel is applied to."""
        if felt is None:
            direct = direct + np.einsum("fkc,kjc->fjc", through, self.sent)
        types = len(model.infected)
        self.births, self.moves = np.zeros((2, types, types, *cells))
        self.deaths = np.zeros((types, *cells))
        self.caught = np.zeros((through.shape[1], types, *cells))
        """By contact and new type: the rate of infection for each unit of contact felt in the cell."""
        spontaneous = equations.rates(here, cells) > _NOTHING
        for index in range(len(model.flows)):
            slopes = np.where(spontaneous[index], direct[index].clip(0), direct[index])
            self._add(model, index, slopes, through[index])

    def _add(self, model: Model, index: int, slopes: Floats, through: Floats) -> None:
        flow = model.flows[index]
        source, target = (
            model.infected.index(end) if end in model.infected else None for end in (flow.source, flow.target)
        )
        if source is None and target is None:
            return
        if (slopes < -1e-12 * np.abs(slopes).max()).any():
            raise negative_rate(model, index, "while infectives are few")
        if source is None:
            self.births[:, target] += slopes.clip(0)
            self.caught[:, target] += through
        elif np.delete(slopes, source, axis=0).any():
            raise empty_source(model, index, "while infectives are few")
        elif target is None:
            self.deaths[source] += slopes[source]
        else:
            self.moves[source, target] += slopes[source]

    @property
    def leaving(self) -> Floats:
        return self.deaths + self.moves.sum(axis=1)

    @property
    def pace(self) -> float:
        distant = np.einsum("kj,k->", self.sent.max(axis=2), self.caught.sum(axis=1).max(axis=1))
        return float((self.leaving + self.births.sum(axis=1)).max() + distant) or 1.0

    @property
    def lifetime(self) -> float:
        """Roughly the longest that one infection lasts, through all its stages."""
        return float((1 / self.leaving[self.leaving > 0]).sum()) or 1 / self.pace

    def offspring(self, p: Floats) -> Floats:
        """The rate of births, in the same cell, whose lines survive."""
        return np.einsum("jkc,kc->jc", self.births, p)

    def change(self, p: Floats, offspring: Floats) -> Floats:
        return (1 - p) * offspring + np.einsum("jkc,kc->jc", self.moves, p) - self.leaving * p

    def survival_until(self, times: Floats) -> Floats:
        """In one population, by type and time: the chance that anyone in the line is still infected."""
        path = _solve(lambda _, p: _slope(self, p), (0, times[-1]), np.ones(len(self.deaths)), t_eval=times)
        return path.y.clip(0, 1)


def survival_in_time(
    at: Callable[[float], Branching], start: float, stop: float, large: float, turns: Sequence[float] = ()
) -> Floats:
    """For rates that change: by type, the chance that a line begun at `start` lasts until it is a major outbreak.

    That is the moment when the expected number of infectives is highest, if it is `large` by then.
    No step crosses one of the `turns`, so that no pulse is stepped over.
    """

    def growth(t: float, mean: Floats) -> Floats:
        now = at(t)
        return mean @ (now.births + now.moves)[..., 0] - now.leaving[:, 0] * mean

    def decided(_: float, mean: Floats) -> float:
        return (_SURELY_MAJOR - mean.sum()) * (mean.sum() - 1e-9)

    decided.terminal = True  # type: ignore[attr-defined]
    ones, longest = np.ones(len(at(start).deaths)), (stop - start) / 2000
    mean = ones / len(ones)
    times: list[float] = [start]
    sizes: list[float] = [1.0]
    for span in pairwise([start, *turns, stop]):
        path = _solve(growth, span, mean, events=decided, max_step=longest)
        mean, times, sizes = path.y[:, -1], [*times, *path.t], [*sizes, *path.y.sum(axis=0)]
        if path.status:
            break
    end = times[int(np.argmax(sizes)) if max(sizes) >= min(large, 0.99 * _SURELY_MAJOR) else -1]
    chances = ones
    for span in pairwise([end, *(t for t in reversed(turns) if t < end), start]):
        chances = _solve(lambda t, p: -_slope(at(t), p), span, chances, max_step=longest).y[:, -1]
    return chances.clip(0, 1)


def _slope(process: Branching, p: Floats) -> Floats:
    return process.change(p[:, None], process.offspring(p[:, None]))[:, 0]


def _solve(slope: Callable[..., Floats], span: tuple[float, float], start: Floats, **options: Any) -> Any:
    early, late = sorted(span)
    if late - early < (margin := 1e-12 * late) * 100:
        options["method"] = "RK23"  # two switches may all but coincide, and LSODA refuses so short a span

    def within(t: float, values: Floats) -> Floats:
        """A switch at either end falls on the right side."""
        return slope(min(max(t, early + margin), late - margin), values)

    path = solve_ivp(within, span, start, **_PRECISION | options)
    if not path.success or not np.isfinite(path.y).all():
        raise ComputationError(
            "the branching process could not be followed", "Look for a rate that is undefined."
        )
    return path


def _rounded(slopes: Floats) -> Floats:
    """What is of the order of the trace is 0 in the limit."""
    return np.where(np.abs(slopes) < _NOTHING, 0.0, slopes)
