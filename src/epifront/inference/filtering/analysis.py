"""The analysis step: one time's rows weigh the regimes and the errors, and correct each regime's members."""

import numpy as np
from scipy import special

from epifront.arrays import Floats, Integers
from epifront.inference.filtering.ensemble import Ensemble, Members
from epifront.inference.filtering.localisation import Localisation
from epifront.inference.filtering.reporting import Evidence, Reporting
from epifront.inference.filtering.tuning import Tuning
from epifront.inference.filtering.update import inflate, update, update_in_stages, update_locally

LEAST = 1e-3
"""The count that is expected of a row however few are infected."""


class Analysis:
    """`counts`, and what each member `expected` of them, are in the units of `Reporting`."""

    def __init__(
        self, members: Members, reporting: Reporting, localisation: Localisation | None, tuning: Tuning
    ) -> None:
        self._members, self._reporting, self._localisation, self._tuning = (
            members,
            reporting,
            localisation,
            tuning,
        )

    def __call__(
        self, ensemble: Ensemble, channels: Integers, counts: Floats, expected: Floats
    ) -> tuple[Ensemble, Floats]:
        """The ensemble after the rows, and by how many standard deviations it missed each."""
        expected = expected.reshape(ensemble.weights.size, -1, channels.size)
        compare = self._on_the_log_scale if self._tuning.logarithmic else self._on_the_linear_scale
        predicted, evidence, misses = compare(ensemble, channels, counts, expected)
        corrected = self._members.corrected(
            ensemble, lambda each: self._updated(each, predicted, evidence, channels)
        )
        weights = special.softmax(np.log(ensemble.weights) + evidence.log_likelihood)
        return corrected.having(weights=weights, errors=evidence.errors), ensemble.weights @ misses

    def _scatter(self, ensemble: Ensemble, channels: Integers, means: Floats) -> Floats:
        """The variance of a report about its mean."""
        squares = ensemble.errors @ self._reporting.errors**2
        return means + squares[:, self._reporting.series[channels]] * means**2

    def _on_the_log_scale(
        self, ensemble: Ensemble, channels: Integers, counts: Floats, expected: Floats
    ) -> tuple[Floats, Evidence, Floats]:
        logs = np.log(expected + LEAST)
        means, doubts = logs.mean(axis=1), logs.var(axis=1, ddof=1) + 1e-12
        levels = np.exp(means)
        total = doubts + (self._scatter(ensemble, channels, levels) + 1) / (levels + 1) ** 2
        evidence = self._reporting.weigh(channels, counts, means, doubts, ensemble.errors)
        return logs, evidence, np.log((counts + 1) / (levels + 1)) / np.sqrt(total)

    def _on_the_linear_scale(
        self, ensemble: Ensemble, channels: Integers, counts: Floats, expected: Floats
    ) -> tuple[Floats, Evidence, Floats]:
        """The classic filter: the rows as they are, with normal errors."""
        means, errors = expected.mean(axis=1), ensemble.errors
        if self._tuning.error is None:
            variances = self._scatter(ensemble, channels, means + LEAST)
            errors = self._on_the_log_scale(ensemble, channels, counts, expected)[1].errors
        else:
            variances = (
                np.broadcast_to(self._tuning.error / self._reporting.units[channels], means.shape) ** 2
            )
        total = variances + expected.var(axis=1, ddof=1)
        misses = (counts - means) / np.sqrt(total)
        likelihood = -(misses**2 + np.log(total)).sum(axis=1) / 2
        return expected, Evidence(np.broadcast_to(counts, means.shape), variances, likelihood, errors), misses

    def _updated(
        self, variables: Floats, predicted: Floats, evidence: Evidence, channels: Integers
    ) -> Floats:
        tuning, localisation, given = (
            self._tuning,
            self._localisation,
            (variables, predicted, evidence.observed, evidence.variances),
        )
        method = update_in_stages if tuning.logarithmic else update
        if localisation is None:
            moved = method(*given)
        else:
            tapers = self._members.over_variables(localisation.tapers[channels])
            moved = update_locally(*given, tapers, localisation.overlaps[np.ix_(channels, channels)], method)
        return moved if tuning.inflation == 1 else inflate(moved, tuning.inflation, variables)
