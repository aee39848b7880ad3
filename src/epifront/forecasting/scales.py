"""The outbreak's own scales of time and distance, in which the forecast is cut up and its priors are stated."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.forecasting.findings import Findings

_USUAL_HORIZONS = np.array([7, 14, 30, 60, 90, 180, 365])
_LONE_PLACE = 5.0  # km: the cell where the cases show no distance at all


@dataclass(frozen=True)
class Timing:
    """In the table's time. The past is cut into steps that end at `now`, and the forecast runs on for `ahead`."""

    horizon: float
    rhythm: float
    """The interval at which the table is dated: a day, a week, a year; or 0 for times of any value."""
    scale: float
    """The time over which cases count as recent."""
    step: float
    now: float
    ahead: float

    @classmethod
    def of(cls, findings: Findings, horizon: float | None, longest_step: float = math.inf) -> Self:
        times, as_of = np.sort(findings.times), findings.as_of
        (rhythm, slack), span = _rhythm(times), as_of - times[0]
        horizon = horizon or _horizon(max(span / 4, rhythm), findings.dated)
        if 0 < (furthest := 10 * max(span, 40 * rhythm)) < horizon:
            fix = f"Give {furthest:,.6g} or less."
            raise InputError("that is too far ahead for these cases to tell", fix, key="horizon")
        latest = times[-100:]
        for_ten_cases = 10 * (latest[-1] - latest[0]) / len(latest)
        scale = max(min(max(horizon, for_ten_cases), max(span or horizon, horizon / 2)), rhythm)
        step = max(min(scale / 2, longest_step), scale / 24)
        now, ahead = as_of, horizon
        if rhythm:  # Each step then holds as many of the table's dates as any other.
            step = max(1, round(step / rhythm)) * rhythm
            last = times[-1] + max(math.floor((as_of - times[-1] - slack) / rhythm), 0) * rhythm
            now = last + rhythm / 2
            ahead = math.floor((as_of + horizon - last + slack) / rhythm + 1e-9) * rhythm or horizon
        return cls(horizon, rhythm, scale, step, now, ahead)

    def steps_back(self, times: Floats) -> Integers:
        """0 for the times in the last step, 1 for those in the step before, and so on."""
        return np.floor((self.now - times) / self.step).astype(np.int64).clip(0)

    @property
    def coming(self) -> Floats:
        """The edges of the steps ahead."""
        return np.linspace(self.now, self.now + self.ahead, max(1, round(self.ahead / self.step)) + 1)


def _rhythm(times: Floats) -> tuple[float, float]:
    """With the most by which a date may miss its beat, as months and years differ in length."""
    distinct = np.unique(times)
    gaps = np.diff(distinct)
    if len(gaps) and len(times) >= 3 * len(distinct):
        multiples = gaps / np.quantile(gaps, 0.5, method="lower")
        beats = np.round(multiples)
        if (np.abs(multiples - beats) < 0.12).all() and beats.all():
            rhythm = float(gaps.sum() / beats.sum())
            return rhythm, float(np.abs(gaps - beats * rhythm).max())
    return float((distinct % 1 == 0).all()), 0.0


def _horizon(about: float, in_days: bool) -> float:
    if about <= 1 and in_days:
        return 14.0
    if in_days:
        return float(_USUAL_HORIZONS[np.abs(np.log(_USUAL_HORIZONS / about)).argmin()])
    return float(f"{about:.1g}") or 1.0


def natural_cell(findings: Findings, timing: Timing) -> float:
    """The distance from earlier cases within which four in five of the latest new sites lay."""
    points, lag = findings.cases.points, max(timing.scale / 2, timing.rhythm)
    periods, distances = np.floor((timing.now - findings.times) / lag), []
    for period in np.unique(periods)[:-1][:6]:
        sites = np.unique(points[periods == period], axis=0)
        distances.append(KDTree(np.unique(points[periods > period], axis=0)).query(sites)[0])
    found = np.concatenate([np.zeros(0), *distances])
    if np.count_nonzero(found) < 5:  # Too few to show an advance, so the gaps between the sites stand in.
        sites = np.unique(points, axis=0)
        found = KDTree(sites).query(sites, 2)[0][:, 1] if len(sites) > 1 else np.array([_LONE_PLACE])
    return float(np.quantile(found[found > 0], 0.8))


def cell_size(natural: float, zone_side: float | None) -> float:
    """Zones of about the outbreak's own scale set the cells, so that a new cell means what a new zone does."""
    if zone_side is None or zone_side > 8 * natural:
        return float(f"{natural:.2g}")
    return float(f"{np.clip(zone_side, natural / 3, 4 * natural):.2g}")
