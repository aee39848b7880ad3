"""Any question over ranges or distributions of parameters, with Sobol indices."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.sweeps.call import sweep
    from epifront.sweeps.sweep_result import Sweep

__all__ = ["Sweep", "sweep"]

__getattr__ = on_first_use(__name__)
