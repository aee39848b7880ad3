"""Fences, rivers and motorways, as the user describes them."""

import datetime
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, finite
from epifront.model import Text
from epifront.space import Domain, Location
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Lines

When = float | datetime.date | str
"""A time, a date, or the column of the file that holds one for each line."""

_FILE_KEYS = ("where", "layer", "crs", "encoding", "date_order")


class Course(NamedTuple):
    """An obstacle's straight pieces on a domain."""

    ends: Floats
    """By piece, end, and x or y. In one dimension a piece runs across the line, from y = −1 to 1."""
    feature: Integers
    """The line of the file that each belongs to."""
    lines: "Lines | None" = None


@dataclass(frozen=True)
class Obstacle:
    """The lines of a `file` or the built-in "rivers"; a `line` through some positions; or in one dimension, `at`.

    The flux through it is `permeability`, a length per time, times the jump in density. `crossing` is the share
    of kernel contacts that get over. Both may be expressions of parameters. It stands from `time` to `until`.
    Gaps no wider than `close_gaps` are taken for flaws in the drawing.
    """

    file: Any = None
    _: KW_ONLY
    line: Sequence[Location] | None = None
    at: float | Sequence[float] | None = None
    permeability: Text = 0
    crossing: Text = 0
    close_gaps: float = 0
    time: When = 0
    until: When | None = None
    name: str | None = None
    where: Mapping[str, Any] | None = None
    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    date_order: str | None = None
    _placed: dict[Hashable, Course] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if sum(form is not None for form in (self.file, self.line, self.at)) != 1:
            raise InputError("an obstacle has exactly one course", "Give one of file, line and at.")
        if self.line is not None and (
            isinstance(self.line, str) or not np.iterable(self.line) or len(self.line) < 2
        ):
            fix = "Give two positions or more, such as [[0, 0], [10, 5]]."
            raise InputError(f"{self.line!r} is not a line", fix, key="line")
        finite(self.close_gaps, "close_gaps", at_least=0)
        for key in ("time", "until"):
            object.__setattr__(self, key, _when(getattr(self, key), key))
        for key in self._columns if self.file is None else ():
            fix = "Write a date as 2024-03-17, or a number. Only a file has columns."
            raise InputError(f"'{getattr(self, key)}' cannot be read", fix, key=key)
        for key in _FILE_KEYS if self.file is None else ():
            if getattr(self, key) is not None:
                raise InputError("only a file takes this key", "Remove it.", key=key)

    @property
    def label(self) -> str:
        return self.name or (Path(self.file).stem if isinstance(self.file, str | PathLike) else "obstacle")

    @property
    def _columns(self) -> dict[str, str]:
        return {key: name for key in ("time", "until") if isinstance(name := getattr(self, key), str)}

    def course(self, domain: Domain) -> Course:
        """It is kept, so that a copy that is sent to a worker needs no file."""
        if domain.ground not in self._placed:
            self._placed[domain.ground] = self._drawn(domain) if self.file is None else self._read(domain)
        return self._placed[domain.ground]

    def _drawn(self, domain: Domain) -> Course:
        key, other = ("at", "line") if domain.dimensions == 1 else ("line", "at")
        if getattr(self, key) is None:
            form = "at = 4.3" if key == "at" else "line = [[0, 0], [10, 10]]"
            raise InputError(f"a {domain.kind} domain does not take it", f"Write {form}.", key=other)
        with blaming(key):
            if self.line is None:
                places = [domain.locate(x)[0] for x in np.array(self.at, dtype=object).ravel().tolist()]
                ends = np.array([[(x, -1.0), (x, 1.0)] for x in places]).reshape(-1, 2, 2)
            else:
                points = np.array([domain.position(at) for at in self.line])
                ends = np.stack([points[:-1], points[1:]], axis=1)
        return Course(ends, np.zeros(len(ends), dtype=np.int64))

    def _read(self, domain: Domain) -> Course:
        import shapely

        from epifront.geo import read_lines

        keys = {key: getattr(self, key) for key in _FILE_KEYS if key != "date_order"}
        lines = read_lines(self.file, domain, columns=[*self._columns.values()], **keys)
        parts, feature = shapely.get_parts(lines.shapes, return_index=True)
        points, part = shapely.get_coordinates(parts, return_index=True)
        joined = np.flatnonzero(part[:-1] == part[1:])
        return Course(np.stack([points[joined], points[joined + 1]], axis=1), feature[part[joined]], lines)

    def periods(
        self, course: Course, start: datetime.date | None, units: Units
    ) -> tuple[Floats, Floats, list[Caution]]:
        """The model times from which and until which each piece stands, and any doubts about its dates."""
        found = []
        doubts: list[Caution] = []
        for key, blank in (("time", np.nan), ("until", np.inf)):
            when = getattr(self, key)
            with blaming(key):
                if isinstance(when, str):
                    assert course.lines is not None
                    moments = _column(when, course.lines.columns[when], self.date_order, doubts)
                    moments = moments[course.feature]
                else:
                    dated = isinstance(when, datetime.date)
                    moments = np.full(len(course.ends), when, "M8[s]" if dated else float)
                times = model_times(moments, start, units)
            found.append(np.where(np.isnan(times), blank, times))
        if np.isnan(found[0]).any():
            fix = "Give each its date, or leave them out with where."
            raise InputError(f"some lines have no date under '{self.time}'", fix, key="time")
        if (found[1] <= found[0]).any():
            raise InputError("it ends before it begins", "Give an until that is after its time.", key="until")
        return found[0], found[1], doubts


def _when(given: Any, key: str) -> When | None:
    if isinstance(given, str):
        with suppress(ValueError):
            return datetime.date.fromisoformat(given.strip())
        return given
    if isinstance(given, datetime.date) or (given is None and key == "until"):
        return given
    return finite(given, key, at_least=0)


def _column(name: str, labels: list[str], date_order: str | None, doubts: list[Any]) -> np.ndarray:
    from epifront.tables import Table

    if not any(labels):
        return np.full(len(labels), np.nan)
    table = Table({name: labels}, np.arange(len(labels)), warnings=doubts, date_order=date_order)
    moments = table.times(name).values
    for label in np.array(labels)[~np.isfinite(moments)]:
        if label:
            raise InputError(f"'{label}' under '{name}' is not a date", "Write it as 2024-03-17.")
    return moments


def model_times(moments: np.ndarray, start: datetime.date | None, units: Units) -> Floats:
    """A date before the start is no fault: the fence was there already."""
    if moments.dtype.kind != "M":
        return moments
    if start is None:
        raise InputError("a date has no time 0 to count from", "Give run.start, such as 2024-03-17.")
    if units.days is None:
        raise InputError(f"a date cannot be counted in the unit '{units.time}'", "Use a unit such as day.")
    return (moments - np.datetime64(start, "s")) / np.timedelta64(1, "D") / units.days
