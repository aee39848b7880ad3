"""The members: their states and values, how they are drawn and stirred, and the scale on which they are corrected."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epifront.arrays import Floats
from epifront.inference.dynamics import member
from epifront.inference.study import Study
from epifront.inference.unknowns import Unknown

LEVEL = 0.95
_LARGEST_CORRECTION = 5.0  # e-folds at once


@dataclass(frozen=True)
class Ensemble:
    time: float
    states: Floats
    """A state for each member."""
    values: dict[str, Floats]
    """Each unknown's value in each member, by its key."""


class Members:
    """On the log scale nothing can turn negative, and `spread` and `drift` are relative."""

    def __init__(
        self, study: Study, unknowns: Sequence[Unknown], drift: Mapping[str, float], *, logarithmic: bool
    ) -> None:
        self._study, self._dynamics, self._logarithmic = study, study.dynamics, logarithmic
        self.unknowns, self._drift = unknowns, drift
        self.parameters = [each for each in unknowns if each.home == "parameters"]
        model = study.original.model
        self._hosts = len(model.compartments)
        self._sick = self._dynamics.sick
        self.first = self._dynamics.start({})
        # Below a hundredth of the first seed, spread over everyone, a difference means nothing.
        people = study.population(self.first)
        seed = float(self._dynamics.total(self.first[self._sick]).sum()) or 1e-6 * people
        self._floor = (
            0.01 * seed / people * self.first[: self._hosts].sum(axis=0) + 1e-200 if people else 1e-200
        )
        groups = [
            np.array(rows) for rows in self._dynamics.problem.rows.species.values() if rows[0] < self._hosts
        ]
        self._species = [rows for rows in groups if 0 < self._sick[rows].sum() < rows.size]
        """Compartments that hosts pass between. More infected must mean fewer of the rest."""

    def _is_logarithmic(self, unknown: Unknown) -> bool:
        return self._logarithmic and unknown.is_logarithmic

    def _moved(self, unknown: Unknown, values: Floats, shift: Floats) -> Floats:
        if self._is_logarithmic(unknown):
            moved = values * np.exp(np.clip(shift, -_LARGEST_CORRECTION, _LARGEST_CORRECTION))
            return np.clip(
                moved, max(unknown.low, 1e-6 * unknown.guess), min(unknown.high, 1e6 * unknown.guess)
            )
        return np.clip(values + shift, unknown.low, unknown.high)

    def draw(self, count: int, spread: Mapping[str, float], random: np.random.Generator) -> Ensemble:
        values = {
            each.key: self._moved(
                each, np.full(count, each.guess), spread[each.name] * centred(random, count)
            )
            for each in self.unknowns
        }
        states = np.array([self._dynamics.start(member(values, at), strict=False) for at in range(count)])
        return Ensemble(0.0, states, {each.key: values[each.key] for each in self.parameters})

    def drifted(self, ensemble: Ensemble, span: float, random: np.random.Generator) -> Ensemble:
        """After the drifting parameters' random walk over a `span` of time."""
        values, count = dict(ensemble.values), len(ensemble.states)
        for each in self.parameters:
            if size := self._drift.get(each.name):
                values[each.key] = self._moved(
                    each, values[each.key], size * span**0.5 * centred(random, count)
                )
        return replace(ensemble, values=values)

    def stirred(self, ensemble: Ensemble, size: float, random: np.random.Generator) -> Ensemble:
        """With the infected multiplied by chance factors, one for each region that is observed."""
        if not size:
            return ensemble
        covers = self._study.covers if self._dynamics.grid else np.ones(1)
        shifts = np.tensordot(centred(random, len(ensemble.states), len(covers)), covers, axes=1)
        return self.scaled(ensemble, np.exp(size * shifts / np.sqrt(np.maximum(1, (covers**2).sum(axis=0)))))

    def scaled(self, ensemble: Ensemble, factors: Floats, added: Floats | float = 0.0) -> Ensemble:
        """With each member's infected multiplied by `factors`, and then `added` to."""
        states = ensemble.states.copy()
        states[:, self._sick] = states[:, self._sick] * factors[:, None] + added
        return replace(
            ensemble, states=self._balanced(ensemble.states, states, self._totals(ensemble.states))
        )

    def _totals(self, states: Floats) -> list[Floats]:
        return [states[:, rows].sum(axis=1) for rows in self._species]

    def _balanced(self, before: Floats, states: Floats, totals: Sequence[Floats]) -> Floats:
        """`states` with each species at its total, and with the cases that its change implies."""
        for rows, total in zip(self._species, totals, strict=True):
            now = states[:, rows].sum(axis=1)
            states[:, rows] *= np.divide(total, now, out=np.ones_like(now), where=now > 0)[:, None]
        model = self._study.original.model
        ever = [row for row, name in enumerate(model.compartments) if name not in model.susceptible]
        states[:, -1] = np.maximum(before[:, -1] + (states[:, ever] - before[:, ever]).sum(axis=1), 0)
        return states

    def corrected(self, ensemble: Ensemble, correct: Callable[[Floats], Floats]) -> Ensemble:
        """`correct` takes a row of variables for each member: every cell of every field, then the parameters."""
        states, count = ensemble.states.copy(), len(ensemble.states)
        fields = np.concatenate(
            [states[:, : self._hosts], *(each[:, None] for each in self._totals(states))], 1
        )
        scaled = np.log(fields + self._floor) if self._logarithmic else fields
        values = [ensemble.values[each.key] for each in self.parameters]
        columns = [
            np.log(v) if self._is_logarithmic(each) else v
            for each, v in zip(self.parameters, values, strict=True)
        ]
        variables = np.column_stack([scaled.reshape(count, -1), *columns])
        shifts = correct(variables) - variables
        moves = shifts[:, : fields[0].size].reshape(fields.shape)
        if self._logarithmic:
            fields = fields * np.exp(np.clip(moves, -_LARGEST_CORRECTION, _LARGEST_CORRECTION))
        else:
            fields = np.maximum(fields + moves, 0)
        states[:, : self._hosts] = fields[:, : self._hosts]
        moved = zip(self.parameters, values, shifts[:, fields[0].size :].T, strict=True)
        return Ensemble(
            ensemble.time,
            self._balanced(ensemble.states, states, list(fields[:, self._hosts :].swapaxes(0, 1))),
            {each.key: self._moved(each, value, shift) for each, value, shift in moved},
        )

    def over_variables(self, tapers: Floats) -> Floats:
        """A taper over the cells, for each of the variables of `corrected`. Parameters hold everywhere."""
        fields = np.tile(tapers.reshape(len(tapers), -1), self._hosts + len(self._species))
        return np.hstack([fields, np.ones((len(tapers), len(self.parameters)))])


def centred(random: np.random.Generator, count: int, *shape: int) -> Floats:
    """Normal draws with a mean of exactly 0 and a variance of exactly 1 over the members."""
    draws = random.standard_normal((count, *shape))
    return (draws - draws.mean(axis=0)) / draws.std(axis=0, ddof=1)


def spread_of(draws: Floats) -> Floats:
    """For each column, the median and the ends of the interval."""
    return np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0).T
