"""The cells for a domain's threshold: finer until two grids agree, and only where infection gathers."""

import math
from collections.abc import Iterator

import numpy as np

from epifront.analysis.trial import Trial
from epifront.problem.sampling.fine_features import Point, fine_features
from epifront.space import Domain, Line, Plane
from epifront.theory.setting import Setting

# By dimensions: how many unknowns to start with, and the most. The seasons take a factorisation for each step.
_UNKNOWNS = {1: (2_880, 100_000), 2: (14_400, 70_000)}
_SEASONAL_UNKNOWNS = {1: (240, 1_000), 2: (1_200, 1_600)}
_AIM = {1: 1e-4, 2: 1e-3}
_FAINT, _CONFINED = 1e-5, 1e-3  # of the peak


class Refinement:
    """`whole` is on the first grid, which covers the domain."""

    def __init__(self, setting: Setting, period: float | None) -> None:
        assert setting.domain is not None
        self._setting, self._period, self._domain = setting, period, setting.domain
        domain, types = setting.domain, len(setting.model.infected)
        counts = (_SEASONAL_UNKNOWNS if period else _UNKNOWNS)[domain.dimensions]
        self._usual, self._most = (max(count / types, 100) for count in counts)
        # A drift brings infection from where it is faint.
        self.can_narrow = domain.kind in ("line", "plane") and not setting.model.advection
        spacing = min(_spacing(domain, self._usual), domain.spacing or math.inf)
        self._spacing = max(spacing, _spacing(domain, self._most))
        if domain.kind == "map" and domain.spacing:  # a run's own cells, if the land's are few enough
            share = domain.grid(self._spacing).inside.mean()
            self._spacing = max(domain.spacing, _spacing(domain, self._most / share))
        self.whole = self._trial(domain, self._spacing)

    def _trial(self, ground: Domain, spacing: float, fineness: float = 1.0) -> Trial:
        return Trial(self._setting, self._period, ground.grid(spacing), fineness)

    def trials(self) -> Iterator[tuple[Trial, float]]:
        """With their errors: the domain's, and then those of the best towns that its cells are too wide for."""
        found = self._refined(self._domain, self._spacing, self.whole)
        yield found
        spots = self.missed(found[0]) if self.can_narrow else []
        towns = [town for spot in spots if (town := self._around(*spot))]
        fastest = max(towns, key=lambda town: town[1].growth.value, default=None)
        highest = max(towns, key=lambda town: town[1].r0 or 0, default=None)
        for ground, _ in filter(None, dict.fromkeys([fastest, highest])):
            spacing = _spacing(ground, self._usual)
            yield self._refined(ground, spacing, self._trial(ground, spacing))

    def missed(self, trial: Trial) -> list[tuple[Point, float]]:
        """The small peaks and hollows of the ground that neither the first grid nor this trial's resolves."""

        def resolves(each: Trial, point: Point, radius: float) -> bool:
            axes = zip(point, [each.grid.variables[axis] for axis in "xy"], strict=False)
            within = all(np.abs(np.subtract(centres, at)).min() <= each.grid.spacing for at, centres in axes)
            return within and each.grid.spacing <= radius / 2

        spots = [spot for feature in fine_features(self._setting.outbreak) for spot in feature.spots]
        return [spot for spot in spots if not (resolves(self.whole, *spot) or resolves(trial, *spot))]

    def _around(self, point: Point, radius: float) -> tuple[Domain, Trial] | None:
        """The ground around a point, if infection keeps to it however it is fenced in."""
        for reach in radius * 8 * 2.0 ** np.arange(8):
            pairs = zip(point, self._domain.bounds, strict=True)
            ranges = [(max(at - reach, low), min(at + reach, high)) for at, (low, high) in pairs]
            ground = Line(*ranges[0]) if len(ranges) == 1 else Plane(*ranges)
            if (spacing := _spacing(ground, self._usual / 4)) > 2 * radius:
                break
            trial = self._trial(ground, spacing, 0.5)
            fences = [
                np.take(trial.concentration, -end, -1 - axis).max()
                for axis, own in enumerate(ranges)
                for end in (0, 1)
                if own[end] != self._domain.bounds[axis][end]
            ]
            if max(fences, default=0) < _CONFINED:
                return ground, trial
        return None

    def _refined(self, ground: Domain, spacing: float, trial: Trial) -> tuple[Trial, float]:
        coarse, is_map = None, ground.kind == "map"
        for _ in range(8):
            if self.can_narrow and (part := _gathered(trial)):
                ground, coarse, spacing = part, None, _spacing(part, self._usual)
            else:
                error = trial.gap(coarse or self._trial(ground, 2 * spacing, 0.5))
                error /= 1 if is_map else 3  # a map's cells are too rough for second order
                if error < _AIM[ground.dimensions] or is_map or spacing / 2 < _spacing(ground, self._most):
                    return trial, error
                coarse, spacing = trial, spacing / 2
            trial = self._trial(ground, spacing)
        return trial, trial.gap(self._trial(ground, 2 * spacing, 0.5))


def _spacing(ground: Domain, cells: float) -> float:
    return float((ground.cell_count(1.0) / cells) ** (1 / ground.dimensions))


def _gathered(trial: Trial) -> Line | Plane | None:
    """The part of the grid that holds all but a trace of infection, if that is a small part."""
    grid = trial.grid
    if not trial.problem.model.is_spatial:
        return None
    held, ranges = trial.weight > _FAINT, []
    for axis, centres, step in ((-1, grid.x, grid.dx), (0, grid.y, grid.dy))[: len(grid.shape)]:
        assert centres is not None
        first, last = np.nonzero(held)[axis].min(), np.nonzero(held)[axis].max()
        low, high = max(first - 3, 0), min(last + 3, centres.size - 1)
        ranges.append((centres[low] - step / 2, centres[high] + step / 2))
    part = Line(*ranges[0]) if grid.y is None else Plane(*ranges)
    return part if part.cell_count(1.0) < grid.sizes.sum() / 4 ** len(ranges) else None
