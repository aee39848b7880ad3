"""Places that a front has not yet reached are data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifront as ef

KEYS = {"kind": "arrival", "time": "day", "x": "x", "starts": 1}
LINE = {"domain": ef.Line(0, 100, spacing=0.5), "background": {"S": 100}, "initial": {"I": "1 * (x < 2)"}}


@pytest.fixture(scope="module")
def model():
    return ef.catalogue("sir-diffusion").with_parameters(beta=0.5, gamma=0.2, D=1.0)


@pytest.fixture(scope="module")
def arrivals(model):
    run, random = ef.simulate(model, until=110, **LINE), np.random.default_rng(3)
    x = random.uniform(15, 90, 150)
    days = np.interp(x, run.grid.x, run.field("arrival_time")) + random.normal(0, 7, x.size)
    return pd.DataFrame({"x": x, "day": days.clip(0)})


def test_a_blank_or_a_later_time_means_not_yet(model, arrivals):
    def fit(table, **more):
        return ef.fit(model.with_parameters(D=2), table, ["D"], **KEYS, **LINE, **more)

    early = arrivals.day <= 35
    cut, biased = fit(arrivals, until=35), fit(arrivals[early])
    assert cut.intervals["D"][0] < 1 < cut.intervals["D"][1] < biased.estimates["D"]
    assert cut.summary["not_yet_reached"] == cut.summary["held_out"]["observations"] == (~early).sum()
    assert cut.summary["series"]["arrival time"]["noise"] == pytest.approx(7, rel=0.2)
    beyond = pd.DataFrame({"x": [500.0], "day": [np.nan]})
    blanks = pd.concat([arrivals.assign(day=arrivals.day.where(early)), beyond])
    for other in (fit(blanks, to=35), fit(arrivals, to=35)):
        assert other.estimates == pytest.approx(cut.estimates, rel=0.01)
    assert sum(row["observed"] is None for row in cut.residuals) == (~early).sum()
    assert "arrivals" in cut.page().figures

    law = stats.norm(cut.predicted, cut.summary["series"]["arrival time"]["noise"])
    likelihood = np.where(cut.rows.awaited, law.logsf(35), law.logpdf(cut.rows.values)).sum()
    assert cut.aic == pytest.approx(4 - 2 * likelihood, abs=0.1)


def test_dates_may_be_blank_too():
    table = pd.DataFrame({"x": [1, 2, 3, 4], "day": ["2024-03-01", "", "2024-03-20", "2024-04-02"]})
    series = ef.inference.Data(table, kind="arrival", time="day", x="x", to="2024-03").series
    assert series.times.astype("datetime64[D]").astype(str).tolist()[1:] == [
        "2024-03-20",
        *["2024-03-31"] * 2,
    ]
    assert series.values.tolist() == [0, 0, 1, 1]
