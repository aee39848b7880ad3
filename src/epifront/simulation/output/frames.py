"""Where frames go while a run is stepping."""

import math
import os
import shutil
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError

_MOST_IN_MEMORY = 64e6
_MOST_IN_FULL = 400e6


class Frames:
    """Frames in the order of time. A few stay in memory; many are appended to a file of plain numbers.

    Such a file survives a kill, as a half-written NetCDF file would not: resuming only cuts it back.
    """

    def __init__(
        self, shape: tuple[int, ...], count: int, on_disk: Path | bool = False, kept: int = 0
    ) -> None:
        self.shape, self.count = shape, kept
        size = 8 * count * math.prod(shape)
        self.dtype = np.dtype("<f8" if size <= _MOST_IN_FULL else "<f4")
        self._bytes = self.dtype.itemsize * math.prod(shape)
        self._memory = np.empty((count, *shape)) if not on_disk and size <= _MOST_IN_MEMORY else None
        self._file: IO[bytes] | None = None
        self._reading = threading.Lock()
        if self._memory is None:
            self._file = on_disk.open("a+b") if isinstance(on_disk, Path) else tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            if os.fstat(self._file.fileno()).st_size < kept * self._bytes:
                raise InputError(
                    "the frames saved with the checkpoint are missing",
                    "Run again without resuming.",
                    file=self._file.name,
                )
            self._file.truncate(kept * self._bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        """An open file cannot be pickled, so its frames travel as an array."""
        held = {"count": self.count, "dtype": self.dtype, "_memory": np.asarray(self.all())}
        return Frames, (self.shape, 0), held

    def append(self, frame: Floats) -> None:
        if self._file is not None:
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(frame, self.dtype).data)
        elif self._memory is not None:
            self._memory[self.count] = frame
        self.count += 1

    def sync(self) -> None:
        if self._file is not None:
            self._file.flush()
            os.fsync(self._file.fileno())

    def __getitem__(self, index: int) -> Any:
        return self.block(index, 1)[0]

    def block(self, first: int, most: int) -> Any:
        """Some frames in a row. Several threads may ask at once."""
        count = min(most, self.count - first)
        if self._file is None:
            return self.all()[first : first + count]
        with self._reading:
            self._file.seek(first * self._bytes)
            read = self._file.read(count * self._bytes)
        return np.frombuffer(read, self.dtype).reshape(count, *self.shape)

    def all(self) -> Any:
        """Every frame as one array, read from the file only as it is used."""
        if self._memory is not None:
            return self._memory
        assert self._file is not None
        self._file.flush()
        return np.memmap(self._file, self.dtype, "c", shape=(self.count, *self.shape))

    def detach(self) -> None:
        """Move to a file with no name, so that the named one can be removed."""
        if (named := self._file) is not None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            with named:
                named.seek(0)
                shutil.copyfileobj(named, self._file)

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # a full disk has been reported by the write itself
                self._file.close()
