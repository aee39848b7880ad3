"""The slices of a layer that were last read."""

import threading
from collections.abc import Callable, Hashable

from epifront.arrays import Floats

_MOST_BYTES = 32e6
_READING = threading.RLock()  # HDF5 is not safe among threads, even on different files


class Store:
    """A fit or an ensemble asks for the same slices in every run. A copy for a worker starts empty."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Floats] = {}
        self._bytes = 0

    def get(self, key: Hashable, read: Callable[[], Floats]) -> Floats:
        with _READING:
            if key not in self._kept:
                values = read()
                values.flags.writeable = False
                # Runs pass through the slices in order, so to drop the oldest would never find one again.
                self._bytes += values.nbytes
                while self._kept and self._bytes > _MOST_BYTES:
                    self._bytes -= self._kept.popitem()[1].nbytes
                self._kept[key] = values
            return self._kept[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Store, ()
