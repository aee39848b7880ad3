"""The filter's cycle: forecast to the next data, weigh, correct, take notes. Nothing in it looks at later rows.

The statistical model has three parts: `regimes` and `process_noise` for how the epidemic strays from its equations,
and `reporting` with `ascertainment` for how the data stray from the epidemic.
"""

from collections.abc import Callable, Sequence

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.inference.filtering.analysis import LEAST, Analysis
from epifront.inference.filtering.ascertainment import COMPLETE, Weekdays, completeness
from epifront.inference.filtering.ensemble import Ensemble, Members, decorrelated
from epifront.inference.filtering.forward import Forward
from epifront.inference.filtering.localisation import Localisation
from epifront.inference.filtering.memory import Trace
from epifront.inference.filtering.process_noise import ProcessNoise
from epifront.inference.filtering.quantiles import LEVELS, quantiles_of
from epifront.inference.filtering.regimes import MEMORY
from epifront.inference.filtering.reporting import Reporting
from epifront.inference.filtering.tuning import Tuning
from epifront.inference.study import Study
from epifront.probability.importance import systematic

_BEGIN, _MIX, _CARRY, _FORECAST = range(4)
_DRAWS = 4  # reports for each member of a forecast
_FEWEST_DRAWS = 1_000


class Cycle:
    def __init__(self, study: Study, members: Members, tuning: Tuning) -> None:
        self.study, self.members, self.tuning = study, members, tuning
        self.rows = rows = study.observations
        # The errors of running totals pile up, so the filter takes in what each row adds.
        self.counts = rows.increases(rows.values)
        self.opens = np.where(rows.earlier >= 0, rows.times[rows.earlier], rows.opens)
        self.complete = completeness(rows, self.opens, tuning.delay)
        first_totals = rows.of_kind("cumulative") & (rows.earlier < 0)
        self.usable = (self.counts >= 0) & (self.complete > 0) & ~first_totals
        own = [self.counts[self.usable & (rows.channel == at)] for at in range(len(rows.channels))]
        self.reporting = Reporting.of(rows.channels, own, tuning.error if tuning.logarithmic else None)
        settled = self.usable & (self.complete > COMPLETE) & tuning.weekdays
        self.weekdays = Weekdays(rows, np.where(settled, self.counts, np.nan), self.opens)
        self._disturb = ProcessNoise(study, members, tuning)
        self._forward = Forward(study, self._disturb, self.reporting, self.weekdays, tuning)
        grid = study.dynamics.grid
        self.localisation = None if grid is None else Localisation(grid, study.covers, tuning.localisation)
        self._analyse = Analysis(members, self.reporting, self.localisation, tuning)

    def _random(self, purpose: int, trace: Trace) -> np.random.Generator:
        """A stream for each time with data, so that where a run was interrupted makes no difference."""
        return np.random.default_rng([self.tuning.seed, purpose, len(trace.times)])

    def begin(self) -> tuple[Ensemble, Trace]:
        tuning, members, trace, regimes = self.tuning, self.members, Trace(), len(self.tuning.regimes)
        random, count = self._random(_BEGIN, trace), tuning.members
        draws = decorrelated(random.standard_normal((count, len(members.unknowns))), [], 1)
        states, values = members.draw(tuning.spread, draws)
        shifts = decorrelated(random.standard_normal((count, len(self._disturb.shares))), list(draws.T), 1)
        ensemble = Ensemble(
            time=0.0,
            states=members.scaled(states, np.exp(tuning.seed_spread * self._disturb.over_cells(shifts))),
            values=values,
            regime=np.zeros(count, np.int64),
            centre=np.full(count, np.nan),
            accrued=np.zeros((count, 1, len(self.rows.channels))),
            accrued_at=np.zeros(1),
            weights=tuning.regimes.prior,
            errors=np.tile(self.reporting.prior, (regimes, len(self.rows.series), 1)),
            per_count=min(1.0, 1e-6 * self.study.population(members.first)) or 1.0,
            usual=0.0,
        )
        copies = ensemble.take(np.tile(np.arange(count), regimes))
        return copies.having(regime=np.arange(regimes).repeat(count)), trace

    def run(self, ensemble: Ensemble, trace: Trace, progress: Callable[[float], None]) -> Ensemble:
        """Take in every time that the trace does not yet hold."""
        times = np.unique(self.rows.times)[len(trace.times) :].tolist()
        for done, time in enumerate(times, start=1):
            ensemble = self._noted(self._take_in(ensemble, trace, time), trace)
            trace.forecasts.append(
                self.forecast(ensemble, trace, self.tuning.leads, self.tuning.scoring_members)
            )
            progress(done / len(times))
        return ensemble

    def reports(
        self, ensemble: Ensemble, trace: Trace, leads: Sequence[float], members: int, draws: int
    ) -> list[Floats]:
        return list(self._forward.reports(ensemble, leads, members, draws, self._random(_FORECAST, trace)))

    def forecast(self, ensemble: Ensemble, trace: Trace, leads: Sequence[float], members: int) -> Floats:
        """The quantiles of what each channel may report after each lead."""
        draws = max(_FEWEST_DRAWS, _DRAWS * members)
        found = self.reports(ensemble, trace, leads, members, draws) if leads else []
        return np.array([*map(quantiles_of, found)]).reshape(len(leads), len(self.rows.channels), LEVELS.size)

    def _take_in(self, before: Ensemble, trace: Trace, time: float) -> Ensemble:
        rows = np.flatnonzero((self.rows.times == time) & self.usable)
        channels, opens = self.rows.channel[rows], self.opens[rows]
        stops = sorted({time, *opens[opens > before.time].tolist()})
        units = self.reporting.units[channels]
        shown = self.complete[rows] * self.weekdays.factors(time)[self.weekdays.of(time), channels]

        def forecast(start: Ensemble) -> tuple[Ensemble, Floats]:
            random = self._random(_CARRY, trace)
            ensemble = self._forward.carry(start, stops, lambda now: self._noise(now, random), random)
            return ensemble, np.maximum(self._forward.expected(ensemble, channels, opens), 0) / units

        counts = self.counts[rows] / units
        before = self._mixed(before, time - before.time, self._random(_MIX, trace))
        if rows.size and self.tuning.seeks_start and all(np.isnan(each).all() for each in trace.misses):
            before = self._started(before, channels, counts, lambda start: forecast(start)[1] * shown)
        ensemble, expected = forecast(before)
        misses = np.full(len(self.rows.channels), np.nan)
        if rows.size:
            ensemble = ensemble.having(per_count=self._per_count(ensemble, expected, channels))
            ensemble, misses[channels] = self._analyse(ensemble, channels, counts, expected * shown)
        trace.misses.append(misses)
        return self._forward.forgetting(ensemble)

    def _mixed(self, ensemble: Ensemble, span: float, random: np.random.Generator) -> Ensemble:
        """Each regime takes over as many members from the others as the chain may have come from them."""
        regimes, size = self.tuning.regimes, self.tuning.members
        if not span:
            return ensemble
        weights, origins = regimes.origins(ensemble.weights, span)
        places = random.permutation(size)
        rows = np.concatenate([size * systematic(shares, size, random) + places for shares in origins])
        ending = -np.expm1(-span / (MEMORY * self.tuning.generation))
        errors = np.einsum("nr,rse->nse", origins, ensemble.errors)
        errors += ending * (self.reporting.prior - errors)
        return ensemble.take(rows).having(regime=ensemble.regime, weights=weights, errors=errors)

    def _noise(self, ensemble: Ensemble, random: np.random.Generator) -> Floats:
        infected = self.study.dynamics.total(self.members.infected(ensemble.states))
        known = [*self.members.columns(ensemble), np.log(infected + 1e-200)]
        return decorrelated(
            random.standard_normal((len(ensemble), self._disturb.size)), known, ensemble.weights.size
        )

    def _started(
        self, ensemble: Ensemble, channels: Integers, counts: Floats, expect: Callable[[Ensemble], Floats]
    ) -> Ensemble:
        """With the first infected scaled, region by region, to lead to the first rows: a flat prior on their number.

        The update could only move the members along their own differences, and a first guess may be far beyond them.
        """
        regions = np.ones((channels.size, 1)) / channels.size
        if self.localisation is not None:
            regions = np.eye(len(self.rows.channels))[channels]

        def gaps(start: Ensemble) -> Floats:
            return np.log((counts + 0.5) / (np.median(expect(start), axis=0) + 0.5))

        gap = gaps(ensemble)
        for _ in range(3):
            factors = np.exp(self._disturb.over_cells(gap[None] @ regions))
            trial = ensemble.having(states=self.members.scaled(ensemble.states, factors))
            left = gaps(trial)
            if np.abs(left).sum() > 0.9 * np.abs(gap).sum():  # the series does not follow the infected
                break
            ensemble, gap = trial, left
        return ensemble

    def _per_count(self, ensemble: Ensemble, expected: Floats, channels: Integers) -> float:
        """From the series that counts the most."""
        infected = self.study.dynamics.total(self.members.infected(ensemble.states)).mean()
        most = np.bincount(self.reporting.series[channels], expected.mean(axis=0)).max()
        return float(infected / most) if infected > 0 and most > LEAST else ensemble.per_count

    def _noted(self, ensemble: Ensemble, trace: Trace) -> Ensemble:
        """Write R, the infected and the parameters in the trace, and give each member its centre of reversion."""
        study, states, values, time = self.study, ensemble.states, ensemble.values, ensemble.time
        numbers = study.reproduction(states, values, time)
        infected = study.dynamics.total(self.members.infected(states))
        trace.times.append(time)
        trace.tracks.append(ensemble.spread_of(np.column_stack([numbers, infected, *values.values()])))
        share = max(1 / len(trace.times), self.tuning.step / (MEMORY * self.tuning.generation))
        return self._disturb.centred(ensemble, numbers, trace.tracks[-1][1, 0], share)
