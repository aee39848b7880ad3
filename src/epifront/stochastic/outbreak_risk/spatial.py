"""Risk in space: for every cell, the chance that one infective put there starts a major outbreak."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import blaming
from epifront.model import Model, Varies
from epifront.problem import Introduction, Outbreak, Problem, Settings
from epifront.problem.events import apply_event
from epifront.problem.links import Walk
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.grid_kernels import GridKernels
from epifront.simulation.dispersal.jumps import Jumps
from epifront.simulation.layout import Layout
from epifront.simulation.movement import Rim
from epifront.space import Domain
from epifront.stochastic.checks import check_not_net, check_signs
from epifront.stochastic.outbreak_risk import assumptions
from epifront.stochastic.outbreak_risk.branching_process import TRACE, Branching
from epifront.stochastic.outbreak_risk.establishment import survival
from epifront.stochastic.outbreak_risk.risk_result import Risk, RiskOptions
from epifront.stochastic.resolution import front_spacing, spacing_for_risk

_LARGE = 200  # cases, in the runs that check the map
_LIFETIMES = 300


def spatial_risk(outbreak: Outbreak, domain: Domain, options: RiskOptions) -> Risk:
    passing: list[Any] = []
    standing = assumptions.without(
        outbreak, [each for each in outbreak.interventions if not each.is_standing], passing
    )
    front = front_spacing(standing, Settings(1))
    land = _Land(Problem.of(standing, Settings(1), domain.spacing or spacing_for_risk(domain, front)))
    grid, no_law = (
        land.grid,
        Caution(
            "no-law-in-space", "In space there is no final size's law, and there are no bounds of Whittle's."
        ),
    )
    warnings = [*land.problem.warnings, no_law, *passing]
    obstacles = land.problem.obstacles
    if (
        Varies.IN_TIME in outbreak.model.varies(outbreak.model.names_used | obstacles.names)
        or obstacles.changes
    ):
        warnings.append(
            Caution(
                "frozen-in-time",
                "The model or its obstacles change in time, but the map of risk takes them as they are at time 0.",
            )
        )
    process = land.process(warnings)
    if process is None:
        return Risk(outbreak, options.units, None, [*warnings, assumptions.NOT_LINEAR], {}, grid=grid)
    chances = land.survival(process, warnings)
    found: dict[str, Any] = {"establishment": land.describe(chances), "infectives": float(land.seeds.sum())}
    if land.seeds.any():
        major = 1 - float(np.prod((1 - chances) ** land.seeds))
        if land.seeds.sum() < 1 - 1e-6:
            warnings.append(
                Caution(
                    "fractional-seed",
                    f"The scenario infects only {land.seeds.sum():.2g} of an individual, and the chance of a major "
                    "outbreak is for that little. Use an introduction, or go by the chance from one infective.",
                )
            )
    else:
        major = found["establishment"]["mean"]
        warnings.append(
            Caution(
                "no-seed",
                "The scenario infects nobody, so the chance of a major outbreak is for one host, taken at random.",
            )
        )
    outcomes = None
    if options.runs and land.seeds.any():
        from epifront.stochastic.outbreak_risk.trials import run_to_the_end

        large = int(min(max(_LARGE, 20 * land.seeds.sum()), options.intensity * land.hosts.sum()))
        horizon = max([0.0, *(each.time for each in outbreak.introductions)]) + _LIFETIMES * land.lifetime(
            process
        )
        outcomes, found["simulated"] = run_to_the_end(outbreak, options, horizon, large, large + 1, warnings)
    elif options.runs:
        warnings.append(
            Caution("no-runs", "There are no runs to check the map with, since they need an introduction.")
        )
    by_type = dict(zip(outbreak.model.infected, land.cells.unpack(chances, np.nan), strict=True))
    if grid.spacing > 2 * front and _largest_jump(by_type[found["establishment"]["compartment"]]) > 0.2:
        warnings.append(
            Caution(
                "coarse-spacing",
                f"The risk changes by more than 20 points from one cell to the next in places, where a spacing of "
                f"{grid.spacing:.3g} blurs it. Give a finer one.",
            )
        )
    warnings = list(dict.fromkeys(warnings))
    return Risk(
        outbreak,
        options.units,
        major,
        warnings,
        found,
        outcomes=outcomes,
        grid=grid,
        establishment_by_type=by_type,
    )


class _Land:
    """The hosts in every cell, once the interventions of time 0 have acted, and the first infectives."""

    def __init__(self, problem: Problem) -> None:
        outbreak, model, domain, grid = problem.outbreak, problem.model, problem.outbreak.domain, problem.grid
        assert domain is not None and grid is not None
        self.problem, self.outbreak, self.model = problem, outbreak, model
        self.domain, self.grid, self.cells = domain, grid, problem.cells
        self.values, self._sick = {**problem.inputs.at(0), "t": 0.0}, problem.rows.infected
        self._kernels, state = GridKernels(problem), problem.start.copy()
        self._introduce(state, [each.time == 0 for each in outbreak.introductions])
        for event in problem.schedule.events.get(0, ()):
            if not isinstance(event.action, Introduction):
                with blaming(event.key):
                    apply_event(problem, event, state)
        self._introduce(state, [each.time > 0 for each in outbreak.introductions])
        individuals = self.cells.pack(state) * self.cells.sizes
        self.seeds = individuals[self._sick]
        self.hosts = individuals[problem.rows.susceptible].sum(axis=0)
        state[self._sick] = TRACE * grid.inside
        self.state = state

    def _introduce(self, state: Floats, due: list[bool]) -> None:
        """The hosts are left as they are: on a fine grid, taking the nearest would empty their cells."""
        grid, row = self.grid, self.model.compartments.index
        for index in np.flatnonzero(due).tolist():
            each = self.outbreak.introductions[index]
            with blaming(f"introduction[{index}]"):
                source, target = each.route(self.model)
                individuals = each.heads(
                    self.domain, grid, None if source is None else state[row(source)] * grid.sizes
                )
            if target in self.model.infected:
                state[row(target)] += individuals / np.where(grid.inside, grid.sizes, 1.0)

    def process(self, warnings: list[Caution]) -> Branching | None:
        hosts, pack = self.cells.pack(self.state), self.cells.pack
        values = {name: pack(value) if np.ndim(value) else value for name, value in self.values.items()}
        check_signs(self.problem, hosts)
        if not assumptions.is_linear(self.model, hosts, values, self.domain.dimensions):
            return None
        process = Branching(self.model, hosts, values, self._felt())
        if not process.deaths.any():
            check_not_net(self.model, hosts, values)
        warnings += assumptions.doubts(self.model, hosts, values, process)
        return process

    def _felt(self) -> Floats | None:
        if not self.model.contacts:
            return None
        layout = Layout(self.grid)
        contacts = Contacts(self.model, layout, self._kernels, Rim(self.domain.edges))
        contacts.use(self.values)
        return contacts(np.array([layout.flatten(row) for row in self.state]), 0.0)[:, layout.inside]

    def survival(self, process: Branching, warnings: list[Caution]) -> Floats:
        model, walks = self.model, {}
        values = {**self.values, **dict(zip(model.compartments, self.state, strict=True))}
        jumps = {name: Jumps.of(model, name, self._kernels, values) for name in model.dispersal}
        for index, name in enumerate(model.infected):
            if name in model.moving:
                walk = Walk(model, name, self.cells, self.domain.edges)
                hops = walk.hops(values)
                walks[index] = hops.links
                warnings += walk.doubts(hops)
        if restless := [
            name
            for name in {**dict.fromkeys(model.moving), **jumps}
            if self._is_restless(name, values, process.pace)
        ]:
            warnings.append(
                Caution(
                    "moving-hosts",
                    f"Movement soon changes the density of {', '.join(restless)}, but the map of risk takes it to stay "
                    "as it is at the start.",
                )
            )
        kernels = [self._kernels.at(use.name, self.values).among_cells for use in model.contacts]
        return survival(
            process,
            walks,
            kernels,
            {j: jumps[name] for j, name in enumerate(model.infected) if name in jumps},
        )

    def _is_restless(self, name: str, values: Mapping[str, Any], pace: float) -> bool:
        """Whether moving shifts a compartment of hosts in the time that infection takes to establish itself."""
        if name in self.model.infected:
            return False
        hops = Walk(self.model, name, self.cells, self.domain.edges).hops(values)
        individuals = self.cells.pack(values[name]) * self.cells.sizes
        change = individuals @ hops.links.generator + hops.inflow
        if name in self.model.dispersal:
            slope = Jumps.of(self.model, name, self._kernels, values).slope(values[name])
            change += self.cells.pack(slope) * self.cells.sizes
        return assumptions.is_unsteady(np.abs(change).sum(), individuals.sum(), pace)

    def lifetime(self, process: Branching) -> float:
        """As it is for most hosts."""
        leaving = np.median(process.leaving, axis=1)
        return float((1 / leaving[leaving > 0]).sum()) or 1 / process.pace

    def describe(self, chances: Floats) -> Mapping[str, Any]:
        name = _first_stage(self.model, self.outbreak)
        chance, grid = chances[self.model.infected.index(name)], self.grid
        weights = self.hosts if self.hosts.any() else self.cells.sizes
        return {
            "compartment": name,
            "mean": float(chance @ weights / weights.sum()),
            "lowest": chance.min(),
            "highest": chance.max(),
            "highest_at": [
                self.cells.pack(grid.variables[axis])[chance.argmax()] for axis in grid.dims[::-1]
            ],
            "spacing": grid.spacing,
            "cells": self.cells.count,
        }


def _largest_jump(field: Floats) -> float:
    return max(float(np.nan_to_num(np.abs(np.diff(field, axis=axis))).max()) for axis in range(field.ndim))


def _first_stage(model: Model, outbreak: Outbreak) -> str:
    """The compartment that the scenario's own introductions enter, or that a new case does."""
    targets = (each.route(model)[1] for each in (*outbreak.introductions, Introduction()))
    return next(name for name in targets if name in model.infected)
