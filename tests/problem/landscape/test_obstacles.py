"""Obstacles as they are read: their courses, dates and values."""

import datetime
import pickle

import numpy as np
import pytest

import epifront as ef
from epifront.problem import Problem, Settings

MODEL = ef.Model(infected=["I"], parameters={"kappa": 0.1}, diffusion={"I": 2})


def problem_of(domain, *obstacles, **more):
    return Problem.of(ef.Outbreak(MODEL, domain, obstacles=obstacles, **more), Settings(400), 1.0)


def test_an_obstacle_stands_between_its_dates_and_they_are_stops():
    fence = ef.Obstacle(line=[[0, 0], [3, 4], [9, 4]], permeability="2 * kappa", time="2024-03-03", until=7)
    problem = problem_of(ef.Plane([0, 10], [0, 10]), fence, start="2024-03-01")
    assert problem.schedule.stops(0, [10]) == [0, 2, 7, 10]
    standing = problem.inputs.derived(problem.obstacles.standing)
    assert [len(standing(t).ends) for t in (1.9, 2, 6.9, 7)] == [0, 2, 2, 0]
    assert standing(3).permeability.tolist() == [0.2, 0.2]


def test_the_belgian_fences_go_up_by_their_column_and_travel_without_their_file(real_file, tmp_path):
    copy = tmp_path / "fences.geojson"
    copy.write_bytes(real_file("landscape/belgium_fences_dated.geojson").read_bytes())
    ground = ef.Map([5.55, 49.65], radius=40, population=False)
    problem = problem_of(ground, ef.Obstacle(copy, time="end"), start=datetime.date(2018, 9, 13))
    assert problem.obstacles.changes[0] == 48  # 31 October
    copy.unlink()
    sent = Problem.of(pickle.loads(pickle.dumps(problem.outbreak)), Settings(1)).obstacles
    assert np.hypot(*np.diff(sent.ends, axis=1)[:, 0].T).sum() == pytest.approx(250, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one course"),
        ({"line": [[0, 0], [1, 1]]}, r"obstacle\[0\].line: a line domain does not take it"),
        ({"at": 12}, r"obstacle\[0\].at: x = 12 lies outside"),
        ({"at": 1, "time": "end"}, "Only a file has columns"),
        ({"at": 1, "time": "2024-01-01"}, "Give run.start"),
        ({"at": 1, "time": 3, "until": 2}, "ends before it begins"),
        ({"at": 1, "permeability": "kapa"}, "Did you mean 'kappa'"),
        ({"at": 1, "permeability": "x"}, "cannot depend on the place"),
        ({"at": 1, "permeability": -1}, "permeability: -1 is out of range"),
        ({"at": 1, "crossing": 10}, "share from 0 to 1"),
    ],
)
def test_a_faulty_obstacle_is_refused(keys, message):
    with pytest.raises(ef.InputError, match=message):
        problem = problem_of(ef.Line(0, 10), ef.Obstacle(**keys))
        problem.obstacles.standing(problem.inputs.at(0))


def test_a_surveyed_fence_has_its_gaps_and_not_its_whiskers(real_file):
    """Its pieces overlap by millimetres, and 1,600 of those ends are loose."""
    ground = ef.Map([5.55, 49.66], radius=25, population=False)
    fences = [
        ef.Obstacle(real_file("landscape/belgium_fences_dated.geojson"), close_gaps=each) for each in (0, 0.2)
    ]
    drawn, mended = (
        [gap.width for gap in problem_of(ground, each).obstacles.stage(0).gaps] for each in fences
    )
    assert 20 < len(drawn) < 400
    assert mended == [width for width in drawn if width > 0.2] != []
