"""The observation model: what each channel would read, given the model's state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.inference.dynamics import Dynamics
from epifront.inference.observations import Channel
from epifront.inference.quantities import CASES, Among, is_share, parse_observed
from epifront.model import Varies, names_in, numeric
from epifront.problem.inputs import Values


class Gauge:
    """One series. On a domain, `covers` holds the share of each cell in each of its regions."""

    def __init__(self, dynamics: Dynamics, text: str, covers: Floats | None, among: Among = None) -> None:
        model, grid = dynamics.model, dynamics.grid
        expression = parse_observed(model, text, among)
        self.names = sorted(names_in(expression))
        self._rows = {name: row for row, name in enumerate([*model.compartments, CASES])}
        self._inputs = dynamics.problem.inputs
        self._constants = self._inputs.at(0)
        self.in_time = Varies.IN_TIME in model.varies(self.names)
        for name in set(self.names) - {*self._rows, *self._constants, "t"}:
            raise InputError(f"'{name}' has no value here", "Put a number or a parameter in its place.")
        self._function = numeric([expression], self.names)
        self._plain = self._rows.get(str(expression)) if grid is None else None
        self._weights = None if grid is None or covers is None else covers * grid.sizes
        uniform = not any(np.ndim(self._constants.get(name, 0)) for name in self.names)
        # A count is added up over the cells, but a share is that of the region as a whole.
        self._of_totals = self._weights is not None and uniform and is_share(model, expression)

    def __call__(self, states: Floats, values: Values) -> Floats:
        """A row for each state and a column for each region. A value is a number, or one for each state."""
        if self._plain is not None:
            return states[:, self._plain : self._plain + 1]
        if self._weights is None:
            return self._evaluate(states, values)[:, None]
        if self._of_totals:
            return self._evaluate(self._summed(states), values)
        return self._summed(np.nan_to_num(self._evaluate(states, values)))

    def _summed(self, densities: Floats) -> Floats:
        assert self._weights is not None
        cells = range(1 - self._weights.ndim, 0)
        return np.tensordot(densities, self._weights, axes=(cells, cells))

    def _evaluate(self, states: Floats, values: Values) -> Floats:
        def argument(name: str) -> Any:
            if name in self._rows:
                return states[:, self._rows[name]]
            if name in values:
                return np.reshape(values[name], (-1, *[1] * (states.ndim - 2)))
            if name in self._inputs.stepwise:
                found = np.array([self._inputs.at(t)[name] for t in np.ravel(values["t"])])
                return found.reshape(found.shape + (1,) * (states.ndim - 1 - found.ndim))
            return self._constants[name]

        return self._function(*map(argument, self.names))[0]


class Observer:
    """All the channels. Incidence and cumulative counts are both read from a running total."""

    def __init__(self, channels: Sequence[Channel], gauges: Mapping[int, Gauge]) -> None:
        self._gauges = [
            (gauge, [at for at, channel in enumerate(channels) if channel.series == series])
            for series, gauge in gauges.items()
        ]
        self._count = len(channels)
        self._only = next((gauge for gauge, columns in self._gauges if len(columns) == self._count), None)
        self._totals = np.array([channel.kind != "prevalence" for channel in channels])
        self.names = {name for gauge in gauges.values() for name in gauge.names}

    def levels(self, states: Floats, values: Values, t: Any) -> Floats:
        """What each channel (columns) reads in each state (rows)."""
        if self._only is not None:
            return np.array(self._only(states, {**values, "t": t}))
        found = np.zeros((len(states), self._count))
        for gauge, columns in self._gauges:
            found[:, columns] = gauge(states, {**values, "t": t})
        return found

    def increase(self, before: Floats, after: Floats, values: Values, t: Any) -> Floats:
        """What the running totals gain. A reporting factor that changes applies only to what is new."""
        return self.levels(after, values, t) - self.levels(before, values, t)

    def along(self, paths: Floats, times: Floats, values: Values) -> Floats:
        """What each channel reads at each time of each path. A value is a number, or one for each path."""

        def read(states: Floats, at: Floats) -> Floats:
            repeated = {
                name: each.repeat(at.size) if isinstance(each, np.ndarray) else each
                for name, each in values.items()
            }
            found = self.levels(
                states.reshape(-1, *states.shape[2:]), repeated, at[None].repeat(len(states), 0).ravel()
            )
            return found.reshape(len(states), at.size, self._count)

        levels = read(paths, times)
        if any(gauge.in_time for gauge, _ in self._gauges) and self._totals.any():
            middles = (times[:-1] + times[1:]) / 2
            gains = read(paths[:, 1:], middles) - read(paths[:, :-1], middles)
            levels[:, 1:, self._totals] = (levels[:, :1] + gains.cumsum(axis=1))[..., self._totals]
        return levels
