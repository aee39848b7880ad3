"""Forecasts with nodes as their zones."""

import re

import numpy as np
import pandas as pd
import pytest

import epifront as ef
from epifront.forecasting.nodes import NodeDispersal
from epifront.problem import Problem, Settings

QUICK = {"horizon": 4, "runs": 32, "backtest": False, "workers": 1}
CASES = pd.DataFrame({"day": np.repeat(np.arange(1, 13), 3), "town": "A"})


@pytest.fixture(scope="module")
def outbreak(sir):
    """B lies next to A, but only the distant C is linked to it."""
    nodes = {"name": list("ABC"), "x": [0, 1, 90], "y": [0, 0, 0]}
    return ef.Outbreak(
        sir(b=1, m=0, beta=0.2), ef.Network(nodes, {"from": ["A"], "to": ["C"], "rate": [0.02]}), {"S": 5000}
    )


def test_infection_follows_the_links_and_not_the_distance(outbreak, tmp_path):
    found = ef.forecast(CASES, outbreak, **QUICK)
    assert found.zones["zone"] == list("ABC")
    assert [each["cases_so_far"] for each in found.places()] == [36, 0, 0]
    # The link should have brought C 2.2 cases so far, and 1.1 more are due. With none seen, and a log-normal pace
    # of spread 2, Bayes's rule gives it a chance of 0.20. Laplace's method, on a count of 0, errs high.
    assert found.zones["probability"][2] == pytest.approx(0.2, abs=0.1)
    assert found.zones["probability"][1] < 0.02
    assert found.reach["most_cases"] == 0
    page = found.report(tmp_path / "page.html").read_text("utf-8")
    assert "Nodes outlined in blue" in page
    assert "Nodes to watch" in page
    assert "edge of the map" not in page
    expected = [each["expected_cases"] for each in found.places()]
    share = re.search(r"([\d.]+)% of them in nodes that have had one", page)[1]
    assert float(share) == pytest.approx(100 * expected[0] / sum(expected), abs=1)
    found.save(tmp_path / "forecast.nc")
    placed = ef.forecast(CASES.assign(x=0.01, y=0).drop(columns="town"), outbreak, **QUICK)
    assert placed.zones["probability"] == pytest.approx(found.zones["probability"])


def test_a_case_in_an_unknown_node_is_refused(outbreak):
    with pytest.raises(ef.InputError, match="no node 'D'"):
        ef.forecast(CASES.assign(town=["A"] * 35 + ["D"]), outbreak, **QUICK)


def test_banded_kernels_are_the_networks_own(sir):
    random, model = np.random.default_rng(6), sir({"shape": "cauchy", "scale": 2})
    network = ef.Network({"x": random.uniform(0, 30, 50), "y": random.uniform(0, 30, 50)}, "all")
    problem, source = Problem.of(ef.Outbreak(model, network), Settings(1), 1), random.random(50)
    values = problem.inputs.at(0)
    spread = NodeDispersal(problem).spread(model.kernels["K"], values)
    assert spread(source, values) == pytest.approx(problem.weights.at("K", values)(source), rel=0.006)
