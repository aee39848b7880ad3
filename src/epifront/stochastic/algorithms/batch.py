"""Some replicates, advanced side by side so that Python's overhead is shared among them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.problem.inputs import Inputs, Values
from epifront.stochastic.algorithms.occupancy import Marks, marks_of
from epifront.stochastic.algorithms.random_numbers import Streams, open_streams

PEAK, PEAK_TIME, LAST_END, EVENTS, ENTERED, RECORDS = range(6)
"""The columns of `records`. LAST_END is when infection last vanished; ENTERED counts individuals from outside."""

Made = TypeVar("Made")


class Conditions:
    """A problem's inputs with some `parameters` in place of its own, and what the engines have made of them."""

    def __init__(self, inputs: Inputs, parameters: Values, unplanned: Sequence[float] = ()) -> None:
        self._inputs, self.parameters = inputs, parameters
        self.unplanned = unplanned
        """The ascending times of changes that the problem's own schedule may lack."""
        self._derived: dict[Hashable, Callable[[float], Any]] = {}
        self.plans: dict[Hashable, Any] = {}
        """Each random walk's latest chances."""

    def at(self, t: float, make: Callable[[Values], Made], *, afresh: bool = False) -> Made:
        """`make(values)`, which is called again only when the values change; or `afresh`, with t among them."""
        if afresh:
            return make({**self.values(t), "t": t})
        if make not in self._derived:
            parameters = self.parameters
            self._derived[make] = self._inputs.derived(lambda values: make({**values, **parameters}))
        return self._derived[make](t)

    def values(self, t: float) -> Values:
        return self.at(t, dict)


@dataclass
class Batch:
    """The first axis of every array is the replicate."""

    individuals: Floats
    """Whole numbers by row and cell. The rows are the compartments, and then the tallies."""
    streams: Streams
    lots: Streams
    """For rounding. Kept apart, so that a run with a far-off intervention begins like the same run without."""
    records: Floats
    running: Flags
    arrival: Floats
    """When infection first reached each cell; infinite until then."""
    marks: Marks
    """Every cell that holds an infective, and perhaps some that did so earlier in the step."""
    conditions: Conditions
    throwing: Any = None
    """What the flows at a distance keep from step to step."""
    walking: dict[Hashable, Any] = field(default_factory=dict)
    """And what each random walk keeps."""

    @classmethod
    def empty(cls, seed: int, replicates: range, rows: int, cells: int, conditions: Conditions) -> "Batch":
        count = len(replicates)
        return cls(
            np.zeros((count, rows, cells)),
            open_streams(seed, replicates),
            open_streams(seed, replicates, family=1),
            np.zeros((count, RECORDS)),
            np.ones(count, dtype=bool),
            np.full((count, cells), np.inf),
            marks_of(np.zeros((count, cells), dtype=bool)),
            conditions,
        )
