"""One step on finite elements."""

import math
from collections.abc import Mapping
from typing import Any

from epifront.problem import Problem
from epifront.problem.finite_elements import shared_mass
from epifront.simulation.accuracy.pacing import Pacing
from epifront.simulation.layout import Layout
from epifront.simulation.reactions import Reactions
from epifront.simulation.state import RunState
from epifront.simulation.steppers.implicit_movement import LinearMovement


class MeshStepper:
    """Half a step of flows, a Crank–Nicolson step of movement, and the flows again.

    Where a spike would make Crank–Nicolson go negative, the step is two of backward Euler instead, which use
    the same factors.
    """

    def __init__(self, problem: Problem, layout: Layout, reactions: Reactions, pacing: Pacing) -> None:
        assert problem.mesh is not None
        self._problem = problem
        self._layout, self._reactions, self._pacing = layout, reactions, pacing
        self._movements: list[LinearMovement] = []
        self._sharing = shared_mass(problem.mesh)

    def use(self, values: Mapping[str, Any]) -> None:
        model = self._reactions.model
        self._reactions.use(values)
        # Daily weather in a rate must not cost a factorisation a day.
        kept = {each.name: each for each in self._movements if each.holds_for(values)}
        self._movements = [
            kept.get(name) or LinearMovement(self._problem, name, values, self._sharing)
            for name in model.moving
        ]

    def longest_step(self, run: RunState) -> float:
        # Each new length of step costs a factorisation, so a step is only ever halved or doubled.
        longest = self._pacing.longest
        return longest / 2 ** math.ceil(math.log2(longest / self._pacing.step(run.pace)) - 0.1)

    def reach(self, run: RunState, dt: float) -> float:
        return math.inf

    def advance(self, run: RunState, dt: float) -> None:
        nodes = self._layout.land.within(self._layout.whole)
        self._reactions.advance(run.values, nodes, run.t, dt / 2, 1)
        for movement in self._movements:
            movement.refresh(run.t + dt / 2)
            density = self._layout.cells(run.values[movement.row])
            halfway = movement.solve(density, dt / 2)
            density[:] = 2 * halfway - density
            if density.min() < 0:
                density[:] = movement.solve(halfway, dt / 2)
        run.pace = self._reactions.advance(run.values, nodes, run.t + dt / 2, dt / 2, 1)[1]
