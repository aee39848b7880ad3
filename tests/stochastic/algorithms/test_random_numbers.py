import numba
import numpy as np
import pytest
from scipy import stats

from epifront.stochastic import Chance
from epifront.stochastic.algorithms.individuals import whole
from epifront.stochastic.algorithms.random_numbers import (
    binomial,
    exponential,
    open_streams,
    poisson,
    stream_of,
)

DRAWS = 200_000


@numba.njit
def _fill(streams, out, size, chance):
    stream = stream_of(streams, 0)
    for index in range(len(out)):
        if size == 0:
            out[index] = exponential(stream)
        else:
            out[index] = binomial(stream, size, chance) if chance else poisson(stream, size)


def draw(size=0.0, chance=0.0):
    out = np.empty(DRAWS)
    _fill(open_streams(1, range(1)), out, float(size), chance)
    return out


def test_waiting_times_are_exponential_out_to_the_tail():
    times = draw()
    assert stats.kstest(times, "expon").pvalue > 0.001
    assert (times > 7.7).sum() == pytest.approx(DRAWS * np.exp(-7.7), abs=35)


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 57, 1e5])
def test_poisson(mean, fit_of):
    assert fit_of(draw(mean), stats.poisson.pmf(np.arange(2 * mean + 50), mean)) > 0.001


@pytest.mark.parametrize(("trials", "chance"), [(3, 0.4), (200, 0.03), (20, 0.5), (150, 0.85), (10**5, 0.2)])
def test_binomial(trials, chance, fit_of):
    assert fit_of(draw(trials, chance), stats.binom.pmf(np.arange(trials + 1), trials, chance)) > 0.001


def test_a_stream_depends_on_the_seed_and_the_replicate_alone():
    assert (open_streams(5, range(40, 43)) == open_streams(5, range(100))[40:43]).all()
    assert not np.isin(open_streams(5, range(100)), open_streams(6, range(100))).any()


def test_rounding_keeps_the_total_and_is_unbiased_in_every_cell():
    expected = np.random.default_rng(0).dirichlet(np.ones(30)) * 12
    rounded = np.array([whole(expected, offset) for offset in (np.arange(1000) + 0.5) / 1000])
    assert (rounded.sum(axis=1) == 12).all()
    assert (np.abs(rounded - expected) < 1).all()
    assert rounded.mean(axis=0) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("count", [0, 3, 20])
def test_intervals_are_wilsons(count):
    assert Chance.of(count, 20)[1:] == pytest.approx(
        stats.binomtest(count, 20).proportion_ci(method="wilson")
    )
