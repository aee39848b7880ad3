"""A square matrix of rates between nodes, with labels or without."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.errors import InputError
from epifront.networks.nodes import NodeTable
from epifront.tables import Table
from epifront.tables.cells import Cell, as_text, is_value, to_cell
from epifront.tables.layout import trimmed_square
from epifront.tables.sources import read_file

Entries = tuple[Integers, Integers, Floats]
"""The node of each entry's row, that of its column, and its value."""


def as_matrix(source: Any, nodes: NodeTable, keys: Mapping[str, Any]) -> tuple[Entries, str] | None:
    """The entries, and the heading of the rows' labels. None for a table that is a list.

    Labels may come in any order; with none, the order is the nodes'.
    """
    if isinstance(source, Mapping):
        return None
    if isinstance(source, str | PathLike):
        sheet = read_file(Path(source), keys["encoding"], keys["sheet"], set())
        return _from_rows(
            trimmed_square([row for _, row in sheet.rows]), nodes, keys["decimal"], sheet.separator
        )
    if hasattr(source, "itertuples"):
        index = source.index
        labelled = type(index).__name__ != "RangeIndex" and (
            any(isinstance(each, str) for each in index) or (nodes.numbers_of(index) >= 0).all()
        )
        rows = [[index.name or "", *source.columns], *source.itertuples()]
        return _from_rows([[*map(to_cell, row[not labelled :])] for row in rows], nodes, None, None)
    from scipy import sparse

    try:
        matrix = sparse.coo_array(source if sparse.issparse(source) else np.array(source, float, ndmin=2))
    except (TypeError, ValueError):
        raise InputError("these are not links", "Give a file, a DataFrame or a square matrix.") from None
    _check_size(matrix.shape, nodes)
    return _checked(matrix.row.astype(np.int64), matrix.col.astype(np.int64), 1.0 * matrix.data, nodes), ""


def _from_rows(
    rows: list[list[Cell]], nodes: NodeTable, decimal: str | None, separator: str | None
) -> tuple[Entries, str] | None:
    if not rows:
        return None
    count, top = len(nodes.names), rows[0]
    is_bare = all(map(is_value, top))
    # Numbered nodes head their columns with numbers, and the matrix then has one row more.
    if is_bare and (len(rows) != count + 1 or (nodes.numbers_of(top[-count:]) < 0).any()):
        across, body = None, rows
    elif top[0] == "" or (nodes.numbers_of(top[1:]) >= 0).sum() > len(top[1:]) / 2:
        across, body = top, rows[1:]
    else:
        return None
    width = max(map(len, body), default=0)
    has_labels = width > len(body) or not all(is_value(row[0]) or row[0] == "" for row in body)
    if has_labels and width == 3 != count + 1 and not all(is_value(row[1]) for row in body if row[1:]):
        return None
    has_labels &= across is not None or not is_bare
    _check_size((len(body), width - has_labels), nodes)
    columns = np.arange(count) if across is None else _order(across[-count:], nodes, "column")
    starts = _order([row[0] for row in body], nodes, "row") if has_labels else columns
    if short := [number for number, row in enumerate(body) if len(row) < width]:
        raise InputError(f"the row of '{nodes.names[starts[short[0]]]}' is short", "Write 0 for no link.")
    cells = [cell for row in body for cell in row[has_labels:]]
    table = Table({"the matrix": cells}, np.zeros(len(cells), np.int64), separator=separator, decimal=decimal)
    values = table.numbers("the matrix", measured=True)
    origins, targets = np.repeat(starts, count), np.tile(columns, count)
    values[(origins == targets) & table.blank("the matrix")] = 0
    return _checked(origins, targets, values, nodes), as_text(top[0]) if across and len(top) > count else ""


def _order(labels: Sequence[Cell], nodes: NodeTable, what: str) -> Integers:
    numbers = nodes.numbers_of(labels)
    if (numbers < 0).any():
        raise nodes.unknown(labels[int(numbers.argmin())], f", which heads a {what} of the matrix")
    if len(set(numbers.tolist())) < len(nodes.names):
        missing = nodes.names[np.setdiff1d(np.arange(len(nodes.names)), numbers)[0]]
        raise InputError(f"the matrix has no {what} for '{as_text(missing)}'", f"Give each node one {what}.")
    return numbers


def _check_size(shape: tuple[int, ...], nodes: NodeTable) -> None:
    if shape != (len(nodes.names),) * 2:
        raise InputError(
            f"the matrix is {' × '.join(map(str, shape))}, but there are {len(nodes.names):,} nodes",
            'Give it a row and a column for each node; or list the links under the headings "from" and "to".',
        )


def _checked(origins: Integers, targets: Integers, values: Floats, nodes: NodeTable) -> Entries:
    for at in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        fault = f"negative ({values[at]:g})" if values[at] < 0 else "blank or not a number"
        raise InputError(
            f"the rate from '{nodes.names[origins[at]]}' to '{nodes.names[targets[at]]}' is {fault}",
            "Write 0 for no link, and on the diagonal.",
        )
    return origins[values > 0], targets[values > 0], values[values > 0]
