"""Dispersal kernels on a grid: infection at a distance, by convolution."""
