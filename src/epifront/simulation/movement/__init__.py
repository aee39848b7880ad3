"""Diffusion, advection and taxis on a grid, by finite volumes."""

from epifront.simulation.movement.boundaries import Rim
from epifront.simulation.movement.movers import Mover, movers

__all__ = ["Mover", "Rim", "movers"]
