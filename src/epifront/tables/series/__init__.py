"""Counts over time, perhaps by region."""

from epifront.tables.series.reading import KINDS, read_series
from epifront.tables.series.record import Series

__all__ = ["KINDS", "Series", "read_series"]
