"""A model's flows as events that happen to whole individuals, each at a rate."""

from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from epifront.arrays import Floats
from epifront.errors import ComputationError, EpifrontError, blaming
from epifront.jit import generated_module
from epifront.model import evaluate, names_in, numeric, symbol
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.simulation.reactions.formulas import compiled_formulas
from epifront.stochastic.algorithms.gillespie_source import ROUND_OFF, model_source
from epifront.stochastic.checks import empty_source, negative_rate, undefined_rate


class TooManyEvents(ComputationError):
    """A run passed its limit of events."""


class Propensities:
    """The compiled rates. What they are `given` is the scalars, then the fields of place, then the contacts."""

    def __init__(self, problem: Problem) -> None:
        self.model = model = problem.model
        self.cells = cells = problem.cells
        self.changes = np.vstack([model.stoichiometry, *problem.rows.tallies.values()])
        self.infected = np.flatnonzero(problem.rows.infected)
        self.contacts = () if cells.grid is None else model.contacts
        everywhere = {use: use.args[0] for use in model.contacts if cells.grid is None}
        edges = (edge for name in model.infected for axis in "xy" for edge in problem.edges.along(axis, name))
        self.held_at_edges = any(edge.value for edge in edges)
        """Whether infection comes in from an edge that holds a value."""
        self.rates = [flow.rate.xreplace(everywhere) for flow in model.flows]

        names = sorted(names_in(*self.rates) - {"t", *model.compartments})
        with blaming("model.flows"):
            known = {name: evaluate(symbol(name), problem.inputs.at(0)) for name in names}
        self._places = [name for name in names if known[name].ndim]
        self._scalars = [name for name in names if name not in self._places]
        self.given = [*map(symbol, self._scalars + self._places), *self.contacts]

    def arrays(self, values: Values) -> tuple[Floats, Floats]:
        """The scalars and the fields."""
        fields = np.array([self.cells.pack(values[name]) for name in self._places], dtype=float)
        return np.array([values[name] for name in self._scalars], dtype=float), fields.reshape(
            -1, self.cells.count
        )

    def compiled(self, expressions: Sequence[sp.Expr]) -> int:
        """The address of a C function that gives these, from what the rates are given."""
        return compiled_formulas(expressions, self.model.compartments, self.given)

    @cached_property
    def module(self) -> ModuleType:
        infected = self.infected.tolist()
        text = model_source(self.rates, self.model.compartments, infected, self.given, self.changes)
        return generated_module(text)

    @cached_property
    def address(self) -> int:
        return self.compiled(self.rates)

    @cached_property
    def routes(self) -> Any:
        """For each flow: its index, and the rows of its source and target, with −1 for the outside."""
        rows = {None: -1} | {name: row for row, name in enumerate(self.model.compartments)}
        routes = [
            (index, rows[flow.source], rows[flow.target]) for index, flow in enumerate(self.model.flows)
        ]
        return np.array(routes, dtype=np.int64).reshape(-1, 3)

    def vanishes(self, rate: sp.Expr) -> bool:
        """Whether a rate is 0 when nobody is infected anywhere."""
        everywhere = rate.xreplace({use: use.args[0] for use in self.contacts})
        return everywhere.xreplace({symbol(name): sp.S.Zero for name in self.model.infected}) == 0

    @cached_property
    def spontaneous(self) -> bool:
        """Whether someone can fall ill while nobody is infected."""
        model = self.model
        rates = zip(model.flows, self.rates, strict=True)
        return not all(self.vanishes(rate) for flow, rate in rates if flow.target in model.infected)

    def failure(
        self,
        t: float,
        arrays: tuple[Floats, Floats],
        individuals: Floats,
        cell: int = 0,
        contacts: Sequence[float] = (),
    ) -> EpifrontError:
        """Why a kernel stopped at these `individuals` in one cell."""
        model, size = self.model, self.cells.sizes[cell]
        scalars, places = arrays
        counts = dict(zip(model.compartments, individuals, strict=False))
        rates = size * numeric(self.rates, ["t", *counts, *self.given])(
            t, *(individuals[: len(counts)] / size), *scalars, *places[:, cell], *contacts
        )
        when = f"near t = {t:.4g}, with " + ", ".join(
            f"{name} = {counts[name]:,.0f}" for name in [*counts][:8]
        )
        when += " individuals in one cell" * (self.cells.grid is not None)
        for index, (flow, rate) in enumerate(zip(model.flows, rates, strict=True)):
            if rate < -ROUND_OFF:
                return negative_rate(model, index, when)
            if not np.isfinite(rate):
                return undefined_rate(model, index, when)
            if rate > ROUND_OFF and flow.source and counts[flow.source] < 1:
                return empty_source(model, index, when)
        return TooManyEvents(
            f"there are too many events to follow ({when})",
            "Look for growth without limit, or shorten run.until.",
        )
