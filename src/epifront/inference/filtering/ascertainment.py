"""The share of its due that a row shows: less on some days of the week, and less while reports are on their way."""

from functools import lru_cache

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.inference.observations import Observations
from epifront.probability.distributions import Distribution

COMPLETE = 0.95
"""A row with a smaller share of its reports in is too young to judge anything by."""
_WEEKS = 12  # habits of reporting change
_WITHIN_A_PERIOD = (np.arange(8) + 0.5) / 8


def completeness(rows: Observations, opens: Floats, delay: Distribution | None) -> Floats:
    """For each row of new events, the share that had been reported when the last row closed."""
    if delay is None:
        return np.ones(len(rows))
    ages = rows.times.max() - rows.times[:, None] + (rows.times - opens)[:, None] * _WITHIN_A_PERIOD
    first, last = delay.law.cdf([max(delay.low, 0), delay.high])
    shares = np.clip((delay.law.cdf(np.nan_to_num(ages)) - first) / (last - first), 0, 1).mean(axis=1)
    return np.where(np.isnan(opens), 1.0, shares)


class Weekdays:
    """A factor on each day of the week for each series of daily events, from the rows so far.

    Each day is compared with the mean of the week around it. The factors are then shrunk towards 1 by as much
    as chance could explain them (James and Stein), so a series without such a rhythm is given next to none.
    """

    def __init__(self, rows: Observations, counts: Floats, opens: Floats) -> None:
        """`counts` is NaN where a row is not to be used."""
        self._days = rows.clock.units.days or np.nan
        self._series = np.array([channel.series for channel in rows.channels])
        daily = np.isclose((rows.times - opens) * self._days, 1) & ~np.isnan(counts)
        self.factors = lru_cache(1)(self._factors)
        """As known at a time: a row for each day of the week, and a column for each channel."""
        self._ratios: dict[int, tuple[Integers, Floats, Floats]] = {}
        for series in np.unique(rows.of_series[daily]).tolist():
            own = daily & (rows.of_series == series)
            days, channels = self._day(rows.times[own]), np.unique(rows.channel[own], return_inverse=True)[1]
            table = np.full((np.ptp(days) + 7, channels.max() + 1), np.nan)
            table[days - days[0] + 3, channels] = counts[own]
            around = np.lib.stride_tricks.sliding_window_view(table, 7, axis=0).mean(axis=-1)
            seen, due = np.where(around > 0, table[3:-3], 0).sum(axis=1), np.nansum(around, axis=1)
            self._ratios[series] = days[0] + np.flatnonzero(due), seen[due > 0] / due[due > 0], due[due > 0]

    def _day(self, time: Floats | float) -> Integers:
        return np.floor(np.asarray(time) * self._days + 1e-6).astype(np.int64)

    def _factors(self, now: float) -> Floats:
        found = np.ones((7, self._series.size))
        for series, (days, ratios, due) in self._ratios.items():
            first, last = days.searchsorted(self._day(now) - 3 - np.array([7 * _WEEKS, 0]), "right")
            known = slice(first, last)
            found[:, self._series == series] = _shrunk(days[known] % 7, ratios[known], due[known])[:, None]
        return found

    def of(self, time: float) -> int:
        """The row of `factors` for a day that closes at `time`."""
        return int(self._day(time) % 7) if self._ratios else 0


def _shrunk(weekdays: Integers, ratios: Floats, due: Floats) -> Floats:
    weights = due / (due + 25)  # beyond some 25 a day, chance is no longer the chief noise
    sums = np.bincount(weekdays, weights, 7)
    if ratios.size < 10 or not sums.all():
        return np.ones(7)
    means = np.bincount(weekdays, weights * ratios, 7) / sums
    within = weights @ (ratios - means[weekdays]) ** 2 / (ratios.size - 7)
    between = sums @ (means - 1) ** 2 / 6
    kept = max(0.0, float(1 - within / between)) if between else 0.0
    factors = np.maximum(1 + kept * (means - 1), 0.01)
    return factors / factors.mean()
