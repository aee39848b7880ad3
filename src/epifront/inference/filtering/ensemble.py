"""The members: their states and values, how they are drawn, and the scale on which they are corrected."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.inference.dynamics import member
from epifront.inference.study import Study
from epifront.inference.unknowns import Unknown

LEVEL = 0.95
_SUMMARY_LEVELS = np.array([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
_LARGEST_CORRECTION = 5.0  # e-folds at once
_FLOOR = 0.003  # counts: a smaller difference in the infected means nothing


@dataclass(frozen=True)
class Ensemble:
    """Arrays have a row for each member. Those of one regime lie together, and every regime has as many."""

    time: float
    states: Floats
    values: dict[str, Floats]
    """Each unknown's value, by its key."""
    regime: Integers
    centre: Floats
    """The value towards which transmission returns; NaN where there is none."""
    accrued: Floats
    """The running total of each channel (last axis) at each of the times `accrued_at`."""
    accrued_at: Floats
    weights: Floats
    """The probability of each regime."""
    errors: Floats
    """By regime and series, the probability of each size of the reporting error."""
    per_count: float
    """How many are infected for each count in a row."""
    usual: float
    """The logarithm of the number infected, averaged over the recent past."""

    def __len__(self) -> int:
        return len(self.states)

    @property
    def member_weights(self) -> Floats:
        return self.weights[self.regime] * self.weights.size / len(self)

    def having(self, **changes: Any) -> Self:
        """`dataclasses.replace`, which would take a twentieth of a filter's time."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed

    def take(self, rows: Integers) -> Self:
        return self.having(
            states=self.states[rows],
            values={key: each[rows] for key, each in self.values.items()},
            regime=self.regime[rows],
            centre=self.centre[rows],
            accrued=self.accrued[rows],
        )

    def spread_of(self, figures: Floats) -> Floats:
        """For each column of the members' `figures`, the median and the ends of the interval."""
        order = np.argsort(figures, axis=0)
        weights = self.member_weights[order]
        shares, ranked = weights.cumsum(axis=0) - weights / 2, np.take_along_axis(figures, order, axis=0)
        found = np.array([np.interp(_SUMMARY_LEVELS, *pair) for pair in zip(shares.T, ranked.T, strict=True)])
        return np.where(np.isnan(ranked[-1:].T), np.nan, found)


class Members:
    """On the log scale nothing can turn negative, and `spread` and `drift` are relative."""

    def __init__(self, study: Study, unknowns: Sequence[Unknown], *, logarithmic: bool) -> None:
        self._study, self._dynamics, self._logarithmic = study, study.dynamics, logarithmic
        self.unknowns = unknowns
        self.parameters = [each for each in unknowns if each.home == "parameters"]
        model = study.original.model
        self._hosts = len(model.compartments)
        self._sick = np.flatnonzero(self._dynamics.sick)
        self._ever = np.flatnonzero([name not in model.susceptible for name in model.compartments])
        self.first = self._dynamics.start({})
        self.crowding = self.first[: self._hosts].sum(axis=0) / (study.population(self.first) or 1.0)
        """The density of one head that is spread as the population is."""
        groups = [
            np.array(rows) for rows in self._dynamics.problem.rows.species.values() if rows[0] < self._hosts
        ]
        self._species = [rows for rows in groups if 0 < self._dynamics.sick[rows].sum() < rows.size]
        """Compartments that hosts pass between. More infected must mean fewer of the rest."""

    def is_logarithmic(self, unknown: Unknown) -> bool:
        return self._logarithmic and unknown.is_logarithmic

    def unit(self, unknown: Unknown) -> float:
        """A shift that changes it about as much as its own size."""
        return 1.0 if self.is_logarithmic(unknown) else abs(unknown.guess) or 1.0

    def moved(self, unknown: Unknown, values: Floats, shift: Floats) -> Floats:
        if self.is_logarithmic(unknown):
            moved = values * np.exp(shift.clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION))
            return moved.clip(max(unknown.low, 1e-6 * unknown.guess), min(unknown.high, 1e6 * unknown.guess))
        return (values + shift).clip(unknown.low, unknown.high)

    def draw(self, spread: Mapping[str, float], draws: Floats) -> tuple[Floats, dict[str, Floats]]:
        """States and values at time 0, from standard normal `draws` with a column for each unknown."""
        values = {
            each.key: self.moved(each, np.full(len(draws), each.guess), spread[each.name] * column)
            for each, column in zip(self.unknowns, draws.T, strict=True)
        }
        states = [self._dynamics.start(member(values, at), strict=False) for at in range(len(draws))]
        return np.array(states), {each.key: values[each.key] for each in self.parameters}

    def infected(self, states: Floats) -> Floats:
        return states[:, self._sick].sum(axis=1)

    def scaled(self, states: Floats, factors: Floats, added: Floats | float = 0.0) -> Floats:
        """With each member's infected multiplied by `factors`, after that many were `added` among them."""
        changed = states.copy()
        changed[:, self._sick] = (states[:, self._sick] + added / self._sick.size) * factors[:, None]
        return self._balanced(states, changed, self._totals(states))

    def _totals(self, states: Floats) -> list[Floats]:
        return [states[:, rows].sum(axis=1) for rows in self._species]

    def _balanced(self, before: Floats, states: Floats, totals: Sequence[Floats]) -> Floats:
        """`states` with each species at its total, and with the cases that its change implies."""
        for rows, total in zip(self._species, totals, strict=True):
            part = states[:, rows]
            states[:, rows] = part * (total / (part.sum(axis=1) + 1e-300))[:, None]
        states[:, -1] = np.maximum(before[:, -1] + (states - before)[:, self._ever].sum(axis=1), 0)
        return states

    def columns(self, ensemble: Ensemble) -> list[Floats]:
        """The parameters, on the scale on which they are corrected."""
        pairs = ((each, ensemble.values[each.key]) for each in self.parameters)
        return [np.log(values) if self.is_logarithmic(each) else values for each, values in pairs]

    def corrected(self, ensemble: Ensemble, correct: Callable[[Floats], Floats]) -> Ensemble:
        """`correct` takes, for each regime and member, every cell of every field and then the parameters."""
        states, count = ensemble.states.copy(), len(ensemble)
        fields = np.concatenate(
            [states[:, : self._hosts], *(each[:, None] for each in self._totals(states))], 1
        )
        floor = _FLOOR * ensemble.per_count * self.crowding + 1e-200
        scaled = np.log(fields + floor) if self._logarithmic else fields
        variables = np.column_stack([scaled.reshape(count, -1), *self.columns(ensemble)])
        by_regime = variables.reshape(ensemble.weights.size, -1, variables.shape[1])
        shifts = correct(by_regime).reshape(variables.shape) - variables
        moves = shifts[:, : fields[0].size].reshape(fields.shape)
        if self._logarithmic:
            fields = fields * np.exp(np.clip(moves, -_LARGEST_CORRECTION, _LARGEST_CORRECTION))
        else:
            fields = np.maximum(fields + moves, 0)
        states[:, : self._hosts] = fields[:, : self._hosts]
        moved = zip(self.parameters, shifts[:, fields[0].size :].T, strict=True)
        return ensemble.having(
            states=self._balanced(ensemble.states, states, list(fields[:, self._hosts :].swapaxes(0, 1))),
            values={each.key: self.moved(each, ensemble.values[each.key], shift) for each, shift in moved},
        )

    def over_variables(self, tapers: Floats) -> Floats:
        """A taper over the cells, for each of the variables of `corrected`. Parameters hold everywhere."""
        fields = np.tile(tapers.reshape(len(tapers), -1), self._hosts + len(self._species))
        return np.hstack([fields, np.ones((len(tapers), len(self.parameters)))])


def decorrelated(draws: Floats, known: Sequence[Floats], groups: int) -> Floats:
    """Normal `draws` made to have, in each group of rows, a mean of 0, a variance of 1 and no tie to what is `known`.

    In a small ensemble the update would take a chance correlation for a real one.
    """
    size = len(draws) // groups
    basis = np.column_stack([np.ones(len(draws)), *known[: size // 4]]).reshape(groups, size, -1)
    axes, grouped = np.linalg.qr(basis)[0], draws.reshape(groups, size, -1)
    left = grouped - axes @ (axes.mT @ grouped)
    return (left * np.sqrt((size - 1) / (left**2).sum(axis=1, keepdims=True))).reshape(draws.shape)
