"""Every way in which a command can fail, as one message and an exit status."""

import errno
import functools
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from epifront.cli.terminal import tell
from epifront.errors import EpifrontError, InputError

FAILED, BAD_INPUT = 1, 2
_STOPS = [stop for stop in signal.Signals if stop.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def guarded(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """`function`, ending the program with a message where it would have raised."""

    @functools.wraps(function)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        try:
            value = function(*arguments, **options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has left, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise SystemExit(FAILED) from None
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("EPIFRONT_DEBUG"):
                raise
            tell(" ".join([f"Error: {_message(error)}", *getattr(error, "__notes__", ())]))
            raise SystemExit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        return value

    return run


def _message(error: BaseException) -> str:
    if isinstance(error, EpifrontError):
        if (error.key or "").startswith("--"):
            error.file = None
        return str(error)
    if _was_stopped(error):
        return "stopped before the end. Earlier results are unchanged."
    if isinstance(error, MemoryError):
        return "the memory ran out. Raise domain.spacing, take a smaller domain, or close other programs."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        fix = "Free some space, or choose another --out." if error.errno in _NO_ROOM else "Check the file."
        return f"{place}{error.strerror or error}. {fix}"
    return (
        f"epifront failed unexpectedly ({type(error).__name__}: {error}). "
        "Set EPIFRONT_DEBUG=1 to see where, and please report it."
    )


def _was_stopped(error: BaseException | None) -> bool:
    """Compiled code wraps an interrupt in an error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def _on_stop(handler: Any) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    stops = [stop for stop in _STOPS if in_main and signal.getsignal(stop) not in (signal.SIG_IGN, None)]
    earlier = {stop: signal.signal(stop, handler) for stop in stops}
    try:
        yield
    finally:
        for stop, previous in earlier.items():
            signal.signal(stop, previous)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Treat a request to end, such as a scheduler sends, like Ctrl-C."""
    with _on_stop(signal.default_int_handler):
        yield


@contextmanager
def unstoppable() -> Iterator[None]:
    """For the last moment of a command, when stopping would do more harm than finishing."""
    with _on_stop(signal.SIG_IGN):
        yield
