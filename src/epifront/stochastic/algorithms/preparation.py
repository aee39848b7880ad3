"""Everything about an outbreak by chance that all its replicates share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.problem import Outbreak, Settings
from epifront.problem.combinations import domain_warnings
from epifront.problem.interventions import Programme
from epifront.problem.links import Lattice
from epifront.problem.schedule import frame_times, switches
from epifront.space import Edges, Grid
from epifront.stochastic.algorithms.gillespie import Gillespie
from epifront.stochastic.algorithms.individuals import Events, starting_individuals
from epifront.stochastic.algorithms.propensities import Propensities
from epifront.stochastic.algorithms.splitting import TauLeaping
from epifront.stochastic.checks import check_signs
from epifront.stochastic.resolution import FEW_INDIVIDUALS, step_for

_MOST_EXACT = 10_000_000  # individuals in a well-mixed population; a larger one is run by leaps
_STEPS_BETWEEN_CHECKS = 5
_MOST_CHECKS = 20_000


@dataclass(frozen=True)
class Rules:
    """When a replicate ends, and whether a well-mixed one is run event by event; by its size if that is None."""

    brief: bool = False
    enough_cases: float = math.inf
    exact: bool | None = None
    most_events: float = 1e9


class Preparation:
    def __init__(self, outbreak: Outbreak, settings: Settings, grid: Grid | None, rules: Rules) -> None:
        self.outbreak, self.settings, self.rules = outbreak, settings, rules
        self.lattice = lattice = Lattice(grid)
        self.warnings = domain_warnings(outbreak)
        self.expected = starting_individuals(outbreak, lattice, self.warnings)
        programme = Programme(outbreak.model, outbreak.interventions)
        covers = programme.covers(outbreak.domain, grid)
        values = outbreak.values_on(grid) | programme.values(covers)
        check_signs(outbreak.model, self.expected / lattice.sizes, values, lattice)
        self.flows = Propensities(programme, values, lattice)
        self.events = Events(outbreak, self.flows, covers)
        self.arrival_individuals = max(
            1.0, math.ceil((settings.arrival_threshold or 0) * lattice.sizes[0] - 1e-9)
        )
        self._edges = outbreak.domain.edges if outbreak.domain else Edges()
        turns = switches(programme.model, values, 0.0, settings.until)
        self.engine = self._engine(turns)
        self._set_times(turns)
        self.warnings += self._doubts()
        self.warnings += self._idle(covers)

    def _engine(self, turns: Floats) -> Gillespie | TauLeaping:
        flows, lattice, until, exact = self.flows, self.lattice, self.settings.until, self.rules.exact
        if lattice.grid is None and (self.expected.sum() <= _MOST_EXACT if exact is None else exact):
            return Gillespie(flows, until, self.rules.most_events)
        ends = np.union1d(np.linspace(0, until, 14), turns[:50])
        densities, samples = self.expected / lattice.sizes, (ends[1:] + ends[:-1]) / 2
        step = step_for(flows.model, densities, flows.values, lattice, samples, self.settings)
        return TauLeaping(flows, self._edges, turns, step, self.arrival_individuals)

    def _set_times(self, turns: Floats) -> None:
        """The times of frames and of curves, and all at which a batch stops."""
        until, dimensions = self.settings.until, self.lattice.inside.ndim
        self.frame_times = frame_times(until, self.settings.save_every, self.expected.size, dimensions)
        self.times = stops = np.union1d(self.frame_times, frame_times(until, None, 1, min(dimensions, 1)))
        if self.rules.brief:
            self.times, self.frame_times = self.times[-1:], self.times[:0]
            if self.engine.step:
                checks = math.ceil(until / (_STEPS_BETWEEN_CHECKS * self.engine.step))
                stops = np.linspace(0, until, min(checks, _MOST_CHECKS) + 1)
        stops = np.union1d(stops, [*turns, *self.events.times])
        self.stops: list[float] = stops[stops <= until].tolist()

    def _idle(self, covers: Sequence[Any]) -> Iterator[str]:
        for each, cover in zip(self.outbreak.interventions, covers, strict=True):
            if each.time > self.settings.until or not np.any(cover):
                yield f"The intervention '{each.label}' misses the domain or the run's period, so it does nothing."
        if any(each.time > self.settings.until for each in self.outbreak.introductions):
            yield "An introduction comes after the end of the run, so it does nothing."

    def _doubts(self) -> Iterator[str]:
        lattice, model = self.lattice, self.outbreak.model
        if not isinstance(self.engine, TauLeaping):
            return
        if lattice.grid is None:
            yield "Events are too many to make one by one, so they are drawn in leaps while infectives are many."
            return
        hosts = self.expected.sum(axis=0)
        crowd = float(hosts @ hosts / hosts.sum()) if hosts.any() else math.inf
        if crowd < FEW_INDIVIDUALS and model.susceptible and not model.contacts:
            yield (
                f"A typical individual's cell holds only {crowd:.2g}, and they alone can be met, so infection takes "
                "off less often and travels more slowly than densities suggest. A wider spacing lessens this."
            )
        state = dict(zip(model.compartments, lattice.unpack(self.expected / lattice.sizes), strict=True))
        for walk in self.engine.walks:
            yield from walk.doubts(walk.hops({**self.flows.values, **state, "t": 0.0}))

    @cached_property
    def batch_size(self) -> int:
        """Enough replicates to share Python's overhead, and few enough to be interrupted soon."""
        if isinstance(self.engine, TauLeaping) and any(
            walker.follows_state for walker in self.engine.walkers
        ):
            return 1
        by_events = math.inf if self.engine.step else 2e7 / (self.expected.sum() + 1)
        return math.ceil(min(500, 30_000 / self.lattice.count, by_events))

    @cached_property
    def can_return(self) -> bool:
        """Whether infection can appear where there is none."""
        infected = self.outbreak.model.infected
        held = (edge.value for name in infected for axis in "xy" for edge in self._edges.along(axis, name))
        return self.flows.spontaneous or any(held)
