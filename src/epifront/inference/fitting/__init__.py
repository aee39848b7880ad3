"""The parameters and starting values that best explain some data."""

from epifront.inference.fitting.call import fit
from epifront.inference.fitting.fit_result import Fit

__all__ = ["Fit", "fit"]
