"""The spread of epidemics through space, from one model of compartments and flows."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.analysis import Analysis, NetworkAnalysis, analyse
    from epifront.control import Barrier, barrier
    from epifront.errors import ComputationError, InputError
    from epifront.forecasting import Forecast, forecast
    from epifront.geo import Layer, Map, Polygons
    from epifront.inference import Assimilation, Data, Fit, Front, assimilate, fit, front
    from epifront.model import Model, catalogue
    from epifront.networks import Network
    from epifront.problem import Intervention, Introduction, Obstacle, Outbreak
    from epifront.scenario import Scenario, load_scenario
    from epifront.simulation import Result, open_result, simulate
    from epifront.space import Band, Disc, Line, Plane, Radial
    from epifront.stochastic import Ensemble, Risk, risk, simulate_stochastic
    from epifront.sweeps import Sweep, sweep
    from epifront.tables import read_contacts, read_series, read_table
    from epifront.theory import Wave, wave
    from epifront.units import Units

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Assimilation",
    "Band",
    "Barrier",
    "ComputationError",
    "Data",
    "Disc",
    "Ensemble",
    "Fit",
    "Forecast",
    "Front",
    "InputError",
    "Intervention",
    "Introduction",
    "Layer",
    "Line",
    "Map",
    "Model",
    "Network",
    "NetworkAnalysis",
    "Obstacle",
    "Outbreak",
    "Plane",
    "Polygons",
    "Radial",
    "Result",
    "Risk",
    "Scenario",
    "Sweep",
    "Units",
    "Wave",
    "analyse",
    "assimilate",
    "barrier",
    "catalogue",
    "fit",
    "forecast",
    "front",
    "load_scenario",
    "open_result",
    "read_contacts",
    "read_series",
    "read_table",
    "risk",
    "simulate",
    "simulate_stochastic",
    "sweep",
    "wave",
]

__getattr__ = on_first_use(__name__)


def __dir__() -> list[str]:
    return __all__
