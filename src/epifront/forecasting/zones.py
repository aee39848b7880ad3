"""Zones for which a forecast is given, as the share of each cell that lies in each."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming
from epifront.geo.formats.keys import Keys, existing
from epifront.geo.shapes import Shapes
from epifront.geo.vectors import open_features
from epifront.inference.fronts.cases import Cases


@dataclass(frozen=True, eq=False)
class Outlines:
    """Named polygons, in the km of some cases."""

    names: list[str]
    shapes: Shapes
    warnings: list[Caution]

    @classmethod
    def read(cls, source: Any, column: str | None, cases: Cases, key: str) -> Self:
        """For cases with no place on Earth, the file must have their coordinates."""
        with blaming(key):
            file = source if hasattr(source, "geometry") else existing(source)
            features = open_features(file, Keys(), dimension=2).require_polygons()
            shapes = (features.on_earth(None) if cases.projection else features).projected(cases.projection)
        if cases.coordinates == "m":
            shapes = shapely.transform(shapes, lambda xy: xy / 1000)
        column = column or next((name for name in features.columns if name.casefold() == "name"), None)
        with blaming(f"{key}_column"):
            labels = features.labels(column) if column else [str(row + 1) for row in range(len(shapes))]
        members: dict[str, list[int]] = {}
        for row, label in enumerate(labels):
            members.setdefault(label or f"unnamed {row + 1}", []).append(row)
        joined = [
            shapes[rows[0]] if len(rows) == 1 else shapely.union_all(shapes[rows])
            for rows in members.values()
        ]
        return cls(list(members), np.array(joined, dtype=object), list(features.warnings))

    @property
    def side(self) -> float | None:
        """Of a square as large as the median zone."""
        return float(np.sqrt(np.median(shapely.area(self.shapes)))) or None


def overlaps(shapes: Shapes, cells: Shapes) -> sparse.csr_array:
    """The share of each of the `cells` (columns) that lies in each of the `shapes` (rows)."""
    shapely.prepare(shapes)
    rows, columns = shapely.STRtree(cells).query(shapes, predicate="intersects")
    shares, cut = np.ones(len(rows)), ~shapely.contains_properly(shapes[rows], cells[columns])
    pieces = shapely.intersection(shapes[rows[cut]], cells[columns[cut]])
    shares[cut] = shapely.area(pieces) / shapely.area(cells[columns[cut]]).clip(1e-300)
    return sparse.csr_array((shares.clip(0, 1), (rows, columns)), (len(shapes), len(cells)))


@dataclass(frozen=True, eq=False)
class Zones:
    """A report falls either anywhere in its cell, or again at the cell's earlier cases."""

    anywhere: sparse.csr_array
    """By zone and cell: the share of the cell's land."""
    again: sparse.csr_array
    """By zone and cell: the share of the cell's earlier cases, or of its land if it has none."""
    cases: Integers
    """How many each zone has had."""

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def fresh(self) -> Flags:
        return self.cases == 0

    @classmethod
    def of_cells(cls, members: sparse.csr_array, cells: Integers) -> Self:
        """Zones that are made of whole cells. `cells` has the cell of each case."""
        return cls(members, members, (members @ np.bincount(cells, minlength=members.shape[1])).astype(int))

    @classmethod
    def around(cls, points: Floats, radius: float, centres: Floats, cells: Integers) -> Self:
        """The cells whose centres lie within a radius of each point."""
        pairs = KDTree(points).sparse_distance_matrix(KDTree(centres), radius, output_type="ndarray")
        ends = pairs["i"], pairs["j"]
        return cls.of_cells(sparse.csr_array((np.ones(len(pairs)), ends), (len(points), len(centres))), cells)

    @classmethod
    def drawn(cls, shapes: Shapes, land: Shapes, points: Floats, cells: Integers) -> Self:
        """`land` is that of each cell; `points` and `cells` are those of each case."""
        anywhere = overlaps(shapes, land)
        if not anywhere.sum():
            fix = "Check that they show the same place, and that the file has the right coordinate system."
            raise InputError("no zone lies near the cases", fix, key="zones")
        zone, case = shapely.STRtree(shapely.points(points)).query(shapes, predicate="intersects")
        counts = np.bincount(cells, minlength=len(land))
        known = sparse.csr_array((1 / counts[cells[case]], (zone, cells[case])), anywhere.shape)
        again = sparse.csr_array(known + anywhere * (counts == 0))
        return cls(anywhere, again, np.bincount(zone, minlength=len(shapes)))

    def cautions(self, names: list[str]) -> list[Caution]:
        beyond = np.flatnonzero((self.anywhere + self.again).sum(axis=1) == 0)
        text = (
            f"Of the {len(self):,} zones, {len(beyond):,} lie at sea or beyond the map, such as "
            f"'{names[beyond[0]] if len(beyond) else ''}'. They are given 0, though a long jump could reach them."
        )
        return [Caution("zones-off-map", text)] if len(beyond) else []


class Sites:
    """Several sets of zones over the same sites: each cell's land, and then each cell's earlier cases."""

    def __init__(self, sets: list[Zones]) -> None:
        self.shares = sparse.csr_array(
            sparse.vstack([sparse.hstack([each.anywhere, each.again]) for each in sets])
        )
        ends = np.cumsum([0, *map(len, sets)])
        self.rows = [slice(first, last) for first, last in pairwise(ends)]
        self._by_site = by_site = self.shares.tocsc()
        self._starts = np.cumsum(by_site.data) - by_site.data

    def struck(self, sites: Integers, spots: Floats) -> Integers:
        """The zones that hold some finds. Each find has a spot from 0 to 1, of which each zone has its share."""
        by_site = self._by_site
        first, counts = by_site.indptr[sites], by_site.indptr[sites + 1] - by_site.indptr[sites]
        entries = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        inside = (np.repeat(spots, counts) - self._starts[entries]) % 1 < by_site.data[entries]
        return by_site.indices[entries[inside]]
