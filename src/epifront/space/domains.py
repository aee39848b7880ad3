"""The shapes that an outbreak can be run on, before a spacing is chosen."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, finite, one_of
from epifront.space.edges import Edges, EdgesSpec
from epifront.space.grid import Grid, check_cell_count

Location = str | float | Sequence[float]
_FEWEST_CELLS = 4


class Domain(ABC):
    """A region with its edges. `spacing` is None where the run is to choose it."""

    kind: str
    dimensions: int

    def __init__(
        self,
        spacing: float | None = None,
        edges: EdgesSpec = "closed",
        method: str = "grid",
        follow_front: bool = False,
    ) -> None:
        self.spacing = None if spacing is None else finite(spacing, "domain.spacing", above=0)
        self.edges = Edges(edges, self.dimensions)
        self.method = one_of(method, ("grid", "mesh"), "method", "domain.method")
        self.follow_front = follow_front

    @property
    @abstractmethod
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """The range of x and, in two dimensions, of y."""

    @property
    def ground(self) -> Hashable:
        """Equal for domains of the same land, so that what was placed on one serves the other."""
        return self.kind, self.bounds

    def with_people(self) -> "Domain":
        return self

    def without_people(self) -> "Domain":
        """Only a map has people of its own."""
        return self

    @property
    def warnings(self) -> list[Caution]:
        """What a reader of any result on this domain should know about it."""
        return []

    def cell_count(self, spacing: float) -> float:
        return math.prod((high - low) / spacing for low, high in self.bounds)

    def grid(self, spacing: float) -> Grid:
        """Equal cells that fill the domain, no wider than `spacing`."""
        check_cell_count(self.cell_count(spacing), spacing, self.dimensions)
        x, dx = _centres(*self.bounds[0], spacing)
        if self.dimensions == 1:
            return Grid(self.kind, x, dx)
        return Grid(self.kind, x, dx, *_centres(*self.bounds[1], spacing))

    def position(self, at: Location) -> tuple[float, ...]:
        """A position in the domain's own coordinates, whether or not it lies inside."""
        given = np.atleast_1d(np.array(at, dtype=object)).tolist()
        if at is None or isinstance(at, str) or len(given) != self.dimensions:
            form = "a number" if self.dimensions == 1 else "[x, y]"
            raise InputError(f"{at!r} is not a position on a {self.kind} domain", f"Give {form}.")
        return tuple(finite(value, "") for value in given)

    def locate(self, at: Location) -> tuple[float, ...]:
        """A position in the domain's own coordinates, checked to lie inside it."""
        point = self.position(at)
        for axis, value, (low, high) in zip("xy", point, self.bounds, strict=False):
            if not low <= value <= high:
                raise InputError(
                    f"{axis} = {value:g} lies outside the domain", f"Give a value from {low:g} to {high:g}."
                )
        return point

    def __repr__(self) -> str:
        ranges = " × ".join(f"[{low:g}, {high:g}]" for low, high in self.bounds)
        return f"<{type(self).__name__} {ranges}>"


class Line(Domain):
    """The interval from `start` to `stop`. Densities are per unit of length."""

    kind = "line"
    dimensions = 1

    def __init__(
        self,
        start: float,
        stop: float,
        *,
        spacing: float | None = None,
        edges: EdgesSpec = "closed",
        follow_front: bool = False,
    ) -> None:
        super().__init__(spacing, edges, follow_front=follow_front)
        self.x = _interval((start, stop), "domain.x")

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return (self.x,)


class Radial(Domain):
    """A disc or ring in which everything depends on the distance `x` from the centre alone."""

    kind = "radial"
    dimensions = 1

    def __init__(
        self, inner: float, outer: float, *, spacing: float | None = None, edges: EdgesSpec = "closed"
    ) -> None:
        super().__init__(spacing, edges)
        self.x = _interval((finite(inner, "domain.x", at_least=0), outer), "domain.x")
        if "periodic" in self.edges.kinds:
            raise InputError(
                "a radial domain cannot be periodic", "Use a line, or other edges.", key="domain.edges"
            )

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return (self.x,)


class Plane(Domain):
    """The rectangle with the ranges `x` and `y`."""

    kind = "plane"
    dimensions = 2

    def __init__(
        self,
        x: Sequence[float],
        y: Sequence[float],
        *,
        spacing: float | None = None,
        edges: EdgesSpec = "closed",
        method: str = "grid",
    ) -> None:
        super().__init__(spacing, edges, method)
        self.x = _interval(x, "domain.x")
        self.y = _interval(y, "domain.y")

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return (self.x, self.y)


def _interval(ends: Sequence[float], key: str) -> tuple[float, float]:
    if np.array(ends, dtype=object).shape != (2,):
        raise InputError(f"{ends!r} is not a range", "Give two numbers, such as [0, 100].", key=key)
    low, high = (finite(end, key) for end in ends)
    if low >= high:
        raise InputError(f"the range from {low:g} to {high:g} is empty", "Put the lower end first.", key=key)
    return low, high


def _centres(low: float, high: float, spacing: float) -> tuple[Floats, float]:
    count = max(_FEWEST_CELLS, math.ceil((high - low) / spacing - 1e-9))
    width = (high - low) / count
    return low + width * (np.arange(count) + 0.5), width
