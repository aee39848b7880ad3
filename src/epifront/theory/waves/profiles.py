"""A whole travelling wave: its front at a chosen speed, and its wake as far back as it goes on changing."""

from dataclasses import replace

import numpy as np

from epifront.errors import ComputationError
from epifront.theory.linear.matrices import dominant_vector
from epifront.theory.waves.ignition import ignite
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.moving_frame import Frame, Profile
from epifront.theory.waves.relaxation import Unsettled, first_guess, relax
from epifront.theory.waves.stencils import interpolate
from epifront.theory.well_mixed.trajectory import follow

_AHEAD = 25  # e-folds
_FAINTEST = 1e-13
_END_LAYER = 10  # points
_MOST_OUTBREAKS = 4


class WaveProblem:
    """The boundary-value problem for one wave.

    A pushed front, given as `pushed`, has no infection at the far end and finds its own speed. Any other
    has its speed given, and ends in the tail exp(−decay z) that linear theory allows at that speed.
    """

    def __init__(self, medium: Medium, speed: float, decay: float, pushed: Profile | None) -> None:
        self.medium = medium
        ignition = ignite(medium.linear)
        if not ignition.saturates:
            raise ComputationError("infection grows without bound, so it has no travelling shape")
        self._rate, self._tail = ignition.rate, None
        self.profile = pushed or first_guess(medium, ignition, speed, decay, _AHEAD)
        if pushed is None:
            sick = medium.sick
            mix = dominant_vector(
                medium.linear.dispersion(medium.bearing).matrices(np.array([[decay]]))[0, 0]
            )
            self._tail = np.zeros(sick.size)
            self._tail[sick] = self.profile.state[sick, -1].sum() * mix
            self.profile = self._formed(self.profile)

    def _formed(self, profile: Profile) -> Profile:
        """From the first guess. The points follow the front, which may be far steeper than its tail."""
        for _ in range(8):
            try:
                return relax(
                    Frame(self.medium, profile, self._tail), profile, self._rate, free=False, steps=60
                )
            except Unsettled as unsettled:
                profile = unsettled.profile.regridded(self.medium, 0.3, 0.02)
        return self._relaxed(profile)

    def _relaxed(self, profile: Profile) -> Profile:
        frame = Frame(self.medium, profile, self._tail)
        return relax(frame, profile, self._rate, free=self._tail is None, near=True)

    def solve(self) -> tuple[Profile, float]:
        """The wave, with z = 0 where infection is at half its peak, and an estimate of its relative error."""
        medium = self.medium
        resolution = 0.3 if medium.kernels else 0.2
        most_points = (450 if medium.kernels else 6000 // medium.sick.size) * (1 + (self._tail is None) / 2)
        profile = self._relaxed(self.profile.regridded(medium, resolution, _FAINTEST))
        for _ in range(20):
            longer = self._lengthened(profile)
            if (
                longer is None
                or (longer := longer.regridded(medium, resolution, _FAINTEST)).z.size > most_points
            ):
                break
            try:
                profile = self._relaxed(longer)
            except ComputationError:
                break  # the wake found so far stands, and the wave says that it has not settled
        finer = self._relaxed(
            profile.regridded(medium, resolution / (8 if medium.is_sharp else 2), _FAINTEST)
        )
        coarse, fine = self._centred(profile), self._centred(finer)
        gap = np.abs(interpolate(fine.z, fine.state, coarse.z) - coarse.state) / fine.sizes[:, None]
        # Halving the spacing cuts the error about sixteenfold; this allows for less.
        return fine, float(gap.max()) / 7

    def _centred(self, profile: Profile) -> Profile:
        front = profile.front(profile.state[self.medium.sick].sum(axis=0))
        return replace(profile, z=profile.z[_END_LAYER:] - front, state=profile.state[:, _END_LAYER:])

    def _lengthened(self, profile: Profile) -> Profile | None:
        """With a longer wake, guessed from the well-mixed course; None if the wake is long enough."""
        medium, z, state = self.medium, profile.z[_END_LAYER:], profile.state[:, _END_LAYER:]
        load, last = state[medium.sick].sum(axis=0), state[:, :1]
        length = profile.front(profile.state[medium.sick].sum(axis=0)) - profile.z[0]
        varying = np.ptp(state[:, z <= z[0] + 0.1 * length], axis=1) / profile.sizes
        peaks = (load[1:-1] > (1 + 1e-7) * load[2:]) & (load[1:-1] >= load[:-2])
        settled = varying[medium.equations.active].max() < 1e-6
        if settled or peaks.sum() >= _MOST_OUTBREAKS or load[0] < 1e-11 * load.max():
            return None
        back = np.linspace(profile.z[0] - 0.7 * length, z[0], 400)[:-1]
        passing = profile.speed - medium.movement(last, 0 * last)[1].mean()
        times = (z[0] - back) / max(passing, 0.1 * self._rate / profile.decay)
        course = follow(medium.linear, np.maximum(last[:, 0], 0), until=times[0], tolerance=1e-4)
        logarithms = np.log(np.maximum(course.states, 1e-300))
        wake = np.exp([np.interp(times, course.times, row) for row in logarithms])
        return replace(profile, z=np.append(back, z), state=np.hstack([wake, state]))
