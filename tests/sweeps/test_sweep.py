import json
import math
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import epifront as ef


def test_a_grid_of_speeds_follows_the_formula(rabies):
    vary = {"beta": "2:20:4", "D": [60, 30], "S": [2, 3]}
    result = ef.sweep(
        rabies, background={"S": 2}, vary=vary, answers=["speed", "r0", "front_type"], workers=1
    )
    data = result.data
    growth = data.beta * data.S - 10
    xr.testing.assert_allclose(data.speed, (2 * np.sqrt(data.D * growth.where(growth > 0))).transpose(*vary))
    assert result["r0"].sel(beta=8, D=30, S=3) == pytest.approx(2.4)
    assert data.speed.units == "km/day"
    assert result.summary["answers"]["front_type"]["counts"] == {"none": 4, "pulled": 12}
    assert result.summary["answers"]["speed"]["highest_at"] == {"beta": 20, "D": 60, "S": 3}
    assert "speed does not exist in 4 of 16" in result.warnings[0]
    json.dumps(result.summary, allow_nan=False)


def test_sobol_indices_of_a_product(rabies):
    # For independent factors whose squared coefficients of variation are u and v, the variance is u + v + uv.
    vary = {"beta": "0:20", "S": "1:3", "D": "10:50"}
    data = ef.sweep(
        rabies, background={"S": 2}, vary=vary, answers="r0", sobol=True, samples=64, workers=1
    ).data
    u, v = 1 / 3, 1 / 12
    total, error = data.sobol_total.sel(answer="r0"), data.sobol_total_error.sel(answer="r0")
    assert (abs(total - np.array([u + u * v, v + u * v, 0]) / (u + v + u * v)) <= error + 1e-12).all()
    assert (error <= 0.4 * total + 1e-12).all()
    assert total.input.values.tolist() == list(vary)


def test_runs_with_a_varied_intervention(sir):
    vaccination = ef.Intervention(move="S -> R", share=0.1)
    outbreak = {"background": {"S": 100}, "initial": {"I": 1e-6}, "interventions": [vaccination]}
    vary = {"intervention[0].share": [0, 0.25]}
    cases = ef.sweep(sir, vary=vary, of="run", until=600, workers=1, **outbreak)["cases"]
    assert cases.values == pytest.approx([100 * (1 - 0.203188), 75 * 0.582812], rel=1e-3)


def test_risk_follows_the_branching_process(sir):
    result = ef.sweep(
        sir, background={"S": 100}, initial={"I": 1}, vary={"I": [1, 2, 3]}, of="risk", workers=1
    )
    assert result["major_outbreak"].values == pytest.approx([1 / 2, 3 / 4, 7 / 8])


def test_the_width_of_a_belt(rabies):
    vary = {"coverage": [0.4, 0.8]}
    result = ef.sweep(rabies, background={"S": 2}, vary=vary, of="barrier", threshold=0.01, workers=1)
    assert result["width"].values == pytest.approx([math.nan, 7.74], rel=0.01, nan_ok=True)


def test_a_failed_member_is_recorded_and_the_rest_are_kept(rabies):
    result = ef.sweep(rabies, background={"S": 2}, vary={"D": [10, -1, 40]}, workers=1)
    assert result["speed"].values == pytest.approx([20, math.nan, 40], nan_ok=True)
    assert ["cannot be negative" in reason for reason in result["failure"].values] == [False, True, False]
    assert result.summary["failures"][0]["values"] == {"D": -1}


def test_a_name_may_be_both_a_parameter_and_an_answer():
    model = ef.Model(["S -> I : r0*S*I", "I -> : I"], infected=["I"], parameters={"r0": 2})
    result = ef.sweep(model, background={"S": 3}, vary={"r0": [1, 2]}, answers="r0", workers=1)
    assert result["r0"].sel({"varied.r0": 2}) == pytest.approx(6)


def test_replacing_a_formula_is_pointed_out(rabies):
    result = ef.sweep(rabies, background={"S": "mu / 5"}, vary={"background.S": [2]}, workers=1)
    assert "was the formula mu / 5" in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"bta": [1]}}, "Did you mean 'beta'"),
        ({"vary": {"I": [1]}}, "background.I or initial.I"),
        ({"vary": {"S": [1], "background.S": [2]}}, "two names"),
        ({"vary": {"D": [-1, -2]}}, "every member failed. With D = -1"),
        ({"answers": "sped"}, "Did you mean 'speed'"),
        ({"answers": "scales"}, "not a single value"),
        ({"of": "run"}, "needs a value for until"),
        ({"untl": 3}, "no option 'untl'"),
        ({"resume": True}, "nothing to resume from"),
        (
            {"vary": {"intervention.0.time": [1]}, "interventions": [ef.Intervention(scale={"D": 0})]},
            "no account",
        ),
    ],
)
def test_refusals(rabies, arguments, message):
    with pytest.raises(ef.InputError, match=message):
        ef.sweep(rabies, background={"S": 2}, workers=1, **{"vary": {"D": [1, 2]}} | arguments)


def test_a_stopped_sweep_resumes_and_is_not_mixed_with_another(rabies, tmp_path):
    path, shares = tmp_path / "sweep.checkpoint", []

    def sweep(model=rabies, domain=None, **changes):
        usual = {"vary": {"D": "10:90"}, "samples": 10, "background": {"S": 2}, "checkpoint": path}
        return ef.sweep(model, domain, workers=1, **usual | changes)

    def stop(share):
        if share >= 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(progress=stop)
    path.write_bytes(path.read_bytes()[:-9])  # as a kill in the middle of a line leaves it
    others = {"seed": 1}, {"background": {"S": 3}}, {"answers": "r0"}, {"domain": ef.Line(0, 9)}
    for change in (*others, {"model": rabies.with_parameters(mu=9)}):
        with pytest.raises(ef.InputError, match="another sweep"):
            sweep(resume=True, **change)
    resumed = sweep(resume=True, progress=shares.append)
    assert shares == pytest.approx(np.arange(4, 11) / 10)
    xr.testing.assert_identical(resumed.data, sweep(checkpoint=None).data)
    assert sweep(resume=True, progress=pytest.fail).summary == resumed.summary
    path.write_text('{"format": 99}\n')
    with pytest.raises(ef.InputError, match="Upgrade"):
        sweep(resume=True)


_SCRIPT = """
import sys
sys.modules["distributed"] = sys.modules["dask"] = None
import epifront as ef
print("started")
model = ef.load_scenario("fox-rabies").model
print(ef.sweep(model, background={"S": 2}, vary={"D": "10:90:9"}, workers=2).answers["speed"].tolist())
"""


def test_workers_serve_a_script_without_a_main_guard_or_dask(rabies, tmp_path):
    (tmp_path / "script.py").write_text(_SCRIPT)
    printed = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    here = ef.sweep(rabies, background={"S": 2}, vary={"D": "10:90:9"}, workers=1)
    assert printed.stdout.splitlines() == ["started", str(here.answers["speed"].tolist())]


@pytest.mark.parametrize(("by_chance", "within"), [({}, 1e-3), ({"runs": 20}, 0.03)])
def test_cases_averted_and_doses(sir, by_chance, within):
    vaccination = ef.Intervention(move="S -> R", share=0.1)
    outbreak = {"background": {"S": 1e5}, "initial": {"I": 20}, "interventions": [vaccination]}
    asked = {"vary": {"intervention[0].share": [0, 0.25]}, "answers": ["cases_averted", "doses"]}
    model = sir.with_parameters(b=4e-6)
    found = ef.sweep(model, of="run", until=600, workers=1, **asked, **outbreak, **by_chance).answers
    assert found["doses"] == pytest.approx([0, 25_000])
    assert found["cases_averted"] == pytest.approx([0, 79_681 - 43_711], rel=within + 2e-3, abs=1e-3)


def test_a_value_that_is_overruled_gets_a_warning(sir):
    outbreak = {"background": {"S": 100}, "initial": {"S": 99, "I": 1}}
    vary = {"S": [100, 200], "g": [0.1, 0.2]}
    found = ef.sweep(sir, vary=vary, of="run", until=50, workers=1, **outbreak)
    assert [text[:24] for text in found.warnings if "No answer" in text] == ["No answer changes with S"]


def test_interventions_that_the_question_leaves_out_get_a_warning(rabies):
    cull = ef.Intervention(move="S ->", share=0.5)
    found = ef.sweep(rabies, background={"S": 2}, interventions=[cull], vary={"D": [1, 2]}, workers=1)
    assert any("interventions are left out" in text for text in found.warnings)
