"""Contact matrices, put into the order of the model's groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from epifront.cautions import Caution
from epifront.errors import InputError, finite
from epifront.model.groups.labels import Groups, entry, is_list

Written = list[list[Any]] | dict[str, dict[str, Any]]
"""Rows in the groups' order, or by label and then by the column's label."""

_BAND = re.compile(r"\[(\d+), ?(\d+)\)|(\d+) ?(?:-|–|_|to) ?(\d+)|\[?(\d+) ?(?:\+|, ?Inf[)\]]|plus)")


@dataclass(frozen=True)
class Contacts:
    """`entries` has C[i][j], the weight that group i gives to group j, as a number or an expression."""

    entries: dict[str, float | str]
    caution: Caution | None = None


def as_written(given: Any, key: str) -> Written:
    """Rows, an array, a table of tables or a DataFrame, in plain types."""
    if isinstance(given, str | PathLike):
        raise InputError("this is the name of a file", f"Give read_contacts({str(given)!r}).", key=key)
    if hasattr(given, "iterrows"):
        labelled = list(given.columns) != list(range(given.shape[1]))
        given = {label: row.to_dict() for label, row in given.iterrows()} if labelled else given.to_numpy()
    if hasattr(given, "keys") and all(hasattr(row, "keys") for row in given.values()):
        return {str(label): {str(to): each for to, each in row.items()} for label, row in given.items()}
    if not is_list(given) or not all(map(is_list, given)):
        raise InputError("this is not a matrix", "Give a file, or rows as in [[2, 1], [1, 3]].", key=key)
    return [row.tolist() if isinstance(row, np.ndarray) else list(row) for row in given]


def read_matrix(name: str, written: Written, groups: Groups) -> Contacts:
    key, size = f"model.contacts.{name}", len(groups)
    if not size:
        labels = list(written) if isinstance(written, dict) else ["young", "adult"]
        fix = f"Add groups = {labels} to [model].".replace("'", '"')
        raise InputError("a contact matrix is between groups, and the model has none", fix, key=key)
    if {len(written), *map(len, written.values() if isinstance(written, dict) else written)} != {size}:
        widths = sorted({*map(len, written.values() if isinstance(written, dict) else written)})
        raise InputError(
            f"the matrix has {len(written)} rows of {' or '.join(map(str, widths)) or 0} values, "
            f"but there are {size} groups",
            f"Give {size} rows of {size}, for {', '.join(groups.names)}.",
            key=key,
        )
    rows, caution = _in_order(name, written, groups, key) if isinstance(written, dict) else (written, None)
    entries = {
        entry(name, own, other): value if isinstance(value, str) else finite(value, entry(key, own, other))
        for own, row in zip(groups.names, rows, strict=True)
        for other, value in zip(groups.names, row, strict=True)
    }
    return Contacts(entries, caution)


def _in_order(
    name: str, table: dict[str, dict[str, Any]], groups: Groups, key: str
) -> tuple[list[list[Any]], Caution | None]:
    columns = list(next(iter(table.values())))
    if any(row.keys() != {*columns} for row in table.values()):
        raise InputError(
            "the rows do not have the same columns", "Give each a value for every group.", key=key
        )
    # Rows that are only numbered, as R writes them when they have no names, follow the columns.
    rows = _matched(list(table), columns, key) or list(table)
    order, caution = _matched(columns, groups.names, key), None
    if order is None:
        bands = [_band(label) for label in columns]
        order = columns if None in bands else sorted(columns, key=lambda label: _band(label) or ())
        pairs = ", ".join(f"{label} for {group}" for label, group in zip(order, groups.names, strict=True))
        text = f"The labels of {name} are not the groups' names, so they were taken in order: {pairs}."
        caution = Caution("contact-labels", text)
    row_of = dict(zip(columns, rows, strict=True))
    return [[table[row_of[own]][other] for other in order] for own in order], caution


def _matched(labels: Sequence[str], wanted: Sequence[str], key: str) -> list[str] | None:
    """The label that means each of `wanted`; None if the two have nothing to do with each other."""
    meaning = {_meaning(label): label for label in labels}
    found = [meaning.get(_meaning(each)) for each in wanted]
    if None not in found and len({*found}) == len(found):
        return [str(label) for label in found]
    if any(found) or (all(map(_band, labels)) and all(map(_band, wanted))):
        raise InputError(
            f"the matrix's labels {', '.join(labels)} do not match {', '.join(wanted)}",
            "Give its rows, its columns and the groups the same names, in any order.",
            key=key,
        )
    return None


def _meaning(label: str) -> object:
    return _band(label) or " ".join(label.casefold().split())


def _band(label: str) -> tuple[float, float] | None:
    """The first and last age: "[0,20)" and "0-19" are the same."""
    if (found := _BAND.fullmatch(label.strip())) is None:
        return None
    if found[5]:
        return int(found[5]), np.inf
    return (int(found[1]), int(found[2]) - 1) if found[1] else (int(found[3]), int(found[4]))
