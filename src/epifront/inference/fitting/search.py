"""The best point: a wide look around the first guess, then descents from the most promising places."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from epifront.arrays import Floats
from epifront.errors import EpifrontError
from epifront.inference.fitting.losses import Loss
from epifront.inference.fitting.parameterisation import Reading, Scales, slopes
from epifront.inference.fitting.scouting import ROUGHLY, scout

_FAILED = 1e12
_REACHES = (1.0, 2.0, 4.0, 8.0)  # in e-folds from the first guess
_RUN_OFF = 12.0
_MOST_TUNINGS = 12


@dataclass(frozen=True)
class Effort:
    """How hard to search, and how finely the model's results allow it."""

    fewest: int
    most: int
    agreeing: int
    """Descents go on from `fewest` to `most`, until this many have ended at the best point."""
    together: int
    """How many starts are scouted from at once; with 1, none is."""
    looks: int
    """Points tried for each unknown, to choose a start among."""
    steps: int
    """The most steps of a descent, for each unknown."""
    tolerance: float
    """A descent ends when the loss falls by a smaller share."""
    nudge: float
    """The step of the differences that guide a descent."""
    wide_nudge: float
    """That of the central differences behind the intervals."""
    resolution: float
    """The share of the strongest direction below which those differences cannot see."""


WELL_MIXED = Effort(
    8, 40, 3, together=8, looks=8, steps=100, tolerance=1e-9, nudge=1e-6, wide_nudge=5e-4, resolution=2e-5
)
# A run on a grid is dear, and its adaptive steps make it jitter by about 1e-4.
SPATIAL = Effort(
    2, 4, 2, together=1, looks=3, steps=20, tolerance=1e-5, nudge=5e-3, wide_nudge=2e-2, resolution=2e-3
)


@dataclass(frozen=True)
class Descent:
    point: Floats
    cost: float
    converged: bool


class Search:
    def __init__(self, reading: Reading, scales: Scales, loss: Loss, effort: Effort) -> None:
        self._reading, self.scales, self.loss, self.effort = reading, scales, loss, effort
        self._last: tuple[bytes, Floats] = (b"", np.zeros(0))
        self.descents: list[Descent] = []

    def predict(self, point: Floats) -> Floats:
        return self._reading(self.scales.values(point))

    def residuals(self, point: Floats) -> Floats:
        """Values that the model cannot run with are merely very bad ones."""
        if point.tobytes() != self._last[0]:
            try:
                found = np.maximum(np.minimum(self.loss.residuals(self.predict(point)), _FAILED), -_FAILED)
            except EpifrontError:
                found = np.full(self.loss.observed.size, _FAILED)
            self._last = point.tobytes(), found
        return self._last[1]

    def _rough_residuals(self, points: Floats) -> Floats:
        """A row for each point."""
        with np.errstate(all="ignore"):
            found = self.loss.residuals(self._reading.many(self.scales.columns(points), ROUGHLY))
        return np.where(np.isnan(found), _FAILED, found.clip(-_FAILED, _FAILED))

    def _slopes(self, point: Floats) -> Floats:
        found = slopes(self.residuals, point, self.scales, self.effort.nudge, self.residuals(point))
        return np.where(np.abs(found) < 0.1 * _FAILED / self.effort.nudge, found, 0.0)

    def descend(self, start: Floats) -> Descent:
        """By MINPACK, which is quick but knows no bounds; and from where it meets one, by a method that does."""
        low, high, effort = self.scales.low, self.scales.high, self.effort

        def within(move: Floats) -> Floats:
            return np.minimum(np.maximum(start + move, low), high)

        # Both methods count from the start, so that their first step is about 1 long.
        given = {"x0": np.zeros(start.size), "ftol": effort.tolerance, "xtol": max(effort.tolerance, 1e-8)}
        misses, jacobian = (
            (lambda move: self.residuals(within(move))),
            (lambda move: self._slopes(within(move))),
        )
        most = effort.steps * start.size
        with np.errstate(all="ignore"):
            move, _, found, _, status = optimize.leastsq(
                misses,
                Dfun=jacobian,
                full_output=True,
                maxfev=most,
                factor=1,
                diag=np.ones(start.size),
                **given,
            )
            if ((low < start + move) & (start + move < high)).all():
                return Descent(start + move, float(found["fvec"] @ found["fvec"]), status != 5)
            margin = np.minimum(1e-3, (high - low) / 4)
            start = np.clip(start + np.nan_to_num(move), low + margin, high - margin)
            bounded = optimize.least_squares(
                misses, jac=jacobian, bounds=(low - start, high - start), gtol=1e-14, max_nfev=most, **given
            )
        return Descent(within(bounded.x), 2 * bounded.cost, bounded.status > 0)

    def best(self, seed: int, progress: Callable[[float], None]) -> Descent:
        effort, random = self.effort, np.random.default_rng(seed)
        while (done := len(self.descents)) < effort.most and (
            done < effort.fewest or self.agreeing < effort.agreeing
        ):
            starts = self._starts(range(done, min(done + effort.together, effort.most)), random)
            leaders = np.arange(len(starts))
            if len(starts) > 1:
                starts, leaders = scout(self._rough_residuals, starts, self.scales.low, self.scales.high)
            ends = {leader: self.descend(starts[leader]) for leader in set(leaders.tolist())}
            self.descents += [ends[leader] for leader in leaders.tolist()]
            progress(min(len(self.descents) / effort.fewest, 0.95))
        return self._nearest_the_guess(self._settled(min(self.descents, key=lambda each: each.cost)))

    def _nearest_the_guess(self, best: Descent) -> Descent:
        """A descent wanders along a level ridge. Of points that fit equally well, take the least surprising."""
        if np.abs(best.point).max() < 1:
            return best
        jacobian = slopes(self.residuals, best.point, self.scales, self.effort.wide_nudge)
        _, strengths, axes = np.linalg.svd(jacobian, full_matrices=False)
        level = axes[strengths < self.effort.resolution * strengths[0]]
        point = np.clip(best.point - level.T @ level @ best.point, self.scales.low, self.scales.high)
        before, after = (float(np.sum(self.residuals(each) ** 2)) for each in (best.point, point))
        return replace(best, point=point) if after <= before * (1 + 1e3 * self.effort.tolerance) else best

    @property
    def agreeing(self) -> int:
        """How many descents ended as low as the best."""
        costs, slack = np.array([each.cost for each in self.descents]), 1e3 * self.effort.tolerance
        return int(np.sum(costs <= costs.min() * (1 + max(1e-4, slack)) + slack**2))

    def _settled(self, best: Descent) -> Descent:
        """Learn the noise and the point in turn, until neither moves."""
        loss, count = self.loss, self.loss.observed.size
        for _ in range(_MOST_TUNINGS):
            before, self._last = loss.noise, (b"", np.zeros(0))
            # If even the best point cannot be run, the error from here says why.
            loss.tune(self.predict(best.point), max(1, count - best.point.size) / count)
            if not loss.learns_weights or np.allclose(
                before, loss.noise, rtol=self.effort.nudge**0.5, atol=0
            ):
                break
            best = self.descend(best.point)
        return best

    def _starts(self, numbers: range, random: np.random.Generator) -> Floats:
        """Start 0 is the first guess. Each other is the best of a batch of points, so that they are good but unlike."""
        size, index = self.scales.low.size, np.array([number - 1 for number in numbers if number], dtype=int)
        starts = np.zeros((len(numbers), size))
        if index.size:
            best = min(self.descents, key=lambda each: each.cost).point if self.descents else starts[0]
            # Now and then look about the best so far, unless that has run off towards 0 or infinity.
            centres = np.outer(index % 3 == 2, np.where(np.abs(best) < _RUN_OFF, best, 0))
            reach = np.take(_REACHES, index, mode="wrap")[:, None]
            low, high = (
                np.maximum(self.scales.low, centres - reach),
                np.minimum(self.scales.high, centres + reach),
            )
            points = random.uniform(low, high, (self.effort.looks * size, *low.shape))
            costs = (
                (self._rough_residuals(points.reshape(-1, size)) ** 2).sum(axis=1).reshape(points.shape[:2])
            )
            starts[-index.size :] = points[costs.argmin(axis=0), np.arange(index.size)]
        return starts
