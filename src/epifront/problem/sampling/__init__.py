"""Expressions of place as values in cells, with nothing narrower than a cell lost."""
