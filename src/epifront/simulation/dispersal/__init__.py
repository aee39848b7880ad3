"""Dispersal kernels on a grid: infection at a distance and hosts that jump, among obstacles."""
