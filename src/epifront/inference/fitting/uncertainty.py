"""How well the data fix the unknowns, from the slopes of the predictions at the optimum."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from epifront.arrays import Flags, Floats
from epifront.inference.fitting.losses import LeastSquares, Loss

LEVEL = 0.95
_VAGUE = np.log(10) / 2  # an interval whose ends are ten times apart


class Uncertainty:
    """`jacobian` has a row for each observation. Directions fainter than `resolution` count as unseen."""

    def __init__(self, loss: Loss, predicted: Floats, jacobian: Floats, resolution: float) -> None:
        self._loss = loss
        mean = loss.compared(predicted)
        self.residuals, spread = loss.linearised(predicted)
        weighted = (loss.compared(jacobian.T) / spread).T
        lengths = np.linalg.norm(weighted, axis=0)
        self.idle: Flags = lengths <= 1e-2 * resolution * np.linalg.norm(mean / spread)
        """The unknowns that move no prediction."""
        self._lengths = np.where(self.idle, np.inf, lengths)
        left, strengths, right = np.linalg.svd(weighted / self._lengths, full_matrices=False)
        seen = strengths > resolution
        self._left, self._strengths, self._right = left[:, seen], strengths[seen], right[seen]
        self._unseen = np.eye(lengths.size) - self._right.T @ self._right
        self.freedom = mean.size - int(loss.observations.awaited.sum() + seen.sum())
        self.quantile = float(special.stdtrit(self.freedom, (1 + LEVEL) / 2)) if self.freedom > 0 else np.nan
        self.undetermined: Flags = np.diag(self._unseen) > 100 * resolution**2 + 1e-6

    @cached_property
    def _root(self) -> Floats:
        return self._right.T / self._strengths / self._lengths[:, None]

    @cached_property
    def covariance(self) -> Floats:
        return self._root @ self._widening() @ self._root.T

    @cached_property
    def rises(self) -> Floats:
        """For each unknown, by how much the loss is higher at the ends of its interval."""
        return self._loss.excess * self.half_widths**2 / (self._root**2).sum(axis=1)

    def _widening(self) -> Floats:
        """Least squares takes the errors to be alike and independent. Those of counts and totals are not.

        So in each direction this takes the larger of the classical variance and the sandwich estimate.
        """
        left, observations = self._left, self._loss.observations
        if not isinstance(self._loss, LeastSquares) or not left.size:
            return np.eye(left.shape[1])
        influence = left.copy()
        for row in np.flatnonzero(observations.earlier >= 0)[::-1]:  # an error stays in every later total
            influence[observations.earlier[row]] += influence[row]
        leverage = np.minimum((left**2).sum(axis=1), 0.7)
        scores = influence * (observations.increases(self.residuals) / (1 - leverage))[:, None]
        sizes, axes = np.linalg.eigh(scores.T @ scores)
        return axes * np.maximum(sizes, 1) @ axes.T

    def variances(self, jacobian: Floats) -> Floats:
        """Of quantities with these slopes."""
        return np.maximum(np.einsum("ij,jk,ik->i", jacobian, self.covariance, jacobian), 0)

    def leaves_open(self, slopes: Floats) -> bool:
        """Whether a quantity with these slopes changes along a direction that the data cannot see."""
        scaled = slopes / self._lengths
        hidden = np.linalg.norm(self._unseen @ scaled) > 0.02 * np.linalg.norm(scaled)
        return bool(hidden or (np.abs(slopes[self.idle]) > 1e-3 * np.abs(slopes).max()).any())

    @property
    def half_widths(self) -> Floats:
        return np.where(self.undetermined, np.nan, self.quantile * np.sqrt(np.diag(self.covariance)))

    @cached_property
    def correlation(self) -> Floats:
        spread = np.where(self.undetermined, np.nan, np.sqrt(np.diag(self.covariance)))
        return self.covariance / np.outer(spread, spread)

    def inseparable(self, names: Sequence[str]) -> list[list[str]]:
        """Groups that can change together and leave every prediction as it is."""
        chosen = self.undetermined & ~self.idle
        return list(_groups(names, (np.abs(self._unseen) > 1e-4) & chosen & chosen[:, None], chosen))

    def entangled(self, names: Sequence[str]) -> list[list[str]]:
        """Groups, perhaps of one, that the data fix only loosely."""
        widths, likeness = self.half_widths, np.abs(self.correlation)
        vague = widths > _VAGUE
        loose = widths > 0.25
        links = (likeness > 0.99) & loose & loose[:, None] | (likeness > 0.9) & (vague | vague[:, None])
        links |= likeness > 0.9999
        np.fill_diagonal(links, False)
        return list(_groups(names, links, vague | links.any(axis=0)))


def _groups(names: Sequence[str], links: Flags, chosen: Flags) -> Iterator[list[str]]:
    if chosen.any():
        labels = connected_components(links, directed=False)[1]
        for label in dict.fromkeys(labels[chosen]):
            yield [names[int(at)] for at in np.flatnonzero(chosen & (labels == label))]
