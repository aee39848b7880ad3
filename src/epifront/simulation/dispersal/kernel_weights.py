"""A contact kernel as non-negative weights on a grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.model import Kernel

Profile = Callable[[Floats], Floats]
Rule = tuple[Floats, Floats]
"""The points and weights of a quadrature, in cells."""

# By dimensions: the share of its mass that a thin-tailed kernel may lose, and the work spent on its core.
_LOST = {1: 1e-16, 2: 1e-9}
_CORE_CELLS = {1: 128, 2: 32}
_CORE_SAMPLES = {1: 2**19, 2: 2**10}
_MAY_JUMP = ("top-hat", "custom")
_GAUSS_POINTS = 5
_HALVINGS = 16


def kernel_weights(
    kernel: Kernel, parameters: Mapping[str, float], spacings: Sequence[float], most_cells: Sequence[int]
) -> Floats:
    """Weights centred on the middle of an odd-sized array, reaching no more than `most_cells` along each axis."""
    dimensions = len(spacings)
    profile = kernel.profile(parameters, dimensions)
    smooth = kernel.shape not in _MAY_JUMP
    radii = min(spacings) * np.geomspace(1e-9, 1e12, 6_001 if smooth else 60_001)
    shells = (
        profile(radii) * radii**dimensions * math.log(radii[1] / radii[0]) * (2, 2 * math.pi)[dimensions - 1]
    )
    mass = shells.sum()
    if not 0 < mass < math.inf or shells[-(radii.size // 20) :].sum() > 0.01 * mass:
        raise InputError(
            "the kernel has no finite, positive mass",
            f"Give one that falls faster than 1/r^{dimensions}.",
            key=f"model.kernels.{kernel.name}",
        )
    beyond = np.cumsum(shells[::-1])[::-1] / mass
    reach = _radius_holding(radii, beyond, _LOST[dimensions])
    # An exponential tail needs twice the distance to lose the square. A fatter one sets the front's pace.
    if reach > 2.5 * _radius_holding(radii, beyond, _LOST[dimensions] ** 0.5):
        reach = math.inf
    cells = [int(min(most, reach / h + 2)) for h, most in zip(spacings, most_cells, strict=True)]

    offsets = np.ix_(*(h * np.arange(count + 1) for h, count in zip(spacings, cells, strict=True)))
    distances = np.sqrt(sum(offset**2 for offset in offsets))
    quadrant = profile(np.maximum(distances, radii[0])) * math.prod(spacings)
    lasts = [min(count, _CORE_CELLS[dimensions]) for count in cells]
    rules = [
        _gauss_rule(last + 2)
        if smooth
        else _midpoint_rule(min(last + 2, reach / h), _CORE_SAMPLES[dimensions])
        for h, last in zip(spacings, lasts, strict=True)
    ]
    core = _core(profile, spacings, lasts, rules)
    quadrant[tuple(slice(size) for size in core.shape)] = core
    quadrant[distances > reach + 3 * max(spacings)] = 0
    mirror = [(count, 0) for count in cells]
    weights = np.pad(np.maximum(quadrant, 0), mirror, mode="reflect")
    if any(count == most for count, most in zip(cells, most_cells, strict=True)):
        return weights / mass  # the rest of the mass falls outside the domain
    variance = float((shells * radii**2).sum() / mass)
    if kernel.shape == "top-hat":  # the sum over shells is only first order across its edge
        variance = kernel.scale_at(parameters, dimensions) ** 2 * dimensions / (dimensions + 2)
    return _with_variance(
        weights / weights.sum(), np.pad(distances, mirror, mode="reflect"), variance, spacings
    )


def wound(weights: Floats, periods: Sequence[int]) -> Floats:
    """The weights wound round each axis that has a period in cells, so that they reach only halfway round it."""
    folded = _folded(weights, periods)
    if not all(periods) or (missing := 1 - folded.sum()) < 1e-9:
        return folded
    # With no edge to lose it over, what the weights do not reach has gone round so often that it falls evenly.
    even = _folded(np.ones([3 * period for period in periods]), periods)
    margins = [((lap - size) // 2,) * 2 for lap, size in zip(even.shape, folded.shape, strict=True)]
    return np.pad(folded, margins) + missing * even / even.sum()


def _folded(weights: Floats, periods: Sequence[int]) -> Floats:
    for axis, period in enumerate(periods):
        if 0 < period < weights.shape[axis]:
            lines = np.moveaxis(weights, axis, 0)
            ring = np.zeros((period, *lines.shape[1:]))
            np.add.at(ring, (np.arange(len(lines)) - len(lines) // 2) % period, lines)
            offsets = np.arange(-(period // 2), period // 2 + 1)
            lines = ring[offsets]
            lines[2 * np.abs(offsets) == period] /= 2  # the two ends are one cell
            weights = np.moveaxis(lines, 0, axis)
    return weights


def _radius_holding(radii: Floats, beyond: Floats, lost: float) -> float:
    return float(radii[np.argmax(beyond <= lost)]) if beyond[-1] <= lost else math.inf


def _midpoint_rule(cells: float, count: int) -> Rule:
    return cells / count * (np.arange(count) + 0.5), np.full(count, cells / count)


@cache
def _gauss_rule(cells: int) -> Rule:
    """A panel for each cell, and ever smaller ones towards 0, where a kernel may have a cusp or all its mass."""
    ends = np.concatenate([[0], 0.5 ** np.arange(_HALVINGS, 0, -1), np.arange(1, cells + 1)])
    points, widths = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (1 + points)).ravel(), (halves * widths).ravel()


def _core(profile: Profile, spacings: Sequence[float], cells: Sequence[int], rules: Sequence[Rule]) -> Floats:
    """The kernel integrated against cubic interpolation of the field, which is fourth order even at a cusp."""
    points = [h * positions for h, (positions, _) in zip(spacings, rules, strict=True)]
    values = profile(np.sqrt(sum(along**2 for along in np.ix_(*points))))
    for h, last, (positions, widths) in zip(spacings, cells, rules, strict=True):
        values = _gathered((values.T * (h * widths)).T, positions, last).T
    return values


def _gathered(values: Floats, positions: Floats, last: int) -> Floats:
    """Samples along the first axis, and their mirror images, shared out among the cells 0 to `last`."""
    below = positions.astype(int)
    s = positions - below
    cubic = (
        -s * (s - 1) * (s - 2) / 6,
        (s * s - 1) * (s - 2) / 2,
        -s * (s + 1) * (s - 2) / 2,
        s * (s * s - 1) / 6,
    )
    starts = np.flatnonzero(np.diff(below, prepend=-1))
    cells = np.zeros((last + 5, *values.shape[1:]))
    for shift, share in enumerate(cubic, start=-1):
        np.add.at(cells, np.abs(below[starts] + shift), np.add.reduceat((values.T * share).T, starts))
    cells[0] *= 2
    return cells[: last + 1]


def _with_variance(weights: Floats, distances: Floats, variance: float, spacings: Sequence[float]) -> Floats:
    """Dropping the cubic's negative lobes widens a sharp-edged kernel. Lean the weights to undo that."""
    squares = distances**2
    lean = squares / (squares + variance + min(spacings) ** 2)
    excess = weights * (squares - variance)
    leaned = weights * np.maximum(0, 1 - lean * excess.sum() / (excess * lean).sum())
    return leaned / leaned.sum()
