"""All the obstacles of an outbreak, as straight segments in the domain's coordinates."""

import datetime
import math
from bisect import bisect_right
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import Model, Text, Varies, evaluate, names_in
from epifront.problem.inputs import Stepwise, Values
from epifront.problem.landscape.obstacles import Obstacle
from epifront.space import Domain
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.problem.landscape.gaps import Gap

NUDGE = -1e-7 * np.array([1.0, math.sqrt(0.5)])
"""In cells. A centre that lies on a line belongs to the side that this shifts it to."""

SINCE = "obstacles since"
"""The input that holds the time at which the obstacles last changed."""


class Standing(NamedTuple):
    """The segments that stand at one time."""

    ends: Floats
    """By segment, end, and x or y. In one dimension a segment runs across the line, from y = −1 to 1."""
    permeability: Floats
    crossing: Floats


class Stage(NamedTuple):
    """The obstacles between two changes."""

    ends: Floats
    owner: Integers
    gaps: Sequence["Gap"] = ()

    def owner_at(self, points: Sequence[Floats]) -> Integers:
        """The obstacle that is nearest to each point."""
        if not len(points):
            return self.owner[:0]
        import shapely

        return self.owner[shapely.STRtree(shapely.linestrings(self.ends)).nearest(shapely.points(points))]


class Segments:
    """It is false where there are none. `standing(inputs.at(t))` gives those of time t."""

    def __init__(
        self,
        obstacles: Sequence[Obstacle],
        model: Model,
        domain: Domain | None,
        start: datetime.date | None,
        units: Units,
    ) -> None:
        self.obstacles, self.domain = obstacles if domain else (), domain
        self.membranes: dict[Hashable, Any] = {}
        """What `membranes.py` has made of them."""
        self._stages: dict[float, Stage] = {}
        self.permeabilities: list[sp.Expr] = []
        self.crossings: list[sp.Expr] = []
        self.warnings: list[Caution] = []
        self.credits: set[str] = set()
        """The notices that built-in lines ask for, wherever they are shown."""
        parts = [(np.zeros((0, 2, 2)), np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))]
        for index, each in enumerate(self.obstacles):
            assert domain is not None
            with _within(index):
                course = each.course(domain)
                time, until, doubts = each.periods(course, start, units)
            for key, found in (("permeability", self.permeabilities), ("crossing", self.crossings)):
                with _within(index, key):
                    found.append(_uniform(getattr(each, key), model))
            self.warnings += [*(course.lines.warnings if course.lines else ()), *doubts]
            self.credits |= {course.lines.credit} if course.lines and course.lines.credit else set()
            long = (course.ends[:, 0] != course.ends[:, 1]).any(axis=1)
            parts.append((course.ends[long], np.full(long.sum(), index), time[long], until[long]))
        self.ends, self.owner, self.time, self.until = map(np.concatenate, zip(*parts, strict=True))
        """For each segment: its ends, the index of its obstacle, and from when until when it stands."""
        self.changes = sorted({t for t in np.append(self.time, self.until).tolist() if 0 < t < np.inf})
        self.names = names_in(*self.permeabilities, *self.crossings)
        """The parameters and inputs that they depend on."""

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def inputs(self) -> dict[str, Stepwise]:
        return {SINCE: Stepwise(self.changes, [0.0, *self.changes].__getitem__)} if self.changes else {}

    def stand(self, t: float) -> Flags:
        return (self.time <= t) & (t < self.until)

    def standing(self, values: Values) -> Standing:
        """`values` are a problem's inputs at some time, with any parameters in place of its own."""
        ends, owner, _ = self.stage(values.get(SINCE, 0.0))
        return Standing(ends, self.permeability(values)[owner], self.crossing(values)[owner])

    def crossing(self, values: Values) -> Floats:
        """Of each obstacle."""
        return _valued(self.crossings, values, "crossing", 1.0)

    def permeability(self, values: Values) -> Floats:
        """Of each obstacle."""
        return _valued(self.permeabilities, values, "permeability", np.inf)

    def since(self, t: float) -> float:
        return [0.0, *self.changes][bisect_right(self.changes, t)]

    def fullest(self, until: float) -> float:
        """The time within a run at which most segments stand."""
        return max([0.0, *(t for t in self.changes if t < until)], key=lambda t: self.stand(t).sum())

    def stage(self, t: float) -> Stage:
        """What stands at one time, with bridges over the gaps that are to be closed."""
        if (since := self.since(t)) not in self._stages:
            self._stages[since] = self._bridged(
                Stage(*_once(self.ends[self.stand(since)], self.owner[self.stand(since)]))
            )
        return self._stages[since]

    def _bridged(self, stage: Stage) -> Stage:
        if self.domain is None or self.domain.dimensions == 1 or not len(stage.ends):
            return stage
        from epifront.problem.landscape.gaps import ROUND_OFF, chinks, diagonal, find_gaps, overlapped, welded

        touch = ROUND_OFF * diagonal(self.domain)
        stage = Stage(*_once(welded(stage.ends, touch), stage.owner))
        bridges, source = chinks(stage.ends, touch)
        stage = Stage(
            np.concatenate([stage.ends, overlapped(bridges, 1e-6 * touch)]),
            np.append(stage.owner, stage.owner[source]),
        )
        gaps = find_gaps(stage.ends, self.domain)
        owner = stage.owner_at([gap.ends[0] for gap in gaps])
        widest = np.array([max(2 * touch, each.close_gaps) for each in self.obstacles])[owner]
        shut = np.array([gap.width for gap in gaps]) <= widest
        bridges = overlapped(np.array([gap.ends for gap in gaps]).reshape(-1, 2, 2)[shut], 1e-6 * touch)
        left = [gap for gap, is_shut in zip(gaps, shut, strict=True) if not is_shut]
        return Stage(np.concatenate([stage.ends, bridges]), np.append(stage.owner, owner[shut]), left)

    def sealed(self, stage: Stage, gaps: Sequence["Gap"], reach: float) -> tuple[Floats, Integers]:
        """A stage's segments, a bridge over each of `gaps`, and their continuations by `reach` past the shore.

        With them comes the index of each among the segments and the bridges, or of the one that it continues.
        """
        if self.domain is None or self.domain.dimensions == 1 or not len(stage.ends):
            return stage.ends, np.arange(len(stage.ends))
        from epifront.problem.landscape.gaps import lone_ends, overlapped, past_the_shore

        bridges = overlapped(np.array([gap.ends for gap in gaps]).reshape(-1, 2, 2), 1e-9 * reach)
        ends = np.concatenate([stage.ends, bridges])
        points, source = lone_ends(ends)
        further, chosen = past_the_shore(points, self.domain, reach)
        return np.concatenate([ends, further]), np.append(np.arange(len(ends)), source[chosen])

    def between(self, point: Sequence[float], others: Floats, t: float, spacing: float) -> Flags:
        """Whether an obstacle stands between a point and each of some others, which are rows of x and y."""
        import shapely

        sights = np.stack(np.broadcast_arrays(np.array([*point, 0.0][:2]), others), axis=1) + NUDGE * spacing
        tree = shapely.STRtree(shapely.linestrings(self.stage(t).ends))
        return np.isin(
            np.arange(len(others)), tree.query(shapely.linestrings(sights), predicate="intersects")[0]
        )


def _once(ends: Floats, owner: Integers) -> tuple[Floats, Integers]:
    """The side that two polygons of a file share is one fence, and a point is none."""
    forward = np.sort(ends[..., 0] + 1j * ends[..., 1], axis=1)
    rows = np.column_stack([forward.real, forward.imag, owner])
    kept = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    kept = kept[forward[kept, 0] != forward[kept, 1]]
    return ends[kept], owner[kept]


def _uniform(text: Text, model: Model) -> sp.Expr:
    expression = model.parse(text)
    for name in sorted(names_in(expression) | {use.name for use in expression.atoms(AppliedUndef)}):
        if name in (*model.compartments, *model.kernels, "t") or Varies.IN_SPACE in model.varies([name]):
            raise InputError(
                "it cannot depend on the place, on t or on the state",
                "Use parameters that are the same everywhere, and an obstacle for each stretch or period.",
            )
    return expression


def _valued(expressions: Sequence[sp.Expr], values: Values, key: str, most: float) -> Floats:
    found = np.array([float(evaluate(each, values)) for each in expressions])
    for index in np.flatnonzero(~(np.isfinite(found) & (found >= 0) & (found <= most))):
        fix = "Give a share from 0 to 1." if most == 1 else "Give 0 or more, as a length per time."
        raise InputError(f"{found[index]:g} is out of range", fix, key=f"obstacle[{index}].{key}")
    return found


@contextmanager
def _within(index: int, key: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = f"obstacle[{index}].{error.key or key}".rstrip(".")
        raise
