"""The speed through ground that repeats: stripes, chequers and evenly spaced fences.

A front exp(−νx) φ(x), with φ periodic, grows at the principal eigenvalue Λ(ν) of one period's operator with its
links tilted. The speed is the least of Λ(ν)/ν (Shigesada, Kawasaki and Teramoto).
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epifront.analysis import principal
from epifront.analysis.operator import Assembler, Contact, Rates
from epifront.analysis.trial import hosts_in, problem_on
from epifront.arrays import Floats
from epifront.model import Varies, names_in
from epifront.problem import Problem, Settings
from epifront.problem.landscape.segments import Standing
from epifront.space import Edges, Grid
from epifront.theory.linear.kernel_moments import projection
from epifront.theory.linear.periods import period_of
from epifront.theory.linear.roots import least_speed
from epifront.theory.setting import Setting

_CELLS, _CELLS_WITH_KERNELS, _CELLS_BOTH_WAYS = 1_440, 240, 60  # across one period
_FEWEST_FENCES = 3


@dataclass(frozen=True)
class HabitatSpeeds:
    """The mean speeds by linear theory towards +x, −x and, in a plane, +y. None where there is no front."""

    period: float
    speed: float | None
    reverse_speed: float | None
    speed_y: float | None


def habitat_speeds(setting: Setting) -> HabitatSpeeds | None:
    """None unless the habitat or the obstacles repeat."""
    domain, model = setting.domain, setting.model
    if domain is None or domain.kind not in ("line", "plane") or model.taxis.keys() & {*model.infected}:
        return None
    whole = Problem.of(setting.outbreak, Settings(1.0))
    fences = whole.obstacles.standing(_obstacle_values(setting, whole))
    spans = [_period(setting, axis, fences) for axis in range(domain.dimensions)]
    if not any(spans) or any(span is None for span in spans):
        return None
    cell = _Cell(setting, [span for span in spans if span is not None], fences)
    speed = cell.speed(0, 1)
    return HabitatSpeeds(
        next(span[1] for span in spans if span),
        speed,
        cell.speed(0, -1) if model.advection else speed,
        cell.speed(1, 1) if domain.dimensions == 2 else None,
    )


def _obstacle_values(setting: Setting, problem: Problem) -> dict[str, float]:
    since = {
        name: each.value(int(np.searchsorted(each.times, setting.time, "right")))
        for name, each in problem.obstacles.inputs.items()
    }
    return {**setting.linear.constants, **since}


def _period(setting: Setting, axis: int, fences: Standing) -> tuple[float, ...] | None:
    """Where one period starts and its length; nothing where all is alike along the axis; None if it never repeats."""
    domain, model, name = setting.domain, setting.model, "xy"[axis]
    assert domain is not None
    (low, high), expressions = domain.bounds[axis], [*model.expressions, *setting.expressions.values()]
    layered = any(Varies.IN_SPACE in model.layers.get(each, Varies.NEVER) for each in setting.varies)
    across = fences.ends[:, 0, axis] == fences.ends[:, 1, axis]
    spanning = np.ones(len(fences.ends), dtype=bool)
    if domain.dimensions == 2:
        sides = np.sort(fences.ends, axis=1) * [[1], [-1]] <= np.array(domain.bounds).T * [[1], [-1]]
        spanning = (sides.all(axis=1) & (fences.ends[:, 0] == fences.ends[:, 1])[:, ::-1]).any(axis=1)
    if not (layered or across.any() or name in names_in(*expressions)) and spanning.all():
        return ()
    if domain.edges.along(name, model.infected[0])[0].kind == "periodic":
        return low, high - low
    places = np.sort(fences.ends[across, 0, axis])
    gaps = np.diff(places)
    alike = (
        places.size >= _FEWEST_FENCES
        and not np.ptp([fences.permeability[across], fences.crossing[across]], axis=1).any()
    )
    if layered or not spanning.all() or (places.size and not (alike and np.allclose(gaps, gaps[0], 1e-6, 0))):
        return None
    period = period_of(expressions, name, model.parameters, (low, high), gaps[:1].tolist())
    if period is None or (places.size and period > np.ptp(places) + gaps[0]):
        return None
    return (float(places[1] - gaps[0] / 2) if places.size else period * math.ceil(low / period)), period


class _Cell:
    """One period of the ground, wrapped round. Along an axis on which all is alike, a few cells will do."""

    def __init__(self, setting: Setting, spans: list[tuple[float, ...]], fences: Standing) -> None:
        model, domain = setting.model, copy.copy(setting.domain)
        assert domain is not None
        self._setting, self._fences, self._varied = setting, fences, [bool(span) for span in spans]
        count = (
            _CELLS_BOTH_WAYS if sum(self._varied) == 2 else _CELLS_WITH_KERNELS if model.contacts else _CELLS
        )
        step = next(span[1] for span in spans if span) / count
        axes = [
            (span[0] + span[1] / count * (np.arange(count) + 0.5), span[1] / count)
            if span
            else (sum(bounds) / 2 + step * np.arange(4), step)
            for span, bounds in zip(spans, domain.bounds, strict=True)
        ]
        self._grid = grid = Grid(domain.kind, *axes[0], *(axes[1] if len(axes) > 1 else ()))
        domain.edges = Edges("periodic", domain.dimensions)
        problem = problem_on(setting, grid, domain=domain)
        self._operator = Assembler(problem, model).at(setting.time, hosts_in(problem, setting))
        self._steps = [
            (problem.cells.pack(grid.variables[name]), h, centres.size)
            for name, (centres, h) in zip("xy", axes, strict=False)
        ]
        self._rate = principal.growth(self._operator.whole, self._operator.pace).value

    def speed(self, axis: int, sign: int) -> float | None:
        rates, (place, step, count), pace = self._operator.whole, self._steps[axis], self._operator.pace
        setting, width = self._setting, step * count
        kernels = [
            projection(setting.model.kernels[each.name], setting.model.parameters, setting.dimensions)
            for each in rates.far
        ]
        only_this_way = self._varied == [axis == other for other in range(len(self._varied))]
        if self._rate <= 0 or (kernels and not (only_this_way and all(kernel.limit for kernel in kernels))):
            return None
        near = rates.near.tocoo()
        moves = (place[near.row % place.size] - place[near.col % place.size] + width / 2) % width - width / 2
        spread = (
            np.bincount(near.row, near.data * moves**2 / 2).max() + sum(k.width**2 for k in kernels) * pace
        )
        if not spread > 0:
            return None

        def growth(decay: float) -> float:
            tilted = sparse.csc_array(
                (near.data * np.exp(sign * decay * moves), (near.row, near.col)), near.shape
            )
            for each, kernel in zip(rates.far, kernels, strict=True):
                tilted += self._contacts(each, axis, *kernel.lattice(decay, step), sign * decay)
            return principal.growth(Rates(tilted), pace).value

        steepest = min(
            0.2 / step, *(min(0.95 * kernel.limit, 5 / kernel.width) for kernel in kernels), math.inf
        )
        return least_speed(growth, math.sqrt(self._rate / spread), steepest)[0]

    def _contacts(
        self, contact: Contact, axis: int, offsets: Floats, weights: Floats, tilt: float
    ) -> sparse.csc_array:
        """A kernel's gains as a matrix, from its `weights` at `offsets` along the axis, over any number of periods."""
        (place, step, count), cells = self._steps[axis], np.arange(contact.sent.shape[1])
        fine = np.arange(-(far := math.ceil(offsets[-1] / step)), far + 1)
        shares = np.interp(step * fine, offsets, weights.clip(0), 0, 0)
        shares = shares / shares.sum() * np.exp(tilt * step * fine)
        here = np.rint((place - place.min()) / step).astype(int)[:, None]
        if not self._setting.model.kernels[contact.name].over_obstacles:
            for (at, _), passes in zip(self._fences.ends[..., axis], self._fences.crossing, strict=True):
                if 0 <= (face := (at - place.min()) / step + 0.5) < count:
                    laps = np.floor((here + 0.5 - face) / count) - np.floor(
                        (here - fine + 0.5 - face) / count
                    )
                    shares = shares * passes ** np.abs(laps)
        stride = 1 if axis == 0 else self._grid.x.size
        sources = cells[:, None] + stride * ((here - fine) % count - here)
        ends = np.broadcast_to(cells[:, None], sources.shape).ravel(), sources.ravel()
        kernel = sparse.csc_array((np.broadcast_to(shares, sources.shape).ravel(), ends), (cells.size,) * 2)
        caught, sent = ([sparse.diags_array(row) for row in each] for each in (contact.caught, contact.sent))
        return sparse.csc_array(sparse.vstack(caught) @ kernel @ sparse.hstack(sent))
