"""The posterior of a few parameters, as weighted draws, with the diagnostics that say whether to trust it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import ComputationError
from epifront.probability import laplace
from epifront.probability.importance import RELIABLE_K, effective_size, importance_sample, systematic
from epifront.probability.mixtures import Mixture
from epifront.probability.priors import Priors

_LOOKS = 20  # draws from the priors for each parameter, to choose a start among
_PATIENCE = 15  # evaluations for each effective draw that was asked for
_FROM_PRIORS = 0.1  # of the first round, to find what the Laplace approximation misses


@dataclass(frozen=True)
class Posterior:
    """`values` has a row for each draw and a column for each name. The draws have `weights`, which sum to 1."""

    priors: Priors
    values: Floats
    weights: Floats
    log_likelihood: Floats
    pareto_k: float
    log_evidence: float
    evaluations: int
    wanted: int
    """The number of effective draws that was asked for."""

    @property
    def names(self) -> list[str]:
        return self.priors.names

    @property
    def effective(self) -> float:
        return effective_size(self.weights)

    @property
    def mean(self) -> Floats:
        return self.weights @ self.values

    def quantiles(self, levels: Sequence[float], of: Floats | None = None) -> Floats:
        """A row for each level: of the values, or of anything else with a row for each draw."""
        values = self.values if of is None else of
        return np.quantile(values, levels, axis=0, weights=self.weights, method="inverted_cdf")

    def resampled(self, count: int, seed: int = 0) -> Integers:
        """Rows that stand for `count` draws of equal weight, in random order, by systematic resampling."""
        random = np.random.default_rng(seed)
        return random.permutation(systematic(self.weights, count, random))

    def draws(self, count: int, seed: int = 0) -> Floats:
        return self.values[self.resampled(count, seed)]

    @property
    def contraction(self) -> Floats:
        """For each parameter, the share of the prior's variance that the data removed. Near 0, it is all prior."""
        points = self.priors.points(self.values)
        shares = np.tile((np.arange(500)[:, None] + 0.5) / 500, len(self.names))
        before = self.priors.points(self.priors.quantiles(shares)).var(axis=0)
        return 1 - self.weights @ (points - self.weights @ points) ** 2 / before

    @property
    def warnings(self) -> list[Caution]:
        advice = "Narrow the priors, or fix a parameter that the data cannot tell from another."
        if self.pareto_k > RELIABLE_K:
            text = (
                f"Do not trust the posterior: a few draws hold most of its weight (Pareto k is {self.pareto_k:.2f}, "
                f"and should be below {RELIABLE_K}). {advice}"
            )
            return [Caution("posterior-unreliable", text)]
        if self.effective < self.wanted / 2:
            text = (
                f"The posterior is worth only {self.effective:,.0f} independent draws of the {self.wanted:,} "
                f"asked for, so the ends of its intervals are rough. {advice}"
            )
            return [Caution("posterior-few-draws", text)]
        return []


def sample_posterior(
    log_likelihood: Callable[[Floats], Floats],
    priors: Priors,
    *,
    starts: Floats | None = None,
    effective: int = 2000,
    most: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Posterior:
    """Adaptive importance sampling from the Laplace approximation. It suits up to about 15 parameters.

    `log_likelihood` takes a row of values for each draw, and gives −inf or NaN for those that are impossible.
    A mode is sought from each row of `starts`, or else from the best of some draws from the priors.
    Sampling stops at `effective` draws, or after about `most` evaluations.
    """
    random, size, evaluations = np.random.default_rng(seed), len(priors.names), 0

    def log_density(points: Floats) -> Floats:
        nonlocal evaluations
        found = priors.log_density(points)
        if (allowed := np.isfinite(found)).any():
            evaluations += int(allowed.sum())
            found[allowed] += log_likelihood(priors.values(points[allowed]))
        return np.where(np.isfinite(found), found, -np.inf)

    if starts is None:
        looks = np.vstack(
            [np.zeros(size), priors.points(priors.quantiles(random.random((_LOOKS * size, size))))]
        )
        points = looks[[log_density(looks).argmax()]]
    else:  # a start on a bound would be out of sight on the unbounded scale
        points = np.clip(priors.points(np.atleast_2d(starts)), -8, 8)
    proposal = _laplace_mixture(log_density, points)
    sample = importance_sample(
        log_density, proposal, effective, most or _PATIENCE * effective, random, progress
    )
    return Posterior(
        priors,
        priors.values(sample.points),
        sample.weights,
        sample.log_density - priors.log_density(sample.points),
        sample.pareto_k,
        sample.log_integral,
        evaluations,
        effective,
    )


def _laplace_mixture(log_density: laplace.LogDensity, starts: Floats) -> Mixture:
    """A component at each distinct mode, and a wide one that stands for the priors."""
    centres: list[Floats] = []
    scales: list[Floats] = []
    for start in starts[np.isfinite(log_density(starts))]:
        top = laplace.mode(log_density, start)
        if all(
            (top - at) @ np.linalg.solve(scale, top - at) > 1
            for at, scale in zip(centres, scales, strict=True)
        ):
            centres.append(top)
            scales.append(laplace.covariance(log_density, top))
    if not centres:
        raise ComputationError(
            "the data are impossible under all the values that were tried",
            "Check that the priors allow values that can explain the data.",
        )
    shares = [*np.full(len(centres), (1 - _FROM_PRIORS) / len(centres)), _FROM_PRIORS]
    size = starts.shape[1]
    return Mixture(np.array(shares), np.array([*centres, np.zeros(size)]), np.array([*scales, np.eye(size)]))
