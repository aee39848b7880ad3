"""The parts check each other on seeded random models."""

import numpy as np
import pytest
from pytest import approx

import epifront as ef

# One structure with every route, so that the engine compiles once. A random model leaves some routes out.
ROUTES = [
    ("S", "E", ["b * S * I", "a * S * A", "w * S * W"]),
    ("E", "I", ["p * s * E"]),
    ("E", "A", ["(1 - p) * s * E"]),
    ("I", "R", ["g * I"]),
    ("A", "R", ["h * A"]),
    ("A", "I", ["d * A"]),
    ("I", "", ["m * I"]),
    ("", "E", ["q * I"]),
    ("", "W", ["e * I", "n * W"]),
    ("W", "", ["k * W"]),
]
MOVEMENT = {"I": "D", "A": "2 * D", "W": "D / 3"}


def values(seed):
    random = np.random.default_rng(seed)
    found = {name: random.lognormal(-0.5, 0.5) for name in "bsghmekD"} | {"p": random.uniform(0.2, 0.9)}
    found |= {name: random.lognormal(-1, 0.7) * (random.random() < 0.6) for name in "awd"}
    found |= {"q": found["m"] * random.random() * (seed % 2), "n": found["k"] * 0.8 * random.random()}
    return found | {"b": 3 + 3 * found["b"]}


def merged():
    return [f"{source} -> {target} : {' + '.join(terms)}" for source, target, terms in ROUTES]


def split():
    return [f"{source} -> {target} : {term} / 2" for source, target, terms in ROUTES for term in terms * 2]


def gains_and_losses():
    ends = [
        (f"{source} ->" * bool(source), f"-> {target}" * bool(target), terms)
        for source, target, terms in ROUTES
    ]
    return [f"{end} : {term}" for *pair, terms in ends for end in pair if end for term in terms]


def equations():
    def change(name):
        signs = [("+" * (target == name) + "-" * (source == name), terms) for source, target, terms in ROUTES]
        return " ".join(f"{sign} {term}" for sign, terms in signs if sign for term in terms)

    return [f"-> {name} : {change(name)}" for name in "SEIARW"]


def built(flows, infected="EIAW"):
    return ef.Model(flows, infected=list(infected), diffusion=MOVEMENT, parameters=values(0))


MODEL = built(merged())
REWRITTEN = {
    "split": built(split()),
    "backwards": built(merged()[::-1]),
    "gains and losses": built(gains_and_losses()),
    "equations": built(equations()),
    "only I listed": built(merged(), "I"),
    "equations, only I listed": built(equations(), "I"),
}


@pytest.fixture(params=range(5))
def parameters(request):
    return values(request.param)


@pytest.mark.parametrize("form", REWRITTEN)
def test_how_the_equations_are_written_changes_no_answer(parameters, form):
    def answers(model):
        found = ef.analyse(model.with_parameters(parameters), background={"S": 1})
        return found.r0, found.growth_rate, found.speed, found.critical_coverage, found.critical_length

    assert answers(REWRITTEN[form]) == approx(answers(MODEL), rel=1e-6)


@pytest.mark.parametrize("form", ["gains and losses", "equations"])
def test_nor_the_count_of_cases(form):
    def cases(model):
        start = {"S": 1, "I": 0.01}
        return ef.simulate(model.with_parameters(values(1)), initial=start, until=20).summary["cases"]

    assert cases(REWRITTEN[form]) == approx(cases(MODEL), rel=1e-6)


def late_growth(result):
    curves = result.curve_values
    late = np.log(np.interp([0.8, 1], curves["time"] / curves["time"][-1], curves["infected"]))
    return (late[1] - late[0]) / (0.2 * curves["time"][-1])


@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_just_over_the_critical_coverage_stops_a_run_and_just_under_does_not(parameters, margin):
    model = MODEL.with_parameters(parameters)
    coverage = ef.analyse(model, background={"S": 1}).critical_coverage
    campaign = [ef.Intervention(move="S -> R", share=coverage + margin * (1 - coverage))]
    result = ef.simulate(model, background={"S": 1}, initial={"I": 1e-9}, interventions=campaign, until=200)
    assert (late_growth(result) < 0) == (margin > 0)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_run_on_uneven_ground_grows_at_the_domains_rate(seed):
    model, line = MODEL.with_parameters(values(seed)), ef.Line(0, 8, spacing=0.2, edges={"left": "absorbing"})
    ground = {"S": f"0.02 + {(0.9, 0.15)[seed % 2]} * exp(-(x - {2 + seed})^2)"}
    expected = ef.analyse(model, line, background=ground).whole_domain
    result = ef.simulate(model, line, background=ground, initial={"I": 1e-40}, until=60, tolerance=1e-3)
    assert late_growth(result) == approx(expected.growth_rate, abs=5e-3)
    assert (expected.r0 > 1) == (expected.growth_rate > 0)


def test_a_wider_empty_margin_changes_no_threshold_and_no_total(parameters):
    model, town = MODEL.with_parameters(parameters), {"S": "2 * exp(-x^2)"}
    start = {"initial": {"I": "1e-3 * exp(-x^2)"}, "until": 8}

    def answers(margin):
        line = ef.Line(-margin, margin, spacing=0.2)
        found = ef.analyse(model, line, background=town).whole_domain
        return (
            found.r0,
            found.growth_rate,
            ef.simulate(model, line, background=town, **start).summary["cases"],
        )

    assert answers(300) == approx(answers(30), rel=2e-3)
