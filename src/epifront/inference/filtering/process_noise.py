"""What the model's equations leave out: transmission drifts, few cases spread by chance, and some come from outside."""

import numpy as np

from epifront.arrays import Floats
from epifront.inference.filtering.ensemble import Ensemble, Members
from epifront.inference.filtering.tuning import Tuning
from epifront.inference.study import Study

_IMPORTS = 0.02  # counts a row, in each region
_OFFSPRING = 1.0  # the variance that a generation adds to the number infected, for each of them
_BETWEEN_CHECKS = 2.0  # generations
_SLOW = 0.2  # a generation's least mean pull on log R
_HARDEST, _AT_EXCESS = 7.0, 1.05  # the most that fast growth adds to it, and where
_FEEDBACK = 0.2  # how far the centre of log R can lie from 0


class ProcessNoise:
    """`size` standard normal draws for each member disturb the ensemble over one leg of its way."""

    def __init__(self, study: Study, members: Members, tuning: Tuning) -> None:
        self._members, self._tuning, grid = members, tuning, study.dynamics.grid
        self._drifting = [each for each in members.parameters if tuning.drift.get(each.name, 0) != 0]
        covers = np.ones(1) if grid is None else study.covers
        self._sizes = covers if grid is None else covers * grid.sizes
        self.shares = covers / np.maximum(1, covers.sum(axis=0))
        """Each region's part in each cell."""
        people = self._by_region(members.crowding[None])[0]
        self._imported = (
            self.over_cells(1 / np.maximum(people, 1e-9 * people.max() + 1e-200)) * members.crowding
        )
        self.size = len(self._drifting) + len(covers)

    def _by_region(self, densities: Floats) -> Floats:
        return densities.reshape(len(densities), -1) @ self._sizes.reshape(len(self._sizes), -1).T

    def over_cells(self, by_region: Floats) -> Floats:
        cells = by_region @ self.shares.reshape(len(self.shares), -1)
        return cells.reshape(by_region.shape[:-1] + self.shares.shape[1:])

    def __call__(
        self, ensemble: Ensemble, span: float, draws: Floats, random: np.random.Generator
    ) -> Ensemble:
        count = len(self._drifting)
        return ensemble.having(
            values=self._drifted(ensemble, span, draws[:, :count], random),
            states=self._perturbed(ensemble, span, draws[:, count:]),
        )

    def centred(self, ensemble: Ensemble, numbers: Floats, infected: float, share: float) -> Ensemble:
        """With each member's centre of reversion, from its R in `numbers`. Today is `share` of the recent past.

        The centre is R = 1, a little lower while more are infected than usual and higher while fewer are: waves break.
        """
        level = float(np.log(infected + ensemble.per_count))
        usual = ensemble.usual + share * (level - ensemble.usual)
        if self._tuning.transmission is None:
            return ensemble
        wanted = ensemble.values[self._tuning.transmission] * np.exp(
            -_FEEDBACK * self._tuning.sway * np.tanh(level - usual)
        )
        return ensemble.having(usual=usual, centre=wanted / np.where(numbers > 0, numbers, np.nan))

    def _drifted(
        self, ensemble: Ensemble, span: float, draws: Floats, random: np.random.Generator
    ) -> dict[str, Floats]:
        """A random walk, which for transmission has a pull as well."""
        tuning, members, values = self._tuning, self._members, dict(ensemble.values)
        for each, column in zip(self._drifting, draws.T, strict=True):
            now, given = values[each.key], tuning.drift[each.name]
            if each.name == tuning.transmission:
                now = self._checked(ensemble, now, span, random)
            size = tuning.regimes.drifts[ensemble.regime] * members.unit(each) if given is None else given
            values[each.key] = members.moved(each, now, size * span**0.5 * column)
        return values

    def _checked(self, ensemble: Ensemble, now: Floats, span: float, random: np.random.Generator) -> Floats:
        """Transmission drawn towards its centre: slowly from below, and hardest from about three times as high.

        Growth far faster than that is a new epidemic's, which nothing yet checks. What does comes in jumps, so the
        pull follows a gamma process: some members grow on for long.
        """
        generations = span / self._tuning.generation
        checks = random.gamma(generations / _BETWEEN_CHECKS, _BETWEEN_CHECKS, len(now))
        excess = np.log(np.where((now > 0) & (ensemble.centre > 0), now / ensemble.centre, 1.0))
        above = excess.clip(0) / (_AT_EXCESS * self._tuning.sway)
        rate = _SLOW + _HARDEST * (2 * above / (1 + above**2)) ** 2
        pull = checks * self._tuning.regimes.reverts[ensemble.regime] * rate
        return now * np.exp(-excess * pull / (1 + pull))

    def _perturbed(self, ensemble: Ensemble, span: float, draws: Floats) -> Floats:
        """The infected of each region times a log-normal factor, with the variance of a branching process."""
        tuning, members, states = self._tuning, self._members, ensemble.states
        if not tuning.by_chance:
            shifts = self.over_cells(tuning.noise * span**0.5 * draws)
            return members.scaled(states, np.exp(shifts)) if tuning.noise else states
        imports = _IMPORTS * span / tuning.step
        counts = self._by_region(members.infected(states)) / ensemble.per_count + imports
        chance = np.log1p(_OFFSPRING * span / tuning.generation / counts)
        shifts = np.sqrt(chance + tuning.noise**2 * span) * draws - chance / 2
        return members.scaled(
            states, np.exp(self.over_cells(shifts)), imports * ensemble.per_count * self._imported
        )
