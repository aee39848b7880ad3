"""Travelling waves of the full equations: their speed, profile and stability."""
