"""The classic schemes, for comparison. Their steps are even, and nothing controls their error."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.model import numeric
from epifront.problem import Problem
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.layout import Layout
from epifront.simulation.state import RunState
from epifront.simulation.steppers.implicit_movement import LinearMovement

_TRACE = 1e-150


class _Classic:
    def __init__(self, problem: Problem, layout: Layout, contacts: Contacts | None, step: float) -> None:
        self._problem, self._model, self._layout = problem, problem.model, layout
        self._contacts, self._step = contacts, step
        self._changes = np.vstack([problem.model.stoichiometry, *problem.rows.tallies.values()])
        self._count = problem.rows.cases

    def use(self, values: Mapping[str, Any]) -> None:
        model, self._values = self._model, values
        uses = model.contacts if self._contacts else ()
        mixed = {contact: contact.args[0] for contact in model.contacts if contact not in uses}
        self._rates_of = numeric(
            [flow.rate.xreplace(mixed) for flow in model.flows], ["t", *model.compartments, *values, *uses]
        )
        moving = model.moving if self._layout.cut else ()
        self._movements = {name: LinearMovement(self._problem, name, values) for name in moving}
        if self._contacts:
            self._contacts.use(values)

    def longest_step(self, run: RunState) -> float:
        return self._step

    def reach(self, run: RunState, dt: float) -> float:
        return math.inf

    def _rates(self, state: Floats, t: float) -> Floats:
        """Each flow's rate in each cell of the flat `state`."""
        cells = self._layout.cells
        contacts = cells(self._contacts(state, t)) if self._contacts else ()
        rates = self._rates_of(t, *cells(state)[: self._count], *self._values.values(), *contacts)
        return np.where(cells(self._layout.inside), rates, 0.0)

    def _check(self, run: RunState, dt: float) -> None:
        state = run.values[: self._count]
        if not (state.min() >= 0 and state.max() < 1e300):
            raise ComputationError(
                f"the scheme went negative or unstable at t = {run.t:g}, with a step of {dt:g}",
                "Lower run.step, or use the default scheme.",
            )


class SemiImplicitStepper(_Classic):
    """One compartment after another, infected first: gains from the newest values, losses and movement implicit."""

    def advance(self, run: RunState, dt: float) -> None:
        model, state = self._model, self._layout.cells(run.values)
        state[self._count :] += dt * np.tensordot(
            self._changes[self._count :], self._rates(run.values, run.t), 1
        )
        for name in sorted(model.compartments, key=lambda name: name not in model.infected):
            row = model.compartments.index(name)
            signs, held = self._changes[row].reshape(-1, *[1] * (state.ndim - 1)), state[row].copy()
            given = held + dt * np.maximum(0, signs * self._rates(run.values, run.t)).sum(axis=0)
            # The loss for each head is needed in empty cells too, since movement is about to fill them.
            state[row] = np.maximum(held, _TRACE)
            loss = np.maximum(0, -signs * self._rates(run.values, run.t)).sum(axis=0) / state[row]
            if movement := self._movements.get(name):
                movement.refresh(run.t + dt)
                on_land = loss[self._layout.cells(self._layout.inside)]
                shared = float(on_land.min()) if np.ptp(on_land) <= 1e-9 * on_land.max() else 0.0
                given, loss = movement.solve(given, dt, shared), np.maximum(0, loss - shared)
            state[row] = given / (1 + dt * loss)
        self._check(run, dt)


class HeunStepper(_Classic):
    """Euler's predictor and the trapezoidal corrector."""

    def longest_step(self, run: RunState) -> float:
        step = self._step
        for movement in self._movements.values():
            movement.refresh(run.t)
            step = min(step, 0.5 / max(float(-movement.generator.diagonal().min()), 1e-300))
        return step

    def advance(self, run: RunState, dt: float) -> None:
        predicted = run.values.copy()
        first = self._slopes(run.values, run.t + 1e-9 * dt)
        self._layout.cells(predicted)[...] += dt * first
        self._layout.cells(run.values)[...] += (
            dt / 2 * (first + self._slopes(predicted, run.t + (1 - 1e-9) * dt))
        )
        self._check(run, dt)

    def _slopes(self, state: Floats, t: float) -> Floats:
        slopes = np.tensordot(self._changes, self._rates(state, t), 1)
        for movement in self._movements.values():
            movement.refresh(t)
            slopes[movement.row] += movement.slope(self._layout.cells(state[movement.row]))
        return slopes
