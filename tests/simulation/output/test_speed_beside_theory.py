"""What a run says when its speed is not theory's."""

import pytest

import epifront as ef


def test_the_back_of_a_pulse_is_not_taken_for_a_front():
    flows = ["S -> I : 0.1*S*I + 0.5*S*W", "I -> R : 0.25*I", "-> W : 0.1*I", "W -> : 0.1*W"]
    river = ef.Model(flows, infected=["I", "W"], diffusion={"W": 10}, advection={"W": 3})
    line, seed = ef.Line(0, 1500, edges="absorbing", spacing=1), {"I": "0.01 * (abs(x - 100) < 5)"}
    result = ef.simulate(river, line, background={"S": 1}, initial=seed, until=300)
    assert result.summary["front"]["reverse_theory"] == pytest.approx(0.0173, abs=1e-4)
    assert result.summary["front"]["reverse_speed"] is None
    assert "back-of-a-pulse" in [each.code for each in result.warnings]


@pytest.mark.parametrize(("spacing", "disagrees"), [(0.25, False), (4, True)])
def test_a_speed_spoilt_by_wide_cells_is_said_to_disagree(spacing, disagrees):
    sir = ef.Model(["S -> I : S * I", "I -> R : I / 2"], infected=["I"], diffusion={"I": 1})
    line = ef.Line(0, 1000, spacing=spacing)
    result = ef.simulate(sir, line, background={"S": 1}, initial={"I": "0.01 * (x < 4)"}, until=400)
    assert ("speed-disagrees" in [each.code for each in result.warnings]) == disagrees
