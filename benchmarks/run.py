"""Every benchmark, or those named: python benchmarks/run.py [waves stencil …]. Needs the `benchmark` extra."""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "waves",
    "stiff",
    "stencil",
    "commands",
    "scaling",
    "mesh",
    "theory",
    "domain",
    "groups",
    "gillespie",
    "stochastic",
    "kernels",
    "networks",
    "fit",
    "assimilate",
    "forecast",
    "reading",
    "cluster",
]


def main() -> None:
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        raise SystemExit(f"There is no benchmark '{unknown.pop()}'. Choose from: {', '.join(NAMES)}.")
    for name in chosen:
        # Each gets a process of its own, so that one's threads and memory do not slow the next.
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
        print(flush=True)


if __name__ == "__main__":
    main()
