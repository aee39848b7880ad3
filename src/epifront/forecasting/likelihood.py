"""The likelihood of the cases: each step's reports, given the model driven by all the reports before.

Reports come in finds, such as carcasses that lie together. The finds of a cell and a step are Poisson and their
sizes logarithmic, so the reports are negative binomial, and a place's tenth case says less than its first.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.forecasting.dynamics import Course, Dynamics

OBSERVATION = ("reporting", "stray", "trust", "blur")
"""The parameters that belong to the reports, and not to the model."""

Impute = Callable[[Floats], Floats] | None
"""Draws the reports that are still on their way, from the number expected in each cell."""

_UNHERALDED = 0.01  # reports a step that no earlier case accounts for
_RUN_IN = 12  # steps before the window that are replayed with each draw's own parameters
_CLUMPINGS = np.geomspace(0.01, 100, 41)


class Reporter:
    """From infections to the reports that are expected, and from reports back to infections.

    `reporting` is the share of infections that are reported, and `stray` the share that turn up anywhere.
    The unreported lie partly where the model expected them, and by the share `trust` within `blur` of a report.
    """

    def __init__(self, dynamics: Dynamics, parameters: Mapping[str, float], watched: Floats) -> None:
        own = {name: value for name, value in parameters.items() if name not in OBSERVATION}
        self.course, self._watched = Course(dynamics, own), watched
        self.reporting, self._stray, self._trust, blur = (parameters[name] for name in OBSERVATION)
        if self._trust:
            self._blur = dynamics.dispersal.blur(lambda r: np.exp(-r / blur))
        self.healthy = dynamics.healthy(own)
        self._hosts = float(self._exposed(self.healthy).sum())
        if not self._hosts:
            fix = "Give the susceptibles a density, such as S = 5."
            raise InputError("there is nobody to infect on the map", fix, key="background")

    def _exposed(self, state: Floats) -> Floats:
        rows = self.course.dynamics.susceptible
        return self._watched * state[rows].sum(axis=0) if rows else self._watched

    def expect(self, state: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
        """Advance the state. Returns the reports expected in each cell, and the infections by flow."""
        by_flow = self.course.advance(state, start, stop)
        near = self.reporting * self._watched * by_flow.sum(axis=0)
        anywhere = (self._stray * near.sum() + _UNHERALDED) / self._hosts
        return (1 - self._stray) * near + anywhere * self._exposed(state), by_flow

    def infections(
        self, reports: Floats, expected: Floats, seen: float, t: float, impute: Impute = None
    ) -> Floats:
        """`seen` is the share of the step's reports that have come in."""
        if self.reporting * seen >= 1:
            return reports
        guess = seen * expected * (reports.sum() + 2) / (seen * expected.sum() + 2)
        if self._trust:
            guess += self._trust * (self._blur(reports, self.course.values(t)) - guess)
        pending = (1 / seen - 1) * guess
        return reports + (impute(pending) if impute else pending) + (1 / self.reporting - 1) / seen * guess


class Replay(NamedTuple):
    reporter: Reporter
    state: Floats
    expected: Floats
    """The reports that should have come in, by step of the window and cell."""


@dataclass(frozen=True, eq=False)
class Finds:
    """How the window's reports clump. Ground is of kind 0 until it has a case, and then of kind 1."""

    counts: Floats
    """For each step and cell that has reports, in the order of `History.reported`."""
    by_step: Floats
    """By kind of ground, and step."""
    clumping: Floats
    """By kind of ground: the variance of the reports is their mean times 1 plus this."""

    @property
    def sizes(self) -> Floats:
        return self.clumping / np.log1p(self.clumping)


class History:
    """The reports by step and cell. Those of the last `window` steps are explained, and the rest only replayed."""

    def __init__(
        self, edges: Floats, steps: Integers, cells: Integers, seen: Floats, watched: Floats, window: int
    ) -> None:
        self.edges, self.watched, self._steps, self._cells = edges, watched, steps, cells
        count = len(edges) - 1
        self.first = max(count - window, int(steps.min()) + 1)
        self.seen, self.window = seen, range(self.first, count)
        self._kept_from = max(self.first - _RUN_IN, 0)
        self._kept = np.array([self._count(step) for step in range(self._kept_from, count)])
        self.arrival = np.full(len(watched), count)
        """The step of each cell's first case, or else the number of steps."""
        np.minimum.at(self.arrival, cells, steps)
        self.reached = self.arrival < count
        self.reports = self._kept[self.first - self._kept_from :]
        self.kind = self.arrival < np.array(self.window, dtype=int)[:, None]
        self.reported = np.nonzero(self.reports)
        self._slots = self.kind[self.reported] * len(self.window) + self.reported[0]

    def _count(self, step: int) -> Floats:
        return np.bincount(self._cells[self._steps == step], minlength=len(self.watched)).astype(float)

    def _run_in(self, reporter: Reporter, state: Floats, steps: range) -> None:
        for step in steps:
            by_flow = reporter.course.advance(state, *self.edges[step : step + 2], infecting=False)
            reports = self._kept[step - self._kept_from] if step >= self._kept_from else self._count(step)
            reporter.course.infect(state, reports / (reporter.reporting * self.seen[step]), by_flow)

    def distant_past(self, dynamics: Dynamics, parameters: Mapping[str, float]) -> Floats:
        """The state well before the window, which is too long ago to be worth replaying for each draw."""
        reporter = Reporter(dynamics, parameters, self.watched)
        self._run_in(reporter, state := reporter.healthy.copy(), range(self._kept_from))
        return state

    def replay(
        self, dynamics: Dynamics, parameters: Mapping[str, float], past: Floats | None, impute: Impute = None
    ) -> Replay:
        reporter = Reporter(dynamics, parameters, self.watched)
        state = (reporter.healthy if past is None else past).copy()
        self._run_in(reporter, state, range(0 if past is None else self._kept_from, self.first))
        expected = np.empty_like(self.reports)
        for row, step in enumerate(self.window):
            start, stop = self.edges[step : step + 2]
            whole, by_flow = reporter.expect(state, start, stop)
            cases = reporter.infections(self.reports[row], whole, self.seen[step], start, impute)
            reporter.course.infect(state, cases, by_flow)
            expected[row] = whole * self.seen[step]
        # A case where the model has no hosts then counts alike against every draw.
        return Replay(reporter, state, expected + 1e-12)

    def totals(self, values: Floats) -> Floats:
        """Of values by step and cell: by kind of ground, and step."""
        return np.array([values.sum(axis=1, where=~self.kind), values.sum(axis=1, where=self.kind)])

    def finds(self, expected: Floats) -> Finds:
        """The most likely clumping, given each step's total, and the mean number of finds that it implies."""
        reports, totals = self.reports[self.reported], self.totals(self.reports)
        means = expected[self.reported] * (totals / (self.totals(expected) + 1e-300)).ravel()[self._slots]
        kinds, clumping = self.kind[self.reported].astype(int), np.zeros(2)
        for kind, total in enumerate(totals):
            each, together = (part / _CLUMPINGS[:, None] for part in (means[kinds == kind], total[total > 0]))
            fit = (special.gammaln(each + reports[kinds == kind]) - special.gammaln(each)).sum(axis=1)
            fit -= (special.gammaln(together + total[total > 0]) - special.gammaln(together)).sum(axis=1)
            clumping[kind] = _CLUMPINGS[(fit - np.log(2 * _CLUMPINGS) ** 2 / 8).argmax()]
        shapes = means / clumping[kinds]
        counts = 1 + shapes * (special.digamma(shapes + reports) - special.digamma(shapes + 1))
        by_step = np.bincount(self._slots, counts, 2 * len(self.window)).astype(float).reshape(2, -1)
        return Finds(counts, by_step, clumping)

    def log_likelihood(
        self, expected: Floats, finds: Finds, of_totals: Callable[[Floats, Floats], float]
    ) -> float:
        """Where each step's finds fell, and how many there were, which `of_totals` judges against those expected."""
        totals = self.totals(expected)
        where = finds.counts @ np.log(expected[self.reported] / totals.ravel()[self._slots])
        return float(where + of_totals(finds.by_step, totals / finds.sizes[:, None]))

    def finds_so_far(self, finds: Finds) -> Floats:
        """By kind of ground, for every step from the first case. Before the window, a find is a cell with cases."""
        steps, cells = np.unique(np.column_stack([self._steps, self._cells]), axis=0).T
        counts = np.zeros((2, len(self.seen)))
        np.add.at(counts, ((self.arrival[cells] < steps).astype(int), steps), 1)
        counts[:, self.first :] = finds.by_step
        counts = counts[:, steps.min() :]
        counts[1, 0] = counts[0, 0]  # No ground had been reached, and 0 would say that cases do not repeat.
        return counts
