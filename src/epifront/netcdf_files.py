"""The one way to open a NetCDF file, whatever letters its path has."""

import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from epifront.files import replacing

_LOCK = threading.RLock()  # the library may be used by one thread at a time
_ON_WINDOWS = os.name == "nt"


def library_can_open(path: str | PathLike[str]) -> bool:
    """The C library misreads any but ASCII letters on Windows, and elsewhere bytes that are not UTF-8."""
    name = str(Path(path).absolute())
    return name.isascii() or (not _ON_WINDOWS and name.isprintable())


def opened(path: str | PathLike[str]) -> Any:
    """A `netCDF4.Dataset` to read, which the caller closes."""
    import netCDF4

    if library_can_open(path):
        return netCDF4.Dataset(path)
    with Path(path).open("rb") as file:
        is_empty = not os.fstat(file.fileno()).st_size  # which cannot be mapped
        mapped: Any = b" " if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped", memory=mapped)


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[Any]:
    """Its variables come as plain arrays, with no mask."""
    with _LOCK, opened(path) as file:
        file.set_auto_mask(False)
        yield file


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new `netCDF4.Dataset`, which takes the place of `path` only if the block finishes."""
    import netCDF4

    with _LOCK, replacing(path) as scratch:
        direct = library_can_open(scratch)
        try:
            file = netCDF4.Dataset(scratch, "w") if direct else netCDF4.Dataset("unnamed", "w", memory=0)
            try:
                yield file
            finally:
                image = file.close()
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(f"{path} could not be written ({error}); the disk may be full") from error
        if not direct:
            scratch.write_bytes(image)
