"""The growth rate and R₀ of a domain whose operator changes with the seasons."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import sparse

from epifront.analysis.operator import Operator, Rates
from epifront.analysis.principal import Mode, Radius, factorised
from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.theory.linear.matrices import dominant
from epifront.theory.linear.roots import crossing

_IMPLICIT = 1 - math.sqrt(0.5)
_EXPLICIT = 1 - 1 / (2 * _IMPLICIT)
_IN_A_PULSE, _MOST_PARTS = 0.1, 1_000  # e-folds in a step, and the steps that one may be cut into


class Floquet:
    """`operators` hold for steps of these `lengths`, which make up one period.

    `shape` is roughly that of infection, by compartment and cell.
    """

    def __init__(self, operators: Sequence[Operator], lengths: Floats, shape: Floats) -> None:
        self._shape = shape + 1e-12
        alike = [(*step, len([*run])) for step, run in groupby(zip(operators, lengths, strict=True))]
        self._operators, spans, repeats = zip(*alike, strict=True)
        # A pulse does in a moment what the seasons have many steps for.
        usual = np.average([each.pace for each in operators], weights=lengths)
        excess = (
            np.array([each.pace - abs(self._shift(each.whole)) - 2 * usual for each in self._operators])
            * spans
        )
        parts = np.ceil(excess / _IN_A_PULSE).clip(1, _MOST_PARTS).astype(int)
        self._lengths, self._repeats = spans / parts, repeats * parts
        self._period = float(lengths.sum())
        self._dead_ends = np.all([each.dead_ends for each in operators], axis=0)
        self._radius = Radius(self._dead_ends.size, basis=6)

    def growth(self) -> Mode:
        """The vector is the shape of infection at the start of each period."""
        return Mode(self._exponent([each.whole for each in self._operators]), self._radius.vector)

    def reproduction_number(self, guess: float) -> float | None:
        """The divisor of new infections at which the Floquet multiplier is 1."""
        ending = Rates(
            sparse.diags_array(-max(each.pace for each in self._operators) * self._dead_ends, format="csc")
        )
        rests = [each.rest + ending for each in self._operators]

        def exponent(divisor: float) -> float:
            steps = zip(self._operators, rests, strict=True)
            return self._exponent([each.new * (1 / divisor) + rest for each, rest in steps])

        return crossing(exponent, guess, 1e-4)

    def _shift(self, rates: Rates) -> float:
        """The growth rate of infection that kept its shape. That much is taken exactly, outside the steps."""
        shape, types = self._shape, len(self._shape)
        alone = (np.eye(types)[..., None] * shape).reshape(types, -1)
        among = alone @ np.transpose([rates @ own for own in alone]) / (shape**2).sum(axis=1, keepdims=True)
        return float(dominant(among))

    def _exponent(self, steps: Sequence[Rates]) -> float:
        """By the second-order scheme of Ascher, Ruuth and Spiteri, in which only kernels are explicit."""
        identity = sparse.eye_array(self._dead_ends.size, format="csc")
        shifts = np.array([self._shift(each) for each in steps])
        steps = [each + Rates(-shift * identity) for each, shift in zip(steps, shifts, strict=True)]
        solvers = [
            factorised(identity - _IMPLICIT * h * each.near)
            for each, h in zip(steps, self._lengths, strict=True)
        ]
        if None in solvers:
            raise ComputationError("infection changes too fast beside the length of the seasons")

        def period(u: Floats) -> Floats:
            for rates, solve, h, repeats in zip(steps, solvers, self._lengths, self._repeats, strict=True):
                assert solve is not None
                for _ in range(repeats):
                    first = rates.from_afar(u)
                    stage = solve(u + _IMPLICIT * h * first)
                    gained = _EXPLICIT * first + (1 - _EXPLICIT) * rates.from_afar(stage)
                    u = solve(u + h * (gained + (1 - _IMPLICIT) * (rates.near @ stage)))
            return u

        return float(self._radius.logarithm(period) + shifts @ (self._lengths * self._repeats)) / self._period
