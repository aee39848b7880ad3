"""Forecasts as quantiles: FluSight's 23 levels, and the weighted interval score."""

import numpy as np

from epifront.arrays import Floats

LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])
MIDDLE_AND_ENDS = [11, 1, 21]
"""The places among the levels of the median and the 95% interval."""


def quantiles_of(draws: Floats) -> Floats:
    """A row for each column of `draws`. Each quantile is one of the draws, so those of counts are whole."""
    return np.sort(draws, axis=0)[(LEVELS * len(draws)).astype(int)].T


def weighted_interval_score(quantiles: Floats, observed: Floats) -> Floats:
    """Twice the mean pinball loss, which is the score of Bracher et al. (2021). Lower is better."""
    excess = quantiles - observed[:, None]
    return 2 * (excess * ((excess > 0) - LEVELS)).mean(axis=1)
