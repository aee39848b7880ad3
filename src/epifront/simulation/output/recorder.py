"""What is gathered while stepping: arrivals, peaks, totals, the front, and which cells are worth stepping."""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.model import Model
from epifront.simulation.accuracy.active_cells import Faintest
from epifront.simulation.layout import GHOSTS, Box, Layout, Spans
from epifront.simulation.output import survey
from epifront.simulation.state import RunState
from epifront.threads import in_parallel

_CURVE_POINTS = 2_000
_BOX_CHUNK = 8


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
        self._highest_level = 200 * threshold if model.susceptible or model.is_linear else math.inf
        self._interval = until / _CURVE_POINTS
        self._rows = [model.compartments.index(name) for name in model.infected]
        self._shape = np.array([len(model.compartments), layout.width])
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
        self._choose_level(run)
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
            inside = [np.array(self._survey(run, box, 0.0, 0.0)[survey.TOTALS :]) for box in (old, new)]
            run.box, run.resting = new, run.resting + inside[0] - inside[1]

    def _choose_level(self, run: RunState) -> None:
        """The front is tracked well up its face, where its lag settles soonest, at a level that seldom changes."""
        if not 1.5 * run.level < run.highest < 6 * run.level:
            run.level = max(self.threshold, min(run.highest / 3, self._highest_level))

    def _survey(self, run: RunState, box: Box, dt: float, faintest: float) -> list[float]:
        parts = in_parallel(
            self._survey_part,
            self._layout.land.within(box),
            run.values,
            self._shape,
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
        totals = found[survey.TOTALS :]
        if self._faintest is not None:
            totals = np.maximum(run.resting + totals, 0).tolist()
            run.extent = found[survey.FIRST_ROW : survey.TOTALS]
        if run.window_shift:
            totals[self._shape[0] :] = run.left_behind + totals[self._shape[0] :]
        run.minimum = min(run.minimum, -found[survey.LOWEST])
        run.highest = max(0.0, found[survey.HIGHEST])
        right, left, shift = found[survey.RIGHT], found[survey.LEFT], run.window_shift - GHOSTS
        run.front = [math.nan, math.nan] if right == survey.NOTHING else [shift + right, shift - left]
        point = [run.t, sum(totals[row] for row in self._rows)]
        run.recent = [*run.recent[-2:], point]
        if not run.around_peak or point[1] > run.around_peak[1][1]:
            run.around_peak = [run.recent[max(0, len(run.recent) - 2)], point, point]
        elif len(run.recent) > 1 and run.recent[-2] == run.around_peak[1]:
            run.around_peak[2] = point
        if run.curves and run.curves[-1][0] == run.t:
            run.curves.pop()
        if (
            always
            or not run.curves
            or run.t >= run.curves[-1][0] + self._interval
            or _moved(run, totals, self._rows)
        ):
            run.curves.append([run.t, run.level, *run.front, *totals])
        self._choose_level(run)


def _moved(run: RunState, totals: list[float], rows: list[int]) -> bool:
    """Whether the epidemic curve has changed enough to need a point, though little time has passed."""
    change = sum(totals[row] - run.curves[-1][4 + row] for row in rows)
    return abs(change) > 0.02 * run.around_peak[1][1] and len(run.curves) < 5 * _CURVE_POINTS


def peak_of(around: list[list[float]]) -> tuple[float, float]:
    """The time and height of the epidemic's peak, by a parabola through the highest step and its neighbours."""
    (t0, y0), (t1, y1), (t2, y2) = around
    if t0 < t1 < t2:
        rise, fall = (y1 - y0) / (t1 - t0), (y2 - y1) / (t2 - t1)
        if (bend := (fall - rise) / (t2 - t0)) < 0:
            t = (t0 + t1) / 2 - rise / (2 * bend)
            return t, y0 + (t - t0) * (rise + bend * (t - t1))
    return t1, y1
