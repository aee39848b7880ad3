"""The cost of each stochastic run of `mallorca-wandering`, on one thread.

python benchmarks/stochastic.py [SOURCE] times the package in the folder SOURCE too, such as an earlier release's.
"""

import sys
import tempfile
from importlib import resources
from pathlib import Path

import numpy as np
from kernels import cost

RUNS = 20


def each_run(folder: Path, sources: list[str | None]) -> list[float]:
    """In seconds of the processor, less what a process of two runs takes. The best of four turns counts."""
    scenario = (resources.files("epifront") / "examples" / "mallorca-wandering.toml").read_text("utf-8")
    seconds = np.zeros((4, len(sources), 2))
    for turn, at, many in np.ndindex(seconds.shape):
        runs = str(2 + many * RUNS)
        seconds[turn, at, many] = cost(folder, scenario + "seed = 1", sources[at], "--runs", runs)[0]
    return (np.diff(seconds.min(axis=0))[:, 0] / RUNS).tolist()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        own, *others = each_run(Path(name), [None, *(str(Path(each).resolve()) for each in sys.argv[1:])])
    print(f"{'This package':<40}{own:8.3f} s")
    for source, other in zip(sys.argv[1:], others, strict=True):
        print(f"{source:<40}{other:8.3f} s, which is {other / own:.1f} times as long")


if __name__ == "__main__":
    main()
