"""Whole processes: their time and peak memory. Spain needs the public data in EPIFRONT_DATA.

python benchmarks/commands.py [SOURCE] times the package in the folder SOURCE too, such as an earlier release's.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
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
IMPORTS = "import gc, os; gc.disable(); import netCDF4, numba, pydantic.main, sympy, typer; os._exit(0)"


def measure(command: list[str], **environment: str) -> tuple[float, float]:
    """Seconds and megabytes. Python may keep its bytecode, as it does for an installed package."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *command], env=environment, cwd=Path(__file__).parent, **quiet
    )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def show(label: str, found: Iterable[tuple[float, float]]) -> None:
    print(
        f"  {label:<40}" + "".join(f"{spent:9.2f} s {memory:5.0f} MB" for spent, memory in found), flush=True
    )


def main() -> None:
    sources = [{}, *({"PYTHONPATH": str(Path(source).resolve())} for source in sys.argv[1:])]
    print("Whole processes:", ", then ".join(["this package", *sys.argv[1:]]))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "w2.toml").write_text(W2)
        (folder / "spain.toml").write_text(SPAIN)

        def compare(label: str, *words: str, repeats: int = 3) -> None:
            """A first start, with an empty cache, and the best of the next few. The sources take turns."""
            command = ["-m", "epifront", *words, "--out", f"{name}/out"]
            settings = [each | {"EPIFRONT_CACHE": tempfile.mkdtemp(dir=name)} for each in sources]
            first, *later = ([measure(command, **each) for each in settings] for _ in range(1 + repeats))
            show(f"{label}, first start", first)
            show(f"{label}, second start", map(min, zip(*later, strict=True)))

        for each in sources:  # leaves the bytecode
            measure(
                ["-m", "epifront", "run", "mallorca", "--set", "run.until=1", "--out", f"{name}/out"], **each
            )
        compare("run sir --no-report", "run", "sir", "--no-report", repeats=7)
        show("Importing its libraries alone", [min(measure(["-c", IMPORTS]) for _ in range(7))])
        compare("run mallorca", "run", "mallorca")
        if DATA.exists():
            compare("Mainland Spain", "run", f"{name}/spain.toml", repeats=2)
        compare("analyse two-hosts", "analyse", "two-hosts")
        compare("wave fisher", "wave", "fisher")
        compare("W2 without a report", "run", f"{name}/w2.toml", "--no-report")
        show("W2 in py-pde (512², Euler, 6.5% off)", [measure(["-c", PY_PDE])])


if __name__ == "__main__":
    main()
