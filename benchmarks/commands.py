"""Whole processes: their time and peak memory. The maps need the public data in EPIFRONT_DATA."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DATA = Path(os.environ.get("EPIFRONT_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")) / "maps"

W2 = """
[model]
infected = ["I"]
flows = ["S -> I : S * I", "I -> : I / 2"]
diffusion = { I = 1 }
[background]
S = 1
[initial]
I = "0.01 * exp(-(x^2 + y^2) / 4)"
[domain]
kind = "plane"
x = [-100, 100]
y = [-100, 100]
[run]
until = 40
"""
SPAIN = f"""
[model]
use = "sir-diffusion"
[parameters]
beta = 0.5
gamma = 0.2
D = 1
[background]
S = "density"
[domain]
kind = "map"
around = "Madrid, ES"
population = {json.dumps(str(DATA / "hipgdac_es_1km_2021.tif"))}
boundary = {json.dumps(str(DATA / "spain-provinces.geojson"))}
spacing = 1
[[introduction]]
at = "Madrid, ES"
count = 10
[run]
until = 365
"""
PY_PDE = "import solvers, workloads; solvers.py_pde(workloads.W2, 512, 0.025)()"


def measure(label: str, command: list[str], repeats: int = 1, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(command, env=os.environ | environment, cwd=Path(__file__).parent, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise SystemExit(f"{label} failed: {' '.join(command)}")
        times.append(time.perf_counter() - began)
    print(f"  {label:<44}{min(times):7.1f} s {usage.ru_maxrss / 1024:7.0f} MB", flush=True)
    return min(times)


def main() -> None:
    print("Whole processes")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "w2.toml").write_text(W2)
        (folder / "spain.toml").write_text(SPAIN)

        def run(label: str, *arguments: str, repeats: int = 1) -> float:
            command = [sys.executable, "-m", "epifront", "run", *arguments, "--out", f"{name}/out"]
            return measure(label, command, repeats, EPIFRONT_CACHE=f"{name}/cache")

        first = run("W2, very first start", f"{name}/w2.toml", "--no-report")
        second = run("W2, second start", f"{name}/w2.toml", "--no-report", repeats=3)
        peer = measure("W2, py-pde (512², Euler, 6.5% off)", [sys.executable, "-c", PY_PDE])
        print(f"  py-pde takes {peer / first:.1f} × our first start and {peer / second:.1f} × our second")
        run("sir, first start, no report", "sir", "--no-report")
        run("sir, second start, no report", "sir", "--no-report", repeats=5)
        run("mallorca, first start", "mallorca")
        run("mallorca, second start", "mallorca", repeats=2)
        if DATA.exists():
            run("Mainland Spain at 1 km, a year, with report", f"{name}/spain.toml")
            print(f"  its report is {(folder / 'out' / 'report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
