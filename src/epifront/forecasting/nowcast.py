"""One cut-off, set up for fitting: its map, its steps, the cases on them, and the posterior of the parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import except_coded
from epifront.errors import InputError
from epifront.forecasting import pace
from epifront.forecasting.dynamics import Dynamics
from epifront.forecasting.findings import Findings
from epifront.forecasting.ground import Ground, domain_around, fitting_spacing
from epifront.forecasting.likelihood import History, Replay
from epifront.forecasting.nodes import NodeGround
from epifront.forecasting.scales import Timing, cell_size, natural_cell
from epifront.forecasting.specification import Specification
from epifront.forecasting.zones import Outlines
from epifront.model import evaluate, names_in, symbol
from epifront.probability.posterior import Posterior, sample_posterior
from epifront.problem import Outbreak, Problem, Settings
from epifront.problem.combinations import refuse
from epifront.space import Domain, Grid

_MOST_CELLS = 115**2
_MOST_CELLS_FOR_ZONES = 160**2
_MOST_CELLS_AMONG_OBSTACLES = 80**2
_WINDOW = 6  # time scales of the past that the parameters are fitted to
_MOST_IN_WINDOW = 24


class Nowcast:
    def __init__(
        self,
        findings: Findings,
        specification: Specification,
        horizon: float | None,
        zones: Outlines | None = None,
    ) -> None:
        self.specification, self.clock = specification, specification.clock(findings)
        self.timing = timing = Timing.of(findings, horizon, self._longest_step() / self.clock.rate)
        if self.clock(findings.times.min()) < 0:
            fix = "Start the scenario on or before the first case."
            raise InputError("the first case is earlier than time 0", fix, key="run.start")
        domain, self.spacing = self._domain(findings, zones)
        refuse("forecast", specification.outbreak.model, domain, also=specification.outbreak.features)
        last_case = self.clock(findings.times.max() - 0.5 * findings.dated) - 1e-9
        usual, planned, self.warnings = specification.split(max(last_case, 0.0))
        now, end = self.clock(timing.coming[[0, -1]])
        self.dynamics = Dynamics(self._problem(usual, domain), built_by=now)
        problem = self.dynamics.problem
        assert isinstance(problem.grid, Grid) and problem.outbreak.domain
        self.plans = _plans(usual, planned, problem, now, end)
        """The names of the events after the last case, which make the what-if."""
        self.what_if = Dynamics(self._problem(planned, domain)) if self.plans else None
        self.ground = Ground(problem.outbreak.domain, problem.grid)
        if problem.outbreak.network:
            self.ground = nodes = NodeGround(problem.network, problem.grid)
            natural = max(natural_cell(findings, timing), float(np.median(nodes.gaps)))
            self.spacing = specification.spacing or cell_size(natural, None)
        cells, held = self.ground.cells_of(findings.cases.points)
        self.warnings += [
            *self.ground.check_holds(held),
            *except_coded((self.what_if or self.dynamics).problem.warnings, "self-contact"),
        ]
        self.findings, self.cells = findings.only(held), cells[held]
        self.history = self._history(usual)
        self.fixed, self.priors = specification.unknowns(self.units)
        self.typical = self.parameters(self._medians)
        is_fixed = self.dynamics.shape_the_start.isdisjoint(self.priors.names)
        self.past = self.history.distant_past(self.dynamics, self.typical) if is_fixed else None
        self.finds = self.history.finds(self.replay(self.typical).expected)

    def _longest_step(self) -> float:
        """A third of the shortest stay in an infected compartment, where the model's rates alone give it."""
        model = self.specification.outbreak.model
        if "period" in self.specification.scaled:
            return math.inf
        exits = [flow.rate / symbol(flow.source) for flow in model.flows if flow.source in model.infected]
        known = [each for each in exits if names_in(each) <= model.parameters.keys()]
        rates = [float(evaluate(each, model.parameters)) for each in known]
        return 1 / (3 * max(rates)) if any(rates) else math.inf

    def _domain(self, findings: Findings, zones: Outlines | None) -> tuple[Domain, float]:
        outbreak, reach = self.specification.outbreak, self.timing.ahead / self.timing.scale
        domain = outbreak.domain
        most = _MOST_CELLS_FOR_ZONES if zones else _MOST_CELLS
        most = _MOST_CELLS_AMONG_OBSTACLES if outbreak.obstacles else most
        spacing = self.specification.spacing or (domain and domain.spacing)
        if not spacing:
            wanted = cell_size(natural_cell(findings, self.timing), zones.side if zones else None)
            spacing = fitting_spacing(findings.cases, domain, wanted, reach, most)
        return domain or domain_around(findings.cases, spacing, reach, zones, most), spacing

    def _problem(self, outbreak: Outbreak, domain: Domain) -> Problem:
        settings = Settings(self.clock(self.timing.coming[-1]), start=outbreak.start, units=outbreak.units)
        return Problem.of(replace(outbreak, domain=domain), settings, self.spacing)

    def _history(self, outbreak: Outbreak) -> History:
        timing, findings, clock = self.timing, self.findings, self.clock
        earlier = [(each.time - clock.offset) / clock.rate for each in outbreak.interventions]
        count = int(timing.steps_back(np.append(findings.times, earlier)).max()) + 1
        edges = timing.now - timing.step * np.arange(count, -1, -1)
        within = edges[:-1, None] + timing.step * (np.arange(8) + 0.5) / 8
        seen = findings.reported_by_now(np.round(within) if findings.dated else within).mean(axis=1)
        watched = self.ground.watched(self.cells, self.specification.area, not self.dynamics.susceptible)
        window = min(round(_WINDOW * timing.scale / timing.step), _MOST_IN_WINDOW)
        steps = count - 1 - timing.steps_back(findings.times)
        return History(clock(edges).clip(0), steps, self.cells, seen, watched, window)

    @cached_property
    def units(self) -> dict[str, float]:
        """The outbreak's own scale for each parameter of the default model."""
        history, timing = self.history, self.timing
        is_first = history.arrival[self.cells] == len(history.seen) - 1 - timing.steps_back(
            self.findings.times
        )
        return {
            "offspring": float(is_first.sum() / history.reached.sum())
            / self.ground.crowding(self.cells, self.spacing),
            "period": self.clock.rate * (timing.step + timing.scale / 2),
            "scale": self.spacing,
            "tail": 1.0,
            "place": float(self.dynamics.sizes.max()),
        }

    @property
    def _medians(self) -> Floats:
        count = len(self.priors.names)
        return self.priors.quantiles(np.full(count, 0.5)) if count else np.zeros(0)

    @property
    def pace_times(self) -> Floats:
        """The middles of the window's steps and of the coming ones, in time scales from now."""
        timing = self.timing
        edges = np.append(
            timing.now - timing.step * np.arange(len(self.history.window), 0, -1), timing.coming
        )
        return ((edges[1:] + edges[:-1]) / 2 - timing.now) / timing.scale

    def parameters(self, values: Floats) -> dict[str, float]:
        return self.fixed | dict(zip(self.priors.names, values.tolist(), strict=True))

    def replay(self, parameters: Mapping[str, float]) -> Replay:
        return self.history.replay(self.dynamics, parameters, self.past)

    def log_likelihood(self, rows: Floats) -> Floats:
        """For each row of values of the free parameters."""
        found, history = np.zeros(len(rows)), self.history
        times = self.pace_times[: len(history.window)]
        paces = partial(pace.log_evidence, times=times, levels=self.specification.levels())
        for index, values in enumerate(rows):
            try:
                expected = self.replay(self.parameters(values)).expected
                found[index] = history.log_likelihood(expected, self.finds, paces)
            except InputError:  # The typical values ran, so these are values that the model cannot take.
                found[index] = -np.inf
        return found

    def fit(self, effective: int, seed: int, progress: Callable[[float], None] | None = None) -> Posterior:
        return sample_posterior(
            self.log_likelihood,
            self.priors,
            starts=self._medians,
            effective=effective,
            most=max(4 * effective, len(self.priors.names) * effective),
            seed=seed,
            progress=progress,
        )


def _plans(usual: Outbreak, planned: Outbreak, problem: Problem, now: float, end: float) -> list[str]:
    segments = problem.obstacles
    changing = ((now < segments.time) & (segments.time < end)) | (
        (now < segments.until) & (segments.until < end)
    )
    later = [each for each in planned.interventions if each not in usual.interventions and each.time < end]
    return [
        *(each.label for each in later),
        *("a new introduction" for each in planned.introductions if each.time < end),
        *(planned.obstacles[index].label for index in np.unique(segments.owner[changing]).tolist()),
    ]
