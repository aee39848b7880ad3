"""Forecasts from earlier cut-offs of the same table, scored against a forecast from distance alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats
from epifront.errors import ComputationError, InputError
from epifront.forecasting.findings import Findings
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.predictive import Effort, Progress, cells_as_zones, part_of, posterior_predictive
from epifront.forecasting.runs import interval
from epifront.forecasting.scales import Timing
from epifront.forecasting.specification import Specification
from epifront.forecasting.zones import Outlines
from epifront.parallel.workers import Workers

_CUT_OFFS = 3
_REACH = 15  # cells from the nearest case, within which cells are scored
_FEWEST_REACHED = 5  # cells in all the trials; with fewer, either forecast would win by luck
_EFFORT = Effort(effective=40, draws=16)
_LEAST = 1e-4  # so that one surprise cannot outweigh all else
_BINS = [0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.01]


class Trial(NamedTuple):
    """One cut-off. The arrays are over the scored cells."""

    as_of: float
    probability: Floats
    by_distance: Floats
    reached: Flags
    low: float
    high: float
    new_cells: int
    """Of the whole map, as `low` and `high` are."""

    @property
    def losses(self) -> Floats:
        """The log loss of the forecast, and that of distance alone."""
        both = np.clip([self.probability, self.by_distance], _LEAST, 1 - _LEAST)
        return -np.log(np.where(self.reached, both, 1 - both)).sum(axis=1)

    @property
    def skill(self) -> float:
        return float(1 - self.losses[0] / self.losses[1])

    @property
    def held(self) -> bool:
        return self.low <= self.new_cells <= self.high


@dataclass(frozen=True)
class Backtest:
    trials: list[Trial]

    @property
    def skill(self) -> float | None:
        """1 less the ratio of the log losses: 0 is no better than distance alone."""
        if not self.trials:
            return None
        ours, theirs = sum(trial.losses for trial in self.trials)  # type: ignore[misc]
        return float(1 - ours / theirs)

    @property
    def failed(self) -> bool:
        return self.skill is not None and self.skill <= 0

    @property
    def sentence(self) -> str:
        if self.skill is None:
            return "The table is too short, or reaches too few new places, to test this forecast on its past."
        count = len(self.trials)
        dates = "one earlier date" if count == 1 else f"{count} earlier dates"
        verdict = "did no better than" if self.failed else "beat"
        advice = ", so treat it with caution" if self.failed else ""
        return (
            f"Tested from {dates} in this table, the forecast {verdict} one from distance alone "
            f"(log skill {self.skill:+.2f}){advice}."
        ).replace("-", "−")

    def reliability(self) -> list[tuple[float, int, int]]:
        """For each band of probability: its mean, its cells, and how many of them were reached."""
        given = np.concatenate([trial.probability for trial in self.trials])
        reached, bands = np.concatenate([trial.reached for trial in self.trials]), np.digitize(given, _BINS)
        chosen = [bands == band for band in np.unique(bands)]
        return [(float(given[each].mean()), int(each.sum()), int(reached[each].sum())) for each in chosen]


def backtest(
    findings: Findings,
    specification: Specification,
    timing: Timing,
    zones: Outlines | None,
    seed: int,
    workers: Workers,
    progress: Progress = None,
) -> Backtest:
    """Each trial chooses its map and scales afresh, from what was known then."""
    trials, today, horizon = [], findings.as_of, timing.horizon
    if timing.rhythm > 1:  # Cut between the table's dates, so that none falls on the wrong side by a day.
        today, horizon = timing.now, max(timing.ahead, timing.rhythm)
    for index in range(_CUT_OFFS):
        cut = today - (index + 1) * horizon
        known = findings.known_at(cut)
        if not (known.times <= cut - horizon).any():
            break
        try:
            nowcast = Nowcast(known, specification, horizon, zones)
            part = part_of(progress, index / _CUT_OFFS, (index + 1) / _CUT_OFFS)
            trials.append(_trial(nowcast, findings, seed, workers, part))
        except (InputError, ComputationError):  # The earlier cases may be too few for this horizon.
            break
    return Backtest(trials[::-1] if sum(each.reached.sum() for each in trials) >= _FEWEST_REACHED else [])


def _trial(nowcast: Nowcast, later: Findings, seed: int, workers: Workers, progress: Progress) -> Trial:
    predictive = posterior_predictive(nowcast, [cells_as_zones(nowcast)], _EFFORT, seed, workers, progress)
    prediction = predictive.what_if or predictive.usual  # What was then a plan has since been done.
    cut, horizon = nowcast.findings.as_of, nowcast.timing.horizon
    centres = nowcast.ground.centres / nowcast.spacing
    first, eventual = np.full((2, len(centres)), np.inf)
    np.minimum.at(first, nowcast.cells, nowcast.findings.times)
    cells, held = nowcast.ground.cells_of(later.cases.points)
    np.minimum.at(eventual, cells[held], later.times[held])

    def at_risk(day: float) -> tuple[Flags, Floats]:
        distances = KDTree(centres[first <= day]).query(centres)[0]
        chosen = (distances > 0) & (distances <= _REACH)
        return chosen, np.log(distances[chosen])

    days = [day for day in cut - horizon * np.array([1, 1.5, 2]) if (first <= day).any()]
    windows = [
        (distances, first[chosen] <= day + horizon) for day in days for chosen, distances in [at_risk(day)]
    ]
    chosen, distances = at_risk(cut)
    # A case dated before the cut-off and reported after it belongs to neither side.
    reached = (eventual > cut) & (eventual <= cut + horizon)
    baseline = _logistic(*map(np.concatenate, zip(*windows, strict=True)))
    # The cases whose reports are still on their way today cannot be scored, so the forecast is thinned as they are.
    seen = later.reported_by_now(cut + horizon * (np.arange(16) + 0.5) / 16).mean()
    whole = prediction.probability[0][-1, chosen]
    probability = 1 - (1 - whole) ** seen
    low, high = interval(np.round(prediction.new_zones * (probability.sum() + 1e-9) / (whole.sum() + 1e-9)))
    by_distance = special.expit(baseline[0] + baseline[1] * distances)
    return Trial(cut, probability, by_distance, reached[chosen], low, high, int(reached.sum()))


def _logistic(x: Floats, y: Flags) -> Floats:
    def loss(line: Floats) -> float:
        z = line[0] + line[1] * x
        return np.logaddexp(0, z).sum() - z[y].sum() + 0.005 * line[1] ** 2

    return optimize.minimize(loss, [-3.0, 0.0]).x
