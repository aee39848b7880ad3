"""The times at which every engine must stop, and the one loop that takes it through them."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming
from epifront.model import Model
from epifront.problem.inputs import Inputs, Values
from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.outbreak import Outbreak
from epifront.problem.timeline.switches import pulses, switches, timers
from epifront.problem.timeline.triggers import Starts

if TYPE_CHECKING:
    from epifront.problem.network.shipments import Shipments

MAX_FRAMES = 100_000


@dataclass(frozen=True)
class Event:
    """A sudden change of the state. `index` counts among the outbreak's introductions, or its interventions.

    Dated movements count as one more intervention, after the last.
    """

    action: "Introduction | Intervention | Shipments"
    index: int

    @property
    def key(self) -> str:
        if not isinstance(self.action, Introduction | Intervention):
            return "domain.movements"
        return f"{type(self.action).__name__.lower()}[{self.index}]"


class Schedule:
    """Between two stops no event falls, no input changes, no rate jumps and no pulse hides."""

    def __init__(
        self,
        outbreak: Outbreak,
        model: Model,
        inputs: Inputs,
        until: float,
        shipments: Sequence["Shipments"] = (),
        starts: Starts | None = None,
    ) -> None:
        self._model, self._inputs, self._until = model, inputs, until
        self.timers = timers(model)
        self.treatments = len(outbreak.interventions) + bool(shipments)
        """How many values the `index` of an event that is no introduction may have."""
        self.events: dict[float, list[Event]] = {}
        """By time, with introductions first."""
        self._watched_from = [each.time for each in outbreak.interventions if each.when is not None]
        timed = (each.started((starts or {}).get(index)) for index, each in enumerate(outbreak.interventions))
        sudden = [Event(each, index) for index, each in enumerate(timed) if each and each.is_sudden]
        sudden += [Event(each, len(outbreak.interventions)) for each in shipments]
        for event in (*(Event(each, index) for index, each in enumerate(outbreak.introductions)), *sudden):
            self.events.setdefault(event.action.time, []).append(event)

    @cached_property
    def switches(self) -> list[float]:
        """The times within the run at which an input changes or a rate jumps."""
        return self._switches(0, self._until, {})

    @cached_property
    def _turns(self) -> list[float]:
        return self.turns(0, self._until, {})

    def turns(self, start: float, stop: float, parameters: Values) -> list[float]:
        """The switches between two times, and the cuts through each smooth pulse."""
        cuts = (
            pulses(self._model, {**self._inputs.constants, **parameters}, start, stop).tolist()
            if self.timers
            else ()
        )
        return sorted({*self._switches(start, stop, parameters), *cuts})

    def _switches(self, start: float, stop: float, parameters: Values) -> list[float]:
        known = {**self._inputs.constants, **parameters}
        jumps = switches(self._model, known, start, stop).tolist() if self.timers else ()
        return sorted({*jumps, *self._inputs.changes_within(start, stop)})

    def stops(self, start: float, times: Sequence[float], parameters: Values | None = None) -> list[float]:
        """From `start` to the last of the ascending `times`, with all that falls between."""
        end, parameters = times[-1], parameters or {}
        self._inputs.check_known_until(end)
        as_planned = end <= self._until and self.timers.isdisjoint(parameters)
        turns = self._turns if as_planned else self.turns(start, end, parameters)
        return sorted(
            t for t in {start, *times, *self.events, *self._watched_from, *turns} if start <= t <= end
        )

    def follow(
        self,
        advance: Callable[[float, float], float | None],
        apply: Callable[[Event], None],
        start: float,
        times: Sequence[float],
        parameters: Values | None = None,
        *,
        applied: bool = False,
        replan: Callable[[float], "Schedule | None"] | None = None,
    ) -> Iterator[float]:
        """The time loop. It advances to each stop, applies the events there, and then yields the stop.

        With `applied`, the events at `start` have been applied already. Where interventions wait for conditions,
        `advance` returns the earlier time at which one came to hold, and `replan` gives the schedule from then on.
        """
        plan, stops = self, deque(self.stops(start, times, parameters)[applied:])
        while stops:
            reached = advance(start, stops[0]) if stops[0] > start else None
            start = reached if replan and reached is not None and reached < stops[0] else stops.popleft()
            done: set[str] = set()
            while True:
                for event in plan.events.get(start, ()):
                    if event.key not in done:
                        with blaming(event.key):
                            apply(event)
                if not (replan and (later := replan(start))):
                    break
                done = {event.key for event in plan.events.get(start, ())}
                plan, stops = later, deque(later.stops(start, times, parameters)[1:])
            yield start


def frame_times(until: float, save_every: float | None, values: int, dimensions: int) -> Floats:
    """0, every `save_every`, and the end. Left to us, the interval is round, and longer for more `values`."""
    if save_every is None:
        wanted = min(max(24, 2e7 / values), (200, 100, 40)[dimensions])
        decade = 10.0 ** math.floor(math.log10(until / wanted))
        save_every = next(decade * step for step in (1, 2, 5, 10) if until / (decade * step) <= wanted * 1.25)
    if until / save_every > MAX_FRAMES:
        raise InputError(
            f"that is {until / save_every:,.0f} frames, and the limit is {MAX_FRAMES:,}",
            f"Save every {until / MAX_FRAMES:.2g} or less often.",
            key="run.save_every",
        )
    count = max(1, math.ceil(until / save_every - 1e-9))
    return np.array([*(float(f"{index * save_every:.15g}") for index in range(count)), until])
