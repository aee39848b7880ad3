"""Travelling fronts of the full equations, as steady states in their own frame."""

import math
from dataclasses import replace

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.theory.waves.ignition import Ignition
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.moving_frame import Frame, Profile
from epifront.theory.waves.stencils import GHOSTS, graded

_BEHIND, _AHEAD = 20, 60  # in e-folds. A window of n slows a pulled front by about (π/n)²/2.


class DiedOut(ComputationError):
    """Infection vanished while a front was being looked for."""


class Unsettled(ComputationError):
    """The steps ran out. `profile` is as far as they came."""

    def __init__(self, profile: Profile) -> None:
        super().__init__("the front did not settle to a steady shape", "It may pulsate; run it to see.")
        self.profile = profile


def relax(
    frame: Frame, profile: Profile, rate: float, *, free: bool, near: bool = False, steps: int = 200
) -> Profile:
    """Implicit steps in time that lengthen until they are Newton's, with the speed `free` or held.

    Following time at first leads to the front that an outbreak would form, of the many that there are.
    """
    medium, time = frame.medium, (1e3 if near else 0.2) / rate
    start, alight = medium.load(profile.state).max(), profile.sizes
    for _ in range(steps):
        load = medium.load(profile.state)
        if load.max() < 1e-4 * start:
            raise DiedOut("the infection dies out")
        pin = int(np.flatnonzero(load >= 0.4 * load.max())[-1]) if free else None
        with np.errstate(all="ignore"):
            try:
                change, faster = frame.step(profile, time, pin)
            except np.linalg.LinAlgError:
                change, faster = np.full_like(profile.state, np.nan), 0.0
        size = float((np.abs(change) / np.maximum(profile.sizes, 0.1 * alight)[:, None]).max())
        if not size < 0.4:
            time /= 4
            continue
        profile = replace(
            profile, state=_stepped(medium, profile.state, change), speed=profile.speed + faster
        )
        if time * rate > 1e4 and max(size, abs(faster) * profile.decay / rate) < 1e-7:
            return profile
        time = min(time * min(0.15 / (size + 1e-12), 5 if size > 1e-3 else 30), 1e9 / rate)
    raise Unsettled(profile)


def _stepped(medium: Medium, state: Floats, change: Floats) -> Floats:
    """The state after a change, with infection kept positive: fronts that dip below 0 are slower, and false."""
    stepped = state + change
    if not medium.is_sharp:
        inner = medium.sick, slice(None, -2 * GHOSTS)
        stepped[inner] = np.maximum(stepped[inner], 0.05 * np.abs(state[inner]))
    return stepped


def first_guess(medium: Medium, ignition: Ignition, speed: float, decay: float, ahead: float) -> Profile:
    """A smooth step from the ignited state down to the background, with `ahead` e-folds in front of it."""
    background = medium.linear.state[:, None]
    diffusion, velocity = medium.movement(background, 0 * background)
    # A fast-diffusing compartment feels the front from afar, and the window's ends likewise.
    felt = float(
        (diffusion / (np.abs(speed - velocity) + np.sqrt(diffusion * ignition.rate) / 10 + 1e-300)).max()
    )
    behind = max(_BEHIND / decay, 8 * felt, *(8 * kernel.width for kernel in medium.kernels))
    z = np.linspace(-behind, min(max(ahead / decay, 12 * felt), 200 / decay), 2000)
    z = graded(z, 0.3 / decay + 0.05 * np.maximum(-z - 5 / decay, 0))
    share = np.exp(-np.logaddexp(0, decay * z))
    return Profile(z, background + (ignition.state[:, None] - background) * share, speed, decay)


def steepest_front(medium: Medium, ignition: Ignition) -> Profile:
    """The front that a large, compact outbreak forms on a finite window, roughly.

    The window barely changes a pushed or bistable front, and leaves a pulled one just below its linear speed.
    """
    guess = first_guess(medium, ignition, *_scales(medium, ignition), _AHEAD)
    return relax(Frame(medium, guess), guess, ignition.rate, free=True)


def refined(medium: Medium, profile: Profile, rate: float) -> Profile:
    """The same front on ever closer points, until its speed stops changing."""
    if medium.is_sharp:
        return _extrapolated(medium, profile, rate)
    for resolution in (0.25, 0.15, 0.09, 0.05):
        finer = profile.regridded(medium, resolution, 0.02)
        finer = relax(Frame(medium, finer), finer, rate, free=True, near=True)
        error = abs(finer.speed - profile.speed) / max(abs(finer.speed), 0.1 * rate / finer.decay)
        profile = finer
        if error < (5e-5 if medium.kernels else 1e-5):
            break
    if error > 2e-3:
        raise ComputationError("the front is too steep for its speed to be resolved")
    return profile


def _extrapolated(medium: Medium, profile: Profile, rate: float) -> Profile:
    """A sharp front, with its speed's first-order error taken out."""
    for resolution in (0.15, 0.05, None):
        coarse = profile
        finer = coarse.regridded(medium, resolution, 0.02) if resolution else coarse.halved()
        profile = relax(Frame(medium, finer), finer, rate, free=True, near=True)
    return replace(profile, speed=2 * profile.speed - coarse.speed)


def _scales(medium: Medium, ignition: Ignition) -> tuple[float, float]:
    """Guesses at the speed and the decay rate."""
    linear = medium.linear
    least = linear.minimal_speed(medium.bearing)
    if least.speed is not None and least.decay_rate and ignition.rate < 4 * (linear.growth_rate or 0):
        return least.speed, least.decay_rate
    state = ignition.state[:, None]
    diffusion, velocity = (part[medium.sick] for part in medium.movement(state, 0 * state))
    spread = diffusion.max() + sum(kernel.width**2 for kernel in medium.kernels) * ignition.rate
    spread = spread or np.abs(velocity).max() ** 2 / ignition.rate
    if not spread:
        raise DiedOut("infection does not move")
    decay = min([math.sqrt(ignition.rate / spread), *(0.8 * kernel.limit for kernel in medium.kernels)])
    return float(velocity.mean()) + ignition.rate / decay, decay
