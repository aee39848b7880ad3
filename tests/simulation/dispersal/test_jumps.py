import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import epifront as ef
from epifront.problem import Outbreak, Settings
from epifront.simulation.propagator import Propagator

SIR = ["S -> I : b * S * I", "I -> R : g * I"]
START = {"background": {"S": 100}, "introductions": [ef.Introduction(30)]}


def model(*flows, **more):
    parameters, kernels = {"b": 0.003, "g": 0.1, "d": 1}, {"K": {"shape": "gaussian", "sd": 1}}
    return ef.Model([*SIR, *flows], infected=["I"], parameters=parameters, kernels=kernels, **more)


def moving(*names, rate="d", **more):
    return model(dispersal={name: {"kernel": "K", "rate": rate, **more} for name in names})


@pytest.mark.parametrize("strays", ["stay", "lost"])
def test_densities_and_individuals_follow_the_jump_process(strays):
    given = {"initial": {"S": "4000 * (x < 1)"}, "obstacles": [ef.Obstacle(at=2, crossing=0.25)], "until": 3}
    line, jumping = ef.Line(0, 5, spacing=0.25), moving("S", rate="d * (1 + x)", strays=strays)
    result = ef.simulate(jumping, line, **given)
    x = result.grid.x
    rates = 0.25 * norm.pdf(x[:, None] - x) * np.where((x[:, None] < 2) == (x < 2), 1, 0.25) * (1 + x)
    exact = expm(3 * (rates - np.diag(rates.sum(axis=0) if strays == "stay" else 1 + x))) @ (4000.0 * (x < 1))
    assert result.data.S.values[-1] == pytest.approx(exact, rel=2e-3)
    assert result.summary["balance_error"] < 1e-12
    runs = ef.simulate_stochastic(jumping, line, runs=20, seed=1, **given)
    assert (np.abs(runs.data.S.values[-1] - exact) < 4 * np.sqrt(exact / 5)).all()
    assert runs.summary["balance_error"] == 0
    if strays == "stay":
        assert result.summary["totals"]["S"] == pytest.approx(4000, rel=1e-12)
        assert runs.summary["totals"]["S"] == 4000


def test_nobody_is_lost_at_a_coast():
    island, jumping = ef.Map("Inca, ES", spacing=2), moving("S", "I", "R").with_parameters(b=1e-4)
    start = {"background": {"S": "density"}, "introductions": [ef.Introduction("Inca, ES", 10)]}
    summary = ef.simulate(jumping, island, until=2, **start).summary
    assert sum(summary["totals"].values()) == pytest.approx(summary["population"], rel=1e-9)


def test_moving_is_no_birth_and_sets_the_speed():
    decays = np.linspace(0.01, 2, 5_000)
    speed = ((0.2 + np.expm1(decays**2 / 2)) / decays).min()
    found = ef.analyse(moving("I", "R"), background={"S": 100})
    assert (found.r0, found.speed) == pytest.approx((3, speed))
    result = ef.simulate(moving("I", "R"), ef.Line(0, 250, spacing=0.5), until=300, **START)
    assert result.summary["front"]["speed"] == pytest.approx(speed, rel=0.005)
    assert result.summary["cases"] == pytest.approx(
        result.summary["totals"]["R"] + result.summary["totals"]["I"]
    )


@pytest.mark.parametrize(
    "jumping", [moving("I"), model("-> I : d * K(I)", "I -> : d * I"), model("-> I : d * (K(I) - I)")]
)
def test_the_risk_is_that_of_one_population(jumping):
    found = ef.risk(jumping, ef.Line(0, 60, spacing=2), runs=300, seed=1, **START)
    assert found.major_outbreak == pytest.approx(2 / 3, abs=1e-4)
    assert found.summary["simulated"]["large_outbreak"]["chance"] == pytest.approx(
        2 / 3, abs=3 * math.sqrt(2 / 2700)
    )


def test_a_fit_can_change_the_rate_and_the_crossing():
    def propagator(**parameters):
        jumping, fence = moving("S", "I").with_parameters(parameters), ef.Obstacle(at=32, crossing="g")
        outbreak = Outbreak(jumping, ef.Line(0, 60, spacing=1), **START, obstacles=[fence])
        return Propagator(outbreak, Settings(10, step=0.5))

    usual, other = propagator(), {"d": 0.4, "g": 0.05}
    changed = usual(usual.start(), [0, 10], other)[-1]
    assert changed == pytest.approx(propagator(**other)(usual.start(), [0, 10])[-1])
    assert changed[1, 33] != pytest.approx(usual(usual.start(), [0, 10])[-1, 1, 33], rel=0.1)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ef.InputError, match="movement by a kernel cannot take edges"):
        ef.simulate(moving("I"), ef.Line(0, 60, edges="absorbing"), until=1, **START)
    with pytest.raises(ef.InputError, match="cannot depend on 'S'"):
        moving("I", rate="S")
    with pytest.raises(ef.InputError, match=r"dispersal\.I\.rate"):
        moving("I").with_parameters(d=-1)
    with pytest.raises(ef.InputError, match="negative"):
        ef.simulate(moving("S", rate="x - 3"), ef.Line(0, 60), until=1, **START)
