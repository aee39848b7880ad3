"""The threshold of a whole domain: its R₀ and growth rate, and where infection would concentrate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront.analysis.refinement import Refinement
from epifront.analysis.trial import Trial, coverage_of
from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError
from epifront.problem.landscape.cautions import about_obstacles_at
from epifront.space import Grid
from epifront.theory.disease_free import Hosts
from epifront.theory.linear.local import local_theory
from epifront.theory.setting import Setting
from epifront.theory.well_mixed.steady_states import uses_hosts_up

_DOUBTFUL = 0.02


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
    settled_r0: float | None = None
    """Among the hosts' disease-free steady state, where the background is not that."""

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
        found = {
            name: getattr(self, name)
            for name in ("r0", "growth_rate", "critical_coverage", "hotspot", "settled_r0")
        }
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
    cells = Refinement(setting, period)
    found = list(cells.trials())
    fastest = max((trial for trial, _ in found), key=lambda trial: trial.growth.value)
    highest, error = max(found, key=lambda each: math.inf if each[0].r0 is None else each[0].r0)
    settled_r0, unsteady = _once_settled(setting, cells.whole, period)
    warnings = [
        *about_obstacles_at(highest.problem, setting.time),
        *_doubts(setting, cells, highest, error, period),
        *unsteady,
    ]
    return DomainThreshold(
        highest.r0,
        fastest.growth.value,
        coverage_of(setting, highest),
        error,
        fastest.grid,
        fastest.concentration,
        tuple(warnings),
        settled_r0,
    )


def _once_settled(setting: Setting, whole: Trial, period: float | None) -> tuple[float | None, list[Caution]]:
    """R₀ among the hosts at rest, and what to say, if the background is not at rest."""
    moves = not {*setting.model.moving}.isdisjoint(setting.model.susceptible)
    hosts, pace = Hosts(whole.problem, setting.time), whole.operator.pace
    if (period and not moves) or hosts.are_at_rest(whole.hosts, pace):
        return None, []
    text = "The background is not at rest, but the domain's R₀ takes it to stay as given."
    # Where hosts are never replaced, the one outbreak is over long before they come to rest.
    settled = None if period or uses_hosts_up(setting.model) else hosts.settled(whole.hosts, pace)
    r0 = None if settled is None else Trial(setting, None, whole.grid, hosts=settled).r0
    if r0 is not None:
        text += f" In the disease-free steady state that the hosts settle to, it is {r0:.4g}."
    return r0, [Caution("moving-hosts", text)]


def _doubts(
    setting: Setting, cells: Refinement, trial: Trial, error: float, period: float | None
) -> Iterator[Caution]:
    if error > _DOUBTFUL:
        yield Caution(
            "domain-unresolved",
            f"The domain's R₀ is for cells of {trial.grid.spacing:.3g}, and may be out by {error:.0%} or more: "
            "it changes with their size.",
        )
    if (not cells.can_narrow and cells.missed(trial)) or (not period and _blurs_the_best(setting, trial)):
        yield Caution(
            "domain-unresolved",
            f"Cells of {trial.grid.spacing:.3g} are too wide to show some places, so the domain's R₀ may be too low.",
        )


def _blurs_the_best(setting: Setting, trial: Trial) -> bool:
    """Whether finer cells show a higher local R₀ than the trial's do."""
    local = setting.local
    if local is None or not trial.r0 or local.grid.spacing >= trial.grid.spacing / 1.5:
        return False
    laid = setting.outbreak.landscape.laid_on(trial.grid, setting.time)
    on_these = local_theory(setting.model, setting.written, laid)
    return bool(np.nanmax(local.r0, initial=0) > 1.1 * max(np.nanmax(on_these.r0, initial=0), trial.r0))
