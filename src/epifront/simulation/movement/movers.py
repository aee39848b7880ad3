"""All the movement of one compartment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import blaming
from epifront.model import Model, names_in, symbol
from epifront.problem.faces import Faces
from epifront.simulation.layout import Box, Layout
from epifront.simulation.movement.axis_steps import AxisStep
from epifront.simulation.movement.boundaries import Rim
from epifront.simulation.movement.clock import Clock
from epifront.space import Grid


class Mover:
    """A compartment's sweeps, with their coefficients kept up to date with time and the state."""

    def __init__(self, model: Model, name: str, layout: Layout, grid: Grid, rim: Rim, spare: Floats) -> None:
        self.name, self.row = name, model.compartments.index(name)
        self._model, self._layout, self._spare = model, layout, spare
        self._box = Box(0, 0, 0, 0)
        self._velocity = dict(zip("xy", model.advection.get(name, (sp.S.Zero, sp.S.Zero)), strict=True))
        self._pulls = model.taxis.get(name, ())
        faces = [Faces(grid, axis, rim.along(axis, name)) for axis in grid.dims]
        infected = name in model.infected
        self.sweeps = [
            AxisStep(each, layout, grid, rim, name, infected, False)
            for each in faces
            if name in model.diffusion
        ]
        self.sweeps += [
            AxisStep(each, layout, grid, rim, name, infected, True)
            for each in faces
            if self._pulls or self._velocity[each.axis] != 0
        ]
        self.drifts_and_diffuses = len({sweep.advective for sweep in self.sweeps}) > 1
        expressions = [model.diffusion.get(name, sp.S.Zero), *self._velocity.values()]
        expressions += [pull.strength * symbol(pull.up) for pull in self._pulls]
        self._state_names = names_in(*expressions) & set(model.compartments)
        self._state_rows = [row for row, each in enumerate(model.compartments) if each in self._state_names]
        self._expressions = expressions
        self.is_steered = bool(self._state_names) or any(sweep.advective for sweep in self.sweeps)

    def use(self, values: Mapping[str, Any]) -> None:
        """Take new values for the parameters and places."""
        self._values = values
        self._clock = Clock(self._expressions, values)
        self.is_settled = False
        self._seen = np.zeros(0)

    def refresh(self, state: Floats, t: float, follow_state: bool = True) -> None:
        """Evaluate the coefficients again, unless nothing that they depend on has changed."""
        if self.is_settled:
            return
        rows = state[self._state_rows]
        if not self._clock.has_moved(t) and (not follow_state or np.array_equal(rows, self._seen)):
            return
        self.is_settled, self._seen = not (self._state_names or self._clock.runs), rows
        values = {**self._values, "t": t}
        for index, row in zip(self._state_rows, rows, strict=True):
            values[self._model.compartments[index]] = self._layout.cells(row)
        for sweep in self.sweeps:
            if sweep.advective:
                with blaming(f"model.{'taxis' if self._pulls else 'advection'}.{self.name}"):
                    sweep.use(self._drift(sweep.faces, values), self.is_settled)
            else:
                with blaming(self._model.diffusion_key(self.name)):
                    self._use_diffusion(sweep, values)

    def _use_diffusion(self, sweep: AxisStep, values: Mapping[str, Any]) -> None:
        faces, expression = sweep.faces, self._expressions[0]
        diffusion = faces.in_series(expression, values, self._state_names)
        passing = faces.passing(diffusion, values)
        if self.name in self._model.ecological:
            motility = faces.motility(expression, values)
            sweep.use(passing * motility.max(), self.is_settled, motility / (motility.max() or 1))
        else:
            sweep.use(passing * diffusion if faces.is_fenced else diffusion, self.is_settled)

    def _drift(self, faces: Faces, values: Mapping[str, Any]) -> Floats:
        velocity = faces.middle(self._velocity[faces.axis], values)
        for pull in self._pulls:
            slope = faces.gradient(values[pull.up])
            with np.errstate(invalid="ignore"):
                velocity = velocity + np.where(slope == 0, 0.0, slope * faces.middle(pull.strength, values))
        if faces.is_fenced:
            return velocity * faces.passing(
                faces.in_series(self._expressions[0], values, self._state_names), values
            )
        return velocity

    def reach(self, dt: float) -> int:
        """How many cells along either axis a move can cross, with a margin for coefficients that change."""
        if any(sweep.is_implicit for sweep in self.sweeps):
            return self._layout.size
        turns = max(sweep.substeps(dt) for sweep in self.sweeps) + (not self.is_settled)
        return turns * sum({3 if sweep.advective else 2 for sweep in self.sweeps})

    def move(
        self, state: Floats, box: Box, t: float, dt: float, backwards: bool, implicit: tuple[float, float]
    ) -> float:
        """Move for `dt` from time `t`. Going `backwards` through the sweeps makes two moves symmetric.

        Implicit sweeps take `implicit` as `AxisStep.solve` does, and the sum of their changes is returned.
        """
        row = state[self.row]
        if box != self._box:
            # Outside the box the spare row must be empty, and a box that starts afresh may be smaller.
            if not box.holds(self._box):
                self._spare[:] = 0
            self._box = box
        self.refresh(state, t + dt / 2)
        if self.name in self._state_names:
            # Coefficients that depend on the mover itself are taken from a forecast of the midpoint.
            start, crossed = row.copy(), [sweep.crossed.copy() for sweep in self.sweeps]
            self._sweep(row, box, dt / 2, backwards, implicit)
            self.refresh(state, t + dt / 2)
            row[:] = start
            for sweep, before in zip(self.sweeps, crossed, strict=True):
                sweep.crossed = before
        return self._sweep(row, box, dt, backwards, implicit)

    def _sweep(
        self, row: Floats, box: Box, dt: float, backwards: bool, implicit: tuple[float, float]
    ) -> float:
        old, new, change = row, self._spare, 0.0
        # Drift heaps individuals against a wall and diffusion spreads them back, so the two take short turns.
        turns = max(sweep.substeps(dt) for sweep in self.sweeps) if self.drifts_and_diffuses else 1
        for turn in range(turns):
            for sweep in self.sweeps[:: -1 if (turn + backwards * turns) % 2 else 1]:
                if not sweep.is_implicit:
                    old, new = sweep.apply(old, new, box, dt / turns)
                elif box.cells:  # or nothing is there to move
                    change += sweep.solve(old, dt, *implicit)
        if old is not row:
            rows = slice(box.top * self._layout.width, box.bottom * self._layout.width)
            row[rows] = old[rows]
        return change


def movers(model: Model, layout: Layout, grid: Grid, rim: Rim) -> list[Mover]:
    spare = np.zeros(layout.size)
    return [mover for name in model.moving if (mover := Mover(model, name, layout, grid, rim, spare)).sweeps]
