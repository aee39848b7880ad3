"""All the obstacles of an outbreak, as straight segments in the domain's coordinates."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import Model, Text, Varies, evaluate, names_in
from epifront.problem.inputs import Stepwise, Values
from epifront.problem.landscape.obstacles import Obstacle
from epifront.space import Domain
from epifront.units import Units

SINCE = "obstacles since"
"""The input that holds the time at which the obstacles last changed."""


class Standing(NamedTuple):
    """The segments that stand at one time."""

    ends: Floats
    """By segment, end, and x or y. In one dimension a segment runs across the line, from y = −1 to 1."""
    permeability: Floats
    crossing: Floats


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
        self.obstacles = obstacles if domain else ()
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
            self.warnings += map(Caution.of, [*(course.lines.warnings if course.lines else ()), *doubts])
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
        chosen = self.stand(values.get(SINCE, 0.0))
        permeability = _valued(self.permeabilities, values, "permeability", np.inf)
        crossing = _valued(self.crossings, values, "crossing", 1.0)
        return Standing(self.ends[chosen], permeability[self.owner[chosen]], crossing[self.owner[chosen]])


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
