"""One step on a grid, by Strang splitting."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.simulation.accuracy.pacing import (
    EXPLICIT_SWEEPS,
    Pacing,
    Splitting,
    first_substeps,
    implicit_step,
    next_substeps,
    split_step,
)
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.jumps import Jumper
from epifront.simulation.layout import Box, Layout
from epifront.simulation.movement.movers import Mover
from epifront.simulation.reactions import Reactions
from epifront.simulation.state import RunState
from epifront.simulation.steppers.contact_course import ContactCourse

_MOST_SWEEPS = 4


class SplitStepper:
    """Strang splitting: half a step of movement, a step of flows, and the movement again in reverse order.

    At the leading edge of a simple front the two commute, so splitting costs its speed nothing.
    """

    def __init__(
        self,
        layout: Layout,
        reactions: Reactions,
        movers: list[Mover],
        contacts: Contacts | None,
        pacing: Pacing,
        jumpers: Sequence[Jumper] = (),
        tolerance: float = 0.0,
    ) -> None:
        self.layout, self.reactions, self.movers, self._contacts = layout, reactions, movers, contacts
        self.pacing, self._jumpers, self._tolerance = pacing, jumpers, tolerance
        self._splitting: Splitting | None = None
        self._course = contacts and ContactCourse(
            contacts, reactions, tolerance, alone=not (movers or jumpers)
        )
        self.is_local = not (contacts or jumpers)
        self._sweeps = [sweep for mover in movers for sweep in mover.sweeps]
        self._most_sweeps = _MOST_SWEEPS if reactions.model.flows or len(self._sweeps) > 1 else 1_000
        self._open = [(mover.row, sweep) for mover in movers for sweep in mover.sweeps if sweep.counts_edges]
        self._only_diffuses = not self._open and not any(mover.is_steered for mover in movers)

    def use(self, values: Mapping[str, Any]) -> None:
        self.reactions.use(values)
        self._splitting = None
        for mover in self.movers:
            mover.use(values)
        for jumper in self._jumpers:
            jumper.use(values)
        if self._contacts:
            self._contacts.use(values)

    def longest_step(self, run: RunState) -> float:
        return split_step(self.pacing, self.splitting(run), run.pace, run.unrest, run.allowed_step)

    def splitting(self, run: RunState) -> Splitting:
        """The limits that movement sets now. It also settles which sweeps are implicit."""
        if self._splitting:
            return self._splitting
        for mover in self.movers:
            mover.refresh(run.values, run.t, follow_state=False)
        harmless = self.pacing.harmless if self._only_diffuses else 0.0
        # On a line the solves pay sooner, since the steps can then lengthen.
        on_line = len(self.layout.shape) == 1
        most = _MOST_SWEEPS if on_line else EXPLICIT_SWEEPS
        for sweep in self._sweeps:
            sweep.is_implicit = sweep.is_closed and harmless > 2 * most * sweep.stable_step
        stiff = [sweep for sweep in self._sweeps if sweep.is_implicit]
        stable = min([sweep.stable_step for sweep in self._sweeps if not sweep.is_implicit], default=math.inf)
        # Round a coast, long turns along x and y would slow diffusion down, and so look calm.
        commute = on_line or all(sweep.is_uniform for sweep in stiff)
        settled = all(mover.is_settled for mover in self.movers)
        found = Splitting(
            stable,
            max(2 * self._most_sweeps * stable, harmless),
            harmless if stiff else math.inf,
            float(self._tolerance) if commute and settled else 0.0,
        )
        self._splitting = found if settled else None
        return found

    def reach(self, run: RunState, dt: float) -> float:
        self.splitting(run)
        cells = 0
        for mover in self.movers:
            mover.refresh(run.values, run.t + dt / 2)
            cells = max(cells, 2 * mover.reach(dt / 2))
        return cells

    def advance(self, run: RunState, dt: float) -> None:
        box = Box(*run.box)
        implicit, change = (implicit_step(self.splitting(run), run.unrest), run.highest), 0.0
        for mover in self.movers:
            change += mover.move(run.values, box, run.t, dt / 2, False, implicit)
        run.entered -= sum(jumper.move(run.values, run.t, dt / 2) for jumper in self._jumpers)
        if self.reactions.model.flows:
            self._react(run, box, dt)
        run.entered -= sum(jumper.move(run.values, run.t + dt / 2, dt / 2) for jumper in self._jumpers)
        for mover in self.movers[::-1]:
            change += mover.move(run.values, box, run.t + dt / 2, dt / 2, True, implicit)
        run.unrest = change / dt
        if self._open:
            self._count_edges(run, dt)

    def _react(self, run: RunState, box: Box, dt: float) -> None:
        parts = self.layout.land.within(box)
        if not run.steps:
            run.substeps = first_substeps(run.pace * dt)
        if self._course:
            self._course.set(run, parts, dt)
        hard, run.pace = self.reactions.advance(run.values, parts, run.t, dt, run.substeps)
        run.substeps = next_substeps(run.substeps, run.steps, hard, box.cells, run.pace * dt)

    def _count_edges(self, run: RunState, dt: float) -> None:
        run.edge_flows = np.zeros((len(run.values), 4))
        for row, sweep in self._open:
            first = 2 * (sweep.faces.axis == "y")
            run.edge_flows[row, first : first + 2] += sweep.crossed / dt
            run.entered += sweep.crossed.sum()
            sweep.crossed = np.zeros(2)
