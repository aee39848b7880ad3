import math
import sys

import numpy as np
import pytest
from scipy import stats

from epifront import InputError
from epifront.errors import ComputationError
from epifront.probability.ranges import read_range
from epifront.sweeps.design import Design
from epifront.sweeps.sobol import sobol_indices


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("5:20:4", [5, 10, 15, 20]),
        ("0:1", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("1:100:3:log", [1, 10, 100]),
        (" [30, −6e1,] ", [30, -60]),
        (range(2), [0, 1]),
        (np.array([0.5, 2]), [0.5, 2]),
        (3, [3]),
    ],
)
def test_values(given, values):
    assert read_range(given, sampling=False).tolist() == values


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ("2:8", 5, math.sqrt(3)),
        ("Normal(10, 2)", 10, 2),
        ("normal(0, sd=1, low=0)", math.sqrt(2 / math.pi), math.sqrt(1 - 2 / math.pi)),
        ("lognormal(mean=3, sd=1)", 3, 1),
        ("lognormal(median=1, sigma=0.5)", math.exp(0.125), math.sqrt(math.exp(0.5) - math.exp(0.25))),
        ("gamma(mean=5, sd=2)", 5, 2),
        ("gamma(shape=4, scale=3)", 12, 6),
        ("beta(mean=0.7, sd=0.1)", 0.7, 0.1),
        ("triangular(0, 3, 6)", 3, math.sqrt(1.5)),
        ("loguniform(1, 2.718281828)", math.e - 1, math.sqrt((math.e**2 - 1) / 2 - (math.e - 1) ** 2)),
        (stats.expon(scale=2), 2, 2),
    ],
)
def test_samples_have_their_distribution_s_moments(text, mean, sd):
    values = Design.of({"a": text}, 20_000, False, 0).draws["a"]
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=0.005)


def test_samples_follow_the_seed_and_are_independent():
    first, again, other = (Design.of({"a": "0:1", "b": "0:1"}, 2000, False, seed).draws for seed in (1, 1, 2))
    assert (first["a"] == again["a"]).all()
    assert (first["a"] != other["a"]).all()
    assert abs(np.corrcoef(first["a"], first["b"])[0, 1]) < 0.07


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("0.1:0.5:0.05", "not the step"),
        ("1:2:3:4", "not a range"),
        ("0:5:3:log", "above 0"),
        ("1,nan", "not a number"),
        ("0,1,0,2", "decimals with a point"),
        ([], "no values"),
        ([1, None], "not a finite number"),
        ("normal(1)", "mean=…, sd=…"),
        ("normal(1, -1)", "no such distribution"),
        ("uniform(3, 3)", "no such distribution"),
        ("lognormal(mean=-1, sd=1)", "no such distribution"),
        ("beta(mean=0.5, sd=0.9)", "no such distribution"),
        ("lognormal(0, 1)", "more than one way"),
        ("norml(0, 1)", "Did you mean 'normal'"),
    ],
)
def test_refused_ranges(given, message):
    with pytest.raises(InputError, match=message) as raised:
        Design.of({"a": given}, None, False, 0)
    assert raised.value.key == "vary.a"


@pytest.mark.parametrize(
    ("vary", "samples", "sobol", "message"),
    [
        ({"a": "1:2:2000", "b": "1:2:2000"}, None, False, "4,000,000 members"),
        ({"a": "1,2"}, 10, False, "fixed values"),
        ({"a": "1:2", "b": "1:2:5"}, None, True, "fixed values"),
        ({"a": "1:2", "b": "1:2"}, 100, True, "Give 128"),
    ],
)
def test_refused_designs(vary, samples, sobol, message):
    with pytest.raises(InputError, match=message):
        Design.of(vary, samples, sobol, 0)


def test_sobol_indices_of_the_ishigami_function():
    a, b, pi = 7, 0.1, math.pi
    x, y, z = Design.of(dict.fromkeys("xyz", f"{-pi}:{pi}"), 4096, True, 0).draws.values()
    answers = np.sin(x) + a * np.sin(y) ** 2 + b * z**4 * np.sin(x)
    of_x, of_y, of_both = (1 + b * pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * pi**8 / 225
    variance = of_x + of_y + of_both
    found = sobol_indices(answers, 3, 0)
    assert found["first"] == pytest.approx(np.array([of_x, of_y, 0]) / variance, abs=0.015)
    assert found["total"] == pytest.approx(np.array([of_x + of_both, of_y, of_both]) / variance, abs=0.015)
    assert (found["total_error"] == sobol_indices(answers, 3, 0)["total_error"]).all()
    with pytest.raises(ComputationError, match="lack it"):
        sobol_indices(np.where(x > 2, np.nan, answers), 3, 0)


def test_sobol_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.sobol", None)
    with pytest.raises(InputError, match=r'pip install "epifront\[sensitivity\]"'):
        Design.of({"a": "0:1", "b": "0:1"}, 8, True, 0)
