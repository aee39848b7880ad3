"""A model's migration and kernels on a network, as sparse matrices with a row for each node that links start at."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.arrays import Floats, Integers
from epifront.errors import InputError, blaming
from epifront.model import Kernel, evaluate, names_in
from epifront.model.links import RATE, split_migration
from epifront.networks.links import LinkTable
from epifront.problem.inputs import Stepwise, Values
from epifront.problem.landscape.obstacles import model_times
from epifront.problem.links import Links
from epifront.problem.network.shipments import moving_rows

if TYPE_CHECKING:
    from epifront.networks import Network
    from epifront.problem.problem import Problem

SINCE = "links since"
"""The input that holds the time at which the links last changed."""

MOST_FACTORISED = 1_500
"""Unknowns. Distant links fill a factorisation in, so larger systems are solved by iteration."""

_FAINTEST = 1e-12  # of a kernel's highest weight
_KEPT = 12


class LinkKernel:
    """Called with a value in each node, it gives what each node feels of them."""

    reach = ()

    def __init__(self, weights: sparse.csr_array) -> None:
        self.weights = weights

    def __call__(self, values: Floats) -> Floats:
        return self.weights.T @ values

    among_cells = __call__

    @property
    def T(self) -> "LinkKernel":
        return LinkKernel(self.weights.T)

    def adjoint(self, values: Floats) -> Floats:
        """For each node, the sum of the values in those that feel it."""
        return self.weights @ values


class Weights:
    """`values` are the problem's inputs at some time, with any parameters in place of its own."""

    def __init__(self, problem: "Problem", network: "Network") -> None:
        self._problem, self._network, self._model, self.grid = problem, network, problem.model, network.nodes
        self._made: dict[Hashable, tuple[Any, Any]] = {}
        self._lock = threading.RLock()
        self.migration = {
            name: split_migration(factor, self._of_links(factor))
            for name, factor in self._model.migration.items()
        }
        """For each compartment: the factor of the node that is left, and that of the link."""

    def _of_links(self, expression: sp.Expr) -> set[str]:
        own = self._network.links.columns.keys() - self._model.parameters.keys()
        return names_in(expression) - ({*self._model.parameters, *self._model.inputs} - own)

    @cached_property
    def periods(self) -> tuple[Floats, Floats]:
        """From when until when each link holds. With no `until`, that is until the table's next date."""
        links, outbreak = self._network.links, self._problem.outbreak
        with blaming("domain.links"):
            since, until = (
                np.full(len(links), np.nan)
                if each is None
                else model_times(each, outbreak.start, outbreak.units)
                for each in (links.since, links.until)
            )
            if links.until is None:
                dates = np.append(np.unique(since[np.isfinite(since)]), np.inf)
                until = dates[np.searchsorted(dates, since, "right").clip(max=dates.size - 1)]
            if (until <= since).any():
                raise InputError("a link ends before it begins", "Give an until that is after its date.")
        return np.nan_to_num(since, nan=-np.inf), np.nan_to_num(until, nan=np.inf, posinf=np.inf)

    @property
    def inputs(self) -> dict[str, Stepwise]:
        if self._network.links.since is None and self._network.links.until is None:
            return {}
        times = np.unique(self.periods)
        times = times[(times > 0) & (times < np.inf)].tolist()
        return {SINCE: Stepwise(times, [0.0, *times].__getitem__)}

    def migrations(self, name: str, values: Values) -> Links:
        if name not in self.migration:
            return Links(sparse.csr_array(self.grid.shape * 2))
        return Links(
            (sparse.diags_array(self.leaving(name, values)) @ self.ways(name, values).weights).tocsr()
        )

    def links(self, name: str, values: Values) -> Links:
        """One compartment's migration, with any dated movements as if they were spread evenly over their time."""
        rates = self.migrations(name, values).rates
        if self._problem.shipments and self._problem.rows.index(name) in moving_rows(self._problem):
            rates += self._kept("trade", set(), values, lambda: self._trade(values))
        return Links(sparse.csr_array(rates))

    def _trade(self, values: Values) -> sparse.csr_array:
        problem, moves = self._problem, self._network.movements
        assert moves is not None and moves.since is not None
        dates = [each.time for each in problem.shipments]
        span = (dates[-1] - dates[0]) * len(dates) / (len(dates) - 1) if dates[1:] else max(dates[0], 1.0)
        moves = moves.only(model_times(moves.since, problem.outbreak.start, problem.outbreak.units) >= 0)
        held = problem.start[moving_rows(problem)].sum(axis=0)
        # A market starts empty, and holds at least what it sends at one time.
        np.maximum.at(held, moves.origins, moves.amounts)
        rates = moves.amounts * self.share_open(moves, values) / (span * held[moves.origins].clip(1e-300))
        return self._sparse(rates, moves.origins, moves.targets)

    def leaving(self, name: str, values: Values) -> Floats:
        """In each node, the factor on all the `ways` out of it."""
        factor = evaluate(self.migration[name][0], values) + np.zeros(self.grid.shape)
        for node in np.flatnonzero(~(np.isfinite(factor) & (factor >= 0)))[:1]:
            raise InputError(
                f"the rate of migration is {factor[node]:g} at '{self.grid.names[node]}'",
                "Keep it finite, and at 0 or above.",
                key=f"model.migration.{name}",
            )
        return factor

    def ways(self, name: str, values: Values) -> LinkKernel:
        """Compartments whose migration differs only by a factor of the node get the same object."""
        with blaming(f"model.migration.{name}"):
            part = self.migration[name][1]
            return self._kept(
                part, names_in(part), values, lambda: LinkKernel(self._matrix(part, values, loops=False))
            )

    def at(self, name: str, values: Values) -> LinkKernel:
        kernel = self._model.kernels[name]
        make = {"links": self._along, "commuting": self._commuting}.get(kernel.shape, self._by_distance)
        names = names_in(kernel.expression) if kernel.follows_links else kernel.parameter_names
        names = names | self._sizers if kernel.shape == "commuting" else names
        with blaming(f"model.kernels.{name}"):
            return self._kept(
                name, names, values, lambda: LinkKernel(make(kernel, values)), kernel.follows_links
            )

    def _kept(
        self, what: Hashable, names: set[str], values: Values, make: Callable[[], Any], linked: bool = True
    ) -> Any:
        """Made again only when something that it depends on has changed."""
        names = names | ({SINCE, *self._problem.programme.closures} if linked else set())
        used = [values[name] for name in sorted(names) if name in values]
        key = what, *(id(each) if np.ndim(each) else float(each) for each in used)
        with self._lock:
            found = self._made.pop(key, None) or (make(), used)  # holding the arrays keeps their ids theirs
            self._made[key] = found
            if len(self._made) > _KEPT or sum(map(_entries, self._made.values())) > 5 * _entries(found) > 1e7:
                del self._made[next(iter(self._made))]
        return found[0]

    def _matrix(self, expression: sp.Expr, values: Values, *, loops: bool) -> sparse.csr_array:
        links = self._network.links
        if SINCE in values:
            links = links.only((self.periods[0] <= values[SINCE]) & (values[SINCE] < self.periods[1]))
        weights = self.on(links, expression, values) * self.share_open(links, values)
        kept = (weights > 0) & (loops | (links.origins != links.targets))
        return self._sparse(weights[kept], links.origins[kept], links.targets[kept])

    def _sparse(self, weights: Floats, origins: Integers, targets: Integers) -> sparse.csr_array:
        ends = origins.astype(np.int32), targets.astype(np.int32)
        return sparse.csr_array((weights, ends), self.grid.shape * 2)

    def on(self, links: LinkTable, expression: sp.Expr, values: Values) -> Floats:
        """A name that varies by node has the value of the node that the link starts at."""
        known = {RATE.name: links.amounts}
        for name in names_in(expression) - {RATE.name}:
            own = None if name in self._model.parameters else self._network.on_links(name, links)
            known[name] = own if own is not None else _at(values[name], links.origins)
        weights = evaluate(expression, known) + np.zeros(len(links))
        for at in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
            start, end = (self.grid.names[each[at]] for each in (links.origins, links.targets))
            raise InputError(
                f"it is {weights[at]:g} on the link from '{start}' to '{end}'",
                "Keep it finite, and at 0 or above. Look for a blank in a column, or a distance of 0.",
            )
        return weights

    def share_open(self, links: LinkTable, values: Values) -> Floats:
        """What the interventions that close links leave of each."""
        share = np.ones(len(links))
        for strength, (index, close) in self._problem.programme.closures.items():
            if np.any(values[strength]):
                with blaming(f"intervention[{index}].close"):
                    touched = np.maximum(
                        *(_at(values[strength], end) for end in (links.origins, links.targets))
                    )
                    share *= 1 - touched * self._closed(links, close, values)
        return share

    def _closed(self, links: LinkTable, close: Any, values: Values) -> Any:
        network, count = self._network, len(self.grid.names)
        if isinstance(close, list | tuple):
            named = [
                network.node(a) * count + network.node(b) for pair in close for a, b in (pair, pair[::-1])
            ]
            return np.isin(links.origins * count + links.targets, named)
        expression = self._model.parse_on_links(close)
        if any(name not in values and network.on_links(name, links) is None for name in names_in(expression)):
            return 0.0  # it names a column of the other table: of the links, or of the movements
        if (share := self.on(links, expression, values)).max(initial=0) > 1:
            raise InputError(f"a share of {share.max():g} is more than all", "Write 80% as 0.8.")
        return share

    def _along(self, kernel: Kernel, values: Values) -> sparse.csr_array:
        return self._matrix(kernel.expression, values, loops=True)

    def _commuting(self, kernel: Kernel, values: Values) -> sparse.csr_array:
        """Residents meet whoever is where they are (Keeling and Rohani 2008, section 7.2.1.3), so K(N) is N."""
        away = self._matrix(kernel.expression, values, loops=False)
        if (home := 1 - away.sum(axis=1)).min() < -1e-6:
            raise InputError(
                f"the residents of '{self.grid.names[home.argmin()]}' would be away {1 - home.min():.3g} of their time",
                'Give shares that add up to 1 at most. For numbers of commuters, write "rate / from_population".',
            )
        times = away + sparse.diags_array(home.clip(0))
        residents = self._residents(values)
        present = times.T @ residents
        crowding = sparse.diags_array(np.divide(1, present, out=np.zeros_like(present), where=present > 0))
        return sparse.csr_array(times @ crowding @ times.T @ sparse.diags_array(residents))

    @cached_property
    def _sizers(self) -> set[str]:
        """The parameters that the starting numbers depend on."""
        outbreak = self._problem.outbreak
        return names_in(*outbreak.initial_expressions.values()) & outbreak.model.parameters.keys()

    def _residents(self, values: Values) -> Floats:
        """At the start, which is not the problem's own where a fit or a filter tries other sizes."""
        outbreak = self._problem.outbreak
        model = outbreak.model.with_parameters({name: float(values[name]) for name in self._sizers})
        return replace(outbreak, model=model).initial_on(self.grid)[self._problem.rows.hosts].sum(axis=0)

    def _by_distance(self, kernel: Kernel, values: Values) -> sparse.csr_array:
        """A node meets itself with the weight 1, which is every named shape's value at the distance 0."""
        geometry, profile, count = self._network.geometry, kernel.profile(values, 2), len(self.grid.names)
        probes = np.geomspace(1e-6, 1, 200) * (geometry.span or 1.0)
        felt = np.flatnonzero(profile(probes) > _FAINTEST * min(1.0, profile(probes).max()))
        reach = probes[min(felt.max(initial=0) + 1, probes.size - 1)]
        pairs = self._kept("pairs", {"r"}, {"r": reach}, lambda: self._pairs(reach), linked=False)
        weights = np.ones(pairs.nnz)
        apart = pairs.indices != np.repeat(np.arange(count, dtype=np.int32), np.diff(pairs.indptr))
        weights[apart] = profile(pairs.data[apart])
        if not np.isfinite(weights).all():
            raise InputError("it is infinite between two nodes at one point", "Keep it finite at r = 0.")
        return sparse.csr_array((weights, pairs.indices, pairs.indptr), pairs.shape)

    def _pairs(self, reach: float) -> sparse.csr_array:
        geometry, own = self._network.geometry, np.arange(len(self.grid.names))
        origins, targets = (
            np.append(each, own) for each in geometry.pairs(min(reach, self._network.within or reach))
        )
        return self._sparse(geometry.distances(origins, targets), origins, targets)


def _at(value: Any, nodes: Integers) -> Any:
    return value[nodes] if np.ndim(value) else value


def _entries(kept: tuple[Any, Any]) -> int:
    return int(getattr(kept[0], "weights", kept[0]).nnz)
