"""The diffusion that would give a model's front the speed that was measured."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from scipy.optimize import brentq

from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import Model, evaluate
from epifront.theory.linear.linearisation import EAST, Linearisation
from epifront.theory.setting import Setting
from epifront.theory.waves.front_speed import find_front
from epifront.units import Units

_KILOMETRES = {"km": 1.0, "kilometre": 1.0, "kilometer": 1.0, "m": 1e-3, "metre": 1e-3, "meter": 1e-3}
_KILOMETRES |= {"mi": 1.609344, "mile": 1.609344}
_FACTOR = "diffusion_factor_"
_WIDEST = math.log(1e8)


class Scenario(Protocol):
    """What is needed of a scenario."""

    units: Units

    @property
    def model(self) -> Model: ...
    @property
    def background(self) -> Any: ...
    @property
    def initial(self) -> Any: ...
    @property
    def domain(self) -> Any: ...
    @property
    def layers(self) -> Any: ...
    @property
    def start(self) -> Any: ...


@dataclass(frozen=True)
class Implied:
    """All the model's diffusivities are scaled alike. `value` is the largest of them."""

    value: float
    interval: tuple[float | None, float | None]
    unit: str
    by_compartment: dict[str, float]
    scenario_value: float
    scenario_speed: float | None  # in the data's units


class Calibration:
    """A scenario, checked before the front is fitted. Speeds come in km for each `time_unit`."""

    def __init__(self, scenario: Scenario, time_unit: str | None) -> None:
        model, units = scenario.model, scenario.units
        if not model.diffusion:
            raise InputError(
                "nothing diffuses in the scenario's model, so no D can be implied",
                'Add diffusion = { I = "D" } to [model], or leave the scenario out.',
                key="scenario",
            )
        self.unit = f"{units.length}²/{units.time}"
        self.warnings: list[Caution] = []
        self.conversion = self._conversion(units, time_unit)
        written = model.written
        scalable = model.replace(
            parameters={**written["parameters"], _FACTOR: 1.0},
            **{
                kind: {name: f"{_FACTOR} * ({text})" for name, text in written.get(kind, {}).items()}
                for kind in ("diffusion", "ecological_diffusion")
            },
        )
        ground = {"layers": scenario.layers, "start": scenario.start, "units": units}
        setting = Setting(scalable, scenario.background, scenario.domain, scenario.initial, **ground)
        self.warnings += setting.notes
        self.linear: Linearisation = setting.linear
        values = {**self.linear.constants, **self.linear.background}
        self.given = {name: float(evaluate(rate, values)) for name, rate in scalable.diffusion.items()}
        if not any(self.given.values()):
            raise InputError(
                "the scenario's diffusion is 0 ahead of the front, so it cannot be scaled",
                "Give D any value above 0.",
                key="scenario",
            )

    def _conversion(self, units: Units, time_unit: str | None) -> float:
        length = _KILOMETRES.get(units.length.lower().removesuffix("s"))
        days = Units(time=time_unit or units.time).days
        if time_unit is None:
            self.warnings.append(
                Caution(
                    "assumed-time-unit",
                    f"The table's times were taken to be in the scenario's unit, the {units.time}. "
                    "Set time_unit (--time-unit) if they are not.",
                )
            )
        same_time = time_unit in (None, units.time)
        if length is None or not (same_time or (days and units.days)):
            raise InputError(
                f"km/{time_unit or units.time} cannot be converted to the scenario's {units.speed}",
                "Give the scenario units such as km and day.",
                key="scenario",
            )
        return (units.days / days if days and units.days else 1.0) / length

    def implied(self, speed: float, interval: tuple[float, float], bearing: float | None) -> Implied | None:
        bearing = EAST if bearing is None else bearing
        own = find_front(self.linear, bearing)
        if own.speed is None:
            self.warnings.append(
                Caution(
                    "no-implied-diffusion",
                    f"No D is implied: the scenario's front has no speed. {own.reason or ''}".strip(),
                )
            )
            return None
        factor, low, high = (
            self._factor(each * self.conversion, own.speed, bearing) for each in (speed, *interval)
        )
        if factor is None:
            self.warnings.append(
                Caution(
                    "no-implied-diffusion",
                    "No D is implied: no amount of diffusion gives the scenario's front this speed.",
                )
            )
            return None
        largest = max(self.given.values())
        return Implied(
            value=factor * largest,
            interval=(low and low * largest, high and high * largest),
            unit=self.unit,
            by_compartment={name: factor * value for name, value in self.given.items()},
            scenario_value=largest,
            scenario_speed=own.speed / self.conversion,
        )

    def _factor(self, speed: float, own: float, bearing: float) -> float | None:
        model = self.linear.model
        if not (model.advection or model.contacts or model.taxis):
            # Diffusion alone sets the scale of length, whether the front is pulled or pushed.
            return (speed / own) ** 2 if own > 0 else None

        def excess(log_factor: float) -> float:
            scaled = self.linear.with_values({_FACTOR: math.exp(log_factor)})
            return (find_front(scaled, bearing).speed or 0.0) - speed

        step, inner = math.copysign(math.log(10), speed - own), 0.0
        while abs(inner) < _WIDEST:
            if excess(inner + step) * step >= 0:
                return math.exp(brentq(excess, inner, inner + step, xtol=1e-6))
            inner += step
        return None
