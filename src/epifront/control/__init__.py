"""What stops a front: the width of a treated belt, its cost, and the probability that it is breached."""

from typing import TYPE_CHECKING

from epifront.lazy import on_first_use

if TYPE_CHECKING:
    from epifront.control.barriers import barrier
    from epifront.control.belt import Barrier

__all__ = ["Barrier", "barrier"]

__getattr__ = on_first_use(__name__)
