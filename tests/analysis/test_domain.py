"""R₀ of a whole domain, the critical length and periodic habitats, against closed forms."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import epifront as ef
from epifront.analysis import principal
from epifront.analysis.operator import Assembler
from epifront.analysis.trial import problem_on
from epifront.cautions import coded
from epifront.cli import main
from epifront.theory.setting import Setting

FLOWS = ["S -> I : b * S * I", "I -> R : 0.5 * I"]
SIR = ef.Model(FLOWS, infected=["I"], diffusion={"I": 1}, parameters={"b": 1})
LAPLACE = {"K": {"shape": "laplace", "scale": 1}}
KENDALL = ef.Model(["S -> I : S * K(I)", FLOWS[1]], infected=["I"], kernels=LAPLACE)


def analyse(model, domain=None, density=1, **more):
    return ef.analyse(model, domain, background={"S": density}, **more)


@pytest.mark.parametrize(
    ("domain", "loss"),
    [
        (ef.Line(0, 10), 0),
        (ef.Line(0, 10, edges="absorbing"), (math.pi / 10) ** 2),
        (ef.Line(0, 2, edges={"left": "absorbing"}), (math.pi / 4) ** 2),
        (ef.Radial(0, 5, edges="absorbing"), (2.404826 / 5) ** 2),
        (ef.Plane((0, 10), (0, 20), edges="absorbing"), 1.25 * (math.pi / 10) ** 2),
    ],
)
def test_open_edges_are_a_loss(domain, loss):
    found = analyse(SIR, domain).whole_domain
    assert (found.r0, found.growth_rate) == approx((1 / (0.5 + loss), 0.5 - loss), rel=1e-4)


def test_a_strong_drift_washes_infection_out():
    river = SIR.replace(advection={"I": 2})
    found = analyse(river, ef.Line(0, 300, edges="absorbing"))
    assert found.whole_domain.growth_rate == approx(-0.5 - (math.pi / 300) ** 2, rel=2e-3)
    assert found.critical_length is None
    assert "other-threshold" in [each.code for each in found.warnings]


@pytest.mark.parametrize(
    ("model", "length"),
    [
        (SIR, math.pi * math.sqrt(2)),
        (SIR.replace(advection={"I": 1}), 2 * math.pi),
        (KENDALL, math.pi / 2),
        (SIR.with_parameters(b=0.4), None),
    ],
)
def test_critical_length(model, length):
    assert analyse(model).critical_length == (length and approx(length, rel=1e-4))


def test_a_kernel_loses_contacts_over_the_ends():
    wavenumber = brentq(lambda k: k * math.tan(2 * k) - 1, 0.1, 0.78)
    found = analyse(KENDALL, ef.Line(0, 4)).whole_domain
    assert (found.r0, found.growth_rate + 0.5) == approx(np.array([2, 1]) / (1 + wavenumber**2), rel=1e-4)


def test_jumps_that_cannot_be_made_lose_nobody():
    jumping = SIR.replace(diffusion={}, kernels=LAPLACE, dispersal={"I": {"kernel": "K", "rate": 1}})
    assert analyse(jumping, ef.Line(0, 4)).whole_domain.r0 == approx(2, rel=1e-4)


def test_a_small_town_decides_for_a_wide_country():
    """A well of depth 6 sech²x has its lowest level at −4 (Pöschl and Teller)."""
    found = analyse(SIR, ef.Line(-5000, 5000), "0.2 + 6 / cosh(min(abs(x - 7), 50))^2")
    assert found.r0 == approx(0.4)
    assert found.whole_domain.growth_rate == approx(3.7, rel=1e-3)
    assert found.whole_domain.hotspot == approx([7], abs=0.01)
    assert "Below the threshold" not in " ".join(found.warnings)


def test_a_small_town_is_found_beside_a_broad_one():
    """The town's few cells would average it away, and the search would narrow to the broad one."""
    town = "0.2 + 6 / cosh(min(100 * abs(x - 7), 50))^2 + 0.6 * exp(-(x + 3000)^2 / 1e4)"
    found = analyse(SIR.replace(diffusion={"I": 1e-4}), ef.Line(-5000, 5000), town).whole_domain
    assert (found.growth_rate, *found.hotspot) == approx((3.7, 7), rel=1e-3)


def test_r0_may_be_set_far_from_where_infection_grows_fastest():
    flows = [
        "S -> I : (10 * (abs(x + 200) < 5) + 0.3 * (abs(x - 200) < 5)) * S * I",
        "I -> : where(x < 0, 8, 0.1) * I",
    ]
    found = analyse(ef.Model(flows, infected=["I"], diffusion={"I": 1e-4}), ef.Line(-300, 300)).whole_domain
    assert (found.r0, found.growth_rate) == approx((3, 2), rel=1e-3)


@pytest.mark.parametrize(("domain", "within"), [(ef.Line(-30, 30), 1e-4), (ef.Plane((-5, 5), (0, 3)), 1e-3)])
def test_a_patch_with_sharp_edges(domain, within):
    """Ludwig, Aronson and Weinberger: k tan(kL/2) is the slope outside."""
    outside = math.tanh(domain.bounds[0][1] - 1.1)
    wavenumber = brentq(lambda k: k * math.tan(1.1 * k) - outside, 0.1, 1.4)
    model = ef.Model(["S -> I : 3 * (abs(x) < 1.1) * S * I", "I -> : I"], infected=["I"], diffusion={"I": 1})
    assert analyse(model, domain).whole_domain.r0 == approx(3 / (1 + wavenumber**2), rel=within)


@pytest.mark.parametrize(
    ("flows", "background", "settled"),
    [
        (["I -> S : I / 2"], "1 + 0.9 * cos(pi * x / 10)", 2),
        (["I -> : I / 2", "-> S : S * (1 - S / 3)"], "0.01 * (1 + x)", 6),
        (["I -> : I / 2"], "1 + 0.9 * cos(pi * x / 10)", None),
    ],
)
def test_r0_among_hosts_that_have_come_to_rest(flows, background, settled):
    model = ef.Model([FLOWS[0], *flows], infected=["I"], diffusion={"S": 1, "I": 0.1}, parameters={"b": 1})
    found = analyse(model, ef.Line(0, 10), background).whole_domain
    assert found.settled_r0 == (settled and approx(settled, rel=1e-4))
    assert coded(found.warnings, "moving-hosts")


def test_a_drift_that_is_nil_at_the_start_is_not_forgotten():
    assert analyse(SIR.replace(advection={"I": "2 * sin(pi * t)^2"})).critical_length is None


def test_a_closed_fence_keeps_infectives_from_the_open_edge():
    line, fence = ef.Line(0, 4, edges={"left": "absorbing"}), [ef.Obstacle(at=2)]
    assert analyse(SIR, line, obstacles=fence).whole_domain.r0 == approx(2, rel=1e-4)


def test_the_left_vector_lies_upstream():
    line = ef.Line(0, 10, edges="absorbing")
    setting = Setting(SIR.replace(advection={"I": 1}), {"S": 1}, line)
    problem = problem_on(setting, line.grid(0.02))
    operator = Assembler(problem, setting.model).at(0, problem.start)
    right, left = (principal.growth(each.whole, each.pace) for each in (operator, operator.transposed()))
    shape = np.exp(problem.grid.x / 2) * np.sin(math.pi * problem.grid.x / 10)
    assert right.vector == approx(shape / shape.max(), abs=1e-3)
    assert left.vector == approx(right.vector[::-1], abs=1e-3)


def test_speed_through_stripes():
    stripes = ef.Model(["-> u : (1 - 2 * (mod(x, 6) >= 3) - u) * u"], infected=["u"], diffusion={"u": 1})
    found = ef.analyse(stripes, ef.Line(0, 60)).habitat
    assert (found.period, found.speed) == approx((6, 1.07939), rel=1e-5)


def test_speed_through_stripes_that_differ_in_diffusion():
    def speed(rate):  # Shigesada, Kawasaki and Teramoto's dispersion relation
        k, q = math.sqrt(1 - rate), math.sqrt((rate + 0.5) / 0.3)
        mixed = ((0.3 * q) ** 2 - k**2) / (0.6 * k * q) * math.sin(2.3 * k) * math.sinh(4.7 * q)
        return 7 * rate / math.acosh(math.cos(2.3 * k) * math.cosh(4.7 * q) + mixed)

    good = "mod(x, 7) < 2.3"
    flows = [f"-> u : (where({good}, 1, -0.5) - u) * u"]
    stripes = ef.Model(flows, infected=["u"], diffusion={"u": f"where({good}, 1, 0.3)"})
    expected = minimize_scalar(speed, bounds=(0.6, 0.99)).fun
    assert ef.analyse(stripes, ef.Line(0, 70)).habitat.speed == approx(expected, rel=1e-3)


def test_speed_through_parallel_fences():
    def speed(q):  # cosh νL = cosh qL + q sinh(qL) / 2κ, for a growth rate of 0.5 + q²
        return (0.5 + q**2) * 5 / math.acosh(math.cosh(5 * q) + q * math.sinh(5 * q) / 0.2)

    expected = minimize_scalar(speed, bounds=(0.05, 3)).fun
    fences = [ef.Obstacle(at=list(range(5, 100, 5)), permeability=0.1)]
    assert analyse(SIR, ef.Line(0, 100), obstacles=fences).habitat.speed == approx(expected, rel=1e-4)
    lines = [ef.Obstacle(line=[(x, 0), (x, 9)], permeability=0.1) for x in range(5, 30, 5)]
    found = analyse(SIR, ef.Plane((0, 30), (0, 9)), obstacles=lines).habitat
    assert (found.speed, found.speed_y) == approx((expected, math.sqrt(2)), rel=1e-3)


def test_a_kernel_through_faint_stripes_has_the_uniform_speed():
    found = analyse(KENDALL, ef.Line(0, 100), "1 + 1e-6 * cos(x)")
    assert found.habitat.speed == approx(found.speed, rel=5e-4)


def test_the_screen_leads_with_the_figure_that_decides(tmp_path, capsys):
    assert main(["analyse", "sir-towns", "--out", str(tmp_path), "--no-report"]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    first = next(line for line in capsys.readouterr().out.splitlines() if "R₀" in line)
    assert first.split() == ["R₀", "of", "the", "domain", f"{summary['domain']['r0']:.6g}"]
    assert summary["r0"] < summary["domain"]["r0"] < summary["local"]["r0"]["maximum"]


def by_month(values):
    layer = ef.Layer(pd.DataFrame({"month": range(1, 13), "w": values}), repeat="yearly")
    return {"layers": {"w": layer}, "start": "2025-01-01"}


def test_hosts_from_a_layer_are_those_of_the_time_asked_for():
    found = analyse(SIR, ef.Line(0, 10, edges="absorbing"), "w", time=200, **by_month(range(1, 13)))
    assert found.r0 == approx(7 / 0.5)
    assert found.whole_domain.r0 == approx(7 / (0.5 + (math.pi / 10) ** 2), rel=1e-4)
    assert coded(found.warnings, "frozen-in-time")


def test_a_fence_that_is_not_yet_built_is_named():
    line, pen = ef.Line(0, 10, edges="absorbing"), [ef.Obstacle(at=[3, 7], time=10)]
    before, after = (analyse(SIR, line, obstacles=pen, time=time).whole_domain for time in (0, 10))
    assert (before.r0, after.r0) == approx((1 / (0.5 + (math.pi / 10) ** 2), 2), rel=1e-4)
    assert "t = 10" in coded(before.warnings, "obstacles-change")[0] and not after.warnings


def test_a_river_that_can_be_crossed_in_some_months_is_seasonal():
    """A stirred room 1 long, which loses κ of itself through the river to an absorbing bank, from July on."""
    stirred = ef.Model(FLOWS, infected=["I"], diffusion={"I": 1000}, parameters={"b": 1})
    line, river = ef.Line(0, 2, edges={"right": "absorbing"}), ef.Obstacle(at=1, permeability="0.2 * w")
    found = analyse(stirred, line, obstacles=[river], **by_month([0] * 6 + [1] * 6)).whole_domain
    assert found.r0 == approx(1 / (0.5 + 0.2 * 184 / 365.25), rel=2e-3)
