"""Risk in space: for every cell, the chance that one infective put there starts a major outbreak."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution, except_coded
from epifront.errors import InputError, blaming
from epifront.model import Model, Varies
from epifront.problem import Intervention, Introduction, Outbreak, Problem, Settings
from epifront.problem.links import Walk
from epifront.problem.network.checks import about_theory
from epifront.problem.network.weights import MOST_FACTORISED
from epifront.problem.sampling.fine_features import unresolved
from epifront.problem.timeline.events import apply_event
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.dispersal.grid_kernels import kernels_of
from epifront.simulation.dispersal.jumps import Jumps
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim
from epifront.space import Domain, Nodes
from epifront.stochastic.checks import check_not_net, check_signs
from epifront.stochastic.outbreak_risk import assumptions
from epifront.stochastic.outbreak_risk.branching_process import TRACE, Branching
from epifront.stochastic.outbreak_risk.changing_hosts import HostCourse
from epifront.stochastic.outbreak_risk.establishment import BackwardEquation, survival, survival_in_seasons
from epifront.stochastic.outbreak_risk.risk_result import Risk, RiskOptions
from epifront.stochastic.resolution import front_spacing, spacing_for_risk
from epifront.theory.disease_free import mover

_LARGE = 200  # cases, in the runs that check the map
_LIFETIMES = 300
_MOST_CELLS_IN_TIME = {1: 2_000, 2: 10_000}
_MOST_NODES_IN_TIME = 500  # every step factorises their links, which may join them all
_HORIZONS = (10, 20, 40, 80, 160)  # lifetimes after the last introduction
_MOST_STEPS = 600
_TOLERANCE = 0.01


def spatial_risk(outbreak: Outbreak, domain: Domain, options: RiskOptions) -> Risk:
    passing: list[Any] = []
    standing = assumptions.without(outbreak, _responses(outbreak), passing)
    front = front_spacing(standing, Settings(1))
    land = _Land(
        Problem.of(standing, Settings(1), domain.spacing or spacing_for_risk(standing, domain, front))
    )
    warnings = [*land.problem.warnings, *passing]
    if outbreak.network:
        warnings += about_theory(land.problem, None)
        warnings = except_coded(warnings, "movements-end")
    process = land.process(warnings)
    if process is None:
        return Risk(outbreak, options.units, None, [*warnings, assumptions.NOT_LINEAR], {}, grid=land.grid)
    changes = land.changes(process)
    if changes and not domain.spacing and land.cells.count > _MOST_CELLS_IN_TIME[domain.dimensions]:
        wider = (land.cells.count / _MOST_CELLS_IN_TIME[domain.dimensions]) ** (1 / domain.dimensions)
        land = _Land(Problem.of(standing, Settings(1), wider * land.grid.spacing))
        warnings = [*except_coded(warnings, "unresolved-feature"), *unresolved(standing, land.grid.spacing)]
    by_time = land.chances(changes, warnings)
    grid, chances = land.grid, by_time[0.0]
    found: dict[str, Any] = {"establishment": land.describe(chances), "infectives": float(land.seeds.sum())}
    major = land.major_outbreak(by_time)
    error = None if domain.spacing or outbreak.network else _error(land, changes, major, warnings)
    found["establishment"] |= {"error_estimate": error}
    if land.seeds.any():
        if land.seeds.sum() < 1 - 1e-6:
            warnings.append(
                Caution(
                    "fractional-seed",
                    f"The scenario infects only {land.seeds.sum():.2g} of an individual, and the chance of a major "
                    "outbreak is for that little. Use an introduction, or go by the chance from one infective.",
                )
            )
    else:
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


def _responses(outbreak: Outbreak) -> list[Intervention]:
    """Those that act on an outbreak under way. To count them would call a large one minor, if they end it."""
    last = max((each.time for each in outbreak.introductions), default=0.0)
    return [
        each
        for each in outbreak.interventions
        if each.time > last or assumptions.strikes_infected(each, outbreak.model)
    ]


def _error(land: "_Land", changes: bool, major: float, warnings: list[Caution]) -> float | None:
    """How far the chance of a major outbreak moves on cells twice as wide."""
    try:
        coarse = _Land(Problem.of(land.outbreak, Settings(1), 2 * land.grid.spacing))
        error = abs(coarse.major_outbreak(coarse.chances(changes, [])) - major)
    except InputError:  # such cells have no room for an introduction or a region
        return None
    if error > _TOLERANCE:
        text = (
            f"The chance of a major outbreak moves by {100 * error:.2g} points on cells twice as wide, and may be "
            f"that far out. Try a domain.spacing below {land.grid.spacing:.2g}."
        )
        warnings.append(Caution("error-above-tolerance", text))
    return error


class _Land:
    """The hosts in every cell, once the interventions of time 0 have acted, and the first infectives."""

    def __init__(self, problem: Problem) -> None:
        outbreak, model, domain, grid = problem.outbreak, problem.model, problem.outbreak.domain, problem.grid
        assert domain is not None and grid is not None
        self.problem, self.outbreak, self.model = problem, outbreak, model
        self.domain, self.grid, self.cells = domain, grid, problem.cells
        self._inputs_in_cells, self._sick = problem.inputs.sampled(self.cells.pack), problem.rows.infected
        self._kernels, state = kernels_of(problem), problem.start.copy()
        self._introduce(state, [each.time == 0 for each in outbreak.introductions])
        for event in problem.schedule.events.get(0, ()):
            if isinstance(event.action, Intervention):
                with blaming(event.key):
                    apply_event(problem, event, state)
        self.seeds_by_time = {}
        for t in sorted({0.0, *(float(each.time) for each in outbreak.introductions)}):
            self._introduce(state, [0 < each.time == t for each in outbreak.introductions])
            self.seeds_by_time[t], state[self._sick] = (
                self.cells.pack(state[self._sick]) * self.cells.sizes,
                0,
            )
        self.seeds = np.sum([*self.seeds_by_time.values()], axis=0)
        self.hosts = self.cells.pack(state[problem.rows.susceptible].sum(axis=0)) * self.cells.sizes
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

    def _packed(self, t: float) -> dict[str, Any]:
        return {**self._inputs_in_cells(t), "t": t}

    def process(self, warnings: list[Caution]) -> Branching | None:
        hosts, values = self.cells.pack(self.state), self._packed(0.0)
        check_signs(self.problem, hosts)
        if not assumptions.is_linear(self.model, hosts, values, self.domain.dimensions):
            return None
        process = self._process_at(0.0, self.state)
        if not process.deaths.any():
            check_not_net(self.model, hosts, values)
        warnings += assumptions.doubts(self.model, hosts, values, process)
        return process

    def _process_at(self, t: float, state: Floats) -> Branching:
        felt = None
        if self.model.contacts:
            layout = Layout(self.grid)
            contacts = Contacts(self.model, layout, self._kernels, Rim(self.domain.edges))
            contacts.use({**self.problem.inputs.at(t), "t": t})
            felt = contacts(np.array([layout.flatten(row) for row in state]), t)[:, layout.inside]
        return Branching(self.model, self.cells.pack(state), self._packed(t), felt)

    def changes(self, process: Branching) -> bool:
        """Whether the rates, the obstacles or the hosts change in time."""
        model, obstacles = self.model, self.problem.obstacles
        return bool(
            Varies.IN_TIME in model.varies(model.names_used | obstacles.names)
            or obstacles.changes
            or self._feels_wanderers(process)
            or (self.outbreak.network and self.problem.weights.inputs)
            or any(each.close and not each.is_standing for each in self.outbreak.interventions)
            or assumptions.hosts_change(
                self.problem, self.cells.pack(self.state), self._packed(0.0), process.pace
            )
        )

    def equation(self, t: float, state: Floats, warnings: list[Caution] | None = None) -> BackwardEquation:
        model, walks, process = self.model, {}, self._process_at(t, state)
        values = {**self.problem.inputs.at(t), "t": t, **dict(zip(model.compartments, state, strict=True))}
        jumps = {name: Jumps.of(model, name, self._kernels, values) for name in model.dispersal}
        doubts: list[Caution] = []
        for index, name in enumerate(model.infected):
            if self.outbreak.network:
                walks[index] = self.problem.links(name, values)
            elif name in model.moving:
                walk = Walk(model, name, self.cells, self.domain.edges)
                hops = walk.hops(values)
                walks[index] = hops.links
                doubts += walk.doubts(hops)
        if warnings is not None:
            movers = model.compartments if self.outbreak.network else dict.fromkeys([*model.moving, *jumps])
            followed = self._wanderers(process.pace)
            if restless := ", ".join(
                name
                for name in movers
                if name not in followed and self._is_restless(name, values, process.pace)
            ):
                text = f"Movement soon changes the density of {restless}, which the map of risk leaves out."
                doubts.append(Caution("moving-hosts", text))
            warnings += doubts
        kernels = [self._kernels.at(use.name, values).adjoint for use in model.contacts]
        by_type = {j: jumps[name] for j, name in enumerate(model.infected) if name in jumps}
        far = bool(self.outbreak.network) and process.deaths.size > MOST_FACTORISED
        return BackwardEquation(process, walks, kernels, by_type, walks_far=far)

    def chances(self, changes: bool, warnings: list[Caution]) -> dict[float, Floats]:
        """Of establishment from one infective of each type in each cell, at time 0 and at each introduction."""
        if changes:
            return self.survival_in_time(warnings)
        return dict.fromkeys(self.seeds_by_time, survival(self.equation(0.0, self.state, warnings)))

    def major_outbreak(self, by_time: dict[float, Floats]) -> float:
        """From the scenario's own infectives, or else from one host taken at random."""
        if not self.seeds.any():
            return self.describe(by_time[0.0])["mean"]
        return 1 - float(np.prod([(1 - by_time[t]) ** seeds for t, seeds in self.seeds_by_time.items()]))

    def survival_in_time(self, warnings: list[Caution]) -> dict[float, Floats]:
        """At time 0 and at each introduction, looking ever further ahead until that changes nothing."""
        starts, process = list(self.seeds_by_time), self.equation(0.0, self.state, warnings).process
        ends = starts[-1] + self.lifetime(process) * np.array(_HORIZONS)
        wanderers = self._wanderers(process.pace)
        course = HostCourse(self.problem, self.cells.pack(self.state), process.pace, ends[-1], wanderers)

        def at(t: float) -> BackwardEquation:
            state = self.cells.unpack(course.at(t))
            state[self._sick] = self.state[self._sick]
            return self.equation(t, state)

        found: dict[float, Floats] = {}
        for end in ends.tolist():
            pace = max(at(t).process.pace for t in np.linspace(0, end, 8))
            even = np.linspace(0, end, int(np.clip(2 * pace * end, 40, _MOST_STEPS)))
            stops = self.problem.schedule.stops(0, [*course.hurried[course.hurried < end], end])
            times = np.union1d(even.round(9), np.round(stops, 9))[::-1]
            steps = zip(times[1:], survival_in_seasons(at, times), strict=True)
            last, found = found, {start: p for t, p in steps for start in starts if abs(t - start) < 1e-9}
            if last and (change := max(np.abs(found[t] - last[t]).max() for t in starts)) < 3e-3:
                break
        else:
            text = f"Some outbreaks are still undecided at time {end:.4g}, so the chance may be {change:.1g} too high."
            warnings.append(Caution("undecided-outbreaks", text))
        try:
            self.problem.inputs.check_known_until(starts[-1] + (end - starts[-1]) / 2)
        except InputError:
            warnings.append(
                Caution("layer-ends", "A layer ends before outbreaks are decided, and keeps its last values.")
            )
        return found

    def _wanderers(self, pace: float) -> list[str]:
        """The hosts whose diffusion, drift or migration must be followed: all or none."""
        model = self.model
        migrants = model.migration if self.cells.count <= _MOST_NODES_IN_TIME else ()
        names = [
            name for name in (*model.moving, *migrants) if name not in {*model.infected, *model.dispersal}
        ]
        state = dict(zip(model.compartments, self.state, strict=True))
        values = {**self.problem.inputs.at(0), "t": 0.0, **state}
        unsettled = any(
            each.treats and each.region and not each.is_standing for each in self.outbreak.interventions
        )
        return names if unsettled or any(self._is_restless(name, values, pace) for name in names) else []

    def _feels_wanderers(self, process: Branching) -> bool:
        """Whether the hosts' movement changes an infective's rates. Those that go by their shares may not change."""
        if not (names := self._wanderers(process.pace)):
            return False
        hosts = self.cells.pack(self.state)
        moved = mover(self.problem, names, hosts, 0.0, 1 / process.pace)(hosts)
        later = self._process_at(0.0, self.cells.unpack(moved))
        return not all(
            np.allclose(getattr(process, rates), getattr(later, rates), rtol=1e-6, atol=0)
            for rates in ("births", "moves", "deaths", "sent", "caught")
        )

    def _is_restless(self, name: str, values: Mapping[str, Any], pace: float) -> bool:
        """Whether moving shifts a compartment of hosts in the time that infection takes to establish itself."""
        if name in self.model.infected:
            return False
        individuals = self.cells.pack(values[name]) * self.cells.sizes
        change = individuals @ self.problem.links(name, values).generator
        if not self.outbreak.network:
            change += Walk(self.model, name, self.cells, self.domain.edges).hops(values).inflow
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
        if isinstance(grid, Nodes):
            where = {"highest_at": grid.names[chance.argmax()], "spacing": None}
        else:
            at = [self.cells.pack(grid.variables[axis])[chance.argmax()] for axis in grid.dims[::-1]]
            where = {"highest_at": at, "spacing": grid.spacing}
        return {
            "compartment": name,
            "mean": float(chance @ weights / weights.sum()),
            "lowest": chance.min(),
            "highest": chance.max(),
            **where,
            "cells": self.cells.count,
        }


def _largest_jump(field: Floats) -> float:
    return max(float(np.nan_to_num(np.abs(np.diff(field, axis=axis))).max()) for axis in range(field.ndim))


def _first_stage(model: Model, outbreak: Outbreak) -> str:
    """The compartment that the scenario's own introductions enter, or that a new case does."""
    targets = (each.route(model)[1] for each in (*outbreak.introductions, Introduction()))
    return next(name for name in targets if name in model.infected)
