"""Finished pieces of work on disk, so that it can go on after being stopped.

The file is JSON, one line to a piece, after a heading. It only grows, so a kill can spoil its last line alone.
"""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epifront.errors import InputError, blaming, refuse_newer
from epifront.files import replacing
from epifront.problem.fingerprint import Fingerprint, differing

FORMAT = 2
_AGAIN = "Run again without resuming."
_SECONDS_BETWEEN_SYNCS = 5


class Journal:
    """`identity` gives the digest by which format 1 knew the same work."""

    def __init__(self, path: Path, fingerprint: Fingerprint, identity: Callable[[], str] = str) -> None:
        self.path, self._fingerprint, self._identity = path, fingerprint, identity
        self._synced = time.monotonic()

    def read(self) -> list[list[Any]]:
        """The pieces that were saved whole. The file is written again with those alone, in today's format."""
        if not self.path.exists():
            return []
        heading, *lines = self.path.read_bytes().splitlines(keepends=True) or [b""]
        with blaming(file=self.path):
            self._check(heading)
        pieces = []
        for line in lines:
            try:
                pieces += [list(json.loads(line))] * line.endswith(b"\n")
            except (ValueError, TypeError):
                break
        self._begin(pieces)
        return pieces

    def _check(self, line: bytes) -> None:
        try:
            heading = json.loads(line)
            number = int(heading["format"])
        except (ValueError, KeyError, TypeError):
            raise InputError("this is not a sweep's checkpoint", _AGAIN) from None
        refuse_newer(number, FORMAT, "checkpoint")
        if (
            heading.get("identity") != self._identity()
            if number == 1
            else differing(heading.get("fingerprint", {}), self._fingerprint)
        ):
            raise InputError(
                "the checkpoint belongs to another sweep, or the scenario has changed since",
                f"Undo the change. Or: {_AGAIN.lower()}",
            )

    def _begin(self, pieces: list[list[Any]]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lines = [{"format": FORMAT, "fingerprint": self._fingerprint}, *pieces]
        with replacing(self.path) as scratch:
            scratch.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")

    def add(self, piece: list[Any]) -> None:
        if not self.path.exists():
            self._begin([])
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(piece) + "\n")
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
