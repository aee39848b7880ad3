"""Deliberate changes to an outbreak: vaccination, culling, quarantine, restocking."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import InputError, finite, one_of
from epifront.model import Model, State, Varies, evaluate, names_in
from epifront.model.expressions import NAME
from epifront.model.flows import read_route
from epifront.model.groups.labels import entry, group_of, stem
from epifront.model.states import check_densities
from epifront.problem.sampling.cell_values import cell_values
from epifront.space import Domain, Grid, Mesh, Region

if TYPE_CHECKING:
    from epifront.networks import Network

Where = Region | str | Sequence[str | float] | Mapping[str, Any]
"""On a network also a node's name, a list of names, or the values that the nodes' columns must have."""


@dataclass(frozen=True)
class Intervention:
    """One change, at `time` or spread evenly from `time` to `until`, in `region` or everywhere.

    `move="S -> R"` vaccinates `share` of S, and `move="S ->"` culls it. `scale={"beta": 0.5}` multiplies
    parameters, for good if there is no `until`. `add={"S": 2}` adds to densities, and `set` replaces them.
    It acts on one `group`, on a list of them, or on all.

    With `when="I > 1000"` it starts once, `delay` after that condition on the totals first holds from `time` on.

    On a network, `close` shuts the links and movements that touch the region: all if it is True, or a share of
    each, or those that meet a condition such as "distance > 50", or a list of pairs of nodes.
    """

    time: float = 0
    _: KW_ONLY
    until: float | None = None
    region: Where | None = None
    name: str | None = None
    move: str | None = None
    share: float | None = None
    scale: Mapping[str, float] | None = None
    add: State | None = None
    set: State | None = None
    group: str | Sequence[str] | None = None
    close: bool | float | str | Sequence[Sequence[str | float]] | None = None
    when: str | None = None
    delay: float = 0

    def __post_init__(self) -> None:
        finite(self.time, "time", at_least=0)
        if not isinstance(self.when, str | None):
            raise InputError(f"{self.when!r} is not a condition", 'Write one such as "I > 1000".', key="when")
        if finite(self.delay, "delay", at_least=0) and self.when is None:
            raise InputError(
                "a delay counts from a condition", "Add when, or give a later time.", key="delay"
            )
        if self.until is not None:
            finite(self.until, "until", above=self.time)
        if sum(bool(action) for action in (self.move, self.scale, self.add, self.set, self.close)) != 1:
            raise InputError(
                "an intervention does exactly one thing", "Give one of move, scale, add, set and close."
            )
        if (self.move is None) != (self.share is None):
            raise InputError(
                "move and share go together", 'Write move = "S -> R" with share = 0.8.', key="share"
            )
        if self.share is not None and finite(self.share, "share", at_least=0) > 1:
            raise InputError(f"a share of {self.share:g} is more than all", "Write 80% as 0.8.", key="share")
        if self.close and self.group is not None:
            raise InputError(
                "links close for all groups", "Scale the group's rate of migration.", key="group"
            )
        if self.set and self.until is not None:
            raise InputError("set acts at one time", "Remove until, or use add.", key="until")
        if isinstance(self.close, bool | int | float) and self.close:
            object.__setattr__(self, "close", finite(1.0 * self.close, "close", above=0))
            if self.close > 1:
                raise InputError(
                    f"a share of {self.close:g} is more than all", "Write 80% as 0.8.", key="close"
                )
        for name, factor in (self.scale or {}).items():
            finite(factor, f"scale.{name}", at_least=0)

    @property
    def label(self) -> str:
        among = "" if self.group is None else f" in {', '.join(map(str, np.atleast_1d(self.group)))}"
        if self.name or self.move:
            return self.name or f"{self.move} ({self.share:.0%}){among}"
        if self.close:
            partly = isinstance(self.close, float) and self.close < 1
            return "links closed" + (f" ({self.close:.0%})" if partly else "")
        sign, table = (
            "×" if self.scale else "+" if self.add else "=",
            self.scale or self.add or self.set or {},
        )
        return ", ".join(f"{name} {sign} {value}" for name, value in table.items()) + among

    @property
    def is_sudden(self) -> bool:
        """Whether it changes the state at one time, where the others change the model for a while."""
        return self.until is None and self.treats

    @property
    def treats(self) -> bool:
        """Whether it acts on individuals, where the others change rates."""
        return not (self.scale or self.close)

    @property
    def is_standing(self) -> bool:
        """Whether it is in force from the start and for good."""
        return self.time == 0 and self.until is None and self.when is None

    @property
    def end(self) -> float:
        return math.inf if self.until is None else self.until

    def started(self, start: float | None) -> "Intervention | None":
        """With a fixed time in place of its condition; None if there is no `start` yet, or it comes too late."""
        if self.when is None:
            return self
        return None if start is None or start >= self.end else replace(self, time=start, when=None, delay=0)

    def route(self, model: Model) -> tuple[str, str | None]:
        """The first of `routes`, which are alike but for their groups."""
        return self.routes(model)[0]

    def routes(self, model: Model) -> list[tuple[str, str | None]]:
        source, target = read_route(str(self.move))
        if source is None:
            raise InputError(
                f"'{self.move}' takes a share of nothing", "Use add to bring in new individuals."
            )
        for name in filter(None, (source, target)):
            one_of(stem(name), model.rows_of, "compartment")
        routes = model.groups.routes((source, target), model.groups.chosen(self.group))
        if not routes:
            raise InputError(f"'{self.move}' leads nowhere from this group", "Name another group, or none.")
        return [(str(start), end) for start, end in routes.values()]

    def route_by_route(self, model: Model) -> list["Intervention"]:
        """A move as one for each group, so that whole individuals can be rounded along each."""
        routes = self.routes(model) if self.move else []
        return [replace(self, move=f"{source} -> {target or ''}") for source, target in routes] or [self]

    def expressions(self, model: Model) -> dict[str, sp.Expr]:
        """Those of `add` or `set`, by compartment."""
        groups, key = model.groups, "add" if self.add else "set"
        table = groups.by_row(self.add or self.set or {}, model.rows_of, None, groups.chosen(self.group))
        if not table and (self.add or self.set):
            raise InputError(f"{key} names another group than the intervention", "Name the group once.")
        return {name: model.parse(text, group_of(name)) for name, text in table.items()}

    def scaled(self, model: Model) -> dict[str, float]:
        """The factor on each parameter or entry. A group's contacts are its row of a matrix and its column."""
        written, groups = model.written, model.groups
        found: dict[str, float] = {}
        matrices, chosen = written.get("contacts", {}), groups.chosen(self.group)
        known = dict.fromkeys(map(stem, [*written["parameters"], *written["definitions"], *matrices]))
        for name, factor in (self.scale or {}).items():
            one_of(stem(name), known, "parameter")
            names = [name] if self.group is None and name in known else groups.entries(name, chosen)
            if self.group is not None and group_of(names[0]) not in chosen:
                raise InputError("scale names another group than the intervention", "Name the group once.")
            if stem(name) in matrices and names != [stem(name)]:
                touched = {*map(group_of, names)}
                pairs = itertools.product(groups.names, repeat=2)
                names = [entry(stem(name), *pair) for pair in pairs if touched & {*pair}]
            found |= {each: found.get(each, 1.0) * factor for each in names}
        return found

    def cover(self, model: Model, domain: Domain | None, grid: Grid | Mesh | None) -> Any:
        """The share of each cell that it acts on."""
        if self.region is None:
            return 1.0
        return region_cover(self.region, model, domain, grid)

    def amounts(
        self, model: Model, state: Floats, values: Mapping[str, Any], grid: Grid | Mesh | None
    ) -> dict[int, Any]:
        """The densities of `add` or `set`, by compartment's row."""
        found = {}
        for name, expression in self.expressions(model).items():
            row = model.compartments.index(name)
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
            row_of, treated = model.compartments.index, np.zeros_like(state[0])
            for source, target in self.routes(model):
                moved = self.share * cover * state[row_of(source)]
                change[row_of(source)] -= moved
                if target is not None:
                    change[row_of(target)] += moved
                treated = treated + moved
            return change, treated
        for row, amount in self.amounts(model, state, {**values, "t": self.time}, grid).items():
            change[row] = cover * (amount - state[row] if self.set else amount)
        return change, np.abs(change).sum(axis=0)


def region_cover(region: Where, model: Model, domain: Domain | None, grid: Grid | Mesh | None) -> Floats:
    """The share of each cell that lies in a region, or that meets a condition on place."""
    if domain is None or grid is None:
        raise InputError("a well-mixed population has no regions", "Remove region, or add a domain.")
    if not isinstance(region, Region | str) or (
        domain.kind == "network" and _is_a_name(region, model, domain)
    ):
        if domain.kind != "network":
            raise InputError("only a network has nodes to choose", 'Write a condition, such as "x > 100".')
        which: Any = [region] if isinstance(region, str) else region
        return cast("Network", domain).chosen(which).astype(float)
    if not isinstance(region, Region):
        expression = model.parse(region)
        for name in sorted(names_in(expression)):
            if name in model.compartments or Varies.IN_TIME in model.varies([name]):
                raise InputError(f"a region cannot depend on '{name}'", "Describe it by place alone.")
        cover = cell_values(expression, model.parameters, grid)
        if cover.max() > 1 + 1e-9:
            raise InputError(f"the region '{region}' exceeds 1", 'Write a condition, such as "x > 100".')
    elif isinstance(grid, Mesh):
        cover = grid.averaged(region.share(domain, grid.grid))
    else:
        cover = region.share(domain, grid)
    return np.minimum(cover, 1.0)


def names_in_region(region: Where | None, model: Model, domain: Domain | None) -> set[str]:
    """What it depends on, if it is a condition."""
    if not isinstance(region, str) or (
        domain and domain.kind == "network" and _is_a_name(region, model, domain)
    ):
        return set()
    return names_in(model.parse(region))


def _is_a_name(region: Region | str, model: Model, domain: Domain) -> Any:
    """Text with no sign of a condition in it is taken for a node's name, so that a misspelt one is told."""
    if not isinstance(region, str) or cast("Network", domain).table.numbers_of([region])[0] >= 0:
        return isinstance(region, str)
    known = {*model.inputs, *model.written["parameters"], *model.written["definitions"]}
    return known.isdisjoint(re.findall(NAME, region)) and not re.search("[<=>]", region)
