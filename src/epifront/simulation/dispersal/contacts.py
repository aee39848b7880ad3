"""The value of each K(…) in a model's rates.

Contacts that fall in the sea, beyond a closed or absorbing edge, or at an obstacle, are lost: the kernel is not
scaled up near a coast. Contacts do reach across water to other land.
Beyond a fixed edge the held value goes on for ever.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Model, Varies, evaluate, names_in
from epifront.simulation.dispersal.grid_kernels import GridKernel, GridKernels
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim

_DROPPED_BITS = 20


class Contacts:
    def __init__(self, model: Model, layout: Layout, kernels: GridKernels, rim: Rim) -> None:
        self._model, self._layout, self._kernels, self._rim = model, layout, kernels, rim
        self._grid = grid = kernels.grid
        axes = "xy"[: len(grid.shape)]
        edges = (edge for axis in axes for name in model.compartments for edge in rim.along(axis, name))
        self._is_open = any(edge.kind != "closed" for edge in edges)
        self.steady = [
            Varies.IN_TIME not in model.varies(names_in(use)) and not model.flows_changing(use.args[0])
            for use in model.contacts
        ]
        """Whether each contact stays as it is while only the flows act."""
        self._last: dict[int, tuple[GridKernel, Floats, Floats]] = {}

    def use(self, values: Mapping[str, Any]) -> None:
        """Take new values for the parameters and places."""
        self._values = values
        self.kernels = [self._kernels.at(use.name, values) for use in self._model.contacts]
        """By contact."""

    def given(self, values: Mapping[str, Any]) -> "Contacts":
        """A twin with other inputs, for threads that are not all at one time."""
        twin = copy.copy(self)
        twin.use(values)
        return twin

    def _wraps(self, axis: str) -> bool:
        return self._rim.along(axis, self._model.compartments[0])[0].kind == "periodic"

    def __call__(self, state: Floats, t: float) -> Floats:
        """Each of the model's contacts, as a flat row."""
        return np.array([self.row(index, state, t) for index in range(len(self.kernels))])

    def row(self, index: int, state: Floats, t: float) -> Floats:
        kernel, argument = self.kernels[index], self._model.contacts[index].args[0]
        source = self._source(argument, state, t, kernel.reach if self._is_open else ())
        if not self.steady[index]:
            return self._layout.flatten(kernel(source))
        # Rounded to ten digits, a total that only round-off has changed is seen to be the same.
        bits = source.view(np.int64) + (1 << _DROPPED_BITS - 1)
        source = (bits >> _DROPPED_BITS << _DROPPED_BITS).view(float)
        last = self._last.get(index)
        if last is None or last[0] is not kernel or not np.array_equal(last[1], source):
            last = self._last[index] = kernel, source, self._layout.flatten(kernel(source))
        return last[2]

    def _source(self, argument: Any, state: Floats, t: float, reach: tuple[int, ...]) -> Floats:
        """What the kernel is applied to, over the grid and any `reach` beyond it."""
        values: dict[str, Any] = {"t": t}
        for name in names_in(argument) & {*self._model.compartments, *self._values}:
            if name in self._values:
                values[name] = self._continued(self._values[name], reach) if reach else self._values[name]
            else:
                cells = self._layout.cells(state[self._model.compartments.index(name)])
                values[name] = self._extended(name, cells, reach) if reach else cells
        source = values[argument.name] if argument.is_Symbol else evaluate(argument, values)
        if (
            self._grid.land is not None
            or not argument.is_Symbol
            or argument.name not in self._model.compartments
        ):
            source = np.where(self._reached(reach) if reach else self._grid.inside, source, 0.0)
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

    def _extended(self, name: str, cells: Floats, reach: tuple[int, ...]) -> Floats:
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
