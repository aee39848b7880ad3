"""Steady states of the well-mixed equations, their stability, and the one that an outbreak ends in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.theory.linear.linearisation import Linearisation
from epifront.theory.well_mixed.trajectory import Course, follow, pace

State = dict[str, float | None]


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. A tally that goes on rising, such as the dead, is None in it.

    `stability` is stable, unstable, or neutral where a disturbance neither grows nor fades, and is judged
    against uniform disturbances that keep whatever the flows conserve.
    """

    state: State
    stability: str
    eigenvalues: tuple[complex, ...]

    @property
    def period(self) -> float | None:
        """The period of the slowest disturbance to fade, if it oscillates."""
        turning = abs(self.eigenvalues[0].imag) if self.eigenvalues else 0
        return 2 * np.pi / turning if turning else None

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "stable": self.stability != "unstable",
            "stability": self.stability,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "period": self.period,
        }


class Outcome:
    """Where a course leads. `hints` are further states (columns) from which to look for endemic ones."""

    def __init__(self, linear: Linearisation, course: Course, hints: Floats | None = None) -> None:
        self.linear, self.course = linear, course
        self._equations = linear.equations
        self._sick, self._active = linear.equations.sick, linear.equations.active
        self._hints = course.states[:, -1:] if hints is None else hints
        sizes = np.maximum(course.states.max(axis=1), self._hints.max(axis=1))
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def final(self) -> Floats | None:
        """The state in the long run; None if there is none, as when outbreaks recur for ever."""
        last = self.course.last
        if self.course.ending == "settled":
            polished = self._endemic_from(last) if last[self._sick].all() else None
            return last if polished is None else polished
        if self.course.ending == "over":
            rest = follow(self.linear, np.where(self._sick, 0.0, last))
            if rest.ending != "settled":
                return None
            left = np.where(rest.last > 1e-11 * self._sizes, rest.last, 0.0)
            if not self.linear.with_values(background=self._named(left)).grows:
                return left
        elif self._is_fading():
            return np.where(self._sick, 0.0, last)
        return next((state for state in self._endemic if self.judge(state).stability == "stable"), None)

    @property
    def final_state(self) -> State | None:
        return None if self.final is None else self.judge(self.final).state

    @property
    def endemic(self) -> list[Equilibrium]:
        """The steady states with infection that were found, the most infected first."""
        states = list(self._endemic)
        if self.final is not None and self.final[self._sick].any() and self._is_new(self.final, states):
            states.append(self.final)
        return [self.judge(state) for state in sorted(states, key=lambda state: -state[self._sick].sum())]

    def judge(self, state: Floats) -> Equilibrium:
        """The stability of a steady state."""
        active, (free, _), sizes = self._active, self._directions, self._sizes[self._active]
        slopes = self._equations.jacobian(state + 1e-80, self.linear.constants)[np.ix_(active, active)]
        matrix = free.T @ (np.nan_to_num(slopes) * sizes / sizes[:, None]) @ free
        values = np.linalg.eigvals(matrix)
        noise = 1e-10 * np.abs(values).max(initial=0) + 1e-14 * np.abs(matrix).max(initial=0)
        values = np.where(np.abs(values) > noise, values, 0)[np.argsort(-values.real)]
        top = values.real.max(initial=-np.inf if values.size else 0)
        change = self._equations.change(state, self.linear.constants)
        rising = ~active & (np.abs(change) > 1e-8 * pace(self.linear, state) * state[active].max())
        named = self._named(state)
        return Equilibrium(
            {name: None if rises else named[name] for name, rises in zip(named, rising, strict=True)},
            "unstable" if top > noise else "stable" if top < -noise else "neutral",
            tuple(map(complex, values)),
        )

    def _named(self, state: Floats) -> dict[str, float]:
        return dict(zip(self._equations.compartments, state.tolist(), strict=True))

    def _is_fading(self) -> bool:
        """Whether infection is on its way out more slowly than exponentially, as it is at the threshold."""
        load = self.course.states[self._sick].sum(axis=0)
        return bool(load[-1] < 1e-6 * load.max() and (np.diff(load[load.argmax() :]) <= 0).all())

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """Bases for the directions that flows can move the scaled state in, and for those that they cannot."""
        sizes, active = self._sizes[:, None], self._active
        states = sizes * np.random.default_rng(0).uniform(0.05, 1, (sizes.size, 4 * sizes.size + 20))
        changes = np.nan_to_num(self._equations.change(states, self.linear.constants) / sizes)[active]
        basis, strengths, _ = np.linalg.svd(changes)
        rank = int((strengths > 1e-13 * strengths[0]).sum())
        return basis[:, :rank], basis[:, rank:]

    @cached_property
    def _endemic(self) -> list[Floats]:
        course, found = self.course, list[Floats]()
        peak = course.states[:, course.states[self._sick].sum(axis=0).argmax()]
        for guess in (peak, course.states.mean(axis=1), *self._hints.T):
            state = self._endemic_from(np.maximum(guess, 1e-9 * self._sizes))
            if state is not None and self._is_new(state, found):
                found.append(state)
        return found

    def _is_new(self, state: Floats, known: list[Floats]) -> bool:
        return not any(
            np.allclose(state[self._active], other[self._active], rtol=1e-4, atol=0) for other in known
        )

    def _endemic_from(self, guess: Floats) -> Floats | None:
        """Newton's method on the logarithms and on the rates per head, which no disease-free state solves."""
        live = self._active & (self.course.states.any(axis=1) | self._sick) & (guess > 0)
        conserved = (self._directions[1].T / self._sizes[self._active])[:, live[self._active]]
        totals, rate = conserved @ self.course.states[live, 0], pace(self.linear, guess)
        state = np.where(live, guess, self.course.last)
        for _ in range(50):
            held = state[live]
            with np.errstate(all="ignore"):
                growth = self._equations.change(state, self.linear.constants)[live] / held
                slopes = self._equations.jacobian(state, self.linear.constants)[np.ix_(live, live)]
                slopes = slopes * held / held[:, None] - np.diag(growth)
            matrix = np.vstack([slopes / rate, conserved * held])
            miss = np.concatenate([growth / rate, conserved @ held - totals])
            if (
                not np.isfinite(matrix).all()
                or state[self._sick].max() < 1e-12 * self._sizes[self._sick].max()
            ):
                return None
            rows = np.abs(matrix).max(axis=1) + np.abs(miss) + 1e-300
            step = np.linalg.lstsq(matrix / rows[:, None], -miss / rows)[0]
            state[live] *= np.exp(step / max(1, np.abs(step).max() / 1.5))
            if np.abs(step).max() < 1e-9:
                return state if np.abs(miss / rows).max() < 1e-8 else None
        return None
