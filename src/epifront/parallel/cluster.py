"""Running chunks of work on Dask distributed. The workers need epifront, but none of the user's files."""

import logging
import pickle
import re
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from epifront import __version__
from epifront.errors import ComputationError, EpifrontError, InputError
from epifront.parallel.extras import from_extra
from epifront.threads import on_one_core

Chunk = Sequence[int]

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 2
_FEWEST_TASKS_AHEAD = 64
_FEWEST_THREADS_PLANNED = 8
_ADDRESS = re.compile(r"(\w+://)?(\[[^\]\s]+\]|[^\s:/]+):(?P<port>\d{1,5})/?")
_UNPACKING = threading.Lock()


@contextmanager
def cluster_mapper(scheduler: Any) -> Iterator[Any]:
    """A function like `map` that runs on a cluster, and gives its results in any order.

    `scheduler` is an address, a Dask cluster, or a Client, which is left open; or such a function already.
    """
    if callable(scheduler):
        yield scheduler
        return
    distributed = from_extra("distributed", "cluster", "scheduler")
    if isinstance(scheduler, distributed.Client):
        yield _Mapper(scheduler)
        return
    address = str(getattr(scheduler, "scheduler_address", scheduler)).strip()
    has_port = (parts := _ADDRESS.fullmatch(address)) and 0 < int(parts["port"]) < 65536
    if not has_port and not address.startswith("inproc://"):  # a cluster of this process's own threads
        raise InputError(f"'{address}' is not an address", "Write it as tcp://HOST:PORT.", key="scheduler")
    try:
        target = address.rstrip("/") if isinstance(scheduler, str) else scheduler
        client = distributed.Client(target, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error})",
            "Check the address that `dask scheduler` printed, and that it is still running.",
            key="scheduler",
        ) from None
    with client:
        yield _Mapper(client)


class _Mapper:
    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def threads(self) -> int:
        """How many tasks to plan for at once. A cluster that is still small may be waiting for its workers."""
        with _blaming_the_cluster():
            return max(_FEWEST_THREADS_PLANNED, sum(self._client.nthreads().values()))

    def __call__(self, *arguments: Any) -> Iterator[Any]:
        with _blaming_the_cluster():
            yield from _map(self._client, *arguments)


@contextmanager
def _blaming_the_cluster() -> Iterator[None]:
    try:
        yield
    except EpifrontError:
        raise
    except Exception as error:
        raise ComputationError(
            f"the cluster failed ({type(error).__name__}: {error})",
            f"Check that the scheduler is running, and that it and its workers have epifront {__version__}.",
        ) from error


def _give_up(chunk: Chunk) -> Any:
    raise ComputationError(
        "every worker that was given one of the runs died", "Give the workers more memory."
    )


def _map(
    client: Any,
    function: Callable[[Any], Any],
    chunks: Iterable[Chunk],
    lost: Callable[[Chunk], Any] = _give_up,
) -> Iterator[Any]:
    """`lost` stands in for `function` where a chunk of one keeps killing its workers.

    Chunks are drawn only a little ahead of the workers, so their sizes may follow from earlier results.
    """
    from distributed import KilledWorker

    tasks, suspects = _Tasks(client, function), []
    for chunk, found in tasks.run(chunks):
        if isinstance(found, KilledWorker):
            suspects += [chunk[at : at + 1] for at in range(len(chunk))]
        else:
            yield found
    # Dask blames every task that a dead worker held, so each is tried again by itself.
    for suspect in suspects:
        [(_, found)] = tasks.run([suspect])
        yield lost(suspect) if isinstance(found, KilledWorker) else found


class _Tasks:
    """The tasks under way. Dask forgets each as soon as its future is dropped."""

    def __init__(self, client: Any, function: Callable[[Any], Any]) -> None:
        self._client, self._name = client, f"epifront-{uuid.uuid4().hex}"
        self._running: dict[Any, Chunk] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._threads, self._counted = -1, -float("inf")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Not scattered: the scheduler can make a task's result again when the workers that held it die.
            self._parcel = client.submit(bytes, pickle.dumps(function), key=self._name)

    def run(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, Any]]:
        waiting = iter(chunks)
        while True:
            self._submit(list(islice(waiting, self._room())))
            if not self._running:
                return
            yield from self._finished()

    def _room(self) -> int:
        """How many more tasks it takes to keep every worker busy."""
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            threads = sum(self._client.nthreads().values())
            if self._threads and not threads:
                logging.getLogger("epifront").warning(
                    "The scheduler has no workers. Waiting for one to join."
                )
            self._threads, self._counted = threads, time.monotonic()
        room = _FEWEST_TASKS_AHEAD + 3 * self._threads - len(self._running)
        # One message for many tasks costs the scheduler far less than one for each.
        return room if room >= _FEWEST_TASKS_AHEAD // 2 else 0

    def _submit(self, chunks: Sequence[Chunk]) -> None:
        if chunks:
            work = partial(_run, self._name, __version__)
            futures = self._client.map(work, chunks, parcel=self._parcel, key="epifront", pure=False)
            for future, chunk in zip(futures, chunks, strict=True):
                self._running[future] = chunk
                future.add_done_callback(self._done.put)

    def _finished(self) -> list[tuple[Chunk, Any]]:
        """The chunks that have ended, with their results; none, if it is time to count the workers again."""
        try:
            futures = [self._done.get(timeout=_SECONDS_BETWEEN_COUNTS)]
        except Empty:
            return []
        futures += [self._done.get() for _ in range(self._done.qsize())]
        return list(zip(map(self._running.pop, futures), self._fetch(futures), strict=True))

    def _fetch(self, futures: list[Any]) -> list[Any]:
        """The results in one message, or one by one if some task has killed its workers."""
        from distributed import KilledWorker

        try:
            return self._client.gather(futures)
        except KilledWorker as death:
            return [death] if len(futures) == 1 else [self._fetch([future])[0] for future in futures]


def _run(name: str, version: str, chunk: Chunk, parcel: bytes) -> Any:
    if version != __version__:
        raise ComputationError(f"a worker has epifront {__version__}", f"Install {version} on every machine.")
    with on_one_core():
        with _UNPACKING:
            if not (kept := _shelf(name)):
                kept.append(pickle.loads(parcel))
        return kept[0](chunk)


@lru_cache(maxsize=2)
def _shelf(name: str) -> list[Any]:
    """Where a worker keeps a function between tasks, with its grids and its compiled kernels."""
    return []
