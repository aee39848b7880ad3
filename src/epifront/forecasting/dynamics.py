"""A problem's model in steps of time, with its infections given from outside and all else by expectation.

The same steps replay the past, where the infections are the cases, and run ahead, where they are drawn.
They are Euler's, which keep both the reproduction number and the mean generation time of the flows.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.forecasting.dispersal import Dispersal
from epifront.forecasting.nodes import NodeDispersal
from epifront.model import Varies, names_in
from epifront.model.numeric import numeric
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.problem.landscape.segments import SINCE
from epifront.problem.timeline.events import apply_event
from epifront.problem.timeline.schedule import Event

_MOST_MOVES = 2_500


class _Expressions:
    def __init__(self, expressions: list[Any], contacts: tuple[Any, ...] = ()) -> None:
        self.contacts = [use for use in contacts if any(each.has(use) for each in expressions)]
        self._names = sorted(names_in(*expressions))
        self._function = numeric(expressions, [*self.contacts, *self._names])

    def __call__(self, values: Values, cells: int, contacts: Any = ()) -> Floats:
        found = self._function(*contacts, *(values[name] for name in self._names))
        return found if found.ndim == 2 else np.repeat(found[:, None], cells, axis=1)


class Dynamics:
    """The obstacles stay as they stand at `built_by`."""

    def __init__(self, problem: Problem, built_by: float = math.inf) -> None:
        self.problem, self.built_by = problem, problem.obstacles.since(built_by)
        self.model = model = problem.model
        self.sizes, network = problem.cells.sizes, problem.outbreak.network
        self.dispersal = NodeDispersal(problem) if network else Dispersal(problem)
        self.links = problem.weights.migrations if network else problem.links
        self.packed = problem.inputs.sampled(problem.cells.pack)
        counted = problem.rows.tallies["cases"] > 0
        self.infections = [flow for flow, is_case in zip(model.flows, counted, strict=True) if is_case]
        if not self.infections:
            fix = 'Give one, such as "S -> I : beta * S * K(I)".'
            raise InputError("no flow brings new cases", fix, key="model.flows")
        self.others = [flow for flow, is_case in zip(model.flows, counted, strict=True) if not is_case]
        self.infection_rates = _Expressions([flow.rate for flow in self.infections], model.contacts)
        self.other_rates = _Expressions([flow.rate for flow in self.others], model.contacts)
        self.arguments = {use: _Expressions([use.args[0]]) for use in model.contacts}
        self.jump_rates = {name: _Expressions([each.rate]) for name, each in model.dispersal.items()}
        self.susceptible = sorted(
            {problem.rows.index(flow.source) for flow in self.infections if flow.source}
        )
        self.shape_the_start = names_in(*problem.outbreak.initial_expressions.values())
        movement = names_in(*model.expressions[len(model.flows) :]) | problem.obstacles.names
        self.movement_changes = Varies.IN_TIME in model.varies(movement) or bool(problem.obstacles.changes)
        self.links_change = bool(network and problem.inputs.changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamics, (replace(self.problem), self.built_by)

    def healthy(self, parameters: Mapping[str, float]) -> Floats:
        """The densities at the start. The cases alone say where infection is."""
        problem, outbreak = self.problem, self.problem.outbreak
        if self.shape_the_start.isdisjoint(parameters):
            start = problem.start
        else:
            start = replace(outbreak, model=outbreak.model.with_parameters(parameters)).initial_on(
                problem.grid
            )
        return problem.cells.pack(start) * ~problem.rows.infected[:, None]


class Course:
    """The dynamics with one draw of the parameters. A state has a row of densities for each compartment."""

    def __init__(self, dynamics: Dynamics, parameters: Mapping[str, float]) -> None:
        self.dynamics, self.parameters = dynamics, parameters
        known, self._row = {**dynamics.model.parameters, **parameters}, dynamics.problem.rows.index
        self._spreads = {
            name: dynamics.dispersal.spread(kernel, known) for name, kernel in dynamics.model.kernels.items()
        }
        self._last: dict[Any, tuple[Floats, Any, Floats]] = {}
        self._walks: dict[str, sparse.csr_array] = {}

    def values(self, t: float, packed: bool = True) -> dict[str, Any]:
        dynamics = self.dynamics
        inputs = (dynamics.packed if packed else dynamics.problem.inputs.at)(t)
        return {**inputs, **self.parameters, "t": t, SINCE: min(inputs.get(SINCE, 0.0), dynamics.built_by)}

    def advance(self, state: Floats, start: float, stop: float, *, infecting: bool = True) -> Floats:
        """Take the state through a step, without new cases. Returns those expected, by flow and cell."""
        dynamics, cells = self.dynamics, state.shape[1]
        infections, others = (
            np.zeros((len(dynamics.infections), cells)),
            np.zeros((len(dynamics.others), cells)),
        )

        def flow(first: float, last: float) -> None:
            self._move(state, (first + last) / 2, last - first)
            values = self.values((first + last) / 2)
            values.update(zip(dynamics.model.compartments, state, strict=True))
            others[...] += (last - first) * self._rates(dynamics.other_rates, values, cells)
            if infecting or len(infections) > 1:
                infections[...] += (last - first) * self._rates(dynamics.infection_rates, values, cells)

        def apply(event: Event) -> None:
            if (
                event.action.time < stop
            ):  # One on the edge acts in the next step, and so on this step's cases.
                self._apply(event, state)

        for _ in dynamics.problem.schedule.follow(flow, apply, start, [stop], self.parameters):
            pass
        self._transfer(state, others)
        for expected, each in zip(infections, dynamics.infections, strict=True):
            if each.source:  # As in a chain binomial, so that hosts run out within a step too.
                held = state[self._row(each.source)]
                expected[...] = -held * np.expm1(-expected / (held + 1e-200))
        return infections * dynamics.sizes

    def infect(self, state: Floats, cases: Floats, expected: Floats) -> None:
        """Put in so many cases for each cell, shared among the flows as they were `expected`."""
        densities, dynamics = cases / self.dynamics.sizes, self.dynamics
        shares = (expected + 1e-300) / (expected + 1e-300).sum(axis=0) if len(expected) > 1 else [1.0]
        for share, flow in zip(shares, dynamics.infections, strict=True):
            state[self._row(str(flow.target))] += share * densities
            if flow.source:
                state[self._row(flow.source)] = (state[self._row(flow.source)] - share * densities).clip(0)

    def _rates(self, rates: _Expressions, values: Values, cells: int) -> Floats:
        found = rates(values, cells, [self._contact(use, values, cells) for use in rates.contacts])
        if not (found.min(initial=0) >= 0 and found.max(initial=0) < np.inf):
            raise InputError(
                f"a flow is negative or undefined at t = {values['t']:g}",
                "Write each as a rate of events, and keep the priors to values that it can take.",
                key="model.flows",
            )
        return found

    def _contact(self, use: Any, values: Values, cells: int) -> Floats:
        """Within a step, the state stands still, and so most changes of the inputs leave a contact as it is."""
        source, last = self.dynamics.arguments[use](values, cells)[0], self._last.get(use)
        setting = [values[name] for name in (SINCE, *self.dynamics.problem.obstacles.names)]
        if (
            last is None
            or self.dynamics.links_change
            or last[1] != setting
            or not np.array_equal(last[0], source)
        ):
            last = self._last[use] = source, setting, self._spreads[use.name](source, values)
        return last[2]

    def _transfer(self, state: Floats, amounts: Floats) -> None:
        """Flows that would take more than their source holds share what it has."""
        flows, change = self.dynamics.others, np.zeros_like(state)
        for name in {flow.source for flow in flows if flow.source}:
            leaving, held = (
                [at for at, flow in enumerate(flows) if flow.source == name],
                state[self._row(name)],
            )
            wanted = amounts[leaving].sum(axis=0)
            if (wanted > held).any():
                amounts[leaving] *= np.minimum(wanted, held) / np.maximum(wanted, 1e-300)
            held -= np.minimum(wanted, held)
        for amount, flow in zip(amounts, flows, strict=True):
            if flow.target:
                change[self._row(flow.target)] += amount
        state += change

    def _move(self, state: Floats, t: float, duration: float) -> None:
        dynamics = self.dynamics
        for name in (*dynamics.model.moving, *dynamics.model.migration):
            if dynamics.movement_changes or dynamics.links_change or name not in self._walks:
                links = dynamics.links(name, self.values(t, packed=False))
                self._walks[name] = links.generator.T.tocsr()
            walk, heads = self._walks[name], state[self._row(name)] * dynamics.sizes
            for _ in range(hops := _hops(name, -walk.diagonal().min() * duration)):
                heads += duration / hops * (walk @ heads)
            state[self._row(name)] = heads / dynamics.sizes
        for name, jumps in dynamics.model.dispersal.items():
            values, spread, density = self.values(t), self._spreads[jumps.kernel], state[self._row(name)]
            rate = dynamics.jump_rates[name](values, len(density))[0]
            leaving = rate if jumps.strays_are_lost else rate * spread(np.ones_like(density), values)
            for _ in range(hops := _hops(name, leaving.max() * duration)):
                density += duration / hops * (spread(rate * density, values) - leaving * density)

    def _apply(self, event: Event, state: Floats) -> None:
        problem = self.dynamics.problem
        whole = problem.rows.with_cases(problem.cells.unpack(state))
        apply_event(problem, event, whole, self.parameters)
        state[...] = problem.cells.pack(whole[: len(state)]).clip(0)


def _hops(name: str, moves: float) -> int:
    """Steps in which at most half of a cell's individuals leave it, when they make so many `moves`."""
    if moves > _MOST_MOVES:
        fix = "Set a wider domain.spacing, or keep the priors to slower movement."
        raise InputError(f"{name} moves too often in a step of the forecast", fix, key="model")
    return math.ceil(2 * moves)
