import os
import signal
import subprocess
import sys
from functools import partial

import pytest

from epifront.parallel import processes


@pytest.fixture
def chores(tmp_path, monkeypatch):
    (tmp_path / "chores.py").write_text(
        "import os, time\n"
        "def fatal_at_3(n): return os._exit(9) if n == 3 else (n, os.environ['EPIFRONT_THREADS'])\n"
        "def stuck(n): return time.sleep(600 * n) or os.getpid()\n"
        "def slow_in(pid, n): return time.sleep(0.1 * (os.getpid() == pid)) or (n, os.getpid() == pid)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "chores", raising=False)
    return __import__("chores")


def test_a_member_that_kills_its_worker_loses_only_itself(chores):
    found = dict(processes.on_cores(chores.fatal_at_3, range(8), lambda n: (n, "lost"), 2))
    assert found == dict.fromkeys(range(8), "1") | {3: "lost"}


def test_the_caller_starts_alone_and_then_hands_over(chores, monkeypatch):
    monkeypatch.setattr(processes, "_HEAD_START", 0.05)
    monkeypatch.setenv("EPIFRONT_THREADS", "2")
    found = sorted(processes.on_cores(partial(chores.slow_in, os.getpid()), range(2000), pytest.fail, None))
    assert [n for n, _ in found] == list(range(2000))
    assert (found[0][1], found[-1][1]) == (True, False)


@pytest.mark.skipif(os.name == "nt", reason="sends a signal to a process group")
def test_ctrl_c_ends_busy_workers_quietly(chores, tmp_path):
    script = (
        "import chores, signal\nfrom epifront.parallel.processes import on_cores\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try:\n    for pid in on_cores(chores.stuck, range(9), print, 2): print(pid, flush=True)\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, process_group=0, **pipes) as parent:
        worker = int(parent.stdout.readline())
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60) == ("stopped\n", "")
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
