import pickle
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pytest

import epifront as ef
from epifront.model import Varies
from epifront.problem import Outbreak, Problem, Settings
from epifront.problem.fingerprint import GROUND, differing, fingerprint
from epifront.problem.towns import arrival_quantiles
from epifront.simulation import checkpoints
from epifront.simulation.state import RunState

SIR = ef.catalogue("sir-diffusion", beta=0.5, gamma=0.2, D=1)
LOCKDOWN = ef.Intervention(2, until=5, scale={"beta": 0.25}, region="x < 10")
OUTBREAK = Outbreak(SIR, ef.Line(0, 20), {"S": 100}, {}, [ef.Introduction(5, 3, time=1)], [LOCKDOWN])


def test_inputs_say_how_they_vary_and_are_had_only_for_a_time():
    problem = Problem.of(OUTBREAK, Settings(10), 1)
    assert SIR.varies() == Varies.NEVER
    assert problem.model.varies() == Varies.IN_SPACE | Varies.IN_TIME
    covered = [problem.inputs.at(t)["strength 0"].sum() for t in (0, 1.99, 2, 4.99, 5, 9)]
    assert covered == pytest.approx([0, 0, 10, 10, 0, 0])


def test_the_loop_stops_at_every_event_change_and_switch():
    model = SIR.with_parameters(gamma="0.2 + 0.1 * (t > 7.5)")
    schedule, legs, events = Problem.of(replace(OUTBREAK, model=model), Settings(10), 1).schedule, [], []
    stops = list(schedule.follow(lambda *leg: legs.append(leg), events.append, 0, [4, 10]))
    assert stops == [0, 1, 2, 4, 5, 7.5, 10]
    assert legs == list(pairwise(stops))
    assert [event.key for event in events] == ["introduction[0]"]
    assert list(schedule.follow(lambda *leg: None, pytest.fail, 1, [3], applied=True)) == [2, 3]


@pytest.mark.parametrize("method", ["grid", "mesh"])
def test_links_diffuse_at_the_rate_of_the_equation(method):
    problem = Problem.of(Outbreak(SIR, ef.Plane((-9, 9), (-9, 9), method=method)), Settings(1), 0.5)
    x, y = (problem.cells.pack(problem.cut.variables[axis]) for axis in "xy")
    counts = np.exp(-(x**2 + y**2) / 4) * problem.cells.sizes
    change = counts @ problem.links("I", problem.inputs.at(0)).generator
    assert change.sum() == pytest.approx(0, abs=1e-12)
    assert change @ (x**2 + y**2) / counts.sum() == pytest.approx(4, rel=0.02)  # the mean square grows at 4D


def test_rows_know_their_species():
    flows = ["S -> I : S * W", "I -> R : I", "V -> W : V * I", "W -> : W"]
    rows = Problem.of(Outbreak(ef.Model(flows, infected=["I", "W"])), Settings(1)).rows
    assert rows.species == {"S": [0, 1, 2], "V": [3, 4]}


def test_a_pickled_model_keeps_the_interventions_written_into_it():
    jab = ef.Intervention(1, until=2, move="S -> R", share=0.5)
    kernel = {"flows": ["S -> I : beta * S * K(I)", "I -> R : gamma * I"], "kernels": {"K": "exp(-r)"}}
    outbreak = replace(OUTBREAK, model=SIR.replace(**kernel), interventions=[LOCKDOWN, jab])
    model = Problem.of(outbreak, Settings(1), 1).model
    twin = pickle.loads(pickle.dumps(model))
    assert len(twin.flows) == 3
    assert (twin.flows, twin.inputs) == (model.flows, model.inputs)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"model": SIR.with_parameters(D=2)}, "parameters"),
        ({"model": SIR.replace(advection={"I": 1})}, "model"),
        ({"background": {"S": 101}}, "start or domain"),
        ({"domain": ef.Line(0, 21)}, GROUND),
        ({"domain": ef.Line(0, 20, edges="absorbing")}, GROUND),
        ({"interventions": [replace(LOCKDOWN, region="x < 11")]}, GROUND),
        ({"interventions": [replace(LOCKDOWN, until=6)]}, "introductions or interventions"),
        ({"introductions": [ef.Introduction(5.0, 3.0, time=1.0)], "background": {"S": 100.0}}, None),
    ],
)
def test_the_fingerprint_names_the_part_that_changed(change, part):
    changed = differing(fingerprint(OUTBREAK), fingerprint(replace(OUTBREAK, **change)))
    assert changed == [part] * bool(part)


def test_a_filter_does_not_resume_under_another_region():
    def filtered(region, **more):
        jab = ef.Intervention(1, move="S -> R", share=0.9, region=region)
        outbreak = replace(OUTBREAK, domain=ef.Line(0, 20, spacing=2), interventions=[jab])
        return ef.assimilate(outbreak, time=[2, 3, 4], value=[4, 5, 7], members=5, leads=[], **more)

    resumed, fresh = filtered("x > 2", state=filtered("x > 18")), filtered("x > 2")
    assert resumed.estimates == fresh.estimates
    assert resumed.estimates["S"] < 500
    assert resumed.warnings[0].code == "filtered-again"


def test_the_checkpoint_format_holds_every_field_of_the_state():
    assert {field for field, _ in checkpoints._ARRAYS.values()} == {each.name for each in fields(RunState)}


def test_arrival_quantiles_say_how_they_count_a_town_that_is_not_reached():
    times = np.column_stack([np.r_[np.arange(81.0), np.full(20, np.nan)], np.full(101, np.nan)])
    found = arrival_quantiles(times)
    expected = {
        "q05": 5,
        "q50": 50,
        "q95": np.nan,
        "if_reached_q05": 4,
        "if_reached_q50": 40,
        "if_reached_q95": 76,
    }
    assert {name[8:]: values[0] for name, values in found.items()} == pytest.approx(expected, nan_ok=True)
    assert np.isnan([values[1] for values in found.values()]).all()
