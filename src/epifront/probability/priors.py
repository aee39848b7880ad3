"""Prior distributions, and the unbounded scale on which a posterior is explored."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import special

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.probability.distributions import Distribution
from epifront.probability.ranges import read_range

_ONE_SIGMA = special.ndtr(np.array([-1.0, 0.0, 1.0]))


class Prior:
    """One distribution. Its unbounded scale is the logit between two ends, or the logarithm beyond one.

    That scale is shifted and stretched so that 0 is the prior's median and 1 is about its standard deviation.
    """

    def __init__(self, distribution: Distribution) -> None:
        self.distribution, self.text = distribution, distribution.text
        first, last = distribution.law.support()
        self.low, self.high = float(max(first, distribution.low)), float(min(last, distribution.high))
        below, above = distribution.law.cdf([self.low, self.high])
        if not above - below > 1e-9:
            raise InputError(
                f"{self.text} gives no probability to values from {distribution.low:g} to {distribution.high:g}",
                "Move the prior to the values that are possible.",
            )
        self._log_mass = math.log(above - below)
        lower, self._centre, upper = self._unbounded(distribution.quantiles(_ONE_SIGMA))
        self._unit = (upper - lower) / 2

    @classmethod
    def read(cls, given: Any, low: float = -math.inf, high: float = math.inf) -> Self:
        """From text such as "lognormal(median=1, sigma=0.5)" or "0:5", or from scipy.stats; cut off at the bounds."""
        found = read_range(given, sampling=True)
        if not isinstance(found, Distribution) or not hasattr(found.law, "logpdf"):
            raise InputError(
                "a prior must be a continuous distribution",
                "Write one such as lognormal(median=1, sigma=0.5), normal(10, 2) or uniform(0, 5).",
            )
        return cls(replace(found, low=max(low, found.low), high=min(high, found.high)))

    def _unbounded(self, values: Floats) -> Floats:
        distances = [
            (sign, np.maximum(sign * (values - end), 1e-12 * abs(end) + 1e-300))
            for sign, end in ((1, self.low), (-1, self.high))
            if math.isfinite(end)
        ]
        return np.sum([sign * np.log(each) for sign, each in distances], axis=0) if distances else values

    def _bounded(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and the logarithm of their slope."""
        free, width = self._centre + self._unit * points, self.high - self.low
        if math.isfinite(width):
            slope = math.log(width) + special.log_expit(free) + special.log_expit(-free)
            return self.low + width * special.expit(free), slope
        if math.isfinite(self.low):
            return self.low + np.exp(np.minimum(free, 300)), free
        if math.isfinite(self.high):
            return self.high - np.exp(np.minimum(-free, 300)), -free
        return free, np.zeros_like(free)

    def points(self, values: Floats) -> Floats:
        return (self._unbounded(values) - self._centre) / self._unit

    def values(self, points: Floats) -> Floats:
        return self._bounded(points)[0]

    def log_density(self, points: Floats) -> Floats:
        """On the unbounded scale, and so with the Jacobian."""
        values, slope = self._bounded(points)
        with np.errstate(all="ignore"):
            found = self.distribution.law.logpdf(values) + slope + math.log(self._unit) - self._log_mass
        return np.where(np.isfinite(found), found, -np.inf)  # a density may be infinite at a rounded end


class Priors:
    """Independent priors. Arrays have a column for each name; "points" are on the unbounded scales."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.each, self.names = dict(priors), list(priors)

    @classmethod
    def read(cls, given: Mapping[str, Any], key: str = "priors") -> Self:
        priors = {}
        for name, text in given.items():
            with blaming(f"{key}.{name}"):
                priors[name] = Prior.read(text)
        return cls(priors)

    def points(self, values: Floats) -> Floats:
        return np.stack([each.points(values[..., at]) for at, each in enumerate(self.each.values())], axis=-1)

    def values(self, points: Floats) -> Floats:
        return np.stack([each.values(points[..., at]) for at, each in enumerate(self.each.values())], axis=-1)

    def log_density(self, points: Floats) -> Floats:
        return np.sum(
            [each.log_density(points[..., at]) for at, each in enumerate(self.each.values())], axis=0
        )

    def quantiles(self, shares: Floats) -> Floats:
        """Uniform `shares` give draws from the priors."""
        laws = [each.distribution for each in self.each.values()]
        return np.stack([law.quantiles(shares[..., at]) for at, law in enumerate(laws)], axis=-1)
