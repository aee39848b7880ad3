"""A real scheduler, and two worker processes, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys

import pytest
import xarray as xr

import epifront as ef
from epifront.parallel import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def impatience():
    """By default, a scheduler tries for 30 s to fetch a result from a worker that has died."""
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"}):
        yield


@pytest.fixture(scope="module")
def dask(tmp_path_factory, impatience):
    """The scheduler's address, and the workers' processes. They work in a folder that holds no input."""
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as scheduler:
        address = scheduler.scheduler_address
        flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
        line = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags.split()]
        folder = tmp_path_factory.mktemp("workers")
        workers = [subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_killing_a_worker_midway_changes_nothing(dask, rabies):
    address, (victim, _) = dask
    arguments = {"background": {"S": 2}, "vary": {"D": "normal(60, 30)", "beta": [8, 12]}, "samples": 60}

    def kill(share):
        if share > 0.3:
            victim.kill()

    result = ef.sweep(rabies, scheduler=address, progress=kill, **arguments)
    assert victim.wait(10) != 0
    here = ef.sweep(rabies, workers=1, **arguments)
    xr.testing.assert_identical(result.data, here.data)
    assert result.summary == here.summary
    assert 0 < len(result.failures) < 10  # those that drew a negative D


def test_workers_need_none_of_the_files(dask, sir, tmp_path):
    def square(name, west, east, **properties):
        ring = [[west, 39.55], [east, 39.55], [east, 39.75], [west, 39.75], [west, 39.55]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features = [{"type": "Feature", "geometry": shape, "properties": properties}]
        (tmp_path / name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return tmp_path / name

    land = ef.Map(population=square("people.geojson", 2.8, 3.1, n=50_000), population_column="n", spacing=2)
    belt = ef.Intervention(
        move="S -> R", share=0.5, region=ef.Polygons(square("belt.geojson", 2.85, 2.95, n=0))
    )
    shutil.rmtree(tmp_path)
    arguments = {
        "background": {"S": "density"},
        "introductions": [ef.Introduction([3.05, 39.6], 10)],
        "interventions": [belt],
        "vary": {"intervention[0].share": [0, 0.4]},
    }
    model = sir.replace(diffusion={"I": 2})
    there, here = (
        ef.sweep(model, land, of="run", until=100, **arguments, **means)
        for means in ({"scheduler": dask[0]}, {"workers": 1})
    )
    xr.testing.assert_identical(there.data, here.data)
    untreated, treated = there["arrival_time"].sel(town="Inca").values
    assert 0 < untreated < treated


def test_runs_by_chance_are_the_same_on_a_cluster(dask, command):
    line = "run whittle --set run.stochastic=40 --no-report --json"
    there, here = command(f"{line} --scheduler {dask[0]}"), command(line)
    assert there[:2] == here[:2]
    assert json.loads(there[1])["stochastic"]["runs"] == 40


def test_a_cluster_of_threads(rabies, sir, monkeypatch):
    monkeypatch.delenv("EPIFRONT_THREADS", raising=False)
    # Dask would otherwise find this machine's address by routing towards a public one.
    monkeypatch.setattr("distributed.comm.inproc.global_manager._ip", "127.0.0.1")
    varied = {"background": {"S": 2}, "vary": {"D": "30:90"}, "samples": 8}
    runs = {"background": {"S": 100}, "initial": {"I": 2}, "until": 30, "runs": 60, "seed": 1}
    options = {"n_workers": 1, "threads_per_worker": 3}
    quiet = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=False, **options, **quiet) as threads:
        swept = ef.sweep(rabies, scheduler=threads, **varied)
        made = ef.simulate_stochastic(sir, scheduler=threads.scheduler_address, **runs)
    assert "EPIFRONT_THREADS" not in os.environ
    xr.testing.assert_identical(swept.data, ef.sweep(rabies, workers=1, **varied).data)
    xr.testing.assert_identical(made.curves, ef.simulate_stochastic(sir, **runs).curves)


def test_an_unreachable_scheduler(command, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
    status, _, err = command(f"sweep fox-rabies --vary D=1,2 --scheduler {address}")
    assert status == 2
    assert f"--scheduler: no Dask scheduler answers at {address}" in err


def test_a_cluster_without_its_extra(dask, command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "distributed", None)
        status, _, err = command(f"run whittle --scheduler {dask[0]}")
    assert status == 2
    assert 'pip install "epifront[cluster]"' in err
