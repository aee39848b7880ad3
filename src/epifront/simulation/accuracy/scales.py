"""What linear theory says of an outbreak's natural lengths and times, before it is run."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.model import Varies, evaluate, numeric
from epifront.problem import Problem
from epifront.problem.inputs import Values
from epifront.problem.sampling.fine_features import fine_features
from epifront.problem.timeline.switches import changing_time
from epifront.simulation.accuracy.active_cells import rests_in
from epifront.theory import FrontSpeeds, Linearisation, front_speeds
from epifront.theory.linear.coefficients import Coefficients

_MOST_PROBES = 4_000
_MOMENTS = np.append(np.sort(np.arange(16) * (5**0.5 - 1) / 2 % 1), 1)
"""Uneven, so that no season is always missed."""


@dataclass(frozen=True, eq=False)
class Site:
    """One place and time, as if its conditions held everywhere."""

    linear: Linearisation

    def front(self, tail: float | None = None) -> FrontSpeeds:
        linear = self.linear
        return front_speeds(
            linear.model, linear.background, place=linear.place, dimensions=linear.dimensions, tail=tail
        )

    @cached_property
    def compact_front(self) -> FrontSpeeds:
        return self.front()


class Scales:
    """Looks over a grid for the site where infection grows fastest, and for a typical one."""

    def __init__(self, problem: Problem) -> None:
        outbreak, grid, until = problem.outbreak, problem.grid, problem.settings.until
        assert grid is not None
        outbreak.background_on(grid)  # names the compartment whose value is wrong
        self.outbreak, self.until = outbreak, until
        model = outbreak.model
        self.dimensions = 1 if grid.kind == "line" else 2
        state, self._inputs = self._probes(problem)
        healthy = state * np.array([[name not in model.infected] for name in model.compartments])
        rests = rests_in(model, healthy, self._values(0.0))
        times = until * _MOMENTS[: 1 if rests and Varies.IN_TIME not in model.varies() else None]
        self._states = [healthy] * times.size if rests else self._left_alone(healthy, times)
        linear = [
            Coefficients(model, each, self._values(t), self.dimensions)
            for each, t in zip(self._states, times, strict=True)
        ]
        growth = np.array([each.dispersion().growth for each in linear])
        self.fastest_growth = float(growth.max())
        # Among equals, take a middling diffusion coefficient and not a river's.
        order = np.lexsort(
            (linear[0].diffusion.max(axis=1), np.round(growth[0] / (np.abs(growth).max() or 1), 6))
        )
        lived_in = order[healthy[:, order].any(axis=0) | ~healthy.any()]
        self.typical = self._site(lived_in[lived_in.size // 2], 0)
        when = int(growth.max(axis=1).argmax())
        fastest = order[growth[when, order] >= self.fastest_growth - 1e-6 * abs(self.fastest_growth)]
        same = when == 0 and lived_in[lived_in.size // 2] in fastest
        self.fastest = self.typical if same else self._site(fastest[fastest.size // 2], when)
        self.diffusion = self._largest(list(model.diffusion.values()), state, times)
        self.velocity = self._largest(
            [part for pair in model.advection.values() for part in pair], state, times
        )

    def _probes(self, problem: Problem) -> tuple[Floats, Callable[[float], Values]]:
        """The starting state and the inputs in a spread of cells, with the extremes of each field among them."""
        cells = problem.cells
        values = {**problem.inputs.sampled(cells.pack)(0), "t": 0.0}
        starts = self.outbreak.initial_expressions.values()
        state = np.array([evaluate(each, values) + np.zeros(cells.count) for each in starts])
        fields = [*state, *(value for value in values.values() if np.ndim(value))]
        count = min(cells.count, _MOST_PROBES)
        extremes = [extreme(field) for field in fields for extreme in (np.argmin, np.argmax)]
        chosen = np.union1d((np.arange(count) * (cells.count / count)).astype(int), extremes)
        places = np.array([values[axis] + np.zeros(cells.count) for axis in "xy" if axis in values]).T
        points = places[chosen]
        # A town may lie between the cells' centres. It is probed where it is, with the layers of its cell.
        for point in {point: None for each in fine_features(self.outbreak) for point in each.points}:
            distances = np.abs(places[:, : len(point)] - point).max(axis=1)
            if problem.grid and distances.min() <= problem.grid.spacing:
                chosen = np.append(chosen, nearest := distances.argmin())
                points = np.vstack([points, [*point, *places[nearest, len(point) :]]])
        in_cells = problem.inputs.sampled(lambda field: cells.pack(field)[chosen])

        def inputs(t: float) -> Values:
            return {**in_cells(t), **dict(zip("xy", points.T, strict=False))}

        state = np.array([evaluate(each, {**inputs(0), "t": 0.0}) + np.zeros(chosen.size) for each in starts])
        return np.nan_to_num(state, posinf=0).clip(0), inputs

    def _values(self, t: float) -> dict[str, Any]:
        return {**self._inputs(t), "t": t}

    def _left_alone(self, healthy: Floats, times: Floats) -> list[Floats]:
        """The hosts at each time if there were no infection, since births can make the ground more fertile."""
        from scipy.integrate import odeint

        model, count = self.outbreak.model, len(healthy)
        mixed = {contact: contact.args[0] for contact in model.contacts}
        rates = numeric(
            [flow.rate.xreplace(mixed) for flow in model.flows], [*model.compartments, *self._values(0)]
        )
        changes = model.stoichiometry * np.array(
            [[name not in model.infected] for name in model.compartments]
        )

        def slopes(flat: Floats, t: float) -> Floats:
            return (changes @ rates(*flat.reshape(-1, count).T.clip(0), *self._values(t).values())).T.ravel()

        with warnings.catch_warnings(action="ignore"):
            course, notes = odeint(
                slopes,
                healthy.T.ravel(),
                times,
                ml=count - 1,
                mu=count - 1,
                rtol=1e-3,
                atol=1e-6 * (healthy.max() or 1),
                mxstep=200,
                full_output=True,
            )
        if notes["message"] != "Integration successful." or not course.max() < 1e3 * (
            healthy.max() or np.inf
        ):
            return [
                healthy
            ] * times.size  # growth without limit is no guide, and the run itself reports a fault
        return [healthy, *(flat.reshape(-1, count).T.clip(0) for flat in course[1:])]

    def _site(self, probe: int, when: int) -> Site:
        model, t = self.outbreak.model, float(self.until * _MOMENTS[when])
        place = {
            name: float(value[probe] if np.ndim(value) else value)
            for name, value in self._inputs(t).items()
            if name in model.inputs
        }
        background = dict(zip(model.compartments, self._states[when][:, probe], strict=True))
        return Site(Linearisation(model, background, place={**place, "t": t}, dimensions=self.dimensions))

    def _largest(self, expressions: list[Any], state: Floats, times: Floats) -> float:
        named = dict(zip(self.outbreak.model.compartments, state, strict=True))
        sizes = [np.abs(evaluate(each, {**self._values(t), **named})) for each in expressions for t in times]
        return max((float(size.max(initial=0, where=np.isfinite(size))) for size in sizes), default=0.0)

    @cached_property
    def changing_time(self) -> float:
        """The time in which the model itself changes. Flows are followed within a step, so theirs counts for less."""
        model, site = self.outbreak.model, self.typical.linear
        flows, movement = model.expressions[: len(model.flows)], model.expressions[len(model.flows) :]
        return min(
            4 * changing_time(model, flows, site.constants, self.until),
            changing_time(model, movement, {**site.constants, **site.background}, self.until),
        )
