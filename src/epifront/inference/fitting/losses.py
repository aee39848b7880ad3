"""How far predictions are from the data. Each loss is a sum of squares: −2 log likelihood, plus a constant."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import optimize, special

from epifront.arrays import Flags, Floats, Integers
from epifront.inference.observations import Observations

_NEXT_TO_NONE = 1e-9


class Loss(ABC):
    """`noise` has one number for each series, which `tune` learns from the residuals."""

    name: str
    noise: Floats
    excess = 1.0
    """How many times larger the variance is than the loss itself supposes."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.used: Flags = np.ones(len(observations), dtype=bool)
        self.series: Integers = observations.of_series
        self.observed = observations.values

    def compared(self, predicted: Floats) -> Floats:
        """What stands against `observed`, from a last axis of the observations."""
        return predicted

    def linearised(self, predicted: Floats) -> tuple[Floats, Floats]:
        """The residuals and standard deviations of the weighted least squares that this loss is like here."""
        mean = self.compared(predicted)
        spread = np.sqrt(self.variance(mean, self.series))
        return (self.observed - mean) / spread, spread

    @property
    def learns_weights(self) -> bool:
        """Whether tuning moves the optimum."""
        return False

    def _each_series(self, predicted: Floats) -> list[tuple[Floats, Floats]]:
        mean = self.compared(predicted)
        rows = [self.series == index for index in range(len(self.noise))]
        return [(self.observed[each], mean[each]) for each in rows]

    @abstractmethod
    def residuals(self, predicted: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats, series: Integers | int) -> Floats:
        """Of an observation about `mean`."""

    @abstractmethod
    def tune(self, predicted: Floats, share_free: float) -> None:
        """`share_free` is the share of the degrees of freedom that the unknowns leave."""

    @abstractmethod
    def log_densities(self, predicted: Floats, noise: Floats) -> Floats:
        """Of each observation that is used. Both arguments may have a row for each of many draws."""

    @abstractmethod
    def draw(self, mean: Floats, noise: Floats, random: np.random.Generator) -> Floats:
        """What might be observed about `mean`, with a `noise` for each."""

    def log_likelihood(self, predicted: Floats) -> float:
        return float(self.log_densities(predicted, self.noise).sum())


class LeastSquares(Loss):
    """The noise is the standard deviation. An arrival that is awaited counts by its probability (Tobit's model)."""

    name = "least-squares"

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        parts = [self.observed[self.series == index] for index in range(len(observations.series))]
        self._sizes = np.array([np.sqrt(np.mean(part**2)) if part.any() else 1.0 for part in parts])
        self.noise = self._sizes
        self._awaited = np.flatnonzero(observations.awaited)

    @property
    def learns_weights(self) -> bool:
        return len(self.noise) > 1 or self._awaited.size > 0

    def residuals(self, predicted: Floats) -> Floats:
        found = (self.observed - predicted) / self.noise[self.series]
        if self._awaited.size:
            found[..., self._awaited] = np.sqrt(-2 * special.log_ndtr(-found[..., self._awaited]))
        return found

    def linearised(self, predicted: Floats) -> tuple[Floats, Floats]:
        residuals, spread = super().linearised(predicted)
        early = residuals[self._awaited].clip(-20, 1e3)
        hazard = np.sqrt(2 / np.pi) / special.erfcx(early / np.sqrt(2))
        root = np.sqrt(hazard * (hazard - early))
        residuals[self._awaited], spread[self._awaited] = hazard / root, spread[self._awaited] / root
        return residuals, spread

    def variance(self, mean: Floats, series: Integers | int) -> Floats:
        return np.broadcast_to(self.noise[series] ** 2, mean.shape)

    def tune(self, predicted: Floats, share_free: float) -> None:
        # One series that can be met exactly must not silence the others.
        least = self._sizes * (1e-3 if self.learns_weights else 1e-9)
        self.noise = np.maximum(self._likeliest(predicted) / np.sqrt(share_free), least)

    def _likeliest(self, predicted: Floats) -> Floats:
        noise = np.sqrt(
            [np.sum((y - mean) ** 2) / max(1, y.size) for y, mean in self._each_series(predicted)]
        )
        for series in np.unique(self.series[self._awaited]):
            own, size = self.series == series, np.log(self._sizes[series])
            found = optimize.minimize_scalar(
                lambda log, own=own: (
                    -self.log_densities(predicted, np.full(noise.size, np.exp(log)))[own].sum()
                ),
                bounds=(size - 10, size + 5),
                method="bounded",
            )
            noise[series] = np.exp(found.x)
        return noise

    def log_densities(self, predicted: Floats, noise: Floats) -> Floats:
        spread = noise[..., self.series]
        misses = (self.observed - predicted) / spread
        found = -(misses**2) / 2 - np.log(np.sqrt(2 * np.pi) * spread)
        found[..., self._awaited] = special.log_ndtr(-misses[..., self._awaited])
        return found

    def draw(self, mean: Floats, noise: Floats, random: np.random.Generator) -> Floats:
        return np.maximum(random.normal(mean, noise), np.minimum(mean, 0))

    def log_likelihood(self, predicted: Floats) -> float:
        return float(self.log_densities(predicted, self._likeliest(predicted) + 1e-150).sum())


class Poisson(Loss):
    """Running totals are compared by their increases, which are independent. The noise is variance / mean."""

    name = "poisson"

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        counts = observations.increases(observations.values)
        self.used = counts >= 0
        self.series, self.observed = self.series[self.used], counts[self.used]
        self.noise = np.ones(len(observations.series))

    def compared(self, predicted: Floats) -> Floats:
        return self.observations.increases(predicted.T)[self.used].T

    def _half_deviance(self, mean: Floats) -> Floats:
        return _excess(mean, self.observed)

    def residuals(self, predicted: Floats) -> Floats:
        mean = _positive(self.compared(predicted))
        return np.sign(self.observed - mean) * np.sqrt(2 * np.maximum(self._half_deviance(mean), 0))

    def variance(self, mean: Floats, series: Integers | int) -> Floats:
        return self.noise[series] * _positive(mean)

    def tune(self, predicted: Floats, share_free: float) -> None:
        """Scatter beyond Poisson's widens the intervals. Counts that are all but surely 0 say nothing of it."""
        pairs = [(y[mean + y > 0.5], mean[mean + y > 0.5]) for y, mean in self._each_series(predicted)]
        scatter = [np.sum((y - mean) ** 2 / np.maximum(mean, 0.5)) / max(1, y.size) for y, mean in pairs]
        self.noise = np.maximum(1.0, np.array(scatter) / share_free)
        self.excess = float(self.noise.max())

    def log_densities(self, predicted: Floats, noise: Floats) -> Floats:
        y, mean = self.observed, _positive(self.compared(predicted))
        return y * np.log(mean) - mean - special.gammaln(y + 1)

    def draw(self, mean: Floats, noise: Floats, random: np.random.Generator) -> Floats:
        return random.poisson(mean.clip(0, 1e15)).astype(float)


class NegativeBinomial(Poisson):
    """The variance is mean + mean² / k, and the noise is k."""

    name = "negative-binomial"

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        self.noise = 10 * self.noise

    @property
    def learns_weights(self) -> bool:
        return True

    def _half_deviance(self, mean: Floats) -> Floats:
        k = self.noise[self.series]
        return _excess(mean, self.observed) - _excess(mean + k, self.observed + k)

    def variance(self, mean: Floats, series: Integers | int) -> Floats:
        return (_positive(mean) + mean**2 / self.noise[series]) * self.excess

    def tune(self, predicted: Floats, share_free: float) -> None:
        def likeliest(y: Floats, mean: Floats) -> float:
            found = optimize.minimize_scalar(
                lambda log_k: -_negative_binomial(y, mean, np.exp(log_k)).sum(),
                bounds=(-5, 14),
                method="bounded",
            )
            return float(np.exp(found.x))

        self.noise = np.array([likeliest(y, mean) for y, mean in self._each_series(predicted)])
        self.excess = 1 / share_free

    def log_densities(self, predicted: Floats, noise: Floats) -> Floats:
        return _negative_binomial(self.observed, self.compared(predicted), noise[..., self.series])

    def draw(self, mean: Floats, noise: Floats, random: np.random.Generator) -> Floats:
        return super().draw(mean * random.gamma(noise, 1 / noise, mean.shape), noise, random)


LOSSES: dict[str, type[Loss]] = {loss.name: loss for loss in (LeastSquares, Poisson, NegativeBinomial)}


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 0) + _NEXT_TO_NONE


def _excess(mean: Floats, y: Floats) -> Floats:
    """mean − y − y log(mean / y), in a form that keeps its digits where the two are close."""
    ratio = mean / np.where(y > 0, y, 1.0)
    return np.where(y > 0, y * (ratio - 1 - np.log(ratio)), mean)


def _negative_binomial(y: Floats, mean: Floats, k: Floats | float) -> Floats:
    mean = _positive(mean)
    ways = -special.betaln(y + 1, k) - np.log(y + k)  # which keeps its digits for a large k
    return ways - k * np.log1p(mean / k) + y * np.log(mean / (mean + k))
