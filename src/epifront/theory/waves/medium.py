"""The full, nonlinear equations along one bearing, in a uniform place."""

from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.theory.equations import Formulas
from epifront.theory.linear.coefficients import heading
from epifront.theory.linear.kernel_moments import Projection, projection
from epifront.theory.linear.linearisation import Linearisation


class Medium:
    """What a flat front travels through. States have compartments along their first axis."""

    def __init__(self, linear: Linearisation, bearing: float) -> None:
        self.linear = linear
        self.bearing = bearing
        self.equations = linear.equations
        self.sick = linear.equations.sick
        self.signs = np.ones(self.sick.sum())
        """Whether each infected compartment rises or falls as the front passes."""
        dispersion = linear.dispersion(bearing)
        self.spreads_faintly = bool(dispersion.diffusion.any() or dispersion.contacts)
        self.is_sharp = not self.spreads_faintly
        """Whether the front ends abruptly, as the slowest does where faint infection cannot spread."""
        model, index = linear.model, linear.model.compartments.index
        pulls = [(name, pull) for name, given in model.taxis.items() for pull in given]
        self._pulls = [(index(name), index(pull.up)) for name, pull in pulls]
        self._strengths = Formulas([pull.strength for _, pull in pulls])

    @cached_property
    def kernels(self) -> list[Projection]:
        """The kernel of each contact."""
        model = self.linear.model
        return [
            projection(model.kernels[name], model.parameters, self.linear.dimensions)
            for name in self.equations.kernels
        ]

    def load(self, state: Floats) -> Floats:
        """How far infection is from what it is ahead of the front, at each point (columns)."""
        return self.signs @ (state - self.linear.state[:, None])[self.sick]

    def _values(self, state: Floats) -> dict[str, Floats | float]:
        return {**self.linear.constants, **dict(zip(self.equations.compartments, state, strict=True))}

    def sources(self, state: Floats) -> Floats:
        return self.equations.sources(self._values(np.maximum(state, 0)), state.shape[1:])

    def reaction(self, state: Floats, contacts: Floats) -> Floats:
        """The rate of change from flows."""

        def rates(at: Floats) -> Floats:
            values = {**self._values(at), **dict(zip(self.equations.contacts, contacts, strict=True))}
            return self.equations.rates(values, state.shape[1:])

        # Differences ripple slightly below 0. There, infection must not grow, and roots must stay real.
        found = rates(np.where(self.sick.reshape(-1, *[1] * (state.ndim - 1)), np.maximum(state, 0), state))
        if not np.isfinite(found).all():
            found = rates(np.maximum(state, 0))
        return np.tensordot(self.equations.stoichiometry, found, axes=1)

    def movement(self, state: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Each compartment's diffusion coefficient, and its velocity from drift and taxis."""
        values, shape = self._values(np.maximum(state, 0)), state.shape[1:]
        east, north = heading(self.bearing)
        along_x, along_y = np.split(self.equations.velocity(values, shape), 2)
        velocity = east * along_x + north * along_y
        if self._pulls:
            for (mover, up), strength in zip(self._pulls, self._strengths(values, shape), strict=True):
                velocity[mover] += strength * gradient[up]
        return np.maximum(self.equations.diffusion(values, shape), 0), velocity

    def reaction_slopes(self, state: Floats, contacts: Floats) -> tuple[Floats, Floats, Floats]:
        """Point by point: the reaction's slopes in the state and in the contacts, and the sources' in the state."""
        state = np.maximum(state, 1e-80)
        values = {**self._values(state), **dict(zip(self.equations.contacts, contacts, strict=True))}
        slopes = self.equations.rate_slopes(values, state.shape[1:])
        direct, through = np.split(
            np.tensordot(self.equations.stoichiometry, slopes, axes=1), [len(state)], 1
        )
        return direct, through, self.equations.source_slopes(values, state.shape[1:])

    def flux_slopes(self, state: Floats, gradient: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Point by point: the slopes of each flux (rows) in each compartment, and in its gradient."""

        def flux(at: Floats, slope: Floats) -> Floats:
            diffusion, velocity = self.movement(at, slope)
            return velocity * at - diffusion * slope

        nudges = np.diag(sizes)[:, :, None]
        at, slope = (np.repeat(part[:, None], len(state), axis=1) for part in (state, gradient))
        base = flux(at, slope)
        by_state = (flux(at + 1e-7 * nudges, slope) - base) / (1e-7 * sizes[:, None])
        return by_state, (flux(at, slope + nudges) - base) / sizes[:, None]
