"""One replicate's watch for the conditions that start interventions."""

import numpy as np

from epifront.arrays import Floats
from epifront.problem import Problem
from epifront.problem.timeline.schedule import Schedule
from epifront.stochastic.algorithms.batch import Batch, Conditions
from epifront.stochastic.algorithms.gillespie import Gillespie
from epifront.stochastic.algorithms.splitting import TauLeaping

_SHORTEST = 1 / 16  # of a leap; by then chance matters more than the trend


class Lookout:
    """The batch holds one replicate, since each has a schedule of its own."""

    def __init__(self, problem: Problem, engine: Gillespie | TauLeaping, batch: Batch) -> None:
        self.problem, self._engine, self._batch = problem, engine, batch
        self._triggers, self._parameters = problem.triggers, batch.conditions.parameters
        self._course = np.zeros((0, 1 + len(self._triggers.totals)))

    def _totals(self) -> Floats:
        return self._batch.individuals[0, : len(self._triggers.totals)].sum(axis=1)

    def advance(self, start: float, stop: float) -> float:
        """Go on to `stop`, or until a condition holds. Returns the time reached."""
        engine, triggers, starts = self._engine, self._triggers, self.problem.starts
        if not (waiting := triggers.waiting(starts, start)):
            engine.advance(self._batch, start, stop)
            return stop
        if isinstance(engine, Gillespie):
            return engine.advance_until(self._batch, start, stop, waiting)
        while start < stop and not triggers.fired(starts, start, self._totals(), self._parameters):
            self._course = np.vstack([self._course[-1:], [start, *self._totals()]])
            step = triggers.approach(starts, self._course, engine.step, self._parameters)
            end = min(stop, start + max(step, _SHORTEST * engine.step))
            engine.advance(self._batch, start, end)
            start = end
        return start

    def replan(self, t: float) -> Schedule | None:
        if not (fired := self._triggers.fired(self.problem.starts, t, self._totals(), self._parameters)):
            return None
        self.problem = problem = self.problem.starting(fired)
        unplanned = sorted({*problem.schedule.events, *problem.inputs.changes})
        self._batch.conditions = Conditions(problem.inputs, self._parameters, unplanned)
        return problem.schedule
