"""Diffusion, advection and taxis on a grid, by finite volumes."""
