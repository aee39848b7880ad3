"""The speed and direction of a front, from dated case locations."""

from epifront.inference.fronts.estimate import front
from epifront.inference.fronts.measured_front import Front

__all__ = ["Front", "front"]
