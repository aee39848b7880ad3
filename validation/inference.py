"""Fitting and filtering, against known optima, Kalman's formula and the Lorenz-96 experiment."""

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epifront as ef
from epifront.inference.filtering.update import inflate, update


def rows() -> list[tuple[str, float, float, float, str]]:
    fit = ef.load_scenario("school-flu").fit()
    beta, gamma, squares = school_optimum()
    source = "`inference.school_optimum`"
    return [
        ("Boarding-school influenza: β (a day)", beta, fit.estimates["beta"], 1e-4, source),
        ("Boarding-school influenza: γ (a day)", gamma, fit.estimates["gamma"], 1e-4, source),
        ("Boarding-school influenza: squared error", squares, fit.summary["squared_error"], 1e-5, source),
        (
            "Filter's mean after observing 4 ± 1, from a prior of 1 ± 2",
            3.4,
            _scalar_update(),
            1e-12,
            "Kalman's formula: 1 + 4/(4 + 1) × 3",
        ),
        (
            "Filter's analysis error on Lorenz-96, 40 members",
            0.18,
            lorenz_96(),
            0.11,
            "Sakov and Oke (2008), as listed in DAPPER's `Lorenz96/sakov2008.py`",
        ),
    ]


def school_optimum() -> tuple[float, float, float]:
    """β, γ and the squared error, by SciPy alone."""
    in_bed = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])

    def slopes(state: np.ndarray, _: float, beta: float, gamma: float) -> list[float]:
        cases = beta * state[0] * state[1] / 763
        return [-cases, cases - gamma * state[1]]

    def residuals(rates: np.ndarray) -> np.ndarray:
        return odeint(slopes, [762, 1], np.arange(15), tuple(rates), rtol=1e-12, atol=1e-12)[1:, 1] - in_bed

    found = least_squares(residuals, [1.5, 0.5], "3-point", ftol=1e-14)
    return *found.x, 2 * found.cost


def _scalar_update() -> float:
    members = np.array([[-1.0], [1.0], [3.0]])
    return float(update(members, members, np.array([4.0]), np.ones(1)).mean())


def lorenz_96(cycles: int = 2_000, spin_up: int = 200, seed: int = 0) -> float:
    """The mean RMSE of the analysis: 40 variables, all observed with variance 1, inflation 1.01."""
    random = np.random.default_rng(seed)
    truth = 8 + random.normal(size=40)
    for _ in range(500):
        truth = _step(truth)
    members, errors = truth + random.normal(size=(40, 40)), []
    for _ in range(cycles):
        truth, members = _step(truth), _step(members)
        members = inflate(update(members, members, truth + random.normal(size=40), np.ones(40)), 1.01)
        errors.append(np.sqrt(np.mean((members.mean(axis=0) - truth) ** 2)))
    return float(np.mean(errors[spin_up:]))


def _step(x: np.ndarray, dt: float = 0.05) -> np.ndarray:
    def slope(x: np.ndarray) -> np.ndarray:
        return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + 8

    a = slope(x)
    b = slope(x + dt / 2 * a)
    c = slope(x + dt / 2 * b)
    return x + dt / 6 * (a + 2 * b + 2 * c + slope(x + dt * c))
