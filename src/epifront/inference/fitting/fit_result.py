"""What a fit found."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.inference.fitting.cautions import cautions
from epifront.inference.fitting.parameterisation import Reading, slopes
from epifront.inference.fitting.posterior import FitPosterior
from epifront.inference.fitting.prediction import Curve, Prediction
from epifront.inference.fitting.profile import Profile
from epifront.inference.fitting.search import Descent, Search
from epifront.inference.fitting.uncertainty import LEVEL, Uncertainty
from epifront.inference.observations import Observations
from epifront.inference.study import Study
from epifront.inference.unknowns import seeds
from epifront.model import Model
from epifront.problem import Intervention, Outbreak
from epifront.problem.towns import Place, towns_of
from epifront.results import Answer, plain
from epifront.simulation import Simulation

_COMPARED = ("estimates", "intervals", "rmse", "aic", "r0", "attack_rate", "held_out")
_NEARLY_STRAIGHT = 0.1


class Fit(Answer):
    """`estimates` and their 95% `intervals` by name, with the curves, the forecast and the fitted outbreak."""

    _headline = ("estimates", "rmse", "observations")
    _page = "fit"

    def __init__(
        self,
        study: Study,
        search: Search,
        best: Descent,
        changes: Mapping[str, Sequence[tuple[float, str]]],
        horizon: float,
        without_changes: "Fit | None",
        notes: Sequence[Caution] = (),
    ) -> None:
        scales, loss = search.scales, search.loss
        self._study, self._scales, self._loss, self._search, self._best = study, scales, loss, search, best
        self._changes, self._horizon = changes, horizon
        self._step = search.effort.wide_nudge
        self.without_changes = without_changes
        """Where parameters change in time, the fit in which they do not."""
        self.rows: Observations = loss.observations
        """The rows that were fitted."""
        self.predicted = search.predict(best.point)
        self.observations = len(self.rows)
        self.until = float(self.rows.times.max() + horizon)
        """Where the forecast ends."""
        self.misses = _misses(self.rows, self.predicted)
        """Observed minus fitted; 0 for a place that is not yet reached in either."""
        self.rmse = _rmse(self.misses, self.rows.awaited)
        self.posterior: FitPosterior | None = None
        self._remarked, self._first_notes = notes, list[Caution]()
        names = [each.name for each in scales.unknowns]
        self.estimates: dict[str, float] = dict(zip(names, scales.numbers(best.point).tolist(), strict=True))

    def _shown(self) -> dict[str, str]:
        estimates = {name: f"{value:.6g}" for name, value in self.estimates.items()}
        return {**estimates, "rmse": f"{self.rmse:.6g}", "observations": str(self.observations)}

    @cached_property
    def uncertainty(self) -> Uncertainty:
        jacobian = slopes(self._search.predict, self._best.point, self._scales, self._step)
        return Uncertainty(self._loss, self.predicted, jacobian, self._search.effort.resolution)

    @cached_property
    def intervals(self) -> dict[str, list[float] | None]:
        """None where the data cannot fix a value at all."""
        point, scales, doubt = self._best.point, self._scales, self.uncertainty
        moves = np.nan_to_num([-doubt.half_widths, doubt.half_widths])
        if self._study.dynamics.grid is None:
            profile = Profile(self._search.residuals, scales, point)
            for axis in np.flatnonzero(doubt.half_widths > _NEARLY_STRAIGHT).tolist():
                along = doubt.covariance[axis] / doubt.covariance[axis, axis]
                moves[:, axis] = [
                    sign * profile.end(axis, sign * along, doubt.half_widths[axis], doubt.rises[axis])
                    for sign in (-1, 1)
                ]
        ends = [scales.numbers(np.clip(point + move, scales.low, scales.high)) for move in moves]
        return {
            name: None if np.isnan(width) else [float(low), float(high)]
            for name, width, low, high in zip(self.estimates, doubt.half_widths, *ends, strict=True)
        }

    @cached_property
    def _prediction(self) -> Prediction:
        prediction = Prediction(self._study, self.rows, self._horizon, self.change_times)
        prediction.compute(self._best.point, self._scales, self._step, self._loss, self.uncertainty)
        return prediction

    @property
    def change_times(self) -> list[float]:
        return sorted({time for steps in self._changes.values() for time, _ in steps})

    @property
    def curves(self) -> list[Curve]:
        return self._prediction.curves

    @property
    def r0(self) -> float | None:
        return plain(self._prediction.reproduction[0][0])

    @property
    def population(self) -> float:
        return self._study.population(self._study.dynamics.start(self._scales.values(self._best.point)))

    @property
    def attack_rate(self) -> float | None:
        """Infections by the last observation, as a share of the population."""
        return plain(self._prediction.attack_rate[0])

    @property
    def forecast(self) -> list[dict[str, Any]]:
        """Rows of time, date, series, region, value, low and high."""
        return [row for curve in self.curves for row in curve.forecast(self.rows)]

    @property
    def residuals(self) -> list[dict[str, Any]]:
        """Rows of time, date, series, region, observed, fitted and residual."""
        rows = self.rows
        return [
            rows.row(rows.channels[channel], stamp, observed=observed, fitted=fitted, residual=miss)
            for channel, stamp, observed, fitted, miss in zip(
                rows.channel,
                rows.stamps,
                np.where(rows.awaited, np.nan, rows.values),
                self.predicted,
                self.misses,
                strict=True,
            )
        ]

    @cached_property
    def held_out(self) -> tuple[Observations, Floats] | None:
        """The rows after `until`, and what the fit predicts for them."""
        every = self._study.observations
        later = every.only(every.times > self.rows.times.max())
        return (
            (later, Reading(self._study, later)(self._scales.values(self._best.point)))
            if len(later)
            else None
        )

    @property
    def model(self) -> Model:
        """The model with the fitted parameters, as they are before any change."""
        return self._study.original.model.with_parameters(self.fitted("parameters"))

    @cached_property
    def outbreak(self) -> Outbreak:
        """The outbreak with everything that was fitted. Changes in time become interventions."""
        before = self._study.original
        counts = self.fitted_counts
        return replace(
            before,
            model=self.model,
            background={**before.background, **self.fitted("background")},
            initial={**before.initial, **self.fitted("initial")},
            introductions=[
                replace(each, count=counts.get(at, each.count))
                for at, each in enumerate(before.introductions)
            ],
            interventions=[*before.interventions, *self.fitted_changes],
        )

    def places(self) -> list[Place]:
        """On a map, when the fitted outbreak reaches each town, as far as the forecast goes."""
        return (
            Simulation(self.outbreak, self._study.settings).run().places()
            if towns_of(self.outbreak.domain)
            else []
        )

    def fitted(self, home: str) -> dict[str, float]:
        """The estimates that belong in one table of a scenario."""
        return {each.name: self.estimates[each.name] for each in self._scales.unknowns if each.home == home}

    @property
    def fitted_counts(self) -> dict[int, float]:
        """The new count of each introduction that was fitted, by its index."""
        before = self._study.original
        counts = {at: before.introductions[at].count for at in seeds(before)}
        totals = self.fitted("introduction").values()
        return {at: heads * total / sum(counts.values()) for total in totals for at, heads in counts.items()}

    @property
    def fitted_changes(self) -> list[Intervention]:
        found = []
        for name, steps in self._changes.items():
            before = self.estimates.get(name, self._study.original.model.parameters[name])
            for time, label in steps:
                found.append(Intervention(time, name=label, scale={name: self.estimates[label] / before}))
                before = self.estimates[label]
        return found

    def scenario_values(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Many values of the estimates, by the keys that they have in the fitted scenario."""
        before = self._study.original
        found: dict[str, Any] = {}
        for each in self._scales.unknowns:
            if each.home == "introduction":
                shares = {at: heads / self.estimates[each.name] for at, heads in self.fitted_counts.items()}
                found |= {
                    f"introduction[{at}].count": share * values[each.name] for at, share in shares.items()
                }
            elif each.home != "intervention":
                found[f"{each.home}.{each.name}"] = values[each.name]
        place = count(len(before.interventions))
        for name, steps in self._changes.items():
            levels = [values.get(name, before.model.parameters[name]), *(values[label] for _, label in steps)]
            found |= {f"intervention[{next(place)}].scale.{name}": new / old for old, new in pairwise(levels)}
        return found

    def _notes(self) -> list[Caution]:
        """The fit's own warnings need its intervals and curves, so they wait until they are asked for."""
        return self.warnings if "warnings" in vars(self) else self._first_notes

    @cached_property
    def warnings(self) -> list[Caution]:
        found = cautions(self, self._search, self._best)
        return list(
            dict.fromkeys(
                [
                    *self._first_notes,
                    *self._study.warnings,
                    *self._remarked,
                    *found,
                    *(self.posterior.warnings if self.posterior else ()),
                ]
            )
        )

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same rows with the same loss, the lower is the better."""
        noises = len(self._loss.noise) * (self._loss.name != "poisson")
        return 2 * (len(self.estimates) + noises) - 2 * self._loss.log_likelihood(self.predicted)

    @cached_property
    def summary(self) -> dict[str, Any]:
        prediction, clock, names = self._prediction, self.rows.clock, list(self.estimates)
        misses, other, rows = self.misses, self.without_changes, self.rows
        labels = {channel.series: channel.name for channel in self.rows.channels}
        changes = zip(self.change_times, prediction.reproduction[1:], strict=True)
        return plain(
            {
                "estimates": self.estimates,
                "intervals": self.intervals,
                "level": LEVEL,
                "rmse": self.rmse,
                "observations": self.observations,
                "not_yet_reached": int(rows.awaited.sum()),
                "loss": self._loss.name,
                "squared_error": float(misses @ misses),
                "aic": self.aic,
                "r0": self.r0,
                "r0_interval": prediction.reproduction[0][1],
                "attack_rate": self.attack_rate,
                "attack_rate_interval": self._as_share(prediction.attack_rate),
                "forecast_attack_rate": prediction.final_attack_rate[0],
                "changes": [
                    {"time": time, "date": clock.date(time), "r0": r0, "r0_interval": interval}
                    for time, (r0, interval) in changes
                ],
                "without_changes": other and {key: other.summary[key] for key in _COMPARED},
                "held_out": self._held_out_summary(),
                "inseparable": self.uncertainty.inseparable(names) + self.uncertainty.entangled(names),
                "correlation": {
                    name: dict(zip(names, row, strict=True))
                    for name, row in zip(names, self.uncertainty.correlation, strict=True)
                },
                "series": {
                    label: {"rmse": _rmse(misses[own], rows.awaited[own]), "noise": self._loss.noise[at]}
                    for at, label in labels.items()
                    for own in [rows.of_series == at]
                },
                "start": clock.date(0),
                "forecast": self.forecast,
                "posterior": self.posterior and self.posterior.summary,
                "search": {"starts": len(self._search.descents), "agreeing": self._search.agreeing},
                "data": self._study.observations.summary,
                "warnings": self.warnings,
            }
        )

    def _held_out_summary(self) -> dict[str, float] | None:
        if self.held_out is None:
            return None
        rows, predicted = self.held_out
        return {"observations": len(rows), "rmse": _rmse(_misses(rows, predicted), rows.awaited)}

    def _as_share(self, figure: tuple[float, list[float] | None]) -> list[float] | None:
        """Nobody is infected twice unless the susceptibles are refilled."""
        model, (value, interval) = self._study.original.model, figure
        refilled = any(flow.target in model.susceptible for flow in model.flows)
        return interval if interval is None or refilled else [interval[0], min(interval[1], max(value, 1.0))]


def _misses(rows: Observations, predicted: Floats) -> Floats:
    return np.where(rows.awaited, np.maximum(rows.values - predicted, 0), rows.values - predicted)


def _rmse(misses: Floats, awaited: Flags) -> float:
    """Places that are rightly not yet reached do not flatter it."""
    counted = misses[~awaited | (misses > 0)]
    return float(np.sqrt(np.mean(counted**2))) if counted.size else np.nan
