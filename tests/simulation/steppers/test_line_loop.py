"""The compiled loop over many steps gives what Python's loop gives, to the last bit."""

import numpy as np
import pytest

import epifront as ef
from epifront.simulation.run import Run
from epifront.simulation.steppers import line_loop

SIR = ["S -> I : beta * S * I", "I -> R : I / 2"]
SEIR = ["S -> E : beta * S * I", "E -> I : E", "I -> R : I / 2"]
CASES = {
    "even": (SIR, {"diffusion": {"I": 1}}, ef.Line(0, 40)),
    "uneven, two infected": (SEIR, {"diffusion": {"I": "1 + x / 20", "S": 0.2}}, ef.Line(0, 40)),
    "drift": (SIR, {"diffusion": {"I": 1}, "advection": {"I": 0.5}}, ef.Line(0, 40, edges="periodic")),
    "open edges": (SIR, {"diffusion": {"I": 1}}, ef.Line(0, 12, edges="absorbing")),
    "radial": (SIR, {"diffusion": {"I": 1}}, ef.Radial(0, 30)),
    "stiff diffusion": (SIR, {"diffusion": {"I": 0.1, "S": 500}}, ef.Line(0, 10, spacing=0.1)),
    "stiff cells": ([*SIR, "R -> S : 400 * R * (x < 2)"], {"diffusion": {"I": 1}}, ef.Line(0, 40)),
}


@pytest.mark.parametrize("case", CASES)
def test_both_loops_agree(case, monkeypatch):
    flows, movement, domain = CASES[case]
    model = ef.Model(flows, infected=["E", "I"][flows is not SEIR :], parameters={"beta": 1}, **movement)

    def run():
        return ef.simulate(
            model,
            domain,
            background={"S": 1},
            initial={"I": "0.1 * exp(-(x - 3)^2)"},
            interventions=[ef.Intervention(4, move="S -> R", share=0.1)],
            until=8,
            save_every=2,
        )

    by_python = []
    step = Run._step
    monkeypatch.setattr(Run, "_step", lambda *given: by_python.append(step(*given)))
    compiled = run()
    assert len(by_python) <= 3 < compiled.summary["numerics"]["steps"]
    monkeypatch.setattr(line_loop.LineLoop, "advance", lambda *_: False)
    plain = run()
    assert compiled.summary == plain.summary
    assert compiled.curves.equals(plain.curves)
    assert compiled.data.equals(plain.data)
    assert np.isfinite(compiled.data.arrival_time).any()
