"""The growth rate and R₀ of a setting on one set of cells."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from epifront.analysis import principal
from epifront.analysis.floquet import Floquet
from epifront.analysis.operator import Assembler, Operator
from epifront.arrays import Floats
from epifront.model.roles import hosts
from epifront.problem import Problem, Settings
from epifront.space import Grid
from epifront.theory.linear.coverage import Vaccination, preventable
from epifront.theory.seasons import Calendar
from epifront.theory.setting import Setting

_MOST_STEPS = 1_024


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
        hosts: Floats | None = None,
    ) -> None:
        self.grid, self._setting, self._period, self._fineness = grid, setting, period, fineness
        self.problem = problem_on(setting, grid)
        self.hosts = hosts_in(self.problem, setting) if hosts is None else hosts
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

    def _floquet(self, assembler: Assembler, pace: float, typical: principal.Mode) -> Floquet:
        calendar = self._calendar[0]
        times, lengths = calendar.steps(
            int(np.clip(pace * calendar.period, 128, _MOST_STEPS) * self._fineness)
        )
        shape = typical.vector.reshape(len(self._setting.model.infected), -1)
        return Floquet(self._at(assembler, times), lengths, shape)

    @cached_property
    def operator(self) -> Operator:
        return self._counted.at(self._setting.time, self.hosts)

    @cached_property
    def growth(self) -> principal.Mode:
        operator = self._mean(self._counted) if self._period else self.operator
        typical = principal.growth(operator.whole, operator.pace)
        return self._floquet(self._counted, operator.pace, typical).growth() if self._period else typical

    @cached_property
    def _generation(self) -> principal.Mode | None:
        return principal.reproduction_number(self._typical(self._counted))

    @cached_property
    def r0(self) -> float | None:
        return self._divisor(self._counted, self._generation)

    def divisor_of(self, flows: list[bool]) -> float | None:
        """R₀ with only some flows counted as new infections."""
        assembler = type(self._counted)(self.problem, self._setting.model, flows)
        return self._divisor(assembler, principal.reproduction_number(self._typical(assembler)))

    def _typical(self, assembler: Assembler) -> Operator:
        return self._mean(assembler) if self._period else assembler.at(self._setting.time, self.hosts)

    def _divisor(self, assembler: Assembler, typical: principal.Mode | None) -> float | None:
        if typical is None or not self._period:
            return None if typical is None else typical.value
        # Divided by R₀, transmission is slower.
        pace = self._mean(assembler).pace / max(typical.value, 1)
        return self._floquet(assembler, pace, typical).reproduction_number(typical.value or 1.0)

    def _on_grid(self, mode: principal.Mode) -> Floats:
        model = self._setting.model
        by_type = mode.vector.reshape(len(model.infected), -1)
        total = by_type[np.isin(model.infected, hosts(model))].sum(axis=0)
        return self.problem.cells.unpack(total / (total.max() or 1.0), np.nan)

    @cached_property
    def concentration(self) -> Floats:
        return self._on_grid(self.growth)

    @cached_property
    def weight(self) -> Floats:
        """How much each cell matters, at most 1. Infection may grow fastest in one place, and R₀ be set in another."""
        if not (self._generation and self._generation.value):
            return self.concentration
        return np.maximum(self.concentration, self._on_grid(self._generation))

    def gap(self, other: "Trial") -> float:
        """How much two grids differ: in R₀ as a share of it, or in the growth rate beside the flows' rates."""
        growth = abs(other.growth.value - self.growth.value) / self.operator.pace
        return max(abs(other.r0 / self.r0 - 1), growth) if self.r0 and other.r0 else growth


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
