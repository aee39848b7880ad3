import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import convolve
from scipy.stats import norm

import epifront as ef
from epifront.simulation.dispersal.convolution import Convolution
from epifront.simulation.dispersal.kernel_weights import kernel_weights


def kendall(**kernel):
    flows = ["S -> I : k * S * K(I)", "I -> R : rho * I"]
    return ef.Model(flows, infected=["I"], parameters={"k": 10.5, "rho": 10}, kernels={"K": kernel})


def weights(spacings, most=10_000, **kernel):
    return kernel_weights(kendall(**kernel).kernels["K"], {}, spacings, [most] * len(spacings))


@pytest.mark.parametrize(
    ("shape", "dimensions", "generating"),
    [
        ("laplace", 1, 1 / (1 - 0.18)),
        ("laplace", 2, (1 - 0.12) ** -1.5),
        ("gaussian", 1, math.exp(0.18)),
        ("gaussian", 2, math.exp(0.18)),
        ("top-hat", 1, math.sinh(0.6 * 3**0.5) / (0.6 * 3**0.5)),
    ],
)
def test_weights_have_the_kernels_generating_function(shape, dimensions, generating):
    along = np.atleast_2d(weights([0.25] * dimensions, shape=shape, sd=1)).sum(axis=0)
    assert along.min() >= 0
    assert along @ np.exp(0.6 * 0.25 * (np.arange(along.size) - along.size // 2)) == pytest.approx(
        generating, rel=3e-4 if shape == "top-hat" else 1e-4
    )


def test_a_kernel_narrower_than_a_cell_keeps_its_mass_and_variance():
    along = weights([1.0], shape="gaussian", sd=0.05)
    assert along.sum() == pytest.approx(1)
    assert along @ (np.arange(along.size) - along.size // 2) ** 2 == pytest.approx(0.0025)


@pytest.mark.parametrize(
    ("spacings", "most", "kernel"),
    [
        ([0.5, 0.5], 99, {"shape": "laplace", "sd": 1}),
        ([0.2, 0.25], 99, {"shape": "top-hat", "sd": 2.5}),
        ([0.05], 2_000, {"expression": "exp(-r) * (1 + r)"}),
        ([0.5], 2_000, {"shape": "power-law", "scale": 1, "exponent": 9}),
    ],
)
def test_convolution_is_right_however_small_the_field(spacings, most, kernel):
    stencil = weights(spacings, most, **kernel)
    falling = np.exp(-0.5 * spacings[0] * np.arange(most if len(spacings) == 1 else 700))
    field = falling if len(spacings) == 1 else np.tile(falling, (3, 1))
    convolution = Convolution(stencil, np.ones(field.shape, dtype=bool))
    padded = np.pad(field, [(r, r) for r in convolution.reach])
    exact = convolve(padded, stencil, "valid", method="direct")
    assert exact.min() < 1e-18
    assert convolution(padded) == pytest.approx(exact, rel=1e-3, abs=0)
    assert convolution(field) == pytest.approx(exact, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("kernel", "speed"),
    [({"shape": "gaussian", "sd": 2.3}, 54.386242), ({"expression": "exp(-r * sqrt(2) / 2.3)"}, 58.531331)],
)
def test_the_front_is_right_after_hundreds_of_e_folds(kernel, speed):
    line = ef.Line(0, 1500, spacing=1)
    result = ef.simulate(
        kendall(**kernel),
        line,
        background={"S": 2},
        initial={"I": "0.01 * (x < 10)"},
        until=20,
        tolerance=0.2,
    )
    assert result.summary["front"]["speed"] == pytest.approx(speed, rel=0.002)
    assert result.data.I.values[-1, -100:].max() < 1e-25


def test_a_front_crosses_a_plane_at_the_speed_of_the_projected_kernel():
    decays = np.linspace(0.01, 0.7, 5_000)
    speed = ((21 * (1 - (2.3 * decays) ** 2 / 3) ** -1.5 - 10) / decays).min()
    strip = ef.Plane((0, 330), (0, 24), spacing=1.5, edges={"y": "periodic"})
    model = kendall(shape="laplace", sd=2.3)
    result = ef.simulate(
        model, strip, background={"S": 2}, initial={"I": "0.1 * (x < 9)"}, until=4.5, tolerance=0.2
    )
    assert result.summary["front"]["speed"] == pytest.approx(speed, rel=0.005)
    assert result.data.I.values[-1, :, -1].max() < 1e-7


def test_a_fat_tail_accelerates():
    model, line = kendall(shape="cauchy", scale=1), ef.Line(0, 2000, spacing=1)
    result = ef.simulate(model, line, background={"S": 2}, initial={"I": "0.01 * (x < 2)"}, until=1.1)
    assert result.summary["front"]["status"] == "accelerating"
    assert result.summary["front"]["speed"] is None
    # A tail of 1/x² that grows at the rate 11 doubles its reach every 2 ln 2 / 11.
    arrival = result.field("arrival_time")
    assert arrival[800] - arrival[400] == pytest.approx(2 * math.log(2) / 11, rel=0.05)


@pytest.mark.parametrize(("edges", "share"), [("closed", 0.5), ("periodic", 1), ({"I": 1.0}, 1)])
def test_contacts_beyond_an_edge(edges, share):
    model = kendall(shape="gaussian", sd=1).with_parameters(k=1, rho=0)
    line = ef.Line(0, 20, spacing=0.05, edges=edges)
    result = ef.simulate(model, line, initial={"S": 1e-9, "I": 1}, until=1)
    assert -math.log(result.data.S.values[-1, 0] / 1e-9) == pytest.approx(share, abs=0.011)


def test_two_kernels_and_a_kernel_of_a_product(error):
    kernels = {"A": {"shape": "gaussian", "sd": 1}, "B": {"shape": "gaussian", "sd": 2}}
    model = ef.Model(["S -> I : S * (A(I) + B(S * I))", "I -> : I"], infected=["I"], kernels=kernels)
    line, start = ef.Line(-40, 40, spacing=0.25), {"S": 1, "I": "0.1 * exp(-x^2 / 4)"}
    result = ef.simulate(model, line, initial=start, until=5)
    x = result.grid.x
    a, b = (0.25 * norm.pdf(x[:, None] - x, scale=sd) for sd in (1, 2))

    def slopes(_, state):
        s, i = state.reshape(2, -1)
        infections = s * (a @ i + b @ (s * i))
        return np.concatenate([-infections, infections - i])

    exact = solve_ivp(
        slopes, (0, 5), np.append(np.ones(x.size), 0.1 * np.exp(-(x**2) / 4)), rtol=1e-8, atol=1e-12
    )
    assert error(result.data.I[-1], exact.y[x.size :, -1]) < 1e-4


@pytest.mark.parametrize("recovery", [0.2, 3, 400])
def test_empty_cells_that_contacts_fill_follow_the_exact_solution(recovery):
    """A fixed source U feeds I = K(U)·(1 − exp(−γt))/γ, whether or not γ makes the cells stiff."""
    model = ef.Model(
        ["S -> I : 1e-7 * S * K(U)", "I -> R : gamma * I", "U -> : 0 * U"],
        infected=["I"],
        kernels={"K": {"shape": "gaussian", "sd": 1}},
        parameters={"gamma": recovery},
    )
    line = ef.Line(-12, 12, spacing=0.1)
    result = ef.simulate(model, line, background={"S": 1}, initial={"U": "exp(-x^2 / 2)"}, until=2)
    fed = 1e-7 * np.exp(-(result.grid.x**2) / 4) / np.sqrt(2)
    exact = fed * -np.expm1(-2 * recovery) / recovery
    assert result.frame(-1, ["I"])[0] == pytest.approx(exact, abs=2e-3 * exact.max())
