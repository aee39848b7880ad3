"""The one way to share numbered pieces of work: among this machine's cores, or on a Dask cluster."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from epifront.errors import InputError, whole_number
from epifront.parallel.cluster import cluster_mapper
from epifront.parallel.processes import SECONDS_DEAF, on_cores
from epifront.threads import thread_count

Done = TypeVar("Done")

_MOST_WORKERS = 1024
_SECONDS_IN_A_TASK = 2.0
_MOST_IN_A_TASK = 500
_FEWEST_TASKS = 256


@dataclass(frozen=True)
class Workers:
    """`count` cores here, by default all; or the cluster of `scheduler`. Results come in any order.

    The work must be picklable, and each piece must depend on its own number alone.
    """

    count: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.count is not None:
            object.__setattr__(self, "count", whole_number(self.count, "workers", 1, _MOST_WORKERS))
            if self.scheduler is not None:
                raise InputError(
                    "a cluster has its own workers", "Leave this or the scheduler out.", key="workers"
                )

    def map(
        self, work: Callable[[int], Done], numbers: Sequence[int], lost: Callable[[int], Done]
    ) -> Generator[Done, None, None]:
        """For work in Python, which needs processes. `lost` stands in where a piece keeps killing its workers."""
        if self.scheduler is None:
            yield from on_cores(work, numbers, lost, self.count)
            return
        chunks = _Chunks(numbers)
        with cluster_mapper(self.scheduler) as mapper:
            for done, seconds in mapper(partial(_timed, work), chunks, lambda chunk: ([lost(chunk[0])], 0.0)):
                chunks.learn(len(done), seconds)
                yield from done

    def map_compiled(self, work: Callable[[range], Done], numbers: range, most: int) -> Iterator[Done]:
        """For work that releases the interpreter's lock, which threads can share, `most` numbers at a time."""

        def chunks(threads: int) -> list[range]:
            return in_chunks(numbers, min(most, math.ceil(len(numbers) / (4 * threads))))

        if self.scheduler is not None:
            with cluster_mapper(self.scheduler) as mapper:
                yield from mapper(work, chunks(getattr(mapper, "threads", None) or thread_count()))
            return
        pool = ThreadPoolExecutor(threads := self.count or thread_count())
        try:
            futures = deque(pool.submit(work, chunk) for chunk in chunks(threads))
            while futures:
                if wait([futures[0]], SECONDS_DEAF).done:
                    yield futures.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def in_chunks(numbers: range, size: int) -> list[range]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def _timed(work: Callable[[int], Done], numbers: Sequence[int]) -> tuple[list[Done], float]:
    began = time.perf_counter()
    return [work(number) for number in numbers], time.perf_counter() - began


class _Chunks:
    """Single pieces at first; then, if they prove quick, enough together to be worth a task."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self._numbers, self._seconds, self._timed = numbers, 0.0, 0

    def learn(self, count: int, seconds: float) -> None:
        self._timed, self._seconds = self._timed + count, self._seconds + seconds

    def __iter__(self) -> Iterator[Sequence[int]]:
        first, most = 0, min(_MOST_IN_A_TASK, math.ceil(len(self._numbers) / _FEWEST_TASKS))
        while first < len(self._numbers):
            fitting = int(_SECONDS_IN_A_TASK * self._timed / self._seconds) if self._seconds else 1
            size = max(1, min(most, fitting))
            yield self._numbers[first : first + size]
            first += size
