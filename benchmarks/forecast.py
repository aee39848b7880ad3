"""`epifront forecast` on 5,000 and 50,000 invented cases: whole processes, with their time and peak memory."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import measure, show


def cases(count: int) -> pd.DataFrame:
    """Two years of fronts from twelve foci, over some 500 km of central Europe."""
    random = np.random.default_rng(1)
    foci, began = random.uniform(-200, 200, (12, 2)), np.linspace(0, 550, 12)
    focus = random.choice(12, count, p=(730 - began) ** 2 / ((730 - began) ** 2).sum())
    age, angle = (730 - began[focus]) * np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    east, north = foci[focus].T + 0.1 * age * [np.cos(angle), np.sin(angle)] + random.normal(0, 3, (2, count))
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta((began[focus] + age).astype(int), "D")
    return pd.DataFrame({"date": dates, "lon": 19 + east / 70, "lat": 50.5 + north / 111.2}).round(
        {"lon": 4, "lat": 4}
    )


def main() -> None:
    print("Forecasts, 60 days ahead")
    with tempfile.TemporaryDirectory() as name:
        for count in (5_000, 50_000):
            cases(count).to_csv(Path(name, f"{count}.csv"), index=False)

        def run(label: str, count: int, *flags: str) -> float:
            command = ["forecast", f"{name}/{count}.csv", "--horizon", "60", "--out", f"{name}/out", *flags]
            show(label, [found := measure(["-m", "epifront", *command])])
            return found[0]

        run("5,000 cases, first start", 5_000, "--no-backtest", "--no-report")
        small = run("5,000 cases", 5_000, "--no-backtest", "--no-report")
        run("The same with the back-test and report", 5_000)
        large = run("50,000 cases", 50_000, "--no-backtest", "--no-report")
        print(f"  Ten times the cases take {large / small:.1f} times as long")


if __name__ == "__main__":
    main()
