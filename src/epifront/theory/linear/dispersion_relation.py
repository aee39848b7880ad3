"""The growth rate Λ(ν) of a faint profile exp(−νx), and the least of Λ(ν)/ν, in many cells at once."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.theory.linear.kernel_moments import Projection
from epifront.theory.linear.matrices import cycles, dominant, exceeds, reach

_STEEPEST = 20  # e-folds above the first guess at ν, beyond which the least speed is taken to lie at ν = ∞


@dataclass(frozen=True)
class Dispersion:
    """The infected compartments' linear equations. Each array's first axis runs over cells."""

    local: Floats
    contacts: tuple[tuple[Projection, Floats], ...]
    diffusion: Floats
    drift: Floats

    @cached_property
    def uniform(self) -> Floats:
        """The matrix for a flat profile."""
        return sum((weights for _, weights in self.contacts), self.local)

    @cached_property
    def growth(self) -> Floats:
        return dominant(self.uniform)

    @cached_property
    def grows(self) -> Flags:
        """Whether the growth rate is above 0 by more than round-off."""
        return exceeds(self.uniform, 1e-14 * np.abs(self.uniform).max(axis=(1, 2)))

    def matrices(self, decay: Floats) -> Floats:
        """The matrix for each cell (rows of `decay`) and each of its decay rates (columns)."""
        rate = decay[..., None]
        moving = (self.diffusion[:, None] * rate + self.drift[:, None]) * rate
        matrices = self.local[:, None] + moving[..., None] * np.eye(self.local.shape[-1])
        for kernel, weights in self.contacts:
            with np.errstate(invalid="ignore", over="ignore"):
                spread = weights[:, None] * kernel.generating(decay)[..., None, None]
            matrices += np.where(weights[:, None] == 0, 0.0, spread)
        return matrices

    def rates(self, decay: Floats) -> Floats:
        return dominant(self.matrices(decay))

    def part(
        self, cells: Flags | slice = slice(None), members: Integers | slice = slice(None)
    ) -> "Dispersion":
        """The same for some of the cells, or some of the compartments."""

        def cut(matrices: Floats) -> Floats:
            return matrices[cells][:, members][:, :, members]

        contacts = tuple((kernel, kept) for kernel, weights in self.contacts if (kept := cut(weights)).any())
        return Dispersion(
            cut(self.local), contacts, self.diffusion[cells][:, members], self.drift[cells][:, members]
        )

    @cached_property
    def reached(self) -> Flags:
        """Which compartments (rows) infection in each compartment (columns) leads to."""
        return reach(sum((np.abs(weights) for _, weights in self.contacts), np.abs(self.local)).any(axis=0))

    def minimal_speed(self) -> tuple[Floats, Floats]:
        """The speed from a compact start, and its decay rate.

        The speed is NaN where nothing grows and infinite under a fat tail. Each cycle of infection has a
        speed of its own. One that feeds another with a steeper front drives it faster than either goes
        alone (anomalous spreading); cycles that do not feed each other do not interact.
        """
        if self.reached.all():
            return self._cycle_speed()
        groups = cycles(self.reached)
        parts = [self.part(members=group) for group in groups]
        alone = [part._cycle_speed() for part in parts]
        found = list(alone)
        for feeder, fed in itertools.permutations(range(len(groups)), 2):
            driven = (alone[feeder][1] < alone[fed][1]) & (alone[feeder][1] > 0)
            if self.reached[groups[fed][0], groups[feeder][0]] and driven.any():
                both = self.part(members=np.concatenate([groups[feeder], groups[fed]]))
                found.append(both._searched(driven))
        speeds, decays = np.array(found).transpose(1, 0, 2)
        fastest = np.where(np.isnan(speeds), -np.inf, speeds).argmax(axis=0), np.arange(speeds.shape[1])
        return speeds[fastest], decays[fastest]

    def tail_speed(self, decay: float) -> float:
        """The first cell's speed from a start that falls as exp(−decay × x), cycle by cycle."""
        speeds = []
        for group in cycles(self.reached):
            cycle = self.part(members=group)
            if cycle.grows[0]:
                least, steepest = (values[0] for values in cycle._cycle_speed())
                speeds.append(cycle.rates(np.array([[decay]]))[0, 0] / decay if decay < steepest else least)
        return float(max(speeds))

    def _cycle_speed(self) -> tuple[Floats, Floats]:
        if self.local.shape[-1] == 1 and not self.contacts:
            growth, diffusion = np.where(self.grows, self.growth, np.nan), self.diffusion[:, 0]
            with np.errstate(divide="ignore"):
                return self.drift[:, 0] + 2 * np.sqrt(growth * diffusion), np.sqrt(growth / diffusion)
        if not (self.contacts or self.diffusion.any() or self.drift.any()):
            return np.where(self.grows, 0.0, np.nan), np.where(self.grows, np.inf, np.nan)
        fat = np.zeros_like(self.grows)
        for kernel, weights in self.contacts:
            fat |= self.grows & (kernel.limit == 0) & weights.any(axis=(1, 2))
        speed, decay = self._searched(self.grows & ~fat)
        return np.where(fat, np.inf, speed), np.where(fat, 0.0, decay)

    def _searched(self, cells: Flags) -> tuple[Floats, Floats]:
        speed, decay = np.full((2, cells.size), np.nan)
        if cells.any():
            speed[cells], decay[cells] = (self if cells.all() else self.part(cells))._search()
        return speed, decay

    def _search(self) -> tuple[Floats, Floats]:
        steepness = (
            self.diffusion.max(axis=1) / self.growth + (np.abs(self.drift).max(axis=1) / self.growth) ** 2
        )
        for kernel, weights in self.contacts:
            if kernel.limit:
                steepness += kernel.width**2 * np.abs(weights).max(axis=(1, 2)) / self.growth
        guess = 1 / np.sqrt(np.where(steepness > 0, steepness, 1.0))[:, None]

        def speeds(folds: Floats) -> Floats:
            decay = guess * np.exp(folds)
            return self.rates(decay) / decay

        spreads = self.diffusion.any(axis=1)
        for _, weights in self.contacts:
            spreads |= weights.any(axis=(1, 2))
        folds, speed = _least(speeds, np.where(spreads, 10 * _STEEPEST, _STEEPEST), self.local[0].size)
        # With nothing but drift, the least may be approached only as the front becomes a step.
        step = ~spreads & (folds > _STEEPEST - 2)
        return np.where(step, self.drift.max(axis=1), speed), np.where(
            step, np.inf, guess[:, 0] * np.exp(folds)
        )


def _least(function: Callable[[Floats], Floats], furthest: Integers, entries: int) -> tuple[Floats, Floats]:
    """Where each cell's function, which falls and then rises, is least, and its value there.

    A call costs about the same for one point as for a dozen, so a single cell is sampled densely, unless
    its matrix has many `entries`.
    """
    cells = np.arange(furthest.size)[:, None]
    split, finest = (32, 1e-3) if furthest.size < 20 and furthest.size * entries < 2_000 else (2, 1e-2)
    around = np.array([-1, 0, 1])
    centre = np.zeros((furthest.size, 1))
    values = function(centre + around)
    for _ in range(furthest.max()):
        down = (values[:, 0] < values[:, 1]) | np.isinf(values[:, 1])
        move = np.where(down, -1, (values[:, 2] < values[:, 1]) & (centre[:, 0] < furthest))[:, None]
        if not move.any():
            break
        centre += move
        values = np.hstack([fresh := function(centre + move), values, fresh])[cells, 2 + move + around]
    offsets = np.arange(-split, split + 1)
    new = offsets % split != 0
    samples = np.empty((furthest.size, offsets.size))
    step = 1.0
    while step > 1e-10 and (step > finest or _is_sharp(values, step)):
        step /= split
        samples[:, ~new], samples[:, new] = values, function(centre + step * offsets[new])
        best = 1 + samples[:, 1:-1].argmin(axis=1)[:, None]
        centre += step * offsets[best]
        values = samples[cells, best + around]
    left, middle, right = values.T
    with np.errstate(all="ignore"):
        shift = np.nan_to_num((left - right) / (2 * (left - 2 * middle + right)), posinf=0, neginf=0).clip(
            -1, 1
        )
    centre += step * shift[:, None]
    return centre[:, 0], np.minimum(middle, function(centre)[:, 0])


def _is_sharp(values: Floats, step: float) -> bool:
    """Whether any least value lies at a corner or by a kernel's pole, where a parabola would miss it."""
    rise = values.max(axis=1) - values[:, 1]
    return bool((rise > 100 * step**2 * np.abs(values[:, 1]).max()).any())
