"""Sharing members among worker processes on this machine.

The workers are fresh interpreters that never import the caller's script, so it needs no `__main__` guard. Each
holds one member at a time, so that a death can be laid at that member's door.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from epifront.errors import ComputationError
from epifront.threads import thread_count

_HEAD_START = 2.0  # seconds: about what a worker takes to start
SECONDS_DEAF = 0.2
"""The longest that one wait may last: on Windows, Ctrl-C is not heard until it ends."""
_THREAD_LIMITS = ("EPIFRONT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DEATHS = (EOFError, OSError, ValueError, pickle.UnpicklingError)


def on_cores(
    function: Callable[[int], Any], members: Sequence[int], lost: Callable[[int], Any], workers: int | None
) -> Iterator[Any]:
    """`function(member)` for each, in any order, or `lost(member)` for one that kills two workers.

    Unless the number of `workers` is given, this process makes a start by itself, and hands over only if
    members are left when the workers are ready. So a short sweep waits for none.
    """
    count = min(workers or thread_count(), len(members))
    if count <= 1 or (parcel := _packed(function)) is None:
        yield from map(function, members)
        return
    crew = _Crew(parcel, members, lost, optional=workers is None)
    try:
        for _ in range(count):
            threading.Thread(target=crew.serve, daemon=True).start()
        for _ in members:
            alone = crew.optional and not crew.ready and crew.finished.empty()
            if alone and (member := crew.take()) is not None:
                yield function(member)
            elif isinstance(found := crew.next_finished(), Exception):
                raise found
            else:
                yield found
    finally:
        crew.dismiss()


def _packed(function: Callable[[int], Any]) -> bytes | None:
    """None where it holds something of the caller's own making that cannot be sent, such as a lambda."""
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        return pickle.dumps(function)
    return None


class _Crew:
    def __init__(
        self,
        parcel: bytes,
        members: Sequence[int],
        lost: Callable[[int], Any],
        optional: bool,
    ) -> None:
        self.optional, self.ready = optional, False
        self.finished: SimpleQueue[Any] = SimpleQueue()
        self._parcel, self._waiting, self._lost = parcel, deque(members), lost
        self._processes: list[subprocess.Popen[bytes]] = []
        self._hiring, self._dismissed = threading.Lock(), threading.Event()

    def take(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def next_finished(self) -> Any:
        while True:
            with suppress(Empty):
                return self.finished.get(timeout=SECONDS_DEAF)

    def serve(self) -> None:
        """Keep one worker busy."""
        if self.optional and not self._is_needed():
            return
        process = None
        try:
            process = self._hire()
            self.ready = True
            while (member := self.take()) is not None:
                for _ in range(2):
                    with suppress(*_DEATHS):
                        self.finished.put(_ask(process, pickle.dumps(member)))
                        break
                    process = self._hire()
                else:
                    self.finished.put(self._lost(member))
        except Exception as error:
            if process is not None or not self.optional:
                self.finished.put(error)

    def _is_needed(self) -> bool:
        """Wait until it is clear whether the caller, at its present pace, would finish as soon by itself."""
        before = len(self._waiting)
        while not self._dismissed.wait(_HEAD_START):
            if (left := len(self._waiting)) > 2 * (before - left):
                return True
            before = left
        return False

    def _hire(self) -> "subprocess.Popen[bytes]":
        """A worker that has loaded the function."""
        settings = dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with suppress(*_DEATHS):
            with self._hiring:
                if self._dismissed.is_set():
                    raise EOFError
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "epifront.parallel.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | settings,
                    # Ctrl-C is for this process, which then ends them. The second line is for Windows.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
                self._processes.append(process)
            if _ask(process, self._parcel):
                return process
        raise ComputationError("a worker process could not be started", "Try with 1.", key="workers")

    def dismiss(self) -> None:
        with self._hiring:
            self._dismissed.set()
        self._waiting.clear()
        for process in self._processes:
            process.kill()
        for process in self._processes:
            with suppress(OSError), process:  # closes its pipes, and waits for it
                pass


def _ask(process: Any, message: bytes) -> Any:
    process.stdin.write(message)
    process.stdin.flush()
    return pickle.load(process.stdout)
