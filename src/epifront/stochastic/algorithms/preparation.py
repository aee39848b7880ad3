"""Everything about an outbreak by chance that all its replicates share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError, one_of
from epifront.problem import Problem
from epifront.problem.timeline.schedule import frame_times
from epifront.stochastic.algorithms.batch import Conditions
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
    """When a replicate ends, what it counts, and whether a well-mixed one is `exact`; by its size if None."""

    brief: bool = False
    enough_cases: float = math.inf
    exact: bool | None = None
    most_events: float = 1e9
    count_at: Sequence[float] = ()
    counted: str = "cases"


class Preparation:
    def __init__(self, problem: Problem, rules: Rules) -> None:
        self.problem, self.rules, self.warnings, cells = problem, rules, problem.warnings, problem.cells
        self.expected = starting_individuals(problem, problem.start, self.warnings)
        check_signs(problem, self.expected / cells.sizes)
        self.flows, self.events = Propensities(problem), Events(problem)
        self.conditions = Conditions(problem.inputs, {})
        threshold = problem.settings.arrival_threshold or 0
        self.arrival_individuals = max(1.0, math.ceil(threshold * cells.sizes[0] - 1e-9))
        rows = [*problem.rows.compartments, "cases"]
        self.counted_row = rows.index(one_of(rules.counted, rows, "compartment", "counted"))
        self.engine = self._engine()
        self._set_times()
        self.warnings += [*self._doubts(), *problem.idle_events()]

    def _engine(self) -> Gillespie | TauLeaping:
        problem, exact = self.problem, self.rules.exact
        if problem.grid is None and (self.expected.sum() <= _MOST_EXACT if exact is None else exact):
            return Gillespie(problem, self.flows, self.rules.most_events)
        soonest = {index: problem.outbreak.interventions[index].time for index in problem.triggers.conditions}
        either = [problem, problem.starting(soonest)] if soonest else [problem]
        step = min(step_for(each, self.expected / problem.cells.sizes) for each in either)
        return TauLeaping(problem, self.flows, step, self.arrival_individuals)

    def _set_times(self) -> None:
        """The times of frames and of curves, and all at which a batch stops."""
        until, dimensions = self.problem.settings.until, self.problem.cells.inside.ndim
        self.frame_times = frame_times(
            until, self.problem.settings.save_every, self.expected.size, dimensions
        )
        self.times = stops = np.union1d(self.frame_times, frame_times(until, None, 1, min(dimensions, 1)))
        if self.rules.brief:
            self.times, self.frame_times = self.times[-1:], self.times[:0]
            if self.engine.step:
                checks = math.ceil(until / (_STEPS_BETWEEN_CHECKS * self.engine.step))
                stops = np.linspace(0, until, min(checks, _MOST_CHECKS) + 1)
        self.count_at = np.array(self.rules.count_at, dtype=float).ravel()
        if not (np.diff([0, *self.count_at]) > 0).all() or (self.count_at > until).any():
            raise InputError(
                "these are not times of the run",
                f"Give rising times above 0, up to {until:g}.",
                key="count_at",
            )
        self.stops: list[float] = np.union1d(stops, self.count_at).tolist()

    def _doubts(self) -> Iterator[Caution]:
        cells, model = self.problem.cells, self.problem.outbreak.model
        if not isinstance(self.engine, TauLeaping):
            return
        if cells.grid is None:
            yield Caution(
                "tau-leaping",
                "Events are too many to make one by one, so they are drawn in leaps while infectives are many.",
            )
            return
        if self.problem.outbreak.network:
            return
        hosts = self.expected.sum(axis=0)
        crowd = float(hosts @ hosts / hosts.sum()) if hosts.any() else math.inf
        if crowd < FEW_INDIVIDUALS and model.susceptible and not self.problem.model.contacts:
            yield Caution(
                "few-in-a-cell",
                f"A typical individual's cell holds only {crowd:.2g}, and they alone can be met, so "
                "infection takes off less often and travels more slowly than densities suggest. A wider "
                "spacing lessens this.",
            )
        state = dict(zip(model.compartments, cells.unpack(self.expected / cells.sizes), strict=True))
        for walk in (walker.walk for walker in self.engine.walkers):
            yield from walk.doubts(walk.hops({**self.problem.inputs.at(0), **state, "t": 0.0}))

    @cached_property
    def batch_size(self) -> int:
        """Enough replicates to share Python's overhead, and few enough to be interrupted soon."""
        if isinstance(self.engine, TauLeaping) and any(
            walker.follows_state for walker in self.engine.walkers
        ):
            return 1
        if self.problem.triggers:
            return 1
        by_events = math.inf if self.engine.step else 2e7 / (self.expected.sum() + 1)
        return math.ceil(min(500, 30_000 / self.problem.cells.count, by_events))

    @cached_property
    def can_return(self) -> bool:
        """Whether infection can appear where there is none."""
        return self.flows.spontaneous or self.flows.held_at_edges
