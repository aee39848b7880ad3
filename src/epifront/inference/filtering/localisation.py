"""How far a region's counts may correct the map around it."""

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.inference.filtering.update import gaspari_cohn
from epifront.space import Grid, Nodes


class Localisation:
    """Distant cells vary together in a small ensemble only by chance, so corrections fade with distance.

    They end at `radius` from a region's edge, which by default is the width of a typical region.
    """

    def __init__(self, grid: Grid, covers: Floats, radius: float | None) -> None:
        cells = covers.reshape(len(covers), -1)
        self.radius, self.tapers = (_among_nodes if isinstance(grid, Nodes) else _on_grid)(
            grid, covers, radius
        )
        self.overlaps = self.tapers.reshape(cells.shape) @ (cells / cells.sum(axis=1, keepdims=True)).T
        """The mean of each region's taper (rows) over each region (columns)."""


def _on_grid(grid: Grid, covers: Floats, radius: float | None) -> tuple[float, Floats]:
    from scipy import ndimage

    spacings, cells = [grid.dy, grid.dx][-len(grid.shape) :], covers.reshape(len(covers), -1)
    radius = radius or float(np.median(cells.sum(axis=1)) * np.prod(spacings)) ** (1 / len(grid.shape))
    outside = [cover < 0.5 * cover.max() for cover in covers]
    distances = np.array([ndimage.distance_transform_edt(each, sampling=spacings) for each in outside])
    return radius, gaspari_cohn(distances / radius)


def _among_nodes(nodes: Grid, covers: Floats, radius: float | None) -> tuple[float, Floats]:
    """Nodes that lie close need not be linked, so by default a region's counts correct only its own."""
    from scipy.spatial import KDTree

    if radius is None:
        return 0.0, (covers > 0).astype(float)
    if "x" not in nodes.fields:
        raise InputError("the nodes have no positions", "Remove it.", key="assimilate.localisation")
    points = np.column_stack([nodes.fields["x"], nodes.fields["y"]])
    return radius, gaspari_cohn(
        np.array([KDTree(points[each > 0]).query(points)[0] for each in covers]) / radius
    )
