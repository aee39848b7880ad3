"""A fit's posterior: credible intervals, what the draws imply and predict, and their file for ArviZ."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront import __version__
from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import EpifrontError
from epifront.files import replacing
from epifront.inference.dynamics import member
from epifront.inference.fitting.parameterisation import Reading
from epifront.inference.fitting.prediction import Curve, rows_at
from epifront.inference.fitting.search import Search
from epifront.inference.fitting.uncertainty import LEVEL
from epifront.inference.study import Study
from epifront.probability.posterior import sample_posterior
from epifront.probability.priors import Priors
from epifront.results import FORMAT, plain, strict_json

if TYPE_CHECKING:
    from epifront.inference.fitting.fit_result import Fit

MIDDLE_AND_ENDS = (0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2)
USUAL_DRAWS, DRAWS_ON_A_DOMAIN = 2_000, 400
_AT_ONCE = 500  # draws whose paths are held together
_REPORTS = 4_000  # simulated observations behind a predictive band
_RIVAL = 20.0  # an optimum whose loss is higher by more than this has no weight


class FitPosterior:
    """`estimates` are the medians and `intervals` the 95% credible ones. `sample` holds the weighted draws."""

    def __init__(
        self,
        fit: "Fit",
        study: Study,
        search: Search,
        priors: Priors,
        effective: int,
        seed: int,
        progress: Callable[[float], None],
    ) -> None:
        self._fit, self._study, self._loss, self._seed = fit, study, search.loss, seed
        self._keys = [each.key for each in search.scales.unknowns]
        self._reading = Reading(study, fit.rows)
        starts = np.vstack([self._optima(search, priors), priors.values(np.zeros(len(priors.names)))])
        self.sample = sample_posterior(
            lambda values: self._log_densities(values).sum(axis=1),
            priors,
            starts=starts if study.dynamics.grid is None else starts[:1],
            # A small sample misses the ends of thin ridges, and only on a domain are runs worth saving.
            effective=max(effective, USUAL_DRAWS) if study.dynamics.grid is None else effective,
            seed=seed,
            progress=progress,
        )
        self._rows = self.sample.resampled(effective, seed)
        middle, *ends = self.sample.quantiles(MIDDLE_AND_ENDS).tolist()
        self.estimates: dict[str, float] = dict(zip(priors.names, middle, strict=True))
        self.intervals = {name: [*pair] for name, *pair in zip(priors.names, *ends, strict=True)}

    def _optima(self, search: Search, priors: Priors) -> Floats:
        """The fit, and the other ends of its search that come near it, each with the fitted noise."""
        ends = np.unique(np.round([each.point for each in search.descents], 2), axis=0)
        costs = np.array([np.sum(search.residuals(point) ** 2) for point in ends])
        rivals = [
            search.scales.numbers(ends[at]) for at in costs.argsort()[1:4] if costs[at] < costs.min() + _RIVAL
        ]
        noise = self._loss.noise[: len(priors.names) - len(self._keys)]
        return np.array([[*values, *noise] for values in (self._fit.estimates.values(), *rivals)])

    def _split(self, values: Floats) -> tuple[dict[str, Floats], Floats]:
        """The model's values by key, and the noise of each series."""
        noise = values[:, len(self._keys) :]
        ones = np.ones((len(values), len(self._loss.noise)))
        return dict(zip(self._keys, values.T, strict=False)), noise if noise.size else ones

    def _predicted(self, reading: Reading, values: Floats) -> Floats:
        parts = np.split(values, range(_AT_ONCE, len(values), _AT_ONCE))
        return np.concatenate([reading.many(self._split(part)[0]) for part in parts])

    def _log_densities(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._loss.log_densities(self._predicted(self._reading, values), self._split(values)[1])

    @property
    def draws(self) -> dict[str, Floats]:
        """Draws of equal weight, by name, in random order."""
        return dict(zip(self.sample.names, self.sample.values[self._rows].T, strict=True))

    @property
    def scenario_draws(self) -> dict[str, Floats]:
        """The same by their keys in the fitted scenario, as `sweep` takes them."""
        return self._fit.scenario_values(self.draws)

    @cached_property
    def curves(self) -> list[Curve]:
        """The posterior predictive: for each series the median of the model, and the band of a new observation."""
        fit, loss, step = self._fit, self._loss, self._fit.rows.step
        if fit.rows.of_kind("arrival").all():
            return []
        end, values = fit.rows.times.max(), self.sample.values[self._rows[:1_000]]
        steps = np.arange(-np.floor(end / step + 1e-9), np.floor((fit.until - end) / step + 1e-9) + 1)
        rows = rows_at(fit.rows, np.round(end + step * steps, 10).clip(0))
        means = self._predicted(Reading(self._study, rows), values)
        sound = np.flatnonzero(~np.isnan(means[:, 0]))
        if not sound.size:
            return []
        chosen, random, curves = np.resize(sound, _REPORTS), np.random.default_rng(self._seed), []
        for at in np.unique(rows.channel).tolist():
            channel, own = rows.channels[at], rows.channel == at
            mean, noise = means[:, own][chosen], self._split(values)[1][chosen, channel.series, None]
            if channel.kind == "cumulative" and loss.name != "least-squares":  # each error stays in the total
                reports = loss.draw(np.diff(mean, prepend=0), noise, random).cumsum(axis=1)
            else:
                reports = loss.draw(mean, noise, random)
            low, high = np.quantile(reports, MIDDLE_AND_ENDS[1:], axis=0)
            ahead = np.flatnonzero(rows.times[own] > end + 1e-9)
            curves.append(
                Curve(channel, rows.times[own] - channel.lag, np.median(mean, axis=0), low, high, ahead)
            )
        return curves

    @cached_property
    def r0(self) -> Floats:
        """For each of the `draws`; NaN where there is none."""
        values = self._split(self.sample.values[self._rows])[0]
        dynamics = self._study.dynamics
        if dynamics.grid is None:
            return self._study.reproduction(dynamics.starts(values), values, 0.0, early=True)
        found = np.full(self._rows.size, np.nan)
        for at in range(found.size):
            with suppress(EpifrontError):
                own = member(values, at)
                found[at] = self._study.reproduction(dynamics.start(own)[None], own, 0.0, early=True)[0]
        return found

    @cached_property
    def warnings(self) -> list[Caution]:
        sample, loss, found = self.sample, self._loss, self.sample.warnings
        for at, (name, prior) in enumerate(sample.priors.each.items()):
            low, high = prior.distribution.quantiles(np.array([0.001, 0.999]))
            if at < len(self._keys) and sample.contraction[at] < 0.3:
                text = f"The data say little of {name}: its posterior is mostly its prior, {prior.text}."
                found.append(Caution("mostly-prior", text))
            if not low <= self.estimates[name] <= high:
                text = f"The data pull {name} into the far tail of its prior, {prior.text}. Check both."
                found.append(Caution("prior-conflict", text))
        piled = loss.name == "least-squares" and self._fit.rows.of_kind("cumulative").any()
        if piled or (loss.name == "poisson" and loss.noise.max() > 2):
            why = "the errors of a running total pile up" if piled else "the counts vary more than Poisson's"
            text = f'The credible intervals are too narrow, because {why}. Use loss = "negative-binomial".'
            found.append(Caution("posterior-too-narrow", text))
        return found

    @cached_property
    def summary(self) -> dict[str, Any]:
        sample, r0 = self.sample, np.quantile(self.r0, MIDDLE_AND_ENDS)

        def by_name(figures: Any) -> dict[str, Any]:
            return dict(zip(sample.names, figures, strict=True))

        return plain(
            {
                "estimates": self.estimates,
                "intervals": self.intervals,
                "level": LEVEL,
                "means": by_name(sample.mean),
                "standard_deviations": by_name(np.sqrt(sample.weights @ (sample.values - sample.mean) ** 2)),
                "priors": by_name(each.text for each in sample.priors.each.values()),
                "contraction": by_name(sample.contraction),
                "r0": r0[0],
                "r0_interval": r0[1:] if np.isfinite(r0).all() else None,
                "draws": self._rows.size,
                "effective_draws": sample.effective,
                "pareto_k": sample.pareto_k,
                "evaluations": sample.evaluations,
                "log_evidence": sample.log_evidence,
                "forecast": [row for curve in self.curves for row in curve.forecast(self._fit.rows)],
            }
        )

    def save(self, path: str | PathLike[str]) -> None:
        """NetCDF in ArviZ's groups, as one chain, with a group `scenario` for `sweep`."""
        import xarray as xr

        loss, values, chain = self._loss, self.sample.values[self._rows], ("chain", "draw")
        predicted, noise = self._predicted(self._reading, values), self._split(values)[1]
        reports = loss.draw(
            loss.compared(predicted), noise[:, loss.series], np.random.default_rng(self._seed)
        )
        rows = self._fit.rows.only(loss.used)
        labels = {
            "time": ("row", rows.stamps),
            "series": ("row", [rows.channels[at].label for at in rows.channel]),
        }
        by_draw = {"chain": [0], "draw": np.arange(len(values))}

        def named(columns: dict[str, Floats]) -> "xr.Dataset":
            return xr.Dataset(
                {name.replace("/", "_"): (chain, each[None]) for name, each in columns.items()}, by_draw
            )

        def by_row(figures: Floats) -> "xr.Dataset":
            return xr.Dataset({"value": ((*chain, "row"), figures[None])}, by_draw | labels)

        derived = {} if np.isnan(self.r0).any() or "r0" in self.estimates else {"r0": self.r0}
        about = {"source": f"epifront {__version__}", "epifront_format": FORMAT}
        groups = {
            "/": xr.Dataset(attrs=about | {"summary": strict_json(self.summary, None)}),
            "posterior": named(self.draws | derived),
            "posterior_predictive": by_row(reports),
            "log_likelihood": by_row(loss.log_densities(predicted, noise)),
            "observed_data": xr.Dataset({"value": ("row", loss.observed)}, labels),
            "scenario": named(self.scenario_draws),
        }
        with replacing(Path(path)) as scratch:
            xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="netcdf4")
