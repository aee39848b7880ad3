"""One series of observations: where it comes from, and which quantity of the model it measures."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, one_of
from epifront.space import Domain, Location, Region
from epifront.tables import Dropped, Series, Sieve, read_positions, read_series, read_table
from epifront.tables.series import KINDS
from epifront.tables.series.dating import with_calendar_years, with_last_days
from epifront.tables.series.reading import check_period
from epifront.tables.series.strays import drop_mistyped_years
from epifront.tables.table import unused
from epifront.tables.times import DAY
from epifront.units import Units

_FILE_KEYS = ("sheet", "encoding", "decimal", "date_order", "weeks")
_ROW_KEYS = ("where", "from_", "to", "region", "combine", "year", "columns")


@dataclass(frozen=True, eq=False)
class Data:
    """The arguments are the keys of a scenario's [data].

    `source` is a path, a DataFrame, a pandas Series indexed by time, or the result of `read_series`.
    Without one, `time` and `value` are the figures themselves.
    """

    source: Any = None
    _: KW_ONLY
    time: str | Sequence[Any] | None = None
    value: str | Sequence[float] | None = None
    observes: str | None = None
    kind: str | None = None
    name: str | None = None
    where: Mapping[str, Any] | None = None
    from_: Any = None
    to: Any = None
    period: float | str | None = None
    stamp: str | None = None
    region: str | None = None
    regions: str | PathLike[str] | Mapping[str, Region | str] | None = None
    regions_column: str | None = None
    x: str | None = None
    y: str | None = None
    combine: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    year: str | int | None = None
    weeks: str | None = None
    time_unit: str | None = None
    layer: str | None = None
    crs: str | int | None = None
    regions_encoding: str | None = None
    group: str | Sequence[str] | None = None
    columns: bool | Sequence[str] | None = None

    def __post_init__(self) -> None:
        kind = one_of(self.kind or self._usual_kind(), [*KINDS, "arrival"], "kind of data", "kind")
        if not self._may_be_line_list:  # Only the table can tell.
            object.__setattr__(self, "kind", kind)
        for key, needs in (
            ("period", "incidence"),
            ("stamp", "incidence"),
            ("x", "arrival"),
            ("y", "arrival"),
        ):
            if getattr(self, key) is not None and kind != needs:
                raise InputError(
                    f"{kind} data have no {key}", f'Add kind = "{needs}", or remove it.', key=key
                )
        check_period(self.period)
        if self.stamp is not None:
            one_of(self.stamp, ["start", "end"], "stamp", "stamp")
        if self.time_unit is not None and Units(time=self.time_unit).days is None:
            fix = "Use hour, day, week, month or year."
            raise InputError(f"no calendar has the unit '{self.time_unit}'", fix, key="time_unit")
        for key in ("layer", "regions_encoding"):
            if getattr(self, key) is not None and not self._has_polygons:
                raise InputError("there is no file of regions", "Remove it.", key=key)
        if self.crs is not None and not (self._has_polygons or (self.x and self.y)):
            raise InputError("there is neither a file of regions, nor x and y", "Remove it.", key="crs")

    def _usual_kind(self) -> str:
        if isinstance(self.source, Series):
            return self.source.kind
        return "incidence" if self._may_be_line_list else "prevalence"

    @property
    def _may_be_line_list(self) -> bool:
        uncounted = self.value is None or (
            isinstance(self.value, str) and self.value == "1" and not self.combine
        )
        return isinstance(self.time, str) and uncounted and not self.columns

    @property
    def _has_polygons(self) -> bool:
        return isinstance(self.regions, str | PathLike) and self.kind != "arrival"

    @cached_property
    def series(self) -> Series:
        """The rows as they were read. Arrival times are named by place, and are 1 where it is not yet reached."""
        series = self._read()
        if series.dated and self.time_unit:
            raise InputError("the times are dates, which need no unit", "Remove it.", key="time_unit")
        if not series.dated and not self.time_unit:
            series = with_calendar_years(series)
        if series.kind == "incidence" and series.dated and self.stamp != "start":
            series = with_last_days(series, self.stamp == "end")
        return series.warned(*self._idle(series))

    def _read(self) -> Series:
        if isinstance(self.source, Series):
            if given := [key for key in ("time", "value", *_ROW_KEYS) if getattr(self, key) is not None]:
                raise InputError(
                    "the series has been read already", "Give this to read_series.", key=given[0]
                )
            return replace(self.source, kind=str(self.kind)) if self.kind in KINDS else self.source
        if self.kind == "arrival":
            return self._arrivals[0]
        source, time, value = self._table()
        keys = {key: getattr(self, key) for key in (*_FILE_KEYS, *_ROW_KEYS)}
        keys |= {"time": time, "value": value, "kind": self.kind or KINDS[0]}
        # A period that is a number is in the model's unit, so it is applied once that is known.
        series = read_series(source, period=self.period if isinstance(self.period, str) else None, **keys)
        if series.tallied and self.kind == "prevalence":
            fix = 'Name a column as value. To count the rows as new cases, write kind = "incidence".'
            raise InputError("a list of cases does not show how many are ill at a time", fix, key="kind")
        if series.tallied and not series.dated and self.period and not self.time_unit:
            series = read_series(source, period=self.period, **keys)
        if self.source is None:
            return replace(series, account=replace(series.account, source="typed in"))
        return series

    def _idle(self, series: Series) -> list[Caution]:
        """A warning for each key that was given and changes nothing."""
        groups = (
            (_FILE_KEYS, isinstance(self.source, Series), "the series has been read already"),
            (("combine", "regions"), self.kind == "arrival", "arrival times are of single places"),
            (("regions_column",), not self._has_polygons, "there is no file of regions"),
            (("period", "stamp"), series.kind != "incidence", "these are not counts of new cases"),
            (("date_order",), not series.dated, "the times are not dates"),
            (
                ("stamp",),
                self.stamp == "end" and bool(series.period or series.tallied),
                "the periods are known",
            ),
        )
        return [unused(key, why) for keys, idle, why in groups for key in keys if idle and getattr(self, key)]

    def by_node(self, network: Any) -> "Data":
        """With the table's columns that are named after nodes, if nothing else says where its values are."""
        is_table = isinstance(self.source, str | PathLike) or hasattr(self.source, "itertuples")
        if not is_table or self.kind == "arrival" or any([self.value, self.region, self.columns is not None]):
            return self
        table = read_table(self.source, **{key: getattr(self, key) for key in _FILE_KEYS})
        if not (nodes := network.table.numbers_of(table.columns) >= 0).any():
            return self
        # A misspelt name among them is kept, so that it is told of.
        first, last = np.flatnonzero(nodes)[[0, -1]]
        named = {
            table.find(each) for each in (self.time, self.year, *(self.where or ())) if isinstance(each, str)
        }
        return replace(self, columns=[each for each in table.columns[first : last + 1] if each not in named])

    @property
    def places(self) -> dict[str, Location]:
        """For arrival times: where each place is."""
        return self._arrivals[1]

    def _table(self) -> tuple[Any, Any, Any]:
        """Something that `read_series` reads, with the names of its time and value."""
        typed = [not isinstance(column, str | None) for column in (self.time, self.value)]
        if self.source is not None and any(typed):
            raise InputError(
                "there are both a file and typed figures", "Name the file's columns.", key="value"
            )
        if self.source is None:
            if not all(typed):
                raise InputError("there are no data", "Name a file, or list time and value.", key="file")
            times, values = list(self.time), list(self.value)  # type: ignore[arg-type]
            if len(times) != len(values) or not times:
                raise InputError(
                    f"there are {len(times)} times and {len(values)} values",
                    "Give one for each.",
                    key="value",
                )
        elif hasattr(self.source, "to_frame"):
            times, values = self.source.index, self.source.array
        else:
            return self.source, self.time, self.value
        name = str(self.name or getattr(self.source, "name", None) or "count")
        if self.source is None and {*map(type, (*times, *values))} <= {int, float, str, datetime.date}:
            return {"time": times, name: values}, "time", name  # pandas takes longer to import than a fit
        import pandas as pd

        return pd.DataFrame({"time": times, name: values}), "time", name

    def _points(self, sieve: Sieve) -> Floats:
        if self.x and self.y:
            # Whether plain numbers are degrees is for the domain to say.
            return read_positions(sieve, self.x, self.y, crs=self.crs).points
        with blaming("x"):
            sieve.require(str(self.x), column := sieve.table.numbers(str(self.x), measured=True))
        return column

    @cached_property
    def _arrivals(self) -> tuple[Series, dict[str, Location]]:
        axes = [name for name in (self.x, self.y) if name]
        if (
            not isinstance(self.time, str)
            or not (self.x if axes else self.region)
            or self.value
            or self.observes
            or self.group is not None
        ):
            raise InputError(
                "arrival times are a column of times with their places, and have no value, observes or group",
                "Name the time column, and either region (names of places) or x and y.",
                key="kind",
            )
        expected = [self.time, *axes, *filter(None, [self.region])]
        table = read_table(self.source, expecting=expected, **{key: getattr(self, key) for key in _FILE_KEYS})
        with blaming(file=table.file):
            sieve = Sieve(table)
            sieve.match(self.where or {})
            times, awaited = _arrival_times(sieve, self.time, self.year, self.from_, self.to)
            points = self._points(sieve) if self.x else None
            with blaming("region"):
                names = table.text(self.region) if self.region else [f"line {n}" for n in table.lines]
                sieve.drop(np.array(names) == "", "the place is blank")
        rows = np.flatnonzero(sieve.kept)[np.argsort(times[sieve.kept], kind="stable")]
        labels = np.array(names, dtype=object)[rows]
        places = dict(zip(labels, labels if points is None else points[rows].tolist(), strict=True))
        series = Series(
            times[rows],
            awaited[rows].astype(float),
            labels,
            table.lines[rows],
            name="arrival time",
            kind="arrival",
            period=None,
            account=sieve.account(),
            warnings=tuple(table.warnings),
            column=self.time,
        )
        return series, places


def _arrival_times(sieve: Sieve, column: str, year: Any, first: Any, last: Any) -> tuple[Any, Flags]:
    """The times, and which places were not yet reached: those with a blank, or a time after `last`.

    Their time is when that was last known to be so.
    """
    awaited = sieve.kept & sieve.table.blank(column)
    with sieve.sparing(awaited):
        times = sieve.times(column, year).values
        limits = sieve.between(times, first, None, column)[0], sieve.last_of(times, last, column)
        if limits[1] is not None:
            awaited |= sieve.kept & (
                times >= limits[1] + DAY if times.dtype.kind == "M" else times > limits[1]
            )
    with sieve.sparing(awaited):
        if times.dtype.kind == "M":
            drop_mistyped_years(sieve, times, limits)
    if not (reached := sieve.kept & ~awaited).any():
        raise InputError("no place has been reached", "Check the column, and from and to.", key="time")
    end = times[reached].max() if limits[1] is None else max(limits[1], times[reached].max())
    return np.where(awaited, end, times), awaited


def key_of(index: int, count: int, key: str | None = None) -> str:
    """The scenario's key for one of `count` series."""
    return ".".join(filter(None, ["data" if count == 1 else f"data[{index}]", key]))


def read_all(data: Any, keys: Mapping[str, Any], domain: Domain | None = None) -> list[Data]:
    """The series of a call such as fit(model, "cases.csv", time="date", value="cases"), read."""
    known = [field.name for field in fields(Data)][1:]
    for key in keys:
        one_of(key, known, "argument")
    given = list(data) if isinstance(data, list | tuple) else [data]
    if not given:
        raise InputError("there are no data", "Give one series or more.", key="data")
    found = []
    for index, each in enumerate(given):
        try:
            one = each if isinstance(each, Data) else Data(each, **keys)
            found.append(replace(each, **keys) if one is each and keys else one)
            if domain is not None and domain.kind == "network":
                found[-1] = found[-1].by_node(domain)
            found[-1].series  # noqa: B018 - a fault in the file should show now
        except InputError as error:
            if error.key != "units.time":
                error.key = key_of(index, len(given), error.key)
            raise
    return found


def without(series: Series, rows: Flags, reason: str) -> Series:
    """The series less some rows, which its account and its warnings own up to."""
    if not rows.any():
        return series
    if rows.all():
        raise InputError(f"no row is left: {reason}", "Check the times, and run.start.", key="data")
    # Rows that a filter's state remembers have no line in today's file.
    used, lost = series.lines_of(~rows), series.lines_of(rows)
    text = f"Dropped {rows.sum()} row{'s' * int(rows.sum() > 1)}: {reason}."
    return replace(
        series,
        times=series.times[~rows],
        values=series.values[~rows],
        regions=None if series.regions is None else series.regions[~rows],
        lines=series.lines[~rows],
        account=replace(series.account, used=used, dropped=(*series.account.dropped, Dropped(reason, lost))),
        warnings=(*series.warnings, Caution("rows-dropped", text)),
    )
