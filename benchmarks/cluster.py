"""What it costs to hand work to a local worker or to Dask, and what that implies for 1,000 workers.

    python benchmarks/cluster.py

It starts a scheduler and two workers on 127.0.0.1. The tasks do next to nothing, so their time is overhead.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from distributed import Client, LocalCluster

import epifront as ef
from epifront.parallel.cluster import cluster_mapper
from epifront.parallel.processes import on_cores

TASKS = 500
MEMBERS = 500
REPEATS = 3
WORKERS = 2


@contextmanager
def loopback_cluster() -> Iterator[Client]:
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
        line = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            *flags.split(),
        ]
        workers = [subprocess.Popen(line, stderr=subprocess.DEVNULL) for _ in range(WORKERS)]
        try:
            with Client(cluster) as client:
                client.wait_for_workers(WORKERS, timeout=120)
                yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """The median wall time, and CPU time of this process, after one run to warm up."""
    work()
    times = []
    for _ in range(REPEATS):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    walls, cpus = zip(*times, strict=True)
    return statistics.median(walls), statistics.median(cpus)


def local_overhead() -> float:
    """Seconds for each member, from the first result on."""
    results = on_cores(abs, range(10 * TASKS), abs, WORKERS)
    next(results)
    began = time.perf_counter()
    count = sum(1 for _ in results)
    return (time.perf_counter() - began) / count


def main() -> None:
    scenario = ef.load_scenario("fox-rabies")

    def sweep_time(**means: object) -> str:
        vary = {"beta": "6:20", "D": "30:60"}
        arguments = {"background": scenario.background, "vary": vary, "samples": MEMBERS, **means}
        return f"{timed(lambda: ef.sweep(scenario.model, **arguments))[0]:.2f} s"

    rows = {
        "Local workers, overhead for each member": f"{1e3 * local_overhead():.3f} ms",
        f"{MEMBERS:,} speeds, in one process": sweep_time(workers=1),
        f"{MEMBERS:,} speeds, on the local cores": sweep_time(),
    }
    with loopback_cluster() as client, cluster_mapper(client) as mapper:
        wall, cpu = (each / TASKS for each in timed(lambda: list(mapper(len, ([n] for n in range(TASKS))))))
        rows |= {
            f"{MEMBERS:,} speeds, on {WORKERS} Dask workers": sweep_time(scheduler=client),
            "Dask, overhead for each task": f"{1e3 * wall:.2f} ms",
            "  CPU time of the scheduler and the client": f"{1e3 * cpu:.2f} ms",
            "  shortest task that keeps 1,000 workers busy": f"{1000 * cpu:.1f} s (extrapolated)",
        }
    for label, value in rows.items():
        print(f"{label:<48}{value}")


if __name__ == "__main__":
    main()
