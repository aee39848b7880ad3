"""What data say about an outbreak."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.inference.data import Data
    from epifront.inference.filtering import Assimilation, assimilate
    from epifront.inference.fitting import Fit, fit
    from epifront.inference.fronts import Front, front

__all__ = ["Assimilation", "Data", "Fit", "Front", "assimilate", "fit", "front"]

__getattr__ = on_first_use(__name__)
