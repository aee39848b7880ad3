"""A layer from a raster. Each of its cells counts in a grid cell by the area that the two share."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epifront.arrays import Floats
from epifront.cautions import Caution, coded
from epifront.errors import InputError
from epifront.geo.from_raster import from_raster
from epifront.geo.layers.ground import Fill, Ground
from epifront.geo.population import signed_areas
from epifront.geo.raster_land import outline_of
from epifront.geo.rasters import HORIZON, Block, Raster
from epifront.geo.shapes import frame
from epifront.space.coverage import Outlines, cell_means

_STRAIGHT = 10.0  # km: a longer side of a cell bends noticeably from one projection to another


class Cells:
    """A raster on one grid. The corners of its cells are projected once, for all its bands."""

    def __init__(
        self, raster: Raster, ground: Ground, statistic: str, classes: Sequence[float] | None, fill: Fill
    ) -> None:
        self.raster, self.ground, self.statistic, self.classes, self.fill = (
            raster,
            ground,
            statistic,
            classes,
            fill,
        )
        self.side = raster.cell_size(ground.projection)
        self._lattices: list[_Lattice] = []

    def values(self, band: int) -> tuple[Floats, list[Caution]]:
        ground, raster = self.ground, self.raster.at(band)
        counting = self.statistic == "count"
        blocks = raster.blocks(
            ground.projection, ground.frame, average=True, signed=not counting, classes=self.classes
        )
        self._lattices = self._lattices or [_Lattice(raster, block, ground, self.side) for block in blocks]
        known = self._sums([block.known for block in blocks])
        warnings = [each for block in blocks for each in block.warnings]
        warnings += ground.check_holes(known, 0.75 * self.side, self.fill)
        merged = max((block.merged for block in blocks), default=1)
        if merged > 1 and merged * self.side > ground.grid.spacing:
            text = f"{raster.name} has so many cells here that they were joined {merged} × {merged}"
            warnings.append(Caution("cells-merged", f"{text}, which is coarser than the grid."))
        if self.statistic == "distance":
            return self._distances(raster), warnings
        if counting and ground.surroundings:
            heads = from_raster(raster, ground.surroundings, is_density=False)
            warnings += coded(heads.warnings, "hosts-at-sea", "hosts-off-map", "negative-cells")
            return ground.counts(ground.housed(heads), known, self.fill), warnings
        if counting:
            return ground.counts(
                self._sums([b.values for b in blocks]) / self.side**2, known, self.fill
            ), warnings
        means = np.concatenate(
            [[], *(block.values[block.valid] / block.known[block.valid] for block in blocks)]
        )
        base = means.min(initial=0.0)  # sums over cells cannot be negative
        values = ground.mean(self._sums([b.values - base * b.known for b in blocks]), known, self.fill, base)
        ends = np.append(means, self.fill if isinstance(self.fill, float) else [])
        return np.clip(values, ends.min(), ends.max()), warnings

    def _sums(self, weights: list[Floats]) -> Floats:
        pairs = zip(self._lattices, weights, strict=True)
        return cell_means(
            (edges for lattice, each in pairs for edges in lattice.edges(each)), self.ground.grid
        )

    def _distances(self, raster: Raster) -> Floats:
        """The nearest cell of a class may lie off the map, so the search widens until it must have been seen."""
        ground = self.ground
        width = ground.frame.length / 4
        margin = width / 10
        while True:
            blocks = raster.blocks(
                ground.projection,
                frame(ground.frame, margin),
                average=True,
                signed=True,
                classes=self.classes,
            )
            shapes = np.array(
                [outline_of(b.values != 0, raster, b, ground.projection) for b in blocks if b.values.any()]
            )
            if len(shapes):
                found = ground.distances(shapes)
                if found.max() <= margin:
                    return found
                margin = 1.01 * float(found.max())
            elif margin < 4 * width:
                margin *= 4
            else:
                raise InputError(f"no cell near the {ground.domain.kind} has such a value", "Check classes.")


class _Lattice:
    """The corners of a block's cells, in the domain's coordinates."""

    def __init__(self, raster: Raster, block: Block, ground: Ground, side: float) -> None:
        self.parts = math.ceil(side * block.merged / _STRAIGHT) if ground.projection else 1
        columns, rows = (
            np.interp(np.arange((len(lines) - 1) * self.parts + 1) / self.parts, np.arange(len(lines)), lines)
            for lines in (block.columns, block.rows)
        )
        self.points = raster.in_km(ground.projection, *np.meshgrid(columns, rows))
        near = np.linalg.norm(self.points, axis=-1) < (HORIZON if ground.projection else np.inf)
        self.whole = near[1:, 1:] & near[1:, :-1] & near[:-1, 1:] & near[:-1, :-1]
        row, column = np.unravel_index(self.whole.argmax(), self.whole.shape)
        ring = self.points[row + np.array([0, 0, 1, 1]), column + np.array([0, 1, 1, 0])]
        self.turn = 1.0 if signed_areas(ring[None])[0] > 0 else -1.0

    def edges(self, weights: Floats) -> Iterator[Outlines]:
        """Neighbours share a side, which then weighs their difference: even ground costs nothing."""
        padded = np.pad(self.turn * self.whole * weights.repeat(self.parts, 0).repeat(self.parts, 1), 1)
        for steps, starts, ends in (
            (np.diff(padded[:, 1:-1], axis=0), self.points[:, :-1], self.points[:, 1:]),
            (-np.diff(padded[1:-1], axis=1), self.points[:-1], self.points[1:]),
        ):
            yield starts[steps != 0], ends[steps != 0], steps[steps != 0]
