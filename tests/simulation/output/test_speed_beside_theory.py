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


@pytest.mark.parametrize("swing", [0.8, -0.8, 0.3])
def test_a_seasonal_front_has_its_mean_speed(swing):
    flow = "-> u : (0.5 + a * cos(2 * pi * t / 10) - u) * u"
    model = ef.Model([flow], infected=["u"], diffusion={"u": 1}, parameters={"a": swing})
    result = ef.simulate(
        model, ef.Line(-340, 340, spacing=0.5), initial={"u": "0.5 * (abs(x) < 5)"}, until=200
    )
    front = result.summary["front"]
    assert front["theory"] == pytest.approx(2 * 0.5**0.5, rel=1e-6)
    assert [front["speed"], front["reverse_speed"]] == pytest.approx([2 * 0.5**0.5] * 2, rel=5e-3)
    assert front["status"] == "measured"
    assert "speed-disagrees" not in [each.code for each in result.warnings]
