"""Predictions as a function of a point: the unknowns, on scales where a step of 1 is a large one."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError, EpifrontError
from epifront.inference.dynamics import Spatial, member
from epifront.inference.observations import Observations
from epifront.inference.study import Study
from epifront.inference.unknowns import Unknown
from epifront.problem.inputs import Values

_FURTHEST = math.log(1e8)
_WAIT_FOR_ARRIVALS = 1.3


class Scales:
    """The point 0 is the first guess. `low` and `high` are the bounds, kept within reach of it."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = unknowns
        self._scales = [(each.key, each.guess, _unit(each), each.is_logarithmic) for each in unknowns]
        self.low, self.high = np.array([self._ends(each) for each in unknowns]).T

    @staticmethod
    def _ends(each: Unknown) -> tuple[float, float]:
        if not each.is_logarithmic:
            return (each.low - each.guess) / _unit(each), (each.high - each.guess) / _unit(each)
        low = math.log(each.low / each.guess) if each.low else -_FURTHEST
        return low, math.log(each.high / each.guess) if each.high < math.inf else _FURTHEST

    def values(self, point: Floats) -> dict[str, float]:
        return {
            key: guess * math.exp(min(at, 600)) if logarithmic else guess + unit * at
            for (key, guess, unit, logarithmic), at in zip(self._scales, point.tolist(), strict=True)
        }

    def columns(self, points: Floats) -> dict[str, Floats]:
        """The values at many points."""
        return {
            key: guess * np.exp(np.minimum(at, 600)) if logarithmic else guess + unit * at
            for (key, guess, unit, logarithmic), at in zip(self._scales, points.T, strict=True)
        }

    def numbers(self, point: Floats) -> Floats:
        return np.array(list(self.values(point).values()))


def _unit(each: Unknown) -> float:
    width = each.high - each.low
    return width / 4 if math.isfinite(width) else abs(each.guess) or 1.0


class Reading:
    """What the model gives for some rows, which need not have been observed."""

    def __init__(self, study: Study, rows: Observations) -> None:
        self._study, self._channel = study, rows.channel
        self._counted, self._arrivals = ~np.isnan(rows.opens), rows.of_kind("arrival")
        self._has_counts, self._has_arrivals = bool(self._counted.any()), bool(self._arrivals.any())
        times = np.where(self._arrivals, _WAIT_FOR_ARRIVALS * rows.times.max(), rows.times)
        self.stops = np.unique([0.0, *times, *rows.opens[self._counted]])
        self._closes = np.searchsorted(self.stops, times)
        self._opens = np.searchsorted(self.stops, rows.opens[self._counted])

    def path(self, values: dict[str, float]) -> Floats:
        dynamics = self._study.dynamics
        return dynamics.path(dynamics.start(values), self.stops, values)

    def __call__(self, values: dict[str, float], path: Floats | None = None) -> Floats:
        """`path` must be the last one that was computed."""
        path = self.path(values) if path is None else path
        found = self.of_paths(path[None], values)[0]
        if self._has_arrivals:
            found[self._arrivals] = self._arrival_times(path[-1])
        if not np.abs(found).max() < 1e100:
            raise ComputationError("the observed quantity is undefined or infinite", "Check observes.")
        return found

    def of_paths(self, paths: Floats, values: Values) -> Floats:
        """A row for each path. Arrival times are not in it."""
        levels = self._study.observer.along(paths, self.stops, values)
        found = levels[:, self._closes, self._channel]
        if self._has_counts:
            found[:, self._counted] -= levels[:, self._opens, self._channel[self._counted]]
        return found

    def many(self, values: Mapping[str, Floats], tolerance: float = 1e-7) -> Floats:
        """A row for each of many values; NaN throughout where the model cannot be run."""
        dynamics, count = self._study.dynamics, len(next(iter(values.values())))
        found = np.full((count, self._channel.size), np.nan)
        if dynamics.grid is not None:  # one path at a time is all that memory need hold
            for at in range(count):
                with suppress(EpifrontError):
                    found[at] = self(member(values, at))
            return found
        states = dynamics.starts(values)
        if (sound := ~np.isnan(states[:, 0])).any():
            values = {name: each[sound] for name, each in values.items()}
            with np.errstate(all="ignore"):
                found[sound] = self.of_paths(
                    dynamics.paths(states[sound], self.stops, values, tolerance), values
                )
        return np.where(np.abs(found).max(axis=1, keepdims=True) < 1e100, found, np.nan)

    def _arrival_times(self, last: Floats) -> Floats:
        """Where infection has not yet arrived, the fainter it is the later: this gives the search a slope."""
        dynamics, end = self._study.dynamics, self.stops[-1]
        assert isinstance(dynamics, Spatial)
        engine = dynamics.propagator
        faintness = np.log(engine.arrival_threshold / (last[dynamics.sick].sum(axis=0) + 1e-200))
        field = np.where(
            np.isnan(engine.arrival_time), end * (1 + np.log1p(np.abs(faintness) / 10)), engine.arrival_time
        )
        return np.tensordot(self._study.covers, field, axes=field.ndim)[self._channel[self._arrivals]]


def slopes(
    function: Callable[[Floats], Floats],
    point: Floats,
    scales: Scales,
    step: float,
    base: Floats | None = None,
) -> Floats:
    """The Jacobian, within the bounds: by central differences, or by forward ones from a known `base`."""
    if base is None:  # a difference to one side only would be too rough
        steps = np.minimum(step, (scales.high - scales.low) / 2)
        point = np.clip(point, scales.low + steps, scales.high - steps)
        changes = [(function(point + nudge) - function(point - nudge)) / 2 for nudge in np.diag(steps)]
    else:
        steps = np.where(point + step <= scales.high, step, -step)
        changes = [function(nudged) - base for nudged in point + np.diag(steps)]
    return np.array(changes).T / steps
