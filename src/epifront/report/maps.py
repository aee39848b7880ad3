"""A field over a plane or a map, over its geography and its landscape."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.transforms import Transform

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.problem.landscape.cautions import gaps_of
from epifront.report.labels import HALO
from epifront.report.network_maps import NetworkMap, positions, view_of
from epifront.report.style import INK, WIDTH, legend
from epifront.report.wording import number
from epifront.space import Domain, Grid, Nodes

if TYPE_CHECKING:
    from epifront.geo import Map
    from epifront.networks import Network
    from epifront.problem import Outbreak

LAND = "#fbfaf7"
TREATED = "#0b5394"
HEAT = ListedColormap(mpl.colormaps["YlOrRd"](np.linspace(0.04, 1, 256)), "heat")
ARRIVAL = ListedColormap(0.25 + 0.75 * mpl.colormaps["magma"](np.linspace(0.4, 0.98, 256)))
AROUND_ONE = ListedColormap(
    mpl.colormaps["RdBu_r"](np.r_[np.linspace(0.47, 0.2, 128), np.linspace(0.72, 0.98, 128)])
)
_LAYER = "#1b7837"
_MOST_OUTLINED = 200  # cells along the longer side
_TINT = 0.09
_MARGIN = 0.05


def draw_map(
    axes: Axes,
    grid: Grid,
    values: Floats | None = None,
    *,
    label: str = "",
    domain: Domain | None = None,
    cmap: str | Colormap = HEAT,
    norm: Normalize | None = None,
    length: str = "km",
    names: int = 11,
    marks: Sequence[tuple[Any, ...]] = (),
    regions: Sequence[Floats] = (),
    outbreak: "Outbreak | None" = None,
) -> AxesImage | None:
    """Show one value for each cell, with a colour bar if it has a `label`. NaN is left blank.

    With a map as `domain`, the sea, the coast, rivers, borders, a scale bar and up to `names` towns lie over
    the field, and over anything else that is drawn with a zorder below 3. A plane gets axes in the unit `length`.
    An `outbreak` brings its domain, its obstacles and its main layer.
    Each of `marks`, a (name, x, y), gets a star; each of `regions`, a share of every cell, an outline.
    On a network, a mark is a name and a node's number.
    """
    image, domain = None, domain or (outbreak.domain if outbreak else None)
    if isinstance(grid, Nodes):
        nodes, starred = NetworkMap(cast("Network", domain)), [int(mark[1]) for mark in marks]
        axes.set_facecolor(LAND)
        drawn: Any = nodes.draw(
            axes, values, mpl.colormaps.get_cmap(cmap), norm, length, starred, regions, TREATED
        )
        if drawn and label:
            colour_bar(axes, drawn, label)
        legend(axes)
        return drawn
    if values is not None:
        shown = np.ma.masked_invalid(past_the_coast(values, grid))
        image = axes.imshow(
            shown, origin="lower", extent=extent(grid), cmap=cmap, norm=norm, interpolation_stage="data"
        )
        if label:
            colour_bar(axes, image, label)
    left, right, bottom, top = extent(grid)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    axes.set(aspect="equal", facecolor=LAND)
    if domain is None or domain.kind != "map":
        axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"x ({length})", ylabel=f"y ({length})")
    else:
        from epifront.report.basemap import draw_basemap  # the GIS libraries load for maps alone

        draw_basemap(axes, cast("Map", domain), _view(grid), names, [mark for mark in marks if mark[0]])
    if outbreak is not None:
        draw_landscape(axes, grid, outbreak)
    for share in regions:
        _outline(axes, grid, share, np.nanmax(share) / 2, 1.4, colors=TREATED)
    legend(axes)
    for _, x, y in marks:
        axes.plot(
            x, y, marker="*", ms=11, mfc="white", mec=INK, mew=0.9, zorder=6, scalex=False, scaley=False
        )
    return image


def map_height(grid: Grid) -> float:
    """The height in inches of a figure that one map fills."""
    if isinstance(grid, Nodes):
        left, right, bottom, top = view_of(positions(grid))
    else:
        left, right, bottom, top = _view(grid) if grid.kind == "map" else extent(grid)
    return float(np.clip(WIDTH * (top - bottom) / (right - left), 1.8, 5.2)) + 1.0


def colour_bar(axes: Axes, scale: ScalarMappable, label: str, **options: Any) -> Colorbar:
    bar = axes.figure.colorbar(scale, ax=axes, location="bottom", shrink=0.7, aspect=42, pad=0.025, **options)
    bar.set_label(label)
    bar.ax.spines[:].set_visible(False)
    bar.ax.minorticks_off()
    return bar


def extent(grid: Grid) -> tuple[float, float, float, float]:
    """The left, right, bottom and top of a two-dimensional grid."""
    assert grid.y is not None
    return (
        grid.x[0] - grid.dx / 2,
        grid.x[-1] + grid.dx / 2,
        grid.y[0] - grid.dy / 2,
        grid.y[-1] + grid.dy / 2,
    )


def past_the_coast(values: Floats, grid: Grid) -> Floats:
    """The field carried one cell out to sea, so that it meets the true coastline without a gap."""
    filled = np.where(grid.inside, values, np.nan)
    sea, land = _shore(grid)
    filled.flat[sea] = filled.flat[land]
    return filled


@lru_cache(maxsize=1)
def _shore(grid: Grid) -> tuple[Integers, Integers]:
    """The flat indices of the sea cells that touch land, and of a land cell beside each."""
    rows, columns = grid.shape
    source = np.where(grid.inside, np.arange(rows * columns).reshape(grid.shape), -1)
    padded = np.pad(source, 1, constant_values=-1)
    for up, across in ((1, 0), (1, 2), (0, 1), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)):
        np.copyto(source, padded[up : up + rows, across : across + columns], where=source < 0)
    sea = np.flatnonzero(~grid.inside & (source >= 0))
    return sea, source.flat[sea]


def _view(grid: Grid) -> tuple[float, float, float, float]:
    """The grid with a margin, widened with sea where the land is tall and narrow."""
    left, right, bottom, top = extent(grid)
    margin = _MARGIN * max(right - left, top - bottom)
    height = top - bottom + 2 * margin
    side = max(margin, (height * WIDTH / 5.2 - (right - left)) / 2)
    return left - side, right + side, bottom - margin, top + margin


def draw_landscape(axes: Axes, grid: Grid, outbreak: "Outbreak", transform: Transform | None = None) -> None:
    """The obstacles with their gaps, and where the first layer that varies over the ground starts above its mean.

    `transform` is for axes whose coordinates are not the domain's.
    """
    assert outbreak.domain is not None
    transform = transform or axes.transData
    shared: dict[str, Any] = {"color": INK, "zorder": 3.3, "transform": transform}
    shared |= {"scalex": False, "scaley": False}
    for obstacle, dashes in zip(outbreak.obstacles, cycle(["-", "--", ":"])):
        ends = obstacle.course(outbreak.domain).ends
        # Pieces that follow on are drawn as one line, or dashes would start afresh on each.
        breaks = np.flatnonzero((ends[1:, 0] != ends[:-1, 1]).any(axis=1)) + 1
        x, y = np.insert(ends.reshape(-1, 2), 2 * breaks, np.nan, axis=0).T
        axes.plot(x, y, label=obstacle.label, lw=1.5, ls=dashes, path_effects=HALO, **shared)
    with suppress(
        InputError
    ):  # these need the dates, which a question that runs nothing may not have settled
        if gaps := gaps_of(outbreak):
            x, y = np.transpose([gap.middle for gap in gaps])
            size = max(4, 11 - len(gaps) / 10)
            axes.plot(x, y, "o", label="Gap", ms=size, mfc=(1, 1, 1, 0.6), mew=size / 8, **shared)
        for name, values in outbreak.landscape.at(grid).items():
            if np.ndim(values) and np.ptp(on_land := values[grid.inside]) > 0:
                level = float(on_land.mean())
                if _outline(axes, grid, values, level, 0.7, colors=_LAYER, transform=transform):
                    axes.fill([], [], label=f"{name} above {number(level, 2)}", fc=(_LAYER, _TINT), ec=_LAYER)
                break


def _outline(axes: Axes, grid: Grid, values: Floats, level: float, width: float, **options: Any) -> bool:
    """Tint the ground where a field is above a level, and say whether there was any to tell apart."""
    # Finer lines would be lost on the page, and weigh megabytes.
    side = math.ceil(max(grid.shape) / _MOST_OUTLINED)
    filled = np.pad(past_the_coast(values, grid), [(0, -count % side) for count in grid.shape], "edge")
    blocks = np.ma.masked_invalid(filled).reshape(len(filled) // side, side, -1, side).mean(axis=(1, 3))
    if is_seen := bool(blocks.min() < level < blocks.max() and min(blocks.shape) > 1):
        left, _, bottom, _ = extent(grid)
        covered = left, left + filled.shape[1] * grid.dx, bottom, bottom + len(filled) * grid.dy
        options |= {"zorder": 2.8, "origin": "lower", "extent": covered}
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
        axes.contour(blocks, [level], linewidths=width, **options)
        axes.contourf(blocks, [level, blocks.max()], alpha=_TINT, **options)
        axes.set(**limits)
    return is_seen
