"""How a wave approaches the state behind it: as exp(μz), where μ solves the equations linearised there."""

import numpy as np
from scipy.linalg import eigvals

from epifront.arrays import Floats
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.moving_frame import Profile


def extinction(medium: Medium, profile: Profile, behind: Floats) -> float | None:
    """For a pulse: the μ at which the infected fall, the root of Λ(−μ) + speed × μ."""
    linear = medium.linear.with_values(
        background=dict(zip(medium.equations.compartments, behind, strict=True))
    )
    rates = profile.decay * np.geomspace(1e-9, 1e6, 61)
    for _ in range(12):
        above = linear.growth_at(-rates, medium.bearing) + profile.speed * rates > 0
        if above[0] or not above.any():
            return None
        rates = np.linspace(rates[above.argmax() - 1], rates[above.argmax()], 9)
    return float(rates[4])


def approach(medium: Medium, profile: Profile, behind: Floats) -> complex | None:
    """For a front to an endemic state: the slowest μ. It is complex where the wake oscillates."""
    state, sizes, active = behind[:, None], profile.sizes, medium.equations.active
    direct, through, sources = (part[..., 0] for part in medium.reaction_slopes(state, medium.sources(state)))
    carried, spread = (part[..., 0] for part in medium.flux_slopes(state, 0 * state, sizes))
    contacts = [(kernel, np.outer(through[:, k], sources[k])) for k, kernel in enumerate(medium.kernels)]
    moving = profile.speed * np.eye(sizes.size) - carried

    def scaled(matrix: np.ndarray) -> np.ndarray:
        return (matrix * sizes / sizes[:, None])[np.ix_(active, active)]

    # With each kernel taken as the diffusion of the same variance, μ is an eigenvalue of a quadratic pencil.
    flat = scaled(direct + sum(weights for _, weights in contacts))
    bent = scaled(sum(kernel.deviation**2 / 2 * weights for kernel, weights in contacts) - spread)
    one, none = np.eye(len(flat)), np.zeros_like(flat)
    roots = eigvals(np.block([[none, one], [-flat, -scaled(moving)]]), np.block([[one, none], [none, bent]]))
    roots = roots[np.isfinite(roots) & (roots.real > 1e-7 * profile.decay)]
    if not roots.size:
        return None
    root = complex(roots[roots.real.argmin()])
    if not contacts:
        return root
    lattices = [
        (kernel.lattice(min(root.real, kernel.limit), kernel.width / 20), w) for kernel, w in contacts
    ]

    def determinant(mu: complex) -> complex:
        felt = sum(masses @ np.exp(mu * offsets) * weights for (offsets, masses), weights in lattices)
        return complex(np.linalg.det(scaled(direct + felt + mu * moving - mu**2 * spread)))

    root = complex(min(root.real, *(0.9 * kernel.limit for kernel in medium.kernels)), root.imag)
    for _ in range(40):
        value = determinant(root)
        step = 1e-6 * root * value / (determinant(root * (1 + 1e-6)) - value)
        root -= step / max(1, 3 * abs(step / root))
        if abs(step) < 1e-9 * abs(root):
            return root if root.real > 0 else None
    return None
