"""The values of a model's names in every cell: its parameters, and what varies in space, in time or in both."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

Values = Mapping[str, Any]
"""By name: a number, or an array over the cells."""

Made = TypeVar("Made")
_STRETCHES_KEPT = 4


@dataclass(frozen=True)
class Stepwise:
    """An input that jumps at each of the ascending `times`, and is constant between them."""

    times: Sequence[float]
    value: Callable[[int], Any]
    """Takes how many of the times have come. It is always a number, or always an array."""
    check: Callable[[float], None] | None = None
    """Refuses an end that it is not known as far as."""


class Inputs:
    """Values can only be had for a time, so nothing that changes is frozen by accident."""

    def __init__(self, fixed: Values, stepwise: Mapping[str, Stepwise]) -> None:
        fixed = {name: value for name, value in fixed.items() if name not in stepwise}
        self._fixed, self.stepwise = fixed, stepwise
        self.constants = {name: value for name, value in fixed.items() if not np.ndim(value)}
        """What is the same everywhere and always."""
        self.changes = sorted({time for each in stepwise.values() for time in each.times})
        self.at: Callable[[float], Values] = self.derived(lambda values: values)
        """The values from a time until the next change. Until then it gives the same object."""

    def check_known_until(self, end: float) -> None:
        for each in self.stepwise.values():
            if each.check:
                each.check(end)

    def changes_within(self, start: float, stop: float) -> list[float]:
        """The times of the changes that fall between two times."""
        return self.changes[bisect_right(self.changes, start) : bisect_left(self.changes, stop)]

    def derived(self, make: Callable[[Values], Made]) -> Callable[[float], Made]:
        """Something made of the values, as a function of time. It is made again only when they change."""

        @lru_cache(_STRETCHES_KEPT)
        def in_stretch(index: int) -> Made:
            since = self.changes[index - 1] if index else -np.inf
            now = {name: each.value(bisect_right(each.times, since)) for name, each in self.stepwise.items()}
            return make({**self._fixed, **now})

        return lambda t: in_stretch(bisect_right(self.changes, t))

    def sampled(self, pick: Callable[[Any], Any]) -> Callable[[float], Values]:
        """The values as a function of time, with `pick` applied to each that varies in space."""
        return self.derived(
            lambda values: {name: pick(value) if np.ndim(value) else value for name, value in values.items()}
        )
