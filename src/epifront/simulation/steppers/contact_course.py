"""Each contact K(…) through one step of the flows, as a quadratic in time."""

import math

import numpy as np

from epifront.arrays import Floats
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.layout import Spans
from epifront.simulation.reactions import Reactions
from epifront.simulation.state import RunState

_MISS = 0.3  # times the tolerance, as a share of the contact's peak
_MOST_E_FOLDS = 2.0
_NOTHING = 1e-300


class ContactCourse:
    """It passes through the contact's values at the start, middle and end of the step, which trial steps find.

    From scratch they are the stages of Runge–Kutta's, at four convolutions. Where the flows act `alone`, a step
    starts with the values at which the last one ended, and the trial can follow their trend. That takes two.
    """

    def __init__(self, contacts: Contacts, reactions: Reactions, tolerance: float, *, alone: bool) -> None:
        self._contacts, self._reactions, self._alone, self._miss = (
            contacts,
            reactions,
            alone,
            _MISS * tolerance,
        )
        self._changing = [index for index, steady in enumerate(contacts.steady) if not steady]

    def set(self, run: RunState, parts: list[Spans], dt: float) -> None:
        """Give the reactions the course of every contact from `run.t` to `run.t + dt`."""
        course, known = self._reactions.contacts, bool(run.contact_step)
        course[:, 0] = run.contacts if known else self._contacts(run.values, run.t)
        course[:, 1:] = 0.0
        start = course[self._changing, 0]
        found = self._by_trend(run, parts, dt, start) if known else None
        middle, end = found or self._by_stages(run, parts, dt, start)
        self._take(start, *_through(start, middle, end))
        if self._alone:
            run.contacts = run.contacts if known else course[:, 0].copy()
            run.contacts[self._changing] = end
            run.contact_step, run.earlier_contacts = dt, np.array([start, middle])

    def _by_stages(
        self, run: RunState, parts: list[Spans], dt: float, start: Floats
    ) -> tuple[Floats, Floats]:
        self._take(start, 0.0, 0.0)
        middles = []
        for _ in range(2):
            middles.append(self._after(run.values.copy(), parts, run.t, dt / 2, run.substeps))
            self._take(start, np.maximum(2 * (middles[-1] - start), -start), 0.0)
        return (middles[0] + middles[1]) / 2, self._after(run.values.copy(), parts, run.t, dt, run.substeps)

    def _by_trend(
        self, run: RunState, parts: list[Spans], dt: float, start: Floats
    ) -> tuple[Floats, Floats] | None:
        """Half a step at a time, from the last three values. None unless the convolutions bear the trend out."""
        trial, values = run.values.copy(), [*run.earlier_contacts, start]
        times = [-run.contact_step, -run.contact_step / 2, 0.0]
        for _ in range(2):
            midway, expected = _extrapolated(times[-3:], values[-3:], (dt / 4, dt / 2))
            self._take(values[-1], *_through(values[-1], midway, expected))
            found = self._after(trial, parts, run.t + times[-1], dt / 2, math.ceil(run.substeps / 2))
            if (np.abs(found - expected).max(axis=1) > self._miss * found.max(axis=1)).any():
                return None
            times.append(times[-1] + dt / 2)
            values.append(found)
        return values[-2], values[-1]

    def _take(self, *coefficients: Floats | float) -> None:
        for power, values in enumerate(coefficients):
            self._reactions.contacts[self._changing, power] = values

    def _after(self, trial: Floats, parts: list[Spans], t: float, dt: float, substeps: int) -> Floats:
        """The changing contacts once `trial` has taken a step."""
        if not self._changing:
            return trial[:0]
        self._reactions.advance(trial, parts, t, dt, substeps)
        return np.array([self._contacts.row(index, trial, t + dt) for index in self._changing])


def _extrapolated(times: list[float], values: list[Floats], spans: tuple[float, ...]) -> list[Floats]:
    """Each span after the last of three values. It is a parabola in logarithms, which a leading edge keeps to."""
    first, second, third = (each + _NOTHING for each in values)
    earlier, later = np.diff(times)
    rate = np.log(third / second) / later
    bend = (rate - np.log(second / first) / earlier) / (earlier + later)
    return [
        values[-1] * np.exp((span * (rate + bend * (span + later))).clip(-_MOST_E_FOLDS, _MOST_E_FOLDS))
        for span in spans
    ]


def _through(start: Floats, middle: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The coefficients of s and s². With its three Bézier control values at 0 or above, the quadratic is too."""
    slope = 2 * np.maximum(2 * middle - 1.5 * start - 0.5 * end, -start)
    return slope, end - start - slope
