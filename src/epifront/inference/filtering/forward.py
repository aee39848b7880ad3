"""The ensemble carried forward, and what it then expects to be observed."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.inference.filtering.ascertainment import Weekdays
from epifront.inference.filtering.ensemble import Ensemble
from epifront.inference.filtering.process_noise import ProcessNoise
from epifront.inference.filtering.reporting import Reporting
from epifront.inference.filtering.tuning import Tuning
from epifront.inference.study import Study
from epifront.probability.importance import systematic

_MOST_LEGS = 20


def _legs(start: float, stops: Sequence[float], length: float) -> Iterator[float]:
    """The ends of legs of about that `length`, among which are the ascending stops after `start`."""
    for first, last in pairwise([start, *(stop for stop in stops if stop > start + 1e-6 * length)]):
        count = min(max(round((last - first) / length), 1), _MOST_LEGS)
        yield from (first + (last - first) * leg / count for leg in range(1, count))
        yield last


class Forward:
    def __init__(
        self, study: Study, disturb: ProcessNoise, reporting: Reporting, weekdays: Weekdays, tuning: Tuning
    ) -> None:
        self._study, self._disturb, self._tuning = study, disturb, tuning
        self._reporting, self._weekdays = reporting, weekdays
        channels = study.observations.channels
        self._accrues = np.array([channel.kind != "prevalence" for channel in channels])
        self._running = np.array([channel.kind == "cumulative" for channel in channels])
        self._periods = np.array([channel.period for channel in channels])

    def carry(
        self,
        ensemble: Ensemble,
        stops: Sequence[float],
        noise: Callable[[Ensemble], Floats],
        random: np.random.Generator,
    ) -> Ensemble:
        """Through the ascending stops, in legs of about a row. `noise` gives each leg's draws."""
        for stop in _legs(ensemble.time, stops, self._tuning.step):
            ensemble = self._advanced(
                self._disturb(ensemble, stop - ensemble.time, noise(ensemble), random), stop
            )
        return ensemble

    def _advanced(self, ensemble: Ensemble, stop: float) -> Ensemble:
        study, start, accrued, at = self._study, ensemble.time, ensemble.accrued, ensemble.accrued_at
        states = study.dynamics.advance(ensemble.states, start, stop, ensemble.values)
        if self._accrues.any():
            gain = study.observer.increase(ensemble.states, states, ensemble.values, (start + stop) / 2)
            accrued = np.concatenate([accrued, accrued[:, -1:] + gain[:, None]], axis=1)
            at = np.concatenate([at, [stop]])
        return ensemble.having(time=stop, states=states, accrued=accrued, accrued_at=at)

    def forgetting(self, ensemble: Ensemble) -> Ensemble:
        """Without the running totals that no later row can reach back to."""
        since = np.minimum(
            self._latest(ensemble.time)[0], ensemble.time - self._periods + self._tuning.step / 2
        )
        first = ensemble.accrued_at.searchsorted(since.min(initial=np.inf, where=self._accrues), "right") - 1
        kept = ensemble.accrued[:, max(first, 0) :]
        return ensemble.having(accrued=kept - kept[:, :1], accrued_at=ensemble.accrued_at[max(first, 0) :])

    def expected(self, ensemble: Ensemble, channels: Integers, opens: Floats) -> Floats:
        """What each member expects of these channels now: a level, or what has accrued since `opens`."""
        found = self._study.observer.levels(ensemble.states, ensemble.values, ensemble.time)[:, channels]
        accrued, accrues = ensemble.accrued[:, :, channels], self._accrues[channels]
        for since in set(opens[accrues].tolist()):
            place = float(np.interp(since, ensemble.accrued_at, np.arange(ensemble.accrued_at.size)))
            below, above = accrued[:, int(place)], accrued[:, int(np.ceil(place))]
            gain = accrued[:, -1] - below - place % 1 * (above - below)
            found = np.where(accrues & (opens == since), gain, found)
        return found

    def reports(
        self,
        ensemble: Ensemble,
        leads: Sequence[float],
        members: int,
        draws: int,
        random: np.random.Generator,
    ) -> Iterator[Floats]:
        """For each lead, `draws` rows or more of what the channels may report, from so many `members`."""
        now, step, running, regimes = ensemble.time, self._tuning.step, self._running, self._tuning.regimes
        errors, factors = (
            np.einsum("r,rse->se", ensemble.weights, ensemble.errors),
            self._weekdays.factors(now),
        )
        ensemble = ensemble.take(systematic(ensemble.member_weights, members, random))
        channels, copies = np.arange(running.size), -(-draws // members)
        since, drawn = self._latest(now)

        wanted = {round(now + lead, 9) for lead in leads}
        opens = {round(time - period, 9) for time in wanted for period in set(self._periods.tolist())}
        # A running total gains an error with every row. Otherwise, legs that nobody looks at may be longer.
        length, before = step if running.any() else max(step, self._tuning.generation / 2), step
        for stop in _legs(now, sorted(wanted | opens), length):
            span = (before + stop - ensemble.time) / 2  # from one middle to the next
            before = stop - ensemble.time
            half = random.standard_normal((-(-members // 2), self._disturb.size))
            pairs = np.concatenate([half, -half], axis=1).reshape(-1, half.shape[1])[:members]  # antithetic
            ensemble = ensemble.having(regime=regimes.switched(ensemble.regime, span, random))
            ensemble = self._advanced(self._disturb(ensemble, span, pairs, random), stop)
            if stop in wanted or running.any():
                means = self.expected(ensemble, channels, np.where(running, since, stop - self._periods))
                means = np.tile(means * factors[self._weekdays.of(stop)], (copies, 1))
                drawn = self._reported(means, errors, random) + running * drawn
                since = np.full(running.size, stop)
            if stop in wanted:
                yield drawn

    def _reported(self, means: Floats, errors: Floats, random: np.random.Generator) -> Floats:
        if self._tuning.absolute_error is None:
            return self._reporting.draw(means, errors, random)
        return np.maximum(random.normal(means, self._tuning.absolute_error), 0)

    def _latest(self, now: float) -> tuple[Floats, Floats]:
        """When each channel was last observed, and its value then."""
        rows = self._study.observations
        known, last = int(np.searchsorted(rows.times, now, "right")), np.full(len(rows.channels), -1)
        np.maximum.at(last, rows.channel[:known], np.arange(known))
        return np.where(last >= 0, rows.times[last], 0.0), np.where(last >= 0, rows.values[last], 0.0)
