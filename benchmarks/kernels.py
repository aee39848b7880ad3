"""Dispersal kernels: whole deterministic processes, and the cost of each stochastic run.

python benchmarks/kernels.py [SOURCE] times the package in the folder SOURCE too, such as an earlier release's.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ISLAND = """
[model]
infected = ["I"]
flows = ["S -> I : beta * S * K(I) / K(S + I + R)", "I -> R : gamma * I"]
kernels = { K = { shape = "laplace", sd = 1.5 } }
[parameters]
beta = 0.5
gamma = 0.2
[background]
S = "density"
[domain]
kind = "map"
around = "Inca, ES"
spacing = 0.5
[[introduction]]
at = "Port de Pollença, ES"
count = 10
[run]
until = 200
"""
JUMPS = """
[model]
infected = ["I"]
flows = ["S -> I : beta * S * (0.98 * K(I) + 0.02 * J(I))", "I -> : mu * I"]
kernels = { K = { shape = "laplace", sd = 1.5 }, J = { shape = "power-law", scale = 5, exponent = 4 } }
[parameters]
beta = 0.025
mu = 0.05
[background]
S = 4
[domain]
kind = "plane"
x = [-100, 100]
y = [-100, 100]
spacing = 1
[[introduction]]
at = [0, 0]
count = 20
[run]
until = 365
"""


def cost(folder: Path, scenario: str, source: str | None, *options: str) -> tuple[float, float]:
    """The seconds of processor time and the megabytes of one `epifront run`, on one thread."""
    (folder / "s.toml").write_text(scenario, encoding="utf-8")
    settings = {"EPIFRONT_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    settings |= {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    if source:
        settings |= {"PYTHONPATH": source, "EPIFRONT_CACHE": str(folder / "cache")}
    command = [sys.executable, "-m", "epifront", "run", "s.toml", "--no-report", "--out", "out", *options]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | settings, cwd=folder, **quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure(folder: Path, source: str | None, runs: int) -> None:
    print(source or "This package")
    for label, scenario in (("Mallorca with K(I)/K(N)", ISLAND), ("Long jumps on 200 × 200 cells", JUMPS)):
        brief = scenario.rpartition("until")[0] + "until = 1\nstep = 1"
        cost(folder, brief, source)  # compiles
        start, whole = cost(folder, brief, source)[0], cost(folder, scenario, source)[0]
        print(f"  {label:<32}{whole:8.2f} s, where a run of one step takes {start:.2f} s", flush=True)
    cost(folder, brief, source, "--runs", "1")
    start = cost(folder, brief, source, "--runs", "1")[0]
    whole, memory = cost(folder, JUMPS + "seed = 1", source, "--runs", str(runs))
    print(
        f"  {'Each stochastic run of those':<32}{(whole - start) / runs:8.3f} s; {runs} take {memory:.0f} MB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        measure(Path(name), None, 1_000)
        for source in sys.argv[1:]:
            measure(Path(name), str(Path(source).resolve()), 2)


if __name__ == "__main__":
    main()
