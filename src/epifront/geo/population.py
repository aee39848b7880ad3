"""People as patches of land, each with an even density. Any grid can be filled from them exactly."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.geo.shapes import Shape, Shapes, Tiles, summed
from epifront.space import Grid
from epifront.space.coverage import Outlines, polygon_outlines, several_cell_means

_BATCH = 50_000


@dataclass
class Population:
    """Patches may overlap, and then their densities add."""

    spacing: float | None = None
    """The side of the source's own cells, in km."""
    warnings: list[Caution] = field(default_factory=list)
    _rings: list[tuple[Floats, Floats]] = field(default_factory=list)
    _shapes: list[tuple[Shapes, Floats]] = field(default_factory=list)

    def add_rings(self, corners: Floats, people: Floats) -> None:
        """Add simple patches that lie wholly on land, given by their corners (patches, corners, 2)."""
        self._rings.append((corners, people))

    def add_shapes(self, shapes: Shapes, people: Floats) -> None:
        """Add geometries that lie wholly on land."""
        parts, owner = shapely.get_parts(shapes, return_index=True)
        heads = people[owner] * shapely.area(parts) / shapely.area(shapes)[owner]
        self._shapes.append((parts[heads > 0], heads[heads > 0]))

    def spread(self, shapes: Shapes, people: Floats, land: Tiles) -> None:
        """Put each geometry's people evenly on the land within it."""
        pieces, source = land.cut(shapes)
        areas = shapely.area(pieces)
        self.add_shapes(pieces, people[source] * areas / summed(source, areas, len(shapes))[source])

    @property
    def total(self) -> float:
        return float(sum(people.sum() for _, people in self._rings + self._shapes))

    def on(self, grid: Grid) -> Floats:
        """The people in each cell over the cell's whole area, and the share of that area on which anyone lives."""
        return several_cell_means(self._outlines(), grid, 2)

    def by_mass(self, masses: Shapes) -> Iterator["Population"]:
        """The people of each land mass."""
        ring_points = [corners.mean(axis=1) for corners, _ in self._rings]
        shape_points = [
            shapely.get_coordinates(shapely.point_on_surface(shapes)) for shapes, _ in self._shapes
        ]
        for mass in masses:
            yield Population(
                _rings=_on(mass, self._rings, ring_points), _shapes=_on(mass, self._shapes, shape_points)
            )

    def _outlines(self) -> Iterator[Outlines]:
        for shapes, people in self._shapes:
            yield polygon_outlines(shapes, np.array([people / shapely.area(shapes), people > 0]))
        for corners, people in self._rings:
            for first in range(0, len(people), _BATCH):
                batch, heads = corners[first : first + _BATCH], people[first : first + _BATCH]
                areas = signed_areas(batch)
                weights = np.repeat([heads / areas, (heads > 0) * np.sign(areas)], batch.shape[1], axis=1)
                yield batch.reshape(-1, 2), np.roll(batch, -1, axis=1).reshape(-1, 2), weights


def _on(mass: Shape, groups: list[tuple[Any, Floats]], points: list[Floats]) -> list[tuple[Any, Floats]]:
    """The patches whose points lie on a land mass."""
    shapely.prepare(mass)
    west, south, east, north = mass.bounds
    found = []
    for (patches, people), (x, y) in zip(groups, map(np.transpose, points), strict=True):
        near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
        chosen = near[shapely.intersects_xy(mass, x[near], y[near])]
        found.append((patches[chosen], people[chosen]))
    return found


def signed_areas(corners: Floats) -> Floats:
    """The area of each ring, negative if it runs clockwise."""
    x, y = np.moveaxis(corners - corners[:, :1], -1, 0)
    return (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) / 2
