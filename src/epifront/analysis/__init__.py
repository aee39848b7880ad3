"""`analyse`: theory for one place, and for a whole domain with its edges, kernels and obstacles."""

from epifront.analysis.call import Analysis, analyse

__all__ = ["Analysis", "analyse"]
