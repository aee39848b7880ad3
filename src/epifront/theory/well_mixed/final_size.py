"""One well-mixed outbreak: its peak, its end, and Kermack and McKendrick's theorems where they apply."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import State, names_in, state_expressions, state_values
from epifront.theory.linear.matrices import dominant_vector
from epifront.theory.setting import Setting
from epifront.theory.waves.ignition import ever_larger, ignite
from epifront.theory.well_mixed.outcome import Outcome
from epifront.theory.well_mixed.sliding import with_ramps
from epifront.theory.well_mixed.steady_states import Equilibrium
from epifront.theory.well_mixed.trajectory import Course, follow


class Mixing:
    """The outbreak from the scenario's own start if it has no domain, and otherwise from a vanishing seed.

    With `large`, the seed is one that is well alight, for a front that a small one cannot start.
    """

    def __init__(
        self, setting: Setting, initial: State, introductions: Sequence[Any], *, large: bool
    ) -> None:
        self.linear = linear = setting.linear
        self._sliding = with_ramps(linear)
        self.notes: list[Caution] = []
        self._sick = linear.equations.sick
        self._ignition = ignite(linear)
        self._began = 0.0
        given = self._given(setting, initial, introductions) if setting.domain is None else linear.state
        self.seed = "given" if given[self._sick].any() else "large" if large else "vanishing"
        self.start = {"given": given, "large": self._ignition.state, "vanishing": self._trace()}[self.seed]

    def _trace(self) -> Floats:
        start = self.linear.state.copy()
        if self.linear.grows:
            mix = dominant_vector(self.linear.dispersion().uniform[0]) + 1e-3
            start[self._sick] = 1e-11 * self._ignition.state[self._sick].sum() * mix
        return start

    def _given(self, setting: Setting, initial: State, introductions: Sequence[Any]) -> Floats:
        model, index = setting.model, setting.model.compartments.index
        expressions = state_expressions(model, initial, "initial", setting.expressions)
        layers = setting.outbreak.landscape.everywhere()
        if names_in(*expressions.values()) - {*model.parameters, *layers, "t"}:
            return self.linear.state
        state = state_values(model, expressions, layers, "initial")
        if introductions and not state[self._sick].any():
            self._began = min(introduction.time for introduction in introductions)
        for introduction in introductions:
            if introduction.time > self._began:
                self.notes = [
                    Caution(
                        "introductions-left-out",
                        "Introductions after the first are left out of the final state and the peak.",
                    )
                ]
                continue
            source, target = introduction.route(model)
            if source is not None:
                if introduction.count > state[index(source)]:
                    raise InputError(
                        f"{introduction.count:g} are to be infected, but {source} holds {state[index(source)]:g}",
                        "Lower the count, or give the susceptibles a value under background.",
                        key="introduction.count",
                    )
                state[index(source)] -= introduction.count
            state[index(target)] += introduction.count
        return state

    @cached_property
    def course(self) -> Course:
        return follow(self._sliding, self.start)

    @cached_property
    def outcome(self) -> Outcome:
        # Smaller outbreaks than the ignited one lead to the unstable states between it and the background.
        path, alight = ever_larger(self.linear), self._ignition.state[self._sick].sum()
        picks = np.searchsorted(path[self._sick].sum(axis=0), alight * np.array([0.02, 0.2, 1, 1.5]))
        return Outcome(self._sliding, self.course, path[:, picks.clip(max=path.shape[1] - 1)])

    @cached_property
    def disease_free(self) -> Equilibrium | None:
        """The background if it is steady, or else the state that it settles to."""
        if not self.linear.changing:
            return self.outcome.steady.judge(self.linear.state)
        course = follow(self._sliding, self.linear.state)
        free = course.last[self._sick].sum() <= 1e-12 * course.last.sum()
        return self.outcome.steady.judge(course.last) if course.ending == "settled" and free else None

    @cached_property
    def steady_states(self) -> list[Equilibrium]:
        """`disease_free`, any others without infection, and then the endemic ones."""
        steady, first = self.outcome.steady, self.disease_free
        known = [np.nan_to_num(np.array([*first.state.values()], dtype=float))] if first else []
        others = [steady.judge(state) for state in steady.disease_free if not steady.is_among(state, known)]
        return [*filter(None, [first]), *others, *self.outcome.endemic]

    @property
    def peak(self) -> dict[str, float | None] | None:
        """The most that are infected at once. It has no time from a vanishing seed, or on a plateau."""
        load = self.course.states[self._sick].sum(axis=0)
        top = int(load.argmax())
        plateau = load[top] <= load[-1] * (1 + 1e-6)
        if self.seed == "large" or (plateau and self.course.ending == "open"):
            return None
        timed = self.seed == "given" and not plateau
        return {
            "infected": float(load[top]),
            "time": self._began + float(self.course.times[top]) if timed else None,
        }

    @cached_property
    def final_size(self) -> dict[str, float] | None:
        """How many a passing outbreak infects, and their share of the susceptible, if nobody refills them."""
        model, final = self.linear.model, self.outcome.final
        hosts = np.isin(model.compartments, model.susceptible)
        infections = np.array([flow in model.infections for flow in model.flows], dtype=bool)
        if final is None or final[self._sick].any() or not self.start[hosts].any():
            return None
        if self.linear.equations.stoichiometry[hosts][:, ~infections].any():
            return None
        seeds = self.start[self._sick].sum() if self.seed != "vanishing" else 0.0
        cases = float((self.start - final)[hosts].sum() + seeds)
        return {"cases": cases, "share": cases / float(self.start[hosts].sum() + seeds)}

    @cached_property
    def second_threshold(self) -> dict[str, float] | None:
        """For the classic SIR: the threshold ρ, the excess v over it, and the 2v that the theorem has infected."""
        model, linear = self.linear.model, self.linear
        if len(model.infected) != 1 or len(model.susceptible) != 1 or not linear.r0 or not self.final_size:
            return None
        host, sick = model.compartments.index(model.susceptible[0]), int(self._sick.argmax())
        states = self.course.states
        change = linear.equations.change(states, linear.constants)
        density, new = linear.state[host], linear.coefficients.counted.generations[0].item()
        threshold, contact = density / linear.r0, new / density * states[sick]
        classic = contact * np.array([-states[host], states[host] - threshold])
        if not np.allclose(change[[host, sick]], classic, rtol=1e-7, atol=1e-9 * np.abs(classic).max()):
            return None
        excess = float(density - threshold)
        return {"threshold": float(threshold), "excess": excess, "approximate_cases": max(2 * excess, 0.0)}
