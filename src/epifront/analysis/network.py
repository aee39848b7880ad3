"""`analyse` on a network: the R₀ of the whole, and which nodes, links, groups and parameters make it.

With u the time that a long chain of infection spends in each state, and v what infection there is worth, R₀ is
vFu / vVu. That quotient is stationary, so its terms give shares and elasticities without another eigenvalue.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from epifront.analysis import principal
from epifront.analysis.domain import DomainThreshold
from epifront.analysis.network_operator import MIGRATION, Isolated, NetworkAssembler, weights_of
from epifront.analysis.operator import Operator
from epifront.analysis.trial import Trial, coverage_of, hosts_in, problem_on
from epifront.arrays import Floats
from epifront.cautions import Caution, except_coded
from epifront.model import names_in, state_values
from epifront.model.groups.labels import group_of
from epifront.problem.checks import check
from epifront.problem.network.checks import about_theory
from epifront.problem.towns import Place, town_table
from epifront.results import Answer, plain
from epifront.space import Location
from epifront.theory.linear.next_generation import reproduction_number
from epifront.theory.seasons import period_in_time
from epifront.theory.setting import Setting
from epifront.units import Units

_LISTED = 20
_NUDGE = 1e-4


class LinkShare(TypedDict):
    origin: str
    target: str
    kind: str
    """contact or migration."""
    share: float
    """How often a long chain of infection takes the link, in each generation."""
    elasticity: float
    """Of R₀ to the link's weight for the infected, with the other hosts as they are."""


class NetworkSetting(Setting):
    """Its one place, which only says how the model's flows are to be counted, is the fullest node."""

    local = None  # type: ignore[assignment]

    def _place(self, at: Location | None) -> dict[str, float]:
        assert self.outbreak.network is not None
        check("analyse", self.outbreak)
        nodes = self.outbreak.network.nodes
        values = self.outbreak.values_on(nodes, self.time)
        node = state_values(self.model, self.expressions, values, "background").sum(axis=0).argmax()
        return {name: float((own + np.zeros(nodes.shape))[node]) for name, own in nodes.variables.items()}


class NetworkAnalysis(Answer):
    """`r0` and `growth_rate` are the whole network's, with its links as they are at the time that was asked for.

    `whole_domain` has the same through the seasons, if there are any.
    """

    _headline = ("r0", "growth_rate")
    _page = "network_analysis"

    def __init__(self, setting: NetworkSetting, units: Units) -> None:
        assert setting.outbreak.network is not None
        self.model, self.outbreak, self.units, self._setting = setting.model, setting.outbreak, units, setting
        self.domain = setting.outbreak.network
        self.grid, self.period = self.domain.nodes, period_in_time(setting)
        self._trial = Trial(setting, None, self.grid, assembler=NetworkAssembler)
        self._counted = setting.linear.coefficients.counted.model
        self._mode = principal.reproduction_number(self._trial.operator)
        self.r0 = None if self._mode is None else self._mode.value

    def _notes(self) -> list[Caution]:
        return self._setting.notes

    @property
    def growth_rate(self) -> float:
        return self._trial.growth.value

    @cached_property
    def critical_coverage(self) -> float | None:
        """The share of the susceptible to vaccinate in every node, so that a small outbreak cannot grow."""
        return coverage_of(self._setting, self._trial)

    @cached_property
    def whole_domain(self) -> DomainThreshold:
        trial, coverage = self._trial, self.critical_coverage
        if self.period:
            trial = Trial(self._setting, self.period, self.grid, assembler=NetworkAssembler)
            coverage = coverage_of(self._setting, trial)
        return DomainThreshold(trial.r0 if self.period else self.r0, trial.growth.value, coverage)

    def _operator(self, **parameters: float) -> Operator:
        problem = self._trial.problem
        if parameters:
            problem = problem_on(self._setting, self.grid, model=self.model.with_parameters(parameters))
        return NetworkAssembler(problem, self._counted).by_link(
            self._setting.time, hosts_in(problem, self._setting)
        )

    @cached_property
    def _vectors(self) -> tuple[Floats, Floats] | None:
        """u and v, scaled so that vFu is 1."""
        operator = self._trial.operator
        if not (self._mode and self.r0 and (left := principal.reproduction_number(operator.transposed()))):
            return None
        total = left.vector @ (operator.new @ self._mode.vector)
        return (self._mode.vector, left.vector / total) if total > 0 else None

    @cached_property
    def _shares(self) -> Floats:
        """By infected compartment and node: the elasticity of R₀ to the infections there. They add up to 1."""
        shape = len(self.model.infected), -1
        if self._vectors is None:
            return np.full(self._trial.operator.dead_ends.size, np.nan).reshape(shape)
        u, v = self._vectors
        return (v * (self._trial.operator.new @ u)).reshape(shape)

    @cached_property
    def by_node(self) -> dict[str, Floats]:
        """Each node's `share` of R₀, its R₀ if it were cut off, and its part of the infected early in an outbreak."""
        trial = self._trial
        alone = reproduction_number(
            *Isolated(trial.problem, self._counted).blocks(self._setting.time, trial.hosts)
        )
        early = trial.concentration / (trial.concentration.sum() or 1.0)
        return {"share": self._shares.sum(axis=0), "r0_alone": alone, "early_infected": early}

    @property
    def by_group(self) -> dict[str, float]:
        """Each group's share of R₀."""
        groups = np.array([group_of(name) for name in self.model.infected])
        return {name: float(self._shares[groups == name].sum()) for name in self.model.groups.names}

    def places(self) -> list[Place]:
        """The nodes, with `by_node`."""
        return town_table(self.domain, self.by_node)

    def links(self, most: int | None = None) -> list[LinkShare]:
        """The links between different nodes that carry infection, the busiest first."""
        if self._vectors is None or self.r0 is None:
            return []
        (u, v), operator = (
            (each.reshape(len(self.model.infected), -1) for each in self._vectors),
            self._operator(),
        )
        found: list[LinkShare] = []
        for kind in ("contact", "migration"):
            # Infection is carried at the rates of F, or of −V, which count R₀ times as much in the quotient.
            terms = [(each, 1.0) for each in operator.new.far] + [
                (each, self.r0) for each in operator.rest.far
            ]
            carried = changed = 0
            for each, factor in (
                term for term in terms if (term[0].name == MIGRATION) == (kind == "migration")
            ):
                sent = weights_of(each) * (factor * (each.sent * u).sum(axis=0))[:, None]
                worth = (each.caught * v).sum(axis=0)
                carried += sent * worth
                changed += sent * worth - sent * worth[:, None] * (kind == "migration")
            found += [] if isinstance(carried, int) else self._listed(kind, carried, changed, most)
        return sorted(found, key=lambda link: -link["share"])[:most]

    def _listed(self, kind: str, carried: Any, changed: Any, most: int | None) -> list[LinkShare]:
        entries, names = carried.tocoo(), self.grid.names
        chosen = np.flatnonzero((entries.row != entries.col) & (entries.data > 0))
        chosen = chosen[np.argsort(-entries.data[chosen], kind="stable")[:most]]
        origins, targets = entries.row[chosen], entries.col[chosen]
        elasticities = changed.tocsr()[origins, targets] if chosen.size else []
        return [
            LinkShare(
                origin=names[i], target=names[j], kind=kind, share=float(share), elasticity=float(change)
            )
            for i, j, share, change in zip(origins, targets, entries.data[chosen], elasticities, strict=True)
        ]

    @cached_property
    def elasticity(self) -> dict[str, dict[str, float | None]]:
        """For `r0`: the per cent by which it changes when each parameter rises by 1%."""
        used = self.model.names_used | names_in(*self._setting.expressions.values())
        names = [
            name for name in self.model.written["parameters"] if name in used & self.model.parameters.keys()
        ]
        return {"r0": {name: self._elasticity(name) for name in names}}

    def _elasticity(self, name: str) -> float | None:
        if self._vectors is None:
            return None
        (u, v), value = self._vectors, self.model.parameters[name]
        # From below, since a share of time or a probability may stand at its limit.
        ends = [self._operator(**{name: value * (1 - step * _NUDGE)}) for step in range(3)] if value else []
        logarithms = [np.log(-(v @ (each.new @ u)) / (v @ (each.rest @ u))) for each in ends]
        return round(float(np.dot([1.5, -2, 0.5], logarithms) / _NUDGE), 7) + 0.0 if ends else 0.0

    @property
    def assumptions(self) -> list[Caution]:
        return self.warnings

    @cached_property
    def warnings(self) -> list[Caution]:
        problem, time = self._trial.problem, self._setting.time
        found = [*self._setting.notes, *problem.warnings, *about_theory(problem, time), *self._doubts()]
        return except_coded(dict.fromkeys(found), "movements-end")

    def _doubts(self) -> Iterator[Caution]:
        problem, trial, time = self._trial.problem, self._trial, self._setting.time
        if self.r0 is None:
            yield Caution(
                "no-r0", "There is no R₀: an infective never stops infecting. Go by the growth rate."
            )
        if self.critical_coverage is None:
            yield Caution(
                "no-coverage",
                "There is no critical coverage: infection is not in proportion to the susceptible.",
            )
        if self._setting.unsteadiness and not self.period:
            yield Caution(
                "unsteady-background", "The background is not a steady state, and R₀ holds only near it."
            )
        values = {**problem.inputs.at(time), "t": time}
        for name in self.model.susceptible:
            hosts = trial.hosts[problem.rows.index(name)]
            if (
                np.abs(hosts @ problem.links(name, values).generator).sum()
                > 4e-3 * trial.operator.pace * hosts.sum()
            ):
                yield Caution(
                    "moving-hosts", f"Movement changes the numbers of {name}, which R₀ takes as given."
                )

    @cached_property
    def summary(self) -> dict[str, Any]:
        whole, order = self.whole_domain, np.argsort(-np.nan_to_num(self.by_node["share"]), kind="stable")
        threshold = {name: getattr(whole, name) for name in ("r0", "growth_rate", "critical_coverage")}
        nodes = [
            {"name": self.grid.names[node], **{key: values[node] for key, values in self.by_node.items()}}
            for node in order[:_LISTED]
        ]
        return dict(
            plain(
                {
                    **{name: getattr(self, name) for name in (*self._headline, "critical_coverage")},
                    "speed": None,
                    "domain": threshold,
                    "seasonal": self.period and threshold | {"period": self.period},
                    "nodes": nodes,
                    "links": self.links(_LISTED),
                    "by_group": {name: {"share": share} for name, share in self.by_group.items()},
                    "elasticity": self.elasticity,
                    "warnings": self.warnings,
                }
            )
        )
