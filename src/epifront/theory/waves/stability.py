"""How fast small perturbations of a wave fade, if they vanish outside a window that travels with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from epifront.arrays import Floats
from epifront.theory.linear.kernel_moments import Projection
from epifront.theory.waves.ignition import ignite
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.moving_frame import Profile
from epifront.theory.waves.stencils import interpolate

_POINTS = (56, 80, 120, 180)
_MOST_UNKNOWNS = 1000
_MODES = 3


@dataclass(frozen=True)
class Stability:
    """The slowest modes on [−window, window], measured with the weight exp(weight × z).

    Each falls as exp(−rate × t) and turns at its frequency. `stable` is None if no mode could be resolved.
    """

    stable: bool | None
    decay_rates: tuple[float, ...]
    frequencies: tuple[float, ...]
    window: float
    weight: float

    @property
    def summary(self) -> dict[str, Any]:
        return dict(vars(self))


def stability(medium: Medium, profile: Profile, window: float) -> Stability:
    """By Chebyshev collocation. A mode counts only if two numbers of points agree on it."""
    weight, modes = _weight(medium, profile), np.zeros(0, dtype=complex)
    counts = [count for count in _POINTS if count * medium.equations.active.sum() <= _MOST_UNKNOWNS]
    pace = ignite(medium.linear).rate / 10
    coarse = np.full(1, np.inf)
    for count in counts if medium.spreads_faintly else ():
        fine = np.linalg.eigvals(_operator(medium, profile, window, weight, count))
        fine = fine[fine.imag >= 0]
        fine = fine[np.argsort(-fine.real)][: 4 * _MODES]
        agreed = np.abs(fine[:, None] - coarse).min(axis=1) < 1e-3 * (np.abs(fine) + pace)
        modes, coarse = fine[agreed][:_MODES], fine
        if agreed[:_MODES].all():
            break
    # A pushed front can be shifted at no cost, and so has a mode at 0 but for the window and round-off.
    stable = bool(modes[0].real < 1e-3 * (pace + abs(modes[-1].real))) if modes.size else None
    return Stability(stable, tuple((-modes.real).tolist()), tuple(modes.imag.tolist()), window, weight)


def _weight(medium: Medium, profile: Profile) -> float:
    """The weight under which perturbations far ahead fade fastest: the least of Λ(ν) − speed × ν."""
    weights = profile.decay * np.geomspace(1e-3, 1e3, 41)
    for _ in range(8):
        growth = medium.linear.growth_at(weights, medium.bearing) - profile.speed * weights
        best = int(np.clip(growth.argmin(), 1, weights.size - 2))
        weights = np.linspace(weights[best - 1], weights[best + 1], 13)
    return float(weights[6])


def _operator(medium: Medium, profile: Profile, window: float, weight: float, count: int) -> Floats:
    """The linearised equations for exp(weight × z) times the perturbation, at the points where that is free."""
    z, derivative = _chebyshev(count, window)
    state = interpolate(profile.z, profile.state, z)
    gradient = interpolate(profile.z, np.gradient(profile.state, profile.z, axis=1), z)
    sources, contacts = medium.sources(profile.state), np.zeros((len(medium.kernels), count))
    for index, kernel in enumerate(medium.kernels):
        offsets, masses = kernel.lattice(min(profile.decay, kernel.limit), kernel.width / 10)
        contacts[index] = interpolate(profile.z, sources[[index]], z[:, None] + offsets)[0] @ masses
    direct, through, felt = medium.reaction_slopes(state, contacts)
    carried, spread = medium.flux_slopes(state, gradient, profile.sizes)
    carried -= profile.speed * np.eye(len(state))[:, :, None]

    identity = np.eye(count)
    slope = derivative - weight * identity
    blocks = direct[..., None] * identity - slope @ (
        carried[..., None] * identity + spread[..., None] * slope
    )
    for index, kernel in enumerate(medium.kernels):
        blocks += through[:, index, None, :, None] * _convolution(kernel, z, weight) * felt[index, :, None, :]
    blocks *= (profile.sizes / profile.sizes[:, None])[..., None, None]

    # What diffuses is held at 0 at both ends, and what does not, only where it flows in.
    diffuses, velocity = np.einsum("iip->ip", spread).any(axis=1), np.einsum("iip->ip", carried)
    free = np.repeat(medium.equations.active[:, None], count, axis=1)
    free[:, 0] &= ~diffuses & (velocity[:, 0] <= 0)
    free[:, -1] &= ~diffuses & (velocity[:, -1] >= 0)
    return blocks.transpose(0, 2, 1, 3).reshape(free.size, -1)[np.ix_(free.ravel(), free.ravel())]


def _chebyshev(count: int, window: float) -> tuple[Floats, Floats]:
    """Ascending points, and the matrix that differentiates on them."""
    z = -window * np.cos(np.linspace(0, np.pi, count))
    weights = (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (z[:, None] - z + np.eye(count))
    return z, matrix - np.diag(matrix.sum(axis=1))


def _convolution(kernel: Projection, z: Floats, weight: float) -> Floats:
    fine = np.linspace(z[0], z[-1], 4001)
    offsets, masses = kernel.lattice(min(weight, kernel.limit), fine[1] - fine[0])
    apart = z[:, None] - fine
    density = np.interp(apart, offsets, masses * np.exp(weight * offsets), left=0, right=0)
    density[:, [0, -1]] /= 2
    basis = BarycentricInterpolator(z, np.eye(z.size))(fine)
    return density @ basis * (fine[1] - fine[0]) / (offsets[1] - offsets[0])
