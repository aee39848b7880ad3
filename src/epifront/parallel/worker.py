"""A local worker: it reads a function from its parent, and then answers for one member after another."""

import os
import pickle
import signal
import sys
from contextlib import suppress


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may get among the replies

    def reply(value: object) -> None:
        pickle.dump(value, replies)
        replies.flush()

    with suppress(EOFError, BrokenPipeError), replies:  # the parent has gone
        try:
            function = pickle.load(sys.stdin.buffer)
        except (AttributeError, ImportError):  # it uses a class that only the caller's script defines
            return
        reply(True)
        while True:
            reply(function(pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    main()
