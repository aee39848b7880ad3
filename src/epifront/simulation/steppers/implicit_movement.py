"""Movement as sparse matrices, for the steppers that solve linear systems."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epifront.arrays import Floats
from epifront.model import names_in
from epifront.problem import Problem
from epifront.problem.landscape.segments import SINCE
from epifront.simulation.movement.clock import Clock
from epifront.simulation.steppers.factorisation import Factors


class LinearMovement:
    """One compartment's diffusion and drift between closed edges, factorised once for each length of step."""

    def __init__(self, problem: Problem, name: str, values: Mapping[str, Any], sharing: Any = None) -> None:
        self.name, self.row = name, problem.rows.index(name)
        self._problem, self._cells, self._values, self._sharing = problem, problem.cells, values, sharing
        model = problem.model
        expressions = [model.diffusion.get(name, sp.S.Zero), *model.advection.get(name, ())]
        self._clock = Clock(expressions, values)
        self._names = {*names_in(*expressions), *problem.obstacles.names, SINCE} & values.keys()
        self._factors = lru_cache(maxsize=3)(self._factorise)

    def holds_for(self, values: Mapping[str, Any]) -> bool:
        """Whether it is the same movement under other inputs."""
        return all(np.array_equal(values[name], self._values[name]) for name in self._names)

    def refresh(self, t: float) -> None:
        if self._clock.has_moved(t):
            links = self._problem.links(self.name, {**self._values, "t": t})
            self.generator = links.generator
            self._passing = (sparse.diags_array(self._cells.sizes) @ links.rates).T.tocsr()
            self._factors.cache_clear()

    def slope(self, density: Floats) -> Floats:
        cells = self._cells
        return cells.unpack(cells.pack(density) * cells.sizes @ self.generator / cells.sizes)

    def solve(self, given: Floats, dt: float, loss: float = 0.0) -> Floats:
        """A backward Euler step, with a constant rate of `loss`. It never makes a value negative."""
        mass, factors = self._factors(float(f"{dt:.11g}"), float(f"{loss:.11g}"))
        return self._cells.unpack(factors.solve(mass @ self._cells.pack(given)))

    def _factorise(self, dt: float, loss: float) -> tuple[Any, Any]:
        mass = sparse.diags_array(self._cells.sizes)
        if self._sharing is not None:
            # No more is shared along a link than it carries, or the system would stop being an M-matrix.
            mass = mass + _exchange(self._sharing.minimum(0.99 * dt * self._passing.minimum(self._passing.T)))
        system = mass * (1 + dt * loss) - dt * _exchange(self._passing)
        return mass, Factors(system)


def _exchange(links: Any) -> Any:
    return links - sparse.diags_array(links.sum(axis=0))
