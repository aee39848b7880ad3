"""Parts of a domain, such as the place where an intervention acts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, finite
from epifront.space.coverage import coverage
from epifront.space.domains import Domain, Location
from epifront.space.grid import Grid

_QUARTER_SEGMENTS = 256  # a polygon this fine has a circle's area to 1 part in 100,000


class Region(ABC):
    """A part of a domain."""

    @abstractmethod
    def share(self, domain: Domain, grid: Grid) -> Floats:
        """The share of each cell inside the region, from 0 to 1. On a map, the share of the cell's land."""


@dataclass(frozen=True)
class Disc(Region):
    """Everything within `radius` of `at`. In one dimension, an interval."""

    at: Location
    radius: float

    def __post_init__(self) -> None:
        finite(self.radius, "region.radius", above=0)

    def share(self, domain: Domain, grid: Grid) -> Floats:
        return _share_near([self.at], self.radius, domain, grid)


@dataclass(frozen=True)
class Band(Region):
    """Everything within half of `width` of the line through some positions. In one dimension, an interval."""

    line: Sequence[Location]
    width: float

    def __post_init__(self) -> None:
        finite(self.width, "region.width", above=0)
        if isinstance(self.line, str) or not np.iterable(self.line) or not len(self.line):
            raise InputError(
                f"{self.line!r} is not a line",
                "Give a list of positions, such as [[0, 0], [10, 5]].",
                key="region.line",
            )

    def share(self, domain: Domain, grid: Grid) -> Floats:
        if domain.dimensions == 2 and len(self.line) < 2:
            raise InputError("a band needs two positions or more", "Add its other end.", key="region.line")
        return _share_near(self.line, self.width / 2, domain, grid)


def shape_share(shape: Any, domain: Domain, grid: Grid) -> Floats:
    """The share of each cell inside a shapely geometry. Nobody lives at sea, so on a map only land counts."""
    if hasattr(domain, "within_shape"):
        return 1.0 * domain.within_shape(shape)
    land = getattr(domain, "land", None)
    if land is None:
        return coverage(shape, grid)
    dry = coverage(land, grid)
    inside = coverage(shape.intersection(land), grid)
    return np.minimum(np.divide(inside, dry, out=np.zeros(grid.shape), where=grid.inside & (dry > 0)), 1.0)


def _share_near(line: Sequence[Location], reach: float, domain: Domain, grid: Grid) -> Floats:
    points = np.array([domain.position(at) for at in line])
    if domain.dimensions == 1:
        return _interval_share(points.min() - reach, points.max() + reach, grid)
    import shapely

    spine = shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
    return shape_share(spine.buffer(reach, quad_segs=_QUARTER_SEGMENTS), domain, grid)


def _interval_share(low: float, high: float, grid: Grid) -> Floats:
    left, right = grid.x - grid.dx / 2, grid.x + grid.dx / 2
    start, stop = np.clip(low, left, right), np.clip(high, left, right)
    if grid.kind == "radial":
        return np.minimum(math.pi * (stop**2 - start**2) / grid.sizes, 1.0)
    return (stop - start) / (right - left)
