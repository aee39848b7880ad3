"""Frames, checkpoints and the kernel cache."""

import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import epifront as ef
from epifront.simulation import Outbreak, Settings, Simulation
from epifront.simulation.output import frames


class Stopped(Exception):
    pass


def stop_after(steps):
    def progress(_):
        nonlocal steps
        if (steps := steps - 1) == 0:
            raise Stopped

    return progress


@pytest.fixture
def every_step(monkeypatch):
    monkeypatch.setenv("EPIFRONT_CHECKPOINT_SECONDS", "0")


@pytest.mark.parametrize(
    ("domain", "at", "steps"),
    [
        (None, None, 20),
        (ef.Line(0, 60), 9, 30),
        (ef.Line(0, 20, spacing=0.5, follow_front=True), 9, 45),
        (ef.Plane((0, 90), (0, 90), spacing=0.6), (9, 9), 12),
    ],
)
def test_a_resumed_run_is_the_unbroken_run(sir, tmp_path, every_step, monkeypatch, domain, at, steps):
    vaccination = [ef.Intervention(1, move="S -> R", share=0.1)]
    outbreak = Outbreak(sir, domain, {"S": 1}, {}, [ef.Introduction(at, 0.1)], vaccination)
    whole = Simulation(outbreak, Settings(15)).run()
    with pytest.raises(Stopped):
        Simulation(outbreak, Settings(15)).run(progress=stop_after(steps), checkpoint=tmp_path / "c")
    monkeypatch.setenv("EPIFRONT_CHECKPOINT_SECONDS", "99")
    with pytest.raises(ef.InputError, match="another scenario"):
        Simulation(outbreak, Settings(16)).run(checkpoint=tmp_path / "c", resume=True)
    shares = []
    resumed = Simulation(outbreak, Settings(15)).run(
        tmp_path / "r.nc", shares.append, tmp_path / "c", resume=True
    )
    assert len(shares) <= whole.summary["numerics"]["steps"] - steps
    assert resumed.summary == whole.summary
    assert resumed.data.equals(whole.data)
    assert resumed.curves.equals(whole.curves)
    assert [path.name for path in tmp_path.iterdir()] == ["r.nc"]


def test_a_killed_process_resumes_to_the_same_result(tmp_path, every_step):
    command = [
        sys.executable,
        "-m",
        "epifront",
        "run",
        "sir-wave",
        "--no-report",
        "--json",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("*/[!.]*.checkpoint")):
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "result.nc").exists()
    os.environ["EPIFRONT_CHECKPOINT_SECONDS"] = "99"
    resumed = subprocess.run([*command, "--resume"], capture_output=True, text=True, check=True)
    assert "from the beginning" not in resumed.stderr
    whole = ef.load_scenario("sir-wave").simulate()
    assert json.loads(resumed.stdout)["totals"] == whole.summary["totals"]
    assert np.array_equal(ef.open_result(tmp_path / "result.nc").I, whole.data.I)


def test_a_full_disk_leaves_a_checkpoint_to_go_on_from(sir, tmp_path, every_step, monkeypatch):
    simulation = Simulation(
        Outbreak(sir, ef.Line(0, 30, spacing=0.5), {"S": 1}, {"I": "x < 1"}), Settings(5, 1)
    )
    append = frames.Frames.append

    def append_half(self, frame):
        append(self, frame if self.count < 3 else frame[:1])
        if self.count > 3:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(frames.Frames, "append", append_half)
        with pytest.raises(OSError, match="No space"):
            simulation.run(checkpoint=tmp_path / "c")
    assert simulation.run(checkpoint=tmp_path / "c", resume=True).data.equals(simulation.run().data)


def test_memory_does_not_grow_with_the_number_of_frames(sir, tmp_path):
    def peak_memory(until):
        plane = ef.Plane((0, 100), (0, 100), spacing=1)
        tracemalloc.start()
        ef.simulate(
            sir,
            plane,
            background={"S": 1},
            initial={"I": "x < 1"},
            until=until,
            save_every=0.1,
            store=tmp_path / "r.nc",
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_memory(1)
    assert peak_memory(20) < 1.3 * peak_memory(1)


def test_two_first_runs_at_once_with_no_home_to_write_to(tmp_path):
    (tmp_path / "home").write_text("a file, so that nothing can be made inside it")
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    program = (
        "import epifront as ef; model = ef.Model(['I -> : I'], infected=['I']);"
        "print(ef.simulate(model, ef.Line(0, 1, spacing=0.25), initial={'I': 1}, until=1).summary['totals']['I'])"
    )

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE, text=True
        )

    answers = [process.communicate()[0] for process in [start(), start()]]
    compiled = {path: path.stat().st_mtime for path in tmp_path.glob("epifront-cache-*/**/*survey*.nbc")}
    answers.append(start().communicate()[0])
    assert [float(answer) for answer in answers] == pytest.approx([np.exp(-1)] * 3)
    assert compiled
    assert compiled == {path: path.stat().st_mtime for path in compiled}
