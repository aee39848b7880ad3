"""Posteriors against emcee on a likelihood written out here, and the way from a fit to a sweep."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import epifront as ef
from epifront.cautions import coded

CHECKS = runpy.run_path(str(Path(__file__).parents[3] / "validation" / "posterior.py"))
SCHOOL = {"time": range(1, 15), "value": CHECKS["IN_BED"], "initial": {"S": "N - I", "I": 1}}


@pytest.fixture(scope="module")
def model(sir):
    return sir(beta=1.0, gamma=0.5, N=763)


@pytest.fixture(scope="module")
def fit(model):
    return ef.fit(model, free=["beta", "gamma"], priors=CHECKS["PRIORS"], posterior=True, **SCHOOL)


def test_the_school_posterior_is_emcees(fit):
    pytest.importorskip("emcee")
    theirs = CHECKS["by_emcee"](steps=600)
    ours = fit.posterior.sample.quantiles([0.1, 0.5, 0.9])
    assert np.abs((ours - np.quantile(theirs, [0.1, 0.5, 0.9], axis=0)) / theirs.std(axis=0)).max() < 0.25
    assert fit.summary["posterior"]["effective_draws"] >= 2000
    assert not fit.posterior.warnings
    json.dumps(fit.summary, allow_nan=False)


def test_the_predictive_band_holds_the_data_and_is_drawn(fit):
    (curve,) = fit.posterior.curves
    assert curve.times[1:15].tolist() == list(range(1, 15))
    assert np.mean((curve.low[1:15] <= SCHOOL["value"]) & (SCHOOL["value"] <= curve.high[1:15])) > 0.9
    assert (curve.high - curve.low)[7] == pytest.approx(4.4 * fit.posterior.estimates["noise"], rel=0.2)
    assert {"pairs", "posterior-predictive"} <= set(fit.page().figures)


def test_a_sweep_takes_the_saved_draws_together(fit, model, tmp_path):
    fit.posterior.save(file := tmp_path / "posterior.nc")
    with xr.open_datatree(file) as tree:
        assert dict(tree["posterior"]["beta"].sizes) == {"chain": 1, "draw": 2000}
        assert (
            tree["log_likelihood"]["value"].shape
            == tree["posterior_predictive"]["value"].shape
            == (1, 2000, 14)
        )
    swept = ef.sweep(model, draws=file, samples=60, answers="r0", background={"S": 763}, workers=1)
    assert np.quantile(swept.answers["r0"], [0.25, 0.75]) == pytest.approx(
        np.quantile(fit.posterior.r0, [0.25, 0.75]), rel=0.03
    )
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(ef.InputError, match="not a fit's posterior"):
        ef.sweep(model, draws=file, background={"S": 763})


def test_starts_and_changes_are_drawn_by_their_keys_in_the_fitted_scenario(model):
    given = SCHOOL | {"loss": "negative-binomial", "changes": [6], "posterior": 300}
    found = ef.fit(model, free=["beta", "I"], priors={"beta": "0.1:5"}, **given)
    draws, keyed = found.posterior.draws, found.posterior.scenario_draws
    assert found.summary["posterior"]["priors"]["beta from t = 6"] == "uniform(low=0.1, high=5)"
    assert keyed["intervention[0].scale.beta"] == pytest.approx(draws["beta from t = 6"] / draws["beta"])
    assert (
        len(ef.sweep(found.outbreak, draws=found, samples=2, of="run", until=3, workers=1).answers["cases"])
        == 2
    )
    with pytest.raises(ef.InputError, match=r"fitted\.toml"):
        ef.sweep(model, draws=found, background={"S": 763})


def test_doubtful_priors_and_likelihoods_are_named(model):
    def codes(**given):
        return {each.code for each in ef.fit(model, free=["beta", "gamma"], **SCHOOL | given).warnings}

    assert {"mostly-prior"} <= codes(priors={"gamma": "normal(0.44, 0.0001)"}, posterior=200)
    tight = {"beta": "normal(1.4, 0.02)"}
    assert {"prior-conflict", "posterior-too-narrow"} <= codes(priors=tight, loss="poisson", posterior=200)
    assert coded(ef.fit(model, free=["beta"], priors=tight, **SCHOOL).warnings, "priors-unused")
    with pytest.raises(ef.InputError, match="'N' has a prior, but is not estimated"):
        codes(priors={"N": "1:2"}, posterior=True)
