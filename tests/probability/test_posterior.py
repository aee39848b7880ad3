"""The sampler against posteriors that are known in closed form or by quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from epifront.errors import ComputationError, InputError
from epifront.probability.importance import pareto_smoothed
from epifront.probability.posterior import sample_posterior
from epifront.probability.priors import Prior, Priors

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


@pytest.mark.parametrize(
    "text",
    [
        "normal(10, 2)",
        "normal(mean=1, sd=2, low=0)",
        "normal(mean=1, sd=2, high=0)",
        "lognormal(median=3, sigma=1)",
        "gamma(shape=0.5, scale=2)",
        "beta(a=2, b=5)",
        "triangular(0, 1, 4)",
        "0.001:10:log",
        "-2:5",
    ],
)
def test_a_prior_keeps_its_probabilities_on_the_unbounded_scale(text):
    prior = Prior.read(text)
    points = np.linspace(-30, 30, 60_001)
    below = integrate.cumulative_trapezoid(np.exp(prior.log_density(points)), points, initial=0)
    values = prior.distribution.quantiles(np.array(LEVELS))
    assert np.interp(prior.points(values), points, below) == pytest.approx(LEVELS, abs=1e-5)
    assert prior.values(prior.points(values)) == pytest.approx(values)


@pytest.mark.parametrize("given", [3, "1,2", "1:2:5", stats.poisson(3)])
def test_a_prior_must_be_continuous(given):
    with pytest.raises(InputError, match=r"priors\.beta: a prior must be a continuous"):
        Priors.read({"beta": given})


def test_a_prior_outside_the_bounds_is_refused():
    with pytest.raises(InputError, match="gives no probability"):
        Prior.read("uniform(-2, -1)", low=0)


def test_skewed_and_bounded_posteriors_match_their_conjugate_forms():
    """No event in an exposure of 3, and 20 successes in 20 trials: both modes lie on a bound."""
    priors = Priors.read({"rate": "gamma(shape=0.7, scale=2)", "share": "0:1"})
    found = sample_posterior(lambda x: -3 * x[:, 0] + 20 * np.log(x[:, 1]), priors, effective=4000)
    rate, share = found.quantiles(LEVELS).T
    assert stats.gamma(0.7, scale=1 / 3.5).cdf(rate) == pytest.approx(LEVELS, abs=0.02)
    assert stats.beta(21, 1).cdf(share) == pytest.approx(LEVELS, abs=0.02)
    assert found.log_evidence == pytest.approx(-0.7 * np.log(7) - np.log(21), abs=0.03)
    assert found.effective >= 4000
    assert not found.warnings


def test_a_narrow_correlated_posterior_in_ten_dimensions():
    random = np.random.default_rng(1)
    design = random.normal(size=(30, 10)) @ random.normal(size=(10, 10)) * 30
    data = design @ random.normal(size=10) + random.normal(size=30)
    covariance = np.linalg.inv(design.T @ design + np.eye(10))
    priors = Priors.read({f"b{at}": "normal(0, 1)" for at in range(10)})
    found = sample_posterior(lambda x: -((x @ design.T - data) ** 2).sum(axis=1) / 2, priors)
    whitened = np.linalg.solve(
        np.linalg.cholesky(covariance), (found.draws(2000) - covariance @ design.T @ data).T
    )
    assert np.abs(whitened.mean(axis=1)).max() < 0.1
    assert np.abs(np.cov(whitened) - np.eye(10)).max() < 0.12
    assert found.evaluations < 8000


def test_a_banana():
    priors = Priors.read({"x": "normal(0, 1)", "y": "normal(0, 100)"})
    found = sample_posterior(lambda v: -((v[:, 1] - v[:, 0] ** 2) ** 2) / (2 * 0.2**2), priors)
    assert special.ndtr(found.quantiles(LEVELS)[:, 0]) == pytest.approx(LEVELS, abs=0.025)
    assert found.contraction == pytest.approx([0, 1], abs=0.15)


def test_two_modes_get_their_weights():
    def two(x):
        return np.logaddexp(np.log(3) - (x[:, 0] - 2) ** 2 / 2e-4, -((x[:, 0] + 2) ** 2) / 2e-4)

    found = sample_posterior(two, Priors.read({"x": "normal(0, 3)"}), starts=np.array([[1.0], [-1.0]]))
    assert found.weights @ (found.values[:, 0] > 0) == pytest.approx(0.75, abs=0.03)


def test_impossible_values_are_left_out_and_the_seed_fixes_the_draws():
    priors = Priors.read({"x": "normal(0, 1)"})
    first, again = (sample_posterior(lambda x: np.where(x[:, 0] > 1, 0, np.nan), priors) for _ in range(2))
    assert first.mean[0] == pytest.approx(stats.truncnorm(1, np.inf).mean(), abs=0.03)
    assert np.array_equal(first.draws(50), again.draws(50))
    with pytest.raises(ComputationError, match="impossible"):
        sample_posterior(lambda x: np.full(len(x), -np.inf), priors)


def test_a_posterior_that_cannot_be_followed_is_flagged():
    priors = Priors.read(dict.fromkeys("abcd", "normal(0, 1)"))
    shell = sample_posterior(lambda x: -(((x**2).sum(axis=1) - 4) ** 2) / 1e-6, priors, effective=400)
    assert [warning.code for warning in shell.warnings] in (["posterior-unreliable"], ["posterior-few-draws"])


def test_pareto_smoothing_agrees_with_arviz():
    arviz = pytest.importorskip("arviz_stats.base")
    ratios = np.log(stats.genpareto(0.6).rvs(4000, random_state=0))
    weights, shape = pareto_smoothed(ratios)
    theirs, their_shape = arviz.array_stats.psislw(-ratios)  # it takes log likelihoods, to be left out
    assert shape == pytest.approx(float(their_shape))
    assert weights == pytest.approx(np.exp(theirs))
