"""Carrying any state forward under any parameter values, as fitting and filtering need to."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.problem.combinations import check_support
from epifront.problem.outbreak import Outbreak
from epifront.problem.schedule import switches
from epifront.problem.settings import Settings
from epifront.simulation.accuracy.resolution import Resolution, choose
from epifront.simulation.run import Run


class Propagator:
    """An outbreak's equations on one fixed grid, or well-mixed, set up once.

    A state has a row for each compartment and then one for the cases so far, each in the grid's shape. The
    spacing and the length of the steps suit the outbreak's own parameters, and `settings.until` as the horizon.
    """

    def __init__(self, outbreak: Outbreak, settings: Settings, resolution: Resolution | None = None) -> None:
        check_support(outbreak, settings)
        if outbreak.domain and (outbreak.domain.method == "mesh" or outbreak.domain.follow_front):
            raise InputError(
                "fitting and filtering need a fixed grid, not a mesh or a window that moves",
                "Remove method and follow_front.",
                key="domain",
            )
        self._run = Run(outbreak, settings, *choose(outbreak, settings, resolution), from_any_state=True)
        self.grid, self.resolution = self._run.grid, self._run.resolution
        self.arrival_threshold = self._run.recorder.threshold
        self.arrival_time: Floats = np.zeros(0)
        """In the last call, when infection first reached the threshold in each cell; NaN where it did not."""
        self._outbreak = outbreak
        self._rows = len(outbreak.model.compartments) + 1

    def start(self, parameters: Mapping[str, float] | None = None) -> Floats:
        """The outbreak's own state at time 0, with the events of that time."""
        setup = self._use(parameters)
        run = setup.begin(setup.outbreak.initial_on(self.grid))
        setup.apply_events(run)
        return setup.layout.cells(run.values)[: self._rows].copy()

    def __call__(
        self, state: Floats, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> Floats:
        """The state at each of the ascending `times`, from `state` at the first. Later events are applied."""
        setup, wanted = self._use(parameters), np.asarray(times, dtype=float)
        run = setup.begin(state[: self._rows - 1], float(wanted[0]))
        cells = setup.layout.cells(run.values)
        cells[self._rows - 1] = state[-1]
        setup.recorder.restart(run)
        stops = np.unique(
            [*wanted, *setup.event_times, *switches(setup.model, setup.values, wanted[0], wanted[-1])]
        )
        path = np.empty((wanted.size, *state.shape))
        path[wanted == run.t] = state
        for stop in stops[(stops > wanted[0]) & (stops <= wanted[-1])].tolist():
            setup.advance(run, stop)
            setup.apply_events(run)
            path[wanted == stop] = cells[: self._rows]
        self.arrival_time = setup.layout.cells(run.arrival_time)
        return path

    def _use(self, parameters: Mapping[str, float] | None) -> Run:
        model = self._outbreak.model.with_parameters(parameters)
        if model.parameters != self._run.outbreak.model.parameters:
            self._run.use(replace(self._outbreak, model=model))
        return self._run
