"""Sharing compiled work among the cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_ALONE = ContextVar("alone", default=False)


def thread_count() -> int:
    """EPIFRONT_THREADS or NUMBA_NUM_THREADS if set, and otherwise the cores that this process may use."""
    for name in ("EPIFRONT_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    if _ALONE.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_one_core() -> Iterator[None]:
    """For a task whose caller has already given every core one. Other threads are not affected."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(max(thread_count(), os.cpu_count() or 1), thread_name_prefix="epifront")


def in_parallel(work: Callable[..., Answer], parts: Sequence[Any], *shared: Any) -> list[Answer]:
    """`work(part, *shared)` for each part at once. The first part runs on the calling thread."""
    if len(parts) == 1:
        return [work(parts[0], *shared)]
    others = [_pool(os.getpid()).submit(work, part, *shared) for part in parts[1:]]
    try:
        return [work(parts[0], *shared), *(other.result() for other in others)]
    except BaseException:
        wait(others)
        raise


def at_once(*tasks: Callable[[], Any]) -> list[Any]:
    """The answers of a few unlike tasks, side by side where there are cores.

    GEOS builds the index of a prepared geometry as it goes, so they must not share one.
    """
    return in_parallel(lambda task: task(), tasks) if thread_count() > 1 else [task() for task in tasks]
