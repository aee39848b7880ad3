"""How R₀ and the speed answer to one parameter or background density, and where spread stops."""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError, EpifrontError, InputError
from epifront.theory.linear.linearisation import EAST
from epifront.theory.linear.local import costliness
from epifront.theory.setting import Setting
from epifront.theory.waves.front_speed import Front, both_ways, find_front
from epifront.theory.waves.ignition import ignite
from epifront.theory.waves.medium import Medium

_NUDGES = 1 + np.array([-1e-4, 1e-4])
_LADDER = np.array([1.2, 1.5, 2.1, 3.0, 5.0, 12.0, 100.0])


@dataclass(frozen=True, eq=False)
class Curve:
    """R₀ and the speed towards +x against one value. NaN where they do not exist."""

    values: Floats
    r0: Floats
    speed: Floats


class Allowance:
    """The seconds left for solving nonlinear fronts, each of which is slow in a large model."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def front_speeds(self, setting: Setting, name: str, value: float, *, both: bool) -> list[float]:
        """NaN where there is no steady front."""
        if self.seconds < 0:
            raise ComputationError("it takes too long")
        started = time.process_time()
        linear = setting.varied(name, value)
        fronts = both_ways(linear) if both else (find_front(linear),)
        self.seconds -= time.process_time() - started
        return [front.speed if front.certain and front.speed is not None else math.nan for front in fronts]


class Influence:
    """The influence of the value `name` on the `front` of a setting; all the other values stay."""

    def __init__(self, setting: Setting, name: str, front: Front, allowance: Allowance) -> None:
        self.name, self.value = name, setting.values[name]
        self._setting, self._front, self._allowance = setting.freed(name), front, allowance

    def _linear(self, values: Floats, decay: float | None = None) -> Curve:
        """With a `decay`, the speeds are those of that one profile."""
        setting = self._setting
        if not any(self.name in kernel.parameter_names for kernel in setting.model.kernels.values()):
            swept = setting.swept(self.name, values)
            dispersion = swept.dispersion()
            if decay is None:
                speeds = dispersion.minimal_speed()[0]
            else:
                speeds = dispersion.rates(np.full((values.size, 1), decay))[:, 0] / decay
            return Curve(values, swept.r0, np.where(swept.sound, speeds, np.nan))
        found = np.full((2, values.size), np.nan)
        for index, value in enumerate(values):
            try:
                linear = setting.varied(self.name, value)
                found[:, index] = np.array([linear.r0, linear.minimal_speed().speed], dtype=float)
            except EpifrontError:
                continue  # the kernel does not exist at this value
        return Curve(values, *found)

    @cached_property
    def _nudged(self) -> Curve:
        # At a smooth minimum over the decay rate, a nudge needs no new search (the envelope theorem).
        linear, decay = self._setting.linear, self._front.decay_rate
        smooth = self._front.front_type == "pulled" and linear.dispersion().reached.all()
        return self._linear(self.value * _NUDGES, decay if smooth else None)

    @property
    def r0_elasticity(self) -> float | None:
        return _elasticity(self._nudged.r0)

    @cached_property
    def speed_elasticity(self) -> float | None:
        profile = self._front.profile
        if profile is None:
            return None if self._front.speed is None else _elasticity(self._nudged.speed)

        from epifront.theory.waves.moving_frame import Frame
        from epifront.theory.waves.relaxation import relax

        # On the same points, the error of the differences cancels between the two sides.
        rate, speeds = ignite(self._setting.linear).rate, []
        for value in self.value * _NUDGES:
            try:
                frame = Frame(Medium(self._setting.varied(self.name, value), EAST), profile)
                speeds.append(relax(frame, profile, rate, free=True, near=True).speed)
            except EpifrontError:
                return None
        return _elasticity(np.array(speeds))

    @property
    def unsettles(self) -> bool:
        """Whether changing this parameter alone would leave the background unsteady."""
        if self.name in self._setting.model.compartments or self._setting.linear.changing:
            return False
        try:
            return bool(self._setting.varied(self.name, 0.99 * self.value).changing)
        except EpifrontError:
            return False

    def curve(self, critical: float | None) -> Curve:
        """From a quarter of the value to four times it, through the critical value if that lies between."""
        pushed = self._front.profile is not None
        values = self.value * np.geomspace(0.25, 4, 9 if pushed else 49)
        if critical and not pushed and 0.25 < critical / self.value < 4:
            values = np.append(values, critical * (1 + np.array([-1e-2, -1e-6, 1e-6, 1e-2])))
        curve = self._linear(np.unique(values))
        if pushed:
            for index, value in enumerate(curve.values):
                try:
                    curve.speed[index] = self._allowance.front_speeds(
                        self._setting, self.name, value, both=False
                    )[0]
                except EpifrontError:
                    curve.speed[index] = np.nan
        return curve

    @cached_property
    def threshold(self) -> float | None:
        """The nearest value of the same sign at which the growth rate passes through 0."""
        steps = 96 if costliness(self._setting.model) == 1 else 32
        values = (self.value or 1.0) * np.geomspace(1e-8, 1e8, steps + 1)
        swept = self._setting.swept(self.name, values)
        grows = swept.dispersion().grows
        crossings = np.flatnonzero((grows[1:] != grows[:-1]) & swept.sound[1:] & swept.sound[:-1])
        if not crossings.size:
            return None
        index = crossings[np.abs(crossings - (steps - 1) / 2).argmin() if self.value else 0]
        for _ in range(5):
            values = np.linspace(values[index], values[index + 1], 14)
            dispersion = self._setting.swept(self.name, values).dispersion()
            index = max(int((dispersion.grows != dispersion.grows[0]).argmax()) - 1, 0)
        before, after = dispersion.growth[index : index + 2]
        share = np.clip(before / (before - after), 0, 1) if before != after else 0.5
        return float(f"{values[index] + share * (values[index + 1] - values[index]):.10g}")

    def nonlinear_critical(self) -> float | None:
        """The nearest value at which even a large outbreak stops spreading, which may lie past the threshold."""
        if not self.value:
            return self.threshold
        at_start = self._spread(self.value) > 0
        ladders = [_LADDER, 1 / _LADDER]
        if self._front.profile is not None and not self._setting.linear.grows:
            # A bistable front stops on the side where its speed nears 0.
            ladders = [ladders[(self.speed_elasticity or 0) > 0]]
        found = [self._first_change(rungs, at_start) for rungs in ladders]
        return min(filter(None, found), key=lambda value: abs(math.log(value / self.value)), default=None)

    def _first_change(self, rungs: Floats, at_start: bool) -> float | None:
        from scipy.optimize import brentq

        beside: list[float] = []
        if self.threshold and (self.threshold / self.value > 1) == (rungs[0] > 1):
            beside = [self.threshold * 0.999, self.threshold * 1.001]
        elif self._setting.linear.grows:
            return None
        last = self.value
        for value in sorted([*self.value * rungs, *beside], key=lambda value: abs(value - self.value)):
            try:
                changed = (self._spread(value) > 0) != at_start
            except InputError:
                return None
            if changed and beside and abs(last - value) < 0.003 * abs(beside[0]):
                return self.threshold
            if changed:
                return float(brentq(self._spread, last, value, xtol=1e-3 * min(abs(last), abs(value))))
            last = value
        return None

    def _spread(self, value: float) -> float:
        """Positive where an outbreak widens, and proportional to that rate where a bistable front exists."""
        scale = abs(self._front.speed or 1.0)
        if (linear := self._setting.varied(self.name, value)).grows:
            return 2 * scale
        if linear.changing and self._front.profile is not None:
            raise ComputationError("the background is no longer steady")
        widening = sum(self._allowance.front_speeds(self._setting, self.name, value, both=True))
        return -2 * scale if math.isnan(widening) else widening


def _elasticity(pair: Floats) -> float | None:
    """d ln(quantity) / d ln(value), from the quantity at the two nudges."""
    if not np.isfinite(pair).all() or pair[0] * pair[1] <= 0:
        return None
    return round(float(np.log(pair[1] / pair[0]) / np.log(_NUDGES[1] / _NUDGES[0])), 8) + 0.0
