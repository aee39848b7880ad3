"""How far a formed front carries infection into treated land that goes on for ever."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.control.transect import Transect
from epifront.errors import ComputationError
from epifront.problem import Outbreak, Problem, Settings
from epifront.simulation.accuracy.resolution import Chooser, choose
from epifront.simulation.run import Run
from epifront.simulation.state import RunState

TOLERANCE = 0.01
"""The change in the width, on a finer grid, that counts as converged."""
_RUN_UP, _LIT, _LEAST_DEPTH = 30, 10, 25  # lengths over which the front's edge falls e-fold
_FOLDS_PER_CELL = 0.35
_CELLS_ACROSS = 120  # a wide belt needs no more than this
_AIM = 0.01
_FINER = 1.6
_SETTLED = 2e-3
_MOST_STEPS = 20_000
_MOST_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Penetration:
    """`peaks` is the highest density that each `x` ever has. `width` is None if infection never stops gaining."""

    width: float | None
    x: Floats
    peaks: Floats
    spacing: float
    steps: int
    error: float | None = None
    """The width's relative change from a coarser run."""


class Incursion:
    """Sends the transect's front into belts, and finds where the sum of `counted` stays under `threshold`."""

    def __init__(self, transect: Transect, counted: Sequence[str], threshold: float) -> None:
        self._transect, self._threshold = transect, threshold
        self._rows = [transect.untreated.model.compartments.index(name) for name in counted]
        self._fold = 1 / transect.decay
        self._arrival = _RUN_UP * self._fold / transect.speed

    def once(self, coverage: float, fineness: float = 1.0, guess: float | None = None) -> Penetration:
        """One run, repeated only if the belt turns out to be too short or too coarsely cut."""
        transect = self._transect
        fading = transect.fading(coverage)
        finest = _FOLDS_PER_CELL / max(transect.decay, fading)
        if guess is None:
            lit = transect.ignition.state[self._rows].sum()
            guess = math.log(max(lit / self._threshold, 2)) / fading
        for _ in range(8):
            spacing = max(finest, guess / _CELLS_ACROSS)
            depth = max(2.5 * guess, min(_LEAST_DEPTH * self._fold, guess + 8 / fading))
            found = self._run(coverage, spacing / fineness, depth, _AIM / fineness**4)
            if found.width is None:
                return found
            roomy = depth >= min(2 * found.width, found.width + 4 / fading)
            if roomy and spacing <= max(finest, 2 * found.width / _CELLS_ACROSS):
                return found
            guess = found.width
        return replace(found, width=None)

    def converged(self, coverage: float) -> Penetration:
        """Ever finer runs, until two agree."""
        found = self.once(coverage)
        for level in range(1, 1 + _MOST_REFINEMENTS):
            if found.width is None or found.steps * _FINER**2 > _MOST_STEPS:
                break
            finer = self.once(coverage, _FINER**level, found.width)
            if finer.width is None:
                break
            change = abs(finer.width - found.width) / max(finer.width, 0.1 * self._fold)
            found = replace(finer, error=change)
            if change < TOLERANCE:
                break
        return found

    @cached_property
    def _chooser(self) -> Chooser | None:
        """The untreated front paces every run."""
        outbreak = self._outbreak(0.0, _FOLDS_PER_CELL * self._fold, self._fold)
        return choose(outbreak, Settings(1e3 * self._arrival), None)[1]

    def _outbreak(self, coverage: float, spacing: float, depth: float) -> Outbreak:
        transect = self._transect
        behind = max((_RUN_UP + _LIT) * self._fold, 20 * spacing)
        strip = transect.strip(behind, depth, spacing, coverage)
        return Outbreak(transect.model(coverage), strip, transect.untreated.background)

    def _start(self, x: Floats, coverage: float) -> Floats:
        """Land well alight, with the tail z·exp(−z) of a pulled front, which would otherwise form only slowly."""
        transect = self._transect
        ahead = np.maximum(x - x[0] * _RUN_UP / (_RUN_UP + _LIT), 0) / self._fold
        lit = (1 + ahead) * np.exp(-ahead) if transect.front.decay_rate else 1.0 * (ahead == 0)
        background = transect.untreated.state[:, None]
        untreated = background + (transect.ignition.state[:, None] - background) * lit
        return np.where(x < 0, untreated, transect.inside(coverage).state[:, None])

    def _run(self, coverage: float, spacing: float, depth: float, aim: float) -> Penetration:
        outbreak, settings = self._outbreak(coverage, spacing, depth), Settings(1e3 * self._arrival)
        problem = Problem.of(outbreak, settings, spacing)
        assert problem.grid is not None
        setup = Run(problem, aim, self._chooser, from_any_state=True)
        x, peaks = problem.grid.x, np.zeros(problem.grid.shape)
        run = setup.begin(problem.rows.with_cases(self._start(x, coverage)))
        setup.recorder.restart(run)
        cells = setup.layout.cells(run.values)

        def note_peaks(_: RunState) -> None:
            np.maximum(peaks, cells[self._rows].sum(axis=0), out=peaks)

        stride, due = self._stride(coverage, aim), -x[0] / self._transect.speed
        check = due
        while True:
            earlier = peaks.copy()
            while run.t < check and run.steps < _MOST_STEPS:
                setup.advance(run, min(check, run.t + stride), [note_peaks], singly=True)
            width = _crossing(x, peaks, self._threshold)
            reached = (x > -2 * spacing) & (x < width + 2 * spacing)
            found = Penetration(width, x, peaks, spacing, run.steps)
            if run.t < check:
                return replace(found, width=None)
            if peaks[x < 0][-1] > 1e-9 * peaks.max():
                if width > 0.9 * depth or (peaks <= (1 + _SETTLED) * earlier)[reached].all():
                    return found
            elif check > 20 * due:
                raise ComputationError(
                    "the front died out before it reached the belt", "Check with `run` that a front forms."
                )
            check *= 1.25

    def _stride(self, coverage: float, aim: float) -> float:
        """The longest step that still sees a peak in the belt, where the engine has no growth to go by."""
        dispersion = self._transect.inside(coverage).dispersion()
        turnover = sum((np.abs(weights) for _, weights in dispersion.contacts), np.abs(dispersion.local))
        rate = np.abs(np.linalg.eigvals(turnover)).max()
        return min(4 * math.sqrt(aim) / rate if rate else math.inf, 1e3 * self._arrival)


def _crossing(x: Floats, peaks: Floats, threshold: float) -> float:
    """The depth beyond which the peaks stay under the threshold, from the treated side alone."""
    depths, heights = x[x > 0], peaks[x > 0]
    over = np.flatnonzero(heights >= threshold)
    last = min(over[-1], depths.size - 2) if over.size else 0
    near, far = np.log(np.maximum(heights[last : last + 2], 1e-300))
    if near <= far:
        return float(depths[last]) if over.size else 0.0
    share = min((near - math.log(threshold)) / (near - far), 1.0)
    return float(max(0.0, depths[last] + share * (depths[1] - depths[0])))
