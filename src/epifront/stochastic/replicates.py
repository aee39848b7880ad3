"""An outbreak made ready to be run by chance, any replicates at a time, on any thread or machine."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.errors import InputError, whole_number
from epifront.model.dispersal import flows_as_dispersal
from epifront.parallel.workers import Workers, in_chunks
from epifront.problem import Outbreak, Problem, Settings
from epifront.problem.checks import check
from epifront.stochastic.algorithms.draws import Draw
from epifront.stochastic.algorithms.preparation import Preparation, Rules
from epifront.stochastic.algorithms.realisation import Realisation
from epifront.stochastic.outcomes import Outcomes
from epifront.stochastic.resolution import spacing_for_runs

_SHARING_FRAMES, _CELLS_IN_A_TASK = 16, 1_000_000  # replicates that add to one set of frames, and their cells

Mapper = Callable[[Callable[[range], Outcomes], Sequence[range]], Iterable[Outcomes]]


class Replicates:
    """Replicate k depends on the arguments and on k alone. Pickling carries only the arguments.

    `watch` takes the grid and gives places, each a mask or an index into it, or all as rows of cells' numbers;
    the outcomes say when infection first reached each. With `brief`, nothing is kept but the end of each replicate,
    which comes soon after infection has died out, has reached the last of the watched places, or has caused
    `enough_cases`.

    `draw(k)` gives replicate k its own start and parameters. With rising times `count_at`, the outcomes hold each
    replicate's `new_cases` by period and cell, or the net gains of the compartment that is `counted`.

    Random numbers belong to a replicate, a step and a cell. So two outbreaks with one seed, the same cells and the
    same `settings.step` share their luck wherever they do not differ, and can be compared in pairs.
    """

    def __init__(
        self,
        outbreak: Outbreak,
        settings: Settings,
        seed: int | None = None,
        *,
        spacing: float | None = None,
        watch: Callable[[Any], Sequence[Any]] | None = None,
        draw: Callable[[int], Draw] | None = None,
        **rules: Any,
    ) -> None:
        outbreak = replace(outbreak, model=flows_as_dispersal(outbreak.model))
        check("stochastic", outbreak, settings.scheme)
        domain = outbreak.domain
        self.outbreak, self.settings, self._rules, self._draw = outbreak, settings, rules, draw
        self.seed = secrets.randbits(31) if seed is None else whole_number(seed, "run.seed")
        self.spacing = None
        if domain is not None:
            self.spacing = spacing or domain.spacing or spacing_for_runs(outbreak, domain, settings)
        self.problem = Problem.of(outbreak, settings, self.spacing)
        self.grid, self.prepared = self.problem.grid, Preparation(self.problem, Rules(**rules))
        self.warnings = self.prepared.warnings
        watched = watch(self.grid) if watch else []
        self.places = watched if isinstance(watched, np.ndarray) else [*map(self._cells, watched)]

    def _cells(self, place: Any) -> Integers:
        inside = self.problem.cells.inside
        chosen = np.zeros_like(inside)
        chosen[place] = True
        return np.flatnonzero(chosen[inside])

    def run(
        self,
        replicates: int | range,
        *,
        mapper: Mapper | None = None,
        workers: Workers | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Outcomes:
        """That many replicates from 0, or those in a range.

        `mapper(function, chunks)` may take the place of `workers`, and return the chunks in any order.
        """
        wanted = range(replicates) if isinstance(replicates, int) else replicates
        if not wanted or wanted.step != 1 or wanted.start < 0:
            raise InputError(f"{wanted} names no replicates", "Give consecutive numbers from 0 upwards.")

        def counted(parts: Iterable[Outcomes]) -> Iterator[Outcomes]:
            done = 0
            for part in parts:
                done += len(part)
                if progress:
                    progress(done / len(wanted))
                yield part

        sharing = workers or Workers(scheduler=mapper)
        most = max(
            self.prepared.batch_size, min(_SHARING_FRAMES, _CELLS_IN_A_TASK // self.problem.cells.count)
        )
        return Outcomes.join(counted(sharing.map_compiled(self, wanted, most)))

    def __call__(self, replicates: range) -> Outcomes:
        """Run consecutive replicates on this thread."""
        prepared = self.prepared
        frames = np.zeros((len(prepared.frame_times), *prepared.expected.shape))
        batches = in_chunks(replicates, 1 if self._draw else prepared.batch_size)
        return replace(Outcomes.join(self._begin(each).follow(frames) for each in batches), frames=frames)

    def _begin(self, replicates: range) -> Realisation:
        draw = self._draw(replicates.start) if self._draw else None
        return Realisation(self.prepared, self.seed, replicates, self.places, draw)

    def start(self) -> Floats:
        """Replicate 0's individuals by compartment and cell, after the events of time 0."""
        return self._begin(range(1)).held[0]

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild = partial(Replicates, spacing=self.spacing, draw=self._draw, **self._rules)
        return rebuild, (self.outbreak, self.settings, self.seed), {"places": self.places}
