"""`simulate`: choose a resolution, run, check the error, and gather the result."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from epifront.model import Model, State
from epifront.problem.checks import check
from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.landscape.obstacles import Obstacle
from epifront.problem.outbreak import Outbreak
from epifront.problem.settings import Settings
from epifront.questions import question
from epifront.simulation.accuracy import error_estimate
from epifront.simulation.accuracy.resolution import Resolution
from epifront.simulation.checkpoints import Checkpoint, Saved, add_missing_tallies
from epifront.simulation.output.frames import Frames
from epifront.simulation.output.run_result import Result
from epifront.simulation.output.summary import gather
from epifront.simulation.run import Observer, Run
from epifront.space import Domain
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer

Progress = Callable[[float], None]


class Simulation:
    """An outbreak made ready to run, any number of times.

    With no spacing given, a first one comes from linear theory. The run is then compared with a coarser one,
    and on a line or plane repeated more finely until its estimated error is within the tolerance.
    `resolution` takes over the choice of an earlier result instead.
    """

    def __init__(self, outbreak: Outbreak, settings: Settings, resolution: Resolution | None = None) -> None:
        check("run", outbreak, settings.scheme)
        self.outbreak, self.settings = outbreak, settings
        self._setup = Run.of(outbreak, settings, resolution)
        self._setup.frame_times  # noqa: B018 - too many should be refused now
        self._estimates = resolution is None and error_estimate.is_wanted(outbreak, settings)

    def run(
        self,
        store: str | Path | None = None,
        progress: Progress | None = None,
        checkpoint: str | Path | None = None,
        resume: bool = False,
    ) -> Result:
        """Run to the end. `store` is a NetCDF file to write, and `progress` is told the share that is done.

        With a `checkpoint` file the state is saved every few seconds, and `resume` goes on from it.
        """
        with self.running(store, progress, checkpoint, resume) as result:
            return result

    @contextmanager
    def running(
        self,
        store: str | Path | None = None,
        progress: Progress | None = None,
        checkpoint: str | Path | None = None,
        resume: bool = False,
    ) -> Iterator[Result]:
        """As `run`, but the block has the result while `store` is still being written on another core."""
        keeper = None if checkpoint is None else Checkpoint(Path(checkpoint))
        setup, saved = self._starting_point(keeper if resume else None)
        while True:
            frames = self._attempt(setup, saved, keeper, progress, store is not None)
            trial = error_estimate.judge(setup, saved.run, saved.coarser)
            if (finer := error_estimate.next_resolution(setup, trial, saved.coarser)) is None:
                break
            frames.close()
            setup = setup.at(finer)
            saved = Saved(finer, setup.begin(), trial)
        result = gather(setup, saved.run, frames, trial.error)
        if store is not None:
            with closing(frames), ThreadPoolExecutor(1) as writer:
                written = writer.submit(result.saver(Path(store)))
                yield result
                written.result()
            result._frames = Path(store)
        else:
            if keeper:
                frames.detach()
            yield result
        if keeper:
            keeper.remove()

    def _starting_point(self, keeper: Checkpoint | None) -> tuple[Run, Saved]:
        setup = self._setup
        if keeper and (saved := keeper.load()):
            setup = setup.at(saved.resolution)
            keeper.check_belongs_to(setup)
            add_missing_tallies(saved.run, setup.problem.rows)
            return setup, saved
        coarser = error_estimate.rough_trial(setup) if self._estimates else None
        return setup, Saved(setup.resolution, setup.begin(), coarser)

    def _attempt(
        self, setup: Run, saved: Saved, keeper: Checkpoint | None, progress: Progress | None, on_disk: bool
    ) -> Frames:
        run = saved.run
        if keeper and not run.steps:
            keeper.remove()
        grid = setup.problem.grid
        shape = (setup.problem.rows.cases, *(grid.shape if grid else ()))
        frames = Frames(
            shape, len(setup.frame_times), keeper.frames_path if keeper else on_disk, len(run.frames)
        )
        observers: list[Observer] = []
        if keeper:
            observers.append(lambda _: keeper.save_if_due(setup, saved, frames))
        if progress:
            observers.append(lambda run: progress(run.t / self.settings.until))
        try:
            setup.finish(run, frames.append, *observers)
        except BaseException:
            frames.close()
            raise
        return frames


@question
def simulate(
    model: Model,
    domain: Domain | None = None,
    *,
    until: float,
    background: State | None = None,
    initial: State | None = None,
    introductions: Sequence[Introduction] = (),
    interventions: Sequence[Intervention] = (),
    layers: Mapping[str, "Layer"] | None = None,
    obstacles: Sequence[Obstacle] = (),
    save_every: float | None = None,
    tolerance: float = 0.01,
    scheme: str = "default",
    step: float | None = None,
    start: datetime.date | None = None,
    arrival_threshold: float | None = None,
    units: Units | None = None,
    store: str | Path | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run `model` on `domain`, or as one well-mixed population, from time 0 to `until`.

    `background` is the state ahead of the front, and `initial` replaces it where it names a compartment.
    `tolerance` is the largest error of the infected density as a share of its peak; spacing and step follow
    from it unless they are given. `store` is a NetCDF file to write the frames to.
    """
    outbreak = Outbreak.of(
        model, domain, background, initial, introductions, interventions, layers, obstacles, start, units
    )
    settings = Settings(
        until, save_every, tolerance, scheme, step, start, arrival_threshold, units or Units()
    )
    return Simulation(outbreak, settings).run(store, progress)
