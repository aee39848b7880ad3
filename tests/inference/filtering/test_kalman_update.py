import runpy
from pathlib import Path

import numpy as np
import pytest

from epifront.inference.filtering.update import gaspari_cohn, update, update_in_stages, update_locally


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    members = random.normal(size=(12, 5)) @ random.normal(size=(5, 5))
    return members, random.normal(size=(3, 5)), random.normal(size=3), np.array([0.5, 1, 2])


def test_the_mean_is_kalmans_and_the_anomalies_take_half_the_gain(problem):
    members, reads, observed, variances = problem
    mean, covariance = members.mean(axis=0), np.cov(members.T)
    gain = covariance @ reads.T @ np.linalg.inv(reads @ covariance @ reads.T + np.diag(variances))
    after = update(members, members @ reads.T, observed, variances)
    assert after.mean(axis=0) == pytest.approx(mean + gain @ (observed - reads @ mean), abs=1e-12)
    assert after - after.mean(axis=0) == pytest.approx((members - mean) @ (np.eye(5) - gain @ reads / 2).T)


def test_stages_come_near_kalmans_variance_after_a_sharp_observation():
    members = np.array([[-5.0], [0.0], [5.0]])
    after = update_in_stages(members, members, np.array([4.0]), np.ones(1))
    assert after.mean() == pytest.approx(4 * 25 / 26, rel=0.02)
    assert after.std(ddof=1) == pytest.approx((25 / 26) ** 0.5, rel=0.15)  # a single update leaves 2.6


def test_lorenz_96_is_tracked_as_closely_as_published():
    checks = runpy.run_path(str(Path(__file__).parents[3] / "validation" / "inference.py"))
    assert checks["lorenz_96"]() <= 0.20


def test_a_local_update_leaves_distant_variables_alone(problem):
    members, reads, observed, variances = problem
    given = members, members @ reads[:1].T, observed[:1], variances[:1]
    moved = update_locally(*given, np.array([[1, 1, 0.5, 0, 0]]), np.ones((1, 1))) - members
    assert moved == pytest.approx((update(*given) - members) * [1, 1, 0.5, 0, 0])


def test_a_state_too_large_for_its_covariance_is_updated():
    members = np.random.default_rng(0).normal(size=(10, 500_000))
    after = update(members, members[:, :1], np.array([3.0]), np.array([1e-9]))
    assert after[:, 0].mean() == pytest.approx(3)


def test_the_taper_has_its_published_values():
    assert gaspari_cohn(np.array([0, 0.5, 1, 3])) == pytest.approx([1, 5 / 24, 0, 0])


def test_stages_are_updates_with_a_share_of_the_weight_each(problem):
    members, reads, observed, variances = problem
    stepwise = members
    for stage in range(1, 7):
        stepwise = update(stepwise, stepwise @ reads.T, observed, variances * 91 / stage**2)
    assert update_in_stages(members, members @ reads.T, observed, variances) == pytest.approx(stepwise)
