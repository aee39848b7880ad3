"""The chance that one infective's line never dies out: the largest steady state of the backward equation.

Movement enters as the generator of the individual's own walk, which is the adjoint of what moves densities: an
infective that drifts towards a town has the town's chance. Newton's method from p = 1 falls monotonically to the
largest solution (Etessami and Yannakakis), also while an earlier Jacobian is kept.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.problem.links import Links
from epifront.simulation.dispersal.jumps import Jumps
from epifront.stochastic.outbreak_risk.branching_process import Branching

Smoother = Callable[[Floats], Floats]

_MORTAL = 1e-11  # of the fastest rate: one who stays infected for ever but infects nobody is no outbreak
_SETTLED = 1e-10
_CRITICAL = 1e-7
_MOST_STEPS = 300
_MAJOR = 1e-4
_MOST_IN_A_PULSE = 40  # steps
_GAMMA = 1 - 0.5**0.5


def survival(equation: "BackwardEquation") -> Floats:
    """By type and cell, in conditions that last."""
    p = np.ones_like(equation.process.deaths)
    solve, last = equation.solver(p), np.inf
    for _ in range(_MOST_STEPS):
        step = solve(equation.residual(p))
        p = (p + step).clip(0, 1)
        size = float(np.abs(step).max())
        if p.max() < _CRITICAL:
            return np.zeros_like(p)
        if size < _SETTLED or last <= size < _CRITICAL:  # the latter is round-off
            return p
        if size > 0.3 * last or equation.reaches_far or p.size < 2_000:
            solve = equation.solver(p)
        last = size
    raise ComputationError("the chance of a major outbreak did not settle", "Try another spacing.")


def survival_in_seasons(at: Callable[[float], "BackwardEquation"], times: Floats) -> Iterator[Floats]:
    """In conditions that change: for each of the descending `times` but the first, by type and cell.

    A line counts if it is still alive at the first time, or has had about ten thousand cases by then. The steps
    are Rosenbrock's of second order (Verwer and others).
    """
    p, calmest = None, np.inf
    for late, early in itertools.pairwise(times):
        equation, length = at((late + early) / 2), late - early
        p = np.ones_like(equation.process.deaths) if p is None else p
        # A pulse does in a moment what the times allow several steps for.
        calmest = min(calmest, pace := equation.process.pace)
        steps = int(np.clip(5 * (pace - 2 * calmest) * length, 0, _MOST_IN_A_PULSE)) + 1
        for _ in range(steps):
            solve = equation.solver(p, steps / (_GAMMA * length))
            first = solve(equation.residual(p, _MAJOR)) / _GAMMA
            second = solve(equation.residual(p + first, _MAJOR) - 2 * first * steps / length) / _GAMMA
            p = (p + 1.5 * first + 0.5 * second).clip(0, 1)
        yield p


class BackwardEquation:
    """`walks` and `jumps` are by type, and the adjoints of the `kernels` by contact.

    If the infected `walks_far`, their arrivals are left out of the factorisation, as those of jumps are.
    """

    def __init__(
        self,
        process: Branching,
        walks: Mapping[int, Links] | None = None,
        kernels: Sequence[Smoother] = (),
        jumps: Mapping[int, Jumps] | None = None,
        *,
        walks_far: bool = False,
    ) -> None:
        walks, jumps = walks or {}, jumps or {}
        self.reaches_far = bool(kernels or jumps or walks_far)
        self._far = {j: each.rates for j, each in walks.items() if walks_far}
        self.process, self._kernels, self._jumps = process, kernels, jumps
        types, cells = process.deaths.shape
        blocks = [
            walks[j].generator if j in walks else sparse.csr_array((cells, cells)) for j in range(types)
        ]
        for j, rates in self._far.items():
            blocks[j] = blocks[j] - rates
        for j, each in jumps.items():
            blocks[j] = blocks[j] - sparse.diags_array(each.leaving[each.kernel.grid.inside])
        self._linear = sparse.block_diag(blocks) - _MORTAL * process.pace * sparse.eye_array(types * cells)

    def _distant(self, p: Floats) -> Floats:
        """The rate of births elsewhere whose lines survive."""
        process, total = self.process, np.zeros_like(p)
        for smooth, sent, caught in zip(self._kernels, process.sent, process.caught, strict=False):
            if sent.any():
                total += sent * smooth((caught * p).sum(axis=0))
        return total

    def _landed(self, p: Floats) -> Floats:
        """The rate of jumps after which the line survives."""
        total = np.zeros_like(p)
        for j, rates in self._far.items():
            total[j] = rates @ p[j]
        for j, each in self._jumps.items():
            total[j] = each.rate[each.kernel.grid.inside] * each.kernel.among_cells(p[j])
        return total

    def residual(self, p: Floats, marked: float = 0.0) -> Floats:
        """Each new case is `marked` with this chance, and then counts as a line that survives."""
        new = p + marked * (1 - p)
        local = self.process.change(p, self.process.offspring(new) + self._distant(new))
        return local + self._landed(p) + (self._linear @ p.ravel()).reshape(p.shape)

    def solver(self, p: Floats, shift: float = 0.0) -> Callable[[Floats], Floats]:
        """From a residual to Newton's step, or to an implicit step of the length 1 / `shift`."""
        process = self.process
        slopes = process.moves + (1 - p)[:, None] * process.births
        own = np.arange(len(p))
        slopes[own, own] -= process.leaving + process.offspring(p) + self._distant(p) + shift
        local = sparse.block_array([[sparse.diags_array(each) for each in row] for row in slopes])
        near = sparse.csc_array(-(local + self._linear))
        near.eliminate_zeros()
        factors = splu(near, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        if not self.reaches_far:
            return lambda residual: factors.solve(residual.ravel()).reshape(p.shape)

        def apply(step: Floats) -> Floats:
            change = step.reshape(p.shape)
            return step - factors.solve(((1 - p) * self._distant(change) + self._landed(change)).ravel())

        whole = LinearOperator((p.size, p.size), apply, dtype=float)
        return lambda residual: gmres(
            whole, factors.solve(residual.ravel()), rtol=1e-7, atol=1e-13, restart=60, maxiter=20
        )[0].reshape(p.shape)
