"""What the time loop asks of a way to step."""

from collections.abc import Mapping
from typing import Any, Protocol

from epifront.simulation.state import RunState


class Stepper(Protocol):
    def use(self, values: Mapping[str, Any]) -> None:
        """Take new values for the parameters and places."""

    def longest_step(self, run: RunState) -> float:
        """The step that accuracy allows next."""

    def reach(self, run: RunState, dt: float) -> float:
        """How many cells infection can cross in a step; infinite if every cell must be stepped."""

    def advance(self, run: RunState, dt: float) -> None:
        """Change `run.values` by one step from `run.t`, and add what crossed the edges to `run.entered`."""
