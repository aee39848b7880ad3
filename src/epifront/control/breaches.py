"""The chance that an infected individual gets across a belt, from runs with whole individuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.control.transect import Transect
from epifront.errors import InputError
from epifront.parallel.workers import Workers
from epifront.problem import Outbreak, Settings
from epifront.stochastic import Chance, Replicates
from epifront.stochastic.algorithms.splitting import TauLeaping

Progress = Callable[[float], None]

_RUN_UP, _LIT = 10, 6  # lengths over which the front's edge falls e-fold
_FOLDS_PER_CELL = 0.4
_LIFETIMES = 15
_ENOUGH = 30  # breaches, to say much about a chance
_PILOT = 10  # runs
_MOST_RUNGS = 60
_MOST_WORK = 3e9  # cell updates


@dataclass(frozen=True, eq=False)
class Tally:
    """In how many of `runs` a belt of each of the ascending `widths` was breached.

    Where breaches become too few to count, they are rare and independent, so their expected number
    −ln(1 − chance) goes on falling at linear theory's rate, `fading`.
    """

    widths: Floats
    counts: Integers
    runs: int
    fading: float

    @property
    def counted_to(self) -> float:
        """The widest belt whose chance rests on counting alone."""
        return float(self.widths[self._trusted - 1])

    @property
    def _trusted(self) -> int:
        return max(1, int((self.counts >= min(_ENOUGH, self.runs / 5)).sum()))

    @property
    def _logarithms(self) -> Floats:
        """Of the expected number of breaches: the estimate and its two limits, by trusted width."""
        chances = np.array([Chance.of(count, self.runs) for count in self.counts[: self._trusted]]).T
        falling = np.minimum.accumulate(chances.clip(1e-300, 1 - 0.1 / self.runs), axis=1)
        return np.log(-np.log1p(-falling))

    def chances(self, widths: ArrayLike) -> Floats:
        """The estimate and its lower and upper limits, at any widths."""
        at, known = np.asarray(widths, dtype=float), self.widths[: self._trusted]
        logarithms = np.array([np.interp(at, known, row) for row in self._logarithms])
        return -np.expm1(-np.exp(logarithms - self.fading * np.maximum(at - known[-1], 0)))

    def widths_for(self, chance: float) -> list[float]:
        """The width that is breached with this chance, and its lower and upper limits."""
        target, known = math.log(-math.log1p(-chance)), self.widths[: self._trusted]
        return [
            float(np.interp(-target, -row, known) + max(row[-1] - target, 0) / self.fading)
            for row in self._logarithms
        ]


class BreachRuns:
    """Runs of a front against `length` of belt, along which hosts are taken to mix.

    The belt must hold for `duration` after the front is due; by default, until a passing wave has died away.
    """

    def __init__(
        self,
        transect: Transect,
        coverage: float,
        length: float,
        duration: float | None,
        runs: int,
        seed: int,
        progress: Progress | None,
        workers: Workers,
    ) -> None:
        self._workers = workers
        self._transect, self._coverage, self._progress = transect, coverage, progress
        self.length, self.runs, self.seed = length, runs, seed
        self._fading = transect.fading(coverage)
        self._spacing = _FOLDS_PER_CELL / max(transect.decay, self._fading)
        self._arrival = _RUN_UP / transect.decay / transect.speed
        self._jumps = bool(transect.untreated.model.contacts)
        self.duration = duration or self._arrival + _LIFETIMES / self._slowest_rate()
        self.unfinished = 0.0
        """The largest share of runs that ended with the belt unbroken and infection still alive."""
        self.warnings: list[Caution] = []

    def _slowest_rate(self) -> float:
        dying = -(self._transect.inside(self._coverage).growth_rate or 0.0)
        return min(self._transect.ignition.rate, dying if dying > 0 else math.inf)

    def breaches(self, width: float, runs: int | None = None) -> int:
        """Of a belt with untreated land beyond it. A walker's goal is a cell's centre, and a jump's a cell's edge."""
        offset = 0.0 if self._jumps else 0.5
        cells = math.ceil(width / self._spacing)
        spacing = width / (cells + offset)
        ahead = width + (12 / self._transect.decay if self._jumps else 3 * spacing)
        return int(self._arrivals(width, ahead, spacing, np.array([cells * spacing]), runs or self.runs)[0])

    def tally(self) -> Tally:
        """Over widths up to one that is seldom breached."""
        if self._jumps:
            return self._ladder()
        # The land beyond a depth has no say in whether it is reached, so one deep belt answers for all.
        transect, spacing = self._transect, self._spacing
        infected = transect.ignition.state[transect.untreated.equations.sick].sum()
        pressing = infected * self.length / self._fading * self.duration * self._slowest_rate()
        depth = (math.log(1 + pressing) + 5) / self._fading
        edges = np.arange(0.0, depth, spacing, dtype=np.float64)
        counts = self._arrivals(2 * depth, depth + 2 * spacing, spacing, edges, self.runs)
        return Tally(edges + spacing / 2, counts, self.runs, self._fading)

    def _ladder(self) -> Tally:
        """Contacts reach the untreated land beyond a belt, so each width needs runs of its own."""
        rung, pilot = 1 / max(self._fading, self._transect.decay), min(_PILOT, self.runs)
        widths: list[float] = []
        counts: list[int] = []
        for width in (rung * np.arange(1, _MOST_RUNGS)).tolist():
            if not counts and self.breaches(width + rung, pilot) == pilot:
                continue
            widths.append(width)
            counts.append(self.breaches(width))
            if counts[-1] < min(2 * _ENOUGH, self.runs / 4):
                break
        if not counts:
            widths, counts = [width], [self.breaches(width)]
        return Tally(np.array(widths), np.array(counts), self.runs, self._fading)

    def _arrivals(self, width: float, ahead: float, spacing: float, depths: Floats, runs: int) -> Integers:
        """In how many runs infection got beyond each of the ascending depths."""
        self._check_cost(ahead / spacing * runs * _LIFETIMES)
        job = Replicates(
            self._outbreak(width, ahead, spacing),
            Settings(self._arrival + self.duration),
            self.seed,
            watch=lambda grid: [grid.x > depth for depth in depths],
            brief=True,
        )
        engine = job.prepared.engine
        assert isinstance(engine, TauLeaping)
        self._check_cost(job.problem.cells.count * runs * job.settings.until / engine.step)
        outcomes = job.run(runs, workers=self._workers, progress=self._progress)
        reached = np.isfinite(outcomes.arrivals)
        self.unfinished = max(self.unfinished, float((np.isnan(outcomes.duration) & ~reached[:, -1]).mean()))
        self.warnings += job.warnings
        return reached.sum(axis=0)

    def _outbreak(self, width: float, ahead: float, spacing: float) -> Outbreak:
        transect, fold = self._transect, 1 / self._transect.decay
        strip = transect.strip((_RUN_UP + _LIT) * fold, ahead, spacing, self._coverage, self.length)
        lit_to = -spacing * math.ceil(_RUN_UP * fold / spacing)
        states = (transect.ignition.state, transect.untreated.state, transect.inside(self._coverage).state)
        initial = {
            name: f"{lit!r} * (x < {lit_to!r}) + {treated!r} * (x > 0) * (x < {width!r})"
            f" + {untreated!r} * ((x >= {lit_to!r}) * (x <= 0) + (x >= {width!r}))"
            for name, lit, untreated, treated in zip(
                transect.untreated.model.compartments, *(state.tolist() for state in states), strict=True
            )
        }
        return Outbreak(transect.model(self._coverage, width), strip, initial=initial)

    def _check_cost(self, work: float) -> None:
        if work > _MOST_WORK:
            raise InputError(
                f"these runs would take about {work / _MOST_WORK:.2g} times the most work that is allowed",
                "Ask for fewer runs, a narrower belt, a shorter duration, or a coverage well above the critical one.",
                key="runs",
            )
