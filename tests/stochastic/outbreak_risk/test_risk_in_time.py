"""Hosts and rates that change, against Kendall's formula for a birth–death process."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import epifront as ef

FLOWS = ["-> S : 20", "S -> : 0.2 * S", "S -> I : 0.03 * S * I", "I -> R : I"]
RECOVERING = ef.Model(FLOWS, infected=["I"], diffusion={"I": 1})


def kendall(births, start=0.0):
    """The chance that a line never ends, where each infective is removed at the rate 1."""
    t = start + np.linspace(0, 60, 60_001)
    return 1 / (1 + np.trapezoid(np.exp(cumulative_trapezoid(1 - births(t), t, initial=0)), t))


@pytest.mark.parametrize("time", [0, 3])
@pytest.mark.parametrize(("domain", "at"), [(None, None), (ef.Line(0, 10, spacing=0.5), 5)])
def test_hosts_that_recover_from_a_cull(domain, at, time):
    first = ef.Introduction(at=at, time=time)
    found = ef.risk(RECOVERING, domain, background={"S": 20}, introductions=[first], runs=0)
    left = 19 if domain is None and time == 0 else 20
    expected = kendall(lambda t: 0.03 * (100 - (100 - left) * np.exp(-0.2 * t)), time)
    assert found.major_outbreak == pytest.approx(expected, abs=2e-3 if domain else 1e-4)
    assert not [each for each in found.warnings if "Whittle" in each]


@pytest.mark.parametrize(("domain", "at"), [(None, None), (ef.Line(0, 10, spacing=0.5), 5)])
def test_a_campaign_before_the_introduction_counts(domain, at):
    campaign, first = ef.Intervention(2, move="S -> R", share=0.8), ef.Introduction(at=at, time=3)
    found = ef.risk(
        RECOVERING, domain, background={"S": 100}, introductions=[first], interventions=[campaign], runs=0
    )
    assert found.major_outbreak == pytest.approx(
        kendall(lambda t: 3 - 2.4 * np.exp(-0.2 * (t - 2)), 3), abs=2e-3 if domain else 1e-4
    )


def test_a_ban_on_movement_counts_while_it_lasts():
    network = ef.Network({"name": ["port", "town"], "beta": [0, 4]}, np.array([[0, 3], [0, 0]]))
    flows = ["S -> I : beta * S * I / (S + I + R)", "I -> R : I"]
    model = ef.Model(flows, infected=["I"], migration={"I": 1}, layers=network.columns)
    start = {"background": {"S": 1e5}, "introductions": [ef.Introduction("port")]}
    found = ef.risk(model, network, interventions=[ef.Intervention(until=1, close=True)], **start)
    assert found.major_outbreak == pytest.approx(np.exp(-1) * (3 / 4) * (1 - 1 / 4), abs=3e-3)


def test_hosts_that_migrate_are_followed():
    network = ef.Network({"name": ["a", "b"], "people": [10, 190]}, np.array([[0, 0.25], [0.25, 0]]))
    model = ef.Model(FLOWS[2:], infected=["I"], migration={"S": 1})
    found = ef.risk(model, network, background={"S": "people"}, introductions=[ef.Introduction("a")])
    assert found.major_outbreak == pytest.approx(kendall(lambda t: 3 - 2.7 * np.exp(-0.5 * t)), abs=5e-3)
    assert not found.warnings


def test_the_map_follows_the_seasons():
    flows = ["S -> I : 2 * (1 - 0.8 * cos(t)) * K(I)", "I -> R : I"]
    model = ef.Model(flows, infected=["I"], kernels={"K": {"shape": "gaussian", "sd": 1}})
    found = ef.risk(model, ef.Line(0, 10, spacing=0.5, edges="periodic"), background={"S": 100})
    assert found.establishment == pytest.approx(kendall(lambda t: 2 - 1.6 * np.cos(t)), abs=3e-3)


@pytest.mark.parametrize("diffusion", [0.5, 1e4])
def test_hosts_that_spread_out_are_followed(diffusion):
    model = ef.Model(FLOWS[2:], infected=["I"], diffusion={"S": diffusion})
    start = {"background": {"S": "100 - 90 * cos(x)"}, "introductions": [ef.Introduction(at=np.pi / 80)]}
    found = ef.risk(model, ef.Line(0, np.pi, spacing=np.pi / 40), **start)
    assert found.major_outbreak == pytest.approx(
        kendall(lambda t: 3 - 2.7 * np.exp(-diffusion * t)), abs=5e-3
    )
    assert not found.warnings
