"""A model that repeats in time: its threshold, growth and speed over the whole period, by Floquet's theory."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.model import Varies
from epifront.problem.inputs import Inputs
from epifront.problem.timeline.switches import pulses, switches
from epifront.theory.equations import Values, equations_of
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.linear.coverage import Vaccination
from epifront.theory.linear.linearisation import EAST, WEST
from epifront.theory.linear.next_generation import lasting, reproduction_number
from epifront.theory.linear.periods import period_of
from epifront.theory.linear.roots import crossing, least_speed
from epifront.theory.setting import Setting
from epifront.theory.well_mixed.hosts import follow_hosts, host_cycle

_STEPS = (128, 256, 512, 1024, 2048, 4096, 8192)
_SETTLED = 3e-6  # of the rate of new infections


class Calendar:
    """One period from time 0, and the times within it at which a rate or a layer jumps, or a pulse is cut up."""

    def __init__(self, setting: Setting, period: float, inputs: Inputs) -> None:
        self.period, self._equations = period, equations_of(setting.model)
        jumps = [
            t for find in (switches, pulses) for t in find(setting.model, setting.model.parameters, 0, period)
        ]
        self._stops = _apart([0, *jumps, *inputs.changes_within(0, period), period], period)

    def steps(self, count: int) -> tuple[Floats, Floats]:
        """The middles and the lengths of about `count` steps, none of which holds a jump."""
        lengths = np.diff(self._stops)
        parts = np.ceil(np.maximum(count * lengths / self.period, count / 128) - 1e-9).astype(int)
        lengths = np.repeat(lengths / parts, parts)
        return np.cumsum(lengths) - lengths / 2, lengths

    def hosts(self, start: Floats, values: Callable[[float], Values]) -> Callable[[Floats], Floats]:
        """The disease-free states (times, compartments, cells) of the cycle that `start` settles into."""
        equations = self._equations
        free = equations.active & ~equations.sick
        changes = (equations.change(start, {**values(t), "t": t})[free] for t in self.steps(64)[0])
        if all((np.abs(np.nan_to_num(each)) * self.period <= 1e-9 * start.max()).all() for each in changes):
            return lambda times: np.broadcast_to(start, (times.size, *start.shape))
        first = host_cycle(equations, start, values, self._stops)
        return lambda times: follow_hosts(equations, first, values, self._stops, times)


def _apart(times: Sequence[float], period: float) -> list[float]:
    ordered = np.sort(times)
    return [0.0, *ordered[1:][np.diff(ordered) > 1e-9 * period].tolist()]


def period_in_time(setting: Setting) -> float | None:
    """None if nothing changes in time, or if it does not repeat."""
    model, outbreak = setting.model, setting.outbreak
    layers = [
        outbreak.layers[name]
        for name in outbreak.layers
        if Varies.IN_TIME in model.varies({name} & setting.rate_names)
    ]
    if not all(layer.repeats for layer in layers):
        return None
    year = [365.25 / (outbreak.units.days or 1)] if layers else []
    # Beside a yearly layer, a year of 365 days in a formula is the same year.
    if year and "t" in model.names_used and (own := period_of(model.expressions, "t", model.parameters)):
        year = [own] if abs(own / year[0] - 1) < 1e-3 else year
    return period_of(model.expressions, "t", model.parameters, known=year)


class Seasons:
    """The setting's own place through the seasons. Hosts follow the cycle that the seasons give them."""

    def __init__(self, setting: Setting, period: float) -> None:
        self.period, self._linear = period, setting.linear
        inputs, model = setting.inputs_here(period), setting.model
        calendar = Calendar(setting, period, inputs)
        hosts, last = calendar.hosts(self._linear.state[:, None], inputs.at), math.inf
        for count in _STEPS:
            self.times, self._lengths = calendar.steps(count)
            values = {**inputs.at(0), "t": self.times}
            values |= {name: np.array([inputs.at(t)[name] for t in self.times]) for name in inputs.stepwise}
            self.hosts = hosts(self.times)[..., 0].T
            """By compartment, at each of `times`."""
            self._coefficients = Coefficients(model, self.hosts, values, setting.dimensions)
            if not self._coefficients.sound.all():
                raise ComputationError("a rate is undefined in some season")
            self._matrices = self._coefficients.dispersion().uniform
            self.growth_rate = self._exponent(self._matrices)
            """The mean exponential rate of a small, uniform infection: the leading Floquet exponent."""
            if abs(self.growth_rate - last) <= _SETTLED * np.abs(self._matrices).max(axis=(1, 2)).mean():
                break
            last = self.growth_rate

    def _exponent(self, matrices: Floats) -> float:
        """Of the product of each step's exponential, with sizes kept as logarithms."""
        from scipy.linalg import expm

        shifts = np.einsum("tii->ti", matrices).max(axis=1)
        logarithm = float(shifts @ self._lengths)
        if matrices.shape[1] == 1:
            return logarithm / self.period
        identity = np.eye(matrices.shape[1])
        factors = expm((matrices - shifts[:, None, None] * identity) * self._lengths[:, None, None])
        while len(factors) > 1:
            sizes = np.abs(factors).max(axis=(1, 2))
            logarithm += float(np.log(sizes).sum())
            factors = np.concatenate([factors / sizes[:, None, None], [identity]])[
                : len(sizes) + len(sizes) % 2
            ]
            factors = factors[1::2] @ factors[::2]
        return (logarithm + math.log(np.abs(np.linalg.eigvals(factors[0])).max() or 1e-300)) / self.period

    def _divisor(self, new: Floats) -> float | None:
        """What the gains `new` must be divided by, for infection neither to grow nor to fade."""
        if not new.any():
            return 0.0
        losses = lasting(new, new - self._matrices)
        if not self._exponent(-losses) < -1e-12 * np.abs(losses).max():
            return None
        means = (np.tensordot(self._lengths / self.period, each, 1)[None] for each in (new, losses))
        if not (guess := float(np.nan_to_num(reproduction_number(*means)[0], nan=1.0))):
            return 0.0
        return crossing(lambda divisor: self._exponent(new / divisor - losses), guess, 1e-9) or 0.0

    @cached_property
    def r0(self) -> float | None:
        """The divisor of transmission at which the Floquet multiplier is 1."""
        return self._divisor(self._coefficients.counted.generations[0])

    @cached_property
    def critical_coverage(self) -> float | None:
        if self.growth_rate <= 0:
            return 0.0
        vaccination = Vaccination(self._linear)
        divisor = (
            self._divisor(vaccination.gains(self._coefficients)) if vaccination.is_proportional else None
        )
        return 1 - 1 / divisor if divisor else None

    @property
    def growth_rates(self) -> Floats:
        """What the growth rate would be if each of `times` lasted."""
        return self._coefficients.dispersion().growth

    @property
    def drifts(self) -> bool:
        """Whether the infected drift along x in any season."""
        return bool(self._coefficients.velocity[0].any())

    def growth_with(self, losses: float) -> float:
        """The mean growth rate, if each compartment also loses `losses` times its diffusion coefficient."""
        diffusion = self._coefficients.diffusion
        return self._exponent(self._matrices - losses * diffusion[..., None] * np.eye(diffusion.shape[1]))

    def front_towards(self, bearing: float) -> tuple[float, float] | tuple[None, None]:
        """The mean speed and decay rate by linear theory: the least of Λ(ν)/ν, with Λ the Floquet exponent."""
        dispersion = self._coefficients.dispersion(bearing)
        kernels = [kernel for kernel, _ in dispersion.contacts]
        if self.growth_rate <= 0 or not all(kernel.limit for kernel in kernels):
            return None, None
        spread = float(dispersion.diffusion.max()) + sum(k.width**2 for k in kernels) * self.growth_rate
        if not spread:
            return None, None
        steepest = min((min(0.999 * kernel.limit, 5 / kernel.width) for kernel in kernels), default=math.inf)
        return least_speed(
            lambda decay: self._exponent(dispersion.matrices(np.full((self.times.size, 1), decay))[:, 0]),
            math.sqrt(self.growth_rate / spread),
            steepest,
        )

    @cached_property
    def speed(self) -> float | None:
        return self.front_towards(EAST)[0]

    @cached_property
    def reverse_speed(self) -> float | None:
        return self.front_towards(WEST)[0] if self._linear.model.advection else self.speed

    @property
    def summary(self) -> dict[str, float | None]:
        names = ("r0", "growth_rate", "speed", "reverse_speed", "period", "critical_coverage")
        return {name: getattr(self, name) for name in names}
