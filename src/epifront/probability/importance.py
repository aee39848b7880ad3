"""Adaptive multiple importance sampling (Cornuet et al. 2012), with Pareto smoothing (Vehtari et al. 2024)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from epifront.arrays import Floats, Integers
from epifront.errors import ComputationError
from epifront.probability.laplace import LogDensity
from epifront.probability.mixtures import Mixture

RELIABLE_K = 0.7
"""Above this Pareto k, a few draws rule the estimates, however many there are."""
_MOST_COMPONENTS = 8
_FEWEST_ROUNDS = 3
_FLATTENING = 0.8  # over the root of the dimension, which keeps its cost in draws about the same in each


class Sample(NamedTuple):
    """`weights` sum to 1. `log_integral` is that of the density, if it was not normalised."""

    points: Floats
    log_density: Floats
    weights: Floats
    pareto_k: float
    log_integral: float


def effective_size(weights: Floats) -> float:
    """Kish's: as many independent draws would give a mean as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


def systematic(weights: Floats, count: int, random: np.random.Generator) -> Integers:
    """Systematic resampling: `count` indices in proportion to `weights`, each within one of its due."""
    return weights.cumsum()[:-1].searchsorted((np.arange(count) + random.random()) / count)


def importance_sample(
    log_density: LogDensity,
    proposal: Mixture,
    effective: int,
    most: int,
    random: np.random.Generator,
    progress: Callable[[float], None] | None = None,
) -> Sample:
    """Draw in rounds, each from a mixture fitted to all the earlier ones, until `effective` or `most` is reached.

    Every draw is weighted against the blend of all the proposals, so none is wasted and no weight depends on the
    tails of one proposal alone.
    """
    size = proposal.centres.shape[1]
    batch = max(effective // 4, 50 * size)
    proposals: list[Mixture] = []
    points, heights, blend = np.zeros((0, size)), np.zeros(0), np.zeros(0)
    while True:
        proposals.append(proposal)
        fresh = proposal.draw(batch, random)
        blend = np.concatenate(
            [
                np.logaddexp(blend, proposal.log_density(points)),
                np.logaddexp.reduce([each.log_density(fresh) for each in proposals], axis=0),
            ]
        )
        points, heights = np.vstack([points, fresh]), np.concatenate([heights, log_density(fresh)])
        possible = np.isfinite(heights)
        if possible.sum() < 10 * size:
            raise ComputationError(
                "nearly every draw is impossible, or cannot be computed",
                "Check that the priors allow values that can explain the data.",
            )
        ratios = heights[possible] - blend[possible] + math.log(len(proposals))
        weights, pareto_k = pareto_smoothed(ratios)
        reached = effective_size(weights) / effective
        if progress:
            progress(min(max(reached, heights.size / most), 1.0))
        enough = reached >= 1 and pareto_k <= RELIABLE_K and len(proposals) >= _FEWEST_ROUNDS
        if enough or heights.size >= most:
            integral = float(special.logsumexp(ratios)) - math.log(heights.size)
            return Sample(points[possible], heights[possible], weights, pareto_k, integral)
        # Aimed at the density itself, proposals never learn of the curved tails that they have not yet reached.
        flattened = ratios - _FLATTENING / math.sqrt(size) * heights[possible]
        proposal = _adapted(points[possible], flattened, random)


def _adapted(points: Floats, ratios: Floats, random: np.random.Generator) -> Mixture:
    """While a few draws hold all the weight, aim only part of the way from the proposals to the density."""
    size = points.shape[1]
    needed = min(20 * size, ratios.size / 2)

    def surplus(power: float) -> float:
        return effective_size(special.softmax(power * ratios)) - needed

    power = 1.0 if surplus(1.0) >= 0 else optimize.brentq(surplus, 0, 1, xtol=1e-300, rtol=1e-3, disp=False)
    weights = special.softmax(power * ratios)
    components = int(np.clip(effective_size(weights) / (10 * size + size**2), 1, _MOST_COMPONENTS))
    telling = weights > 1e-3 / weights.size
    return Mixture.fitted(points[telling], weights[telling] / weights[telling].sum(), components, random)


def pareto_smoothed(log_ratios: Floats) -> tuple[Floats, float]:
    """Weights whose largest follow the generalised Pareto distribution fitted to them, and its shape k."""
    weights = np.exp(log_ratios - log_ratios.max())
    count = int(min(weights.size / 5, 3 * math.sqrt(weights.size)))
    order = np.argsort(weights)
    tail, threshold = order[-count:], weights[order[-count - 1]]
    shape, scale = _generalised_pareto(weights[tail] - threshold)
    if math.isfinite(shape):
        lengths = -np.log1p(-(np.arange(count) + 0.5) / count)
        weights[tail] = np.minimum(threshold + scale * lengths * special.exprel(shape * lengths), 1)
    return weights / weights.sum(), shape


def _generalised_pareto(excesses: Floats) -> tuple[float, float]:
    """The shape and scale, by Zhang and Stephens (2009), from values in rising order."""
    count, quartile = excesses.size, excesses[max(int(excesses.size / 4 + 0.5) - 1, 0)]
    if count < 5 or quartile < 1e-200:
        return math.inf, math.nan
    nodes = 30 + int(math.sqrt(count))
    rates = 1 / excesses[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excesses).mean(axis=1)
    rate = rates @ special.softmax(count * (np.log(-rates / shapes) - shapes - 1))
    shape = float(np.log1p(-rate * excesses).mean())
    return (count * shape + 5) / (count + 10), -shape / rate  # with a weak prior at 0.5
