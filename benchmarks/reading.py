"""Reading a line list of a million rows, in a process of its own. The aim is 10 s and 1 GB."""

import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import Process
from pathlib import Path

ROWS = 1_000_000
COUNT = "import epifront as ef; s = ef.read_series({file!r}, {keys}); assert s.values.sum() == {rows}"
PLACE = """
from epifront.tables import Sieve, read_positions, read_table
sieve = Sieve(read_table({file!r}))
sieve.times("onset"), read_positions(sieve)
assert sieve.kept.sum() == {rows}
"""


def write(path: Path, rows: int) -> None:
    import numpy as np

    random = np.random.default_rng(1)
    onset = np.datetime64("2022-01-01") + random.integers(730, size=rows).astype("timedelta64[D]")
    entered = onset + random.integers(14 * 86400, size=rows).astype("timedelta64[s]")
    places = zip(random.integers(50, size=rows), *random.uniform((-8, 37), (2, 43), (rows, 2)).T, strict=True)
    with path.open("w", encoding="utf-8") as file:
        file.write("id,onset,entered,species,province,longitude,latitude\n")
        for case, (day, moment, (province, lon, lat)) in enumerate(
            zip(onset.tolist(), entered, places, strict=True)
        ):
            file.write(f"C{case},{day:%d/%m/%Y},{moment},Wild boar,Province {province},{lon:.5f},{lat:.5f}\n")


def measure(label: str, program: str) -> None:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", program])
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"{label} failed")
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"  {label:<44}{wall:7.1f} s {cpu:7.1f} s of CPU {usage.ru_maxrss / 1024:7.0f} MB", flush=True)


def main() -> None:
    print("Reading a line list of seven columns")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (ROWS // 10, ROWS):
            file = str(Path(folder) / "cases.csv")
            # A child starts with its parent's peak of memory, so the parent must stay small.
            writer = Process(target=write, args=(Path(file), rows))
            writer.start()
            writer.join()
            for label, program, keys in (
                ("by day", COUNT, "time='onset'"),
                ("by week and province", COUNT, "time='onset', region='province', period='week'"),
                ("by day, from timestamps", COUNT, "time='entered'"),
                ("dates and positions", PLACE, ""),
            ):
                measure(f"{rows:,} rows, {label}", program.format(file=file, keys=keys, rows=rows))


if __name__ == "__main__":
    main()
