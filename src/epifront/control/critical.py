"""The coverage above which treated land can carry neither a small outbreak nor a large one."""

from collections.abc import Callable

from epifront.control.transect import Transect
from epifront.theory.waves.front_speed import find_front
from epifront.theory.well_mixed.steady_states import SteadyStates

_LINEAR_HALVINGS = 40
_NONLINEAR_HALVINGS = 9
_JUST_ABOVE = 1e-3
_NEARLY_ALL = 1 - 1e-8


def critical_coverage(transect: Transect) -> tuple[float | None, bool]:
    """The coverage, or None if even all is too little; and whether a large outbreak is what sets it."""

    def grows(coverage: float) -> bool:
        linear = transect.inside(coverage)
        return linear.obstacle is not None or linear.grows

    def advances(coverage: float) -> bool:
        return carries_a_front(transect, coverage)

    low = 0.0
    if transect.untreated.grows:
        if not (transect.inside(_NEARLY_ALL).growth_rate or 0) < 0:
            return None, False
        low = round(_last(grows, 0.0, _LINEAR_HALVINGS), 11)
    above = low + _JUST_ABOVE * (1 - low)
    if not (transect.arrives and advances(above)):
        return low, False
    return None if advances(_NEARLY_ALL) else _last(advances, above, _NONLINEAR_HALVINGS), True


def carries_a_front(transect: Transect, coverage: float) -> bool:
    """Whether a large outbreak advances through treated land, or infection can last there and may do so."""
    linear = transect.inside(coverage)
    if (front := find_front(linear)).certain:
        return (front.speed or 0) > 0
    steady = SteadyStates(linear, linear.state, transect.ignition.state[:, None])
    return any(steady.judge(state).stability == "stable" for state in steady.endemic)


def _last(holds: Callable[[float], bool], low: float, halvings: int) -> float:
    """The coverage at which something that holds at `low` stops holding, erring upwards."""
    high = 1.0
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return high
