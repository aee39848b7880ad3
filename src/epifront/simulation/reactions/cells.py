"""A model's compiled flows, applied to the cells of a grid or to one well-mixed population."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError, EpifrontError, InputError, blaming
from epifront.jit import callback, generated_module, shared
from epifront.model import Model, evaluate, numeric
from epifront.problem.timeline.switches import pulses, switches, timers
from epifront.simulation.layout import Layout, Spans
from epifront.simulation.reactions import adaptive, runge_kutta_loops
from epifront.simulation.reactions.adaptive_steps import working_memory
from epifront.simulation.reactions.loops_source import is_large
from epifront.simulation.reactions.pointers import SLOPES_SIGNATURE
from epifront.simulation.reactions.runge_kutta import kernel_source
from epifront.threads import in_parallel

_FINER = 8
_MOST_GAIN = 1e30  # so that its power is finite


@cache
def _cell_slopes(module: ModuleType) -> Any:
    return callback(SLOPES_SIGNATURE, module.cell_slopes)


@shared
def inside_of(t: float, dt: float) -> tuple[float, float]:
    """Rates are read just inside a step, so that a switch at either end falls on the right side."""
    margin = min(1e-13 * (abs(t) + dt), 0.25 * dt)
    return t + margin, t + dt - margin


class Compiled:
    """The kernel of a model with `tallies`: extra rows that add up flows, each with a sign for every flow."""

    def __init__(self, model: Model, tallies: Sequence[Floats], varying: Collection[str] | None) -> None:
        self.model = model
        self.rows = len(model.compartments) + len(tallies)
        self.source = kernel_source(model, np.vstack([model.stoichiometry, *tallies]), varying)
        self.module = generated_module(self.source.text)
        self.infected = np.array([name in model.infected for name in model.compartments])

    @cached_property
    def address(self) -> int:
        return int(_cell_slopes(self.module).address)

    def scalars(self, values: Mapping[str, Any]) -> Floats:
        for name in self.source.scalars:
            if name not in values:
                raise InputError(
                    f"the flows use '{name}', which has no value on this domain",
                    "Run on a domain that has it, or put a parameter in its place.",
                    key="model.flows",
                )
        return np.array([0.0, 0.0, *(values[name] for name in self.source.scalars)], dtype=float)

    def failure(self, outcome: int, t: float, state: Floats, values: Mapping[str, Any]) -> EpifrontError:
        """Why a cell could not be integrated, with the flow to blame where there is one."""
        model = self.model
        known = {**values, **dict(zip(model.compartments, state, strict=False)), "t": t}
        rates = numeric([flow.rate for flow in model.flows], [*known, *model.contacts])(
            *known.values(), *[1.0] * len(model.contacts)
        )
        when = f"at t = {t:g}, with " + ", ".join(
            f"{name} = {known[name]:.4g}" for name in model.compartments[:8]
        )
        if outcome >= 0:
            name, flow = model.compartments[outcome], int(np.argmin(model.stoichiometry[outcome] * rates))
            return InputError(
                f"'{model.flows[flow].text}' takes from {name} when it is empty ({when})",
                f"Make the rate vanish with {name}: multiply it by {name}, or by ({name} > 0).",
                key=model.key_of(model.flows[flow]),
            )
        if state[: len(model.compartments)].max() < 1e100 and not np.isfinite(rates).all():
            flow = int(np.argmin(np.isfinite(rates)))
            return InputError(
                f"the rate of '{model.flows[flow].text}' is undefined {when}",
                "Look for a division by 0, or a root or logarithm of a negative number.",
                key=model.key_of(model.flows[flow]),
            )
        return ComputationError(
            f"the flows cannot be followed any further {when}",
            "Look for growth without limit, or a rate that flips back and forth; or shorten run.until.",
        )


class Trajectory(Compiled):
    """One well-mixed population through time. Compiled once, and then quick for any parameter values."""

    def __init__(self, model: Model, tallies: Sequence[Floats] = (), tolerance: float = 1e-9) -> None:
        super().__init__(model, tallies, None)
        self.tolerance = tolerance

    def __call__(self, start: Floats, times: Floats, values: Mapping[str, Any]) -> Floats:
        """The state and the tallies at each of the ascending `times`, from `start` at the first."""
        times = np.ascontiguousarray(times, dtype=float)
        if not timers(self.model):
            return self.follow(start, times, values)
        turns = [find(self.model, values, times[0], times[-1]) for find in (switches, pulses)]
        stops = np.union1d(times, np.concatenate(turns))
        return self.follow(start, stops, values)[np.searchsorted(stops, times)]

    def follow(self, start: Floats, times: Floats, values: Mapping[str, Any]) -> Floats:
        """The same, for a caller who knows that no rate switches between two of the times."""
        path = np.zeros((len(times), self.rows))
        path[0, : len(start)] = start
        hosts = path[0, : len(self.infected)]
        small = ~self.infected * (1e-6 * hosts.min(initial=hosts.max(), where=hosts > 0))
        scalars = self.scalars(values)
        outcome, reached = adaptive.follow_cell(
            self.address,
            working_memory(self.rows, len(scalars)),
            path,
            times,
            scalars,
            small,
            self.infected,
            self.tolerance,
        )
        if outcome != adaptive.DONE:
            raise self.failure(
                outcome, reached, path[max(1, np.searchsorted(times, reached, "right"))], values
            )
        return path


class Reactions(Compiled):
    """The flows in every cell of a layout, one step at a time.

    Most cells take the fused Runge–Kutta step. A cell where that step is inaccurate, or would go negative,
    is left as it was and handed to the adaptive solver, so that a stiff city does not slow the countryside.
    """

    def __init__(
        self,
        model: Model,
        tallies: Sequence[Floats],
        layout: Layout,
        values: Mapping[str, Any],
        typical: float,
        tolerance: float,
    ) -> None:
        super().__init__(model, tallies, [name for name, value in values.items() if np.ndim(value)])
        self._layout = layout
        self._fields = np.zeros((len(self.source.places) + 3 * len(model.contacts), layout.size))
        self.contacts = self._fields[len(self.source.places) :].reshape(-1, 3, layout.size)
        """Each contact's coefficients of 1, s and s², with s the share of the step that has passed."""
        self.left_at = np.zeros(layout.size, dtype=np.uint8)
        self._small = ~self.infected * (1e-6 * typical)
        self.limit = 0.04 * (tolerance / 0.01) ** 0.75
        self.tolerance = min(1e-3 * tolerance, 1e-4)
        self.has_had_hard_cells = False
        """Until then the adaptive solver is not compiled."""
        self.use(values)

    def use(self, values: Mapping[str, Any]) -> None:
        """Take new values for the parameters and places."""
        self._values = values
        self._scalars = self.scalars(values)
        for row, expression in zip(self._fields, self.source.places, strict=False):
            with blaming("model.flows"):
                self._layout.cells(row)[...] = evaluate(expression, values)

    def advance(
        self, state: Floats, parts: list[Spans], t: float, dt: float, substeps: int
    ) -> tuple[int, float]:
        """Step `state` in place. Returns how many cells were hard, and the fastest growth rate of infection."""
        self._scalars[0], self._scalars[1] = inside_of(t, dt)
        hard, gain = 0, 1.0
        for count, factor in in_parallel(self._advance_part, parts, state, t, dt, substeps):
            hard, gain = hard + count, max(gain, factor)
        return hard, math.log(gain) * substeps / dt

    @property
    def given(self) -> tuple[Floats, Floats, Floats]:
        return self._fields, self._scalars, self._small

    def memory(self) -> Floats:
        return working_memory(self.rows, len(self._scalars) + len(self._fields))

    def _advance_part(
        self, spans: Spans, state: Floats, t: float, dt: float, substeps: int
    ) -> tuple[int, float]:
        given, memory = (state, *self.given), self.memory()
        step = (spans, *given, self.left_at, t, dt, substeps, self.limit)
        if is_large(self.model.compartments):
            hard, gain = runge_kutta_loops.react(self.address, memory, self.infected, *step)
        else:
            hard, gain = self.module.react(*step)
        if not hard:
            return hard, gain
        if not len(self.contacts) or is_large(self.model.compartments) or _FINER * substeps > 255:
            return hard, max(gain, self._finish(spans, state, memory, t, dt, substeps))
        # Where contacts first bring infection, shorter steps are enough, and spare compiling the adaptive solver.
        own = np.concatenate([np.arange(*span) for span in spans.tolist()])
        left_at, h = self.left_at[own], dt / substeps
        for done in (np.unique(left_at[left_at > 0]) - 1).tolist():
            cells = own[left_at == done + 1]
            self.left_at[cells] = 0
            each = np.column_stack([cells, cells + 1]).astype(spans.dtype)
            rest = t + done * h, dt - done * h, _FINER * (substeps - done)
            still_hard, fine_gain = self.module.react(each, *given, self.left_at, *rest, self.limit)
            if still_hard:
                fine_gain = max(fine_gain, self._finish(each, state, memory, *rest))
            gain = max(gain, min(fine_gain, _MOST_GAIN) ** _FINER)
        return hard, gain

    def _finish(
        self, spans: Spans, state: Floats, memory: Floats, t: float, dt: float, substeps: int
    ) -> float:
        """Take the cells that were left to the end of the step. Returns the highest gain in a substep."""
        self.has_had_hard_cells = True
        outcome, cell, hard_gain = adaptive.finish_cells(
            spans,
            self.address,
            memory,
            state,
            *self.given,
            self.infected,
            self.left_at,
            t,
            dt,
            substeps,
            self.tolerance,
        )
        if outcome != adaptive.DONE:
            here = {name: self._layout.flatten(value)[cell] for name, value in self._values.items()}
            raise self.failure(outcome, self._scalars[1], state[:, cell], here)
        return hard_gain
