"""The observation model: a report is negative binomial about what the model expects, with an error that is learnt.

In units of a count, the variance is mean + (error × mean)². Each series has its own error, which all its regions share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from epifront.arrays import Flags, Floats, Integers
from epifront.inference.observations import Channel

_ERRORS = np.append(np.geomspace(0.008, 1.3, 12), 3.0)
_USUAL_ERROR, _ERROR_DOUBT = 0.08, 1.0  # the median of its log-normal prior, and the spread in e-folds
_WILD = 0.005
"""The probability that a row, such as a backlog or a holiday, has the largest of the errors instead."""
# Those who are ill today were mostly counted yesterday too, so a level is far smoother than Poisson's counts.
_LEVEL_UNIT = 0.02
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2


class Evidence(NamedTuple):
    """What one time's rows say in each regime (first axis) about the logarithm of each row's mean (second).

    Gaussian observations of `observed`, with `variances`, would say the same of its mean and variance.
    """

    observed: Floats
    variances: Floats
    log_likelihood: Floats
    errors: Floats
    """The probability of each error, by regime and series, now that the rows are known."""


@dataclass(frozen=True)
class Reporting:
    """By channel: its `series`, the size of a count in it, and whether its values are `whole`."""

    series: Integers
    units: Floats
    whole: Flags
    given: float | None

    @classmethod
    def of(cls, channels: Sequence[Channel], counts: Sequence[Floats], given: float | None) -> Self:
        """`counts` are each channel's levels, or what each of its rows adds."""
        units = [_unit(own, each.kind != "prevalence") for own, each in zip(counts, channels, strict=True)]
        whole = [(own % 1 == 0).all() for own in counts]
        return cls(np.array([each.series for each in channels]), np.array(units), np.array(whole), given)

    @property
    def errors(self) -> Floats:
        return _ERRORS if self.given is None else np.array([self.given])

    @cached_property
    def prior(self) -> Floats:
        return special.softmax(-((np.log(self.errors / _USUAL_ERROR) / _ERROR_DOUBT) ** 2) / 2)

    def weigh(
        self, channels: Integers, counts: Floats, means: Floats, doubts: Floats, errors: Floats
    ) -> Evidence:
        """`means` and `doubts` are the forecast's mean and variance of the log of what is expected, in counts."""
        each, shifts, squares = _moments(
            counts[:, None], means[..., None], doubts[..., None], self.errors**-2
        )
        usual, wild = np.log1p(-_WILD) + each, np.log(_WILD) + each[..., -1:]
        either, series = np.logaddexp(usual, wild), self.series[channels]
        joint = np.log(errors) + np.equal.outer(np.arange(errors.shape[1]), series) @ either
        evidence = np.logaddexp.reduce(joint, axis=-1, keepdims=True)
        errors = np.exp(joint - evidence)
        shares = errors[:, series] * np.exp(usual - either)
        shares[..., -1] += 1 - shares.sum(axis=-1)
        shift = (shares * shifts).sum(axis=-1)
        # A row that may or may not be wild can add to the doubt, which a Kalman update cannot do.
        gain = np.clip(1 - ((shares * squares).sum(axis=-1) - shift**2) / doubts, 1e-4, 1 - 1e-9)
        return Evidence(means + shift / gain, doubts * (1 / gain - 1), evidence.sum(axis=(1, 2)), errors)

    def draw(self, means: Floats, errors: Floats, random: np.random.Generator) -> Floats:
        """What might be reported, for a row of `means` each. `errors` has each series' probabilities."""
        marks = random.random((len(means), 1))
        chosen = np.column_stack([np.searchsorted(np.cumsum(each)[:-1], marks) for each in errors])[
            :, self.series
        ]
        spreads = self.errors[np.where(random.random(means.shape) < _WILD, -1, chosen)] ** 2
        rates = np.clip(means / self.units, 0, 1e15) * random.gamma(1 / spreads, spreads)
        drawn = self.units * random.poisson(rates)
        return np.where(self.whole, np.round(drawn), drawn)


def _unit(values: Floats, events: bool) -> float:
    """What stands for one count. Shares and rates are taken to rest on a hundred or more at first."""
    if (values % 1 == 0).all():
        return 1.0 if events else _LEVEL_UNIT
    return min(_LEVEL_UNIT, 0.01 * float(values[values > 0][0]))


def _moments(counts: Floats, mean: Floats, doubt: Floats, size: Floats) -> tuple[Floats, Floats, Floats]:
    """A negative binomial count whose log mean is normal: its log likelihood, and two moments of that log's shift.

    The posterior is log-concave, so Newton's method finds its mode, and a few Gauss–Hermite nodes there suffice.
    """
    odds, total = mean - np.log(size), counts + size
    sharpness = 1 / (1 / (counts + 0.5) + 1 / size)
    mode = (np.log(counts + 0.5) - mean) * sharpness / (sharpness + 1 / doubt)
    for _ in range(6):
        share = special.expit(odds + mode)
        curvature = 1 / doubt + total * share * (1 - share)
        change = (counts - total * share - mode / doubt) / curvature
        mode = mode + change.clip(-2, 2)
        if np.abs(change).max() < 1e-3:
            break
    shifts = mode + np.multiply.outer(_NODES, curvature**-0.5)
    heights = counts * (odds + shifts) - total * np.logaddexp(0, odds + shifts) - shifts**2 / (2 * doubt)
    heights += _LOG_WEIGHTS[:, None, None, None]
    top = heights.max(axis=0)
    weights = np.exp(heights - top)
    mass = weights.sum(axis=0)
    ways = special.gammaln(total) - special.gammaln(size) - special.gammaln(counts + 1)
    likelihood = ways + top + np.log(mass / np.sqrt(doubt * curvature))
    return likelihood, (weights * shifts).sum(axis=0) / mass, (weights * shifts**2).sum(axis=0) / mass
