"""How restless transmission is, learnt by running an ensemble for each of a few regimes.

The regime is a hidden Markov chain, and the ensembles are Blom and Bar-Shalom's interacting multiple models: each
is weighted by the likelihood of its own forecasts, and members pass between them as the chain would.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from epifront.arrays import Flags, Floats, Integers

# Times are in generations, so that one table serves any disease in any unit.
MEMORY = 20.0
"""How long the past bears on the present: on a calm regime, the reporting error and the usual level of infection."""
_WELL_MIXED = np.array(
    [  # drift, whether R reverts, lifetime, prior
        [0.05, True, MEMORY, 0.35],
        [0.14, True, MEMORY, 0.35],
        [0.37, True, 6.0, 0.27],
        [1.00, True, 1.0, 0.03],  # a sudden change
        [0.01, False, 4.0, 0.01],  # the equations as written: growth that goes on must prove itself
    ]
)
_ON_A_DOMAIN = np.array([[0.25, True, MEMORY, 0.95], [0.08, False, MEMORY, 0.05]])  # members are dear
_GIVEN = np.array([[1.0, False, MEMORY, 1.0]])


@dataclass(frozen=True)
class Regimes:
    """For each: the drift of log transmission over a unit of time, and whether R returns towards 1."""

    drifts: Floats
    reverts: Flags
    lifetimes: Floats
    prior: Floats

    @classmethod
    def of(cls, generation: float, sway: float, reversion: bool | None, *, learnt: bool, mixed: bool) -> Self:
        """A drift that is given, and not `learnt`, is a plain random walk unless `reversion` is asked for."""
        drifts, reverts, lifetimes, prior = (
            _GIVEN if not learnt else _WELL_MIXED if mixed else _ON_A_DOMAIN
        ).T
        reverts = reverts > 0 if reversion is None else np.full(prior.size, reversion)
        return cls(sway * drifts / generation**0.5, reverts, generation * lifetimes, prior / prior.sum())

    def __len__(self) -> int:
        return self.prior.size

    def _ending(self, span: float) -> Floats:
        """The probability that each ends within `span`. The next is then drawn from the prior."""
        return -np.expm1(-span / self.lifetimes)

    def origins(self, weights: Floats, span: float) -> tuple[Floats, Floats]:
        """Each regime's probability after `span`, and given each (rows), that of the regime before (columns)."""
        ending = self._ending(span)
        joint = np.diag((1 - ending) * weights) + np.outer(self.prior, ending * weights)
        later = joint.sum(axis=1)
        return later, joint / later[:, None]

    def switched(self, regime: Integers, span: float, random: np.random.Generator) -> Integers:
        """Each member's regime after `span`."""
        marks = random.random(regime.size) / self._ending(span)[regime]
        return np.where(marks < 1, self.prior.cumsum()[:-1].searchsorted(marks), regime)
