"""Carrying any state forward under any parameter values, as fitting and filtering need to."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.model import Model
from epifront.problem import Outbreak, Settings
from epifront.problem.checks import check
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.run import Run


class Propagator:
    """An outbreak's equations on one fixed grid, or well-mixed, set up once.

    A state has a row for each compartment and then one for the cases so far, each in the grid's shape. The
    spacing and the length of the steps suit the outbreak's own parameters, and `settings.until` as the horizon.
    """

    def __init__(self, outbreak: Outbreak, settings: Settings, resolution: Resolution | None = None) -> None:
        check("fit", outbreak)
        self._run = Run.of(outbreak, settings, resolution, from_any_state=True)
        self.problem, self.resolution = self._run.problem, self._run.resolution
        self.grid, self.arrival_threshold = self.problem.grid, self._run.recorder.threshold
        self.arrival_time: Floats = np.zeros(0)
        """In the last call, when infection first reached the threshold in each cell; NaN where it did not."""

    def start(self, parameters: Mapping[str, float] | None = None) -> Floats:
        """The outbreak's own state at time 0, with the events of that time."""
        outbreak = replace(self.problem.outbreak, model=self._use(parameters))
        state = self.problem.rows.with_cases(outbreak.initial_on(self.grid))
        run = self._run.begin(state)
        next(self._run.follow(run, [0.0]))
        return self._run.layout.cells(run.values)[: len(state)].copy()

    def __call__(
        self, state: Floats, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> Floats:
        """The state at each of the ascending `times`, from `state` at the first. Later events are applied."""
        self._use(parameters)
        wanted = np.asarray(times, dtype=float)
        run, cells = self._run.begin(state, float(wanted[0])), self._run.layout.cells
        path = np.repeat(state[None], wanted.size, axis=0)
        for stop in self._run.follow(run, wanted.tolist(), applied=True):
            path[wanted == stop] = cells(run.values)[: len(state)]
        self.arrival_time = cells(run.arrival_time)
        return path

    def _use(self, parameters: Mapping[str, float] | None) -> Model:
        model = self.problem.outbreak.model.with_parameters(parameters)
        self._run.parameters = model.parameters
        return model
