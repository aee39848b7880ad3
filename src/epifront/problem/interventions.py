"""Deliberate changes to an outbreak: vaccination, culling, quarantine, restocking."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, finite, one_of
from epifront.model import Flow, Model, State, evaluate, names_in, symbol
from epifront.model.flows import read_route
from epifront.model.functions import AtMost, Below
from epifront.model.states import check_densities
from epifront.problem.sampling import cell_values
from epifront.space import Domain, Grid, Mesh, Region
from epifront.theory.linear.next_generation import reservoirs

_NEARLY_ALL = 1 - 1e-9


@dataclass(frozen=True)
class Intervention:
    """One change, at `time` or spread evenly from `time` to `until`, in `region` or everywhere.

    `move="S -> R"` vaccinates `share` of S, and `move="S ->"` culls it. `scale={"beta": 0.5}` multiplies
    parameters, for good if there is no `until`. `add={"S": 2}` adds to densities, and `set` replaces them.
    """

    time: float = 0
    _: KW_ONLY
    until: float | None = None
    region: Region | str | None = None
    name: str | None = None
    move: str | None = None
    share: float | None = None
    scale: Mapping[str, float] | None = None
    add: State | None = None
    set: State | None = None

    def __post_init__(self) -> None:
        finite(self.time, "time", at_least=0)
        if self.until is not None:
            finite(self.until, "until", above=self.time)
        if sum(bool(action) for action in (self.move, self.scale, self.add, self.set)) != 1:
            raise InputError(
                "an intervention does exactly one thing", "Give one of move, scale, add and set."
            )
        if (self.move is None) != (self.share is None):
            raise InputError(
                "move and share go together", 'Write move = "S -> R" with share = 0.8.', key="share"
            )
        if self.share is not None and finite(self.share, "share", at_least=0) > 1:
            raise InputError(f"a share of {self.share:g} is more than all", "Write 80% as 0.8.", key="share")
        if self.set and self.until is not None:
            raise InputError("set acts at one time", "Remove until, or use add.", key="until")
        for name, factor in (self.scale or {}).items():
            finite(factor, f"scale.{name}", at_least=0)

    @property
    def label(self) -> str:
        if self.name or self.move:
            return self.name or f"{self.move} ({self.share:.0%})"
        sign = "×" if self.scale else "+" if self.add else "="
        return ", ".join(
            f"{name} {sign} {value}" for name, value in (self.scale or self.add or self.set or {}).items()
        )

    @property
    def is_sudden(self) -> bool:
        """Whether it changes the state at one time, where the others change the model for a while."""
        return self.until is None and not self.scale

    def route(self, model: Model) -> tuple[str, str | None]:
        source, target = read_route(str(self.move))
        if source is None:
            raise InputError(
                f"'{self.move}' takes a share of nothing", "Use add to bring in new individuals."
            )
        for name in filter(None, (source, target)):
            one_of(name, model.compartments, "compartment")
        return source, target

    def cover(self, model: Model, domain: Domain | None, grid: Grid | Mesh | None) -> Any:
        """The share of each cell that it acts on."""
        if self.region is None:
            return 1.0
        if domain is None or grid is None:
            raise InputError("a well-mixed population has no regions", "Remove region, or add a domain.")
        if isinstance(self.region, Region):
            cover = (
                grid.averaged(self.region.share(domain, grid.grid))
                if isinstance(grid, Mesh)
                else self.region.share(domain, grid)
            )
        else:
            expression = model.parse(self.region)
            if changing := names_in(expression) & {"t", *model.compartments}:
                raise InputError(
                    f"a region cannot depend on '{min(changing)}'", "Describe it by place alone."
                )
            cover = cell_values(expression, model.parameters, grid)
            if cover.max() > 1 + 1e-9:
                raise InputError(
                    f"the region '{self.region}' exceeds 1", 'Write a condition, such as "x > 100".'
                )
        return np.minimum(cover, 1.0)

    def amounts(
        self, model: Model, state: Floats, values: Mapping[str, Any], grid: Grid | Mesh | None
    ) -> dict[int, Any]:
        """The densities of `add` or `set`, by compartment's row."""
        found = {}
        for name, text in (self.add or self.set or {}).items():
            row = model.compartments.index(one_of(name, model.compartments, "compartment"))
            expression = model.parse(text)
            if grid is None or names_in(expression) & {*model.compartments}:
                found[row] = evaluate(
                    expression, {**values, **dict(zip(model.compartments, state, strict=False))}
                )
                found[row] = found[row] if grid is None else np.where(grid.inside, found[row], 0.0)
                check_densities(found[row])
            else:
                found[row] = cell_values(expression, values, grid)
        return found

    def change(
        self, model: Model, state: Floats, cover: Any, values: Mapping[str, Any], grid: Grid | Mesh | None
    ) -> tuple[Floats, Floats]:
        """For a sudden intervention: what it adds to each compartment, and the density that it treats."""
        change = np.zeros_like(state[: len(model.compartments)])
        if self.move:
            (source, target), row_of = self.route(model), model.compartments.index
            moved = self.share * cover * state[row_of(source)]
            change[row_of(source)] = -moved
            if target is not None:
                change[row_of(target)] = moved
            return change, moved
        for row, amount in self.amounts(model, state, {**values, "t": self.time}, grid).items():
            change[row] = cover * (amount - state[row] if self.set else amount)
        return change, np.abs(change).sum(axis=0)


class Programme:
    """A model with the lasting interventions written into it, as extra flows and factors on parameters.

    Their times and strengths are named values, so that changing them does not recompile.
    """

    def __init__(self, model: Model, interventions: Sequence[Intervention]) -> None:
        self._base, self.interventions = model, interventions
        self._constants: dict[str, float] = {}
        factors: dict[str, sp.Expr] = {}
        flows: list[Flow] = []
        self.flows_of: dict[int, list[int]] = {}
        """For each lasting intervention that moves individuals, the indices of its flows in `model`."""
        for index, each in enumerate(interventions):
            with blaming(f"intervention[{index}]"):
                self._check(each)
                if each.is_sudden:
                    continue
                acting = self._acting(index, each)
                for name, factor in (each.scale or {}).items():
                    rise = self._named(f"rise {index} {name}", factor - 1)
                    factors[name] = factors.get(name, 1) * (1 + rise * acting)
                for flow in self._flows(index, each, acting):
                    self.flows_of.setdefault(index, []).append(len(model.flows) + len(flows))
                    flows.append(flow)
        self.model = model.altered(factors, flows) if factors or flows else model

    def _check(self, each: Intervention) -> None:
        model = self._base
        if each.move:
            each.route(model)
        for name, text in (each.add or each.set or {}).items():
            one_of(name, model.compartments, "compartment")
            if names_in(amount := model.parse(text)) <= {*model.parameters}:
                check_densities(evaluate(amount, model.parameters))
        for name in each.scale or {}:
            one_of(name, [*model.written["parameters"], *model.written["definitions"]], "parameter")
            if any(name in kernel.parameter_names for kernel in model.kernels.values()):
                raise InputError(
                    f"'{name}' sizes a kernel, which cannot change in a run", "Scale the contact rate."
                )

    def _named(self, name: str, value: float) -> sp.Symbol:
        self._constants[name] = float(value)
        return symbol(name)

    def _acting(self, index: int, each: Intervention) -> sp.Expr:
        t = symbol("t")
        acting = symbol(f"strength {index}") * AtMost(self._named(f"from {index}", each.time), t)
        return acting if each.until is None else acting * Below(t, self._named(f"until {index}", each.until))

    def _flows(self, index: int, each: Intervention, acting: sp.Expr) -> list[Flow]:
        if each.move:
            source, target = each.route(self._base)
            return [Flow(source, target, acting * symbol(source), each.label)]
        return [
            Flow(None, name, acting * self._base.parse(text), each.label)
            for name, text in (each.add or {}).items()
        ]

    def tallies(self) -> dict[str, Floats]:
        """The sums of flows that each cell keeps: cases first, net births if any, then individuals moved."""
        flows, changes = np.arange(len(self.model.flows)), self.model.stoichiometry.sum(axis=0)
        shed = reservoirs(self._base)
        infections = [
            index
            for index, flow in enumerate(self._base.flows)
            if flow in self._base.infections and flow.target not in shed
        ]
        tallies: dict[str, Any] = {
            "cases": 1.0 * np.isin(flows, infections),
            **({"net births": changes} if changes.any() else {}),
        }
        for index, own in self.flows_of.items():
            tallies[f"moved {index}"] = 1.0 * np.isin(flows, own)
        return tallies

    def covers(self, domain: Domain | None, grid: Grid | Mesh | None) -> list[Any]:
        covers = []
        for index, each in enumerate(self.interventions):
            with blaming(f"intervention[{index}].region"):
                covers.append(each.cover(self._base, domain, grid))
        return covers

    def values(self, covers: Sequence[Any]) -> dict[str, Any]:
        """What the names that were added to `model` stand for."""
        values: dict[str, Any] = dict(self._constants)
        for index, (each, cover) in enumerate(zip(self.interventions, covers, strict=True)):
            if each.scale:
                values[f"strength {index}"] = cover
            elif each.until is not None:
                # A constant hazard that would take exactly the share from a closed group.
                total = -np.log1p(-np.minimum(each.share * cover, _NEARLY_ALL)) if each.move else cover
                values[f"strength {index}"] = total / (each.until - each.time)
        return values
