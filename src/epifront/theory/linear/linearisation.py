"""The early outbreak in one uniform place: its threshold, its growth, and the speed of its leading edge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.errors import finite, one_of
from epifront.model import Model
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.linear.dispersion_relation import Dispersion

EAST, WEST = 90.0, 270.0


@dataclass(frozen=True)
class LinearSpeed:
    """What linear theory says of a front. Where a number is None, `reason` says why."""

    speed: float | None = None
    decay_rate: float | None = None
    reason: str | None = None
    accelerating: bool = False


class Linearisation:
    """A model linearised about a uniform, disease-free `background`; 0 for compartments that it leaves out.

    Whatever varies is frozen at `place`, which may give x, y, t (0 by default), density and max_density.
    A bearing is in degrees clockwise from +y, so 90 is towards +x and 270 towards −x.
    """

    def __init__(
        self,
        model: Model,
        background: Mapping[str, float],
        *,
        place: Mapping[str, float] | None = None,
        dimensions: int = 1,
    ) -> None:
        self.model = model
        self.background = dict.fromkeys(model.compartments, 0.0)
        for name, value in background.items():
            one_of(name, model.compartments, "compartment", "background")
            self.background[name] = finite(value, f"background.{name}", at_least=0)
        self.place = {"x": 0.0, "y": 0.0, "t": 0.0, **(place or {})}
        self.dimensions = dimensions
        self.state: Floats = np.array(list(self.background.values()))
        self.constants = {**self.place, **model.parameters}
        self.coefficients = Coefficients(model, self.state[:, None], self.constants, dimensions)
        self.equations = self.coefficients.equations
        self._dispersions: dict[float, Dispersion] = {}

    def with_values(
        self, parameters: Mapping[str, float] | None = None, background: Mapping[str, float] | None = None
    ) -> "Linearisation":
        """The same with some parameters or background densities changed. Nothing is derived again."""
        model = self.model.with_parameters(parameters) if parameters else self.model
        return Linearisation(
            model, {**self.background, **(background or {})}, place=self.place, dimensions=self.dimensions
        )

    @cached_property
    def obstacle(self) -> str | None:
        """Why linear theory says nothing here, if so."""
        if present := [name for name in self.model.infected if self.background[name] > 0]:
            return f"The background already holds infection ({', '.join(present)}), so there is no front."
        if not self.coefficients.sound[0]:
            return (
                "The model cannot be linearised at this background: a rate has an infinite or undefined "
                "slope where infection is 0 (as I^0.5 has), or a movement is negative or undefined."
            )
        return None

    @cached_property
    def changing(self) -> dict[str, float]:
        """The compartments that do not stay at their background, with their rates of change."""
        equations = self.equations
        change = equations.change(self.state, self.constants)
        # Round-off is judged against the flows' sizes, and against what a nudge to the background would do.
        nudged = equations.change(self.state * (1 + 1e-6 * np.arange(1, self.state.size + 1)), self.constants)
        flows = np.abs(equations.rates(equations.uniform(self.state, self.constants)))
        with np.errstate(invalid="ignore"):
            steady = np.abs(change) <= 1e-6 * np.abs(equations.stoichiometry) @ flows + np.abs(
                nudged - change
            )
        steady |= ~equations.active
        return {
            name: float(rate)
            for name, rate, ok in zip(self.background, change, steady, strict=True)
            if not ok
        }

    @cached_property
    def r0(self) -> float | None:
        """The spectral radius of the next-generation matrix; None if infectives never stop infecting."""
        value = float(self.coefficients.r0[0])
        return None if self.obstacle or math.isnan(value) else value

    @cached_property
    def growth_rate(self) -> float | None:
        """The exponential rate at which a small, uniform infection grows."""
        return None if self.obstacle else float(self.dispersion().growth[0])

    @property
    def grows(self) -> bool:
        return bool(self.obstacle is None and self.dispersion().grows[0])

    @property
    def drifts(self) -> bool:
        """Whether the speed depends on the bearing."""
        return bool(self.coefficients.velocity.any())

    def dispersion(self, bearing: float = EAST) -> Dispersion:
        if bearing not in self._dispersions:
            self._dispersions[bearing] = self.coefficients.dispersion(bearing)
        return self._dispersions[bearing]

    def growth_at(self, decay: ArrayLike, bearing: float = EAST) -> Floats:
        """The dispersion relation Λ(ν): the growth rate of a faint profile exp(−νx)."""
        decays = np.asarray(decay, dtype=float)
        return self.dispersion(bearing).rates(decays.reshape(1, -1)).reshape(decays.shape)

    def minimal_speed(self, bearing: float = EAST) -> LinearSpeed:
        """The least of Λ(ν)/ν: the speed of a pulled front. It is negative if the front is swept back."""
        if not self.grows:
            return LinearSpeed(reason=self.obstacle or self._why_no_growth())
        dispersion = self.dispersion(bearing)
        speed, decay = (float(values[0]) for values in dispersion.minimal_speed())
        if math.isinf(speed):
            fat = next(kernel.kernel.name for kernel, _ in dispersion.contacts if not kernel.limit)
            return LinearSpeed(
                reason=f"The kernel {fat} has a fat tail (it falls more slowly than any exponential), so the "
                "front accelerates without limit and has no speed.",
                accelerating=True,
            )
        if math.isfinite(decay):
            return LinearSpeed(speed, decay)
        if self.drifts:
            return LinearSpeed(
                speed, reason="Infection is only carried, so its edge is a step with no decay rate."
            )
        return LinearSpeed(reason="Infection does not move or act at a distance, so there is no front.")

    def speed_for_tail(self, decay: float, bearing: float = EAST) -> float | None:
        """The speed from a start that falls as exp(−decay × distance)."""
        decay = finite(decay, "tail", above=0)
        least = self.minimal_speed(bearing)
        if not self.grows or least.accelerating:
            return None
        speed = self.dispersion(bearing).tail_speed(decay)
        return speed if least.speed is None else max(speed, least.speed)

    def _why_no_growth(self) -> str:
        if not self.coefficients.counted.generations[0].any():
            return self._why_no_infection()
        threshold = "" if self.r0 is None else f"R₀ = {self.r0:.4g} is not above 1 and "
        return (
            f"Below the threshold: {threshold}the growth rate is {self.growth_rate:.4g}, "
            "so a small outbreak does not grow."
        )

    def _why_no_infection(self) -> str:
        infected = ", ".join(self.model.infected)
        if not self.model.infections:
            return f"The model has no way to infect: no flow leads into {infected} from outside them."
        if empty := [name for name in self.model.susceptible if self.background[name] == 0]:
            return (
                f"There is no way to infect: the background has no {', '.join(empty)}. "
                "Give the density ahead of the front under background."
            )
        return (
            f"A small outbreak has no way to infect: no flow into {infected} rises in proportion to "
            "the infected at this background."
        )

    def __repr__(self) -> str:
        return f"<Linearisation r0={self.r0} growth_rate={self.growth_rate}>"
