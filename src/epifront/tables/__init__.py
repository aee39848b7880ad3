"""Users' tables, as they were saved, to clean columns."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.tables.account import Account, Dropped
    from epifront.tables.contacts import read_contacts
    from epifront.tables.positions import Positions, position_columns, read_positions
    from epifront.tables.series import Series, read_series
    from epifront.tables.sieve import Sieve
    from epifront.tables.table import Table, read_table

__all__ = [
    "Account",
    "Dropped",
    "Positions",
    "Series",
    "Sieve",
    "Table",
    "position_columns",
    "read_contacts",
    "read_positions",
    "read_series",
    "read_table",
]

__getattr__ = on_first_use(__name__)
