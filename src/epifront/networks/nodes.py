"""A network's nodes, from a table, points or polygons: their names, positions and columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.tables import Sieve, Table, position_columns, read_positions, read_table
from epifront.tables.account import on_lines
from epifront.tables.cells import as_text, code, is_total, to_cell, words
from epifront.tables.layout import NOTE

if TYPE_CHECKING:
    from epifront.geo import LocalProjection

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_NAMING = ("name", "node", "id", "code")


@dataclass(frozen=True, eq=False)
class NodeTable:
    names: tuple[str, ...]
    columns: dict[str, Floats]
    """The numeric ones, by the name that expressions use; NaN where a cell is blank."""
    labels: dict[str, list[str]] = field(default_factory=dict)
    """The others."""
    points: Floats | None = None
    """By node, x and y: in km on the `projection` if there is one, and else as they were given."""
    projection: "LocalProjection | None" = None
    shapes: Any = None
    """Polygons, in the same coordinates."""
    warnings: tuple[Caution, ...] = ()

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def _loose(self) -> dict[str, int]:
        """Whatever the case, accents and leading zeros; and by any other column that tells the nodes apart."""
        found: dict[str, int] = {}
        for column in (*self.labels.values(), self.names):
            counts = Counter(codes := [*map(code, column)])
            if column is self.names or len(counts) == len(column):
                found |= {each: number if counts[each] == 1 else -1 for number, each in enumerate(codes)}
        return found

    def numbers_of(self, labels: Iterable[Any]) -> Integers:
        """The node that each label means, or −1."""

        @cache
        def number_of(label: Any) -> int:
            text = as_text(to_cell(label))
            return self._exact[text] if text in self._exact else self._loose.get(code(text), -1)

        return np.fromiter(map(number_of, labels), np.int64)

    def unknown(self, label: Any, where: str = "") -> InputError:
        text = as_text(to_cell(label))
        return InputError(f"there is no node '{text}'{where}", did_you_mean(text, self.names[:5_000]))


def as_table(source: Any, keys: Mapping[str, Any], expecting: Iterable[str] = ()) -> Table:
    """A file, a DataFrame, or a mapping of columns."""
    if not isinstance(source, Mapping):
        table = read_table(source, expecting=expecting, **keys)
        for each in (each for each in table.dropped if each.reason == NOTE):
            table.warn(Caution("rows-dropped", f"Dropped {on_lines(each.lines)}: {NOTE}."))
        return table
    cells = {str(name): [*map(to_cell, np.asarray(column).tolist())] for name, column in source.items()}
    if len(lengths := {len(column) for column in cells.values()}) != 1:
        raise InputError("the columns differ in length", "Give each a value for every row.")
    return Table(dict(cells), np.arange(1, lengths.pop() + 1), date_order=keys.get("date_order"))


def numeric_columns(table: Table, leaving_out: Iterable[str | None]) -> dict[str, Floats]:
    """Those that are mostly numbers. Any other text in them is a fault, and never a blank."""
    found = {}
    for name in (name for name in table.columns if name not in leaving_out):
        values = table.numbers(name, measured=True)
        if np.isfinite(values).all():
            found[name] = values
        elif (unread := np.isnan(values) & ~table.blank(name)).sum() < np.isfinite(values).sum():
            if unread.any():
                text = f"Under '{name}', '{table.text(name)[unread][0]}' is not a number"
                table.warn(Caution("unreadable-cells", f"{text} ({on_lines(table.lines[unread].tolist())})."))
            found[name] = values
    return found


def for_expressions(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """A column such as "vaccinated 2004" is named vaccinated_2004."""
    return {re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", name).strip("_")): v for name, v in columns.items()}


def read_nodes(source: Any, name: str | None, keys: Mapping[str, Any]) -> NodeTable:
    """`keys` are x, y, crs, layer, sheet, decimal and encoding."""
    if isinstance(source, list | tuple | range | np.ndarray):
        source = {"name": list(source)}
    path = Path(source) if isinstance(source, str | PathLike) else None
    with blaming(file=path):
        if hasattr(source, "__geo_interface__") or (path and path.suffix.lower() not in _TABLES):
            return _from_features(source, name, keys)
        if keys["layer"] is not None:
            raise InputError("a table has no layers", "Remove this key.", key="domain.layer")
        reading = {key: keys[key] for key in ("sheet", "decimal", "encoding")}
        return _from_table(as_table(source, reading, filter(None, [name])), name, keys)


def _from_table(table: Table, name: str | None, keys: Mapping[str, Any]) -> NodeTable:
    with blaming("domain.name"):
        name = name and table.column(name)
    sieve, naming = Sieve(table), [name, *(each for each in table.columns if words(each) in _NAMING)]
    if not len(table):
        raise InputError("there are no nodes", "Give a row for each.")
    for column in table.columns[:1] + [each for each in naming if each]:
        sieve.drop(np.array([*map(is_total, table.cells[column])]), "a row of totals", warn=True)
    kept, columns = sieve.kept.copy(), numeric_columns(table, naming)
    labels = {each: table.text(each)[kept].tolist() for each in table.columns if each not in columns}
    points, projection = _positions(sieve, columns, keys)
    if lost := table.lines[kept & ~sieve.kept].tolist():
        raise InputError(f"a node has no position ({on_lines(lost)})", "Give every node one.")
    return NodeTable(
        _names(labels, name, int(kept.sum()), lambda row: on_lines([table.lines[kept][row]])),
        for_expressions({each: values[kept] for each, values in columns.items()}),
        labels,
        None if points is None else points[kept],
        projection,
        warnings=tuple(table.warnings),
    )


def _positions(
    sieve: Sieve, columns: Mapping[str, Floats], keys: Mapping[str, Any]
) -> tuple[Floats | None, "LocalProjection | None"]:
    x, y, crs = keys["x"], keys["y"], keys["crs"]
    if not (y or crs or position_columns(sieve.table)):
        along = sieve.table.column(x) if x else "x"
        if along not in columns:
            return None, None
        sieve.require(along, columns[along])
        return np.column_stack([columns[along], np.zeros_like(columns[along])]), None
    found = read_positions(sieve, x, y, crs=crs)
    if found.kind == "m":
        text = (
            f"'{found.columns[0]}' and '{found.columns[1]}' look like metres, and distances are in their unit. "
            'For km, name their grid with crs, such as crs = "EPSG:27700".'
        )
        sieve.table.warn(Caution("positions-in-metres", text))
    if found.kind != "degrees":
        return found.points, None
    from epifront.geo import LocalProjection

    projection = LocalProjection.around(*found.points[sieve.kept].T)
    return np.column_stack(projection.from_lonlat(*found.points.T)), projection


def _from_features(source: Any, name: str | None, keys: Mapping[str, Any]) -> NodeTable:
    import shapely

    from epifront.geo.formats.keys import Keys, existing, refuse_unused
    from epifront.geo.projection import checked_crs
    from epifront.geo.shapes import mended
    from epifront.geo.vectors import open_features

    how = Keys(**{**keys, "crs": checked_crs(keys["crs"], "domain.crs")})
    features = open_features(existing(source) if isinstance(source, str | PathLike) else source, how)
    features = features.on_earth(how.crs)
    refuse_unused(how, features)
    projection = features.centre()
    shapes = mended(projection.project(mended(features.shapes), features.crs))
    with blaming("domain.name"):
        name = name and next(each for each, own in features.columns.items() if own is features.column(name))
    columns = {}
    for each in (each for each in features.columns if each != name and words(each) not in _NAMING):
        with suppress(InputError):  # it is text
            if np.isfinite(values := features.numbers(each, measured=True)).any():
                columns[each] = values
    labels = {each: features.labels(each) for each in features.columns if each not in columns}
    return NodeTable(
        _names(labels, name, len(shapes), lambda row: f"feature {row + 1}"),
        for_expressions(columns),
        labels,
        shapely.get_coordinates(shapely.centroid(shapes)),
        projection,
        shapes if (shapely.get_dimensions(shapes) == 2).all() else None,
        tuple(features.warnings),
    )


def _names(
    labels: Mapping[str, list[str]], name: str | None, count: int, place: Callable[[int], str]
) -> tuple[str, ...]:
    """The column that was asked for; else "name"; else the first text that tells nodes apart; else 1, 2, 3…"""
    called = [each for each in labels if words(each) in _NAMING[:2]]
    distinct = [each for each, column in labels.items() if len({*column} - {""}) == count]
    numbered = [each for each in labels if words(each) in _NAMING]
    if (name := name or next(iter(called + distinct + numbered), None)) is None:
        return tuple(str(number + 1) for number in range(count))
    seen = {""}
    for row, label in enumerate(labels[name]):
        if label in seen:
            raise InputError(
                f"{f'two nodes are called {label!r}' if label else 'a node has no name'} ({place(row)})",
                f"Give each its own under '{name}', or choose another column with name.",
            )
        seen.add(label)
    return tuple(labels[name])
