"""The linear equations of faint infection in all the cells of a problem: sparse matrices, and kernels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from epifront.arrays import Flags, Floats
from epifront.model import Model, Varies, names_in
from epifront.problem import Problem
from epifront.problem.sampling.cut_cells import jumps_in_space, points_in_cut_cells
from epifront.theory.equations import Slopes, Values, equations_of
from epifront.theory.linear.coefficients import TRACES, limit
from epifront.theory.linear.matrices import reach
from epifront.theory.linear.next_generation import crossings

if TYPE_CHECKING:
    from epifront.simulation.dispersal.grid_kernels import GridKernels


@dataclass(frozen=True, eq=False)
class Contact:
    """The gain `caught` × K(Σ `sent` × density), with both by infected compartment and cell.

    K is even, unless it has a transpose `T`.
    """

    name: str
    caught: Floats
    sent: Floats
    kernel: Callable[[Floats], Floats]

    def __matmul__(self, densities: Floats) -> Floats:
        return (
            self.caught * self.kernel((self.sent * densities.reshape(self.sent.shape)).sum(axis=0))
        ).ravel()


@dataclass(frozen=True, eq=False)
class Rates:
    """A linear map of the infected densities, which are listed compartment by compartment and then cell by cell."""

    near: sparse.csc_array
    far: tuple[Contact, ...] = ()

    def __add__(self, other: "Rates") -> "Rates":
        return Rates(self.near + other.near, self.far + other.far)

    def __mul__(self, factor: float) -> "Rates":
        return Rates(
            self.near * factor, tuple(replace(each, caught=each.caught * factor) for each in self.far)
        )

    def __matmul__(self, densities: Floats) -> Floats:
        return self.near @ densities + self.from_afar(densities)

    def from_afar(self, densities: Floats) -> Floats:
        return sum((each @ densities for each in self.far), np.zeros_like(densities))

    def transposed(self) -> "Rates":
        far = tuple(
            replace(each, caught=each.sent, sent=each.caught, kernel=getattr(each.kernel, "T", each.kernel))
            for each in self.far
        )
        return Rates(self.near.T.tocsc(), far)


@dataclass(frozen=True, eq=False)
class Operator:
    """du/dt = (`new` + `rest`) u. In the usual letters `new` is F and `rest` is −V, with movement in it."""

    new: Rates
    rest: Rates
    pace: float
    """The largest rate of any flow, for one infective."""
    dead_ends: Flags
    """The unknowns that never lead to a new infection."""

    @cached_property
    def whole(self) -> Rates:
        return self.new + self.rest

    def transposed(self) -> "Operator":
        """Its modes are the left vectors: what infection in each compartment and cell is worth."""
        return replace(self, new=self.new.transposed(), rest=self.rest.transposed())


class Assembler:
    """Makes the operator of a problem for any time. `model` is the problem's own, perhaps with flows split.

    The flows marked `counted` bring new infections; by default, those that R₀ counts.
    """

    def __init__(self, problem: Problem, model: Model, counted: Sequence[bool] | None = None) -> None:
        self.problem, self._model, self._equations = problem, model, equations_of(model)
        mixed = {use: use.args[0] for use in model.contacts}
        moves = np.array([flow.rate.xreplace(mixed) == 0 for flow in model.flows], dtype=bool)
        self._is_new = crossings(model) & ~moves & np.array(True if counted is None else counted)
        self._signs = self._equations.stoichiometry[self._equations.sick]
        self._type_of = dict(
            zip(np.flatnonzero(self._equations.sick).tolist(), range(len(self._signs)), strict=True)
        )
        self.values = problem.inputs.sampled(problem.cells.pack)
        """The inputs in the list of cells, as a function of time."""
        moved_by = names_in(*model.expressions[len(model.flows) :]) | problem.obstacles.names
        self._is_steady = Varies.IN_TIME not in model.varies(moved_by) and moved_by.isdisjoint(
            model.compartments
        )
        self._moving: sparse.csc_array | None = None
        self._edges_of_patches = () if problem.outbreak.network else jumps_in_space(model)

    def at(self, t: float, hosts: Floats, obstacles_at: float | None = None) -> Operator:
        """Among `hosts` (compartments, cells). Obstacles stand as at `obstacles_at`, if that is given."""
        equations, inputs = self._equations, self.problem.inputs
        standing = inputs.at(t if obstacles_at is None else obstacles_at)
        on_grid = {**inputs.at(t), **{name: standing[name] for name in self.problem.obstacles.inputs}, "t": t}
        kernels = [self._kernel(name, on_grid) for name in equations.kernels]
        values = self._faint(hosts, {**self.values(t), "t": t}, kernels)
        slopes, sources = (
            dict(zip(each.entries, self._in_cells(each, values), strict=True))
            for each in (equations.rate_slopes, equations.source_slopes)
        )
        types, cells = len(self._signs), hosts.shape[1]
        local: list[dict[tuple[int, int], Floats]] = [{}, {}]
        caught, sent = np.zeros((2, len(kernels), types, cells)), np.zeros((len(kernels), types, cells))
        for (contact, column), slope in sources.items():
            if column in self._type_of:
                sent[contact, self._type_of[column]] = slope
        for (flow, column), slope in slopes.items():
            for row in np.flatnonzero(self._signs[:, flow]).tolist() if slope.any() else ():
                term = self._signs[row, flow] * slope
                gain = term.clip(0) * self._is_new[row, flow]
                for kind, part in enumerate((gain, term - gain)):
                    if column >= len(hosts):
                        caught[kind, column - len(hosts), row] += part
                    elif column in self._type_of and part.any():
                        block = row, self._type_of[column]
                        local[kind][block] = local[kind].get(block, 0.0) + part
        new, rest = (
            Rates(
                _blocks(blocks, types, cells),
                tuple(
                    Contact(*each)
                    for each in zip(equations.kernels, gains, sent, kernels, strict=True)
                    if each[1].any() and each[2].any()
                ),
            )
            for blocks, gains in zip(local, caught, strict=True)
        )
        sizes = [np.abs(part).max() for blocks in local for part in blocks.values()]
        sizes += [
            (each.caught.sum(axis=0) * each.kernel(each.sent.max(axis=0).clip(0))).max() for each in new.far
        ]
        links = [_links(*pair, types) for pair in zip(local, (new, rest), strict=True)]
        leads_on = reach(links[1])[links[0].any(axis=0)].any(axis=0)
        moving = Rates(self._movement(on_grid, hosts))
        return Operator(new, rest + moving, float(max(sizes, default=0)) or 1.0, np.repeat(~leads_on, cells))

    def _in_cells(self, slopes: Slopes, values: Values) -> Floats:
        """At the cells' centres, but as a mean over each cell that the edge of a patch runs through."""

        def at(values: Values, count: int) -> Floats:
            return np.nan_to_num(limit(slopes.values(values, (2, count))), posinf=0)

        assert self.problem.grid is not None
        found = at(values, self.problem.cells.count)
        cut, count, within = points_in_cut_cells(self._edges_of_patches, values, self.problem.grid)
        if cut.size:
            found[:, cut] = at(within, cut.size * count).reshape(len(found), cut.size, count).mean(axis=-1)
        return found

    def _faint(self, hosts: Floats, inputs: Values, kernels: Sequence[Callable[[Floats], Floats]]) -> Values:
        """Every name's value at two depths of faint infection. A contact such as K(N) feels the hosts around."""
        equations = self._equations
        values = equations.uniform(np.where(equations.sick[:, None, None], TRACES, hosts[:, None]), inputs)
        clear = equations.uniform(hosts, inputs)
        for name, kernel in zip(equations.contacts, kernels, strict=True):
            if (source := np.nan_to_num(clear[name])).any():
                values[name] = kernel(source) + (values[name] - source)
        return values

    @cached_property
    def _kernels(self) -> "GridKernels":
        # Compiled code is loaded only if needed.
        from epifront.simulation.dispersal.grid_kernels import GridKernels

        return GridKernels(self.problem)

    def _kernel(self, name: str, values: Values) -> Callable[[Floats], Floats]:
        return self._kernels.at(name, values).among_cells

    def _movement(self, values: Values, hosts: Floats) -> sparse.csc_array:
        if self._moving is None or not self._is_steady:
            problem, cells, model = self.problem, self.problem.cells, self._model
            values = {**values, **dict(zip(model.compartments, cells.unpack(hosts) + TRACES[0], strict=True))}
            # Links carry individuals, and the unknowns are densities.
            heads, densities = sparse.diags_array(cells.sizes), sparse.diags_array(1 / cells.sizes)
            blocks = [
                densities @ problem.links(name, values).generator.T @ heads
                if name in model.moving
                else sparse.csc_array((cells.count, cells.count))
                for name in model.infected
            ]
            staying = np.concatenate([self._strays(name, values) for name in model.infected])
            self._moving = sparse.csc_array(sparse.block_diag(blocks) + sparse.diags_array(staying))
        return self._moving

    def _strays(self, name: str, values: Values) -> Floats:
        """The rate of jumps that cannot be made, and so are not. The model's flow takes them for losses."""
        cells = self.problem.cells
        if name not in self._model.dispersal or "fixed" in self.problem.edges.kinds:
            return np.zeros(cells.count)
        from epifront.simulation.dispersal.jumps import Jumps

        jumps = Jumps.of(self._model, name, self._kernels, values)
        return cells.pack(jumps.rate - jumps.leaving)


def _blocks(diagonals: dict[tuple[int, int], Floats], types: int, cells: int) -> sparse.csc_array:
    corners = cells * np.array(list(diagonals), dtype=np.int64).reshape(-1, 2).T
    ends = (corners[..., None] + np.arange(cells)).reshape(2, -1)
    return sparse.csc_array(
        (np.ravel(list(diagonals.values())), tuple(ends)), (types * cells,) * 2, dtype=float
    )


def _links(diagonals: dict[tuple[int, int], Floats], rates: Rates, types: int) -> Flags:
    """Which compartments (columns) add to which (rows)."""
    links = np.zeros((types, types), dtype=bool)
    for block in diagonals:
        links[block] = True
    for each in rates.far:
        links |= np.outer(each.caught.any(axis=1), each.sent.any(axis=1))
    return links
