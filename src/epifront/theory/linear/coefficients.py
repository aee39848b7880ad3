"""The coefficients of the infected compartments' equations where infection is faint, in many cells at once."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model import Model
from epifront.theory.equations import Equations, Values, equations_of
from epifront.theory.linear.dispersion_relation import Dispersion
from epifront.theory.linear.kernel_moments import projection
from epifront.theory.linear.next_generation import crossings, reproduction_number, with_terms_apart

# Slopes are limits from above, so that abs(I) and I^p come out right. Two depths tell a limit from a power.
TRACES = np.array([[1e-80], [1e-40]])
_CROSSINGS: WeakKeyDictionary[Equations, Flags] = WeakKeyDictionary()
_APART: WeakKeyDictionary[Equations, Model] = WeakKeyDictionary()


class Coefficients:
    """The linearisation about `background` (compartments, cells), given parameters and place in `constants`."""

    def __init__(self, model: Model, background: Floats, constants: Values, dimensions: int) -> None:
        self.model, self.background, self.constants, self.dimensions = (
            model,
            background,
            constants,
            dimensions,
        )
        self.equations = equations = equations_of(model)
        sick, count = equations.sick, len(background)
        state = np.where(sick[:, None, None], TRACES, background[:, None])
        values, shape = equations.uniform(state, constants), state.shape[1:]
        slopes = equations.rate_slopes(values, shape)
        self._direct = limit(slopes[:, :count][:, sick])
        self._through = []
        if equations.contacts:
            sources = equations.source_slopes(values, shape)[:, sick]
            with np.errstate(invalid="ignore", over="ignore"):
                self._through = [limit(slopes[:, count + k, None] * row) for k, row in enumerate(sources)]
        self.diffusion = limit(equations.diffusion(values, shape)[sick]).T
        self.velocity = (
            equations.velocity(values, shape).reshape(2, count, *shape)[:, sick, 1].transpose(0, 2, 1)
        )
        self.velocity[np.abs(self.velocity) < 1e-30] = 0
        self.flow_slopes: Floats = sum(self._through, self._direct)
        """How each flow's rate rises with each infected compartment, in each cell."""
        self.sound: Flags = (
            np.isfinite(self.flow_slopes).all(axis=(0, 1))
            & np.isfinite(self.diffusion + self.velocity.sum(axis=0)).all(axis=1)
            & (self.diffusion >= 0).all(axis=1)
        )
        """Where the linearisation exists. Elsewhere every coefficient is set to 0."""
        if not self.sound.all():
            for table in (self._direct, *self._through, self.flow_slopes, self.diffusion.T, self.velocity.mT):
                table[..., ~self.sound] = 0

    def _matrices(self, slopes: Floats) -> Floats:
        return np.tensordot(self.equations.stoichiometry[self.equations.sick], slopes, 1).transpose(2, 0, 1)

    def dispersion(self, bearing: float = 90.0) -> Dispersion:
        """For a front that travels towards `bearing`, in degrees clockwise from +y."""
        east, north = heading(bearing)
        kernels = [self.model.kernels[name] for name in self.equations.kernels]
        contacts = tuple(
            (projection(kernel, self.model.parameters, self.dimensions), self._matrices(slopes))
            for kernel, slopes in zip(kernels, self._through, strict=True)
            if slopes.any()
        )
        drift = east * self.velocity[0] + north * self.velocity[1]
        return Dispersion(self._matrices(self._direct), contacts, self.diffusion, drift)

    @property
    def crossings(self) -> Flags:
        """Whether each flow (columns) may bring new infections to each infected compartment (rows)."""
        if self.equations not in _CROSSINGS:
            _CROSSINGS[self.equations] = crossings(self.model)
        return _CROSSINGS[self.equations]

    def gains(self, counted: Flags | Floats) -> Floats:
        """What the flows `counted` add to each infected compartment, as a matrix for each cell; with −1, take.

        Terms are told apart by their signs, so a rate may be written either way round.
        """
        signs, slopes = self.equations.stoichiometry[self.equations.sick] * counted, self.flow_slopes
        used = signs.any(axis=0)
        parts = (
            np.tensordot((way * signs[:, used]).clip(0), (way * slopes[used]).clip(0), 1) for way in (1, -1)
        )
        return np.add(*parts).transpose(2, 0, 1)

    @cached_property
    def generations(self) -> tuple[Floats, Floats]:
        """F and V."""
        signs, crossing = self.equations.stoichiometry[self.equations.sick], self.crossings
        # V is summed by itself, since F − J would lose its small terms.
        others = np.tensordot(signs * ~crossing, self.flow_slopes, 1).transpose(2, 0, 1)
        return self.gains(crossing), self.gains(-crossing.astype(float)) - others

    @cached_property
    def counted(self) -> "Coefficients":
        """What R₀ is counted on: the flows as written or, if these hide the losses, their separate terms."""
        if not np.isnan(self._r0).any() and self._r0.any():
            return self
        if self.equations not in _APART:
            _APART[self.equations] = with_terms_apart(self.model)
        apart = Coefficients(_APART[self.equations], self.background, self.constants, self.dimensions)
        return apart if apart.sound.all() and not np.isnan(apart._r0).any() else self

    @cached_property
    def _r0(self) -> Floats:
        return reproduction_number(*self.generations)

    @property
    def r0(self) -> Floats:
        return np.where(self.sound, self.counted._r0, np.nan)


def heading(bearing: float) -> tuple[float, float]:
    """The unit vector towards a compass bearing, exact along the axes."""
    angle = math.radians(bearing)
    return round(math.sin(angle), 15), round(math.cos(angle), 15)


def limit(pair: Floats) -> Floats:
    """The limit of values at the two `TRACES`, which lie along the last axis but one."""
    deep, shallow = pair[..., 0, :], pair[..., 1, :]
    fading, soaring = np.abs(deep) < 0.99 * np.abs(shallow), np.abs(shallow) < 0.99 * np.abs(deep)
    return np.where(fading, 0.0, np.where(soaring, np.inf, deep))
