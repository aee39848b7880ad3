"""Every steady state of the well-mixed equations, by Newton's method from many starts, and its stability."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifront.arrays import Flags, Floats
from epifront.model import Model
from epifront.theory.linear.linearisation import Linearisation

State = dict[str, float | None]

_STARTS = 160  # fewer in a large model
_STEPS = 70
_ABSENT = 1e-11  # of a compartment's size


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. A tally that goes on rising, such as the dead, is None in it.

    `stability` is stable, unstable, or neutral where a disturbance neither grows nor fades, and is judged
    against uniform disturbances that keep whatever the flows conserve.
    """

    state: State
    stability: str
    eigenvalues: tuple[complex, ...]

    @property
    def period(self) -> float | None:
        """The period of the slowest disturbance to fade, if it oscillates."""
        turning = abs(self.eigenvalues[0].imag) if self.eigenvalues else 0
        return 2 * np.pi / turning if turning else None

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "stable": self.stability != "unstable",
            "stability": self.stability,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "period": self.period,
        }


def pace(linear: Linearisation, state: Floats) -> float:
    """A rate that is typical of the model near `state`."""
    slopes = np.nan_to_num(linear.equations.jacobian(state + 1e-80, linear.constants), posinf=0, neginf=0)
    return float(np.abs(np.linalg.eigvals(slopes)).max() or np.abs(slopes).max() or 1.0)


def uses_hosts_up(model: Model) -> bool:
    """Whether every infection takes a susceptible who is never replaced, so that infection cannot go on."""
    refilled = {flow.target for flow in model.flows if not flow.moves} & {*model.susceptible}
    return not refilled and all(flow.source for flow in model.infections)


class SteadyStates:
    """Those that have the same conserved totals as `start`. `hints` are states (columns) of a likely size."""

    def __init__(self, linear: Linearisation, start: Floats, hints: Floats) -> None:
        self._linear, self._start, self._hints = linear, start, hints
        self._equations = linear.equations
        self._sick, self._active = linear.equations.sick, linear.equations.active
        sizes = np.maximum(start, hints.max(axis=1))
        self.sizes: Floats = np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def endemic(self) -> list[Floats]:
        """The most infected first."""
        if uses_hosts_up(self._linear.model):
            return []
        found = self._distinct(self._search(self._active))
        return sorted(found, key=lambda state: -state[self._sick].sum())

    @cached_property
    def disease_free(self) -> list[Floats]:
        """Those that stand alone: in a closed population every state without infection is steady."""
        live = self._active & ~self._sick
        if not (live.any() and self._changes(live)[live].any()):
            return []
        found = self._distinct(self._search(live))
        return [state for state in found if all(self.judge(state).eigenvalues)]

    def judge(self, state: Floats) -> Equilibrium:
        """The stability of a steady state."""
        active, (free, _), sizes = self._active, self._directions, self.sizes[self._active]
        slopes = self._equations.jacobian(state + 1e-80, self._linear.constants)[np.ix_(active, active)]
        matrix = free.T @ (np.nan_to_num(slopes) * sizes / sizes[:, None]) @ free
        values = np.linalg.eigvals(matrix)
        noise = 1e-10 * np.abs(values).max(initial=0) + 1e-14 * np.abs(matrix).max(initial=0)
        values = np.where(np.abs(values) > noise, values, 0)[np.argsort(-values.real)]
        top = values.real.max(initial=-np.inf if values.size else 0)
        change = self._equations.change(state, self._linear.constants)
        rising = ~active & (np.abs(change) > 1e-8 * pace(self._linear, state) * state[active].max())
        named = zip(self._equations.compartments, state.tolist(), rising, strict=True)
        return Equilibrium(
            {name: None if rises else value for name, value, rises in named},
            "unstable" if top > noise else "stable" if top < -noise else "neutral",
            tuple(map(complex, values)),
        )

    def is_among(self, state: Floats, known: list[Floats]) -> bool:
        active = self._active
        return any(
            np.allclose(state[active], other[active], 1e-4, 1e2 * _ABSENT * self.sizes[active])
            for other in known
        )

    def _distinct(self, states: Floats) -> list[Floats]:
        tried, found = list[Floats](), list[Floats]()
        for rough in states.T:
            if not self.is_among(rough, tried) and len(tried) < _STARTS / 4:
                tried.append(rough)
                if (state := self.polished(rough)) is not None and not self.is_among(state, found):
                    found.append(state)
        return found

    def _changes(self, live: Flags) -> Floats:
        """The scaled rates of change in a fixed sample of states (columns) that hold only `live`."""
        sizes = self.sizes[:, None]
        shares = np.random.default_rng(0).uniform(0.05, 1, (sizes.size, 4 * sizes.size + 20))
        return np.nan_to_num(
            self._equations.change(live[:, None] * sizes * shares, self._linear.constants) / sizes
        )

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """Bases for the directions that flows can move the scaled state in, and for those that they cannot."""
        basis, strengths, _ = np.linalg.svd(self._changes(np.ones_like(self._active))[self._active])
        rank = int((strengths > 1e-13 * strengths[0]).sum())
        return basis[:, :rank], basis[:, rank:]

    def _conserved(self, live: Flags) -> tuple[Floats, Floats]:
        """What each of `live` adds to each conserved total (rows), and the totals."""
        weights = self._directions[1].T / self.sizes[self._active]
        return weights[:, live[self._active]], weights @ self._start[self._active]

    def _starts(self, live: Flags) -> Floats:
        """The hints, states of their size, and states many times larger and smaller."""
        random, count = np.random.default_rng(0), max(8, min(_STARTS, 2 * _STARTS * 8**2 // live.size**2))
        shape, kind = (live.size, count), np.arange(count) % 4
        scales = np.where(kind % 2, self.sizes[:, None], self.sizes.max())
        shares = random.random(shape) * 10 ** (random.uniform(-5, 0, shape) * (random.random(shape) < 0.4))
        far = np.where(kind == 3, 10 ** random.uniform(-4, 5, count), 1.5)
        states = np.hstack([np.maximum(self._hints, 1e-9 * self.sizes[:, None]), scales * shares * far])
        return np.where(live[:, None], states, (self._start * ~self._sick)[:, None])

    def _search(self, live: Flags) -> Floats:
        """Where Newton's method ends up from all the starts at once, roughly. Any compartment may vanish."""
        states, sick, sizes = self._starts(live), self._sick[live], self.sizes[live]
        conserved, totals = self._conserved(live)
        ended, constants = [], self._linear.constants
        for _ in range(_STEPS):
            held = states[live].T
            with np.errstate(all="ignore"):
                miss = self._equations.change(states, constants)[live].T
                slopes = self._equations.jacobians(states, constants)[:, live][..., live]
                if sick.any():  # divided by all infection, the equations have no disease-free root
                    slopes -= (miss * sick / (held @ sick)[:, None])[..., None] * sick
                units = held + 1e-6 * sizes
                matrix = np.hstack([slopes, np.broadcast_to(conserved, (len(held), *conserved.shape))])
                step = units * _least_squares(
                    matrix * units[:, None], np.hstack([miss, held @ conserved.T - totals])
                )
            moved = np.clip(held - step, held / 10, 10 * held + 1e-3 * sizes)
            settled = (np.abs(step) <= 1e-7 * moved + 1e-2 * _ABSENT * sizes).all(axis=1)
            alive = np.isfinite(step).all(axis=1) & (not sick.any() or (moved / sizes) @ sick > 1e3 * _ABSENT)
            states[live] = moved.T
            ended.append(states[:, settled & alive])
            if not (states := states[:, alive & ~settled]).size:
                break
        found = np.hstack(ended)
        return np.where(found > _ABSENT * self.sizes[:, None], found, 0.0)

    def polished(self, guess: Floats) -> Floats | None:
        """Newton's method on the logarithms and the rates per head. What is 0 in `guess` must stay so by itself."""
        live, constants = self._active & (guess > 0), self._linear.constants
        (conserved, totals), rate, state = self._conserved(live), pace(self._linear, guess), guess.copy()
        for _ in range(50):
            held = state[live]
            with np.errstate(all="ignore"):
                change = self._equations.change(state, constants)
                slopes = self._equations.jacobian(state, constants)[np.ix_(live, live)]
                slopes = slopes * held / held[:, None] - np.diag(change[live] / held)
            matrix = np.vstack([slopes / rate, conserved * held])
            miss = np.concatenate([change[live] / held / rate, conserved @ held - totals])
            if not np.isfinite(matrix).all() or (held < 1e-3 * _ABSENT * self.sizes[live]).any():
                return None
            rows = np.abs(matrix).max(axis=1, initial=0) + np.abs(miss) + 1e-300
            step = np.linalg.lstsq(matrix / rows[:, None], -miss / rows)[0]
            state[live] *= np.exp(step / max(1, np.abs(step).max(initial=0) / 1.5))
            if np.abs(step).max(initial=0) < 1e-9:
                stays = (np.abs(change) <= _ABSENT * rate * self.sizes)[self._active & ~live].all()
                return state if stays and np.abs(miss / rows).max(initial=0) < 1e-8 else None
        return None


def _least_squares(matrices: Floats, sides: Floats) -> Floats:
    """For many systems, with rows brought to one size; NaN for those that are not finite."""
    rows = np.abs(matrices).max(axis=2, keepdims=True) + 1e-300
    scaled = matrices / rows
    sound = np.isfinite(scaled).all(axis=(1, 2), keepdims=True)
    scaled = np.where(sound, scaled, 0.0)
    normal = scaled.mT @ scaled + 1e-13 * np.eye(scaled.shape[2])
    return np.where(sound, np.linalg.solve(normal, scaled.mT @ (sides[..., None] / rows)), np.nan)[..., 0]
