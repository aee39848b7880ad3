"""One step of a well-mixed population."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.model import Model
from epifront.problem.timeline.switches import changing_time
from epifront.simulation.accuracy.pacing import Pacing, eased
from epifront.simulation.reactions import Trajectory
from epifront.simulation.state import RunState


class MixedStepper:
    """The solver takes steps of its own; those here only set how finely the curves are drawn."""

    def __init__(self, model: Model, tallies: Sequence[Floats], until: float, tolerance: float) -> None:
        self._trajectory = Trajectory(model, tallies, min(1e-10, 1e-4 * tolerance))
        self._until = until

    def use(self, values: Mapping[str, Any]) -> None:
        self._values, model, until = values, self._trajectory.model, self._until
        longest = min(until / 1_000, changing_time(model, [flow.rate for flow in model.flows], values, until))
        self._pacing = Pacing(growth=0.05, longest=longest, shortest=1e-8 * until)

    def longest_step(self, run: RunState) -> float:
        # The first outbreaks are drawn finely however long the run, but endless cycles must not make it crawl.
        shortest = self._until / 50_000 if run.steps > 10_000 else 0.0
        return eased(max(shortest, self._pacing.step(run.pace)), run.allowed_step, first=1e-4)

    def reach(self, run: RunState, dt: float) -> float:
        return math.inf

    def advance(self, run: RunState, dt: float) -> None:
        path = self._trajectory.follow(run.values[:, 0], np.array([run.t, run.t + dt]), self._values)
        run.values[:, 0] = path[1]
        before, after = path[:, : len(self._trajectory.infected)] @ self._trajectory.infected
        # The pace is remembered for a while, so that steps stay short through the peak.
        matters = before > 1e-6 * run.around_peak[1][1] and after > 0
        run.pace = max(0.98 * run.pace, abs(math.log(after / before)) / dt if matters else 0.0)
