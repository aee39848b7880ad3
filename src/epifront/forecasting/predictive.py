"""The forecast from one cut-off: fit, then simulate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from epifront.arrays import Floats
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.pace import Paces
from epifront.forecasting.runs import Prediction, Simulator
from epifront.forecasting.zones import Zones
from epifront.parallel.workers import Workers
from epifront.probability.posterior import Posterior

Progress = Callable[[float], None] | None


@dataclass(frozen=True)
class Effort:
    effective: int
    """Independent draws that the posterior should be worth."""
    draws: int
    """Those that are simulated from."""


@dataclass(frozen=True, eq=False)
class Predictive:
    nowcast: Nowcast
    posterior: Posterior | None
    """None where no parameter is free."""
    zones: list[Zones]
    """The cells, and then the other sets."""
    usual: Prediction
    what_if: Prediction | None
    simulator: Simulator

    @property
    def estimates(self) -> dict[str, float]:
        """The posterior medians, and the fixed values of the reports."""
        found = self.posterior.quantiles([0.5])[0] if self.posterior else np.zeros(0)
        return self.nowcast.parameters(found)

    @cached_property
    def expected_so_far(self) -> Floats:
        """The reports that the model expected at the estimates, by step of the window and cell."""
        return self.nowcast.replay(self.estimates).expected

    @cached_property
    def paces(self) -> Paces:
        return self.simulator.paces(self.expected_so_far)


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    return None if progress is None else lambda share: progress(start + share * (stop - start))


def cells_as_zones(nowcast: Nowcast) -> Zones:
    return Zones.of_cells(sparse.eye_array(len(nowcast.ground.centres), format="csr"), nowcast.cells)


def posterior_predictive(
    nowcast: Nowcast,
    zones: list[Zones],
    effort: Effort,
    seed: int,
    workers: Workers,
    progress: Progress = None,
) -> Predictive:
    """New zones are counted in the last set of `zones`."""
    posterior = (
        nowcast.fit(effort.effective, seed, part_of(progress, 0, 0.6)) if nowcast.priors.names else None
    )
    rows = posterior.draws(effort.draws, seed) if posterior else np.zeros((effort.draws, 0))
    simulator = Simulator(nowcast, [nowcast.parameters(row) for row in rows], zones, seed)
    usual, *others = simulator.predictions(workers, part_of(progress, 0.6, 1))
    return Predictive(nowcast, posterior, zones, usual, others[0] if others else None, simulator)
