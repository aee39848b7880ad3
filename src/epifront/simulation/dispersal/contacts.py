"""The value of each K(…) in a model's rates.

Contacts that fall in the sea, or beyond a closed or absorbing edge, are lost: the kernel is not scaled up near
a coast. Contacts do reach across water to other land. Beyond a fixed edge the held value goes on for ever.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model, evaluate, names_in
from epifront.simulation.dispersal.convolution import Convolution, ExponentialConvolution
from epifront.simulation.dispersal.kernel_weights import kernel_weights, wound
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim
from epifront.space import Grid

_MOST_WEIGHTS = 300_000


def _furthest(shape: Sequence[int], periods: Sequence[int]) -> list[int]:
    """How many cells a contact can cross along each axis. Round a periodic one, that is many times its width."""
    laps = max(4, (_MOST_WEIGHTS / math.prod(shape)) ** (1 / max(1, sum(map(bool, periods)))))
    return [int(laps * period) or count for count, period in zip(shape, periods, strict=True)]


class Contacts:
    def __init__(self, model: Model, layout: Layout, grid: Grid, rim: Rim) -> None:
        self._model, self._layout, self._grid, self._rim = model, layout, grid, rim
        self._sizes: dict[str, float] | None = None
        self._convolutions: dict[str, Convolution | ExponentialConvolution] = {}

    def use(self, values: Mapping[str, Any]) -> None:
        """Take new values for the parameters and places."""
        self._values = values
        kernels = [self._model.kernels[name] for name in {contact.name for contact in self._model.contacts}]
        sizes = {name: values[name] for kernel in kernels for name in kernel.parameter_names}
        if sizes == self._sizes:
            return
        grid, self._sizes = self._grid, sizes
        spacings = (grid.dy, grid.dx)[-len(grid.shape) :]
        periods = [count * self._wraps(axis) for axis, count in zip(grid.dims, grid.shape, strict=True)]
        for kernel in kernels:
            weights = kernel_weights(kernel, sizes, spacings, _furthest(grid.shape, periods))
            if any(0 < period < size for period, size in zip(periods, weights.shape, strict=True)):
                self._convolutions[kernel.name] = Convolution(wound(weights, periods))
                continue
            cells = kernel.scale_at(sizes, 1) / grid.dx if kernel.shape == "laplace" and grid.y is None else 0
            self._convolutions[kernel.name] = (
                ExponentialConvolution(weights, math.exp(-1 / cells)) if cells > 1 else Convolution(weights)
            )

    def given(self, values: Mapping[str, Any]) -> "Contacts":
        """A twin with other inputs and the same kernels, for threads that are not all at one time."""
        twin = copy.copy(self)
        twin._values = values
        return twin

    def _wraps(self, axis: str) -> bool:
        return self._rim.along(axis, self._model.compartments[0])[0].kind == "periodic"

    def __call__(self, state: Floats, t: float) -> Floats:
        """Each of the model's contacts, as a flat row."""
        rows = np.zeros((len(self._model.contacts), self._layout.size))
        for row, contact in zip(rows, self._model.contacts, strict=True):
            convolve = self._convolutions[contact.name]
            self._layout.cells(row)[...] = convolve(self._source(contact.args[0], state, t, convolve.reach))
        return rows

    def _source(self, argument: Any, state: Floats, t: float, reach: tuple[int, ...]) -> Floats:
        """What the kernel is applied to, over the grid and as far beyond it as the kernel reaches."""
        values: dict[str, Any] = {"t": t}
        for name in names_in(argument) & {*self._model.compartments, *self._values}:
            if name in self._values:
                values[name] = self._continued(self._values[name], reach)
            else:
                values[name] = self._extended(name, state, reach)
        source = values[argument.name] if argument.is_Symbol else evaluate(argument, values)
        if (
            self._grid.land is not None
            or not argument.is_Symbol
            or argument.name not in self._model.compartments
        ):
            source = np.where(self._reached(reach), source, 0.0)
        if not source.min() >= 0:
            raise InputError(
                f"a kernel is applied to {argument}, which is negative or undefined at t = {t:g}",
                "Apply it to something that is never negative, and subtract afterwards.",
                key="model.flows",
            )
        return source

    def _continued(self, value: Any, reach: tuple[int, ...]) -> Any:
        if np.ndim(value):
            value = np.broadcast_to(value, self._grid.shape)
            for index, axis in enumerate(self._grid.dims):
                widths = [(count * (other == index),) * 2 for other, count in enumerate(reach)]
                value = np.pad(value, widths, mode="wrap" if self._wraps(axis) else "edge")
        return value

    def _reached(self, reach: tuple[int, ...]) -> Any:
        """Where anyone lives: on land, and beyond the edges that are not closed to every compartment."""
        inside = self._continued(self._grid.inside, reach)
        for index, axis in enumerate(self._grid.dims):
            lines = np.moveaxis(inside, index, 0)
            for side, ghosts in enumerate((lines[: reach[index]], lines[-reach[index] :])):
                ghosts &= any(
                    self._rim.along(axis, name)[side].kind != "closed" for name in self._model.compartments
                )
        return inside

    def _extended(self, name: str, state: Floats, reach: tuple[int, ...]) -> Floats:
        cells = self._layout.cells(state[self._model.compartments.index(name)])
        padded = np.zeros([size + 2 * count for size, count in zip(cells.shape, reach, strict=True)])
        padded[tuple(slice(count, -count) for count in reach)] = cells
        for index, (axis, count) in enumerate(zip(self._grid.dims, reach, strict=True)):
            for side, edge in enumerate(self._rim.along(axis, name)):
                if edge.kind != "closed":
                    lines = np.moveaxis(padded, index, 0)[:: 1 - 2 * side]
                    infected = name in self._model.infected
                    lines[count - 1 :: -1] = self._rim.beyond(
                        lines[count:-count], edge, side, count, infected
                    )
        return padded
