"""How long the next step may be. Python's loop and the compiled one follow these same rules."""

import math
from typing import NamedTuple

from epifront.jit import shared

MOST_STEPS = 1e9
MOST_SUBSTEPS = 8
EXPLICIT_SWEEPS = 16
"""As many explicit sweeps as cost one implicit solve."""
_EARLY_REVIEWS = (7, 15, 31)  # the substeps that a sharp start called for are soon too many


class Pacing(NamedTuple):
    """A step lets infection grow by `growth` e-folds at most, but is kept between `shortest` and `longest`."""

    growth: float
    longest: float
    shortest: float = 0.0
    fastest: float = math.inf
    """No true growth rate exceeds this, though a passing one between compartments may."""
    harmless: float = 0.0
    """A step so short for the flows that any amount of diffusion may be split from them."""

    def step(self, pace: float) -> float:
        return paced(self, pace)


class Splitting(NamedTuple):
    """What movement adds to the limits of a split step."""

    stable: float
    """The longest explicit sweep."""
    longest: float
    """What the explicit sweeps allow: the longer one part runs without the others, the larger the error."""
    implicit: float
    """The harmless step where some diffusion is implicit, and otherwise infinite."""
    calm: float
    """The share of any density that implicit diffusion may change in a longer step than that."""


@shared
def paced(pacing: Pacing, pace: float) -> float:
    pace = min(pace, pacing.fastest)
    return min(pacing.longest, max(pacing.shortest, pacing.growth / pace)) if pace > 0 else pacing.longest


@shared
def eased(step: float, last: float, first: float = 0.25) -> float:
    """Steps start short, while the state is still sharp from an event, and lengthen only gradually."""
    return min(step, 1.5 * last if last else first * step)


@shared
def implicit_step(splitting: Splitting, unrest: float) -> float:
    """Where stiff diffusion has little left to do, the flows see the right densities however long the step."""
    return max(splitting.implicit, splitting.calm / (unrest + 1e-300))


@shared
def split_step(pacing: Pacing, splitting: Splitting, pace: float, unrest: float, last: float) -> float:
    step = min(paced(pacing, pace), splitting.longest, implicit_step(splitting, unrest))
    # Just past a whole number of sweeps, a slightly shorter step saves one of them.
    both = 2 * splitting.stable
    whole = both * math.floor(step / both) if step > both else step
    return eased(whole if whole > 0.8 * step else step, last)


@shared
def parts(span: float, longest: float) -> int:
    """How many equal parts of at most `longest` make up `span`."""
    return math.ceil(span / longest - 1e-9)


@shared
def first_substeps(growth: float) -> int:
    """For the flows, in a step of `growth` e-folds."""
    return min(MOST_SUBSTEPS, max(1, math.ceil(2 * growth)))


@shared
def next_substeps(substeps: int, steps: int, hard: int, cells: int, growth: float) -> int:
    """A `hard` cell, handed to the adaptive solver, costs about as much as a hundred fused ones."""
    if hard * 50 > cells * substeps:
        return min(MOST_SUBSTEPS, 2 * substeps)
    due = steps % 64 == 63 or steps in _EARLY_REVIEWS
    return (
        max(1, substeps // 2) if due and hard * 500 < cells and (hard or 4 * growth < substeps) else substeps
    )
