"""The pieces of a forecast, each against an answer from outside it."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import integrate, stats

import epifront as ef
from epifront.forecasting import pace
from epifront.forecasting.dispersal import Dispersal, Spread
from epifront.forecasting.dynamics import Course, Dynamics
from epifront.forecasting.findings import Columns, read_findings
from epifront.forecasting.scales import Timing
from epifront.forecasting.zones import Sites, Zones
from epifront.problem import Problem, Settings


def problem_of(model, background=None, **parts):
    plane = ef.Plane((-30.5, 30.5), (-25.5, 25.5))
    return Problem.of(ef.Outbreak(model, plane, background or {}, **parts), Settings(100), 1)


def at_the_middle(dispersal):
    return 1.0 * (np.abs(dispersal.centres) < 0.1).all(axis=1)


def findings_of(dates, as_of=None, **more):
    table = pd.DataFrame({"date": dates, "x_km": np.arange(len(dates)) % 7, "y_km": 1.0, **more})
    return read_findings(ef.read_table(table), Columns(x="x_km", y="y_km", coordinates="km"), as_of, {})[0]


@pytest.mark.parametrize("sd", [0.3, 1, 3])
def test_a_kernel_keeps_its_mass_and_gains_the_variance_of_two_cells(fixed, sd):
    dispersal = Dispersal(problem_of(fixed))
    landed = Spread(dispersal, lambda r: np.exp(-((r / sd) ** 2) / 2))(at_the_middle(dispersal), {})
    assert landed.sum() == pytest.approx(1, abs=0.01)
    assert landed @ dispersal.centres**2 == pytest.approx([sd**2 + 1 / 6] * 2, rel=0.07)


def test_the_reach_of_the_default_kernel_is_its_closed_form(fixed):
    profile = fixed.kernels["K"].profile({"scale": 2, "tail": 1.5}, 2)
    exact = 2 * np.sqrt(np.array([0.5, 0.05]) ** (-2 / 1.5) - 1)
    assert Dispersal(problem_of(fixed)).reach(profile, [0.5, 0.95]) == pytest.approx(exact, rel=0.002)


def test_fences_take_their_shares_from_the_day_that_they_stand(fixed):
    fences = [
        ef.Obstacle(line=[[2.5, -99], [2.5, 99]], crossing=0.3),
        ef.Obstacle(line=[[6.5, -99], [6.5, 99]], crossing=0.5, time=10),
    ]
    problem = problem_of(fixed, obstacles=fences)
    dispersal, profile = Dispersal(problem), lambda r: np.exp(-r / 4)
    source, x = at_the_middle(dispersal), dispersal.centres[:, 0]
    free = Spread(dispersal, profile, over_obstacles=True)(source, {})
    for t, second in ((0, 1), (10, 0.5)):
        shares = np.where(x > 2.5, 0.3, 1) * np.where(x > 6.5, second, 1)
        assert Spread(dispersal, profile)(source, problem.inputs.at(t)) == pytest.approx(free * shares)


def test_a_case_has_the_reproduction_number_and_the_generation_time_of_its_flows():
    model = ef.catalogue("seir-diffusion", beta=0.6, gamma=0.2, sigma=0.25, D=0.1)
    dynamics = Dynamics(problem_of(model, {"S": 1e9}))
    course, state = Course(dynamics, {}), dynamics.healthy({})
    course.infect(state, at_the_middle(dynamics.dispersal), np.ones((1, 1)))
    offspring = np.array([course.advance(state, 2 * step, 2 * step + 2).sum() for step in range(40)])
    assert offspring.sum() == pytest.approx(3, rel=1e-4)
    assert offspring @ (2 * np.arange(1, 41)) / 3 == pytest.approx(1 / 0.25 + 1 / 0.2, rel=1e-4)


@pytest.mark.parametrize(
    "movement",
    [
        {"diffusion": {"I": 1.5}},
        {"dispersal": {"I": {"kernel": "K", "rate": 0.72}}, "kernels": {"K": {"shape": "gaussian", "sd": 2}}},
    ],
)
def test_hosts_spread_as_their_movement_says(movement):
    dynamics = Dynamics(problem_of(ef.Model(["S -> I : S * I"], infected=["I"], **movement)))
    state = np.array([np.zeros(dynamics.problem.cells.count), at_the_middle(dynamics.dispersal)])
    Course(dynamics, {}).advance(state, 0, 5)
    assert state[1].sum() == pytest.approx(1)
    assert state[1] @ dynamics.dispersal.centres**2 == pytest.approx([2 * 1.5 * 5] * 2, rel=0.03)


def test_the_pace_is_integrated_out_as_quadrature_does():
    def density(log_pace):
        return stats.poisson.pmf(12, 7 * np.exp(log_pace)) * stats.norm.pdf(log_pace, 0, 0.5)

    exact = np.log(integrate.quad(density, -4, 4)[0]) + np.log(np.arange(1, 13)).sum()
    found = pace.integrated(np.array([12.0]), np.array([7.0]), np.array([[0.25]]))
    assert found.log_evidence == pytest.approx(exact, abs=0.01)


def test_delays_are_not_judged_by_the_quick_reports_alone():
    random = np.random.default_rng(0)
    days = (60 - random.exponential(12, 6000)).clip(0).astype(int)  # growing, so that most cases are young
    dates, delays = pd.Timestamp("2025-01-01") + pd.to_timedelta(days, "D"), random.integers(0, 20, 6000)
    findings = findings_of(dates, "2025-03-01", report_date=dates + pd.to_timedelta(delays, "D"))
    assert len(findings.times) == (days + delays <= 59).sum()
    assert findings.reported_by_now(59 - np.array([4, 9, 30])) == pytest.approx([0.25, 0.5, 1], abs=0.04)


@pytest.mark.parametrize(
    ("every", "horizon", "beats"), [("YS", 366, 1), ("MS", 92, 3), ("7D", 17, 2), ("D", 14, 14)]
)
def test_steps_hold_equal_numbers_of_the_tables_dates(every, horizon, beats):
    findings = findings_of(pd.date_range("1990-01-01", periods=30, freq=every).repeat(20))
    timing = Timing.of(findings, horizon)
    assert len(set(np.bincount(timing.steps_back(findings.times))[:-1])) == 1
    assert timing.ahead == pytest.approx(beats * timing.rhythm)


def test_the_day_before_a_yearly_survey_is_not_a_year_without_cases():
    findings = findings_of(pd.date_range("2010-01-01", periods=6, freq="YS").repeat(20), "2015-12-31")
    assert Timing.of(findings, 100).steps_back(findings.times).min() == 0


def test_a_new_focus_far_from_a_tight_one_is_kept():
    x = np.append(np.linspace(0, 3, 40), 250)
    assert len(findings_of(pd.date_range("2025-01-01", periods=41), x_km=x).times) == 41


def test_a_find_strikes_each_zone_by_its_share_and_never_two_neighbours():
    shapes = shapely.box([0, 0.3, 0], 0, [0.3, 0.8, 2], 1)
    land = shapely.box([0, 1], 0, [1, 2], 1)
    zones = Zones.drawn(shapes, land, np.array([[0.5, 0.5]]), np.array([0]))
    sites, spots = Sites([zones]), (np.arange(100) + 0.5) / 100
    assert zones.cases.tolist() == [0, 1, 1]
    assert np.bincount(sites.struck(np.zeros(100, int), spots)).tolist() == [30, 50, 100]
    assert np.bincount(sites.struck(np.full(100, 2), spots)).tolist() == [0, 100, 100]
    assert not any({0, 1} <= {*sites.struck(np.zeros(1, int), spots[[at]])} for at in range(100))


def test_a_few_sources_spread_as_they_do_among_many(fixed):
    dispersal, random = Dispersal(problem_of(fixed)), np.random.default_rng(0)
    spread, many = Spread(dispersal, lambda r: (1 + r) ** -4), random.random(len(dispersal.centres))
    few = many * (many > 0.99)
    assert spread(few, {}) == pytest.approx(spread(many + few, {}) - spread(many, {}), abs=1e-12)


def test_hosts_escape_a_step_as_in_a_chain_binomial():
    dynamics = Dynamics(
        problem_of(ef.Model(["S -> I : S * I"], infected=["I"], diffusion={"I": 0}), {"S": 3})
    )
    state = dynamics.healthy({}) + np.array([[0], [0.5]])
    assert Course(dynamics, {}).advance(state, 0, 4) == pytest.approx(3 * (1 - np.exp(-2)))


@pytest.mark.parametrize(("wander", "is_steady"), [(0, True), (0.5, False)])
def test_the_counts_say_whether_the_pace_is_steady(wander, is_steady):
    random, due = np.random.default_rng(0), 10 * 1.2 ** np.arange(13.0)
    found = random.poisson(due[:12] * np.exp(wander * random.normal(size=(2, 12)))).astype(float)
    records = [pace.Record(each, due[:12], np.append(10, each), 0.0) for each in found]
    paces = pace.Paces(records, np.arange(-11.5, 1) / 2, pace.Steady(0.5, 0), 0, None)
    factors = np.log([paces.draw(random)[0].factors[0] for _ in range(200)])
    assert paces.steady == pytest.approx(float(is_steady), abs=0.05)
    assert factors.std() < 0.12 if is_steady else factors.std() > 0.35
