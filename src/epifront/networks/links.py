"""Links and dated movements, from a list or from a square matrix."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Flags, Floats, Integers
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.networks.matrices import as_matrix
from epifront.networks.nodes import NodeTable, as_table, for_expressions, numeric_columns
from epifront.tables import Table
from epifront.tables.account import on_lines
from epifront.tables.cells import words

_ENDS = (
    ("from", "source", "origin", "orig", "src", "sender", "home"),
    ("to", "target", "destination", "dest", "dst", "receiver", "work"),
)
_SINCE, _UNTIL = ("time", "date", "day", "start", "since"), ("until", "end")
_COUNTS = ("count", "n", "number", "animals", "head", "heads", "size")


@dataclass(frozen=True, eq=False)
class LinkTable:
    """Directed links. `amounts` are rates for each individual, or the numbers that dated movements take."""

    origins: Integers
    targets: Integers
    amounts: Floats
    columns: dict[str, Floats] = field(default_factory=dict)
    since: NDArray[Any] | None = None
    """Times or dates. A link with none holds throughout."""
    until: NDArray[Any] | None = None
    has_amounts: bool = True
    """If not, each is 1."""
    warnings: tuple[Caution, ...] = ()

    def __len__(self) -> int:
        return len(self.origins)

    def only(self, rows: Flags | Integers) -> Self:
        own = {name: getattr(self, name) for name in ("origins", "targets", "amounts", "since", "until")}
        chosen: dict[str, Any] = {name: part[rows] for name, part in own.items() if part is not None}
        return replace(self, **chosen, columns={name: part[rows] for name, part in self.columns.items()})

    def both_ways(self) -> Self:
        back = np.flatnonzero(self.origins != self.targets)
        return replace(
            self.only(np.append(np.arange(len(self)), back)),
            origins=np.append(self.origins, self.targets[back]),
            targets=np.append(self.targets, self.origins[back]),
        )


def read_links(
    source: Any, nodes: NodeTable, ends: Sequence[str] | None, rate: str | None, keys: Mapping[str, Any]
) -> LinkTable:
    """In a matrix, the rows are where links start, unless its corner says otherwise."""
    with blaming(file=Path(source) if isinstance(source, str | PathLike) else None):
        is_list = isinstance(source, str | PathLike | Mapping) or hasattr(source, "itertuples")
        table = None
        with suppress(InputError):  # R leaves out the corner of a matrix; any other fault is met again below
            table = as_table(source, keys, ends or ("from", "to")) if is_list else None
        named = table is not None and bool(ends or _named_ends(table))
        if named or (matrix := as_matrix(source, nodes, keys)) is None:
            table = as_table(source, keys) if table is None else table
            with blaming("domain.rate"):
                column = table.column(rate) if rate else table.find("rate")
            return _listed(table, nodes, ends, column)
        if rate:
            raise InputError("a matrix has no column of rates", "Remove this key.", key="domain.rate")
        (rows, columns, rates), corner = matrix
        if re.split(r"\W", words(corner))[0] not in _ENDS[1]:
            return LinkTable(rows, columns, rates)
        text = (
            f"The matrix's corner says '{corner}', so its rows are taken for where links end. "
            "If they are where links start, write 'from' there."
        )
        return LinkTable(columns, rows, rates, warnings=(Caution("matrix-transposed", text),))


def read_movements(
    source: Any, nodes: NodeTable, ends: Sequence[str] | None, keys: Mapping[str, Any]
) -> LinkTable:
    with blaming(file=Path(source) if isinstance(source, str | PathLike) else None):
        table = as_table(source, keys, ends or ("from", "to"))
        for what, names in (("count", _COUNTS), ("date", _SINCE)):
            if _called(table, names) is None:
                fix = f"Movements need from, to, date and count. {did_you_mean(what, table.columns)}"
                raise InputError(f"there is no column '{what}'", fix)
        found = _listed(table, nodes, ends, _called(table, _COUNTS))
        assert found.since is not None
        _refuse(table, ~np.isfinite(found.since), "a movement has no date", "Give each its date.")
        return found.only(found.origins != found.targets)


def _called(table: Table, names: Sequence[str]) -> str | None:
    return next((each for name in names for each in table.columns if words(each) == name), None)


def _named_ends(table: Table) -> list[str]:
    """Such as from and to, or source_id and target_id."""
    found = [
        _called(table, names)
        or next((each for each in table.columns if words(each).partition(" ")[0] in names), None)
        for names in _ENDS
    ]
    return [str(each) for each in found] if all(found) else []


def _listed(table: Table, nodes: NodeTable, ends: Sequence[str] | None, amount: str | None) -> LinkTable:
    since, until = _called(table, _SINCE), _called(table, _UNTIL)
    with blaming("domain.ends"):
        ends = [*map(table.column, ends)] if ends else _named_ends(table)
    first = [each for each in table.columns if each not in (since, until, amount)][:2]
    is_headless = not ends and (nodes.numbers_of(first) >= 0).all()
    if len(ends := ends or first) != 2 or is_headless:
        raise InputError("no columns say where links start and end", 'Head two of them "from" and "to".')
    origins, targets = (nodes.numbers_of(table.cells[column]) for column in ends)
    if min(origins.min(initial=0), targets.min(initial=0)) < 0:
        table.drop_totals(*ends)
        origins, targets = (_ends(table, column, nodes) for column in ends)
    amounts = np.ones(len(table))
    if amount is not None:
        amounts = table.numbers(amount, measured=amount not in _COUNTS)
        _refuse(table, ~np.isfinite(amounts), f"'{amount}' is blank or not a number", "Write 0 for none.")
        _refuse(table, amounts < 0, f"'{amount}' is negative", "Give the other direction a row of its own.")
    begins, ends_at = (_times(table, column) if column else None for column in (since, until))
    columns = numeric_columns(table, [*ends, since, until, amount]) | ({amount: amounts} if amount else {})
    return LinkTable(
        origins,
        targets,
        amounts,
        for_expressions(columns),
        begins,
        ends_at,
        bool(amount),
        tuple(table.warnings),
    )


def _ends(table: Table, column: str, nodes: NodeTable) -> Integers:
    numbers = nodes.numbers_of(table.cells[column])
    if (numbers < 0).any():
        label = table.cells[column][int(numbers.argmin())]
        lines = table.lines[[cell == label for cell in table.cells[column]]].tolist()
        raise nodes.unknown(label, f" (under '{column}', {on_lines(lines)})")
    return numbers


def _times(table: Table, column: str) -> NDArray[Any]:
    values = table.times(column).values
    if not np.isfinite(values).all():
        unread = ~np.isfinite(values) & ~table.blank(column)
        _refuse(table, unread, f"'{column}' is not a time or a date", "Write it as 2024-03-17.")
    return values


def _refuse(table: Table, rows: Flags, cause: str, fix: str) -> None:
    if rows.any():
        raise InputError(f"{cause} on {on_lines(table.lines[rows].tolist())}", fix)
