"""`analyse`: theory for one place, and for a whole domain with its edges, kernels and obstacles."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.analysis.analysis_result import Analysis
    from epifront.analysis.call import analyse
    from epifront.analysis.network import NetworkAnalysis

__all__ = ["Analysis", "NetworkAnalysis", "analyse"]
__getattr__ = on_first_use(__name__)
