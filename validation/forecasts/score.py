"""Runs the unchanged scorer on each real outbreak, with what was learnt from the others. It takes five minutes."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from hindcasts import FOLDER, HERE, outbreaks


def scored(name: str, *options: str) -> pd.DataFrame:
    environment = os.environ | {"EPIFRONT_LEARNT": str(HERE / "learnt" / f"without-{name}.json")}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, FOLDER / "spread.py", name, "--save", Path(folder, "row.csv"), *options]
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        return pd.read_csv(Path(folder, "row.csv"))


def main() -> None:
    """Any arguments go to the scorer."""
    table = pd.concat([scored(each.name, *sys.argv[1:]) for each in outbreaks()])
    print(table.round(3).to_string(index=False))
    print(
        f"mean log skill {table.log_skill.mean():+.3f}; held {table.covered.sum()} of {table.cutoffs.sum()}"
    )


if __name__ == "__main__":
    main()
