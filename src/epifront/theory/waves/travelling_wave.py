"""`wave`: what does the front look like, and is it stable?"""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import InputError, finite
from epifront.model import Model, State
from epifront.problem.combinations import refuse
from epifront.problem.towns import Place
from epifront.questions import question
from epifront.results import Answer, plain
from epifront.space import Domain
from epifront.space.domains import Location
from epifront.theory.linear.linearisation import EAST
from epifront.theory.setting import Setting
from epifront.theory.waves import tails
from epifront.theory.waves.front_speed import Front, decay_rates, find_front
from epifront.theory.waves.ignition import ignite
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.profiles import WaveProblem
from epifront.theory.waves.stability import Stability, stability
from epifront.theory.waves.stencils import interpolate
from epifront.theory.well_mixed.outcome import Outcome
from epifront.theory.well_mixed.trajectory import follow
from epifront.units import Units

if TYPE_CHECKING:
    import xarray as xr

    from epifront.geo import Layer

_WINDOW = 10  # lengths over which the leading tail falls e-fold


@question
def wave(
    model: Model,
    domain: Domain | None = None,
    *,
    background: State | None = None,
    speed: float | None = None,
    bearing: float = EAST,
    window: float | None = None,
    initial: State | None = None,
    at: Location | None = None,
    time: float = 0.0,
    layers: Mapping[str, "Layer"] | None = None,
    start: datetime.date | None = None,
    units: Units | None = None,
) -> "Wave":
    """The wave that travels into `background` towards `bearing` (+x), at `speed` or else as slowly as it can.

    `window` is the half-width on which its stability is judged. The rest is as for `analyse`.
    """
    speed = None if speed is None else finite(speed, "speed")
    window = None if window is None else finite(window, "window", above=0)
    refuse("wave", model, domain)
    setting = Setting(model, background, domain, initial, at, time, layers, start, units)
    setting.require_linearisation()
    if setting.unsteadiness:
        raise InputError(setting.unsteadiness, "A wave needs one; `analyse` finds it.", key="background")
    medium = Medium(setting.linear, finite(bearing, "bearing"))
    front = find_front(setting.linear, medium.bearing)
    faster = _faster_speed(medium, front, speed)
    _check_shape_exists(medium, front, faster)
    return Wave(setting, medium, front, faster, window, units or Units())


def _faster_speed(medium: Medium, front: Front, speed: float | None) -> float | None:
    """The speed asked for, or None if that is the minimal one to within its accuracy."""
    if front.speed is None:
        raise InputError(f"there is no travelling wave. {front.reason}", "`analyse` says more.")
    if speed is None or abs(speed - front.speed) <= (1e-6 if front.profile is None else 2e-4) * abs(
        front.speed
    ):
        return None
    if speed < front.speed:
        raise InputError(
            f"no wave travels at {speed:.8g}: the minimal speed is {front.speed:.8g}",
            "Give that or more, or leave the speed out.",
            key="speed",
        )
    if not medium.linear.grows:
        raise InputError(
            f"a bistable front has only one speed, {front.speed:.5g}", "Leave it out.", key="speed"
        )
    return speed


def _check_shape_exists(medium: Medium, front: Front, faster: float | None) -> None:
    if faster is None and front.profile is None and front.decay_rate is None:
        raise InputError(f"the slowest wave has no shape. {front.reason}", "Ask for a greater speed.")
    if not ignite(medium.linear).saturates:
        raise InputError(
            "there is no travelling wave: nothing limits the growth", "Add a limit, such as 1 - u/K."
        )
    state = medium.linear.state[:, None]
    diffusion, velocity = (part[:, 0] for part in medium.movement(state, 0 * state))
    speed = (front.speed or 0.0) if faster is None else faster
    if ((diffusion == 0) & (velocity >= speed) & (state[:, 0] > 0)).any():
        raise InputError(
            f"this edge has a speed of {speed:.6g} and meets no fresh background, so it has no steady shape",
            "Take the bearing in which the outbreak advances.",
            key="bearing",
        )


class Wave(Answer):
    """A travelling wave. `profile` holds each compartment at `z`, the distance ahead of the front.

    z is 0 where the infected total is at half its peak. `error` estimates the profile's, as a share of each peak.
    """

    _headline = ("speed", "minimal_speed", "front_type", "kind", "decay_rate")
    _page = "wave"

    def __init__(
        self,
        setting: Setting,
        medium: Medium,
        front: Front,
        faster: float | None,
        window: float | None,
        units: Units,
    ) -> None:
        assert front.speed is not None
        self._setting = setting
        self.model, self.domain, self.units = setting.model, setting.domain, units
        self.background, self.bearing = setting.linear.background, medium.bearing
        self.minimal_speed, self.speed = front.speed, front.speed if faster is None else faster
        self.front_type, self.decay_rate = front.front_type, front.decay_rate
        pushed = front.profile if faster is None else None
        if faster is not None:
            self.front_type, self.decay_rate = "pulled", decay_rates(medium, faster, 1.0)[0]
            medium.is_sharp = False  # any faster wave has a tail
        self._remarked = [*setting.notes, *filter(None, [front.caution if faster is None else None])]
        self._medium = medium
        solved, self.error = WaveProblem(medium, self.speed, self.decay_rate or 0.0, pushed).solve()
        self._solved = solved if pushed is None else replace(solved, decay=self.decay_rate or solved.decay)
        self._window = window or _WINDOW / self._solved.decay
        wake = follow(medium.linear, np.maximum(solved.state[:, 0], 0))
        peak = solved.state[:, [solved.state[medium.sick].sum(axis=0).argmax()]]
        self._outcome = Outcome(medium.linear, wake, hints=peak)

        moved = np.abs(solved.state - medium.linear.state[:, None]) / solved.sizes[:, None]
        self.z: Floats = solved.halved().z[: 2 * np.flatnonzero(moved.max(axis=0) > 1e-8)[-1] + 3]
        self.profile = self.at(self.z)

    def at(self, z: ArrayLike) -> dict[str, Floats]:
        """Each compartment at any distances ahead of the front; beyond the solved range, its end values."""
        values = interpolate(self._solved.z, self._solved.state, np.asarray(z, dtype=float))
        return dict(zip(self.model.compartments, np.maximum(values, 0), strict=True))

    @property
    def infected(self) -> Floats:
        """The total of the infected compartments at `z`."""
        return np.sum([self.profile[name] for name in self.model.infected], axis=0)

    @property
    def state_behind(self) -> dict[str, float | None] | None:
        """What the wave leaves in the long run; None if its wake never settles."""
        return self._outcome.final_state

    @property
    def kind(self) -> str:
        """`pulse` if infection dies out behind it, and `front` if it stays."""
        final = self._outcome.final
        return "pulse" if final is not None and not final[self._medium.sick].any() else "front"

    @property
    def growth_rate(self) -> float | None:
        """How fast infection rises at a fixed place as the wave nears."""
        return None if self.decay_rate is None else self.decay_rate * self.speed

    @cached_property
    def _behind(self) -> complex | None:
        final = self._outcome.final
        tail = tails.extinction if self.kind == "pulse" else tails.approach
        return None if final is None else tail(self._medium, self._solved, final)

    @property
    def decay_rate_behind(self) -> float | None:
        """The rate, per unit of length, at which the wake nears `state_behind`."""
        return None if self._behind is None else self._behind.real

    @property
    def extinction_rate(self) -> float | None:
        """How fast infection falls at a fixed place after a pulse has passed."""
        return self._behind.real * self.speed if self._behind and self.kind == "pulse" else None

    @property
    def wavelength_behind(self) -> float | None:
        """The distance between recurrent outbreaks far back in the wake, if it oscillates."""
        root = self._behind
        return 2 * np.pi / abs(root.imag) if root and abs(root.imag) > 1e-6 * root.real else None

    @cached_property
    def stability(self) -> Stability:
        return stability(self._medium, self._solved, self._window)

    def _notes(self) -> list[Caution]:
        return self._remarked

    def places(self) -> list[Place]:
        """On a map, R₀ and the linear speed in each town's own conditions."""
        return self._setting.places()

    def _dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset({name: ("point", values) for name, values in {"z": self.z, **self.profile}.items()})

    @cached_property
    def warnings(self) -> list[Caution]:
        found = list(self._remarked)
        final, solved, active = self._outcome.final, self._solved, self._medium.equations.active
        if final is None:
            found.append(
                Caution(
                    "restless-wake",
                    "The wake never settles, so there is no one state behind: outbreaks may recur for ever.",
                )
            )
        elif (np.abs(solved.state[:, 0] - final) > 1e-3 * solved.sizes)[active].any():
            found.append(
                Caution(
                    "wake-unfinished",
                    "The wake is still changing where the profile ends; the state behind is its limit.",
                )
            )
        if self.stability.stable is None:
            found.append(
                Caution(
                    "no-stability",
                    "No mode of perturbation could be resolved on this window, so stability is not known.",
                )
            )
        if self.error > 2e-3:
            found.append(
                Caution(
                    "profile-unresolved",
                    f"The profile is hard to resolve, and may be out by {self.error:.1%} of its peak.",
                )
            )
        return found

    @cached_property
    def summary(self) -> dict[str, Any]:
        behind = ("extinction_rate", "decay_rate_behind", "wavelength_behind", "state_behind")
        names = (*self._headline, "bearing", "growth_rate", *behind, "background", "error")
        summary = {name: getattr(self, name) for name in names}
        summary |= {"peak": {"infected": self.infected.max()}, "stability": self.stability.summary}
        return dict(plain(summary | {"warnings": self.warnings}))
