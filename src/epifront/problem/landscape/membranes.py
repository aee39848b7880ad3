"""Obstacles as membranes on the links between cells, or between the nodes of a mesh.

A link that meets a line at the angle θ to its normal carries only cos θ of the flux through it, and so gets the
permeability κ cos θ. The links then add up to the line's own length, and not to that of a staircase.
"""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epifront.arrays import Flags, Floats, Integers
from epifront.problem.inputs import Values
from epifront.problem.landscape.segments import NUDGE, SINCE, Segments, Stage
from epifront.space import Domain, Grid, Mesh

if TYPE_CHECKING:
    from epifront.problem.landscape.gaps import Gap

_NARROW = 4  # cells: a wider gap is resolved by the links that it leaves open
_ONE_LINK = 0.362  # cells: the gap that conducts like one open link, 4 exp(−γ − 1.5 ln 2 − π/4)
_MOST_WINDING = 3


@dataclass(frozen=True, eq=False)
class FencedGrid(Grid):
    """A grid among obstacles. Whatever moves anything on it finds them here."""

    obstacles: Segments = None  # type: ignore[assignment]

    @classmethod
    def of(cls, grid: Grid, obstacles: Segments) -> Grid:
        own = {each.name: getattr(grid, each.name) for each in fields(Grid)}
        return cls(**own, obstacles=obstacles) if obstacles else grid


def grid_among(obstacles: Segments, domain: Domain, spacing: float) -> Grid:
    """In one dimension the cells are narrowed a little, if that brings faces nearer to the obstacles."""
    if obstacles and domain.dimensions == 1:
        ((low, high),), fewest = domain.bounds, domain.grid(spacing).x.size
        counts = np.arange(fewest, min(1.2 * fewest, fewest + 1_000) + 1e-9)
        places = np.outer(counts, (np.unique(obstacles.ends[..., 0]) - low) / (high - low))
        misses = np.abs(places - np.rint(places)).max(axis=1)
        spacing = (high - low) / counts[np.argmax(misses <= misses.min() + 0.02)]
    return FencedGrid.of(domain.grid(spacing), obstacles)


def mesh_among(obstacles: Segments, domain: Domain, grid: Grid, until: float) -> Mesh:
    """Nothing passes an obstacle on its way between the nodes and the cells that results are given on."""

    def are_parted(links: Floats) -> Flags:
        segments = obstacles.stage(obstacles.fullest(until)).ends
        return np.isin(np.arange(len(links)), crossings(links + NUDGE * grid.spacing, segments)[0])

    mesh = Mesh.of(domain, grid)
    return mesh.parted(are_parted) if obstacles else mesh


def obstacles_on(cut: Grid | Mesh | None) -> Segments | None:
    grid = cut.grid if isinstance(cut, Mesh) else cut
    return grid.obstacles if isinstance(grid, FencedGrid) else None


class Net(NamedTuple):
    """Some straight links."""

    numbers: Integers
    ends: Floats
    inner: Flags
    """False for one that leads out of the domain."""
    widths: Floats
    """Of the face that each passes through, if the cells are regular."""
    worth: Floats
    """What each conducts, as a share of what that width would."""


class Membranes:
    """The links that the obstacles of one time cut. A link may be cut more than once."""

    def __init__(self, obstacles: Segments, since: float, cut: Grid | Mesh) -> None:
        self._obstacles, stage, spacing = obstacles, obstacles.stage(since), spacing_of(cut)
        gaps = [gap for gap in stage.gaps if gap.width < _NARROW * spacing]
        segments, source = obstacles.sealed(stage, gaps, 1.5 * spacing)
        net = _faces_near(cut, segments) if isinstance(cut, Grid) else _edges(cut)
        link, segment, point = crossings(net.ends + NUDGE * spacing, segments)
        chosen, self._link = np.unique(link, return_inverse=True)
        self._net = net = Net._make(part[chosen] for part in net)
        self.numbers: Integers = net.numbers
        self._owner = np.append(stage.owner, stage.owner_at([gap.ends[0] for gap in gaps]))[source[segment]]

        along = net.ends[:, 1] - net.ends[:, 0]
        self._lengths, along = np.hypot(*along.T), along[self._link]
        line, heading = _headings(segments, segment, point, spacing)
        side = np.sign(_cross(along, segments[segment, 1] - segments[segment, 0]))
        self._facing = np.maximum(np.abs(_cross(along, heading)) / self._lengths[self._link], 1e-9)
        self._resistance = _net_share(link, line, side) / self._facing
        if cut.kind == "radial":  # a ring is as long as where it stands
            self._resistance *= net.ends[self._link, :, 0].mean(axis=1) / point[:, 0]
        elif cut.kind == "plane" and obstacles.domain and not obstacles.domain.edges.kinds:
            self._resistance *= self._length_found(stage, obstacles.domain, source[segment] < len(stage.ends))

        self._open = np.zeros(chosen.size)
        for index, gap in enumerate(gaps):
            distances, own = (
                np.hypot(*(point - gap.middle).T) / spacing,
                source[segment] == len(stage.ends) + index,
            )
            own[distances < _NARROW] |= gap.holds(point[distances < _NARROW])
            self._let_through(gap, np.where(own, distances, np.inf))

    def _length_found(self, stage: Stage, plane: Domain, drawn: Flags) -> Floats:
        """The share of its length that each crossing's obstacle has on the links: they stop short of a closed edge."""
        count, net = len(self._obstacles.obstacles), self._net
        inside = np.hypot(*np.diff(_clipped(stage.ends, plane.bounds), axis=1)[:, 0].T)
        on_links = (net.widths * net.inner / np.bincount(self._link, self._resistance))[self._link]
        found = np.bincount(self._owner, drawn * on_links / np.bincount(self._link)[self._link], count)
        return (found / np.bincount(stage.owner, inside, count).clip(1e-300)).clip(0.9, 1.1)[self._owner]

    def _let_through(self, gap: "Gap", distances: Floats) -> None:
        """Open the links nearest to a gap, given how many cells from it each crossing by its own lines is."""
        net, furthest = self._net, np.zeros(self.numbers.size)
        np.maximum.at(furthest, self._link, distances)  # so a link that another fence also cuts stays shut
        near = np.flatnonzero((furthest < _NARROW) & net.inner)
        if near.size:
            pitch = (net.widths[self._link] * self._facing.clip(0.5, 1))[np.isin(self._link, near)].mean()
            wanted = _open_links(gap.width / pitch, (net.widths / self._lengths)[near].mean(), gap.at_edge)
            near = near[furthest[near].argsort()]
            worth = net.worth[near]
            self._open[near] = np.maximum(
                self._open[near], ((wanted - worth.cumsum()) / worth + 1).clip(0, 1)
            )

    def passing(self, diffusion: Floats, values: Values) -> Floats:
        """The share of each cut link's flux that is left, given its diffusion coefficient: resistances add."""
        permeability = self._obstacles.permeability(values)[self._owner]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            resistance = np.bincount(self._link, self._resistance / permeability, self.numbers.size)
            share = np.where(np.isinf(resistance), 0.0, 1 / (1 + resistance * diffusion / self._lengths))
        return self._open + (1 - self._open) * share


def _open_links(width: float, conductance: float, at_edge: bool) -> float:
    """How many open links of some conductance are like a gap that is so many links wide.

    The resistance of a slit grows only as (2/π) ln(1/width), so even a very narrow one leaks. An edge is a mirror.
    """
    images, alone = 1 + at_edge, _ONE_LINK / conductance * math.exp(math.pi / 2 * (1 - 1 / conductance))
    single = 1 - (1 - alone) / images
    if width >= single:
        return 1 + width - single
    return 1 / (1 + images * conductance * 2 / math.pi * math.log(single / width))


def crossings(links: Floats, segments: Floats) -> tuple[Integers, Integers, Floats]:
    """Each meeting of a link and a segment: the index of either, and the point."""
    import shapely

    link, segment = shapely.STRtree(shapely.linestrings(segments)).query(
        shapely.linestrings(links), predicate="intersects"
    )
    start, along = links[link, 0], links[link, 1] - links[link, 0]
    first, heading = segments[segment, 0], segments[segment, 1] - segments[segment, 0]
    turn = _cross(along, heading)
    share = np.divide(_cross(first - start, heading), turn, out=np.zeros(turn.size), where=turn != 0)
    return link, segment, start + share[:, None] * along


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _headings(segments: Floats, chosen: Integers, points: Floats, spacing: float) -> tuple[Integers, Floats]:
    """At points on the chosen segments: the line that each is part of, and the way that it runs.

    A line that winds within a cell runs along its chord, and the vector is longer than 1 by as much as the line is.
    """
    vectors = segments[:, 1] - segments[:, 0]
    lengths = np.hypot(*vectors.T)
    line = np.append(0, (segments[1:, 0] != segments[:-1, 1]).any(axis=1).cumsum())
    reached = np.append(0, lengths.cumsum())
    here = reached[chosen] + np.hypot(*(points - segments[chosen, 0]).T)
    low = np.maximum(here - spacing, reached[line.searchsorted(line[chosen])])
    high = np.minimum(here + spacing, reached[line.searchsorted(line[chosen], "right")])
    path = np.vstack([[0, 0], vectors.cumsum(axis=0)]).T
    chord = np.column_stack([np.interp(high, reached, each) - np.interp(low, reached, each) for each in path])
    chord = np.where(
        (lengths[chosen] < spacing)[:, None] & chord.any(axis=1, keepdims=True), chord, vectors[chosen]
    )
    span = np.hypot(*chord.T)
    winding = np.where(lengths[chosen] < spacing, (high - low) / span, 1.0).clip(1, _MOST_WINDING)
    return line[chosen], chord * (winding / span)[:, None]


def _net_share(link: Integers, line: Integers, side: Floats) -> Floats:
    """A line that crosses a link, back and over again is one membrane on it, and not three."""
    group = np.unique(np.column_stack([link, line]), axis=0, return_inverse=True)[1].ravel()
    count, net = np.bincount(group), np.abs(np.bincount(group, side))
    return np.where(net > 0, net / count, 1.0)[group]


def membranes_at(cut: Grid | Mesh, values: Values) -> Membranes | None:
    """On a mesh, the links are its `edges`. On a grid, they are numbered as the faces along x and then along y."""
    obstacles = obstacles_on(cut)
    return None if obstacles is None else _membranes(obstacles, values.get(SINCE, 0.0), cut)


def _membranes(obstacles: Segments, since: float, cut: Grid | Mesh) -> Membranes:
    """Every trial of a fit passes through the same stages, on copies of the same cells."""
    key, made = (since, cut.kind, cut.shape, spacing_of(cut)), obstacles.membranes
    if key not in made:
        made[key] = Membranes(obstacles, since, cut)
    return made[key]


def spacing_of(cut: Grid | Mesh) -> float:
    return (cut.grid if isinstance(cut, Mesh) else cut).spacing


def _edges(mesh: Mesh) -> Net:
    """Its triangles are nearly equilateral, so a face is 1/√3 as wide as its link is long."""
    ends, count = mesh.nodes[:, mesh.edges].T, mesh.edges.shape[1]
    widths = np.hypot(*(ends[:, 1] - ends[:, 0]).T) / math.sqrt(3)
    corners = (mesh.nodes[0] + 1j * mesh.nodes[1])[mesh.triangles]
    following, opposite = np.roll(corners, 1, axis=0), np.roll(corners, 2, axis=0)
    angles = (corners - opposite) * (following - opposite).conj()
    sides = np.sort([mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=0).ravel()], axis=0)
    edge = np.unique(sides[0].astype(np.int64) * mesh.shape[0] + sides[1], return_inverse=True)[1]
    conductance = np.bincount(edge, (angles.real / np.abs(angles.imag)).ravel() / 2)  # by the cotangent rule
    # A stronger link than usual lets little more through a gap, since the links that feed it are the weaker.
    worth = (math.sqrt(3) * conductance).clip(1e-9, 1)
    return Net(np.arange(count), ends, np.ones(count, dtype=bool), widths, worth)


def _faces_near(grid: Grid, segments: Floats) -> Net:
    """The links from centre to centre, and from the outermost centres to the domain's edge."""
    y = np.zeros(1) if grid.y is None else grid.y
    near = np.ones((1, grid.x.size), dtype=bool) if grid.y is None else _cells_near(grid, segments)
    parts, counted = [], 0
    for axis, centres, others, h in (("x", grid.x, y, grid.dx), ("y", y, grid.x, grid.dy))[: len(grid.shape)]:
        lines: Any = np.atleast_2d if axis == "x" else np.transpose
        inside, beside = lines(grid.inside), np.pad(lines(near), ((0, 0), (1, 1)))
        usable = np.hstack([inside[:, :1], lines(grid.open_faces(axis)), inside[:, -1:]])
        row, face = np.nonzero(usable & (beside[:, 1:] | beside[:, :-1]))
        stops = np.concatenate([centres[:1] - 0.500001 * h, centres, centres[-1:] + 0.500001 * h])
        ends = np.array([[stops[face], others[row]], [stops[face + 1], others[row]]]).transpose(2, 0, 1)
        numbers = counted + (row * usable.shape[1] + face if axis == "x" else face * usable.shape[0] + row)
        parts.append(
            (
                numbers,
                ends if axis == "x" else ends[..., ::-1],
                (face > 0) & (face < centres.size),
                np.full(row.size, grid.dx * grid.dy / h),
                np.ones(row.size),
            )
        )
        counted += usable.size
    return Net(*map(np.concatenate, zip(*parts, strict=True)))


def _cells_near(grid: Grid, segments: Floats) -> Flags:
    from scipy import ndimage

    assert grid.y is not None
    ends = _clipped(
        segments, [(grid.x[0] - grid.dx, grid.x[-1] + grid.dx), (grid.y[0] - grid.dy, grid.y[-1] + grid.dy)]
    )
    steps = 1 + (np.hypot(*(ends[:, 1] - ends[:, 0]).T) / min(grid.dx, grid.dy)).astype(int)
    owner = np.repeat(np.arange(len(ends)), steps)
    share = (np.arange(owner.size) - (steps.cumsum() - steps)[owner] + 0.5) / steps[owner]
    x, y = (ends[owner, 0] + share[:, None] * (ends[owner, 1] - ends[owner, 0])).T
    touched = np.zeros(grid.shape, dtype=bool)
    rows = np.rint((y - grid.y[0]) / grid.dy).astype(int).clip(0, grid.y.size - 1)
    touched[rows, np.rint((x - grid.x[0]) / grid.dx).astype(int).clip(0, grid.x.size - 1)] = True
    return ndimage.maximum_filter(touched, 3)


def _clipped(segments: Floats, bounds: Any) -> Floats:
    """The part of each segment within the ranges of x and y, which is a point if there is none (Liang and Barsky)."""
    start, along = segments[:, 0], segments[:, 1] - segments[:, 0]
    with np.errstate(over="ignore"):
        shares = np.sort(
            (np.transpose(bounds)[:, None] - start) / np.where(along == 0, 1e-300, along), axis=0
        )
    first = shares[0].max(axis=1).clip(0, 1)
    last = shares[1].min(axis=1).clip(first, 1)
    return start[:, None] + np.column_stack([first, last])[..., None] * along[:, None]


def beside_obstacles(cut: Grid | Mesh, t: float = 0.0) -> Flags:
    """The cells or nodes at either end of a link that is cut at one time."""
    found, obstacles = np.zeros(cut.shape, dtype=bool), obstacles_on(cut)
    if obstacles is None:
        return found
    numbers = _membranes(obstacles, obstacles.since(t), cut).numbers
    if isinstance(cut, Mesh):
        found[cut.edges[:, numbers]] = True
        return found
    for axis in cut.dims:
        faces = np.moveaxis(on_faces(cut, axis, numbers, 1.0, 0.0), -1 if axis == "x" else 0, 0) > 0
        np.moveaxis(found, -1 if axis == "x" else 0, 0)[...] |= faces[1:] | faces[:-1]
    return found


def face_numbers(grid: Grid, axis: str) -> tuple[int, tuple[int, ...]]:
    """The number of the first face across an axis, and the shape of them all."""
    shape = tuple(count + (each == axis) for each, count in zip(grid.dims, grid.shape, strict=True))
    return (0 if axis == "x" else math.prod(face_numbers(grid, "x")[1])), shape


def on_faces(grid: Grid, axis: str, numbers: Integers, values: Any, elsewhere: float) -> Floats:
    """The values of some numbered links, among all the faces across one axis."""
    first, shape = face_numbers(grid, axis)
    own, faces = (numbers >= first) & (numbers < first + math.prod(shape)), np.full(shape, elsewhere)
    faces.flat[numbers[own] - first] = np.broadcast_to(values, numbers.shape)[own]
    return faces
