import pickle
from functools import partial

import numpy as np
import pytest
import shapely

import epifront as ef
from epifront.problem import Outbreak, Settings
from epifront.simulation.dispersal.kernel_weights import kernel_weights
from epifront.stochastic import Draw, Replicates
from epifront.stochastic.dispersal import distant_flows

KERNELS = {
    "K": {"shape": "laplace", "sd": "sd"},
    "J": {"shape": "power-law", "scale": 1, "exponent": 3, "over_obstacles": True},
}
FENCE = [[1.2, -1], [2.9, 3.3]]
FLOWS = ["I -> S : I / 2", "I -> : I / 2", "S -> R : S / 10"]


def outbreak(infection="b * S * (K(I) / K(S + I) + J(I) / 4 + I / 8)", **more):
    model = ef.Model(
        [f"S -> I : {infection}", *FLOWS], infected=["I"], parameters={"b": 1.5, "sd": 1}, kernels=KERNELS
    )
    domain = ef.Plane((0, 5), (0, 4), spacing=1)
    start = {"S": "2 + floor(x)"}, {"I": "2 * (x < 1) * (y < 1)"}
    return Outbreak(model, domain, *start, **{"obstacles": [ef.Obstacle(line=FENCE, crossing=0.3)], **more})


def event_by_event(job, infection, runs):
    """Gillespie's direct method on every flow in every cell, with the kernels as dense matrices."""
    rows, columns = np.indices(job.grid.shape).reshape(2, -1)
    centres = np.column_stack([job.grid.x[columns], job.grid.y[rows]])
    ways = shapely.linestrings(np.stack(np.broadcast_arrays(centres[:, None], centres), axis=2))
    k, j = (kernel_weights(each, {"sd": 1}, [1, 1], [4, 5]) for each in job.outbreak.model.kernels.values())
    k, j = (each[4 + rows[:, None] - rows, 5 + columns[:, None] - columns] for each in (k, j))
    k = k * np.where(shapely.intersects(ways, shapely.LineString(FENCE)), 0.3, 1)
    s, i = np.repeat(job.start()[:2, None], runs, axis=1)
    random, t, cases = np.random.default_rng(1), np.zeros(runs), i.copy()
    while (t < job.settings.until).any():
        rates = np.hstack([infection(s, i, k, j), i / 2, i / 2, s / 10]).cumsum(axis=1) + 1e-300
        t += random.exponential(size=runs) / rates[:, -1]
        flow, cell = np.divmod((rates > random.random((runs, 1)) * rates[:, -1:]).argmax(axis=1), len(rows))
        going = np.flatnonzero(t < job.settings.until)
        for counts, changes in ((s, [-1, 1, 0, -1]), (i, [1, -1, -1, 0]), (cases, [1, 0, 0, 0])):
            counts[going, cell[going]] += np.array(changes)[flow[going]]
    return cases


def shared(s, i, k, j):
    return 1.5 * s * (i @ k / np.maximum((s + i) @ k, 1e-300) + i @ j / 4 + i / 8)


@pytest.mark.parametrize(
    ("text", "infection", "most", "runs"),
    [
        ("b * S * (K(I) / K(S + I) + J(I) / 4 + I / 8)", shared, 3_000, 600),
        ("b * S * (K(I) / K(S + I) + J(I) / 4 + I / 8)", shared, -45, 300),  # by turns thrown and convolved
        ("b * S * K(I) / 2", lambda s, i, k, j: 0.75 * s * (i @ k), 3_000, 20_000),
        ("b * S * K(I) / (1 + K(I))", lambda s, i, k, j: 1.5 * s * (i @ k) / (1 + i @ k), 3_000, 300),
    ],
)
def test_cases_fall_as_in_an_independent_simulation(monkeypatch, text, infection, most, runs):
    monkeypatch.setattr(distant_flows, "_EVENTS_PER_STEP", most)
    job = Replicates(outbreak(text), Settings(2, step=0.1), 1, brief=True, count_at=[2])
    outcomes, exact = job.run(runs), event_by_event(job, infection, max(runs, 3_000))
    found = outcomes.cases_by_zone(np.arange(20), 1)[:, 0] + job.start()[1]
    assert (found.sum(axis=1) == outcomes.cases).all()
    assert not outcomes.imbalance.any()
    for figure in (lambda c: c, lambda c: c.sum(axis=1), lambda c: c.sum(axis=1) == 2):
        error = figure(exact).std(axis=0) * (1 / runs + 1 / len(exact)) ** 0.5
        assert (np.abs(figure(found).mean(axis=0) - figure(exact).mean(axis=0)) < 4 * error).all()


def test_a_closed_ring_lets_no_contact_out():
    ring = ef.Obstacle(line=[[-0.5, 0.5], [0.5, 2.5], [2.5, 0.5], [0.5, -1], [-0.5, 0.5]])
    job = Replicates(outbreak("b * S * K(I) / 2", obstacles=[ring]), Settings(2), 1, brief=True)
    cases = job.problem.cells.unpack(job.run(300).cases_by_cell)
    assert cases[1, 0] > 50
    assert not cases[3:].any() and not cases[:, 3:].any()


def own(start, parameters, k):
    return Draw(start, {name: values[k % 2] for name, values in parameters.items()})


def test_a_replicate_with_its_own_start_and_parameters_is_a_run_of_those():
    given, settings = outbreak("b * S * K(I) / 2"), Settings(2, step=0.1)
    drawn = {"b": (0.8, 2.0), "sd": (0.5, 1.7)}
    start = Replicates(given, settings, 1).start() + np.array([[3], [1], [0]])
    job = Replicates(given, settings, 1, brief=True, count_at=[1, 2], draw=partial(own, start, drawn))
    found = pickle.loads(pickle.dumps(job)).run(2).cases_by_zone(np.arange(20), 2)
    for k in range(2):
        model = given.model.with_parameters(own(None, drawn, k).parameters)
        same = Outbreak(
            model,
            given.domain,
            {"S": "5 + floor(x)"},
            {"I": "1 + 2 * (x < 1) * (y < 1)"},
            obstacles=given.obstacles,
        )
        alone = Replicates(same, settings, 1, brief=True, count_at=[1, 2])(range(k, k + 1))
        assert (alone.cases_by_zone(np.arange(20), 2)[0] == found[k]).all()
        assert found[k].sum(axis=1).min() > 0
    with pytest.raises(ef.InputError, match="whole numbers"):
        Replicates(given, settings, 1, draw=lambda k: Draw(start / 2)).run(1)


def test_a_what_if_shares_its_luck_where_it_changes_nothing():
    def cases(*interventions):
        seeds = [ef.Introduction(20, 10), ef.Introduction(180, 10)]
        model = outbreak("b * S * K(I) / 2").model
        given = Outbreak(model, ef.Line(0, 200, spacing=1), {"S": 4}, {}, seeds, interventions)
        job = Replicates(given, Settings(2, step=0.1), 1, brief=True, count_at=[2])
        return job.run(20).cases_by_zone((job.grid.x > 100).astype(int), 1)[:, 0]

    left, culled = cases(), cases(ef.Intervention(0.5, move="S -> R", share=0.9, region="x < 100"))
    assert culled[:, 0].sum() < 0.7 * left[:, 0].sum()
    assert (culled[:, 1] == left[:, 1]).all()
