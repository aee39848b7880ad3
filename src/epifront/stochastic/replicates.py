"""An outbreak made ready to be run by chance, any replicates at a time, on any thread or machine."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from epifront.arrays import Floats, Integers
from epifront.errors import InputError, whole_number
from epifront.parallel.workers import Workers, in_chunks
from epifront.problem import Outbreak, Problem, Settings
from epifront.problem.checks import check
from epifront.stochastic.algorithms.preparation import Preparation, Rules
from epifront.stochastic.algorithms.realisation import Realisation
from epifront.stochastic.outcomes import Outcomes
from epifront.stochastic.resolution import spacing_for_runs

Mapper = Callable[[Callable[[range], Outcomes], Sequence[range]], Iterable[Outcomes]]


class Replicates:
    """Replicate k depends on the arguments and on k alone. Pickling carries only the arguments.

    `watch` takes the grid and gives places, each a mask or an index into it; the outcomes say when infection
    first reached each. With `brief`, nothing is kept but the end of each replicate, which comes soon after
    infection has died out, has reached the last of the watched places, or has caused `enough_cases`.
    """

    def __init__(
        self,
        outbreak: Outbreak,
        settings: Settings,
        seed: int | None = None,
        *,
        spacing: float | None = None,
        watch: Callable[[Any], Sequence[Any]] | None = None,
        **rules: Any,
    ) -> None:
        check("stochastic", outbreak, settings.scheme)
        domain = outbreak.domain
        self.outbreak, self.settings, self._rules = outbreak, settings, rules
        self.seed = secrets.randbits(31) if seed is None else whole_number(seed, "run.seed")
        self.spacing = None
        if domain is not None:
            self.spacing = spacing or domain.spacing or spacing_for_runs(outbreak, domain, settings)
        self.problem = Problem.of(outbreak, settings, self.spacing)
        self.grid, self.prepared = self.problem.grid, Preparation(self.problem, Rules(**rules))
        self.warnings = self.prepared.warnings
        self.places = [self._cells(place) for place in watch(self.grid)] if watch else []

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
        return Outcomes.join(counted(sharing.map_compiled(self, wanted, self.prepared.batch_size)))

    def __call__(self, replicates: range) -> Outcomes:
        """Run consecutive replicates on this thread."""
        batches = in_chunks(replicates, self.prepared.batch_size)
        return Outcomes.join(
            Realisation(self.prepared, self.seed, each, self.places).follow() for each in batches
        )

    def start(self) -> Floats:
        """Replicate 0's individuals by compartment and cell, after the events of time 0."""
        return Realisation(self.prepared, self.seed, range(1), []).held[0]

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild = partial(Replicates, spacing=self.spacing, **self._rules)
        return rebuild, (self.outbreak, self.settings, self.seed), {"places": self.places}
