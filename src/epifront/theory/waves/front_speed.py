"""The true speed of a front: linear theory's where that holds, and the full equations' where it does not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.cautions import Caution
from epifront.errors import ComputationError
from epifront.model import Model
from epifront.theory.linear.linearisation import EAST, WEST, Linearisation
from epifront.theory.waves.ignition import Ignition, ignite, is_sublinear, moves_with_state
from epifront.theory.waves.medium import Medium

if TYPE_CHECKING:
    from epifront.theory.waves.moving_frame import Profile

_MOST_COMPARTMENTS = 24
_MARGIN = 2e-4  # a front must outrun linear theory by this share to be called pushed


@dataclass(frozen=True, eq=False)
class Front:
    """The front towards one bearing. `reason` explains a missing number, or qualifies one."""

    front_type: str
    speed: float | None = None
    decay_rate: float | None = None
    reason: str | None = None
    profile: "Profile | None" = None
    certain: bool = True

    @property
    def caution(self) -> Caution | None:
        code = f"front-type-{self.front_type}" if self.certain else "front-type-uncertain"
        return Caution(code, self.reason) if self.reason else None


@dataclass(frozen=True)
class FrontSpeeds:
    """`front_type` is pulled, pushed (which includes bistable), accelerating or none."""

    speed: float | None
    reverse_speed: float | None
    decay_rate: float | None
    reverse_decay_rate: float | None
    front_type: str
    reason: str | None = None


def front_speeds(
    model: Model,
    background: Mapping[str, float],
    *,
    place: Mapping[str, float] | None = None,
    dimensions: int = 1,
    tail: float | None = None,
) -> FrontSpeeds:
    """The speeds towards +x and −x, from a compact start or one that falls as exp(−tail × distance)."""
    linear = Linearisation(model, background, place=place, dimensions=dimensions)
    ahead, back = both_ways(linear)
    if tail is not None:
        ahead, back = with_tail(linear, ahead, tail, EAST), with_tail(linear, back, tail, WEST)
    return FrontSpeeds(
        ahead.speed,
        back.speed,
        ahead.decay_rate,
        back.decay_rate,
        ahead.front_type,
        ahead.reason or back.reason,
    )


def both_ways(linear: Linearisation) -> tuple[Front, Front]:
    ahead = find_front(linear, EAST)
    return ahead, find_front(linear, WEST) if linear.model.advection else ahead


def with_tail(linear: Linearisation, front: Front, tail: float, bearing: float) -> Front:
    """The front from a start with an exponential tail, which is pulled if the tail is flat enough."""
    speed = linear.speed_for_tail(tail, bearing)
    if speed is None or (front.speed is not None and speed <= front.speed):
        return front
    return Front("pulled", speed, tail)


def find_front(linear: Linearisation, bearing: float = EAST) -> Front:
    """The front that a compact outbreak forms; a large one, where a small one would die out."""
    least = linear.minimal_speed(bearing)
    kind = "accelerating" if least.accelerating else "none" if least.speed is None else "pulled"
    front = Front(kind, least.speed, least.decay_rate, least.reason)
    if linear.obstacle or least.accelerating or not linear.model.is_spatial or is_sublinear(linear):
        return front
    ignition = ignite(linear)
    medium = Medium(linear, bearing)
    only_carried = medium.is_sharp and not (
        least.decay_rate or moves_with_state(linear, linear.model.infected)
    )
    if not ignition.rate or only_carried:
        return front
    try:
        check_searchable(medium, ignition)
        return _pushed(medium, ignition, least.speed) or front
    except ComputationError as error:
        doubt = f"A pushed front, faster than linear theory allows, could not be ruled out: {error.cause}."
        return replace(front, reason=f"{front.reason or ''} {doubt}".strip(), certain=False)


def check_searchable(medium: Medium, ignition: Ignition) -> None:
    if medium.linear.changing:
        raise ComputationError("the background is not a steady state")
    if not ignition.saturates:
        raise ComputationError("infection grows without bound")
    if any(kernel.limit == 0 for kernel in medium.kernels):
        raise ComputationError("a kernel has a fat tail")
    if medium.sick.size > _MOST_COMPARTMENTS:
        raise ComputationError(f"the search takes at most {_MOST_COMPARTMENTS} compartments")


def _pushed(medium: Medium, ignition: Ignition, linear_speed: float | None) -> Front | None:
    from epifront.theory.waves.relaxation import DiedOut, refined, steepest_front

    def outruns(profile: "Profile", margin: float) -> bool:
        scale = min(ignition.rate / profile.decay, abs(profile.speed))
        return linear_speed is None or profile.speed > linear_speed + margin * scale

    try:
        profile = steepest_front(medium, ignition)
        if outruns(profile, -_MARGIN):
            profile = refined(medium, profile, ignition.rate)
    except DiedOut:
        return None
    if not outruns(profile, _MARGIN):
        return None
    decay = None if medium.is_sharp else decay_rates(medium, profile.speed, profile.decay)[1]
    return Front("pushed", profile.speed, decay, _why_pushed(medium, profile.speed, linear_speed), profile)


def _why_pushed(medium: Medium, speed: float, linear_speed: float | None) -> str:
    if not medium.linear.grows:
        fate = "spreads" if speed > 0 else "is driven back in this direction"
        return f"The front is bistable: a small outbreak dies out, and a large one {fate}."
    if medium.is_sharp:
        return "The front is sharp, with no decay rate: infection spreads only where it is already dense."
    return (
        "The front is pushed: infection does better behind the leading edge than in it, so the front "
        f"outruns the {linear_speed:.6g} of linear theory."
    )


def decay_rates(medium: Medium, speed: float, guess: float) -> tuple[float | None, float | None]:
    """The flattest and the steepest tail exp(−νz) that can travel at `speed`: the roots of Λ(ν) = speed × ν."""

    def is_slower(decay: Floats) -> Flags:
        return medium.linear.growth_at(decay, medium.bearing) < speed * decay

    def edge(outside: float, inside: float) -> float:
        for _ in range(12):
            between = np.linspace(outside, inside, 17)
            first = max(int(is_slower(between).argmax()), 1)
            outside, inside = between[first - 1], between[first]
        return float(inside)

    centre = medium.linear.minimal_speed(medium.bearing).decay_rate or guess
    decays = centre * np.exp(np.arange(-40, 41) * math.log(2) / 2)
    slower = np.flatnonzero(is_slower(decays))
    if not slower.size:
        return centre, centre
    low, high = slower[0], slower[-1]
    return (
        edge(decays[low - 1], decays[low]) if low else None,
        edge(decays[high + 1], decays[high]) if high + 1 < decays.size else None,
    )
