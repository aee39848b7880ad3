"""The filter's past forecasts against what was then observed, beside the forecast "same as today"."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.inference.filtering.ascertainment import COMPLETE
from epifront.inference.filtering.cycle import Cycle
from epifront.inference.filtering.memory import Trace
from epifront.inference.filtering.quantiles import LEVELS, MIDDLE_AND_ENDS, weighted_interval_score

WARM_UP = 9
_SCORES = ("error", "same_as_today", "coverage", "wis", "baseline_wis", "relative_wis")
_WALKS = 1_000
_RANKS = (np.abs(LEVELS - 0.5) * _WALKS).astype(int)


@dataclass(frozen=True, eq=False)
class Record:
    """Every forecast at one lead whose day has come."""

    lead: float
    rows: Integers
    observed: Floats
    quantiles: Floats
    naive: Floats
    """The quantiles of "same as today"."""

    @property
    def forecast(self) -> Floats:
        """Columns of the median, low and high."""
        return self.quantiles[:, MIDDLE_AND_ENDS]

    def score(self, chosen: Any = slice(None)) -> dict[str, Any]:
        observed, (middle, low, high) = self.observed[chosen], self.forecast[chosen].T
        if not observed.size:
            return {"forecasts": 0} | dict.fromkeys(_SCORES)
        ours, theirs = (
            float(weighted_interval_score(each[chosen], observed).mean())
            for each in (self.quantiles, self.naive)
        )
        figures = (
            float(np.abs(middle - observed).mean()),
            float(np.abs(self.naive[chosen, MIDDLE_AND_ENDS[0]] - observed).mean()),
            float(np.mean((low <= observed) & (observed <= high))),
            ours,
            theirs,
            ours / theirs if theirs else None,
        )
        return {"forecasts": observed.size} | dict(zip(_SCORES, figures, strict=True))


def warm_up(trace: Trace) -> int:
    """How many of the first times are not forecast from: fewer in a short series."""
    return min(WARM_UP, len(trace.times) // 3)


def record(cycle: Cycle, trace: Trace, index: int) -> Record:
    """For a running total, "same as today" means that it goes on rising as it did today."""
    rows, lead, times = cycle.rows, cycle.tuning.leads[index], np.array(trace.times)
    made_at = rows.times - lead
    slack = 0.12 * cycle.tuning.step  # months are not all as long
    origin = np.minimum(np.searchsorted(times, made_at - slack), times.size - 1)
    due = (np.abs(times[origin] - made_at) <= slack) & (origin >= warm_up(trace))
    today = np.full(len(rows), -1)
    for channel in range(len(rows.channels)):
        own = np.flatnonzero(rows.channel == channel)
        known = np.searchsorted(rows.times[own], times[origin[own]], "right") - 1
        today[own] = np.where(known >= 0, own[known], -1)
    chosen = np.flatnonzero(due & (today >= 0) & (cycle.complete > COMPLETE))
    today = today[chosen]
    pace = np.where(rows.earlier >= 0, cycle.counts / (rows.times - cycle.opens), 0.0)
    same = rows.values[today] + pace[today] * (rows.times[chosen] - rows.times[today])
    return Record(
        lead,
        chosen,
        rows.values[chosen],
        np.array(trace.forecasts)[origin[chosen], index, rows.channel[chosen]],
        np.maximum(same[:, None] + _spreads(cycle, today, max(1, round(lead / cycle.tuning.step))), 0),
    )


def _spreads(cycle: Cycle, today: Integers, steps: int) -> Floats:
    """The baseline of the forecast hubs: a random walk whose steps are the changes up to `today`, up or down."""
    rows, random = cycle.rows, np.random.default_rng(0)
    found = np.zeros((today.size, LEVELS.size))
    marks, signs = random.random((_WALKS // 2, steps)), random.choice([-1.0, 1.0], (_WALKS // 2, steps))
    for channel in np.unique(rows.channel[today]).tolist():
        own = np.flatnonzero((rows.channel == channel) & cycle.usable)
        changes, running = np.diff(cycle.counts[own]), rows.channels[channel].kind == "cumulative"
        effects = signs * (np.arange(steps, 0, -1) if running else 1)  # a change of pace stays in a total
        for at in np.flatnonzero(rows.channel[today] == channel):
            if known := max(0, own.searchsorted(today[at], "right") - 1):
                walks = (changes[(marks * known).astype(int)] * effects).sum(axis=1)
                found[at] = np.sign(LEVELS - 0.5) * np.sort(np.abs(walks))[_RANKS]
    return found
