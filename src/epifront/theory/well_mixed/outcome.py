"""The steady state that a well-mixed outbreak ends in, among all that there are."""

from functools import cached_property

import numpy as np

from epifront.arrays import Floats
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.well_mixed.steady_states import Equilibrium, State, SteadyStates
from epifront.theory.well_mixed.trajectory import Course, follow


class Outcome:
    """Where a course leads. `hints` are further states (columns) from which to look for endemic ones."""

    def __init__(self, linear: Linearisation, course: Course, hints: Floats) -> None:
        self.linear, self.course, self._sick = linear, course, linear.equations.sick
        states = course.states
        peak = states[:, states[self._sick].sum(axis=0).argmax()]
        likely = np.c_[peak, states.mean(axis=1), states.max(axis=1), course.last, hints]
        self.steady = SteadyStates(linear, states[:, 0], likely)

    @cached_property
    def final(self) -> Floats | None:
        """The state in the long run; None if there is none, as when outbreaks recur for ever."""
        last, sizes = self.course.last, self.steady.sizes
        if self.course.ending == "settled":
            gone = last < 1e-8 * np.where(self._sick, last[self._sick].sum(), sizes)
            polished = self.steady.polished(np.where(gone, 0.0, last)) if last[self._sick].any() else None
            return last if polished is None else polished
        if self.course.ending == "over":
            rest = follow(self.linear, np.where(self._sick, 0.0, last))
            if rest.ending != "settled":
                return None
            left = np.where(rest.last > 1e-11 * sizes, rest.last, 0.0)
            named = dict(zip(self.linear.background, left.tolist(), strict=True))
            if not self.linear.with_values(background=named).grows:
                return left
        elif self._is_fading():
            return np.where(self._sick, 0.0, last)
        active, reached = self.linear.equations.active, self.course.states.any(axis=1)
        stable = [
            np.where(active, state, last)
            for state in self.steady.endemic
            if self.steady.judge(state).stability == "stable" and not state[~reached].any()
        ]
        return min(stable, key=lambda state: np.abs((state - last) / sizes).sum(), default=None)

    @property
    def final_state(self) -> State | None:
        return None if self.final is None else self.steady.judge(self.final).state

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        """The steady states with infection, the most infected first."""
        states, final = self.steady.endemic, self.final
        if final is not None and final[self._sick].any():
            states = [final, *(state for state in states if not self.steady.is_among(state, [final]))]
        return [self.steady.judge(state) for state in sorted(states, key=lambda s: -s[self._sick].sum())]

    def _is_fading(self) -> bool:
        """Whether infection is on its way out more slowly than exponentially, as it is at the threshold."""
        load = self.course.states[self._sick].sum(axis=0)
        return bool(load[-1] < 1e-6 * load.max() and (np.diff(load[load.argmax() :]) <= 0).all())
