"""The fitted curves, their forecast and what they imply, each with its uncertainty."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from epifront.arrays import Floats, Integers
from epifront.inference.fitting.losses import LeastSquares, Loss
from epifront.inference.fitting.parameterisation import Reading, Scales, slopes
from epifront.inference.fitting.uncertainty import Uncertainty
from epifront.inference.observations import Channel, Observations
from epifront.inference.study import Study

_MOST_POINTS = 400


@dataclass(frozen=True, eq=False)
class Curve:
    """One channel at the times of its rows' stamps. A new observation should lie from `low` to `high`."""

    channel: Channel
    times: Floats
    mean: Floats
    low: Floats
    high: Floats
    ahead: Integers
    """The indices of the times that make up the forecast."""

    def forecast(self, rows: Observations) -> list[dict[str, Any]]:
        return [
            rows.row(self.channel, self.times[at], value=self.mean[at], low=self.low[at], high=self.high[at])
            for at in self.ahead
        ]


def rows_at(fitted: Observations, times: Floats) -> Observations:
    """A row for each counted channel at each of `times` that it can have one."""
    channels = fitted.channels
    periods = np.array([each.period if each.kind == "incidence" else np.nan for each in channels])
    counted = [at for at, each in enumerate(channels) if each.kind != "arrival"]
    if not counted:  # read the state at those times all the same
        counted, channels = [0], (replace(channels[0], kind="prevalence"), *channels[1:])
    channel, times = np.tile(counted, times.size), np.repeat(times, len(counted))
    opens = np.round(times - periods[channel], 10)
    rows = Observations(fitted.series, channels, fitted.clock, channel, times, opens, times, times, times < 0)
    return rows.only(~(opens < 0))


class Prediction:
    """Uncertainty is carried from the unknowns to everything else along straight lines (the delta method)."""

    def __init__(self, study: Study, fitted: Observations, horizon: float, changes: list[float]) -> None:
        self._study, self.end, self._changes = study, float(fitted.times.max()), changes
        step = fitted.step
        ahead = self.end + step * np.arange(1, np.floor(horizon / step + 1e-9) + 1)
        points = _MOST_POINTS if study.dynamics.grid is None else 40
        times = np.unique(np.round([*np.linspace(0, self.end, points + 1), *ahead], 10))
        self._ahead = np.round(ahead, 10)
        self._rows = rows_at(fitted, times)
        self._reading = Reading(study, self._rows)

    def _everything(self, values: dict[str, float]) -> Floats:
        """R₀, R just after each change, the attack rate at the data's end and at the forecast's; then the rows."""
        study, path, stops = self._study, self._reading.path(values), self._reading.stops
        start = path[0]
        numbers = [study.reproduction(start[None], values, t, early=True)[0] for t in (0.0, *self._changes)]
        cases = study.dynamics.total(path[np.searchsorted(stops, [self.end - 1e-9, stops[-1]]), -1])
        people = study.population(start)
        attack = cases / people if people and study.original.model.susceptible else [np.nan] * 2
        return np.array([*numbers, *attack, *self._reading(values, path)])

    def compute(self, point: Floats, scales: Scales, step: float, loss: Loss, doubt: Uncertainty) -> None:
        centre = self._everything(scales.values(point))
        jacobian = slopes(lambda at: self._everything(scales.values(at)), point, scales, step)
        variances, count = doubt.variances(jacobian), len(self._changes) + 3
        figures = [
            (value, None if doubt.leaves_open(row) else _range(value, variance, doubt.quantile))
            for value, row, variance in zip(centre[:count].tolist(), jacobian, variances, strict=False)
        ]
        *self.reproduction, self.attack_rate, self.final_attack_rate = figures
        self.curves = []
        for at, channel in enumerate(self._study.observations.channels):
            if channel.kind != "arrival":
                rows = self._rows.channel == at
                times, mean = self._rows.times[rows], centre[count:][rows]
                low, high = _band(times, mean, variances[count:][rows], channel, loss, doubt.quantile)
                ahead = np.flatnonzero(np.isin(times, self._ahead))
                self.curves.append(Curve(channel, times - channel.lag, mean, low, high, ahead))


def _range(value: float, variance: float, quantile: float) -> list[float] | None:
    if not (value > 0 and np.isfinite(variance * quantile)):
        return None
    factor = float(np.exp(min(quantile * np.sqrt(variance) / value, 300)))
    return [value / factor, value * factor]


def _band(
    times: Floats, mean: Floats, variance: Floats, channel: Channel, loss: Loss, quantile: float
) -> tuple[Floats, Floats]:
    if isinstance(loss, LeastSquares):
        half = quantile * np.sqrt(variance + loss.variance(mean, channel.series))
        return np.maximum(mean - half, np.minimum(mean, 0)), mean + half
    if channel.kind == "cumulative":  # every row's error stays in the total
        rows = np.arange(times[0], times[-1] + loss.observations.step, loss.observations.step)
        gains = np.diff(np.interp(rows, times, mean), prepend=0)
        noise = np.interp(times, rows, np.cumsum(loss.variance(gains, channel.series)))
    else:
        noise = loss.variance(mean, channel.series)
    # A gamma law with the same mean and variance is skewed as counts are, and never negative.
    positive = np.maximum(mean, 1e-9)
    scale = (variance + noise) / positive
    tail = special.ndtr(-quantile)
    low, high = (special.gammaincinv(positive / scale, share) * scale for share in (tail, 1 - tail))
    return np.minimum(low.round(2), mean), np.maximum(high, mean)
