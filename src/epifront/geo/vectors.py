"""Polygons, lines and points with their columns, from a GIS file or from a table of positions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, counted, did_you_mean, one_of
from epifront.geo.formats import ogr
from epifront.geo.formats.keys import File, Keys, existing
from epifront.geo.gazetteer import fold
from epifront.geo.projection import DEGREES, LocalProjection, file_crs, same_crs, transform
from epifront.geo.shapes import NOTHING, Shapes, mended, of_one_kind
from epifront.tables import Sieve, Table, read_table
from epifront.tables.account import on_lines
from epifront.tables.cells import is_missing, is_total, tidy
from epifront.tables.numbers import OTHER_MARK, survey, to_number
from epifront.tables.positions import read_positions

Where = Mapping[str, Any]

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HORIZON = 6500.0  # km: what lies wholly beyond is no part of any map, and may not project
_SET_DECIMAL = 'Set decimal to "." or ",", whichever is the decimal mark.'


@dataclass(frozen=True)
class Features:
    """The geometries of a file, in its own coordinates, and their columns."""

    file: Path | None
    shapes: Shapes
    crs: str
    """Empty where the file names none."""
    columns: dict[str, np.ndarray]
    warnings: list[Caution]
    used: frozenset[str] = frozenset()
    """The keys that took effect."""
    decimal: str | None = None
    table: Table | None = None
    """The table that they came from, if any, and in `rows` their places in it."""
    rows: Integers = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def name(self) -> str:
        return self.file.name if self.file else "the data"

    @property
    def are_points(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 0).all())

    def on_earth(self, crs: str | None) -> "Features":
        """With their own CRS, or with the user's where that is missing or impossible."""
        with blaming(file=self.file):
            system = file_crs(self.crs or None, crs, shapely.total_bounds(self.shapes))
            if not np.isfinite(transform(system, DEGREES, *shapely.get_coordinates(self.shapes).T)).all():
                raise InputError(
                    "its coordinates lie off the Earth", "Save it with its true coordinate system."
                )
        return replace(self, crs=system, used=self.used | ({"crs"} if same_crs(system, crs) else set()))

    def subset(self, chosen: Flags) -> "Features":
        columns = {name: column[chosen] for name, column in self.columns.items()}
        rows = self.rows if self.table is None else self.rows[chosen]
        return replace(self, shapes=self.shapes[chosen], columns=columns, rows=rows)

    def require_polygons(self) -> "Features":
        if not (shapely.get_dimensions(self.shapes) == 2).any():
            raise InputError("the file holds no polygons", "Give areas, not lines or points.", file=self.file)
        return self

    def centre(self, chosen: Flags | slice = slice(None)) -> LocalProjection:
        x, y = shapely.get_coordinates(self.shapes[chosen]).T
        return LocalProjection.around(*transform(self.crs, DEGREES, x, y))

    def within_horizon(self, projection: LocalProjection) -> Flags:
        points, owner = shapely.get_coordinates(self.shapes, return_index=True)
        near = projection.distance_to(*transform(self.crs, DEGREES, *points.T)) < _HORIZON
        return np.isin(np.arange(len(self.shapes)), owner[near])

    def projected(self, projection: LocalProjection | None) -> Shapes:
        """Each geometry mended and in km, or empty if it is on the far side of the Earth.

        Without a projection, they keep their own coordinates.
        """
        if projection is None:
            return of_one_kind(mended(self.shapes))
        near = self.within_horizon(projection)
        shapes = np.full(len(near), NOTHING, dtype=object)
        shapes[near] = mended(projection.project(mended(self.shapes[near]), self.crs))
        return of_one_kind(shapes)

    def column(self, name: str) -> np.ndarray:
        """The column of this name, whatever its letter case and accents."""
        if self.table is not None:
            return self.columns[self.table.column(name)]
        alike = (
            [name] if name in self.columns else [each for each in self.columns if fold(each) == fold(name)]
        )
        if len(alike) != 1:
            raise InputError(f"there is no column '{name}'", did_you_mean(name, self.columns), file=self.file)
        return self.columns[alike[0]]

    def labels(self, name: str) -> list[str]:
        """A column as text; empty where a value is missing."""
        return [_label(value) for value in self.column(name)]

    def numbers(self, name: str, *, measured: bool = False) -> Floats:
        """A column as numbers; NaN where a value is missing.

        In a `measured` column, unlike one of counts, the text 1.234 is an ordinary value.
        """
        values = self.column(name)
        if values.dtype.kind in "iufb":
            return values.astype(float)
        cells = [tidy(label) for label in self.labels(name)]
        if self.table is not None:
            numbers = self.table.numbers(name, measured=measured)[self.rows]
        else:
            mark = self.decimal or self._decimal_mark(name, cells, measured)
            numbers = np.array([to_number(cell, mark) for cell in cells])
        for row in np.flatnonzero(np.isnan(numbers)):
            if not is_missing(cells[row]):
                where = "" if self.table is None else f" on {on_lines([self.table.lines[self.rows[row]]])}"
                raise InputError(
                    f"column '{name}' holds '{cells[row]}'{where}, which is not a number",
                    "Correct it, or name a column of numbers.",
                    file=self.file,
                )
        return numbers

    def _decimal_mark(self, name: str, cells: list[str], measured: bool) -> str:
        proofs, doubtful = survey(dict.fromkeys(cells))
        if len(proofs) == 2:
            cause = f"column '{name}' has both '{proofs['.']}' and '{proofs[',']}'"
        elif doubtful and not proofs and not (measured and not any("," in cell for cell in doubtful)):
            small, large = sorted(to_number(doubtful[0], mark) for mark in OTHER_MARK)
            cause = f"column '{name}' holds the text '{doubtful[0]}', which may be {small:g} or {large:g}"
        else:
            return next(iter(proofs), ".")
        raise InputError(cause, _SET_DECIMAL, file=self.file)

    def matching(self, where: Where | None) -> Flags:
        """The features that have, in each column named, the value or one of the values given."""
        if not isinstance(where, Mapping | None):
            raise InputError(f"{where!r} is not a selection", 'Write { column = "value" }.')
        chosen = np.ones(len(self.shapes), dtype=bool)
        for name, wanted in (where or {}).items():
            values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            chosen &= np.any([self._equal(name, value) for value in values], axis=0)
        if not chosen.any():
            raise InputError(f"no feature matches all of {where}", "Drop a condition.", file=self.file)
        return chosen

    def equal(self, name: str, value: Any) -> Flags:
        """Where a column has a value: exactly, or else but for case and accents, or else for leading zeros."""
        labels, wanted = self.labels(name), _label(value)
        for plain in (str, fold, lambda label: label.lstrip("0") or label[:1]):
            same = {label for label in set(labels) if plain(label) == plain(wanted)}
            if same:
                break
        return np.array([label in same for label in labels])

    def _equal(self, name: str, value: Any) -> Flags:
        if not (equal := self.equal(name, value)).any():
            raise InputError(
                f"no feature has {name} = '{value}'",
                did_you_mean(str(value), sorted(set(self.labels(name)))),
                file=self.file,
            )
        return equal


def read_polygons(file: File, keys: Keys) -> Features:
    """The features of a file that has polygons, placed on the Earth."""
    return open_features(existing(file), keys, dimension=2).on_earth(keys.crs).require_polygons()


def open_features(source: Any, keys: Keys, *, dimension: int = 0) -> Features:
    """The features of a path or of a GeoDataFrame, in their own coordinates.

    Among a file's layers, `dimension` picks one with lines (1) or polygons (2).
    """
    path = source if isinstance(source, Path) else None
    if keys.decimal is not None:
        one_of(keys.decimal, OTHER_MARK, "decimal mark", "decimal")
    with blaming(file=path):
        if path is None:
            return _from_records(None, ogr.read_interface(source), keys)
        if is_table(path):
            with suppress(InputError):  # a workbook's layers are its sheets
                if keys.layer is not None and keys.sheet is None:
                    points = table_points(open_table(path, replace(keys, sheet=keys.layer)), keys)
                    return replace(points, used=points.used | {"layer"})
            return table_points(open_table(path, keys), keys)
        layer = None if keys.layer is None else str(keys.layer)
        records = ogr.read_layer(path, layer, keys.encoding, dimension)
        if path.suffix.lower() in ogr.JSON and not (records.crs or keys.crs):
            records.crs = DEGREES  # TopoJSON follows GeoJSON's custom
        return _from_records(path, records, keys)


def _from_records(path: Path | None, records: ogr.Records, keys: Keys) -> Features:
    used = frozenset({"decimal", "encoding", *(["layer"] if records.layer else [])})
    whole = Features(
        path, records.shapes, records.crs or "", records.columns, records.warnings, used, keys.decimal
    )
    present = ~(shapely.is_missing(whole.shapes) | shapely.is_empty(whole.shapes))
    points, owner = shapely.get_coordinates(whole.shapes, return_index=True)
    present[owner[~np.isfinite(points).all(axis=1)]] = False
    if not present.any():
        raise InputError("the file holds no geometry", "Give a file of polygons, lines or points.")
    if not present.all():
        text = f"Left out {counted((~present).sum(), 'feature')} of {whole.name} with no readable geometry."
        whole.warnings.append(Caution("no-geometry", text))
    return whole.subset(present)


def is_table(path: Path) -> bool:
    """Esri's text rasters are often named .txt, and MapInfo's files .tab."""
    others = (b"ncols", b"nrows", b"!table")
    return path.suffix.lower() in _TABLES and not ogr.first_bytes(path).lower().lstrip().startswith(others)


def open_table(
    source: Any, keys: Keys, date_order: str | None = None, named: Sequence[str | None] = ()
) -> Table:
    """The columns that are `named` help to find the sheet and the header, as x and y do."""
    expecting = filter(None, (keys.x, keys.y, *named))
    table = read_table(
        source,
        sheet=keys.sheet,
        encoding=keys.encoding,
        decimal=keys.decimal,
        date_order=date_order,
        expecting=expecting,
    )
    # Among words that repeat, as under "sex", a total is one more kind of row, which `where` may ask for.
    if sum(map(is_total, table.cells[first := table.columns[0]])) == 1 < len(table):
        table.drop_totals(first)
    return table


def table_rows(table: Table, shapes: Shapes, crs: str) -> Features:
    """A table with a geometry for each row."""
    columns = {name: np.array(cells, dtype=object) for name, cells in table.cells.items()}
    used = frozenset({"sheet", "decimal", "encoding"})
    return Features(
        table.file, shapes, crs, columns, table.warnings, used, None, table, np.arange(len(table))
    )


def table_points(table: Table, keys: Keys) -> Features:
    """The rows of a table that have a position."""
    sieve = Sieve(table)
    positions = read_positions(sieve, keys.x, keys.y, crs=keys.crs)
    could_be_degrees = (np.median(np.abs(positions.points[sieve.kept]), axis=0) <= (360, 90)).all()
    points = table_rows(
        table, shapely.points(np.nan_to_num(positions.points)), DEGREES if could_be_degrees else ""
    )
    if lost := table.lines[~sieve.kept].tolist():
        text = f"Left out {counted(len(lost), 'row')} of {points.name} with no position ({on_lines(lost)})."
        table.warn(Caution("no-geometry", text))
    return replace(points, used=points.used | {"x", "y", "crs"}).subset(sieve.kept)


def _label(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value).strip()
