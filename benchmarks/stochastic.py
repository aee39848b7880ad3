"""The cost of each stochastic run of `mallorca-wandering`, on one thread.

python benchmarks/stochastic.py [SOURCE] times the package in the folder SOURCE too, such as an earlier release's.
"""

import sys
import tempfile
from importlib import resources
from pathlib import Path

from kernels import cost

RUNS = 40


def each_run(folder: Path, source: str | None) -> float:
    """In seconds of the processor. What a process of two runs takes is left out."""
    scenario = (resources.files("epifront") / "examples" / "mallorca-wandering.toml").read_text("utf-8")
    seconds = [
        cost(folder, scenario + "seed = 1", source, "--runs", str(runs))[0] for runs in (2, 2, 2 + RUNS)
    ]
    return (seconds[2] - seconds[1]) / RUNS


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        own = each_run(Path(name), None)
        print(f"{'This package':<40}{own:8.3f} s", flush=True)
        for source in sys.argv[1:]:
            other = each_run(Path(name), str(Path(source).resolve()))
            print(f"{source:<40}{other:8.3f} s, which is {other / own:.1f} times as long")


if __name__ == "__main__":
    main()
