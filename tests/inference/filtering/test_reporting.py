import numpy as np
import pytest
from scipy import stats

from epifront.inference.filtering.quantiles import LEVELS, weighted_interval_score
from epifront.inference.filtering.reporting import Reporting


@pytest.mark.parametrize(
    ("count", "mean", "doubt"), [(0, 0.1, 3), (0, 40, 0.5), (4, 0.02, 4), (9000, 5000, 0.2)]
)
def test_a_count_is_weighed_as_by_quadrature(count, mean, doubt):
    logs = np.log(mean) + doubt**0.5 * np.linspace(-9, 9, 20_001)
    joint = stats.norm(np.log(mean), doubt**0.5).pdf(logs) * stats.nbinom.pmf(
        count, 25, 25 / (25 + np.exp(logs))
    )
    centre = np.average(logs, weights=joint)
    one = np.zeros(1, int)
    found = Reporting(one, np.ones(1), np.ones(1, bool), 0.2).weigh(
        one, np.array([count]), np.log([[mean]]), np.array([[doubt]]), np.ones((1, 1, 1))
    )
    gain = doubt / (doubt + found.variances.item())
    assert np.log(mean) + gain * (found.observed.item() - np.log(mean)) == pytest.approx(centre, abs=0.03)
    assert (1 - gain) * doubt == pytest.approx(np.average((logs - centre) ** 2, weights=joint), rel=0.06)
    assert found.log_likelihood.item() == pytest.approx(np.log(np.trapezoid(joint, logs)), abs=0.01)


def test_the_score_is_bracher_s_weighted_sum_of_interval_scores():
    quantiles, observed = stats.gamma(3).ppf(LEVELS), 7.0
    alphas, lows, highs = 2 * LEVELS[:11], quantiles[:11], quantiles[:11:-1]
    intervals = highs - lows + 2 / alphas * (np.maximum(lows - observed, 0) + np.maximum(observed - highs, 0))
    expected = (abs(observed - quantiles[11]) / 2 + alphas / 2 @ intervals) / 11.5
    assert weighted_interval_score(quantiles[None], np.array([observed])) == pytest.approx([expected])
