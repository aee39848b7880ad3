"""One run at one resolution: its set-up, and the time loop."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from epifront.arrays import Floats
from epifront.errors import ComputationError
from epifront.problem.events import intervene, introduce
from epifront.problem.interventions import Programme
from epifront.problem.outbreak import Outbreak
from epifront.problem.schedule import frame_times, switches
from epifront.problem.settings import Settings
from epifront.simulation.accuracy import active_cells
from epifront.simulation.accuracy.resolution import Chooser, Resolution
from epifront.simulation.dispersal.contacts import Contacts
from epifront.simulation.layout import Layout
from epifront.simulation.movement import Rim, movers
from epifront.simulation.output.recorder import Recorder
from epifront.simulation.reactions import Reactions
from epifront.simulation.state import RunState
from epifront.simulation.steppers.strang_splitting import MixedStepper, SplitStepper, Stepper
from epifront.simulation.window import Window
from epifront.space import Grid, Mesh, check_cell_count

Observer = Callable[[RunState], None]

_SAMPLED_AT = np.array([0.25, 0.5, 0.75, 1.0])
_MANY_SWITCHES = 200


class Run:
    """Everything that stays fixed while a `RunState` is stepped to the end."""

    def __init__(
        self,
        outbreak: Outbreak,
        settings: Settings,
        resolution: Resolution,
        chooser: Chooser | None,
        from_any_state: bool = False,
    ) -> None:
        self.outbreak, self.settings, self.resolution, self.chooser = outbreak, settings, resolution, chooser
        self._fastest_growth = max(0.0, chooser.scales.fastest_growth) if chooser else 0.0
        self.programme = Programme(outbreak.model, outbreak.interventions)
        self.model, self.tallies = self.programme.model, self.programme.tallies()
        self.grid = self._grid()
        domain = outbreak.domain
        self.mesh = Mesh.of(domain, self.grid) if domain and self.grid and domain.method == "mesh" else None
        self.layout = Layout(self.mesh or self.grid)
        self.start = outbreak.initial_on(self.layout.cut)
        self.sick = np.array([name in self.model.infected for name in self.model.compartments])
        self.typical = outbreak.typical_density(self.start)
        self._place(self.layout.cut)
        self._rim = None if outbreak.domain is None else Rim(outbreak.domain.edges)
        self.window = self._window()
        self.stepper = self._stepper()
        self.stepper.use(self.values)
        threshold = settings.arrival_threshold or 1e-3 * self.typical
        faintest = self._faintest(from_any_state)
        self.recorder = Recorder(
            self.model, self.layout, len(self.start) + len(self.tallies), settings.until, threshold, faintest
        )
        self.frame_times = frame_times(
            settings.until, settings.save_every, self.start.size, 0 if domain is None else domain.dimensions
        )
        self._sample_times = {
            *self.frame_times[np.searchsorted(self.frame_times, _SAMPLED_AT * settings.until)]
        }
        self.event_times = {each.time for each in outbreak.introductions}
        self.event_times |= {each.time for each in outbreak.interventions}
        turns = switches(self.model, self.values, 0, settings.until).tolist()
        # Many switches keep the steps short by themselves.
        self._fresh_starts = {0.0, *self.event_times, *(turns if len(turns) < _MANY_SWITCHES else ())}
        stops = np.unique([*self.frame_times, *self.event_times, *turns])
        self._stops: list[float] = stops[stops <= settings.until].tolist()

    def _grid(self) -> Grid | None:
        domain, spacing = self.outbreak.domain, self.resolution.spacing
        if domain is None or spacing is None:
            return None
        rows = 2 * len(self.model.compartments) + len(self.tallies) + 4 * len(self.model.moving) + 12
        check_cell_count(domain.cell_count(spacing), spacing, domain.dimensions, 8 * rows)
        return domain.grid(spacing)

    def _place(self, grid: Grid | Mesh | None) -> None:
        self._here = grid
        self.covers = self.programme.covers(self.outbreak.domain, grid)
        self.values = {**self.outbreak.values_on(grid), **self.programme.values(self.covers)}

    def use(self, outbreak: Outbreak) -> None:
        """Take the same outbreak with other parameter values."""
        self.outbreak = outbreak
        self.values = {**self.values, **outbreak.model.parameters}
        self.stepper.use(self.values)

    def _window(self) -> Window | None:
        domain, grid = self.outbreak.domain, self.grid
        if not (domain and grid and self.chooser and self._rim and domain.follow_front):
            return None
        self._rim.tails = np.ones(2)
        front = self.chooser.scales.typical.compact_front
        decays = [front.reverse_decay_rate, front.decay_rate]
        return Window(self.outbreak, self.layout, grid, self.start[self.sick].sum(axis=0), decays)

    def _stepper(self) -> Stepper:
        model, layout, grid, rim, aim = self.model, self.layout, self.grid, self._rim, self.resolution.aim
        tallies, until = list(self.tallies.values()), self.settings.until
        contacts = Contacts(model, layout, grid, rim) if model.contacts and grid and rim else None
        pacing = self.chooser.pacing(grid.spacing, aim) if self.chooser and grid else None
        if self.settings.scheme != "default":
            from epifront.simulation.steppers.classic import HeunStepper, SemiImplicitStepper

            step = (
                pacing.step(self.chooser.scales.fastest_growth) / 4
                if pacing and self.chooser
                else until / 2_000
            )
            classic = HeunStepper if self.settings.scheme == "heun" else SemiImplicitStepper
            return classic(model, tallies, layout, contacts, step)
        if grid is None or rim is None or pacing is None:
            return MixedStepper(model, tallies, until, aim)
        reactions = Reactions(model, tallies, layout, self.values, self.typical, aim)
        if self.mesh is not None:
            from epifront.simulation.steppers.crank_nicolson import MeshStepper

            return MeshStepper(layout, self.mesh, reactions, pacing)
        return SplitStepper(layout, reactions, movers(model, layout, grid, rim), contacts, pacing)

    def density_on_grid(self, cells: Floats) -> Floats:
        """Densities as results hold them: on the grid, and NaN at sea."""
        cells = cells if self.mesh is None else self.mesh.density_on_grid(cells)
        return (
            np.array(cells)
            if self.grid is None or self.grid.land is None
            else np.where(self.grid.land, cells, np.nan)
        )

    def times_on_grid(self, flat: Floats) -> Floats:
        cells = self.layout.cells(flat)
        return cells.copy() if self.mesh is None else self.mesh.times_on_grid(cells)

    def _faintest(self, from_any_state: bool) -> active_cells.Faintest | None:
        model, domain = self.model, self.outbreak.domain
        if not (self.chooser and domain and isinstance(self.stepper, SplitStepper)):
            return None
        steady = not (from_any_state or "t" in model.names_used or self.outbreak.interventions)
        if not active_cells.can_skip_cells(model, domain, self.layout.size) or not (
            active_cells.rests_in_any_state(model)
            or (steady and active_cells.rests_in(model, self.start, self.values))
        ):
            return None
        seed = min(self.typical, self.start[self.sick].max() or self.typical)
        growth = self.chooser.scales.fastest_growth if steady else None
        return active_cells.faintest_that_matters(seed, self.resolution.aim, growth, self.settings.until)

    def begin(self, start: Floats | None = None, t: float = 0.0) -> RunState:
        start, size = self.start if start is None else start, self.layout.size
        values = np.zeros((len(start) + len(self.tallies), size))
        self.layout.cells(values)[: len(start)] = start
        population = float(self.layout.total(values).sum())
        self.layout.cells(values)[len(start)] = start[self.sick].sum(axis=0)  # the first cases
        return RunState(
            values,
            arrival_time=np.full(size, np.nan),
            peak_time=np.full(size, np.nan),
            peak_infected=np.zeros(size),
            treated=np.zeros(len(self.outbreak.interventions)),
            left_behind=np.zeros(len(self.tallies)),
            box=self.layout.whole,
            t=t,
            population=population,
            pace=self._fastest_growth,
        )

    def finish(
        self, run: RunState, save_frame: Callable[[Floats], None] | None, *observers: Observer
    ) -> None:
        """Go through every stop. `run` may come from `begin`, or from a checkpoint taken after any step."""
        if self.window and self._rim:
            self._rim.tails = run.tails
            self._move_window(self.window, run)
        for stop in self._stops[run.next_stop :]:
            self.advance(run, stop, observers)
            self.apply_events(run)
            if stop in self._sample_times and self.grid is not None:
                run.samples.append(self.layout.cells(self.recorder.infected(run)).copy())
            if save_frame is not None and stop == self.frame_times[len(run.frames)]:
                save_frame(self.density_on_grid(self.layout.cells(run.values)[: len(self.start)]))
                run.frames.append([stop, run.window_shift])
            run.next_stop += 1

    def advance(self, run: RunState, stop: float, observers: Sequence[Observer] = ()) -> None:
        """The time loop: even steps from `run.t` to `stop`, as long as accuracy allows."""
        while run.t < stop:
            run.allowed_step = self.settings.step or self.stepper.longest_step(run)
            remaining = math.ceil((stop - run.t) / run.allowed_step - 1e-9)
            if remaining > 1e9:
                raise ComputationError(
                    f"at t = {run.t:g} the step has fallen to {run.allowed_step:.3g}, so the run would never end",
                    "Look for a coefficient that grows without limit, or set a wider domain.spacing.",
                )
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
                self._move_window(self.window, run)
            for observe in observers:
                observe(run)

    def apply_events(self, run: RunState) -> None:
        if run.t not in self._fresh_starts:
            return
        # The last step's pace says nothing of what follows.
        run.allowed_step, run.pace = 0.0, max(run.pace, self._fastest_growth)
        state = self.layout.cells(run.values)
        introduced = introduce(self.outbreak, self._here, run, state)
        changed = intervene(self.outbreak, self._here, run, state, self.covers, self.values)
        if introduced or changed or not run.t:
            self.recorder.restart(run)

    def _move_window(self, window: Window, run: RunState) -> None:
        self._place(window.grid_at(run))
        if "x" in self.model.names_used or self.outbreak.interventions:
            self.stepper.use(self.values)
