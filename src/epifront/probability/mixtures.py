"""Mixtures of multivariate Student t distributions: proposals that can bend and lean, with heavy tails."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from epifront.arrays import Floats

_FREEDOM = 4.0
_EM_STEPS = 12


@dataclass(frozen=True)
class Mixture:
    """Each array has a row for each component."""

    shares: Floats
    centres: Floats
    scales: Floats

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        chosen = np.repeat(np.arange(self.shares.size), random.multinomial(count, self.shares))
        normal = random.standard_normal((count, self.centres.shape[1]))
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        roots = np.linalg.cholesky(self.scales)[chosen]
        return self.centres[chosen] + stretch * np.einsum("nij,nj->ni", roots, normal)

    def _parts(self, points: Floats) -> Floats:
        """The logarithm of each component's part in the density at each point."""
        size, roots = self.centres.shape[1], np.linalg.cholesky(self.scales)
        whitened = np.linalg.inv(roots) @ (points.T - self.centres[:, :, None])
        power = (_FREEDOM + size) / 2
        constant = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM * math.pi)
        heights = constant + np.log(self.shares) - np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        return heights[:, None] - power * np.log1p((whitened**2).sum(axis=1) / _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self._parts(points), axis=0)

    @classmethod
    def fitted(cls, points: Floats, weights: Floats, components: int, random: np.random.Generator) -> Self:
        """By weighted expectation–maximisation (Cappé et al. 2008), from components centred on chosen points.

        A component's scale is the covariance of its points, so it is a little wider than they are: the safe side.
        """
        size, effective = points.shape[1], 1 / (weights @ weights)
        whole = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        whole += 1e-10 * np.diag(np.diag(whole))
        centres = points[random.choice(weights.size, components, replace=False, p=weights)]
        mixture = cls(np.full(components, 1 / components), centres, np.tile(whole / 2, (components, 1, 1)))
        for _ in range(_EM_STEPS if components > 1 else 1):
            owned = weights * special.softmax(mixture._parts(points), axis=0)
            owned = owned[owned.sum(axis=1) * effective > 1]
            shares = owned.sum(axis=1)
            centres = owned @ points / shares[:, None]
            offsets = points - centres[:, None]
            scatter = (offsets * owned[:, :, None]).transpose(0, 2, 1) @ offsets
            # As if a few more points had come from a smaller copy of the whole, so that no component collapses.
            added = size / effective
            scales = (scatter + added * whole / components) / (shares + added)[:, None, None]
            mixture = cls(shares / shares.sum(), centres, scales)
        return mixture
