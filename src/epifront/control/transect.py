"""A line across a belt: untreated land for x < 0, from which the front comes, and treated land beyond."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.control.flattening import project_kernels, substitute, turn
from epifront.control.treatment import TREATED, Treatment, kept
from epifront.model import Model, state_expressions, state_values, symbol
from epifront.model.functions import Below
from epifront.model.roles import reservoirs
from epifront.space import Grid, Line
from epifront.theory import Linearisation
from epifront.theory.setting import Setting
from epifront.theory.waves.front_speed import find_front
from epifront.theory.waves.ignition import ignite
from epifront.theory.well_mixed.trajectory import follow

_COVERAGE, _FAR_SIDE = "belt coverage", "belt width"
_ENDLESS = 1e300


class Strip(Line):
    """A line whose cells reach for `length` along the belt, so that they hold whole individuals."""

    def __init__(self, start: float, stop: float, spacing: float, edges: Any, length: float) -> None:
        super().__init__(start, stop, spacing=spacing, edges=edges)
        self._length = length

    def grid(self, spacing: float) -> Grid:
        return replace(super().grid(spacing), dy=self._length)


class Transect:
    """The setting's model with a treatment, held as it is at one place and time, with +x towards `bearing`."""

    def __init__(self, setting: Setting, treatment: Treatment, bearing: float) -> None:
        self.treatment, self.bearing = treatment, bearing
        self.untreated = linear = setting.linear
        self.front = find_front(linear, bearing)
        self.ignition = ignite(linear)

        model = treatment.applied_to(setting.model)
        x = symbol("x")
        held = {symbol(name): symbol(f"held {name}") for name in linear.place}
        held[TREATED] = symbol(_COVERAGE) * Below(0, x) * Below(x, symbol(_FAR_SIDE))
        backgrounds = state_expressions(model, setting.written, "background")
        self._backgrounds: dict[str, sp.Expr] = {
            name: each.xreplace(held) for name, each in backgrounds.items()
        }
        substitute(model, held)
        turn(model, bearing)
        if setting.dimensions == 2 and self.arrives:
            project_kernels(model, self.decay)
        model.parameters |= {f"held {name}": value for name, value in linear.place.items()}
        model.parameters |= {kept(name): linear.background[name] for name in treatment.hosts}
        self._model = model

    @property
    def arrives(self) -> bool:
        """Whether a front with a steady shape travels this way."""
        return (self.front.speed or 0) > 0

    @property
    def speed(self) -> float:
        return self.front.speed or 0.0

    @property
    def decay(self) -> float:
        """How steeply the front's edge falls. A sharp one has no such rate, so its rise stands in."""
        front = self.front
        return front.decay_rate or (front.profile.decay if front.profile else self.ignition.rate / self.speed)

    def model(self, coverage: float, width: float = _ENDLESS) -> Model:
        model = copy.copy(self._model)
        model.parameters = {**model.parameters, _COVERAGE: coverage, _FAR_SIDE: width}
        return model

    def inside(self, coverage: float) -> Linearisation:
        """Linear theory on the treated land. A background that is a formula follows the parameters scaled."""
        model = self.model(coverage)
        state = state_values(model, self._backgrounds, {"x": 1.0}, "background")
        return Linearisation(
            model, dict(zip(model.compartments, state.tolist(), strict=True)), place={"x": 1.0}
        )

    @cached_property
    def fullest(self) -> float:
        """The highest coverage that can be run: not quite all, if the model divides by what is scaled."""
        return 0.999 if self.inside(1.0).obstacle else 1.0

    def fading(self, coverage: float) -> float:
        """The rate per unit of length at which a steady trace falls in the belt: the root μ of Λ(μ) = 0.

        Where there is none, the front's own decay rate.
        """
        linear, rates = self.inside(coverage), self.decay * np.geomspace(1e-6, 1e3, 64)
        for _ in range(4):
            growing = linear.growth_at(rates) > 0
            if growing[0] or not growing.any():
                return self.decay
            rates = np.linspace(rates[growing.argmax() - 1], rates[growing.argmax()], 17)
        return float(rates[8])

    def strip(
        self, behind: float, ahead: float, spacing: float, coverage: float, length: float = 1.0
    ) -> Strip:
        """Whole cells on both sides of x = 0. Whatever drifts is fed at both ends, and does not pile up there."""
        beyond = self.inside(coverage).background
        edges = {
            name: {"left": float(self._wake[self._model.compartments.index(name)]), "right": beyond[name]}
            for name in self._model.advection
        }
        start, stop = (spacing * math.ceil(reach / spacing) for reach in (behind, ahead))
        return Strip(-start, stop, spacing, edges, length)

    @cached_property
    def _wake(self) -> Floats:
        """The endemic state that the front leaves, or else the background."""
        course = follow(self.untreated, self.ignition.state, tolerance=1e-4)
        return course.last if course.ending == "settled" else self.untreated.state


def infectious(linear: Linearisation) -> tuple[str, ...]:
    """The infected compartments that infect others or shed, which leaves out latent stages and reservoirs."""
    model = linear.model
    slopes = linear.coefficients.flow_slopes[[flow in model.infections for flow in model.flows], :, 0]
    found = [name for name, column in zip(model.infected, slopes.T, strict=True) if (column > 0).any()]
    return tuple(name for name in found if name not in reservoirs(model)) or model.infected
