"""One run of a problem: its stepper and its recorder, and the steps between two stops."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.model import Varies
from epifront.problem import Introduction, Outbreak, Problem, Settings
from epifront.problem.inputs import Values
from epifront.problem.timeline.events import apply_event
from epifront.problem.timeline.schedule import Event, Schedule, frame_times
from epifront.problem.timeline.triggers import Starts
from epifront.simulation.accuracy import active_cells
from epifront.simulation.accuracy.pacing import MOST_STEPS, parts
from epifront.simulation.accuracy.resolution import Chooser, Resolution, choose
from epifront.simulation.layout import Layout
from epifront.simulation.movement.boundaries import Rim
from epifront.simulation.output import displacement
from epifront.simulation.output.recorder import Recorder
from epifront.simulation.state import RunState
from epifront.simulation.steppers.stepper import Stepper
from epifront.simulation.steppers.well_mixed import MixedStepper
from epifront.simulation.window import Window

if TYPE_CHECKING:
    from epifront.simulation.steppers.line_loop import LineLoop

Observer = Callable[[RunState], None]
_SAMPLED_AT = np.array([0.25, 0.5, 0.75, 1.0])
_MANY_SWITCHES = 200


def starts_of(run: RunState) -> Starts:
    return {int(index): start for index, start in run.starts.tolist()}


class Run:
    """Everything that stays fixed while a `RunState` is stepped to the end. `aim` is the steps' tolerance."""

    def __init__(
        self, problem: Problem, aim: float, chooser: Chooser | None, from_any_state: bool = False
    ) -> None:
        self.problem, self.chooser, grid, settings = problem, chooser, problem.grid, problem.settings
        self.resolution = Resolution(problem.spacing, aim)
        self.parameters: Values = {}
        """Values in place of the problem's own."""
        self._here = problem
        self._in_use: tuple[Values, Values] = (problem.inputs.at(0), {})
        self._fastest_growth = max(0.0, chooser.scales.fastest_growth) if chooser else 0.0
        self.layout, self.invariant = Layout(problem.cut), displacement.invariant(problem)
        self.pacing = chooser.pacing(grid.spacing, aim) if chooser and grid else None
        self._rim = None if grid is None else Rim(problem.edges)
        self.window = self._window()
        threshold = settings.arrival_threshold or 1e-3 * problem.typical_density
        if problem.outbreak.network:
            from epifront.simulation.steppers.network import NetworkStepper, arrival_threshold

            threshold = settings.arrival_threshold or arrival_threshold(problem)
            self.stepper: Stepper = NetworkStepper(
                problem, self.layout, aim, threshold, drawn=not from_any_state
            )
        else:
            self.stepper = self._stepper()
        self.stepper.use(problem.inputs.at(0))
        faintest = self._faintest(from_any_state)
        self.recorder = Recorder(
            problem.model, self.layout, len(problem.rows), settings.until, threshold, faintest
        )

    @classmethod
    def of(
        cls,
        outbreak: Outbreak,
        settings: Settings,
        resolution: Resolution | None = None,
        from_any_state: bool = False,
    ) -> Self:
        """At the resolution that theory suggests, unless one is given."""
        resolution, chooser = choose(outbreak, settings, resolution)
        return cls(
            Problem.of(outbreak, settings, resolution.spacing), resolution.aim, chooser, from_any_state
        )

    def at(self, resolution: Resolution) -> "Run":
        if resolution == self.resolution:
            return self
        problem = Problem.of(self.problem.outbreak, self.problem.settings, resolution.spacing)
        return Run(problem, resolution.aim, self.chooser)

    @cached_property
    def frame_times(self) -> Floats:
        problem, settings = self.problem, self.problem.settings
        dimensions = len(problem.grid.shape) if problem.grid else 0
        return frame_times(settings.until, settings.save_every, problem.start.size, dimensions)

    def _window(self) -> Window | None:
        domain = self.problem.outbreak.domain
        if not (domain and self.chooser and self._rim and domain.follow_front):
            return None
        self._rim.tails = np.ones(2)
        front = self.chooser.scales.typical.compact_front
        return Window(self.problem, self.layout, [front.reverse_decay_rate, front.decay_rate])

    def _stepper(self) -> Stepper:
        problem, aim = self.problem, self.resolution.aim
        if problem.grid is None and problem.settings.scheme == "default":
            return MixedStepper(problem.model, [*problem.rows.tallies.values()], problem.settings.until, aim)
        from epifront.simulation.steppers.choice import stepper_for

        return stepper_for(problem, self.layout, self._rim, self.pacing, aim, self._fastest_growth)

    @property
    def _is_split(self) -> bool:
        return bool(self.chooser and self.problem.mesh is None and self.problem.settings.scheme == "default")

    def density_on_grid(self, cells: Floats) -> Floats:
        """Densities as results hold them: on the grid, and NaN at sea."""
        grid, mesh = self.problem.grid, self.problem.mesh
        cells = cells if mesh is None else mesh.density_on_grid(cells)
        return np.array(cells) if grid is None or grid.land is None else np.where(grid.land, cells, np.nan)

    def times_on_grid(self, flat: Floats) -> Floats:
        cells, mesh = self.layout.cells(flat), self.problem.mesh
        return cells.copy() if mesh is None else mesh.times_on_grid(cells)

    def _faintest(self, from_any_state: bool) -> active_cells.Faintest | None:
        problem, model, domain = self.problem, self.problem.model, self.problem.outbreak.domain
        if not (self.chooser and domain and self._is_split):
            return None
        steady = not (from_any_state or Varies.IN_TIME in model.varies() or problem.outbreak.interventions)
        if not active_cells.can_skip_cells(model, domain, self.layout.size) or not (
            active_cells.rests_in_any_state(model)
            or (steady and active_cells.rests_in(model, problem.start, problem.inputs.at(0)))
        ):
            return None
        typical = problem.typical_density
        seed = min(typical, problem.start[problem.rows.infected].max() or typical)
        growth = self.chooser.scales.fastest_growth if steady else None
        return active_cells.faintest_that_matters(seed, self.resolution.aim, growth, problem.settings.until)

    def begin(self, start: Floats | None = None, t: float = 0.0) -> RunState:
        """`start` has the compartments and then the cases; by default it is the problem's own."""
        rows, size = self.problem.rows, self.layout.size
        values = np.zeros((len(rows), size))
        self.layout.cells(values)[: rows.cases + 1] = (
            rows.with_cases(self.problem.start) if start is None else start
        )
        return RunState(
            values,
            arrival_time=np.full(size, np.nan),
            peak_time=np.full(size, np.nan),
            peak_infected=np.zeros(size),
            treated=np.zeros(self.problem.schedule.treatments),
            left_behind=np.zeros(len(rows.tallies)),
            box=self.layout.whole,
            t=t,
            population=float(self.layout.total(values[: rows.cases]).sum()),
            pace=self._fastest_growth,
            unmoved=displacement.settled(self.invariant, values),
        )

    def finish(
        self,
        run: RunState,
        save_frame: Callable[[Floats], None] | None,
        *observers: Observer,
        only_samples: bool = False,
    ) -> None:
        """Go on to the end. `run` may come from `begin`, or from a checkpoint taken after any step.

        With `only_samples`, steps are not cut short at the other frames' times.
        """
        problem, times = self.problem, self.frame_times
        sampled = {*times[np.searchsorted(times, _SAMPLED_AT * problem.settings.until)]}
        if self.window and self._rim:
            self._rim.tails = run.tails
            self._here = problem.on(self.window.grid_at(run))
        for stop in self.follow(run, sorted(map(float, sampled if only_samples else times)), observers):
            if stop in sampled and problem.grid is not None:
                run.samples.append(self.layout.cells(self.recorder.infected(run)).copy())
            if save_frame is not None and stop == times[len(run.frames)]:
                save_frame(self.density_on_grid(self.layout.cells(run.values)[: problem.rows.cases]))
                run.frames.append([stop, run.window_shift])

    def follow(
        self,
        run: RunState,
        times: Sequence[float],
        observers: Sequence[Observer] = (),
        *,
        applied: bool = False,
    ) -> Iterator[float]:
        """Take `run` through the schedule to the last of `times`, and yield each stop."""
        if self.problem.triggers:
            self._here = self.problem.starting(starts_of(run))
        schedule = (self._here if self.problem.triggers else self.problem).schedule

        def replan(t: float) -> Schedule | None:
            nonlocal schedule
            if not (fired := self._fired(run)):
                return None
            run.starts, self._here = np.vstack([run.starts, *fired.items()]), self._here.starting(fired)
            run.recent = []  # a peak here is a corner, which a parabola would overshoot
            return (schedule := self._here.schedule)

        if applied:
            run.contact_step = 0.0
            self.recorder.restart(run)
        for stop in schedule.follow(
            lambda _, stop: self.advance(run, stop, observers),
            partial(self._apply, run),
            run.t,
            times,
            self.parameters,
            applied=applied,
            replan=replan if self.problem.triggers else None,
        ):
            # Many switches keep the steps short by themselves.
            switched = len(schedule.switches) < _MANY_SWITCHES and stop in schedule.switches
            sudden = stop in schedule.events or not stop
            if switched or sudden:  # the last step's pace says nothing of what follows
                run.allowed_step, run.unrest = 0.0, math.inf
                run.pace = max(run.pace, self._fastest_growth)
            # Other parameters may have moved a switch to here.
            if stop in schedule.events or stop in schedule.switches or schedule.timers:
                run.contact_step = 0.0
            if sudden:
                self.recorder.restart(run)
            yield stop

    def _totals(self, run: RunState) -> Floats:
        return self.layout.total(run.values[: self.problem.rows.cases + 1])

    def _fired(self, run: RunState) -> Starts:
        return self.problem.triggers.fired(self._here.starts, run.t, self._totals(run), self.parameters)

    def _approach(self, run: RunState) -> float:
        """The next step, which is shorter just before a condition comes to hold."""
        now = [run.t, *self._totals(run)]
        run.watched = np.array([*run.watched[-1:], now])
        return self.problem.triggers.approach(
            self._here.starts, run.watched, run.allowed_step, self.parameters
        )

    def _apply(self, run: RunState, event: Event) -> None:
        before = displacement.settled(self.invariant, run.values)
        effect = apply_event(self._here, event, self.layout.cells(run.values), self.parameters)
        if run.unmoved.size:
            run.unmoved += displacement.settled(self.invariant, run.values) - before
        if not isinstance(event.action, Introduction):
            run.treated[event.index] += effect.treated
        if isinstance(event.action, Introduction) and not run.t:
            run.population += effect.entered
        else:
            run.entered += effect.entered

    def advance(
        self, run: RunState, stop: float, observers: Sequence[Observer] = (), singly: bool = False
    ) -> float:
        """Even steps from `run.t`, as long as accuracy allows, to `stop` or until a condition holds.

        The observers are called every few steps, or with `singly` after each.
        """
        watching = bool(self.problem.triggers.waiting(self._here.starts, run.t))
        loop = None if watching or singly else self._loop
        while run.t < stop and not (watching and self._fired(run)):
            self._take_inputs(run.t)
            if not (loop and loop.advance(run, stop)):
                self._step(run, stop, watching)
            for observe in observers:
                observe(run)
        return run.t

    @cached_property
    def _loop(self) -> "LineLoop | None":
        if self.window or not self._is_split or len(self.layout.shape) != 1:
            return None
        from epifront.simulation.steppers.line_loop import LineLoop

        return LineLoop.of(self.stepper, self.recorder, self.problem.settings.step)

    def _step(self, run: RunState, stop: float, watching: bool) -> None:
        run.allowed_step = self.problem.settings.step or self.stepper.longest_step(run)
        remaining = parts(stop - run.t, run.allowed_step)
        if remaining > MOST_STEPS:
            raise ComputationError(
                f"at t = {run.t:g} the step has fallen to {run.allowed_step:.3g}, so the run would never end",
                "Look for a coefficient that grows without limit, or set a wider domain.spacing.",
            )
        if watching:
            remaining = parts(stop - run.t, self._approach(run))
        dt = (stop - run.t) / max(1, remaining)
        if run.box != self.layout.whole:
            self.recorder.make_room(run, self.stepper.reach(run, dt))
        if self.window:
            self.window.measure_tails(run, self.recorder.infected(run))
        self.stepper.advance(run, dt)
        run.t = run.t + dt if remaining > 1 else stop
        run.steps, run.largest_step = run.steps + 1, max(run.largest_step, dt)
        self.recorder.after_step(run, dt, run.t == stop)
        if self.window and self.window.follow(run):
            self._here, run.contact_step = self.problem.on(self.window.grid_at(run)), 0.0

    def _take_inputs(self, t: float) -> None:
        moves = self.window and Varies.IN_SPACE in self.problem.model.varies()
        values = (self._here if moves or self.problem.triggers else self.problem).inputs.at(t)
        if values is not self._in_use[0] or self.parameters != self._in_use[1]:
            self._in_use = values, self.parameters
            self.stepper.use({**values, **self.parameters})
