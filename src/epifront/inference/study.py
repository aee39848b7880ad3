"""A model and its data, tied together: the part that fitting and filtering share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.inference.data import Data, key_of
from epifront.inference.draft import Draft
from epifront.inference.dynamics import dynamics_of
from epifront.inference.observations import Observations
from epifront.inference.observer import Gauge, Observer
from epifront.inference.places import check_places, located
from epifront.inference.quantities import observed_text
from epifront.inference.unknowns import SEED, Unknown
from epifront.model import names_in
from epifront.problem import Introduction, Settings
from epifront.problem.inputs import Values
from epifront.problem.interventions import names_in_region
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.linear.next_generation import reproduction_number

_MOST_AT_ONCE = 100_000  # values of the states that are linearised together


class Study:
    """`observations` are those that lie on the domain, and `covers` has each channel's share of each cell."""

    def __init__(self, draft: Draft, data: Sequence[Data], read: Observations, settings: Settings) -> None:
        self.original, self.data, self.settings = draft.original, data, settings
        self._doubts: list[Caution] = []
        texts = []
        for index, (spec, series) in enumerate(zip(data, read.series, strict=True)):
            with self._blaming(index):
                check_places(spec, series, self.original.domain)
                with blaming("observes"):
                    texts.append(observed_text(draft, spec.observes, series.kind, spec.group))
        if "density" in str([texts, [spec.regions for spec in data if isinstance(spec.regions, Mapping)]]):
            draft.add_parameter("people", "density")  # a map keeps its people only if the outbreak names them
        self.dynamics = dynamics_of(draft.build(), settings)
        if self.dynamics.grid is None and not (self.original.introductions or self.dynamics.start({}).any()):
            raise InputError(
                "every compartment starts empty",
                "Say who is there at time 0, as in S = 762 and I = 1.",
                key="initial",
            )
        kept, gauges = [], {}
        shares: list[Floats] = []
        for index, (spec, series) in enumerate(zip(data, read.series, strict=True)):
            with self._blaming(index):
                series, covers = located(spec, series, self.dynamics)
                kept.append(series)
                shares += covers.values()
                if series.kind != "arrival":
                    with blaming("observes"):
                        stacked = np.array(list(covers.values())) if covers else None
                        gauges[index] = Gauge(self.dynamics, texts[index], stacked, spec.group)
        same = all(series is before for series, before in zip(kept, read.series, strict=True))
        self.observations = read if same else Observations.gather(data, kept, read.clock)
        self.observer = Observer(self.observations.channels, gauges)
        self.covers: Floats = np.array(shares) if shares else np.ones(len(self.observations.channels))

    @contextmanager
    def _blaming(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not (error.key or "").startswith("data"):
                error.key = key_of(index, len(self.data), error.key)
            raise

    @property
    def warnings(self) -> list[Caution]:
        return [*self.observations.warnings, *self.dynamics.problem.warnings, *self._doubts]

    def refuse_idle(self, unknowns: Sequence[Unknown], key: str) -> None:
        """Stop at a name that nothing depends on. Regions are laid out only once, so they do not count."""
        outbreak = self.dynamics.outbreak
        amounts = [
            part for each in outbreak.interventions for part in each.expressions(outbreak.model).values()
        ]
        expressions = [*outbreak.initial_expressions.values(), *amounts]
        used = {SEED, *self.dynamics.model.names_used, *self.observer.names, *names_in(*expressions)}
        used |= self.dynamics.problem.obstacles.names
        regions = [each.region for each in outbreak.interventions] + [
            each for spec in self.data if isinstance(spec.regions, Mapping) for each in spec.regions.values()
        ]
        held = {name for each in regions for name in names_in_region(each, outbreak.model, outbreak.domain)}
        for unknown in unknowns:
            if unknown.key in held:
                cause = f"'{unknown.name}' shapes a region, which stays as its first value makes it"
                fix = "Give the region a number of its own, or write its condition into a rate."
                if unknown.key not in used:
                    raise InputError(cause, fix, key=key)
                self._doubts.append(Caution("region-held", f"The estimates may be wrong: {cause}. {fix}"))
            if unknown.key not in used:
                raise InputError(
                    f"nothing depends on '{unknown.name}'",
                    "Use it in the model, in [initial] or in observes, or leave it out.",
                    key=key,
                )

    def population(self, state: Floats) -> float:
        return float(self.dynamics.total(state[: len(self.original.model.compartments)]).sum())

    def _in_cells(self, states: Floats) -> Floats:
        """A row for each of a state's rows, and a column for each cell of each state in turn."""
        grid = self.dynamics.grid
        return (
            states.T
            if grid is None
            else states[:, :, grid.inside].swapaxes(0, 1).reshape(states.shape[1], -1)
        )

    def _linearised(self, states: Floats, values: Values, t: float) -> Coefficients:
        """The infected compartments' equations in each cell of each state. A value is a number, or one a state."""
        grid, cells = self.dynamics.grid, self._in_cells(states)
        model, constants = self.dynamics.model, {**self.dynamics.problem.inputs.at(t), "t": t}
        if self.original.network:
            from epifront.inference.network_reproduction import link_weights, with_weights_at_home

            model, constants = (
                with_weights_at_home(model),
                constants | link_weights(self.dynamics.problem, values, t),
            )
        for name, field in constants.items():
            if grid is not None and np.ndim(field):
                constants[name] = np.tile(np.broadcast_to(field, grid.shape)[grid.inside], len(states))
        for name, value in values.items():
            constants[name] = np.repeat(value, cells.shape[1] // len(states)) if np.ndim(value) else value
        return Coefficients(model, cells[:-1], constants, 1 if grid is None else len(grid.shape))

    def reproduction(self, states: Floats, values: Values, t: float, *, early: bool = False) -> Floats:
        """R in each of `states`, which on a domain is its mean over the infected. `early` gives R₀.

        The next-generation matrix leaves the infected out of the population. Unless `early`, it is corrected
        by the ratio of the true rate of infection to the linearised one.
        """
        if early and self.original.network:
            from epifront.inference.network_reproduction import whole_r0

            return np.array(
                [whole_r0(self.dynamics.problem, hosts, values, t) for hosts in self._healed(states)[:, :-1]]
            )
        if len(states) > 1 and states.size > _MOST_AT_ONCE:
            halves = (slice(len(states) // 2), slice(len(states) // 2, None))
            parts = (
                (states[rows], {k: v[rows] if np.ndim(v) else v for k, v in values.items()})
                for rows in halves
            )
            return np.concatenate([self.reproduction(*part, t, early=early) for part in parts])
        linear = self._linearised(self._healed(states) if early else states, values, t)
        equations, model, grid = linear.equations, linear.model, self.dynamics.grid
        numbers, infected = linear.r0, self._in_cells(states)[self.dynamics.sick]
        if not early:
            new = np.array([flow in model.infections for flow in model.flows], dtype=bool)
            rates = equations.rates(
                equations.uniform(linear.background, linear.constants), infected.shape[1:]
            )
            expected = np.einsum("fjc,jc->c", linear.flow_slopes[new], infected)
            ratio = np.divide(
                rates[new].sum(axis=0), expected, out=np.ones_like(expected), where=expected > 1e-200
            )
            numbers = numbers * ratio
        if grid is None:
            return numbers
        numbers, weights = numbers.reshape(len(states), -1), infected.sum(axis=0).reshape(len(states), -1)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0) * grid.sizes[grid.inside]
        weights *= np.isfinite(numbers)
        with np.errstate(invalid="ignore"):
            return (np.nan_to_num(numbers) * weights).sum(axis=1) / weights.sum(axis=1)

    def generation_time(self) -> float | None:
        """The mean time from an infection to those that it causes, at the start and where R₀ is largest."""
        linear = self._linearised(self._healed(self.dynamics.start({})[None]), {}, 0.0).counted
        if not (numbers := np.nan_to_num(linear.r0)).any():
            return None
        new, losses = (each[None, numbers.argmax()] for each in linear.generations)
        # Discounting at a small rate ε lowers R by a share of ε times that mean.
        rate = 1e-7 * np.abs(losses).max()
        discounted = reproduction_number(new, losses + rate * np.eye(losses.shape[-1]))
        found = float(numbers.max() / discounted[0] - 1) / rate
        return float(f"{found:.4g}") if found > 0 else None

    def _healed(self, states: Floats) -> Floats:
        """The states with their infected hosts made susceptible again."""
        model, healed = self.original.model, states.copy()
        row = model.compartments.index
        for name in model.infected:
            if source := Introduction(compartment=name).route(model)[0]:
                healed[:, row(source)] += states[:, row(name)]
        return healed


def run_settings(until: float, numerics: Mapping[str, Any] | None, **given: Any) -> Settings:
    """`numerics` is the older way to give the tolerance, the step and the arrival threshold."""
    chosen = {name: value for name, value in given.items() if value is not None}
    return Settings(until, **chosen | dict(numerics or {}))
