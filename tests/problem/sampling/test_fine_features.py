"""Features of the ground that are smaller than the cells would be."""

import math

import numpy as np
import pytest

import epifront as ef
from epifront.problem.sampling.fine_features import fine_features

SIR = ef.Model(["S -> I : 0.0002 * S * I", "I -> R : 0.2 * I"], infected=["I"], diffusion={"I": 0.02})
PLANE = ef.Plane((-300, 300), (-300, 300))


def radius(hosts, domain=PLANE):
    return min(each.radius for each in fine_features(ef.Outbreak(SIR, domain, {"S": hosts})))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "shape",
    [
        "500 + 2500 * exp(-0.7 * ((x - {a})^2 + (y - {b})^2) / {r}^2)",
        "500 + x / 2 + 2500 * ((x - {a})^2 + (y - {b})^2 < {r}^2)",
        "500 * (1 - 0.9 * (abs(x - {a}) < {r}))",
        "500 + 900 * (x > 280) + 900 * (abs(x - {a}) < {r}) * (abs(y - {b}) < {r})",
    ],
)
def test_a_small_feature_is_found_wherever_it_lies(shape, seed):
    random = np.random.default_rng(seed)
    (a, b), r = random.uniform(-250, 250, 2) * bool(seed), 10 ** random.uniform(-1.5, 0.5)
    assert r / 2 < radius(shape.format(a=a, b=b, r=r)) < 4 * r


@pytest.mark.parametrize(
    "hosts", ["500 + x", "500 * (x > 3)", "500 * (x^2 + y^2 < 150^2)", "500 * (x > 3) * (y > 7)"]
)
def test_slopes_edges_and_corners_are_not_features(hosts):
    assert radius(hosts) == math.inf


@pytest.mark.parametrize("seed", range(2))
def test_a_wider_empty_margin_changes_no_total_at_the_chosen_spacing(seed):
    place = np.random.default_rng(seed).uniform(-1, 1)
    town = {"S": f"500 + 2e4 * exp(-((x - {place}) / 0.05)^2)"}
    start = {"background": town, "introductions": [ef.Introduction(at=place)], "until": 10}
    near, far = (ef.simulate(SIR, ef.Line(-edge, edge), **start).summary["cases"] for edge in (5, 300))
    assert far == pytest.approx(near, rel=0.02)


def test_a_town_that_an_intervention_brings_is_a_feature():
    camp = [ef.Intervention(1, add={"S": "2500 * exp(-x^2)"})]
    outbreak = ef.Outbreak(SIR, ef.Line(-1000, 1000), {"S": 500}, interventions=camp)
    assert 0.5 < min(each.radius for each in fine_features(outbreak)) < 2


def test_cells_too_wide_for_a_town_are_said_to_be():
    town = {"background": {"S": "500 + 2500 * exp(-x^2)"}, "introductions": [ef.Introduction(at=0)]}
    line = ef.Line(-300, 300, spacing=6)
    for answer in (ef.simulate(SIR, line, until=10, **town), ef.risk(SIR, line, **town)):
        assert "unresolved-feature" in [each.code for each in answer.warnings]


def test_the_estimated_error_of_risk_covers_the_gap_to_finer_cells():
    town = {"background": {"S": "500 + 2500 * exp(-x^2)"}, "introductions": [ef.Introduction(at=1)]}
    chosen, fine = (ef.risk(SIR, ef.Line(-300, 300, spacing=each), **town) for each in (None, 0.005))
    error = chosen.summary["establishment"]["error_estimate"]
    assert abs(chosen.major_outbreak - fine.major_outbreak) <= error < 0.01


def test_a_town_in_a_layer_is_found(tmp_path):
    import rasterio

    hosts = np.full((600, 600), 500.0)
    hosts[200:202, 400:402] = 3000
    shape = {"width": 600, "height": 600, "count": 1, "dtype": "float64"}
    corner = rasterio.Affine(1, 0, -300, 0, -1, 300)
    with rasterio.open(tmp_path / "hosts.tif", "w", transform=corner, **shape) as file:
        file.write(hosts, 1)
    outbreak = ef.Outbreak(SIR, PLANE, {"S": "hosts"}, layers={"hosts": ef.Layer(tmp_path / "hosts.tif")})
    assert min(each.spacing for each in fine_features(outbreak)) < 2
