"""Where compiled kernels and derived map data are kept between runs."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_VERSIONS_KEPT = 4  # so that a few environments can share the folder without undoing each other's work


@cache
def cache_directory() -> Path:
    """A writable folder: EPIFRONT_CACHE, the user's cache, or failing those one among the temporary files."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Code is loaded from here, so a folder that another user made will not do.
            if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
                continue
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    folder = Path(tempfile.mkdtemp(prefix="epifront-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def code_directory() -> Path:
    """The folder for this very source's machine code. The folders that have lain unused longest are removed.

    Numba checks only a kernel's own file, and would serve old code when a file that it calls has changed.
    """
    folder = cache_directory() / f"code-{_source_key()}"
    folder.mkdir(exist_ok=True)
    with suppress(OSError):  # another process may be tidying too
        os.utime(folder)
        versions = sorted(folder.parent.glob("code-" + "[0-9a-f]" * 12), key=os.path.getmtime)
        for old in set(versions[:-_VERSIONS_KEPT]) - {folder}:
            shutil.rmtree(old, ignore_errors=True)
    return folder


def _source_key() -> str:
    """A digest of the package's source, or of EPIFRONT_CACHE_KEY, which holds it still while one edits."""
    digest = hashlib.sha256(fixed := os.fsencode(os.environ.get("EPIFRONT_CACHE_KEY", "")))
    for path in () if fixed else sorted(Path(__file__).parent.rglob("*.py"), key=str):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("EPIFRONT_CACHE"):
        yield Path(chosen).absolute()
    with suppress(RuntimeError):  # there may be no home at all
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        yield Path(own).absolute() / "epifront"
    yield Path(tempfile.gettempdir()) / f"epifront-cache-{os.getuid() if hasattr(os, 'getuid') else 'user'}"
