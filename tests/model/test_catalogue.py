import itertools

import pytest

import epifront as ef
from epifront.model import Model, evaluate
from epifront.model.catalogued import catalogue_names, written_out

# The textbook equations, with `new` for the rate of infection.
EQUATIONS = {
    "sir": lambda new, S, I, R, gamma, **_: [-new, new - gamma * I, gamma * I],
    "sis": lambda new, S, I, gamma, **_: [gamma * I - new, new - gamma * I],
    "sirs": lambda new, S, I, R, gamma, omega, **_: [omega * R - new, new - gamma * I, gamma * I - omega * R],
    "seir": lambda new, S, E, I, gamma, sigma, **_: [-new, new - sigma * E, sigma * E - gamma * I, gamma * I],
}
VARIANTS = list(itertools.product(EQUATIONS, ["", "-density"], ["", "-diffusion", "-kernel"]))


def test_every_entry_is_tested():
    assert catalogue_names() == sorted([*map("".join, VARIANTS), "self-exciting"])  # tested with forecasts


@pytest.mark.parametrize(("family", "density", "diffusion"), VARIANTS)
def test_entries_are_the_textbook_models(family, density, diffusion):
    model = ef.catalogue(family + density + diffusion, beta=0.3)
    state = {name: {"S": 70.0, "E": 3.0, "I": 7.0, "R": 11.0}[name] for name in model.compartments}
    values = {**model.parameters, **state}
    new = 0.3 * 70 * 7 / (1 if density else sum(state.values()))
    mixed = {use: use.args[0] for use in model.contacts}
    rates = [float(evaluate(rate.xreplace(mixed), values)) for rate in model.net_rates.values()]
    assert rates == pytest.approx(EQUATIONS[family](new, **values))
    assert tuple(model.diffusion) == (model.infected if diffusion == "-diffusion" else ())
    assert bool(model.contacts) == (diffusion == "-kernel")


def test_an_entry_can_be_extended():
    table = {"use": "sir-diffusion", "flows": ["S -> V : 0.1 * S", "I -> R : I^2"], "diffusion": {"S": 2}}
    model = Model(**written_out(table, {"beta": 1}))
    assert model.compartments == ("S", "I", "R", "V")
    assert [flow.text for flow in model.flows] == [*table["flows"], "S -> I : beta * S * I / (S + I + R)"]
    assert set(model.diffusion) == {"S", "I"}
    assert model.parameters == {"beta": 1, "gamma": 0.2, "D": 1}


def test_unknown_names_get_the_nearest():
    with pytest.raises(ef.InputError, match="Did you mean 'sir-diffusion'"):
        ef.catalogue("sir_difusion")
    with pytest.raises(ef.InputError, match="Did you mean 'gamma'"):
        ef.catalogue("sir", gama=1)
