"""The course of an outbreak in one well-mixed population."""

import itertools
from dataclasses import dataclass

import numpy as np

from epifront.arrays import Floats
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.waves.ignition import alight
from epifront.theory.well_mixed.radau import steps
from epifront.theory.well_mixed.steady_states import pace

_MOST_STEPS = 1500
_MOST_PEAKS = 4
_SAMPLES = 6  # in each step
_OVER = 1e-12  # of the peak


@dataclass(frozen=True, eq=False)
class Course:
    """States (compartments, times). It ends when the outbreak is `over`, all is `settled`, or it stays `open`."""

    times: Floats
    states: Floats
    ending: str

    @property
    def last(self) -> Floats:
        return self.states[:, -1]


def follow(linear: Linearisation, start: Floats, *, until: float = np.inf, tolerance: float = 1e-7) -> Course:
    """Integrate from `start`, holding whatever varies in place or time. Each peak is among the states."""
    equations, sick = linear.equations, linear.equations.sick
    rate, size = pace(linear, start), start.max() or 1.0
    peak, sizes = start[sick].sum(), start

    imported = linear.changing.keys() & set(equations.infected)
    faint = 0.0 if imported else 1e-7 * alight(linear).state[sick].sum()

    def change(states: Floats) -> Floats:
        # Fainter infection changes in proportion, and is worked out larger: 1 − exp(−I) is all round-off there.
        states = np.maximum(states, 0)
        gain = np.maximum(faint / (states[sick].sum(axis=0) + 1e-200), 1)
        slopes = equations.change(states, linear.constants)
        if (gain > 1).any():
            states[sick] *= gain
            slopes[sick] = equations.change(states, linear.constants)[sick] / gain
        return slopes

    def jacobian(state: Floats) -> Floats:
        slopes = equations.jacobian(np.maximum(state, 0) + 1e-80, linear.constants)
        # With no infection, none must come of round-off: it would grow into an outbreak.
        return slopes if peak else slopes * np.outer(~sick, ~sick)

    # Infection is followed to a relative tolerance, since its faintest traces decide when it returns.
    floors = np.where(sick, 1e-9 * (peak or size), 1e-6 * np.where(start > 1e-6 * size, start, size))
    times, states, ending = [np.zeros(1)], [start[:, None]], "open"
    peaks, rising = 0, change(start)[sick].sum() > 0
    taken = steps(change, jacobian, start, first=0.01 / rate, floors=floors, tolerance=tolerance)
    for step in itertools.islice(taken, _MOST_STEPS):
        when, what = step.sample(_SAMPLES)
        time, state = when[-1], np.maximum(what[:, -1], 0)
        slope, load = change(state), state[sick].sum()
        if rising and slope[sick].sum() <= 0:
            when, what = step.sample(_SAMPLES * 1000)
            kept = np.union1d(np.arange(999, when.size, 1000), what[sick].sum(axis=0).argmax())
            when, what, peaks = when[kept], what[:, kept], peaks + 1
        times.append(when)
        states.append(np.maximum(what, 0))
        peak, rising, sizes = max(peak, load), slope[sick].sum() > 0, np.maximum(sizes, state)
        resting = np.abs(slope) * min(time, 1e3 / rate) <= 1e-8 * np.where(sick, load, sizes)
        if load < _OVER * peak:
            ending = "over"
        elif resting[equations.active].all() and time * rate > 1:
            ending = "settled"
        if (
            ending != "open"
            or peaks == _MOST_PEAKS
            or time > min(until, 1e14 / rate)
            or state.max() > 1e60 * size
        ):
            break
    return Course(np.concatenate(times), np.hstack(states), ending)
