"""The value of each row: one column, or an expression of several."""

import re
from collections.abc import Sequence

import numpy as np

from epifront.arrays import Floats
from epifront.errors import blaming
from epifront.tables.sieve import Sieve

# Names in backticks, and bare names that are neither functions nor the exponent of a number.
_NAME = re.compile(r"`([^`]+)`|(?<![\w.])(?!(?:and|or|not|pi)\b)([^\W\d]\w*)\b(?!\s*\()")
# Two words with only a space between are no expression, so they were meant as one name.
_PHRASE = re.compile(r"(?!.*(?:`|\b(?:and|or|not|if)\b)).*\w \w.*")


def names_used(value: str) -> Sequence[str]:
    return list(dict.fromkeys(quoted or bare for quoted, bare in _NAME.findall(value)))


def row_values(sieve: Sieve, value: str) -> tuple[Floats, dict[str, Floats]]:
    """The values, and the columns that they were made from. Rows that lack any of those are dropped."""
    table = sieve.table
    if value == "1" and not table.find(value):
        return np.ones(len(table)), {}
    with blaming("value", file=table.file):
        whole = table.find(value)
        if not whole and _PHRASE.fullmatch(value):
            table.column(value)
        names = {name: table.column(name) for name in ([value] if whole else names_used(value))}
        columns = {column: table.numbers(column) for column in names.values()}
        for column, numbers in columns.items():
            sieve.require(column, numbers)
        if whole:
            return columns[whole], columns
        from epifront.model import evaluate, parse, symbol

        expression = parse(value, {name: symbol(column) for name, column in names.items()})
        values = np.broadcast_to(evaluate(expression, columns), len(table))
        sieve.drop(~np.isfinite(values), f"{value} has no finite value")
    return values, columns
