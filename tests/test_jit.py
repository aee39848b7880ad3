"""The cache of machine code, on a private copy of the few modules that make it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import epifront
from epifront import cache

CALLER = """
from epifront.called import answer
from epifront.jit import kernel

@kernel()
def ask():
    return answer()

print(ask(), "cached" if ask.stats.cache_hits else "compiled")
"""


def test_old_or_damaged_code_is_never_run(tmp_path):
    (package := tmp_path / "epifront").mkdir()
    for name in ("__init__", "cache", "errors", "files", "jit", "lazy"):
        shutil.copy(Path(epifront.__file__).with_name(f"{name}.py"), package)
    (package / "caller.py").write_text(CALLER)

    def run(answer, key=""):
        called = f"from epifront.jit import inlined\n@inlined()\ndef answer(): return {answer}\n"
        (package / "called.py").write_text(called)
        settings = {"EPIFRONT_CACHE": str(tmp_path / "cache"), "EPIFRONT_CACHE_KEY": key}
        line = [sys.executable, "-B", "-m", "epifront.caller"]
        return subprocess.check_output(line, cwd=tmp_path, env=os.environ | settings, text=True).strip()

    assert [run(1), run(2), run(1)] == ["1 compiled", "2 compiled", "1 cached"]
    for entry in tmp_path.rglob("*.nbc"):
        damaged = bytearray(entry.read_bytes())
        damaged[len(damaged) // 3] ^= 1
        entry.write_bytes(damaged)
    assert run(1) == "1 compiled"
    assert [run(3, "held"), run(4, "held")] == ["3 compiled", "3 cached"]


def test_only_the_versions_used_last_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    (tmp_path / "code-of-my-own").mkdir()
    folders = {}
    for moment, key in enumerate("abcdaef"):
        monkeypatch.setenv("EPIFRONT_CACHE_KEY", key)
        folders[key] = cache.code_directory.__wrapped__()
        os.utime(folders[key], (moment, moment))
    assert set(tmp_path.iterdir()) == {tmp_path / "code-of-my-own", *map(folders.get, "daef")}
