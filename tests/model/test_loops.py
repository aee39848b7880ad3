"""Loops must give what the expressions give one by one."""

import numpy as np
import pytest

from epifront import Model
from epifront.model import names_in, numeric, symbol
from epifront.simulation.reactions.cells import Trajectory
from epifront.theory.rolled import Rolled

FLOWS = [
    "S -> E : beta * s * S * (C(I / N) + 0.37 * C(E^2 / (1 + E))) * (1 + sin(t) / 3)",
    "E -> I : min(sigma * E, 2) + sigma * E / sum(N)",
    "I -> R : gamma * I^1.5",
    "S -> S[next] : S / 5",
    "R -> S[g0] : exp(-I) * R",
]


def model(size, flows=FLOWS, numbers=False):
    rng = np.random.default_rng(size)
    matrix = rng.uniform(0, 1, (size, size)) * (rng.random((size, size)) > 0.2)
    return Model(
        flows,
        infected=["E", "I"],
        groups=[f"g{index}" for index in range(size)],
        contacts={"C": matrix.astype(str) if numbers else matrix},
        definitions={"N": "S + E + I + R"},
        parameters={"beta": 0.5, "sigma": 0.3, "gamma": 0.2, "s": rng.uniform(0.5, 1, size)},
    )


@pytest.mark.parametrize("numbers", [False, True])
def test_values_and_derivatives_agree_with_sympy(numbers):
    made = model(4, numbers=numbers)
    rates = [flow.rate for flow in made.flows]
    names, state = sorted(names_in(*rates)), np.random.default_rng(1).uniform(0.1, 9, (16, 5))
    state[:, 0] = 0  # where 0 / 0 is 0
    values = {"t": 0.7, **made.parameters, **dict(zip(made.compartments, state, strict=True))}
    given, rolled = [values[name] for name in names], Rolled(rates, made.compartments)
    assert rolled(*given) == pytest.approx(numeric(rates, names)(*given), rel=1e-13)

    slopes = [rate.diff(symbol(n)) for rate in rates for n in made.compartments if n in names_in(rate)]
    assert rolled.slopes(*given)[:, 1:] == pytest.approx(numeric(slopes, names)(*given)[:, 1:], rel=1e-10)


@pytest.mark.parametrize("numbers", [False, True])
def test_the_compiled_loops_follow_the_equations(numbers):
    from scipy.integrate import solve_ivp

    made, start = model(5, numbers=numbers), np.random.default_rng(2).uniform(0.1, 9, 20)
    slopes = numeric(list(made.net_rates.values()), ["t", *made.compartments, *made.parameters])
    exact = solve_ivp(
        lambda t, u: slopes(t, *u, *made.parameters.values()), (0, 1), start, rtol=1e-10, atol=1e-12
    )
    assert Trajectory(made)(start, np.array([0, 1.0]), made.parameters)[1] == pytest.approx(
        exact.y[:, -1], 1e-6
    )


def test_the_kernel_does_not_grow_with_the_groups():
    flows = ["S -> E : beta * s * S * C(I / N)", "E -> I : sigma * E", "I -> R : gamma * I"]
    few, many = (Trajectory(model(size, flows)).source.text.count("\n") for size in (5, 16))
    assert few == many
