"""Expected values, worked out from the equations with NumPy and SciPy. Nothing here uses epifront."""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, linalg, optimize, special

GrowthRate = Callable[[float], float]
"""Λ(ν), at which a faint profile exp(−νx) grows."""


def minimal_speed(growth: GrowthRate, steepest: float = 10.0) -> tuple[float, float]:
    """The least of Λ(ν)/ν, and the ν that gives it."""
    found = optimize.minimize_scalar(
        lambda nu: growth(nu) / nu, bounds=(1e-3, steepest), method="bounded", options={"xatol": 1e-11}
    )
    return found.fun, found.x


def _dominant(matrix: list[list[float]]) -> float:
    return float(np.linalg.eigvals(matrix).real.max())


def latent_rabies(nu: float) -> float:
    """E and I of `fox-rabies-latent`, where S = K and so the death rate is a = 1."""
    return _dominant([[-13.0357143 - 1, 80 * 2], [13.0357143, 200 * nu**2 - 73 - 1]])


def kendall(nu: float) -> float:
    """kS M(ν) − ρ, where M is the moment generating function of a Laplace kernel with sd 2.3. For ν < 0.61."""
    return 21 / (1 - (2.3 * nu) ** 2 / 2) - 10


def gaussian_kendall(nu: float) -> float:
    return 21 * math.exp((2.3 * nu) ** 2 / 2) - 10


_BIRDS, _LOSSES = np.array([100, 75]), np.array([0.06, 0.056])


def _contacts(beta_vv: float = 0.136) -> np.ndarray:
    return np.array([[beta_vv, 0.106], [0.52, 0.064]])


def two_hosts_r0() -> float:
    return _dominant(_BIRDS[:, None] * _contacts() / _LOSSES)


def two_hosts_speed(drift: float = 0, beta_vv: float = 0.136) -> float:
    rates = _BIRDS[:, None] * _contacts(beta_vv) - np.diag(_LOSSES)
    return minimal_speed(lambda nu: _dominant(rates + np.diag([6.4 * nu**2 + drift * nu, 0])))[0]


def two_hosts_elasticity(step: float = 1e-4) -> float:
    above, below = (two_hosts_speed(beta_vv=0.136 * math.exp(each)) for each in (step, -step))
    return math.log(above / below) / (2 * step)


def two_hosts_endemic() -> float:
    return optimize.fsolve(lambda ill: _contacts() @ ill * (_BIRDS - ill) - _LOSSES * ill, _BIRDS)[0]


def surviving_share(r0: float) -> float:
    """The root of s = exp(−R₀(1 − s)) below 1."""
    return float(-special.lambertw(-r0 * math.exp(-r0)).real / r0)


def sir_peak(susceptible: float, infected: float, beta: float, gamma: float) -> tuple[float, float]:
    """Its height and its time. I + S − ρ ln S is constant, and time is the integral of dS / βSI."""
    rho = gamma / beta

    def ill(s: float) -> float:
        return infected + susceptible - s + rho * math.log(s / susceptible)

    return ill(rho), integrate.quad(lambda s: 1 / (beta * s * ill(s)), rho, susceptible, limit=200)[0]


def fisher_modes(points: int = 20_001) -> np.ndarray:
    """The slowest decay rates about the front U of speed 2, within [−10, 10]: the eigenvalues of −w″ + 2Uw."""
    front = integrate.solve_ivp(
        lambda _, u: [u[1], -2 * u[1] - u[0] * (1 - u[0])],
        (0, 70),
        [1 - 1e-7, -1e-7 * (math.sqrt(2) - 1)],  # along the saddle's unstable direction
        events=lambda _, u: u[0] - 0.5,
        dense_output=True,
        rtol=1e-12,
        atol=1e-15,
    )
    z, dz = np.linspace(-10, 10, points, retstep=True)
    diagonal = 2 / dz**2 + 2 * front.sol(front.t_events[0][0] + z[1:-1])[0]
    return linalg.eigvalsh_tridiagonal(diagonal, np.full(points - 3, -1 / dz**2), "i", (0, 2))


def transit_time(rim: float, target: float, diffusion: float) -> float:
    """The content of the steady profile ln(r / target) of a ring, over its flow of 2πD."""
    return integrate.quad(lambda r: r * math.log(r / target), target, rim)[0] / diffusion


def final_sizes(susceptible: int, infected: int, rho: float) -> np.ndarray:
    """The law of the number infected later, by adding up the paths of the stochastic SIR model's jumps."""
    law, arriving = np.zeros(susceptible + 1), {infected: 1.0}
    for cases, left in enumerate(range(susceptible, -1, -1)):
        infection, staying, onward = left / (left + rho), 0.0, {}
        for ill in range(max(arriving), 0, -1):
            here = arriving.get(ill, 0.0) + staying
            onward[ill + 1], staying = infection * here, (1 - infection) * here
        law[cases], arriving = staying, onward
    return law


def establishment(places: list[float]) -> np.ndarray:
    """p″ + βS p(1 − p) − γp = 0 between closed ends, about a town of S = 20 + 180 exp(−x²/50), by collocation."""

    def slopes(x: np.ndarray, p: np.ndarray) -> np.ndarray:
        return np.array([p[1], 0.5 * p[0] - (0.2 + 1.8 * np.exp(-(x**2) / 50)) * p[0] * (1 - p[0])])

    x = np.linspace(0, 40, 2_001)
    guess = np.array([0.75 * np.exp(-(x**2) / 80), 0 * x])
    found = integrate.solve_bvp(
        slopes, lambda a, b: np.array([a[1], b[1]]), x, guess, tol=1e-8, max_nodes=10**5
    )
    return found.sol(places)[0]
