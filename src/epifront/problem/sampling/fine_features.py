"""Towns, belts and other features of the ground that are small enough for a grid to miss.

Two coarse grids can agree because both miss the same town, so no comparison of runs can find one. Interval
arithmetic shows where an expression of place does more than its samples do, and samples are added there.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.model import evaluate, names_in
from epifront.problem.outbreak import Outbreak
from epifront.problem.sampling.interval_arithmetic import bounds
from epifront.space import Band, Disc, Domain

_BOXES_ACROSS = {1: 256, 2: 64}
_MOST_SPLIT = 500
_HALVINGS = 14
_CANDIDATES = 12  # at each size of box
_RADII = 2.0 ** (-np.arange(40) / 2) / 8  # of the domain's size
_NOTICEABLE = 0.1  # of the whole range
_LAYER_CELLS = {1: 8_000, 2: 250_000}
_CELLS_IN_A_RADIUS = 2.5
_MOST_SPOTS = 8

Point = tuple[float, ...]
Ranges = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class FineFeature:
    """The narrowest peak or hollow of an input: its half-width at half height, and points worth a look."""

    source: str
    radius: float
    points: tuple[Point, ...] = ()
    spots: tuple[tuple[Point, float], ...] = ()
    """The most marked peaks and hollows, each with its radius."""

    @property
    def spacing(self) -> float:
        """The widest that resolves it."""
        return self.radius / _CELLS_IN_A_RADIUS


def fine_features(outbreak: Outbreak) -> list[FineFeature]:
    """The first infections are not among them, since a seed keeps its mass in a cell of any size."""
    domain, model = outbreak.domain, outbreak.model
    if domain is None or outbreak.network:
        return []
    found = []
    inputs = {
        f"the starting {name}": [each]
        for name, each in outbreak.initial_expressions.items()
        if name not in model.infected
    }
    inputs["the model"] = list(model.expressions)
    for each in outbreak.interventions:
        hosts = [part for name, part in each.expressions(model).items() if name not in model.infected]
        inputs.setdefault(f"the intervention '{each.label}'", []).extend(hosts)
        source = f"the region of '{each.label}'"
        if isinstance(each.region, str):
            inputs.setdefault(source, []).append(model.parse(each.region))
        elif isinstance(each.region, Disc | Band):
            found.append(
                FineFeature(
                    source, each.region.radius if isinstance(each.region, Disc) else each.region.width / 2
                )
            )
    axes = {*"xy"[: domain.dimensions]}
    for source, expressions in inputs.items():
        for part in dict.fromkeys(
            part for each in expressions for part in _parts(each, axes, {*model.parameters})
        ):
            named = tuple((name, model.parameters[name]) for name in names_in(part) - axes)
            found.append(FineFeature(source, *_narrowest(part, named, tuple(map(tuple, domain.bounds)))))
    return found if domain.spacing else [*found, *_in_layers(outbreak, domain)]


def widest_spacing(outbreak: Outbreak) -> float:
    return min((each.spacing for each in fine_features(outbreak)), default=math.inf)


def unresolved(outbreak: Outbreak, spacing: float) -> Iterator[Caution]:
    finest = min(fine_features(outbreak), key=lambda each: each.radius, default=None)
    if finest and spacing > 2 * finest.spacing:
        length = outbreak.units.length
        yield Caution(
            "unresolved-feature",
            f"A feature of {finest.source} is only about {2 * finest.radius:.2g} {length} across, and cells of "
            f"{spacing:.3g} {length} do not resolve it, so the results may be far out. Set domain.spacing to "
            f"{finest.spacing:.2g} or less, on a smaller domain if need be.",
        )


def _parts(node: sp.Expr, axes: set[str], parameters: set[str]) -> Iterator[sp.Expr]:
    """The largest parts that depend on position and on nothing that changes."""

    def is_fixed(part: sp.Expr) -> bool:
        return names_in(part) <= axes | parameters and not part.has(AppliedUndef)

    if names_in(node).isdisjoint(axes):
        return
    if is_fixed(node):
        yield node
        return
    together = [each for each in node.args if (node.is_Add or node.is_Mul) and is_fixed(each)]
    rest = [each for each in node.args if each not in together]
    for each in [node.func(*together), *rest] if together else rest:
        yield from _parts(each, axes, parameters)


@lru_cache(maxsize=256)
def _narrowest(
    part: sp.Expr, named: tuple[tuple[str, float], ...], ranges: Ranges
) -> tuple[float, tuple[Point, ...], tuple[tuple[Point, float], ...]]:
    """The least radius of a peak or a hollow, where the part is highest and lowest, and its spots."""
    low, high = np.array(ranges).T

    def at(points: Floats) -> Floats:
        # Mirrored at the edges, so that a town on one is still a town.
        inside = high - np.abs(high - low - np.abs(points - low))
        places = dict(zip("xy", np.moveaxis(inside.clip(low, high), -1, 0), strict=False))
        return np.nan_to_num(evaluate(part, {**dict(named), **places}), posinf=0, neginf=0)

    def room(centres: Floats, half: Floats) -> Floats:
        box = {axis: (c - h, c + h) for axis, c, h in zip("xy", centres.T, half, strict=False)}
        least, most = bounds(part, {name: (value, value) for name, value in named} | box)
        return np.nan_to_num(most - least, posinf=0) + np.zeros(len(centres))

    with np.errstate(all="ignore"):
        points = _explored(at, room, low, high)
        values = at(points)
        extremes = tuple(tuple(points[pick(values)].tolist()) for pick in (np.argmax, np.argmin))
        if np.ptp(values) <= 0.01 * np.abs(values).max():
            return math.inf, extremes, ()
        radii = _RADII * np.prod(high - low) ** (1 / len(low))
        falls = _falls(at, points, radii)
    own = _radii(falls, radii, np.ptp(values))
    spots: list[tuple[Point, float]] = []
    for index in np.argsort(-np.maximum(_depth(falls), _depth(-falls)).max(axis=1)):
        if own[index] < math.inf and all(math.dist(points[index], spot) > 4 * size for spot, size in spots):
            spots.append((tuple(points[index].tolist()), float(own[index])))
    return float(own.min()), extremes, tuple(spots[:_MOST_SPOTS])


def _explored(
    at: Callable[[Floats], Floats], room: Callable[[Floats, Floats], Floats], low: Floats, high: Floats
) -> Floats:
    """The highest, lowest and most prominent centres of boxes, which are halved where there is `room` for change."""
    dimensions, across = len(low), _BOXES_ACROSS[len(low)]
    corners = np.array(list(itertools.product((-1, 1), repeat=dimensions)))
    half = (high - low) / (2 * across)
    centres = low + half * (2 * np.indices((across,) * dimensions).reshape(dimensions, -1).T + 1)
    found, least, most = [], math.inf, -math.inf
    for _ in range(_HALVINGS):
        values, falls = at(centres), _falls(at, centres, 8 * half.max(keepdims=True))
        prominence = np.maximum(_depth(falls), _depth(-falls))[:, 0]
        found.append(centres[[values.argmax(), values.argmin(), *np.argsort(-prominence)[:_CANDIDATES]]])
        least, most, possible = min(least, values.min()), max(most, values.max()), room(centres, half)
        # A long edge shows itself in the corners of its boxes, and must not crowd out a town that does not.
        hidden = possible - np.ptp(at(centres[:, None] + corners * half), axis=1) / 2
        doubtful = np.flatnonzero(possible > _NOTICEABLE * (most - least))
        split = doubtful[np.argsort(-(hidden + prominence.clip(0))[doubtful])[:_MOST_SPLIT]]
        if not split.size:
            break
        half = half / 2
        centres = (centres[split, None] + corners * half).reshape(-1, dimensions)
    return np.concatenate(found)


def _falls(at: Callable[[Floats], Floats], points: Floats, radii: Floats) -> Floats:
    """By point, radius and bearing: how much lower the ground is on a ring around the point."""
    angles = np.arange(16) * np.pi / 8
    ring = np.c_[np.cos(angles), np.sin(angles)] if points.shape[1] == 2 else np.array([[-1.0], [1.0]])
    return at(points)[:, None, None] - at(points[:, None, None] + radii[:, None, None] * ring)


def _depth(falls: Floats) -> Floats:
    """The fall to nearly all of a ring. A town or a belt has one, and a slope, an edge or a corner has none."""
    return np.sort(falls)[..., falls.shape[-1] // 8]


def _radii(falls: Floats, radii: Floats, whole: float) -> Floats:
    """Of the peak or the hollow at each point; infinite where there is none."""
    least = np.full(len(falls), np.inf)
    for each in (falls, -falls):
        depths = _depth(each)
        deepest = depths.max(axis=1, keepdims=True)
        across = np.minimum(*np.split(each, 2, axis=-1)).max(axis=-1)
        around, chord = (
            np.where(fall >= 0.4 * deepest, radii, np.inf).min(axis=1) for fall in (depths, across)
        )
        # What is still falling at the widest rings is the lie of the land.
        peaks = (deepest[:, 0] > _NOTICEABLE * whole) & (around < radii[0] / 3)
        # A belt is narrower than the ring that it takes to tell it from an edge.
        least = np.minimum(least, np.where(peaks, np.maximum(chord, around / 2.5), np.inf))
    return least


def _in_layers(outbreak: Outbreak, domain: Domain) -> Iterator[FineFeature]:
    """A layer's mean over wider cells is no loss, unless it wipes out the highest or the lowest values."""
    used = outbreak.model.names_used | names_in(*outbreak.initial_expressions.values())
    means = [
        name
        for name, each in outbreak.layers.items()
        if name in used and not each.uniform and each.statistic in ("mean", "share")
    ]
    if not means:
        return
    from scipy import ndimage

    grid = domain.grid((domain.cell_count(1) / _LAYER_CELLS[domain.dimensions]) ** (1 / domain.dimensions))
    values = outbreak.landscape.at(grid)
    for name in means:
        field = np.where(grid.inside, values[name], np.median(values[name][grid.inside]))
        for width in (2, 4, 8, 16):
            if np.ptp(ndimage.uniform_filter(field, width)) < 0.7 * np.ptp(field):
                yield FineFeature(f"the layer '{name}'", _CELLS_IN_A_RADIUS * grid.spacing * width / 2)
                break
