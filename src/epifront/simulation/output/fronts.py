"""A finished run's fronts: their measured speeds, beside the theory's."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epifront.arrays import Floats
from epifront.cautions import Caution
from epifront.errors import EpifrontError
from epifront.simulation.accuracy.scales import Site
from epifront.simulation.output.front_speed import (
    FEWEST_PERIODS,
    Measured,
    advance_from_arrivals,
    measure,
    measure_by_periods,
    measure_roughly,
)
from epifront.simulation.output.records import FrontFindings
from epifront.simulation.run import Run
from epifront.simulation.state import RunState
from epifront.simulation.window import starting_tail
from epifront.space import Grid
from epifront.theory.linear.linearisation import EAST, WEST

if TYPE_CHECKING:
    from epifront.theory.seasons import Seasons

_WHY = {
    "too short": "The front's speed has not settled: the run is too short, or the ground too uneven.",
    "reached edge": "The front reached the edge of the domain; its speed is measured from before that, if at all.",
    "no front": "No front travelled to the end of the run, so there is no speed to measure.",
    "accelerating": "The kernel has a fat tail, so the front accelerates and has no final speed.",
}


@dataclass(frozen=True)
class _Expected:
    speed: float | None = None
    decay: float | None = None
    pulled: bool = False


class Track:
    """Where the front stood through a run on a grid. `points` are the run's curves, a column each."""

    def __init__(self, setup: Run, grid: Grid, run: RunState, points: Floats) -> None:
        self._setup, self.grid, self._run, self._points = setup, grid, run, points
        problem = setup.problem
        seeded = setup.density_on_grid(problem.start[problem.rows.infected].sum(axis=0))
        self._seeded = np.fmax(seeded, 0)
        introduced = min((each.time for each in problem.outbreak.introductions), default=0.0)
        self._beginning = 0.0 if self._seeded.any() else introduced

    @cached_property
    def is_outward(self) -> bool:
        """Whether the front is measured from its foci: on maps and meshes, and where it has no room along x."""
        grid = self.grid
        if grid.y is None:
            return False
        spans = self._points[2] - self._points[3]
        spans = spans[~np.isnan(spans)].tolist() or [0.0]
        span = max(spans) if grid.y[-1] - grid.y[0] > 2 * (grid.x[-1] - grid.x[0]) else spans[0]
        return grid.kind == "map" or self._setup.problem.mesh is not None or span > 0.8 * grid.x.size

    @cached_property
    def outward(self) -> tuple[Floats, Floats]:
        """Times and distances from the first arrivals, and from everything else that was seeded at the beginning."""
        outbreak, seeded = self._setup.problem.outbreak, self._seeded
        arrival_time = self._setup.times_on_grid(self._run.arrival_time)
        foci = arrival_time <= np.nanmin(arrival_time, initial=math.inf)
        large = seeded > 1e-3 * seeded.max()
        around = sliding_window_view(np.pad(seeded, 1, "edge"), (3, 3))[large]
        foci[large] |= seeded[large] == around.max(axis=(1, 2))
        rivals = np.zeros_like(foci)
        for each in outbreak.introductions:
            here = each.heads(outbreak.domain, self.grid, None) > 0
            if each.time <= self._beginning:
                foci |= here
            else:
                rivals |= here & (arrival_time >= each.time) & ~foci
        return advance_from_arrivals(self.grid, arrival_time, foci, rivals)

    def _first_arrivals(self, reverse: bool) -> tuple[Floats, Floats]:
        """When infection first got past each distance along x. Unlike a level's crossing, it outlasts a bad season."""
        first = np.fmin.reduce(np.atleast_2d(self._setup.times_on_grid(self._run.arrival_time)))
        first = np.fmin.accumulate(first if reverse else first[::-1])[::-1]
        reached = np.flatnonzero(np.isfinite(first))
        return first[reached], reached.astype(float) * self.grid.dx

    def positions(self) -> dict[str, Floats]:
        """The curves of a result."""
        grid, (time, _, right, left) = self.grid, self._points[:4]
        if not self.is_outward:
            return {
                "front_position": grid.x[0] + grid.dx * right,
                "reverse_front_position": grid.x[0] + grid.dx * left,
            }
        times, distances = self.outward
        reached = (
            np.interp(time, times, distances, np.nan, np.nan) if times.size else np.full(time.size, np.nan)
        )
        return {"front_position": reached}

    @cached_property
    def _seasons(self) -> "Seasons | None":
        """Where rates repeat in time, often enough for the front to have a mean speed."""
        outbreak, model = self._setup.problem.outbreak, self._setup.problem.outbreak.model
        if "t" not in model.names_used or self.grid.kind == "map":
            return None
        from epifront.theory.seasons import Seasons, period_in_time
        from epifront.theory.setting import Setting

        given = outbreak.background, outbreak.domain, outbreak.initial, None, 0.0, outbreak.layers
        with suppress(EpifrontError):  # `analyse` says why
            period = period_in_time(setting := Setting(model, *given, outbreak.start, outbreak.units))
            if period and self._run.t >= FEWEST_PERIODS * period:
                return Seasons(setting, period)
        return None

    def expected(self, site: Site, reverse: bool) -> _Expected:
        front = site.compact_front
        decay = front.reverse_decay_rate if reverse else front.decay_rate
        line = self._seeded if self.grid.y is None else self._seeded.max(axis=0)
        tail = starting_tail(line[::-1] if reverse else line, self.grid.dx)
        if self._seasons:
            speed, decay = self._seasons.front_towards(WEST if reverse else EAST)
            known = front.front_type != "pushed" and (tail or math.inf) >= (decay or 0)
            return _Expected(speed, decay, True) if known else _Expected()
        flat = tail is not None and tail < (decay or 0)
        front = site.front(tail) if flat else front
        return _Expected(
            front.reverse_speed if reverse else front.speed, decay, front.front_type == "pulled" and not flat
        )

    def measured(self, expected: _Expected, reverse: bool) -> Measured:
        setup, grid, run, outward = self._setup, self.grid, self._run, self.is_outward
        times, levels, positions = self._points[0], self._points[1], self._points[2 + reverse]
        distances = grid.dx * (grid.x.size - 1 - positions if reverse else positions)
        length = grid.dx * (grid.x.size - 1)
        room = length - min(4 / expected.decay if expected.decay else 4 * grid.dx, 0.15 * length)
        if (reverse and (outward or grid.kind == "radial")) or (
            setup.window and setup.window.side == reverse
        ):
            return Measured()
        if outward or (self._seasons and not setup.window):
            times, distances = self.outward if outward else self._first_arrivals(reverse)
            levels = np.zeros_like(times)
        if outward or setup.window:
            room = math.inf
        began = self._beginning
        later = times > began
        leaps = np.flatnonzero(
            (np.diff(distances) > max(10 * grid.spacing, 0.1 * length)) & (distances[1:] < room)
        )
        if leaps.size and not outward:  # the outermost front is now another's, seeded further on
            landing = times[leaps[-1] + 1]
            began = max([began, *(time for time in setup.problem.schedule.events if time <= landing)])
            later = times > landing
        lag = 0.0
        if expected.pulled and expected.decay:
            spread = math.sqrt(abs(expected.speed or 0) * (run.t - began) / expected.decay)
            dimensions = 1 if _is_straight(grid, self._seeded, spread) else 2
            lag = (dimensions + (0 if setup.problem.model.is_linear else 2)) / (2 * expected.decay)
        if grid.kind == "map":
            return measure_roughly(times[later] - began, distances[later], grid.spacing, lag)
        if self._seasons and not setup.window:
            if not times.size or (distances[-1] <= room and times[-1] < run.t - self._seasons.period):
                return Measured()  # it has stopped
            return measure_by_periods(times[later] - began, distances[later], room, self._seasons.period, lag)
        # A window cuts the leading edge short, which in time puts an end to the lag.
        lags = (lag, 0.0) if setup.window else (lag,)
        fits = [
            measure(times[later] - began, distances[later], levels[later], room, grid.spacing, each)
            for each in lags
        ]
        return min(fits, key=lambda fit: fit.uncertainty or 0.0)


def front_findings(setup: Run, track: Track | None, warnings: list[Caution]) -> FrontFindings:
    """Towards +x and −x; on a map, outward from the first foci."""
    ahead, back = Measured(), Measured()
    expected = [_Expected(), _Expected()]
    if setup.problem.outbreak.network:
        warnings.append(
            Caution("no-front-on-network", "A network has no steady front, so there is no speed.")
        )
    elif track is None or setup.chooser is None:
        warnings.append(
            Caution("no-front-when-mixed", "A well-mixed population has no front, so there is no speed.")
        )
    else:
        site = setup.chooser.scales.typical
        expected = [track.expected(site, reverse) for reverse in (False, True)]
        ahead, back = (track.measured(expected[reverse], reverse) for reverse in (False, True))
        if site.compact_front.front_type == "accelerating":
            ahead = back = Measured(status="accelerating")
        if setup.chooser.scales.fastest_growth < 0 and expected[0].speed is None:  # it can only fade
            ahead, back = (each if each.status == "measured" else Measured() for each in (ahead, back))
        scale = max(abs(each.speed or 0) for each in expected)
        ahead, back = (
            _beside_theory(setup, found, expected[reverse].speed, scale, reverse, warnings)
            for reverse, found in enumerate((ahead, back))
        )
        if ahead.status == "no front" and back.speed is not None:
            text = "The front travels towards −x only, so its speed is also given as front.speed."
            warnings.append(Caution("only-reverse-front", text))
            ahead, expected[0] = back, expected[1]
        if ahead.status in _WHY:
            warnings.append(Caution(f"front-{ahead.status.replace(' ', '-')}", _WHY[ahead.status]))
    return {
        "speed": ahead.speed,
        "uncertainty": ahead.uncertainty,
        "theory": expected[0].speed,
        "reverse_speed": back.speed,
        "reverse_uncertainty": back.uncertainty,
        "reverse_theory": expected[1].speed,
        "status": ahead.status,
    }


def _beside_theory(
    setup: Run, found: Measured, theory: float | None, scale: float, reverse: int, warnings: list[Caution]
) -> Measured:
    """Warn where the two disagree. An edge that retreats faster than theory allows is no front at all."""
    if found.speed is None or theory is None:
        return found
    problem = setup.problem
    allowed = 3 * (found.uncertainty or 0) + max(0.01, problem.settings.tolerance) * scale
    if abs(found.speed - theory) <= allowed:
        return found
    way, unit = " towards −x" * reverse, problem.settings.units.speed
    if found.speed < min(0, theory):
        text = (
            f"The edge that faces {'−x' if reverse else '+x'} retreats at {-found.speed:.3g} {unit}, where theory "
            f"has the front advance at {theory:.3g}. It is the back of a pulse, and any front is too faint to "
            "follow, so no speed is given for it."
        )
        warnings.append(Caution("back-of-a-pulse", text))
        return Measured()
    # Among coasts and settlements the two are different quantities, and are shown as such wherever they appear.
    if found.status != "too short" and not (problem.grid and problem.grid.kind == "map"):
        hosts = problem.cells.pack(problem.start[problem.rows.susceptible].sum(axis=0))
        uneven = (
            problem.outbreak.interventions or problem.obstacles or problem.model.varies() or np.ptp(hosts)
        )
        why = (
            "Theory's is for one typical place and time, without interventions or obstacles."
            if uneven
            else "The front may not have settled, or the cells may be too wide: try a longer or a finer run."
        )
        text = (
            f"The measured speed{way}, {found.speed:.4g} ± {found.uncertainty:.1g} {unit}, disagrees with "
            f"theory's {theory:.4g}. {why}"
        )
        warnings.append(Caution("speed-disagrees", text))
    return found


def _is_straight(grid: Grid, seeded: Floats, spread: float) -> bool:
    """On a plane, a front is straight if it starts so, or in a strip that it can `spread` across."""
    if grid.kind != "plane" or grid.y is None:
        return grid.kind == "line"
    starts_so = any(seeded.any(axis=axis).all() and not np.ptp(seeded, axis=axis).any() for axis in (0, 1))
    return bool(starts_so or min(np.ptp(grid.x), np.ptp(grid.y)) < 2 * spread)
