"""Interventions that start when a condition on the totals first holds."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from epifront.arrays import Flags, Floats
from epifront.errors import InputError, blaming
from epifront.model import Model, evaluate, names_in, symbol
from epifront.model.functions import AtMost, Below, Same
from epifront.problem.inputs import Values
from epifront.problem.interventions import Intervention

Starts = Mapping[int, float]
"""By the index of each intervention whose condition has held: when it starts, after its delay."""

_CASES = "all cases"
_LOOKS_AHEAD = 2.0 ** np.arange(-11, 2)  # in steps


class Triggers:
    """Totals are given as an array: those of the compartments, and then the cases so far."""

    def __init__(self, model: Model, interventions: Sequence[Intervention]) -> None:
        self._interventions, self._parameters = interventions, model.parameters
        self.totals = (*model.compartments, _CASES)
        self.conditions: dict[int, sp.Expr] = {}
        for index, each in enumerate(interventions):
            if each.when is not None:
                with blaming(f"intervention[{index}].when"):
                    self.conditions[index] = self._read(model, each.when)

    def _read(self, model: Model, text: str) -> sp.Expr:
        own = {*model.rows_of, *model.written["parameters"], *model.written["definitions"], *model.inputs}
        condition = model.parse(text, None, {} if "cases" in own else {"cases": symbol(_CASES)})
        local = names_in(condition) - {"t", *self.totals, *model.parameters}
        if local or any(condition.has(contact.func) for contact in model.contacts):
            raise InputError(
                f"'{text}' is not about the totals alone",
                "Use compartments, cases, parameters and t. Put a condition on place in region.",
            )
        if condition.has(Same) and not condition.has(Below, AtMost):
            raise InputError(f"a total may step over the value in '{text}'", "Compare with >= or <=.")
        if not condition.has(Below, AtMost):
            raise InputError(f"'{text}' is not a condition that can change", 'Write one such as "I > 1000".')
        return condition

    def __bool__(self) -> bool:
        return bool(self.conditions)

    def waiting(self, starts: Starts, t: float) -> list[int]:
        """Those whose conditions are being watched."""
        return [
            index
            for index in self.conditions
            if index not in starts and self._interventions[index].time <= t < self._interventions[index].end
        ]

    def _holds(self, index: int, t: float | Floats, totals: Floats, parameters: Values) -> Flags:
        values = {**self._parameters, **parameters, **dict(zip(self.totals, totals, strict=True)), "t": t}
        return evaluate(self.conditions[index], values) > 0

    def fired(self, starts: Starts, t: float, totals: Floats, parameters: Values) -> Starts:
        """The starts that these totals add."""
        return {
            index: t + self._interventions[index].delay
            for index in self.waiting(starts, t)
            if self._holds(index, t, totals, parameters)
        }

    def approach(self, starts: Starts, course: Floats, step: float, parameters: Values) -> float:
        """`step`, shortened as a condition comes near, so that a run stops just as it begins to hold.

        `course` has a row of the time and the totals from before the last step, and one from after it.
        """
        if len(course) < 2 or not (elapsed := course[1, 0] - course[0, 0]):
            return step
        ahead = step * _LOOKS_AHEAD
        times, *totals = course[1, :, None] + np.outer(course[1] - course[0], ahead / elapsed)
        for index in self.waiting(starts, course[1, 0]):
            holds = self._holds(index, times, np.maximum(totals, 0), parameters)
            step = min(step, 0.4 * ahead.min(initial=np.inf, where=holds))
        return step

    def began(self, starts: Starts, index: int, until: float) -> float:
        """When an intervention came into force in a run that ended at `until`; NaN if it did not."""
        start = starts.get(index, np.inf)
        return start if start <= until and start < self._interventions[index].end else np.nan
