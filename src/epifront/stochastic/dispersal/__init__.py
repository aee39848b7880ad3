"""Dispersal kernels for whole individuals: thrown contacts, and jumps."""
