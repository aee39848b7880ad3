"""What the filter knows after the last row."""

import datetime
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import whole_number
from epifront.inference.filtering.cycle import Cycle
from epifront.inference.filtering.ensemble import LEVEL
from epifront.inference.filtering.memory import FilterState
from epifront.inference.filtering.quantiles import LEVELS, MIDDLE_AND_ENDS
from epifront.inference.filtering.scores import Record, record, warm_up
from epifront.inference.observations import Channel
from epifront.problem.towns import Place, at_towns, town_table
from epifront.results import Answer, plain
from epifront.simulation.output.groups import by_compartment

_RECENT = 14
_SURPRISE = 3.5  # standard deviations
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Assimilation(Answer):
    """Today's `estimates` and R, the `forecast`, the `history` of both, and the `scores` of past forecasts."""

    _page = "assimilate"

    def __init__(
        self, cycle: Cycle, memory: FilterState, horizon: float, taken: int, notes: Sequence[Caution]
    ) -> None:
        self._cycle, self._horizon, self._taken, self._remarked = cycle, horizon, taken, notes
        self.memory = memory
        self.rows, self.tuning = cycle.rows, cycle.tuning
        self.outbreak, self.grid = cycle.study.original, cycle.study.dynamics.grid
        self.time = memory.ensemble.time
        self.times = np.array(memory.trace.times)
        names = [each.name for each in cycle.members.parameters]
        numbers, infected, *values = np.array(memory.trace.tracks).swapaxes(0, 1)
        self.reproduction: Floats = numbers
        """R at each of `times`, in columns of the median, low and high; likewise `infected` and `tracks`."""
        self.infected: Floats = infected
        self.tracks: dict[str, Floats] = dict(zip(names, values, strict=True))
        self.reproduction_number: float | None = plain(numbers[-1, 0])

    def _shown(self) -> dict[str, str]:
        figures = {"reproduction_number": self.reproduction[-1, 0], **self.estimates}
        return {
            "at": self.rows.clock.label(self.stamp(self.time)),
            **{k: f"{v:.4g}" for k, v in figures.items()},
        }

    def stamp(self, time: Any) -> Any:
        """The time as the table gives it: a day's count is complete only when the next day begins."""
        return time - min(channel.lag for channel in self.rows.channels)

    def _store(self, path: Path) -> None:
        """The state, from which `assimilate(…, state=path)` goes on."""
        self.memory.save(path)

    def places(self) -> list[Place]:
        """On a map, the members' mean density of the infected today in each town."""
        domain = self.outbreak.domain
        return town_table(domain, {"infected": at_towns(self.field(), domain, self.grid)})

    @cached_property
    def _today(self) -> dict[str, Floats]:
        model, ensemble = self.outbreak.model, self.memory.ensemble
        rows = self._cycle.study.dynamics.total(ensemble.states[:, : len(model.compartments)]).T
        totals = by_compartment(model, rows) | dict(zip(model.compartments, rows, strict=True))
        return {name: track[-1] for name, track in self.tracks.items()} | dict(
            zip(totals, ensemble.spread_of(np.transpose([*totals.values()])), strict=True)
        )

    @property
    def estimates(self) -> dict[str, float]:
        """Each parameter that was learnt, and each compartment's total."""
        return {name: float(figures[0]) for name, figures in self._today.items()}

    @property
    def intervals(self) -> dict[str, list[float]]:
        return {name: figures[1:].tolist() for name, figures in self._today.items()}

    def field(self, name: str | None = None) -> Floats:
        """The members' mean density of a compartment today, or of all the infected. NaN at sea."""
        model = self.outbreak.model
        names = model.infected if name is None else model.rows(name)
        ensemble, rows = self.memory.ensemble, [model.compartments.index(each) for each in names]
        mean = np.average(ensemble.states[:, rows].sum(axis=1), axis=0, weights=ensemble.member_weights)
        return mean if self.grid is None else np.where(self.grid.inside, mean, np.nan)

    @property
    def _leads(self) -> list[float]:
        step = self.tuning.step
        return [step * count for count in range(1, max(1, round(self._horizon / step)) + 1)]

    @cached_property
    def _quantiles(self) -> Floats:
        memory = self.memory
        return self._cycle.forecast(memory.ensemble, memory.trace, self._leads, self.tuning.forecast_members)

    @property
    def ahead(self) -> tuple[Floats, Floats]:
        """The forecast's times, and for each time and channel the median, low and high."""
        return self.time + np.array(self._leads), self._quantiles[..., MIDDLE_AND_ENDS]

    def draws(self, count: int = 2_000) -> Floats:
        """Paths that the reports may take: by draw, time of the forecast, and series or region."""
        memory, count = self.memory, whole_number(count, "count", 1, 1e7)
        found = self._cycle.reports(
            memory.ensemble, memory.trace, self._leads, self.tuning.forecast_members, count
        )
        rows = np.random.default_rng(self.tuning.seed).permutation(len(found[0]))[:count]
        return np.stack(found, axis=1)[rows]

    @property
    def hubverse(self) -> list[dict[str, Any]]:
        """The forecast in the hubs' quantile format. A period is dated by its last day; without dates, times stand."""
        clock = self.rows.clock

        def last_day(time: float, channel: Channel) -> str | float:
            counted = channel.kind == "incidence" and channel.period * (clock.units.days or 0) > 0.99
            return clock.date(time - counted / (clock.units.days or 1)) or plain(time)

        return [
            {
                "reference_date": last_day(self.time, channel),
                "target": channel.name,
                "horizon": horizon,
                "target_end_date": last_day(self.time + lead, channel),
                "location": channel.region or "all",
                "output_type": "quantile",
                "output_type_id": level,
                "value": value,
            }
            for at, channel in enumerate(self.rows.channels)
            for horizon, lead in enumerate(self._leads, start=1)
            for level, value in zip(LEVELS.tolist(), self._quantiles[horizon - 1, at].tolist(), strict=True)
        ]

    @property
    def forecast(self) -> list[dict[str, Any]]:
        """Rows of time, date, series, region, value, low and high."""
        times, figures = self.ahead
        return [
            self.rows.row(channel, time - channel.lag, value=value, low=low, high=high)
            for at, channel in enumerate(self.rows.channels)
            for time, (value, low, high) in zip(times, figures[:, at], strict=True)
        ]

    @property
    def history(self) -> list[dict[str, Any]]:
        """For each time with data: R, the infected and the parameters, each with _low and _high."""
        tracks = {"reproduction_number": self.reproduction, "infected": self.infected} | self.tracks
        return [
            {"time": float(time), "date": self.rows.clock.date(time)}
            | {
                f"{name}{end}": plain(value)
                for name, track in tracks.items()
                for end, value in zip(("", "_low", "_high"), track[at], strict=True)
            }
            for at, time in enumerate(self.stamp(self.times))
        ]

    @cached_property
    def records(self) -> list[Record]:
        return [record(self._cycle, self.memory.trace, at) for at in range(len(self.tuning.leads))]

    @property
    def scores(self) -> list[dict[str, Any]]:
        """For each series and lead: the mean absolute error and the weighted interval score, beside the baseline's."""
        names = {channel.series: channel.name for channel in self.rows.channels}
        return [
            {"series": name, "lead": each.lead, **each.score(self.rows.of_series[each.rows] == series)}
            for series, name in names.items()
            for each in self.records
        ]

    @property
    def scored_from(self) -> float:
        return float(self.stamp(self.times[warm_up(self.memory.trace)]))

    @cached_property
    def warnings(self) -> list[Caution]:
        return list(
            dict.fromkeys(
                [
                    *self._remarked,
                    *self._cycle.study.warnings,
                    *self._misfits(),
                    *self._limits(),
                    *self._gaps(),
                ]
            )
        )

    def _when(self, times: Floats) -> str:
        labels = [self.rows.clock.label(time) for time in np.unique(times)]
        return ", ".join(labels[:4]) + f" and {len(labels) - 4} more" * (len(labels) > 4)

    def _misfits(self) -> Iterator[Caution]:
        recent = np.array(self.memory.trace.misses)[1:][-_RECENT:]
        recent = recent[~np.isnan(recent)]
        wild = int((np.abs(recent) > _SURPRISE).sum())
        if recent.size >= 4 and (wild > max(2, recent.size / 5) or np.median(np.abs(recent)) > 2):
            yield Caution(
                "diverged",
                f"The filter has diverged: its last {recent.size} forecasts missed by "
                f"{np.abs(recent).mean():.1f} standard deviations on average, so its intervals are too narrow. "
                "Check the model and observes, or raise assimilate.drift, inflation or error.",
            )
        if (falling := self._cycle.counts < 0).any():
            yield Caution(
                "negative-counts",
                f"Negative counts, or falls of a total, were not taken in: {self._when(self.rows.stamps[falling])}.",
            )

    def _limits(self) -> Iterator[Caution]:
        """Where drifting transmission can no longer make up for the rest of the model."""
        model, total = self.outbreak.model, self._cycle.study.dynamics.total
        rows = [model.compartments.index(name) for name in model.susceptible]
        left = sum(self.estimates[name] for name in model.susceptible)
        if left < 0.02 * total(self._cycle.members.first[rows]).sum():
            yield Caution(
                "susceptibles-exhausted",
                "The model has all but run out of susceptibles, so it cannot follow a further rise. "
                "Check the population, the infectious period and any reporting factor.",
            )
        elif self.reproduction[-3:, 0].max() < 0.1:
            yield Caution(
                "r-near-zero",
                "R has fallen almost to 0, so the model cannot follow a faster decline. If its infectious period "
                "is too long, shorten it or name its rate in assimilate.free.",
            )

    def _gaps(self) -> Iterator[Caution]:
        if self.reproduction_number is None:
            yield Caution(
                "no-r", "There is no R: the model cannot be linearised, or its infectives never recover."
            )
        units = self.rows.clock.units
        for lead in dict.fromkeys(each["lead"] for each in self.scores if not each["forecasts"]):
            yield Caution(
                "no-score",
                f"There is no score at a lead of {lead:.3g} ({units.times}): no such forecast has yet met a row.",
            )

    @cached_property
    def learnt(self) -> dict[str, Any]:
        """What the series have shown: `drift`, the probability of `reverting`, `error`, `weekdays`."""
        tuning, ensemble, reporting = self.tuning, self.memory.ensemble, self._cycle.reporting
        weights, regimes = ensemble.weights, tuning.regimes
        usual = float(np.exp(weights @ np.log(regimes.drifts)))
        sizes = {each.name: usual * self._cycle.members.unit(each) for each in self._cycle.members.parameters}
        errors = np.exp(weights @ (ensemble.errors @ np.log(reporting.errors)))
        channels = {channel.name: (at, channel) for at, channel in enumerate(self.rows.channels)}
        factors = self._cycle.weekdays.factors(self.time)
        return {
            "drift": {name: sizes[name] if given is None else given for name, given in tuning.drift.items()},
            "reverting": float(weights @ regimes.reverts) * (self.reproduction_number is not None),
            "error": {
                name: tuning.error or float(errors[each.series]) for name, (_, each) in channels.items()
            },
            "weekdays": {
                name: self._by_weekday(factors[:, at], each)
                for name, (at, each) in channels.items()
                if np.ptp(factors[:, at])
            },
        }

    def _by_weekday(self, factors: Floats, channel: Channel) -> dict[str, float]:
        clock, found = self.rows.clock, {}
        for time in self.time + np.arange(1, 8) / (clock.units.days or 1):
            date = clock.date(time - channel.lag)
            day = datetime.date.fromisoformat(date[:10]).weekday() if date else self._cycle.weekdays.of(time)
            found[day, _WEEKDAYS[day] if date else f"day {day}"] = factors[self._cycle.weekdays.of(time)]
        return {name: float(found[day, name]) for day, name in sorted(found)}

    @cached_property
    def summary(self) -> dict[str, Any]:
        clock, tuning, localisation = self.rows.clock, self.tuning, self._cycle.localisation
        return plain(
            {
                "time": self.stamp(self.time),
                "date": clock.date(self.stamp(self.time)),
                "estimates": self.estimates,
                "intervals": self.intervals,
                "level": LEVEL,
                "reproduction_number": self.reproduction_number,
                "reproduction_number_interval": None
                if self.reproduction_number is None
                else self.reproduction[-1, 1:],
                "forecast": self.forecast,
                "scores": self.scores,
                "scored_from": self.scored_from,
                "learnt": self.learnt,
                "history": self.history,
                "observations": len(self.rows),
                "new_times": self._taken,
                "settings": {
                    "members": tuning.members,
                    "scale": "log" if tuning.logarithmic else "linear",
                    "drift": self.learnt["drift"],
                    **{
                        key: getattr(tuning, key) for key in ("spread", "noise", "error", "inflation", "seed")
                    },
                    "delay": tuning.delay and tuning.delay.text,
                    "localisation": localisation and localisation.radius,
                },
                "data": self.rows.summary,
                "warnings": self.warnings,
            }
        )
