"""Settings far from the examples': late starts, long runs, changing ground, narrow and periodic domains."""

import pickle

import numpy as np
import pytest

import epifront as ef
from epifront.simulation import Outbreak, Settings
from epifront.simulation.accuracy.resolution import choose
from epifront.simulation.output.frames import Frames

HOSTS = {"background": {"S": 1}}
WINDOW = ef.Line(0, 100, spacing=0.5, follow_front=True)


@pytest.mark.parametrize(("start", "until"), [(0, 1e6), (5e4, 1e5)])
def test_a_well_mixed_peak_is_found_in_a_run_far_longer_than_the_outbreak(sir, start, until):
    seed = ef.Introduction(count=1e-3, time=start)
    peak = ef.simulate(sir, **HOSTS, introductions=[seed], until=until).summary["peak"]
    assert peak["infected"] == pytest.approx(0.5 - 0.5 * np.log(2 * 0.999), rel=1e-4)
    assert peak["time"] - start == pytest.approx(13.5, abs=0.05)


def test_a_brief_pulse_of_imports_is_not_stepped_over():
    model = ef.Model(["-> I : exp(-((t - 31.3) / 0.02)^2)"], infected=["I"], diffusion={"I": 1})
    result = ef.simulate(model, ef.Line(0, 10, spacing=2), until=60)
    assert result.summary["totals"]["I"] == pytest.approx(10 * 0.02 * np.pi**0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("flows", "hosts", "growth"),
    [
        (["S -> I : 4 * S * I", "-> S : S * (1 - S)"], 0.05, 3.5),
        (["S -> I : (0.4 + sin(2 * pi * t)) * S * I"], 1, 0.9),
    ],
)
def test_the_spacing_allows_for_births_and_for_seasons_to_come(flows, hosts, growth):
    model = ef.Model([*flows, "I -> : 0.5 * I"], infected=["I"], diffusion={"I": 1})
    _, chooser = choose(Outbreak(model, ef.Line(0, 500), {"S": hosts}), Settings(until=24), None)
    assert chooser.scales.fastest_growth == pytest.approx(growth, rel=0.15)


@pytest.mark.parametrize(("hosts", "beta"), [(1e12, 1e-13), (1e12, 1e-12)])
def test_skipping_cells_keeps_the_shape_of_a_tiny_outbreak(sir, hosts, beta):
    plane, seed = ef.Plane((-70.5, 70.5), (-70.5, 70.5), spacing=1), ef.Introduction([0, 0])
    model = sir.with_parameters(beta=beta)
    result = ef.simulate(model, plane, background={"S": hosts}, introductions=[seed], until=20)
    exact = np.exp((beta * hosts - 0.5) * 20 - result.grid.x**2 / 80) / (80 * np.pi)
    assert result.frame(-1)[1, 70] == pytest.approx(exact, abs=0.01 * exact.max())


@pytest.mark.parametrize(
    ("domain", "seeds"),
    [
        (ef.Line(0, 400, spacing=0.5), [(0, 0), (200, 60)]),
        (ef.Plane((0, 200), (0, 4), spacing=0.5), [([0, 2], 0)]),
        (ef.Plane((0, 4), (0, 200), spacing=0.5), [([2, 0], 0)]),
        (ef.Plane((0, 4), (0, 400), spacing=0.5), [([2, 0], 0), ([2, 300], 30)]),
    ],
)
def test_the_speed_in_strips_and_with_a_second_seed(sir, domain, seeds):
    introductions = [ef.Introduction(at, 0.01, time) for at, time in seeds]
    front = ef.simulate(sir, domain, **HOSTS, introductions=introductions, until=100).summary["front"]
    assert front["status"] == "measured"
    assert front["speed"] == pytest.approx(2**0.5, rel=0.002)


def test_the_speed_on_a_map_is_as_uncertain_as_it_says(sir):
    seeds = [ef.Introduction("Andratx, ES", 0.1), ef.Introduction("Manacor, ES", 0.1, time=20)]
    result = ef.simulate(sir, ef.Map("Inca, ES", spacing=0.7), **HOSTS, introductions=seeds, until=60)
    front = result.summary["front"]
    assert abs(front["speed"] - 2**0.5) < front["uncertainty"] < 0.15


@pytest.mark.parametrize(
    ("changes", "speed"),
    [
        ({"background": {"S": "1 + (x > 120)"}}, 6**0.5),
        ({**HOSTS, "interventions": [ef.Intervention(move="S -> R", share=0.2)]}, 1.2**0.5),
    ],
)
def test_a_window_takes_the_speed_of_the_ground_that_it_enters(sir, changes, speed):
    result = ef.simulate(sir, WINDOW, initial={"I": "0.01 * (x < 5)"}, until=250, **changes)
    assert result.summary["front"]["speed"] == pytest.approx(speed, rel=0.005)
    assert not any("leading edge" in text for text in result.warnings)


def test_a_window_warns_of_hosts_that_are_not_its_background(sir):
    result = ef.simulate(sir, WINDOW, **HOSTS, initial={"S": 0.9, "I": "0.01 * (x < 5)"}, until=80)
    assert any("leading edge" in text for text in result.warnings)


@pytest.mark.parametrize("sd", [3, 200])
def test_a_kernel_wider_than_a_periodic_plane_loses_no_contacts(sd):
    kernels = {"K": {"shape": "gaussian", "sd": "sd"}}
    model = ef.Model(["-> I : K(I)"], infected=["I"], kernels=kernels, parameters={"sd": sd})
    plane = ef.Plane((0, 20), (0, 1), spacing=0.5, edges="periodic")
    result = ef.simulate(model, plane, initial={"I": "1 + cos(pi * x / 10)"}, until=1)
    ripple = np.exp(np.exp(-((sd * np.pi / 10) ** 2) / 2)) * np.cos(np.pi * result.grid.x / 10)
    assert result.frame(-1)[0, 0] == pytest.approx(np.e + ripple, rel=1e-3)


def test_frames_in_a_file_can_be_pickled():
    frames = Frames((1, 3), 2, on_disk=True)
    for value in (1.0, 2.0):
        frames.append(np.full((1, 3), value))
    assert pickle.loads(pickle.dumps(frames)).all().tolist() == [[[1, 1, 1]], [[2, 2, 2]]]


def test_a_model_of_many_stages():
    """Each head passes 14 stages at rate 2, so the share that has left them is an Erlang distribution's."""
    from scipy.stats import erlang

    stages = [f"I{index}" for index in range(14)]
    flows = [f"{a} -> {b} : 2 * {a}" for a, b in zip(stages, [*stages[1:], "R"], strict=True)]
    model = ef.Model(flows, infected=stages, diffusion={"I0": 1})
    result = ef.simulate(model, ef.Line(0, 10, spacing=1), initial={"I0": "x < 1"}, until=7)
    assert result.summary["totals"]["R"] == pytest.approx(erlang.cdf(7, 14, scale=0.5), rel=1e-4)


def test_diffusion_far_faster_than_the_flows_mixes_the_line_in_few_steps(sir):
    start = {"I": "0.001 * (1 + cos(pi * x / 10))"}
    result = ef.simulate(sir.with_parameters(D=1000), ef.Line(0, 10), **HOSTS, initial=start, until=20)
    assert result.summary["peak"]["infected"] == pytest.approx(10 * (0.501 - 0.5 * np.log(2)), rel=1e-3)
    assert result.summary["numerics"]["steps"] < 10_000


def test_a_strip_too_narrow_ever_to_finish_is_refused(sir):
    with pytest.raises(ef.InputError, match="Use a line"):
        ef.simulate(sir, ef.Plane((0, 200), (0, 0.01), edges="absorbing"), **HOSTS, until=60)
