"""`analyse`: theory for one place, and for a whole domain with its edges, kernels and obstacles."""

from epifront.analysis.analysis_result import Analysis
from epifront.analysis.call import analyse

__all__ = ["Analysis", "analyse"]
