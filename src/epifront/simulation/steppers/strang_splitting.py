"""One step on a grid, by Strang splitting."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.simulation.accuracy.resolution import Pacing
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.jumps import Jumper
from epifront.simulation.layout import Box, Layout
from epifront.simulation.movement import Mover
from epifront.simulation.reactions import Reactions
from epifront.simulation.state import RunState
from epifront.simulation.steppers.contact_course import ContactCourse
from epifront.simulation.steppers.stepper import eased

_MOST_SWEEPS = 4
_MOST_SUBSTEPS = 8
_EARLY_REVIEWS = (7, 15, 31)  # the substeps that a sharp start called for are soon too many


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
        self._layout, self._reactions, self._movers, self._contacts = layout, reactions, movers, contacts
        self._pacing, self._jumpers = pacing, jumpers
        self._course = contacts and ContactCourse(
            contacts, reactions, tolerance, alone=not (movers or jumpers)
        )
        self._sweeps = [sweep for mover in movers for sweep in mover.sweeps]
        # The longer one part runs without the others, the larger the error of splitting them.
        self._most_sweeps = _MOST_SWEEPS if reactions.model.flows or len(self._sweeps) > 1 else 1_000
        self._open = [(mover.row, sweep) for mover in movers for sweep in mover.sweeps if sweep.counts_edges]
        self._only_diffuses = not self._open and not any(mover.is_steered for mover in movers)

    def use(self, values: Mapping[str, Any]) -> None:
        self._reactions.use(values)
        for mover in self._movers:
            mover.use(values)
        for jumper in self._jumpers:
            jumper.use(values)
        if self._contacts:
            self._contacts.use(values)

    def longest_step(self, run: RunState) -> float:
        for mover in self._movers:
            mover.refresh(run.values, run.t, follow_state=False)
        stable = min([sweep.stable_step for sweep in self._sweeps], default=math.inf)
        harmless = self._pacing.harmless if self._only_diffuses else 0.0
        step = min(self._pacing.step(run.pace), max(2 * self._most_sweeps * stable, harmless))
        # Just past a whole number of sweeps, a slightly shorter step saves one of them.
        whole = 2 * stable * math.floor(step / (2 * stable)) if step > 2 * stable else step
        return eased(whole if whole > 0.8 * step else step, run)

    def reach(self, run: RunState, dt: float) -> float:
        cells = 0
        for mover in self._movers:
            mover.refresh(run.values, run.t + dt / 2)
            cells = max(cells, 2 * mover.reach(dt / 2))
        return cells

    def advance(self, run: RunState, dt: float) -> None:
        box = Box(*run.box)
        for mover in self._movers:
            mover.move(run.values, box, run.t, dt / 2, False)
        run.entered -= sum(jumper.move(run.values, run.t, dt / 2) for jumper in self._jumpers)
        if self._reactions.model.flows:
            self._react(run, box, dt)
        run.entered -= sum(jumper.move(run.values, run.t + dt / 2, dt / 2) for jumper in self._jumpers)
        for mover in self._movers[::-1]:
            mover.move(run.values, box, run.t + dt / 2, dt / 2, True)
        if self._open:
            self._count_edges(run, dt)

    def _react(self, run: RunState, box: Box, dt: float) -> None:
        parts = self._layout.land.within(box)
        if not run.steps:
            run.substeps = min(_MOST_SUBSTEPS, math.ceil(2 * run.pace * dt) or 1)
        if self._course:
            self._course.set(run, parts, dt)
        hard, run.pace = self._reactions.advance(run.values, parts, run.t, dt, run.substeps)
        # A cell handed to the adaptive solver costs about as much as a hundred fused ones.
        cells = (box.bottom - box.top) * (box.right - box.left)
        if hard * 50 > cells * run.substeps:
            run.substeps = min(_MOST_SUBSTEPS, 2 * run.substeps)
        elif (
            (run.steps % 64 == 63 or run.steps in _EARLY_REVIEWS)
            and hard * 500 < cells
            and (hard or 4 * run.pace * dt < run.substeps)
        ):
            run.substeps = max(1, run.substeps // 2)

    def _count_edges(self, run: RunState, dt: float) -> None:
        run.edge_flows = np.zeros((len(run.values), 4))
        for row, sweep in self._open:
            first = 2 * (sweep.faces.axis == "y")
            run.edge_flows[row, first : first + 2] += sweep.crossed / dt
            run.entered += sweep.crossed.sum()
            sweep.crossed = np.zeros(2)
