"""The disease: compartments, flows and movement, written once."""

from epifront.model.catalogued import catalogue
from epifront.model.expressions import names_in, parse, symbol
from epifront.model.flows import Flow
from epifront.model.kernels import Kernel
from epifront.model.model import Model, Text
from epifront.model.movement import Taxis
from epifront.model.names import Varies
from epifront.model.numeric import evaluate, numeric
from epifront.model.states import State, state_expressions, state_values

__all__ = [
    "Flow",
    "Kernel",
    "Model",
    "State",
    "Taxis",
    "Text",
    "Varies",
    "catalogue",
    "evaluate",
    "names_in",
    "numeric",
    "parse",
    "state_expressions",
    "state_values",
    "symbol",
]
