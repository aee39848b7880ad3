"""A contact matrix from a file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from epifront.errors import InputError, blaming
from epifront.tables.cells import Cell, as_text
from epifront.tables.layout import trimmed_square
from epifront.tables.numbers import survey, to_number
from epifront.tables.sources import read_file


def read_contacts(
    file: str | PathLike[str], *, sheet: str | int | None = None, encoding: str | None = None
) -> dict[str, dict[str, float]] | list[list[float]]:
    """A square table with or without labels, or a list of pairs: participant, contact, value.

    Each row is a group of participants, and each column a group of those they meet, as socialmixr has it.
    With labels the result is by row and then by column, so that a model can put them in its own order.
    """
    with blaming(file=file):
        found = read_file(Path(file), encoding, sheet, set())
        if not (rows := trimmed_square([cells for _, cells in found.rows])):
            raise InputError("it holds no table", "Give a row of numbers for each group.")
        proofs, _ = survey(cell for row in rows[1:] for cell in row[1:])
        decimal = next(iter(proofs), "," if found.separator == ";" else ".")

        def numbers(cells: list[Cell]) -> list[float]:
            values = [to_number(cell, decimal, grouped=False) for cell in cells]
            for index in np.flatnonzero(np.isnan(values)):
                cause = f"'{as_text(cells[index])}' is not a number" if cells[index] else "a value is missing"
                raise InputError(cause, "Give every pair of groups a number; 0 if they never meet.")
            return values

        def is_number(cell: Cell) -> bool:
            return not np.isnan(to_number(cell, decimal))

        head, *body = rows
        if is_number(head[0]) and len(rows) <= len(head):
            return [numbers(row) for row in rows]
        if _lists_pairs(body):
            return _pairs([row[-3:-1] for row in body], numbers([row[-1] for row in body]))
        labelled = bool(body) and (len(body[0]) > len(body) or not is_number(body[0][0]))
        width = len(body[0]) - labelled if body else 0
        columns = [as_text(cell) for cell in head[-width:]]
        labels = [as_text(row[0]) for row in body] if labelled else columns
        if len(body) != width or {len(row) - labelled for row in body} != {len(columns)}:
            widths = " or ".join(sorted({str(len(row) - labelled) for row in body})) or "0"
            raise InputError(
                f"it has {len(body)} rows of {widths} values", "A contact matrix has as many rows as columns."
            )
        pairs = [[own, other] for own in labels for other in columns]
        return _pairs(pairs, numbers([cell for row in body for cell in row[labelled:]]))


def _lists_pairs(body: list[list[Cell]]) -> bool:
    """Whether each row is two labels and a value, maybe after the row's number, as R writes a long table."""
    if len(body) < 4 or {*map(len, body)} not in ({3}, {4}):
        return False
    labels = {row[-3] for row in body}
    return len(labels) ** 2 == len(body) and {row[-2] for row in body} == labels


def _pairs(pairs: Sequence[Sequence[Cell]], values: list[float]) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for (own, other), value in zip(pairs, values, strict=True):
        if as_text(other) in (row := table.setdefault(as_text(own), {})):
            raise InputError(f"'{own}' meets '{other}' twice", "Give each row and each column its own label.")
        row[as_text(other)] = value
    return table
