"""The equations in a frame that travels with the front, on fixed points, and Newton's step for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_banded

from epifront.arrays import Floats
from epifront.theory.linear.kernel_moments import Projection
from epifront.theory.waves.medium import Medium
from epifront.theory.waves.stencils import GHOSTS, difference, graded, interpolate, lagrange, midway, upwind

_WIDTH = 2 * GHOSTS + 1


@dataclass(frozen=True, eq=False)
class Profile:
    """The state at ascending `z`, travelling towards +z. Ahead, infection falls about as exp(−decay z)."""

    z: Floats
    state: Floats
    speed: float
    decay: float

    @property
    def sizes(self) -> Floats:
        largest = np.abs(self.state).max(axis=1)
        return np.where(largest > 0, largest, largest.max())

    def front(self, load: Floats, level: float = 0.5) -> float:
        """The furthest place at which `load` is at the share `level` of its greatest value."""
        target = level * load.max()
        last = min(np.flatnonzero(load >= target)[-1], load.size - 2)
        fine = np.linspace(self.z[last], self.z[last + 1], 50)
        return float(np.interp(-target, -interpolate(self.z, load[None], fine)[0], fine))

    def halved(self) -> "Profile":
        """On points half as far apart."""
        index = np.arange(self.z.size)
        finer = np.array(
            [np.interp(np.arange(0, index[-1] + 0.1, 0.5), index, row) for row in (self.z, *self.state)]
        )
        return replace(self, z=finer[0], state=finer[1:])

    def regridded(self, medium: Medium, resolution: float, faintest: float) -> "Profile":
        """On points `resolution` e-folds apart, following the infection behind down to the share `faintest`."""
        front = self.front(medium.load(self.state))
        floor = np.where(medium.sick[:, None] & (self.z < front), faintest, 0.02) * self.sizes[:, None]
        size = np.abs(self.state) + floor
        slope = np.gradient(self.state, self.z, axis=1)
        bend = np.abs(np.gradient(slope, self.z, axis=1))
        steepness = np.maximum(np.abs(slope) / size, np.sqrt(bend / size)).max(axis=0)
        steepness[: 2 * GHOSTS] = steepness[
            2 * GHOSTS
        ]  # the end has a thin layer that is no part of the wave
        least = self.decay / (1 + self.decay * np.maximum(front - self.z, 0) / 4)
        z = graded(
            self.z, resolution / np.clip(steepness, least, (100 if medium.is_sharp else 2000) * self.decay)
        )
        state = interpolate(self.z, self.state, z)
        straight = np.array([np.interp(z, self.z, row) for row in self.state])
        return replace(self, z=z, state=np.where(state > 0.5 * straight, state, straight))


class Frame:
    """Fourth-order differences on the profile's points. Behind them the state goes on as it is.

    Ahead of them it is the background, plus `tail` at the last point, falling at the profile's decay rate.
    """

    def __init__(self, medium: Medium, profile: Profile, tail: Floats | None = None) -> None:
        self.medium = medium
        self.z = z = profile.z
        self._decay = profile.decay
        self._tail = np.zeros(medium.sick.size) if tail is None else tail
        steps = np.arange(1, GHOSTS + 1)
        wide = np.concatenate([z[0] - (z[1] - z[0]) * steps[::-1], z, z[-1] + (z[-1] - z[-2]) * steps])
        self._face_widths = difference(wide[1:-1])
        self._widths = difference(midway(wide[1:-1]))
        self._ghosts = self._ahead(wide[-GHOSTS:])
        self._kernels = [self._convolution(index, kernel) for index, kernel in enumerate(medium.kernels)]

    def _ahead(self, z: Floats) -> Floats:
        return self.medium.linear.state[:, None] + np.outer(
            self._tail, np.exp(-self._decay * (z - self.z[-1]))
        )

    def _convolution(self, contact: int, kernel: Projection) -> tuple[Floats, Floats]:
        """The matrix that gives a contact from its source, and the part that comes from ahead of the points."""
        z = self.z
        offsets, weights = kernel.lattice(min(self._decay, kernel.limit), np.diff(z).min())
        points = z[:, None] + offsets
        beyond = points > z[-1]
        index, parts = lagrange(z, points.clip(z[0], z[-1]))
        cells = index + z.size * np.arange(z.size)[:, None]
        matrix = np.bincount(cells.ravel(), (parts * weights * ~beyond).ravel(), z.size**2)
        outside = np.zeros(points.shape)
        outside[beyond] = self.medium.sources(self._ahead(points[beyond]))[contact]
        return np.asarray(matrix, dtype=float).reshape(z.size, z.size), outside @ weights

    def contacts(self, state: Floats) -> Floats:
        pairs = zip(self._kernels, self.medium.sources(state), strict=True)
        return np.array([matrix @ source + rest for (matrix, rest), source in pairs]).reshape(-1, self.z.size)

    def _outflow(self, states: Floats, speeds: Floats) -> Floats:
        """The loss by movement from several states (compartments, states, points), each at its own speed."""
        ahead = np.broadcast_to(self._ghosts[:, None], (*states.shape[:2], GHOSTS))
        wide = np.concatenate([np.repeat(states[..., :1], GHOSTS, axis=-1), states, ahead], axis=-1)
        if self.medium.is_sharp:
            return self._monotone_outflow(wide[..., 3:-3], speeds)
        gradient = difference(wide[..., 1:-1]) / self._face_widths
        diffusion, velocity = self.medium.movement(midway(wide[..., 1:-1]), gradient)
        velocity -= speeds[:, None]
        flux = velocity * upwind(wide, velocity < 0) - diffusion * gradient
        return difference(flux) / self._widths

    def _monotone_outflow(self, wide: Floats, speeds: Floats) -> Floats:
        """First-order differences, which do not ripple at the corner of a sharp front."""
        behind, ahead = wide[..., :-1], wide[..., 1:]
        gradient = (ahead - behind) / self._face_widths[1:-1]
        diffusion, velocity = self.medium.movement((ahead + behind) / 2, gradient)
        velocity -= speeds[:, None]
        return np.diff(velocity * np.where(velocity < 0, ahead, behind) - diffusion * gradient) / self._widths

    def _reaction(self, profile: Profile, contacts: Floats, direct: Floats, through: Floats) -> Floats:
        """The change by flows. Faint infection is taken as linear: 1 − exp(−I) is all round-off there."""
        medium, sick = self.medium, self.medium.sick
        reaction = medium.reaction(profile.state, contacts)
        infectious = medium.sources(1.0 * ~sick) == 0
        infection = np.maximum(np.vstack([profile.state[sick], contacts[infectious]]), 0)
        faint = (infection <= 1e-8 * infection.max(axis=1, keepdims=True)).all(axis=0)
        slopes = np.hstack([direct[:, sick], through[:, infectious]])[sick]
        reaction[sick] = np.where(faint, (slopes * infection).sum(axis=1), reaction[sick])
        return reaction

    def scales(self, profile: Profile) -> Floats:
        """The size of each unknown. That of the infected follows their tails, which set the speed."""
        sick, sizes = self.medium.sick, profile.sizes[:, None]
        load = np.pad((np.abs(profile.state) / sizes)[sick].max(axis=0), GHOSTS, mode="edge")
        envelope = np.lib.stride_tricks.sliding_window_view(load, _WIDTH).max(axis=1)
        return sizes * np.where(sick[:, None], envelope + (1e-6 if self.medium.is_sharp else 1e-100), 1.0)

    def step(self, profile: Profile, time: float, pin: int | None) -> tuple[Floats, float]:
        """The changes in state and speed over one implicit step of length `time`.

        With a `pin`, the speed is whatever keeps the infected total at that point; otherwise it stays.
        """
        count, points = profile.state.shape
        scales, contacts = self.scales(profile), self.contacts(profile.state)
        # Points further apart than the differences reach can be nudged together.
        colours = np.arange(count)[:, None] + count * (np.arange(points) % _WIDTH)
        nudged = colours[:, None] == np.arange(-2, count * _WIDTH)[:, None]
        speeds = np.full(nudged.shape[1], profile.speed)
        speeds[1] += (hurry := 1e-6 * abs(profile.speed) + 1e-6 / (profile.decay * time))
        outflows = (
            self._outflow(profile.state[:, None] + 1e-7 * scales[:, None] * nudged, speeds) / scales[:, None]
        )
        direct, through, sources = self.medium.reaction_slopes(profile.state, contacts)
        rate = self._reaction(profile, contacts, direct, through) / scales - outflows[:, 0]
        by_speed = (outflows[:, 0] - outflows[:, 1]) / hurry
        slopes = (outflows[:, 2:] - outflows[:, :1]) / 1e-7
        slopes[:, colours, np.arange(points)] -= direct * scales / scales[:, None]
        bands = _bands(slopes)
        bands[len(bands) // 2] += 1 / time
        sides = np.stack([rate.T.ravel(), by_speed.T.ravel()], axis=1)
        solved = self._solve(bands, sides, through / scales[:, None], sources * scales)
        free, driven = solved.T.reshape(2, points, count).transpose(0, 2, 1) * scales
        if pin is None:
            return free, 0.0
        signs, sick = self.medium.signs, self.medium.sick
        faster = -(signs @ free[sick, pin]) / (signs @ driven[sick, pin])
        return free + faster * driven, float(faster)

    def _solve(self, bands: Floats, sides: Floats, through: Floats, sources: Floats) -> Floats:
        half = len(bands) // 2
        if not self._kernels:
            return solve_banded((half, half), bands, sides, check_finite=False)
        # Woodbury's identity: the kernels add one dense block for each contact to a banded matrix.
        count, _, points = through.shape
        units = np.abs(sources).sum(axis=1) + 1e-300
        spread = np.array([matrix for matrix, _ in self._kernels]) * units[:, None]
        push = np.einsum("ikp,kpq->pikq", through, spread).reshape(count * points, -1)
        solved = solve_banded((half, half), bands, np.hstack([sides, push]), check_finite=False)
        felt = np.einsum("kip,pir->kpr", sources / units[:, None], solved.reshape(points, count, -1))
        felt = felt.reshape(push.shape[1], -1)
        return solved[:, :2] + solved[:, 2:] @ np.linalg.solve(np.eye(len(felt)) - felt[:, 2:], felt[:, :2])


def _bands(slopes: Floats) -> Floats:
    """LAPACK's banded form, with unknowns ordered by point, from slopes by (compartment, colour, point)."""
    count, colours, points = slopes.shape
    half = count * (GHOSTS + 1) - 1
    point = np.arange(points)
    colour = np.arange(colours)[:, None]
    nudged = point + (colour // count - point + GHOSTS) % _WIDTH - GHOSTS
    column = count * nudged + colour % count
    row = count * point + np.arange(count)[:, None, None]
    margin = count * GHOSTS
    bands = np.zeros((2 * half + 1, count * points + 2 * margin))
    bands[half + row - column, column + margin] = slopes
    return bands[:, margin:-margin]
