import os
import re
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from epifront.cautions import Caution
from epifront.cli import app, job

_DATA = Path(os.environ.get("EPIFRONT_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_file():
    """The path of a public data file, such as "maps/spain-provinces.geojson". Skips where it is absent."""

    def find(name):
        if not (_DATA / name).exists():
            pytest.skip(f"the public data file {name} is not in {_DATA}")
        return _DATA / name

    return find


class WindowsRule:
    """Windows cannot rename, replace or delete a file that is open or mapped. This notes every attempt."""

    def __init__(self):
        self.broken, self._already_open = [], None
        sys.addaudithook(self._audit)

    @contextmanager
    def applying(self):
        self._already_open = self._open_files()  # the test's own
        try:
            yield
        finally:
            self._already_open = None

    def _audit(self, event, arguments):
        if self._already_open is None or event not in ("os.rename", "os.remove"):
            return
        if sys._getframe(1).f_globals["__name__"] == "tempfile":  # which has another way on Windows
            return
        half, held = len(arguments) // 2, self._open_files() - self._already_open
        for name, folder in zip(arguments[:half], arguments[half:], strict=True):
            start = "" if folder in (None, -1) else f"/proc/self/fd/{folder}"
            if (path := os.path.realpath(Path(start, os.fsdecode(name)))) in held:
                self.broken.append(f"{event} {path}")

    @staticmethod
    def _open_files():
        maps = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
        held = set()
        for link in Path("/proc/self/fd").iterdir():
            with suppress(FileNotFoundError):  # another thread has just closed it
                held.add(os.path.realpath(link))
        return held | {line.split(maxsplit=5)[-1] for line in maps}


_WINDOWS_RULE = WindowsRule()


@pytest.fixture(autouse=True)
def windows_rule(monkeypatch):
    """Fails any test in which a command does what Windows forbids."""
    usual = app.stopping_cleanly

    @contextmanager
    def around_a_command():
        with usual(), _WINDOWS_RULE.applying():
            yield

    if Path("/proc/self/maps").exists():
        monkeypatch.setattr(app, "stopping_cleanly", around_a_command)
    _WINDOWS_RULE.broken.clear()
    yield _WINDOWS_RULE
    assert not _WINDOWS_RULE.broken, "a file was still open"


@pytest.fixture(autouse=True)
def coded_warnings(monkeypatch):
    """Fails any test in which a command gives a warning that has no code. Holds those that were given."""
    usual, given = job.strict_json, []

    def noting(summary):
        given.extend(summary["warnings"])
        return usual(summary)

    monkeypatch.setattr(job, "strict_json", noting)
    yield given
    for warning in given:
        assert isinstance(warning, Caution), warning
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", warning.code), warning
