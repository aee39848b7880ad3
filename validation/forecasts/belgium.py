"""Whether forest and the fences raise the skill for swine fever in Belgium, and what is learnt of them."""

import json
import os
import tempfile
from pathlib import Path

import pandas as pd
from hindcasts import FOLDER, HERE
from score import scored

import epifront as ef

DATA = FOLDER.parent / "data"
PLAIN = """
[model]
use = "self-exciting"

[domain]
kind = "map"
boundary = "frame.geojson"
population = false

[run]
start = 2018-09-01
"""
LANDSCAPE = f"""{PLAIN}
[layers]
forest = {json.dumps(str(DATA / "landscape/belgium_forest_100m.tif"))}

[[obstacle]]
name = "fences"
file = {json.dumps(str(DATA / "landscape/belgium_fences_dated.geojson"))}
time = "end"
crossing = "crossing"

[parameters]
habitat = "exp(woods * (forest - 0.5))"
woods = 0
crossing = 0.5

[forecast]
priors = {{ woods = "normal(0, 2)", crossing = "uniform(0, 1)" }}
"""
FRAME = [
    [5.07, 49.33],
    [6.16, 49.33],
    [6.16, 49.96],
    [5.07, 49.96],
    [5.07, 49.33],
]  # within the forest's raster


def main() -> None:
    """The main forecast leaves out fences that were finished after its cut-off, so the scorer sees none of them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "frame.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [FRAME]}))
        rows = {}
        for label, text in (("without", PLAIN), ("with", LANDSCAPE)):
            (folder / "scenario.toml").write_text(text)
            rows[label] = scored("belgium", "--scenario", str(folder / "scenario.toml"))
        print(pd.concat(rows).round(3).to_string())
        os.environ["EPIFRONT_LEARNT"] = str(HERE / "learnt" / "without-belgium.json")
        scenario = ef.load_scenario(folder / "scenario.toml")
        cases = DATA / "outbreaks/asf_belgium.csv"
        last = ef.forecast(cases, scenario, as_of="2019-04-30", horizon=45, spacing=2, backtest=False)
    for name in ("woods", "crossing"):
        print(
            f"{name}: {last.estimates[name]:.2f} ({last.intervals[name][0]:.2f} to {last.intervals[name][1]:.2f})"
        )


if __name__ == "__main__":
    main()
