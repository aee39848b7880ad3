"""One step on a network: flows, migration and contacts together, as one system of equations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from epifront.arrays import Floats
from epifront.errors import ComputationError, InputError, blaming
from epifront.model import evaluate, names_in, symbol
from epifront.problem import Problem
from epifront.problem.timeline.switches import changing_time
from epifront.simulation.accuracy.pacing import Pacing
from epifront.simulation.layout import Layout
from epifront.simulation.reactions import adaptive
from epifront.simulation.reactions.cells import Compiled
from epifront.simulation.reactions.formulas import compiled_formulas
from epifront.simulation.state import RunState
from epifront.simulation.steppers.coupled import TOO_STIFF, Coupling, follow_nodes

_FAIRLY_FULL = 0.2


class NetworkStepper:
    """The solver takes steps of its own. If the curves are `drawn`, those here set how finely.

    Each use of a kernel, and each compartment that migrates, is a channel: nodes send something along links.
    """

    def __init__(
        self, problem: Problem, layout: Layout, aim: float, threshold: float, *, drawn: bool
    ) -> None:
        self._problem, self._layout, self._aim, self._threshold, self._drawn = (
            problem,
            layout,
            aim,
            threshold,
            drawn,
        )
        self._weights, model, values = problem.weights, problem.model, problem.inputs.at(0)
        varying = [name for name, value in values.items() if np.ndim(value)]
        self._flows = Compiled(model, list(problem.rows.tallies.values()), varying)
        leaving = [factor * symbol(name) for name, (factor, _) in self._weights.migration.items()]
        sent = [*(use.args[0] for use in model.contacts), *leaving]
        self._names = sorted(names_in(*sent) - {"t", *model.compartments})
        self._sender = compiled_formulas(sent, model.compartments, [*map(symbol, self._names)])
        self._rows = np.array([*map(model.compartments.index, model.migration)], dtype=np.int64)
        self._small = ~self._flows.infected * (1e-6 * problem.typical_density)
        self._work = np.empty((9, problem.cells.count, self._flows.rows))
        self._matrices: list[Any] = []
        self._autonomous, self._slopes_known = "t" not in names_in(*model.expressions, *sent), False

    def use(self, values: Mapping[str, Any]) -> None:
        problem, flows, model, count = (
            self._problem,
            self._flows,
            self._problem.model,
            self._problem.cells.count,
        )
        self._slopes_known = False
        self._values, scalars, places = values, flows.scalars(values), flows.source.places
        self._given = np.zeros((count, len(scalars) + len(places) + 3 * len(model.contacts)))
        self._given[:, : len(scalars)] = scalars
        with blaming("model.flows"):
            for column, expression in enumerate(places, len(scalars)):
                self._given[:, column] = evaluate(expression, values)
        self._told = np.zeros((count, len(self._names)))
        for column, name in enumerate(self._names):
            self._told[:, column] = values[name]
        for name in model.migration:
            self._weights.leaving(name, {"t": 0.0, **values})
        matrices = [self._weights.at(use.name, values).weights for use in model.contacts]
        matrices += [self._weights.ways(name, values).weights for name in model.migration]
        if not self._matrices or any(
            new is not old for new, old in zip(matrices, self._matrices, strict=True)
        ):
            self._matrices, self._coupling = matrices, _coupling(matrices, count)
        until, shape = problem.settings.until, 2.2 * math.sqrt(self._aim)
        here = {name: np.ravel(value)[0] for name, value in values.items()}
        # A pulse in a rate must not be stepped over.
        self._longest = changing_time(model, model.expressions, here, until)
        self._pacing = Pacing(shape, min(until / 100, self._longest), until / 2_000)

    def longest_step(self, run: RunState) -> float:
        return self._pacing.step(run.pace) if self._drawn else min(self._longest, 1e300)

    def reach(self, run: RunState, dt: float) -> float:
        return math.inf

    def advance(self, run: RunState, dt: float) -> None:
        flows, cells = self._flows, self._layout.cells
        models = (flows.address, self._given, self._sender, self._told, self._coupling, self._rows)
        records = (cells(run.arrival_time), cells(run.peak_time), cells(run.peak_infected), self._threshold)
        limits = (flows.infected, self._small, 1e-3 * self._aim)
        span = (run.t, run.t + dt, dt / run.substeps, self._slopes_known)
        outcome, node, reached, wanted, pace = follow_nodes(
            cells(run.values), self._work, *models, *records, *limits, *span
        )
        self._slopes_known = self._autonomous and outcome == adaptive.DONE
        if outcome != adaptive.DONE:
            raise self._failure(outcome, node, reached)
        run.pace, run.substeps = max(0.9 * run.pace, pace), math.ceil(dt / (1.05 * wanted))

    def _failure(self, outcome: int, node: int, t: float) -> Exception:
        if outcome == TOO_STIFF:
            return ComputationError(
                f"at t = {t:g} some rate is so fast that the run would never end",
                "Merge nodes that mix within moments, or compartments that are left at once.",
            )
        model, state = self._problem.model, self._work[0, node]
        for name in model.migration:
            self._weights.leaving(name, {**self._values, "t": t + 1e-6 * self._problem.settings.until})
        here = {name: value[node] if np.ndim(value) else value for name, value in self._values.items()}
        error = self._flows.failure(outcome, t, state, here)
        if isinstance(error, InputError):
            error.cause = f"in '{self._problem.network.names[node]}', {error.cause}"
        return error


def arrival_threshold(problem: Problem) -> float:
    """One infected individual; or half the hosts of a typical node, where that is fewer, as with whole farms."""
    return min(1.0, problem.typical_density / 2)


def _coupling(matrices: list[sparse.csr_array], count: int) -> Coupling:
    """Neighbouring channels with one matrix share it."""
    firsts = [at for at, each in enumerate(matrices) if not at or each is not matrices[at - 1]]
    stacked = sparse.vstack(
        [_laid_out(matrices[at]) for at in firsts] or [sparse.csr_array((0, count))], "csr"
    )
    totals: Floats = np.zeros((count, len(matrices)))
    for first, last in zip(firsts, [*firsts[1:], len(matrices)], strict=False):
        totals[:, first:last] = matrices[first].sum(axis=1)[:, None]
    return Coupling(
        np.array([*firsts, len(matrices)], dtype=np.uint64),
        stacked.indptr.astype(np.uint64),
        stacked.indices.astype(np.uint32),
        stacked.data.astype(float),
        totals,
        np.zeros((2, count, len(matrices))),
        np.zeros((len(matrices), count)),
    )


def _laid_out(weights: sparse.csr_array) -> sparse.csr_array:
    """One that is fairly full gets its zeros too, which makes it quicker to apply."""
    count = weights.shape[0]
    if weights.nnz < _FAIRLY_FULL * count**2:
        return weights.T.tocsr()
    columns, starts = np.tile(np.arange(count, dtype=np.int32), count), count * np.arange(count + 1)
    return sparse.csr_array((weights.toarray().ravel(), columns, starts), weights.shape)
