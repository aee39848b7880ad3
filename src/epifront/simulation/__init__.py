"""The deterministic engine: the reaction–diffusion equations through time, well-mixed or in space."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use
from epifront.problem import Intervention, Introduction, Outbreak, Settings

if TYPE_CHECKING:
    from epifront.simulation.output.netcdf import open_result
    from epifront.simulation.output.run_result import Result
    from epifront.simulation.propagator import Propagator
    from epifront.simulation.reactions import Trajectory
    from epifront.simulation.simulation import Simulation, simulate

__all__ = [
    "Intervention",
    "Introduction",
    "Outbreak",
    "Propagator",
    "Result",
    "Settings",
    "Simulation",
    "Trajectory",
    "open_result",
    "simulate",
]

__getattr__ = on_first_use(__name__)
