"""Diffusion so quick that it is solved implicitly."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import epifront as ef
from epifront.simulation.movement import implicit


def by_bdf(flows, diffusion, start, until, length=10):
    """The method of lines, with three-point differences on as many cells as `start` has."""
    cells = start.shape[1]
    neighbours = sparse.diags_array([np.ones(cells - 1)] * 2, offsets=[-1, 1])
    laplacian = (neighbours - sparse.diags_array(neighbours.sum(axis=0))) * (cells / length) ** 2
    movement = sparse.block_diag([each * laplacian for each in diffusion], "csr")
    found = solve_ivp(
        lambda _, u: movement @ u + np.concatenate(flows(*u.reshape(start.shape))),
        (0, until),
        start.ravel(),
        "BDF",
        [until],
        rtol=1e-7,
        atol=1e-10,
        jac_sparsity=abs(movement) + sparse.kron(np.ones((2, 2)), sparse.eye_array(cells)),
    )
    return found.y.reshape(start.shape)


X = (np.arange(900) + 0.5) / 90
PATCH = 2 * np.exp(-((X - 5) ** 2))
MODELS = {
    "SIS with mobile susceptibles": (
        ["S -> I : (0.6 + 2 * exp(-(x - 5)^2)) * S * I / (S + I)", "I -> S : I"],
        lambda s, i: (-(gain := (0.6 + PATCH) * s * i / (s + i) - i), gain),
        (100, 0.01),
    ),
    "births, barely above the threshold": (
        ["S -> I : (0.3 + 0.4 * exp(-(x - 5)^2) * 2) * S * I / 100", "I -> : I", "-> S : 5", "S -> : S / 20"],
        lambda s, i: (5 - s / 20 - (gain := (0.3 + 0.4 * PATCH) * s * i / 100), gain - i),
        (100, 0.01),
    ),
    "mobile infected": (
        ["S -> I : (0.6 + 2 * exp(-(x - 5)^2)) * S * I / 50", "I -> S : I"],
        lambda s, i: (-(gain := (0.6 + PATCH) * s * i / 50 - i), gain),
        (0.01, 100),
    ),
}


@pytest.mark.parametrize("until", [20, 300])
@pytest.mark.parametrize("name", MODELS)
def test_a_stiff_line_is_within_the_tolerance(name, until):
    flows, slopes, diffusion = MODELS[name]
    model = ef.Model(flows, infected=["I"], diffusion=dict(zip("SI", diffusion, strict=True)))
    found = ef.simulate(
        model, ef.Line(0, 10, spacing=1 / 30), background={"S": 100}, initial={"I": 1}, until=until
    )
    right = by_bdf(slopes, diffusion, np.outer([100.0, 1.0], np.ones(900)), until)[1, 1::3]
    assert np.abs(found.data.I[-1] - right).max() < 0.01 * right.max()
    assert found.summary["balance_error"] < 1e-11
    assert found.summary["numerics"]["largest_step"] > 100 * (1 / 30) ** 2 / 100


def test_a_cosine_decays_at_its_rate_on_a_plane():
    model = ef.Model(["I -> : I / 10"], infected=["I"], diffusion={"I": 40})
    plane = ef.Plane((0, 100), (0, 4), spacing=0.1)
    found = ef.simulate(model, plane, initial={"I": "2 + cos(pi * x / 100) + cos(pi * y / 4)"}, until=25)
    left = np.exp(-40 * 25 * (np.pi / 100) ** 2) * np.cos(np.pi * found.data.x.values / 100)
    assert np.abs(found.data.I[-1].values - np.exp(-2.5) * (2 + left)).max() < 1e-6


def solved(u, rates, dt, count=1, motility=None):
    u, spans = np.pad(u, 3), np.array([[3, len(u) + 3]], np.uint64)
    work, motility = (
        np.zeros((implicit.WORK_ROWS, u.size)),
        motility if motility is None else np.pad(motility, 3),
    )
    implicit.diffuse_implicitly(spans, u, work, motility, np.pad(rates, (4, 3)), dt, count, 1, 0 * u, 1.0)
    return u[3:-3]


def test_the_step_is_second_order_in_time_and_fourth_in_space():
    def error(cells, steps):
        wave = np.cos(np.pi * (np.arange(cells) + 0.5) / cells)
        found = solved(1 + wave, np.full(cells - 1, float(cells**2)), 0.125 / steps, steps)
        return np.abs(found - 1 - np.exp(-0.125 * np.pi**2) * wave).max()

    assert error(200, 8) / error(200, 16) == pytest.approx(4, rel=0.05)
    assert error(32, 256) < 1e-6  # three-point differences would be off by 3e-4


@pytest.mark.parametrize("seed", range(8))
def test_spikes_stay_positive_and_keep_their_mass(seed):
    random = np.random.default_rng(seed)
    u = random.random(60) * (random.random(60) < 0.1) + (np.arange(60) == 7)
    rates = 10 ** random.uniform(-3, 9, 59) * (random.random(59) < 0.9)
    found = solved(u, rates, 1.0, 3, random.random(60) if seed % 2 else None)
    assert found.min() >= 0
    assert found.sum() == pytest.approx(u.sum(), rel=1e-13)
