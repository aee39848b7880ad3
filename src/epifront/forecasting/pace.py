"""The pace: a factor on the model's rate of cases, whose logarithm wanders as an Ornstein–Uhlenbeck process.

Ground with no case so far has one pace, and ground already reached has another. Each is integrated out of the
likelihood by Laplace's method, from the numbers of finds that each step had and was expected to have.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from epifront.arrays import Floats

WANDER = 0.5
"""The usual standard deviation of the logarithm of the pace."""

_MEMORY = 0.25  # of the pace, in units of the outbreak's time scale
_RECENT = 1.5  # the memory of the latest rate and of a trend, in the same units
_WANDERS = {0.2: 0.1, 0.5: 0.25, 1.0: 0.45, 1.6: 0.2}  # times the usual, with their prior probabilities
_TRENDS = {0.0: 0.95, 0.8: 0.05}  # the same for the spread of a slow log-ratio to the latest rate
_PERSISTENCES = np.linspace(0, 1, 5)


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
    wander: float
    """As a multiple of the usual."""

    def steer(self, step: int, expected: float, length: float, duration: float) -> float:
        """The factor on a model that expects so many finds, in a step of `length` past steps or `duration` scales."""
        factor = self.factors[step] * (self.latest * length / (expected + 1e-12)) ** self.persistence
        self.latest -= (factor * expected / length - self.latest) * np.expm1(-duration / _RECENT)
        return float(factor)


class Paces:
    """The posterior of the coming pace on one kind of ground.

    The coming rate lies between the model's and the latest rate, geometrically, by the share `persistence`.
    That share, the size of the wander, and whether there is a trend are weighed by how well each would have
    foretold the past steps.
    """

    def __init__(
        self,
        found: Floats,
        expected: Floats,
        latest: Floats,
        times: Floats,
        level: float,
        prior_odds: float,
        persistence: float | None,
    ) -> None:
        """`latest` is what the latest rate foretold for each past step, and then for a step ahead.

        `prior_odds` are the log odds of a persistence of 1 against 0. A given `persistence` is taken as known.
        """
        past, self._latest = len(found), float(latest[-1])
        self._regimes, odds = [], []
        for share in _PERSISTENCES if persistence is None else [persistence]:
            blend = (expected + 1e-12) ** (1 - share) * latest[:-1] ** share
            for (wander, wander_odds), (trend, trend_odds) in product(_WANDERS.items(), _TRENDS.items()):
                prior = covariance(times, wander * WANDER, (1 - share) * level, share * trend)
                middle = -((wander * WANDER) ** 2) / 2  # so that the pace's mean is 1
                fitted = integrated(found, blend * np.exp(middle), prior[:past, :past])
                carried = np.linalg.solve(prior[:past, :past], prior[:past, past:]).T
                left = prior[past:, past:] - carried @ prior[:past, past:]
                spread = np.linalg.cholesky(left + carried @ np.linalg.solve(fitted.precision, carried.T))
                self._regimes.append((float(share), float(wander), middle + carried @ fitted.mode, spread))
                odds.append(fitted.log_evidence + np.log(wander_odds * trend_odds) + prior_odds * share)
        self._weights = special.softmax(odds)
        self.persistence, self.wander = self._weights @ np.array([each[:2] for each in self._regimes])

    def draw(self, random: np.random.Generator) -> Pace:
        share, wander, mean, spread = self._regimes[random.choice(len(self._weights), p=self._weights)]
        return Pace(np.exp(mean + spread @ random.standard_normal(len(mean))), share, self._latest, wander)
