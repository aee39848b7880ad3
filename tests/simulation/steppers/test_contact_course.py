import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import epifront as ef
from epifront.problem import Outbreak, Settings
from epifront.simulation.simulation import Simulation

LINE = ef.Line(-40, 40, spacing=0.25)
START = {"S": 1, "I": "0.01 * exp(-x^2 / 4)"}


@pytest.fixture(scope="module")
def model():
    flows = ["S -> I : S * K(beta * I) / K(S + I + R)", "I -> R : I"]
    kernels = {"K": {"shape": "gaussian", "sd": 1}}
    return ef.Model(flows, infected=["I"], parameters={"beta": 2.5}, kernels=kernels)


def followed(x, state, span, beta=2.5):
    weights = 0.25 * norm.pdf(x[:, None] - x)

    def slopes(_, flat):
        s, i, r = flat.reshape(3, -1)
        infections = beta * s * (weights @ i) / (weights @ (s + i + r))
        return np.concatenate([-infections, infections - i, i])

    return solve_ivp(slopes, (0, span), np.ravel(state), rtol=1e-10, atol=1e-20).y[:, -1].reshape(3, -1)


def seeded(x):
    return [np.ones_like(x), 0.01 * np.exp(-(x**2) / 4), np.zeros_like(x)]


def test_steps_by_the_trend_are_fourth_order(model, error):
    runs = [
        ef.simulate(model, LINE, initial=START, until=8, save_every=8, step=h) for h in (0.1, 0.05, 0.0125)
    ]
    coarse, fine, finest = (run.data.I.values[-1] for run in runs)
    assert error(coarse, finest) > 12 * error(fine, finest)
    assert error(coarse, followed(runs[0].grid.x, seeded(runs[0].grid.x), 8)[1]) < 1e-3


def test_the_trend_is_forgotten_at_an_event_and_at_a_switch(model, error):
    changes = [ef.Intervention(2, move="S ->", share=0.3), ef.Intervention(4, scale={"beta": 0.5})]
    result = ef.simulate(model, LINE, initial=START, interventions=changes, until=6)
    x = result.grid.x
    culled = followed(x, seeded(x), 2) * [[0.7], [1], [1]]
    assert error(result.data.I[-1], followed(x, followed(x, culled, 2), 2, beta=1.25)[1]) < 1e-3


def test_a_resumed_run_keeps_the_trend(model, tmp_path, monkeypatch):
    def stop(share):
        if share > 0.4:
            raise KeyboardInterrupt

    monkeypatch.setenv("EPIFRONT_CHECKPOINT_SECONDS", "0")
    simulation = Simulation(Outbreak(model, LINE, {"S": 1}, START), Settings(3, 1))
    with pytest.raises(KeyboardInterrupt):
        simulation.run(progress=stop, checkpoint=tmp_path / "c")
    assert simulation.run(checkpoint=tmp_path / "c", resume=True).data.equals(simulation.run().data)
