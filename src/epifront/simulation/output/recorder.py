"""What is gathered while stepping: arrivals, peaks, totals, the front, and which cells are worth stepping."""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.jit import shared
from epifront.model import Model
from epifront.simulation.accuracy.active_cells import Faintest
from epifront.simulation.layout import GHOSTS, Box, Layout, Spans
from epifront.simulation.output import survey
from epifront.simulation.state import RunState
from epifront.threads import in_parallel

_CURVE_POINTS = 2_000
_BOX_CHUNK = 4


class Recorder:
    """`faintest(t)` is the infected density below which a cell can be left alone; None steps every cell."""

    def __init__(
        self,
        model: Model,
        layout: Layout,
        rows: int,
        until: float,
        threshold: float,
        faintest: Faintest | None,
    ) -> None:
        self._layout, self.threshold, self._faintest = layout, threshold, faintest
        # A city's peak, or growth without limit, must not lift the tracked level above the front.
        self.highest_level = 200.0 * threshold if model.susceptible or model.is_linear else math.inf
        self._interval = until / _CURVE_POINTS
        self._rows = sorted(map(model.compartments.index, model.infected))
        self.shape = np.array([len(model.compartments), layout.width])
        self._blank = np.append(np.full(survey.TOTALS, survey.NOTHING), np.zeros(rows))
        self._sum = np.zeros(layout.size if len(self._rows) > 1 else 0)

    def infected(self, run: RunState, box: Box | None = None) -> Floats:
        if len(self._rows) == 1:
            return run.values[self._rows[0]]
        top, bottom = (box or self._layout.whole)[:2]
        cells = slice(top * self._layout.width, bottom * self._layout.width)
        np.add(run.values[self._rows[0], cells], run.values[self._rows[1], cells], out=self._sum[cells])
        for row in self._rows[2:]:
            self._sum[cells] += run.values[row, cells]
        return self._sum

    def restart(self, run: RunState) -> None:
        """Look at every cell again, at the start and after anything but a step has changed the state."""
        run.box, run.resting = self._layout.whole, np.zeros(len(run.values))
        run.highest = float(self.infected(run).max(initial=0, where=self._layout.inside))
        run.recent = []
        run.level = tracked_level(run.level, run.highest, self.threshold, self.highest_level)
        found = self._survey(run, self._layout.whole, 0.0, 1e-30 * run.highest)
        self._note(run, found, always=True)
        if self._faintest is not None:
            run.box, run.resting = Box(0, 0, 0, 0), np.array(found[survey.TOTALS :])
            self.make_room(run, 0)

    def after_step(self, run: RunState, dt: float, at_stop: bool) -> None:
        faintest = 0.0
        if self._faintest is not None:
            # An outbreak that is small or fading must still keep its shape.
            faintest = min(self._faintest(run.t), 1e-9 * run.highest, 1e-4 * self.threshold)
        self._note(run, self._survey(run, Box(*run.box), dt, faintest), at_stop)

    def replay(self, run: RunState, log: Floats, stop: float) -> None:
        """Note steps that were surveyed elsewhere, from rows of the time and what was found."""
        for run.t, *found in log.tolist():
            self._note(run, found, run.t == stop)

    def make_room(self, run: RunState, reach: float) -> None:
        """Grow the box to hold all that infection can reach in the next step."""
        old, whole = Box(*run.box), self._layout.whole
        if old == whole or not run.extent or run.extent[0] == survey.NOTHING:
            return
        sides = []
        for bound, sign, limit, now in zip(run.extent, (-1, 1, -1, 1), whole, old, strict=True):
            far = _BOX_CHUNK * math.ceil((bound + reach + 1) / _BOX_CHUNK)
            sides.append(sign * max(min(far, sign * limit), sign * now if old.bottom else -math.inf))
        if (new := Box(*map(int, sides))) != old:
            woken = survey.totals(self._layout.land.between(old, new), run.values, self._layout.sizes)
            run.box, run.resting = new, run.resting - woken

    def _survey(self, run: RunState, box: Box, dt: float, faintest: float) -> list[float]:
        parts = in_parallel(
            self._survey_part,
            self._layout.land.within(box),
            run.values,
            self.shape,
            self._layout.sizes,
            self.infected(run, box),
            run.arrival_time,
            run.peak_time,
            run.peak_infected,
            run.t,
            dt,
            self.threshold,
            run.level,
            faintest,
        )
        if len(parts) == 1:
            return parts[0].tolist()
        return [*np.max(parts, axis=0)[: survey.TOTALS], *np.sum(parts, axis=0)[survey.TOTALS :]]

    def _survey_part(self, spans: Spans, values: Floats, *rest: object) -> Floats:
        found = self._blank.copy()
        survey.survey(spans, found, values, *rest)
        return found

    def _note(self, run: RunState, found: list[float], always: bool) -> None:
        lowest, highest, right, left = found[: survey.FIRST_ROW]
        t, totals, curves, around = run.t, found[survey.TOTALS :], run.curves, run.around_peak
        if self._faintest is not None:
            totals = np.maximum(run.resting + totals, 0).tolist()
            run.extent = found[survey.FIRST_ROW : survey.TOTALS]
        if run.window_shift:
            totals[self.shape[0] :] = run.left_behind + totals[self.shape[0] :]
        if -lowest < run.minimum:
            run.minimum = -lowest
        run.highest, shift = highest if highest > 0 else 0.0, run.window_shift - GHOSTS
        run.front = [math.nan, math.nan] if right == survey.NOTHING else [shift + right, shift - left]
        infected = self._add_infected(totals, 0)
        recent = run.recent = [*run.recent[-2:], point := [t, infected]]
        if not around or infected > around[1][1]:
            around = run.around_peak = [recent[-2] if len(recent) > 1 else point, point, point]
        elif len(recent) > 1 and recent[-2] == around[1]:
            around[2] = point
        if curves and curves[-1][0] == t:
            curves.pop()
        due = always or not curves or t >= curves[-1][0] + self._interval
        # The epidemic curve may change enough to need a point, though little time has passed.
        if due or (
            abs(infected - self._add_infected(curves[-1], 4)) > 0.02 * around[1][1]
            and len(curves) < 5 * _CURVE_POINTS
        ):
            curves.append([t, run.level, *run.front, *totals])
        run.level = tracked_level(run.level, run.highest, self.threshold, self.highest_level)

    def _add_infected(self, totals: list[float], first: int) -> float:
        found = 0.0
        for row in self._rows:
            found += totals[first + row]
        return found


@shared
def tracked_level(level: float, highest: float, least: float, most: float) -> float:
    """The front is tracked well up its face, where its lag settles soonest, at a level that seldom changes."""
    return level if 1.5 * level < highest < 6 * level else max(least, min(highest / 3, most))


def peak_of(around: list[list[float]]) -> tuple[float, float]:
    """The time and height of the epidemic's peak, by a parabola through the highest step and its neighbours."""
    (t0, y0), (t1, y1), (t2, y2) = around
    if t0 < t1 < t2:
        rise, fall = (y1 - y0) / (t1 - t0), (y2 - y1) / (t2 - t1)
        if (bend := (fall - rise) / (t2 - t0)) < 0:
            t = (t0 + t1) / 2 - rise / (2 * bend)
            return t, y0 + (t - t0) * (rise + bend * (t - t1))
    return t1, y1
