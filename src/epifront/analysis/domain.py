"""The threshold of a whole domain: its R₀ and growth rate, and where infection would concentrate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from epifront.analysis import principal
from epifront.analysis.floquet import Floquet
from epifront.analysis.operator import Assembler, Operator
from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError
from epifront.model.roles import hosts
from epifront.problem import Problem, Settings
from epifront.problem.landscape.cautions import about_obstacles_at
from epifront.space import Domain, Grid, Line, Plane
from epifront.theory.linear.coverage import Vaccination, preventable
from epifront.theory.linear.local import local_theory
from epifront.theory.seasons import Calendar
from epifront.theory.setting import Setting

# By dimensions: how many unknowns to start with, and the most. The seasons take a factorisation for each step.
_UNKNOWNS = {1: (2_880, 100_000), 2: (14_400, 70_000)}
_SEASONAL_UNKNOWNS = {1: (240, 1_000), 2: (1_200, 1_600)}
_MOST_STEPS = 1_024
_AIM, _DOUBTFUL = {1: 1e-4, 2: 1e-3}, 0.02
_FAINT = 1e-5  # of the peak


def problem_on(setting: Setting, grid: Grid, **changes: Any) -> Problem:
    """The setting's disease-free population on some cells."""
    outbreak = replace(setting.outbreak, background=setting.written, initial={}, **changes)
    return Problem.of(outbreak, Settings(1.0)).on(grid)


def hosts_in(problem: Problem, setting: Setting) -> Floats:
    """By compartment and cell, with any layer as it is at the setting's time."""
    return problem.cells.pack(problem.outbreak.initial_on(problem.grid, setting.time))


class Trial:
    """The eigenvalue problems on one grid. `fineness` scales the number of steps through the seasons."""

    def __init__(
        self,
        setting: Setting,
        period: float | None,
        grid: Grid,
        fineness: float = 1.0,
        assembler: type[Assembler] = Assembler,
    ) -> None:
        self.grid, self._setting, self._period, self._fineness = grid, setting, period, fineness
        self.problem = problem_on(setting, grid)
        self.hosts = hosts_in(self.problem, setting)
        self._counted = assembler(self.problem, setting.linear.coefficients.counted.model)

    @cached_property
    def _calendar(self) -> tuple[Calendar, Callable[[Floats], Floats]]:
        """With the hosts at any times."""
        assert self._period is not None
        calendar = Calendar(self._setting, self._period, self.problem.inputs)
        return calendar, calendar.hosts(self.hosts, self._counted.values)

    def _at(self, assembler: Assembler, times: Floats) -> list[Operator]:
        """Times between which nothing changes, as in one month of a layer, share one operator."""
        operators: list[Operator] = []
        hosts, inputs = self._calendar[1](times), self.problem.inputs
        stepwise = "t" not in self._setting.model.names_used and (hosts == hosts[0]).all()
        for index, t in enumerate(times):
            same = stepwise and index and inputs.at(t) is inputs.at(times[index - 1])
            operators.append(operators[-1] if same else assembler.at(t, hosts[index], self._setting.time))
        return operators

    def _mean(self, assembler: Assembler) -> Operator:
        """Roughly, to guess from."""
        some = self._at(assembler, (np.arange(16) + 0.5) / 16 * self._calendar[0].period)
        new, rest = (
            reduce(add, parts) * (1 / 16) for parts in ([s.new for s in some], [s.rest for s in some])
        )
        return replace(max(some, key=lambda each: each.pace), new=new, rest=rest)

    def _floquet(self, assembler: Assembler, pace: float) -> Floquet:
        calendar = self._calendar[0]
        times, lengths = calendar.steps(
            int(np.clip(pace * calendar.period, 128, _MOST_STEPS) * self._fineness)
        )
        return Floquet(self._at(assembler, times), lengths)

    @cached_property
    def operator(self) -> Operator:
        return self._counted.at(self._setting.time, self.hosts)

    @cached_property
    def growth(self) -> principal.Mode:
        if self._period:
            return self._floquet(self._counted, self._mean(self._counted).pace).growth()
        return principal.growth(self.operator.whole, self.operator.pace)

    @cached_property
    def r0(self) -> float | None:
        return self._divisor(self._counted)

    def divisor_of(self, flows: list[bool]) -> float | None:
        """R₀ with only some flows counted as new infections."""
        return self._divisor(type(self._counted)(self.problem, self._setting.model, flows))

    def _divisor(self, assembler: Assembler) -> float | None:
        operator = self._mean(assembler) if self._period else assembler.at(self._setting.time, self.hosts)
        if (found := principal.reproduction_number(operator)) is None:
            return None
        if not self._period:
            return found.value
        # Divided by R₀, transmission is slower.
        return self._floquet(assembler, operator.pace / max(found.value, 1)).reproduction_number(
            found.value or 1.0
        )

    @cached_property
    def concentration(self) -> Floats:
        model = self._setting.model
        by_type = self.growth.vector.reshape(len(model.infected), -1)
        total = by_type[np.isin(model.infected, hosts(model))].sum(axis=0)
        return self.problem.cells.unpack(total / (total.max() or 1.0), np.nan)

    def gap(self, other: "Trial") -> float:
        """How much two grids differ: in R₀ as a share of it, or else in the growth rate beside the flows' rates."""
        if self.r0 and other.r0:
            return abs(other.r0 / self.r0 - 1)
        return abs(other.growth.value - self.growth.value) / self.operator.pace


@dataclass(frozen=True, eq=False)
class DomainThreshold:
    """`concentration` is the infected density that a small outbreak tends to on `grid`, with a peak of 1.

    On a line or a plane the grid may cover only the part where infection gathers. Both are None where every
    place is alike. `error` estimates the relative error of `r0` from a grid twice as coarse.
    """

    r0: float | None
    growth_rate: float
    critical_coverage: float | None
    error: float = 0.0
    grid: Grid | None = None
    concentration: Floats | None = None
    warnings: tuple[Caution, ...] = ()

    @property
    def hotspot(self) -> list[float] | None:
        """The x, and in two dimensions the y, of the peak."""
        if self.grid is None or self.concentration is None:
            return None
        peak = np.nanargmax(self.concentration)
        return [
            float(np.broadcast_to(self.grid.variables[axis], self.grid.shape).flat[peak])
            for axis in self.grid.dims[::-1]
        ]

    @property
    def summary(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("r0", "growth_rate", "critical_coverage", "hotspot")}
        return found | {"spacing": self.grid and self.grid.spacing, "error_estimate": self.error}


def is_uneven(setting: Setting) -> bool:
    """Whether the domain is anything other than its one place, all over."""
    model, domain = setting.model, setting.domain
    assert domain is not None
    loses = any(
        edge.kind == "fixed"
        for name in model.moving
        for axis in "xy"
        for edge in domain.edges.along(axis, name)
    )
    return bool(
        setting.varies or loses or model.contacts or setting.linear.drifts or setting.outbreak.obstacles
    )


def domain_threshold(setting: Setting, period: float | None) -> DomainThreshold:
    model, domain = setting.model, setting.domain
    assert domain is not None
    if setting.varies and model.taxis.keys() & {*model.infected}:
        raise ComputationError("the infected follow a gradient")
    if domain.kind == "radial" and model.contacts:
        raise ComputationError("a radial domain cannot take kernels")
    trial, error = _refined(setting, period)
    return DomainThreshold(
        trial.r0,
        trial.growth.value,
        coverage_of(setting, trial),
        error,
        trial.grid,
        trial.concentration,
        tuple(_doubts(setting, trial, error, period)),
    )


def _refined(setting: Setting, period: float | None) -> tuple[Trial, float]:
    """Finer cells until two grids agree. Where infection keeps to one part, the cells go there."""
    assert setting.domain is not None
    ground: Domain = setting.domain
    types = len(setting.model.infected)
    dimensions, is_map = ground.dimensions, ground.kind == "map"
    usual, most = (
        max(count / types, 100) for count in (_SEASONAL_UNKNOWNS if period else _UNKNOWNS)[dimensions]
    )

    def spacing_for(cells: float) -> float:
        return float((ground.cell_count(1.0) / cells) ** (1 / dimensions))

    spacing = max(min(spacing_for(usual), ground.spacing or math.inf), spacing_for(most))
    if is_map and ground.spacing:  # a run's own cells, if the land's are few enough
        share = ground.grid(spacing).inside.mean()
        spacing = max(ground.spacing, spacing_for(most / share))
    coarse, trial = None, Trial(setting, period, ground.grid(spacing))
    for _ in range(8):
        if ground.kind in ("line", "plane") and (part := _gathered(trial)):
            ground, coarse = part, None
            spacing = spacing_for(usual)
        else:
            error = trial.gap(coarse or Trial(setting, period, ground.grid(2 * spacing), 0.5))
            error /= 1 if is_map else 3  # a map's cells are too rough for second order
            if error < _AIM[dimensions] or is_map or spacing / 2 < spacing_for(most):
                return trial, error
            coarse, spacing = trial, spacing / 2
        trial = Trial(setting, period, ground.grid(spacing))
    return trial, trial.gap(Trial(setting, period, ground.grid(2 * spacing), 0.5))


def _gathered(trial: Trial) -> Line | Plane | None:
    """The part of the grid that holds all but a trace of infection, if that is a small part."""
    grid, model = trial.grid, trial.problem.model
    if model.advection or not model.is_spatial:
        return None  # a drift brings infection from where it is faint
    held, ranges = trial.concentration > _FAINT, []
    for axis, centres, step in ((-1, grid.x, grid.dx), (0, grid.y, grid.dy))[: len(grid.shape)]:
        assert centres is not None
        first, last = np.nonzero(held)[axis].min(), np.nonzero(held)[axis].max()
        low, high = max(first - 3, 0), min(last + 3, centres.size - 1)
        ranges.append((centres[low] - step / 2, centres[high] + step / 2))
    part = Line(*ranges[0]) if grid.y is None else Plane(*ranges)
    return part if part.cell_count(1.0) < grid.sizes.sum() / 4 ** len(ranges) else None


def coverage_of(setting: Setting, trial: Trial) -> float | None:
    if trial.growth.value <= 0:
        return 0.0
    if not Vaccination(setting.linear).is_proportional:
        return None
    model, stopped = setting.model, preventable(setting.model, in_vectors=False)
    every = all(
        stops or flow not in model.infections for stops, flow in zip(stopped, model.flows, strict=True)
    )
    divisor = trial.r0 if every else trial.divisor_of(stopped)
    return 1 - 1 / divisor if divisor else None


def _doubts(setting: Setting, trial: Trial, error: float, period: float | None) -> Iterator[Caution]:
    model, problem = setting.model, trial.problem
    yield from about_obstacles_at(problem, setting.time)
    if error > _DOUBTFUL:
        yield Caution(
            "domain-unresolved",
            f"The domain's R₀ is for cells of {trial.grid.spacing:.3g}, and may be out by {error:.0%} or more: "
            "it changes with their size.",
        )
    local = setting.local
    if local is not None and trial.r0 and not period and local.grid.spacing < trial.grid.spacing / 1.5:
        on_these = local_theory(
            model, setting.written, setting.outbreak.landscape.laid_on(trial.grid, setting.time)
        )
        if np.nanmax(local.r0, initial=0) > 1.1 * max(np.nanmax(on_these.r0, initial=0), trial.r0):
            yield Caution(
                "domain-unresolved",
                f"Some places have a higher R₀ than cells of {trial.grid.spacing:.3g} show, so the domain's "
                "may be too low.",
            )
    values = {**problem.inputs.at(setting.time), "t": setting.time}
    values |= dict(zip(model.compartments, problem.cells.unpack(trial.hosts), strict=True))
    for name in model.susceptible:
        heads = trial.hosts[model.compartments.index(name)] * problem.cells.sizes
        if (
            name in model.moving
            and np.abs(heads @ problem.links(name, values).generator).sum()
            > 1e-4 * trial.operator.pace * heads.sum()
        ):
            yield Caution(
                "moving-hosts",
                f"Movement changes the density of {name}, but the domain's R₀ takes it to stay as given.",
            )
