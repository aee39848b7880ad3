"""Intervals from the profile of the loss, for unknowns that are too loosely fixed for slopes to tell."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from epifront.arrays import Floats
from epifront.inference.fitting.parameterisation import Scales

_MOST_TRIALS = 14
_LONGEST_STRIDE = 0.5


class Profile:
    def __init__(self, residuals: Callable[[Floats], Floats], scales: Scales, best: Floats) -> None:
        self._residuals, self._scales, self._best = residuals, scales, best
        self._least = float(np.sum(residuals(best) ** 2))

    def end(self, axis: int, direction: Floats, guess: float, rise: float) -> float:
        """How far one unknown can move, with the others following, before the loss rises by `rise`.

        `guess` is the distance that the slopes suggest, and the others start off along `direction`.
        """
        best, target = self._best, rise**0.5
        room = abs((self._scales.high if direction[axis] > 0 else self._scales.low)[axis] - best[axis])
        near, near_root, point = 0.0, 0.0, best
        far, far_root, trial = np.inf, np.inf, min(guess, _LONGEST_STRIDE, room)
        for _ in range(_MOST_TRIALS if room > 0 else 0):
            root, found = self._lowest(axis, point + (trial - near) * direction)
            if abs(root / target - 1) < 0.02 or (root < target and trial >= room):
                return trial
            if root < target:
                direction = (found - point) / (trial - near)
                near, near_root, point = trial, root, found
            else:
                far, far_root = trial, root
            if far < np.inf:
                trial = near + (far - near) * np.clip((target - near_root) / (far_root - near_root), 0.1, 0.9)
            else:
                trial = min(near * min(target / max(root, 1e-9), 2), room)
        return float(min(trial, room))

    def _lowest(self, axis: int, start: Floats) -> tuple[float, Floats]:
        """The root of the least rise in the loss with one unknown held, and the point that has it."""
        others = np.delete(np.eye(start.size), axis, axis=1)

        def point(move: Floats) -> Floats:
            # MINPACK's differences are relative, so its origin is put at 1.
            return np.clip(start + others @ (move - 1), self._scales.low, self._scales.high)

        move = np.ones(start.size - 1)
        if move.size:
            settings = {"ftol": 1e-5, "epsfcn": 1e-11, "factor": 0.3, "maxfev": 40 * start.size, "diag": move}
            move = optimize.leastsq(
                lambda at: self._residuals(point(at)), move, full_output=True, **settings
            )[0]
        rise = float(np.sum(self._residuals(point(move)) ** 2)) - self._least
        return max(rise, 0.0) ** 0.5, point(move)
