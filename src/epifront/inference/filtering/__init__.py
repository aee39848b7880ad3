"""Following an outbreak as its data come in, with an ensemble Kalman filter."""

from epifront.inference.filtering.assimilation import Assimilation
from epifront.inference.filtering.call import assimilate

__all__ = ["Assimilation", "assimilate"]
