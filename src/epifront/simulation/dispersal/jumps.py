"""Hosts that move by a kernel: u' = K(d u) − d u K(1), in which K(1) is the share of jumps that can be made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model, Varies, evaluate, names_in
from epifront.simulation.dispersal.grid_kernels import GridKernel, GridKernels
from epifront.simulation.layout import Layout
from epifront.simulation.reactions.runge_kutta import FLUSHED

_MOST_JUMPS = 20  # expected of an individual, in one series
_NEGLECTED = 1e-5
_GAIN = 3  # by about this much, a jump raises the density at a front's leading edge


@dataclass(frozen=True, eq=False)
class Jumps:
    """One compartment's, at one time. `rate` is each individual's, in the grid's shape."""

    kernel: GridKernel
    rate: Floats
    strays_are_lost: bool

    @classmethod
    def of(cls, model: Model, name: str, kernels: GridKernels, values: Mapping[str, Any]) -> "Jumps":
        dispersal = model.dispersal[name]
        rate = np.where(kernels.grid.inside, evaluate(dispersal.rate, values), 0.0)
        if not 0 <= rate.min() <= rate.max() < math.inf:
            raise InputError(
                "the rate is negative or undefined",
                "Keep it at 0 or above.",
                key=f"model.dispersal.{name}.rate",
            )
        return cls(kernels.at(dispersal.kernel, values), rate, dispersal.strays_are_lost)

    @cached_property
    def leaving(self) -> Floats:
        return self.rate if self.strays_are_lost else self.rate * self.kernel.landing

    def slope(self, density: Floats) -> Floats:
        return self.kernel.within(self.rate * density) * self.kernel.grid.inside - self.leaving * density

    def after(self, density: Floats, dt: float) -> Floats:
        """By uniformisation (Jensen): a Poisson mixture of steps, each of which keeps every individual."""
        fastest = float(self.leaving.max())
        pieces = math.ceil(fastest * dt / _MOST_JUMPS)
        for _ in range(pieces):
            mean = fastest * dt / pieces
            chance = math.exp(-mean)
            total, rest, jumps, tilted = np.zeros_like(density), 1.0, 0, math.exp(-_GAIN * mean)
            while jumps < _GAIN * mean or tilted > _NEGLECTED * min(1.0, mean):
                total += chance * density
                density, rest, jumps = (
                    np.maximum(density + self.slope(density) / fastest, 0),
                    rest - chance,
                    jumps + 1,
                )
                chance, tilted = chance * mean / jumps, tilted * _GAIN * mean / jumps
            density = total + max(rest, 0.0) * density
        return density


class Jumper:
    """Moves one compartment of a run."""

    def __init__(self, model: Model, name: str, layout: Layout, kernels: GridKernels) -> None:
        self._model, self._name, self._layout, self._kernels = model, name, layout, kernels
        self._follows_clock = Varies.IN_TIME in model.varies(names_in(model.dispersal[name].rate))
        self._jumps: Jumps | None = None

    def use(self, values: Mapping[str, Any]) -> None:
        self._values, self._jumps = values, None

    def move(self, state: Floats, t: float, dt: float) -> float:
        """Returns how many individuals were lost."""
        jumps = self._jumps or Jumps.of(
            self._model, self._name, self._kernels, {**self._values, "t": t + dt / 2}
        )
        self._jumps = None if self._follows_clock else jumps
        cells = self._layout.cells(state[self._model.compartments.index(self._name)])
        moved = jumps.after(np.array(cells), dt)
        lost = float(self._kernels.grid.total(cells - moved)) if jumps.strays_are_lost else 0.0
        cells[...] = np.where(moved > FLUSHED, moved, 0.0)
        return lost
