"""The pace: a factor on the model's rate of cases, whose logarithm wanders as an Ornstein–Uhlenbeck process.

Ground with no case so far has one pace, and ground already reached has another. Each is integrated out of the
likelihood by Laplace's method, from the numbers of finds that each step had and was expected to have.
In the steady regime neither wanders to speak of, and the model is taken at its word.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from epifront.arrays import Floats

WANDER = 0.5
"""The usual standard deviation of the logarithm of the pace."""

_STEADY = 0.1  # the wander of the steady regime, times the usual
_FITTED_AS_STEADY = 0.9  # high, because the other regimes lean on the latest rate more than on the fit
_MEMORY = 0.25  # of the pace, in units of the outbreak's time scale
_RECENT = 1.5  # the memory of the latest rate and of a trend, in the same units
_WANDERS = {0.2: 0.1, 0.5: 0.25, 1.0: 0.45, 1.6: 0.2}  # times the usual, with their prior probabilities
_TRENDS = {0.0: 0.95, 0.8: 0.05}  # the same for the spread of a slow log-ratio to the latest rate
_PERSISTENCES = np.linspace(0, 1, 5)


class Steady(NamedTuple):
    """The regime in which the model holds as it is written."""

    prior: float
    """Its probability."""
    surprise: float
    """How far the future may stray from it all the same, as a multiple of the usual."""


class Fitted(NamedTuple):
    log_evidence: float
    mode: Floats
    precision: Floats


def covariance(times: Floats, wander: float, level: float, trend: float = 0.0) -> Floats:
    """Of three parts, by their standard deviations: a quick one, a fixed one and a slow one. Times are in scales."""
    apart = np.abs(times[:, None] - times)
    return wander**2 * np.exp(-apart / _MEMORY) + level**2 + trend**2 * np.exp(-apart / _RECENT)


def integrated(found: Floats, expected: Floats, prior: Floats) -> Fitted:
    """For Poisson counts whose log-ratios to what was `expected` have the `prior` covariance."""
    expected, inverse = expected + 1e-12, np.linalg.inv(prior)
    mode = np.log((found + 1) / (expected + 1))
    precision: Floats
    for _ in range(100):
        means = expected * np.exp(mode)
        precision = inverse + np.diag(means)
        change = np.linalg.solve(precision, found - means - inverse @ mode)
        mode = mode + change / max(1.0, np.abs(change).max(initial=0))
        if np.abs(change).max(initial=0) < 1e-9:
            break
    means = expected * np.exp(mode)
    fit = found @ np.log(means) - means.sum() - mode @ inverse @ mode / 2
    return Fitted(float(fit - np.linalg.slogdet(prior @ precision)[1] / 2), mode, precision)


def log_evidence(found: Floats, expected: Floats, times: Floats, levels: Floats) -> float:
    """Of the finds by kind of ground and step, with a pace that is steady or has the usual wander."""
    each = [
        sum(
            integrated(own, due * np.exp(-(wander**2) / 2), covariance(times, wander, level)).log_evidence
            for own, due, level in zip(found, expected, levels, strict=True)
        )
        for wander in (_STEADY * WANDER, WANDER)
    ]
    return float(np.logaddexp(*np.log([_FITTED_AS_STEADY, 1 - _FITTED_AS_STEADY]) + each))


def latest_rates(found: Floats, seen: Floats, step: float) -> Floats:
    """After each step, the mean finds a step, with older steps fading. Half a find keeps it above 0."""
    ages = np.arange(len(found))[:, None] - np.arange(len(found))
    weights = np.tril(np.exp(-np.abs(ages) * step / _RECENT))
    return (weights @ found + 0.5) / (weights @ seen)


@dataclass
class Pace:
    """One draw, for the steps ahead."""

    factors: Floats
    persistence: float
    latest: float
    surprise: float
    """As a multiple of the usual."""

    def steer(self, step: int, expected: float, length: float, duration: float) -> float:
        """The factor on a model that expects so many finds, in a step of `length` past steps or `duration` scales."""
        factor = self.factors[step] * (self.latest * length / (expected + 1e-12)) ** self.persistence
        self.latest -= (factor * expected / length - self.latest) * np.expm1(-duration / _RECENT)
        return float(factor)


class Record(NamedTuple):
    """Of one kind of ground: the finds of each past step, and what the model expected."""

    found: Floats
    expected: Floats
    latest: Floats
    """What the latest rate foretold for each past step, and then for a step ahead."""
    level: float
    """The prior standard deviation of a lasting log-ratio to the model."""


class _Regime:
    """The coming pace on one kind of ground, given its persistence, wander and trend."""

    def __init__(
        self, record: Record, times: Floats, persistence: float, wander: float, trend: float
    ) -> None:
        self._persistence, self._latest = persistence, float(record.latest[-1])
        past = len(record.found)
        blend = (record.expected + 1e-12) ** (1 - persistence) * record.latest[:-1] ** persistence
        prior = covariance(times, wander * WANDER, (1 - persistence) * record.level, persistence * trend)
        middle = -((wander * WANDER) ** 2) / 2  # so that the pace's mean is 1
        fitted = integrated(record.found, blend * np.exp(middle), prior[:past, :past])
        carried = np.linalg.solve(prior[:past, :past], prior[:past, past:]).T
        left = prior[past:, past:] - carried @ prior[:past, past:]
        self._spread = np.linalg.cholesky(left + carried @ np.linalg.solve(fitted.precision, carried.T))
        self._mean, self.log_evidence = middle + carried @ fitted.mode, fitted.log_evidence

    def draw(self, surprise: float, random: np.random.Generator) -> Pace:
        factors = np.exp(self._mean + self._spread @ random.standard_normal(len(self._mean)))
        return Pace(factors, self._persistence, self._latest, surprise)


class Paces:
    """The posterior of the coming paces, by Bayesian model averaging.

    Unless the outbreak is steady, each kind of ground has a regime of its own. Its coming rate lies between the
    model's and the latest rate, geometrically, by the share `persistence`. That share, the size of the wander, and
    whether there is a trend are weighed by how well each would have foretold the past steps.
    """

    def __init__(
        self,
        records: list[Record],
        times: Floats,
        steady: Steady,
        prior_odds: float,
        persistence: float | None,
    ) -> None:
        """`prior_odds` are the log odds of a persistence of 1 against 0. A given `persistence` is taken as known."""
        shares = _PERSISTENCES if persistence is None else np.array([persistence])
        grid = list(product(shares.tolist(), _WANDERS, _TRENDS))
        prior = special.log_softmax(
            [prior_odds * share + np.log(_WANDERS[wander] * _TRENDS[trend]) for share, wander, trend in grid]
        )
        self._steady = [_Regime(record, times, 0.0, _STEADY, 0.0) for record in records]
        self._others = [[_Regime(record, times, *each) for each in grid] for record in records]
        joint = prior + [[each.log_evidence for each in regimes] for regimes in self._others]
        odds = sum(each.log_evidence for each in self._steady) - special.logsumexp(joint, axis=1).sum()
        self._weights = special.softmax(joint, axis=1)
        self.steady = float(special.expit(special.logit(steady.prior) + odds))
        """The posterior probability of the steady regime."""
        self.persistence, self.surprise = (1 - self.steady) * (self._weights @ grid).T[:2]
        """The posterior means, by kind of ground."""
        self.surprise += self.steady * steady.surprise
        self._surprises = steady.surprise, [wander for _, wander, _ in grid]

    def draw(self, random: np.random.Generator) -> list[Pace]:
        """For each kind of ground."""
        if_steady, by_regime = self._surprises
        if random.random() < self.steady:
            return [regime.draw(if_steady, random) for regime in self._steady]
        chosen = [random.choice(len(weights), p=weights) for weights in self._weights]
        return [own[at].draw(by_regime[at], random) for own, at in zip(self._others, chosen, strict=True)]
