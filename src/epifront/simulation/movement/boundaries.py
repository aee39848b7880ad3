"""What lies beyond the edges of a grid."""

from typing import Any, NamedTuple

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.simulation.layout import GHOSTS
from epifront.space import Edge, Edges


class Ghosts(NamedTuple):
    """Each ghost cell's value is a factor times its source cell's, plus an offset."""

    cells: Integers
    sources: Integers
    factors: Floats
    offsets: Floats


class Rim:
    """The domain's edges, or in a travelling window the exponential tails that take their place."""

    def __init__(self, edges: Edges, tails: Floats | None = None) -> None:
        self._edges = edges
        self.tails = tails
        """In a window, the factor by which infection falls from each cell to the next beyond either end."""

    def along(self, axis: str, compartment: str) -> tuple[Edge, Edge]:
        return self._edges.along(axis, compartment) if self.tails is None else (Edge("tail"), Edge("tail"))

    def beyond(self, line: Floats, edge: Edge, side: int, count: int, infected: bool) -> Any:
        """The next `count` values outward, where `line` runs inward from the edge along its first axis."""
        if edge.kind == "periodic":
            return line[-1 - np.arange(count) % len(line)]
        if edge.kind == "tail" and self.tails is not None:
            return line[0] * (self.tails[side] if infected else 1.0) ** np.arange(1, count + 1)
        return edge.value

    def ghosts(
        self, numbered: Integers, axis: str, compartment: str, infected: bool, advective: bool
    ) -> Ghosts:
        """The rule for one compartment's ghost cells along one axis. `numbered` holds each padded cell's index."""
        lines = numbered.T if axis == "x" else numbered
        parts = []
        for side, edge in enumerate(self.along(axis, compartment)):
            ordered = lines[::-1] if side else lines
            ghosts, cells = ordered[GHOSTS - 1 :: -1], ordered[GHOSTS:-GHOSTS]
            sources, factors, offset = cells[:GHOSTS], 0.0, edge.value
            if edge.kind == "periodic":
                sources, factors = cells[: -GHOSTS - 1 : -1], 1.0
            elif edge.kind == "tail":
                sources, factors = cells[0], self.beyond(np.ones(1), edge, side, GHOSTS, infected)
            elif edge.kind == "closed" and not advective:
                factors, offset = 1.0, 0.0
            elif edge.kind == "fixed" and not advective:
                factors, offset = -1.0, 2 * edge.value  # mirrored about the held value
            parts.append([part.ravel() for part in np.broadcast_arrays(ghosts, sources, factors, offset)])
        return Ghosts(*map(np.concatenate, zip(*parts, strict=True)))
