"""Computing a plan's members, here or on a cluster, and keeping each as it comes."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any

from epifront.parallel.cluster import cluster_mapper
from epifront.parallel.journal import Journal
from epifront.parallel.processes import on_cores
from epifront.sweeps.members import Member, Plan, lost
from epifront.sweeps.replies import UnknownAnswer

_SECONDS_IN_A_TASK = 2.0
_MOST_IN_A_TASK = 500
_FEWEST_TASKS = 256


def compute(
    plan: Plan,
    saved: Sequence[Member],
    journal: Journal | None,
    workers: int | None,
    scheduler: Any,
    progress: Callable[[float], None] | None,
) -> list[Member]:
    """All the members, in order. Failures are not saved, so a sweep that resumes tries them again."""
    found, total = {member.number: member for member in saved}, len(plan.design)
    wanted = [number for number in range(total) if number not in found]
    any_sound = bool(found)
    with closing(_members(plan, wanted, workers, scheduler)) as members:
        for member in members:
            if isinstance(member.failure, UnknownAnswer) and not any_sound:
                raise member.failure
            found[member.number] = member
            any_sound |= member.failure is None
            if journal and member.failure is None:
                journal.add(member)
            if progress:
                progress(len(found) / total)
    if not any_sound and (failure := found[0].failure):
        failure.cause = f"every member failed. With {plan.design.label(0)}: {failure.cause}"
        raise failure
    return [found[number] for number in range(total)]


def _members(
    plan: Plan, wanted: list[int], workers: int | None, scheduler: Any
) -> Generator[Member, None, None]:
    if scheduler is None:
        yield from on_cores(plan.member, wanted, lost, workers)
        return
    chunks = _Chunks(wanted)
    with cluster_mapper(scheduler) as mapper:
        for members in mapper(plan.members, chunks, lambda chunk: [lost(chunk[0])]):
            chunks.learn(members)
            yield from members


class _Chunks:
    """Single members at first; then, if they prove quick, enough together to be worth a task."""

    def __init__(self, wanted: list[int]) -> None:
        self._wanted, self._seconds, self._timed = wanted, 0.0, 0

    def learn(self, members: Sequence[Member]) -> None:
        self._seconds += sum(member.seconds for member in members)
        self._timed += sum(member.failure is None for member in members)

    def __iter__(self) -> Iterator[list[int]]:
        first, most = 0, min(_MOST_IN_A_TASK, math.ceil(len(self._wanted) / _FEWEST_TASKS))
        while first < len(self._wanted):
            fitting = int(_SECONDS_IN_A_TASK * self._timed / self._seconds) if self._seconds else 1
            size = max(1, min(most, fitting))
            yield self._wanted[first : first + size]
            first += size
