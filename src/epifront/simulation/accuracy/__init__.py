"""Spacing and step from a tolerance, and the estimate of what error is left."""
